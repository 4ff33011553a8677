"""Density, probability, moments, folded functions and draws of a family describe one law."""

import math
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mnormtpy as mn
from tests.calls import leaves
from tests.families import LAMBDA, LAWS, MU, NU, SIGMA, TAU, density, folded_density, quadrant_grid
from tests.problems import assert_moments, gauss_grid, promised

INF = math.inf
LOWER, UPPER = np.array([-0.5, -2.0]), np.array([2.5, 0.25])

every_family = pytest.mark.parametrize("dist", LAWS)
with_own_functions = pytest.mark.parametrize("dist", ["normal", "t", "SN", "ESN", "ST", "EST"])


def own(prefix, dist, *arguments):
    """The family's density ("d"), box probability ("p") or sampler ("r")."""
    law = {name: value for name, value in LAWS[dist].items() if name != "dist"}
    options = {"rng": mn.RStream(1)} if prefix == "r" else {}
    if "lambda_" in law:
        return getattr(mn, f"{prefix}mv{dist}")(*arguments, **law, **options)
    function = {"d": mn.dmt, "p": mn.pmvnormt, "r": mn.rmt}[prefix]
    return function(*arguments, MU, SIGMA, law.get("nu", INF), **options)


def tolerances(dist):
    return promised(2 + np.size(LAWS[dist].get("tau", 0)), LAWS[dist].get("nu", INF))


@cache
def weighted_points(dist, region):
    """Points, and weights that are the law's probabilities, on a region."""
    if region == "box":
        points, weights = gauss_grid(LOWER, UPPER, 32)
        return points, weights * density(points, **LAWS[dist])
    points, weights = quadrant_grid()
    if region == "folded":
        return points, weights * folded_density(points, **LAWS[dist])
    corner = np.array([LOWER[0], UPPER[1]]) + points * [1, -1]
    return corner, weights * density(corner, **LAWS[dist])


LIMITS = {"box": (LOWER, UPPER), "corner": ([LOWER[0], -INF], [INF, UPPER[1]])}


def assert_describe(result, table, points, weights, tolerance):
    mean, varcov = np.average(points, 0, weights), np.cov(points.T, aweights=weights, ddof=0)
    assert_moments(result, mean, varcov, tolerance)
    assert_allclose(result.EYY, varcov + np.outer(mean, mean), rtol=10 * tolerance)
    monomials = (points[:, None] ** table.exponents).prod(axis=2)
    errors = table["E[k]"] - np.average(monomials, 0, weights)
    assert_allclose(errors / np.average(abs(monomials), 0, weights), 0, atol=10 * tolerance)


@with_own_functions
def test_density(dist):
    points = weighted_points(dist, "box")[0]
    assert_allclose(own("d", dist, points), density(points, **LAWS[dist]), rtol=1e-12)


@with_own_functions
@pytest.mark.parametrize("region", LIMITS)
def test_probability_is_the_integral_of_the_density(dist, region):
    expected = weighted_points(dist, region)[1].sum()
    assert own("p", dist, *LIMITS[region]) == pytest.approx(expected, rel=tolerances(dist)[0])
    assert own("p", dist, -INF, INF) == pytest.approx(1, rel=1e-14)


@every_family
@pytest.mark.parametrize("region", LIMITS)
def test_truncated_moments_are_those_of_the_density(dist, region):
    box, law, tolerance = LIMITS[region], LAWS[dist], tolerances(dist)[1]
    result = mn.meanvarTMD(*box, **law)
    table = mn.momentsTMD([2, 1], *box, **law)
    assert_describe(result, table, *weighted_points(dist, region), tolerance)
    assert_moments(result, mn.onlymeanTMD(*box, **law), result.varcov, 2 * tolerance)


@every_family
def test_folded_functions_are_those_of_the_density(dist):
    law, (points, weights) = LAWS[dist], weighted_points(dist, "folded")
    assert weights.sum() == pytest.approx(1, rel=1e-11)
    table = mn.momentsFMD([2, 1], **law)
    assert_describe(mn.meanvarFMD(**law), table, points, weights, tolerances(dist)[1])
    points, weights = gauss_grid([0, 0], [1.5, 0.75], 16)
    values = folded_density(points, **law)
    assert_allclose(mn.pdfFMD(points, **law), values, rtol=1e-9)
    assert mn.cdfFMD([1.5, 0.75], **law) == pytest.approx(weights @ values, rel=tolerances(dist)[0])


@with_own_functions
def test_draws_fall_into_cells_by_their_probability(dist):
    n, edges = 100_000, np.array([-INF, -1, 0, 0.5, 1.5, 3, INF])
    cells = np.indices((6, 6)).reshape(2, -1).T
    expected = n * own("p", dist, edges[cells], edges[cells + 1])
    counts = np.histogram2d(*own("r", dist, n).T, [edges, edges])[0].ravel()
    is_rare = expected < 10
    pooled = (np.append(x[~is_rare], x[is_rare].sum() + 1) for x in (counts, expected))
    assert stats.chisquare(*pooled).pvalue > 1e-3


@every_family
def test_monte_carlo_moments_agree(dist):
    n, exact = 100_000, mn.meanvarTMD(LOWER, UPPER, **LAWS[dist])
    estimate = mn.MCmeanvarTMD(LOWER, UPPER, **LAWS[dist], n=n, rng=mn.RStream(1))
    assert_moments(estimate, exact.mean, exact.varcov, 5 / math.sqrt(n))


