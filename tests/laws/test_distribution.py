"""`Distribution` against densities written from the definition, quadrature and SciPy."""

import math

import numpy as np
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mnormtpy as mn
from tests.families import LAWS, SIGMA, density

LOWER, UPPER = np.array([-0.5, -1.5]), np.array([2.0, 0.25])
S3 = np.array([[1, 0.5, 0.2], [0.5, 2, 0.3], [0.2, 0.3, 1]])
families = pytest.mark.parametrize("dist", LAWS)


def truncated(dist):
    return mn.Distribution(**LAWS[dist], lower=LOWER, upper=UPPER)


def masses(dist, lower, upper):
    """Gauss nodes in a box, and their masses before truncation. Equal limits fix a coordinate."""
    x, w = np.polynomial.legendre.leggauss(32)
    rules = [
        (a + (b - a) * (x + 1) / 2, w * (b - a) / 2) if a < b else (np.array([a]), np.ones(1))
        for a, b in zip(lower, upper, strict=True)
    ]
    points = np.stack(np.meshgrid(rules[0][0], rules[1][0], indexing="ij"), -1).reshape(-1, 2)
    return points, np.outer(rules[0][1], rules[1][1]).ravel() * density(points, **LAWS[dist])


def share(dist, lower, upper):
    return masses(dist, lower, upper)[1].sum() / masses(dist, LOWER, UPPER)[1].sum()


@families
def test_an_untruncated_law_has_the_density_of_the_definition(dist):
    x = np.random.default_rng(0).normal(size=(20, 2))
    assert_allclose(mn.Distribution(**LAWS[dist]).pdf(x), density(x, **LAWS[dist]), 1e-8)


@families
def test_densities_probabilities_and_likelihoods(dist):
    X, x, corner = truncated(dist), [1, -0.5], [0, -1]
    assert_allclose(X.pdf(x), share(dist, x, x), 1e-7)
    assert_allclose(X.cdf(x), share(dist, LOWER, x), 1e-6)
    assert_allclose(X.logcdf([1, 9]), math.log(share(dist, LOWER, [1, UPPER[1]])), 1e-6)
    assert_allclose(X.probability(corner, None), share(dist, corner, UPPER), 1e-6)
    expected = share(dist, x, x), share(dist, [1, LOWER[1]], x), share(dist, corner, x), 1, 0, 0
    lower = [x, [1, -inf], corner, [-inf, -inf], [3, 0], [2, 0]]
    upper = [x, x, x, [inf, inf], [3, 0], [inf, 0]]
    assert_allclose(np.exp(X.loglik(lower, upper)), expected, 1e-6)


@families
def test_untruncated_rows_have_the_censored_likelihood(dist):
    rows = [[1, 0.5], [1, -inf], [-inf, 0]], [[1, 0.5], [1, 0], [1, 2]]
    expected = mn.censored_loglik(*rows, **LAWS[dist])
    assert_allclose(mn.Distribution(**LAWS[dist]).loglik(*rows), expected, 1e-12)


@families
def test_moments(dist):
    X, (points, weights) = truncated(dist), masses(dist, LOWER, UPPER)
    assert_allclose(X.mean(), np.average(points, 0, weights), atol=1e-6)
    assert_allclose(X.cov(), np.cov(points.T, aweights=weights, bias=True), atol=1e-6)
    for powers in [2, 1], [0, 3], [0, 0]:
        expected = np.average((points**powers).prod(axis=1), 0, weights)
        assert_allclose(X.moment(powers), expected, atol=1e-5)


@families
def test_a_margin_keeps_the_truncation_of_the_other_coordinate(dist):
    X, (points, weights) = truncated(dist).marginal(1), masses(dist, LOWER, UPPER)
    assert_allclose(X.pdf(-1), share(dist, [LOWER[0], -1], [UPPER[0], -1]), 1e-6)
    assert_allclose(X.sf(-1), share(dist, [LOWER[0], -1], UPPER), 1e-6)
    assert_allclose(X.loglik(-1, None), X.logsf(-1), 1e-6)
    assert_allclose(share(dist, LOWER, [UPPER[0], X.ppf(0.3)]), 0.3, 1e-6)
    assert_allclose(X.var(), np.cov(points[:, 1], aweights=weights, bias=True), 1e-5)
    assert_allclose(
        truncated(dist).marginal([1, 0]).pdf([-1, 0.5]), truncated(dist).pdf([0.5, -1]), 1e-7
    )


