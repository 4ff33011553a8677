"""Moments and probabilities under singular matrices and linear constraints."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import mnormtpy as mn

INF = math.inf
ORDER = np.diff(np.eye(4), axis=0)
FAMILIES = {
    "normal": {},
    "t": {"nu": 9},
    "ESN": {"lambda_": [1, -2, 0.5], "tau": 0.3},
    "ST": {"lambda_": [1, -2, 0.5], "nu": 9},
}


def assert_like_draws(found, draws):
    sd, doubt = draws.std(axis=0), 6 / math.sqrt(len(draws))
    assert_allclose((found.mean - draws.mean(axis=0)) / sd, 0, atol=doubt)
    assert_allclose((found.varcov - np.cov(draws.T)) / sd / sd[:, None], 0, atol=2 * doubt)


def test_ordered_normals_have_the_means_of_order_statistics():
    largest = 6 / math.pi**1.5 * math.atan(math.sqrt(2))
    second = 6 / math.sqrt(math.pi) - 3 * largest
    found = mn.onlymeanTMD(0, None, 0, np.eye(4), dist="normal", D=ORDER)
    assert_allclose(found, [-largest, -second, second, largest], rtol=1e-9)
    assert mn.pmvnormt(0, None, 0, np.eye(4), 3, D=ORDER) == pytest.approx(1 / 24, 1e-9)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 7), st.sampled_from(list(FAMILIES)))
def test_any_rows_agree_with_rejection(seed, rows, dist):
    rng = np.random.default_rng(seed)
    D, mu, S = rng.normal(size=(rows, 3)), rng.normal(size=3) / 4, np.cov(rng.normal(size=(3, 9)))
    sd, law = np.sqrt((D @ S @ D.T).diagonal()), FAMILIES[dist]
    lower, upper = D @ mu - np.where(rng.random(rows) < 0.5, INF, 1.5 * sd), D @ mu + sd
    skew = law.get("lambda_", np.zeros(3)), law.get("tau", 0), law.get("nu", 1e9)
    draws = mn.rmvEST(60_000, mu, S, *skew, rng=rng)
    inside = ((lower < draws @ D.T) & (draws @ D.T < upper)).all(axis=1)
    assert_like_draws(mn.meanvarTMD(lower, upper, mu, S, **law, dist=dist, D=D), draws[inside])
    assert mn.pmvEST(lower, upper, mu, S, *skew, D=D) == pytest.approx(inside.mean(), abs=0.01)


def test_an_equality_conditions_and_has_no_probability():
    S, D = np.diag([1.0, 2, 3]), [[1, 1, 1], [1, 0, 0]]
    found = mn.meanvarTMD([3, -INF], [3, INF], 0, S, dist="normal", D=D)
    assert_allclose(found.mean, [0.5, 1, 1.5])
    assert_allclose(found.varcov, S - np.outer([1, 2, 3], [1, 2, 3]) / 6, atol=1e-14)
    assert mn.pmvnormt([3, -INF], [3, INF], 0, S, D=D) == 0
    bounded = mn.meanvarTMD([3, 1], [3, INF], 0, S, dist="normal", D=D)
    assert bounded.mean.sum() == pytest.approx(3)
    assert bounded.mean[0] == pytest.approx(
        stats.truncnorm.mean(0.5 * 1.2**0.5, INF, 0.5, 1.2**-0.5)
    )
    draws = mn.MCmeanvarTMD([3, 1], [3, INF], 0, S, dist="normal", D=D, rng=mn.RStream(1))
    assert_allclose(draws.mean, bounded.mean, atol=0.05)


@pytest.mark.parametrize("df", [INF, 5])
def test_repeated_points_and_constants(df):
    """The tighter limit of a repeated point counts, which dropping a coordinate would lose."""
    S = [[1, 1, 0.5, 0], [1, 1, 0.5, 0], [0.5, 0.5, 1, 0], [0, 0, 0, 0]]
    law = {"dist": "normal"} if df == INF else {"dist": "t", "nu": df}
    box = [0, -INF, -1, 1], [INF, 1, 2, 3], [0, 0, 0, 2], S
    want, at = mn.meanvarTMD([0, -1], [1, 2], 0, [[1, 0.5], [0.5, 1]], **law), [0, 0, 1]
    found = mn.meanvarTMD(*box, **law)
    assert_allclose(found.mean, [*want.mean[at], 2], 1e-9)
    assert_allclose(found.varcov, np.pad(want.varcov[at][:, at], (0, 1)), 1e-8)
    table = mn.momentsTMD([1, 1, 0, 1], *box, **law, tol=1e-6)
    assert table[1, 1, 0, 1] == pytest.approx(2 * want.EYY[0, 0], 1e-5)


def test_a_smooth_kernel_agrees_with_rejection():
    x = np.linspace(0, 1, 120)
    K, rng = np.exp(-0.5 * ((x - x[:, None]) / 0.1) ** 2), np.random.default_rng(0)
    draws = rng.multivariate_normal(np.zeros(120), K, 40_000, method="eigh")
    assert_like_draws(mn.meanvarTMD(None, 1.5, 0, K, dist="normal"), draws[draws.max(axis=1) < 1.5])


@pytest.mark.parametrize("function", [mn.meanvarTMD, mn.MCmeanvarTMD])
@pytest.mark.parametrize(
    "box",
    [
        ([1, -INF], [INF, 0], 0, np.ones((2, 2))),
        ([1, 2], [1, 2], 0, np.ones((2, 2))),
        ([0, 1], [1, 2], 0, np.diag([1.0, 0])),
    ],
)
def test_a_box_off_the_support_is_refused(function, box):
    with pytest.raises(ValueError, match="lower and upper"):
        function(*box, dist="normal")


def test_the_moments_of_a_cauchy_exist_where_the_polytope_confines_it():
    law = {"mu": 0, "Sigma": np.eye(2), "nu": 1, "dist": "t", "tol": 1e-3}
    triangle = mn.meanvarTMD([0, 0, -1], None, **law, D=[[1, 0], [0, 1], [-1, -1]])
    x, y = np.meshgrid(*[(np.arange(1000) + 0.5) / 1000] * 2)
    weights = (1 + x * x + y * y) ** -1.5 * (1 - np.sign(np.round(x + y - 1, 9)))
    assert_allclose(triangle.mean, np.average(x, weights=weights), atol=3e-4)
    assert_allclose(triangle.EYY[0, 1], np.average(x * y, weights=weights), atol=3e-4)
    # Two limits on one strip close one dimension, and not two.
    strip = mn.meanvarTMD([-1, -2], [1, 3], **law, D=[[1, 0], [2, 0]])
    assert np.isfinite([*strip.mean, strip.varcov[0, 0]]).all()
    assert math.isnan(strip.varcov[1, 1])
    assert np.isnan(mn.onlymeanTMD(0, None, **law, D=[[1, 0], [0, 1], [1, 1]])).all()


def test_a_stack_of_constraints_is_its_rows():
    lower = np.array([[0, 0, 0], [0.5, -1, -INF]])
    stack = mn.meanvarTMD(lower, None, 0, np.eye(4), dist="normal", D=ORDER)
    for row, own in zip(stack.varcov, lower, strict=True):
        assert_allclose(row, mn.meanvarTMD(own, None, 0, np.eye(4), dist="normal", D=ORDER).varcov)