NO_SKEW, ONE = np.zeros(2), {"Gamma": 1, "lambda_": LAMBDA, "tau": TAU}
# A second selection variable that is independent of all else, or is nearly always positive.
IDLE = {"Gamma": np.eye(2), "lambda_": np.column_stack([LAMBDA, NO_SKEW])}
REDUCTIONS = [
    ("t", {"nu": INF}, "normal"),
    ("t", {"nu": 1e12}, "normal"),
    ("SN", {"lambda_": NO_SKEW}, "normal"),
    ("ESN", {"lambda_": NO_SKEW, "tau": -30}, "normal"),
    ("ESN", {"tau": 60}, "normal"),
    ("ESN", {"tau": 0}, "SN"),
    ("ST", {"lambda_": NO_SKEW}, "t"),
    ("ST", {"nu": INF}, "SN"),
    ("EST", {"tau": 0}, "ST"),
    ("EST", {"nu": INF}, "ESN"),
    ("EST", {"nu": 1e12}, "ESN"),
    ("SUN", ONE, "ESN"),
    ("SUN", IDLE | {"tau": [TAU, -2]}, "ESN"),
    ("SUN", {"Gamma": np.ones((2, 2)), "lambda_": np.c_[LAMBDA, LAMBDA], "tau": [TAU, 1]}, "ESN"),
    ("SUT", ONE, "EST"),
    ("SUT", IDLE | {"tau": [TAU, 0]}, "EST"),
    ("SUT", {"nu": INF}, "SUN"),
]
FUNCTIONS = {
    "meanvarTMD": lambda law: mn.meanvarTMD(LOWER, [INF, 1], **law),
    "momentsTMD": lambda law: mn.momentsTMD([2, 1], LOWER, UPPER, **law)[2, 1],
    "meanvarFMD": lambda law: mn.meanvarFMD(**law),
    "momentsFMD": lambda law: mn.momentsFMD([1, 2], **law)[1, 2],
    "cdfFMD": lambda law: float(mn.cdfFMD([1, 2], **law)),
    "pdfFMD": lambda law: mn.pdfFMD([1, 2], **law),
}


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(("general", "changes", "special"), REDUCTIONS)
def test_special_cases(general, changes, special, function):
    found, wanted = (FUNCTIONS[function](law) for law in (LAWS[general] | changes, LAWS[special]))
    tolerance = 10 * tolerances(general)[1]
    for pair in zip(leaves(found), leaves(wanted), strict=True):
        assert_allclose(*pair, rtol=tolerance, atol=tolerance / 10)


def test_probabilities_reduce_to_their_special_cases():
    box = LOWER, UPPER, MU, SIGMA
    for general, special in [
        (mn.pmvSN(*box, NO_SKEW), mn.sadmvn(*box)),
        (mn.pmvST(*box, NO_SKEW, NU), mn.sadmvt(NU, *box)),
        (mn.pmvESN(*box, LAMBDA, 0), mn.pmvSN(*box, LAMBDA)),
        (mn.pmvEST(*box, LAMBDA, 0, NU), mn.pmvST(*box, LAMBDA, NU)),
        (mn.pmvEST(*box, LAMBDA, TAU, INF), mn.pmvESN(*box, LAMBDA, TAU)),
    ]:
        assert general == pytest.approx(special, rel=1e-9)


@pytest.mark.parametrize("lambda_", [1e4, 1e7, 1e9, 1e50])
def test_a_huge_skewness_gives_the_half_normal(lambda_):
    law, half = {"mu": 0, "Sigma": 1, "lambda_": lambda_}, stats.truncnorm(0, 2)
    result = mn.meanvarTMD(-1, 2, **law, dist="SN")
    assert (result.mean, result.varcov) == pytest.approx(half.stats(), rel=1e-7)
    assert mn.momentsTMD(3, -1, 2, **law, dist="SN")[3] == pytest.approx(half.moment(3), rel=1e-7)
    assert mn.pmvSN(-1, 2, **law) == pytest.approx(math.erf(math.sqrt(2)), rel=1e-9)
    # Rounding 1 + λ² costs the far side its digits, and the result has to say so.
    found, expected = mn.pmvSN(upper=0, **law), math.atan(1 / lambda_) / math.pi
    assert abs(found - expected) <= found.error
    assert found.status == "accuracy non achieved" or found == pytest.approx(expected, 1e-10, 0)


@pytest.mark.parametrize("dist", ["ESN", "EST"])
@pytest.mark.parametrize("tau", [-8, -60, -1000])
def test_a_very_negative_tau_keeps_to_the_density(dist, tau):
    law = {name: value for name, value in LAWS[dist].items() if name != "dist"} | {"tau": tau}
    centre = mn.onlymeanTMD(**law, dist=dist)
    box = centre - [1, 2], centre + np.array([2, 0.5])
    points, weights = gauss_grid(*box, 32)
    weights *= getattr(mn, f"dmv{dist}")(points, **law)
    assert getattr(mn, f"pmv{dist}")(*box, **law) == pytest.approx(weights.sum(), rel=1e-8)
    result, table = (
        mn.meanvarTMD(*box, **law, dist=dist),
        mn.momentsTMD([1, 1], *box, **law, dist=dist),
    )
    assert_describe(result, table, points, weights, 1e-6)
