"""The skew samplers, against the laws' definitions and densities."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, linalg, stats

import mnormtpy as mn

MU, S, LAMBDA = np.array([1.0, -2.0]), np.array([[1, 0.5], [0.5, 2]]), np.array([3.0, -1.0])
INF = math.inf


@pytest.mark.parametrize("lambda_", [LAMBDA, np.zeros(2)])
def test_order_of_the_stream(lambda_):
    n = 40_000  # more than one piece
    normals = mn.rnorm(3 * n, rng=mn.RStream(5))
    w, e = (normals[:n], normals[n:]) if lambda_.any() else (np.zeros(n), normals[: 2 * n])
    delta = linalg.sqrtm(S) @ lambda_ / math.hypot(1, *lambda_)
    noise = e.reshape(n, 2) @ linalg.sqrtm(S - np.outer(delta, delta))
    got = mn.rmvSN(n, MU, S, lambda_, rng=mn.RStream(5))
    assert_allclose(got, MU + np.outer(abs(w), delta) + noise, rtol=0, atol=1e-13)


@pytest.mark.parametrize("nu", [0.7, 4.5, INF])
@pytest.mark.parametrize(("lambda_", "tau"), [(LAMBDA, 0), (LAMBDA, -2), (LAMBDA, 3), ([0, 0], -1)])
def test_draws_match_those_selected_from_the_joint_law(lambda_, tau, nu):
    rng, cross = np.random.default_rng(1), linalg.sqrtm(S) @ lambda_
    scale = np.block([[S, cross[:, None]], [cross, 1 + np.dot(lambda_, lambda_)]])
    joint = rng.multivariate_normal(np.zeros(3), scale, 100_000)
    if nu < INF:
        joint /= np.sqrt(rng.chisquare(nu, (len(joint), 1)) / nu)
    selected = MU + joint[joint[:, 2] + tau > 0, :2]
    draws = mn.rmvEST(20_000, MU, S, lambda_, tau, nu, rng=rng)
    for direction in ([1, 0], [0, 1], [1, -1]):
        assert stats.ks_2samp(draws @ direction, selected @ direction).pvalue > 1e-3
    assert abs(stats.spearmanr(draws[1:, 0], draws[:-1, 0]).statistic) < 0.03


@pytest.mark.parametrize(("tau", "nu"), [(-60, INF), (-1e5, INF), (-60, 1000), (-1e4, 30)])
def test_very_negative_tau_follows_the_density(tau, nu):
    draws = mn.rmvEST(20_000, 0, 1, 1, tau, nu, rng=mn.RStream(2))
    grid = np.linspace(draws.min(), draws.max(), 4001)
    cdf = integrate.cumulative_trapezoid(mn.dmvEST(grid, 0, 1, 1, tau, nu), grid, initial=0)
    assert stats.kstest(np.interp(draws, grid, cdf), "uniform").pvalue > 1e-3


def test_extremes_give_no_nan():
    assert (mn.rmvSN(100, 0, 1, 1e30, rng=mn.RStream(1)) > 0).all()
    for tau in (0, -1):
        assert not np.isnan(mn.rmvEST(1000, MU, S, LAMBDA, tau, 0.01, rng=mn.RStream(1))).any()


def test_special_cases_share_their_draws():
    def draws(function, *more):
        mn.set_seed(3)
        return function(4, MU, S, LAMBDA, *more)

    assert_array_equal(draws(mn.rmvESN, 0), draws(mn.rmvSN))
    assert_array_equal(draws(mn.rmvST, INF), draws(mn.rmvSN))
    assert_array_equal(draws(mn.rmvEST, 0, 3), draws(mn.rmvST, 3))
    assert_array_equal(draws(mn.rmvEST, -1, INF), draws(mn.rmvESN, -1))


@pytest.mark.parametrize(
    ("n", "p", "tau", "shape"),
    [(1, 2, 0, (1, 2)), (3, 1, 0, (3, 1)), (1, 2, 1, (2,)), (3, 1, 1, (3,)), (0, 2, 1, (0, 2))],
)
def test_shapes_are_those_of_r(n, p, tau, shape):
    assert mn.rmvESN(n, lambda_=np.ones(p), tau=tau).shape == shape


@pytest.mark.parametrize("n", [-1, 1.5, 1e15])
def test_bad_sizes(n):
    with pytest.raises(ValueError, match=r"^n is"):
        mn.rmvSN(n, lambda_=1)