@families
def test_a_conditional_law(dist):
    X, (points, weights) = (
        truncated(dist).conditional(0, 1.5),
        masses(dist, [1.5, LOWER[1]], [1.5, UPPER[1]]),
    )
    assert_allclose(X.pdf(points[:, 1]), density(points, **LAWS[dist]) / weights.sum(), 1e-7)
    assert_allclose(X.mean(), np.average(points[:, 1], 0, weights), 1e-7)
    below = masses(dist, [1.5, LOWER[1]], [1.5, X.isf(0.2)])[1]
    assert_allclose(below.sum() / weights.sum(), 0.8, 1e-7)


def test_margins_and_conditions_commute():
    X = mn.Distribution("EST", 0, S3, [1, 2, -1], 0.5, nu=3, lower=[0, -1, None], upper=2)
    first, second = X.conditional(2, 1).marginal(0), X.marginal([2, 0]).conditional(0, 1)
    expected = X.marginal([0, 2]).pdf([0.5, 1]) / X.marginal(2).pdf(1)
    assert_allclose([first.pdf(0.5), second.pdf(0.5)], expected, 1e-6)


@families
def test_draws_follow_the_law(dist):
    X = truncated(dist)
    draws = X.rvs(1500, random_state=1)
    assert ((draws > LOWER) & (draws < UPPER)).all()
    assert stats.kstest(draws[:, 0], X.marginal(0).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(draws[1:, 0], draws[:-1, 0])[0, 1]) < 0.1
    for law in X.marginal(1), X.conditional(0, 1), mn.Distribution(**LAWS[dist]).marginal(0):
        assert stats.kstest(law.rvs(500, random_state=2), law.cdf).pvalue > 1e-3


def test_sources_of_random_numbers():
    X = truncated("ST")
    assert_array_equal(X.rvs(4, 7), X.rvs(4, np.random.default_rng(7)))
    mn.set_seed(7)
    assert_array_equal(X.rvs(4), X.rvs(4, mn.RStream(7)))
    assert (X.rvs(4, 7) != X.rvs(4, 8)).all()


@pytest.mark.parametrize("shape", [(), (1,), (3,), (0,), (3, 1), (2, 3)])
def test_shapes_are_those_of_scipy(shape):
    X, peer = mn.Distribution("normal", 0, SIGMA), stats.multivariate_normal(cov=SIGMA)
    x = np.full((*shape, 2), 0.5)
    for values in X.pdf(x), X.cdf(x), X.probability(None, x), X.loglik(x, x):
        assert np.shape(values) == np.shape(peer.pdf(x))
    assert X.rvs(shape).shape == peer.rvs(shape).shape
    Y, y = X.marginal(0), np.full(shape, 0.5)
    for values in Y.pdf(y), Y.sf(y), Y.ppf(y), Y.interval(y)[0], Y.loglik(y, None), Y.rvs(shape):
        assert np.shape(values) == shape
        assert isinstance(values, np.ndarray if shape else float)


def test_points_outside_the_box_or_missing():
    X, x = truncated("EST"), [[-1, 0], [3, 1], [inf, inf], [nan, 0], [-inf, 0]]
    assert_array_equal(X.pdf(x), [0, 0, 0, nan, 0])
    assert_array_equal(X.cdf(x), [0, 1, 1, nan, 0])
    assert (X.probability(), X.probability(0, 0)) == (1, 0)
    assert_allclose(mn.Distribution("normal", 0, 1, lower=0).pdf(0), stats.halfnorm.pdf(0))


