"""`dnorm`, `pnorm` and `qnorm` against mpmath, and inside compiled code."""

from math import inf, nan

import mpmath
import numba
import numpy as np
import pandas as pd
import pytest
from numba.core.errors import TypingError
from numpy.testing import assert_allclose, assert_array_equal

import mnormtpy as mn

X = np.r_[np.linspace(-38.4, 38.4, 201), 1e-20, -1e3, -1e9]


def exactly(function, points):
    with mpmath.workdps(50):
        return [float(function(mpmath.mpf(float(x)))) for x in points]


def log_cdf(x):
    return mpmath.log(mpmath.ncdf(x)) if x < 0 else mpmath.log1p(-mpmath.ncdf(-x))


def test_densities_and_probabilities_keep_their_last_digits():
    close = {"rtol": 2e-15, "atol": 1e-322}
    assert_allclose(mn.dnorm(X), exactly(mpmath.npdf, X), **close)
    assert_allclose(mn.pnorm(X), exactly(mpmath.ncdf, X), **close)
    assert_allclose(mn.pnorm(-X, lower_tail=False, log_p=True), exactly(log_cdf, X), **close)
    assert mn.dnorm(4e-199, sd=1e-200) == pytest.approx(1.4632702508383e-148, rel=1e-11, abs=0)


def test_quantiles_invert_the_log_probability_however_far_out():
    x = np.r_[-np.geomspace(0.01, 1e150, 400), -np.linspace(30, 60, 50), np.linspace(0.1, 37, 50)]
    assert_allclose(mn.qnorm(exactly(log_cdf, x), log_p=True), x, rtol=2e-15, atol=3e-16)
    assert mn.qnorm(5e-324, lower_tail=False) == pytest.approx(38.467405617144344, rel=1e-14)
    assert mn.qnorm([0, 1, nan]).tolist()[:2] == [-inf, inf]


def test_arguments_are_recycled_as_in_r():
    table = np.arange(6.0).reshape(2, 3)
    assert_array_equal(mn.pnorm(table, [1, 2]), mn.pnorm(table - [[1], [2]]))
    assert_array_equal(mn.pnorm(0, table.T, table.T + 1), mn.pnorm(-table / (table + 1)).T)
    assert mn.dnorm([1, 2, 3], [1, 2]).tolist() == [mn.dnorm(0), mn.dnorm(0), mn.dnorm(2)]
    assert (type(mn.dnorm(np.float32(1))), mn.dnorm([], [1, 2]).shape) == (float, (0,))
    labelled = pd.Series({"a": 1, "b": 2})
    assert mn.pnorm(labelled, labelled[::-1]).tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: mn.dnorm(0, 0, -1), "sd"),
        (lambda: mn.pnorm([0, 1], 0, [1, -1]), "sd"),
        (lambda: mn.qnorm(1.5), "p"),
        (lambda: mn.qnorm([-1, 0.5], log_p=True), "p"),
        (lambda: mn.dnorm(np.ones((3, 1)), np.ones((1, 3))), "mean"),
    ],
)
def test_faults_are_refused_by_name(call, name):
    with pytest.raises(ValueError, match=f"^{name} "):
        call()


def everything(x, sd):
    p = mn.pnorm(x, 1, sd, lower_tail=False, log_p=True)
    return mn.dnorm(x), mn.dnorm(x, sd=sd, log=True), p, mn.qnorm(p, 0.5, sd, False, True)


@pytest.mark.parametrize(
    "arguments",
    [(3, 2.0), (X[::-7], np.array([1, 2, 3])), (0.5, np.ones(2)), (X[:6].reshape(2, 3).T, 9)],
)
@pytest.mark.slow
def test_compiled_code_gives_the_same_bits(arguments):
    for ours, expected in zip(
        numba.njit(everything)(*arguments), everything(*arguments), strict=True
    ):
        assert_array_equal(ours, expected, strict=True)


@pytest.mark.slow
def test_in_compiled_code_a_fault_is_nan_even_in_parallel():
    @numba.njit(parallel=True)
    def quantiles(p, sd):
        out = np.empty(len(p))
        for i in numba.prange(len(p)):
            out[i] = mn.qnorm(p[i], 1, sd[i])
        return out

    assert_array_equal(quantiles(np.array([2, 0.5, 0.5]), np.array([1, -1, 1])), [nan, nan, 1])
    with pytest.raises(TypingError, match="1-d arrays"):
        numba.njit(lambda x: mn.dnorm(x, x))(np.eye(2))
