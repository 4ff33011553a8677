"""Boxes that leave the direct formulas: each fallback against an independent value."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_allclose

import mnormtpy as mn
from tests.problems import covariance


def log_rectangle(lower, upper, rho):
    """Quadrature over the first coordinate, in pieces that crowd towards both its limits."""
    with mp.workdps(30):
        rest = mp.sqrt(1 - mp.mpf(rho) ** 2)

        def integrand(x):
            low, high = (lower[1] - rho * x) / rest, (upper[1] - rho * x) / rest
            low, high = (-high, -low) if low > 0 else (low, high)
            return mp.npdf(x) * (mp.ncdf(high) - mp.ncdf(low))

        steps = [(upper[0] - lower[0]) / 2 * 4.0**-k for k in range(7)]
        cuts = sorted(
            {lower[0], upper[0], *(lower[0] + s for s in steps), *(upper[0] - s for s in steps)}
        )
        peak = max(map(integrand, cuts))
        return float(mp.log(peak * mp.quad(lambda x: integrand(x) / peak, cuts)))


@pytest.mark.parametrize(
    ("lower", "upper", "rho"),
    [
        ([-1.5, 1], [-1, 1.5], 0.99),
        ([1, 1], [1.5, inf], -0.999),
        ([20, -inf], [23, 5], 0.6),
        ([30, -1], [31, 1], 0.01),
        ([9, -9], [12, 40], -0.7),
        ([-42, -41], [-40, -39], 0.9),
    ],
)
def test_tiny_bivariate_probabilities(lower, upper, rho):
    result = mn.sadmvn(lower, upper, 0, [[1, rho], [rho, 1]], log=True)
    assert result.method == "precise"
    assert abs(result - log_rectangle(lower, upper, rho)) <= result.error <= 1e-9


@pytest.mark.parametrize("skewness", [1e4, 1e6, 1e7])
def test_a_steep_wall_on_the_edge_of_the_box(skewness):
    def moment(k):
        cuts = [0, 1 / skewness, 10 / skewness, 2]
        return mp.quad(lambda x: x**k * mp.npdf(x) * mp.ncdf(skewness * x), cuts)

    mean = moment(1) / moment(0)
    result = mn.meanvarTMD(0, 2, 0, 1, skewness, dist="SN")
    expected = [float(mean), float(moment(2) / moment(0) - mean**2)]
    assert_allclose([result.mean, result.varcov], expected, atol=5e-9, rtol=0)


def test_free_coordinates_beside_a_remote_one():
    """Given the first coordinate the others are normal, so `prodmom` gives their moments."""
    scale = covariance(np.random.default_rng(1), 3)
    sd, slopes = math.sqrt(scale[0, 0]), scale[0] / scale[0, 0]
    residual = (scale - np.outer(slopes, scale[0]))[1:, 1:]
    nodes, weights = np.polynomial.legendre.leggauss(60)
    z = 45.5 + nodes / 2
    weights = weights * np.exp((45**2 - z * z) / 2)
    table = mn.momentsTMD(
        [2, 3, 4], [45 * sd, -inf, -inf], [46 * sd, inf, inf], 0, scale, dist="normal"
    )
    for k in [(0, 2, 0), (1, 1, 1), (0, 2, 4), (2, 3, 4)]:
        values = [x ** k[0] * mn.prodmom(k[1:], slopes[1:] * x, residual) for x in sd * z]
        assert_allclose(table[k], weights @ values / weights.sum(), rtol=1e-8)


def test_an_untruncated_t_just_below_its_highest_order():
    table = mn.momentsTMD(4, mu=0, Sigma=np.eye(5), nu=4.1, dist="t")
    assert_allclose(table[2, 2, 0, 0, 0], 4.1**2 / (2.1 * 0.1), rtol=1e-12)


@pytest.mark.parametrize("distance", [1e3, 1e20, 1e30, 1e100])
def test_a_remote_tail_is_exponential(distance):
    result = mn.meanvarTMD(0, inf, -distance, 1, dist="normal")
    assert_allclose([result.mean * distance, result.varcov * distance**2], 1, rtol=1e-5)
    draws = mn.rmtruncnorm(20_000, -distance, 1, 0, inf, method="exact", rng=mn.RStream(1))
    assert_allclose(draws.mean() * distance, 1, atol=0.03)


def test_a_tolerance_below_rounding_is_reported_as_missed():
    result = mn.pmvnormt(40, inf, 0, 0.5 + 0.5 * np.eye(3), log=True, releps=1e-15)
    assert result.error > 1e-15
    assert result.status == "accuracy non achieved"


def test_a_large_budget_refines_the_adaptive_rule_beyond_the_boxes_that_r_stores():
    scale = covariance(np.random.default_rng(2), 4)
    result = mn.sadmvn(-1, 2, 0, scale, maxpts=10**8, abseps=1e-11)
    assert result.status == "normal completion"
    assert abs(result - mn.pmvnormt(-1, 2, 0, scale, releps=1e-12)) < 1e-10


def test_a_number_as_the_point_of_a_distribution_function_is_repeated():
    assert mn.pmnorm(0, 0, [[1, 0.5], [0.5, 1]]) == pytest.approx(1 / 3, rel=1e-12)