def test_far_tails_keep_their_digits():
    X, peer = mn.Distribution("normal", 0, 1, lower=40), stats.truncnorm(40, inf)
    assert_allclose([X.logpdf(41), X.logsf(60)], [peer.logpdf(41), peer.logsf(60)], 1e-12)
    assert_allclose(X.logcdf(42), -peer.sf(42), 1e-2)
    Y = mn.Distribution("ST", 0, 1, 2, nu=3)
    assert_allclose(Y.logpdf(-1e200), mn.dmvST(-1e200, 0, 1, 2, 3, log=True), 1e-12)


def test_a_narrow_limit_on_another_coordinate_acts_as_its_value():
    own = {"dist": "t", "mu": 0, "Sigma": SIGMA, "nu": 3}
    X = mn.Distribution(**own, lower=[None, 5], upper=[None, 5 + 1e-13]).marginal(0)
    assert_allclose(X.pdf([-4, 1]), mn.Distribution(**own).conditional(1, 5).pdf([-4, 1]), 1e-9)


@pytest.mark.parametrize("slant", [1e5, 1e9])
def test_a_huge_skewness_leaves_the_density_exact(slant):
    x = np.array([-1, 1, slant]) / slant
    assert_allclose(mn.Distribution("SN", 0, 1, slant).pdf(x), stats.skewnorm.pdf(x, slant), 1e-12)


@pytest.mark.parametrize(
    "call",
    [
        lambda: mn.Distribution("SN", 0, 3, 1e9).cdf(-1e-9),
        lambda: mn.Distribution("SN", 0, 3, 1e9).ppf(1e-12),
        lambda: mn.Distribution("SN", 0, np.eye(2), [1e9, 1]).conditional(0, 0),
        lambda: mn.Distribution("normal", -1e6, 1, lower=0).pdf([1e-6, 2e-6]),
    ],
)
def test_lost_digits_give_a_warning(call):
    with pytest.warns(mn.AccuracyWarning):
        call()


def test_moments_that_do_not_exist():
    X = mn.Distribution("t", 0, np.eye(2), nu=1, lower=[0, None], upper=[1, None]).marginal(1)
    assert_allclose([X.mean(), X.var(), X.std(), X.moment(2)], [0, nan, nan, nan], atol=1e-9)
    Y = mn.Distribution("t", 0, 1, nu=5)
    assert_allclose([Y.moment(4), Y.moment(5)], [25, nan])


def test_a_singular_matrix():
    X = mn.Distribution("normal", 0, np.ones((2, 2)), lower=[0, None])
    assert_allclose(X.marginal(1).pdf([-1, 1]), stats.halfnorm.pdf([-1, 1]))
    assert_allclose([X.cdf([2, 1]), X.marginal(1).median()], [0.682689492137, 0.674489750196])
    assert_allclose(X.conditional(0, 2).ppf([0.1, 0.9]), 2)
    with pytest.raises(ValueError, match="Sigma is singular"):
        X.pdf([1, 1])
    with pytest.raises(ValueError, match="x is -1"):
        X.conditional(1, -1)
    with pytest.raises(ValueError, match="enclose no probability"):
        mn.Distribution("normal", 0, np.ones((2, 2)), lower=[1, None], upper=[None, 0])


def test_the_parameters_of_sn():
    """Azzalini's density is 2 φ(x - xi; Omega) Φ(alpha' (x - xi) / omega)."""
    x, alpha, sd = np.array([0.3, -1, 2]), np.array([3, -1, 0.5]), np.sqrt(S3.diagonal())
    expected = 2 * stats.multivariate_normal.pdf(x, cov=S3) * stats.norm.cdf(alpha @ (x / sd))
    assert_allclose(mn.Distribution.from_sn(0, S3, alpha).pdf(x), expected)
    correlations = S3 / np.outer(sd, sd)
    delta = correlations @ alpha / math.sqrt(1 + alpha @ correlations @ alpha)
    own = {"nu": 4, "upper": 3}
    unified = mn.Distribution.from_sun(0, S3, delta, -0.5, 1, **own)
    assert_allclose(unified.pdf(x), mn.Distribution.from_sn(0, S3, alpha, -0.5, **own).pdf(x))
