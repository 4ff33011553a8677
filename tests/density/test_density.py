"""dmnorm and dmt, against their formulas in mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mnormtpy as mn

S = np.array([[1, 0.5], [0.5, 1]])
INF = math.inf


def exact_log(x, mean, scale, df):
    with mp.workdps(400):
        d, scale = len(x), mp.matrix(scale.tolist())
        y = mp.matrix(list(x)) - mp.matrix(list(mean))
        squares, rest = (y.T * mp.lu_solve(scale, y))[0], -mp.log(mp.det(scale)) / 2
        if df == INF:
            return float(rest - squares / 2 - d * mp.log(2 * mp.pi) / 2)
        df = mp.mpf(df)
        rest += mp.loggamma((df + d) / 2) - mp.loggamma(df / 2) - d * mp.log(df * mp.pi) / 2
        return float(rest - (df + d) / 2 * mp.log1p(squares / df))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.integers(0, 10**6),
    st.integers(1, 10),
    st.sampled_from([1e-3, 1, 2.5, 29, 31, 1e6, 1e15, 1e200, INF]),
)
def test_formula(seed, d, df):
    rng = np.random.default_rng(seed)
    sd = 10.0 ** rng.uniform(-8, 8, d)
    scale = np.corrcoef(rng.normal(size=(d, 3 * d))) * np.outer(sd, sd)
    x, mean = 2 * sd * rng.normal(size=(2, d)), sd * rng.normal(size=d)
    expected = [exact_log(row, mean, scale, df) for row in x]
    assert_allclose(mn.dmt(x, mean, scale, df, True), expected, rtol=1e-13, atol=1e-13)
    assert_allclose(mn.dmt(x, mean, scale, df), np.exp(expected), rtol=1e-12)


@pytest.mark.parametrize(
    ("size", "df"), [(1e160, 3), (1.7e308, 0.5), (1e150, 1e-10), (1e155, 1e305), (1e151, INF)]
)
def test_logarithm_survives_overflow(size, df):
    x, mean = [size, -size], [-size, 0]
    assert mn.dmt(x, mean, S, df, log=True) == pytest.approx(exact_log(x, mean, S, df), rel=1e-14)


def test_densities_at_the_ends_of_the_doubles():
    assert_allclose(mn.dmnorm(38, 0, 1), float(mp.npdf(38)), rtol=1e-9)
    assert_allclose(mn.dmnorm([0, 0], 0, 1e-309 * np.eye(2)), 0.5e300 / math.pi * 1e9, rtol=1e-12)
    assert mn.dmnorm([0] * 3, 0, 1e-300 * np.eye(3)) == INF


@pytest.mark.parametrize("df", [4, INF])
@pytest.mark.parametrize("log", [False, True])
def test_each_row_equals_its_single_call(df, log):
    rng = np.random.default_rng(0)
    x, means = rng.normal(size=(2, 77, 2))
    x[[3, 20, 21, 50, 76]] = [[INF, 1], [INF, INF], [math.nan, INF], [1e200, 0], [0, math.nan]]
    singles = [mn.dmt(*pair, S, df, log) for pair in zip(x, means, strict=True)]
    assert np.flatnonzero(np.isnan(singles)).tolist() == [21, 76]
    assert singles[3] == singles[20] == (-INF if log else 0)
    for workers in (1, 3):
        assert_array_equal(mn.dmt(x, means, S, df, log, workers=workers), singles)


def test_shapes():
    assert type(mn.dmnorm([1, 2], 0, S)) is type(mn.dmnorm(1, 0, 2)) is float
    assert type(mn.dmnorm([[1, 2]], 0, S)) is float
    assert mn.dmnorm(np.empty((0, 2)), 0, S).shape == (0,)
    assert mn.dmnorm(np.ones((3, 1)), [1, 2, 3], 2).shape == (3,)
    grid = np.arange(6.0).reshape(2, 3)
    expected = np.exp(-(grid**2) / 4) / math.sqrt(4 * math.pi)
    assert_allclose(mn.dmnorm(grid, 0, 2), expected, rtol=1e-14, strict=True)
    assert_allclose(mn.dmnorm(2 * grid, grid, [[2]]), expected, rtol=1e-14, strict=True)
    assert_allclose(mn.dmnorm(0, grid[0], 2), expected[0], rtol=1e-14, strict=True)
    assert_array_equal(mn.dmnorm([0, 0], grid.T, S), mn.dmnorm(grid.T, 0, S))


@pytest.mark.parametrize(
    ("arguments", "error", "name"),
    [
        ({"S": None}, TypeError, "S"),
        ({"S": [[1, 2], [2, 1]]}, ValueError, "S"),
        ({"x": 0, "S": 0}, ValueError, "S"),
        ({"x": [1, 2, 3]}, ValueError, "x"),
        ({"x": np.ones((3, 2)), "mean": np.ones((2, 2))}, ValueError, "mean"),
        ({"x": np.ones((2, 3)), "mean": [1, 2], "S": 1}, ValueError, "mean"),
        ({"df": 0}, ValueError, "df"),
        ({"log": "yes"}, TypeError, "log"),
        ({"workers": 0}, ValueError, "workers"),
    ],
)
def test_refusals(arguments, error, name):
    with pytest.raises(error, match=f"^{name} "):
        mn.dmt(**{"x": [0, 0], "S": S} | arguments)
