"""Independent draws from a box, against its exact moments and distribution function."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mnormtpy as mn
from tests.problems import REGIMES, Problem, assert_moments, problem, student

INF = math.inf
N = 20_000


def draw(n, box, df, rng=None):
    lower, upper, mean, scale = box
    rng = rng or mn.RStream(1)
    if df == INF:
        return mn.rmtruncnorm(n, mean, scale, lower, upper, method="exact", rng=rng).reshape(n, -1)
    return mn.rmtrunct(n, mean, scale, df, lower, upper, rng=rng).reshape(n, -1)


def assert_averages(values, expected):
    """Each column's average is within 4.5 standard errors."""
    scores = (values.mean(axis=0) - expected) / stats.sem(values)
    assert np.abs(scores).max() < 4.5, scores


@pytest.mark.parametrize("df", [INF, 12.5])
@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.parametrize("d", [1, 2, 3, 6, 12])
def test_draws_have_the_exact_moments_and_are_independent(d, regime, df):
    rng = np.random.default_rng([d, REGIMES.index(regime)])
    for _ in range(2 if d < 3 else 1):
        box = problem(rng, d, regime).times(10.0 ** rng.integers(-6, 6, d))
        sample, exact = draw(N, box, df, rng), mn.meanvarTMD(*box, **student(df))
        assert ((box.lower <= sample) & (sample <= box.upper)).all()
        centred = sample - exact.mean
        assert_averages(centred, 0)
        assert_averages(centred[:, :, None] * centred[:, None], exact.varcov)
        assert_averages(centred[1:] * centred[:-1], 0)


S = np.array([[1, -0.5, 0.9], [-0.5, 2, -0.3], [0.9, -0.3, 4]])
BOXES = {
    "orthant": ([0, -INF, 1], [INF, 0, INF]),
    "against the correlation": ([5, 7, -INF], [6, INF, -9]),
    "far": ([300, -INF, 1000], [INF, INF, 1001]),
    "narrow": ([1, -2, -INF], [1 + 1e-6, -2 + 1e-4, 0]),
    "free": ([-INF] * 3, [INF] * 3),
}


@pytest.mark.parametrize("df", [0.4, 1, 3, 300, INF])
@pytest.mark.parametrize("name", BOXES)
def test_each_margin_has_the_exact_distribution(name, df):
    box = Problem(*np.array(BOXES[name], float), np.array([0.5, 0, -1]), S)
    sample, levels = draw(N, box, df), np.array([0.01, 0.1, 0.5, 0.9, 0.99])
    for axis in range(3):
        corners = np.full((len(levels), 3), INF)
        corners[:, axis] = np.quantile(sample[:, axis], levels)
        shares = mn.pmtrunct(corners, box.mean, S, df, box.lower, box.upper, method="precise")
        assert np.abs((shares - levels) / np.sqrt(levels * (1 - levels) / N)).max() < 4.5


@pytest.mark.parametrize("df", [INF, 3])
def test_single_draws_have_the_law_too(df):
    box, stream = Problem([3, -1, 2], [4, 0, 5], 0, S), mn.RStream(1)
    sample = np.vstack([draw(1, box, df, stream) for _ in range(300)])
    assert_averages(sample, mn.onlymeanTMD(*box, **student(df)))


@pytest.mark.parametrize("df", [INF, 5])
def test_a_large_mean_and_a_nearly_singular_matrix(df):
    scale = np.array([[1, 1 - 1e-8], [1 - 1e-8, 1]])
    box = Problem(1e8 + np.array([0, 1]), 1e8 + np.array([1, 2]), np.full(2, 1e8), scale)
    exact = mn.meanvarTMD(*box, **student(df))
    assert_averages(draw(N, box, df) - exact.mean, 0)


def test_a_high_dimensional_orthant():
    d = 100
    sample = draw(1500, Problem(0, INF, 0, 0.5 + 0.5 * np.eye(d)), INF)
    # Each coordinate is (Z + E) / √2, with one Z for all.
    z = np.linspace(-2, 10, 2001)
    weights = stats.norm.pdf(z) * stats.norm.cdf(z) ** d
    mean = np.average(z + stats.norm.pdf(z) / stats.norm.cdf(z), weights=weights) / math.sqrt(2)
    assert_averages(sample.mean(axis=1, keepdims=True), mean)


@pytest.mark.parametrize("df", [INF, 12.5])
@pytest.mark.parametrize("regime", REGIMES)
def test_monte_carlo_moments_are_those_of_the_draws(regime, df):
    box = problem(np.random.default_rng(5), 4, regime)
    estimate = mn.MCmeanvarTMD(*box, **student(df), n=N, rng=mn.RStream(1))
    exact, sample = mn.meanvarTMD(*box, **student(df)), draw(N, box, df)
    assert_moments(estimate, exact.mean, exact.varcov, 15 / math.sqrt(N))
    assert_moments(estimate, sample.mean(axis=0), np.cov(sample.T), 1e-7)
    assert_allclose(estimate.EYY, estimate.varcov + np.outer(estimate.mean, estimate.mean))


@pytest.mark.parametrize("df", [INF, 4])
def test_hopeless_acceptance_is_an_error_that_names_the_way_out(df):
    d = 300
    factor = np.random.default_rng(0).normal(size=(d, d))
    box = Problem(0, INF, 0, factor @ factor.T + 1e-3 * np.eye(d))
    with pytest.raises(ValueError, match="proposals .*" + ("hmc" if df == INF else "fewer")):
        draw(1000, box, df)
