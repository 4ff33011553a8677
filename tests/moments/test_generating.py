"""mgfTMD and mgfFMD, against quadrature, closed forms and the moments that they generate."""

import math
from functools import partial

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mnormtpy as mn
from tests.families import LAWS, MU, NORMAL_FAMILIES, SIGMA, density, folded_density
from tests.problems import covariance, gauss_grid, promised

INF = math.inf
LOWER, UPPER = [-0.5, -2.0], [2.5, 0.25]
T = np.array([[0.5, -1], [0, 0.75], [-3, 0], [1.5, 1], [0, 0]])

every_family = pytest.mark.parametrize("dist", NORMAL_FAMILIES)


def tolerance(dist):
    return 2 * promised(4 if dist == "SUN" else 3)[0]


@every_family
def test_truncated_against_quadrature(dist):
    points, weights = gauss_grid(LOWER, UPPER, 32)
    expected = np.average(np.exp(points @ T.T), 0, weights * density(points, **LAWS[dist]))
    assert_allclose(mn.mgfTMD(T, LOWER, UPPER, **LAWS[dist]), expected, rtol=tolerance(dist))


@every_family
def test_folded_against_quadrature(dist):
    points, weights = gauss_grid([0, 0], [13, 10], 56)
    expected = (weights * folded_density(points, **LAWS[dist])) @ np.exp(points @ T.T)
    assert_allclose(mn.mgfFMD(T, **LAWS[dist]), expected, rtol=tolerance(dist))


@every_family
@pytest.mark.parametrize("is_folded", [False, True])
def test_the_logarithm_generates_the_mean_and_covariance(dist, is_folded):
    law = LAWS[dist] | ({} if is_folded else {"lower": LOWER, "upper": [INF, 0.25]})
    mgf, meanvar = (mn.mgfFMD, mn.meanvarFMD) if is_folded else (mn.mgfTMD, mn.meanvarTMD)
    result, steps = meanvar(**law), np.linspace(-0.3, 0.3, 9)
    for direction in np.array([[1, 0], [0, 1], [0.6, -0.8]]):
        logs = mgf(np.outer(steps, direction), **law, log=True)
        _, slope, half_curvature = np.polynomial.polynomial.polyfit(steps, logs, 8)[:3]
        assert slope == pytest.approx(direction @ result.mean, abs=1e-6)
        assert 2 * half_curvature == pytest.approx(direction @ result.varcov @ direction, abs=1e-5)


def test_without_limits_it_is_the_normal_one():
    expected = T @ MU + ((T @ SIGMA) * T).sum(axis=1) / 2
    assert_allclose(mn.mgfTMD(T, **LAWS["normal"], log=True), expected, rtol=0, atol=1e-14)
    assert mn.mgfTMD([100, 0], **LAWS["normal"]) == INF


def log_integral(t, lower, upper):
    """Of exp(tx) times the standard normal density."""
    near, far = sorted([mp.mpf(lower) - t, mp.mpf(upper) - t], key=abs)
    side = mp.sign(far) / mp.sqrt(2)
    return mp.mpf(t) ** 2 / 2 + mp.log((mp.erfc(side * near) - mp.erfc(side * far)) / 2)


@pytest.mark.parametrize("t", [-1e3, -40, 0.5, 40, 1e3])
@pytest.mark.parametrize("box", [(-1, 2), (0, INF), (50, 51), (-INF, -300), (1, 1 + 1e-6)], ids=str)
def test_far_arguments_and_far_boxes(t, box):
    with mp.workdps(60):
        expected = float(log_integral(t, *box) - log_integral(0, *box))
    found = mn.mgfTMD(t, *box, 0, 1, dist="normal", log=True)
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("t", [-1e3, -40, 0.5, 40, 1e6])
def test_far_arguments_of_the_half_normal(t):
    with mp.workdps(60):
        expected = float(log_integral(t, 0, INF) + mp.log(2))
    assert mn.mgfFMD(t, 0, 1, dist="normal", log=True) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("function", [partial(mn.mgfTMD, lower=0), mn.mgfFMD])
def test_digits_lost_to_a_huge_argument_are_reported(function):
    with mp.workdps(60):
        expected = float(log_integral(-1e6, 0, INF) + mp.log(2))
    with pytest.warns(mn.AccuracyWarning, match="error of 0.0002"):
        found = function(-1e6, mu=0, Sigma=1, dist="normal", log=True)
    assert found == pytest.approx(expected, abs=2e-4)


def test_a_zero_argument_drops_its_coordinate():
    rng, kept = np.random.default_rng(0), [3, 17]
    mu, Sigma, t = rng.normal(size=30), covariance(rng, 30), np.zeros(30)
    t[kept] = 0.5, -1
    expected = mn.mgfFMD(t[kept], mu[kept], Sigma[np.ix_(kept, kept)], dist="normal")
    assert mn.mgfFMD(t, mu, Sigma, dist="normal") == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("function", [mn.mgfTMD, mn.mgfFMD])
@pytest.mark.parametrize("dist", [dist for dist in LAWS if dist not in NORMAL_FAMILIES])
def test_the_t_families_are_refused(function, dist):
    with pytest.raises(ValueError, match=r"^dist .*normal family"):
        function(T, **LAWS[dist])
