"""Each generator draws R's numbers in every branch, and leaves the stream where R does."""

import itertools
from math import inf

import numpy as np
import pytest
from compare import set_seeds
from harness import r
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import truncnorm

import mnormtpy as mn
from tests.cases import python_name

N = 100_000  # the rarest steps of the rejection samplers take about one draw in 10,000
SOME = np.random.default_rng(0).random((4, 997))


def check(function, *arguments, rtol=0.0, atol=0.0, **named):
    set_seeds(7)
    theirs = r(function, *arguments, **named)
    ours = getattr(mn, function.split("::")[-1])(
        *arguments, **{python_name(name): value for name, value in named.items()}
    )
    assert ours.shape == np.atleast_1d(theirs).shape
    assert_allclose(ours, theirs, rtol, atol)
    assert_same_state()


def assert_same_state():
    assert_array_equal(mn.default_stream().random_seed[1:], r("function() .Random.seed")[1:])


def covariance(d, seed=0):
    root = np.random.default_rng([d, seed]).normal(size=(d, d + 2))
    return root @ root.T / d


@pytest.mark.parametrize(
    ("size", "prob"),
    [
        *[(1, 0.3), (1, 0.5), (12, 0.743), (59, 0.5), (10**9, 2e-8), (100, 0.2999)],  # search
        *[(60, 0.5), (100, 0.3), (200, 0.4), (300, 0.8), (1000, 0.1), (10**6, 0.746)],  # hat
        *[(10**9, 4e-8), (2**31 - 2, 0.01)],
        ([0, 5, 5, 5], [0.5, 0, 1, 0.5]),
        (np.floor(1000 * SOME[0]), SOME[1]),
    ],
)
def test_rbinom(size, prob):
    check("rbinom", N, size, prob)


@pytest.mark.parametrize("size", [2**31 - 1, 1e10, 1e13, [9, 3e9, 500]])
def test_rbinom_beyond_the_integers_of_r(size):
    set_seeds(7)
    prob = np.resize([0.3, 1e-9, 9e-7, 1.1e-6, 1 - 2**-24, 0.999, 0, 1], 5000)
    ours, theirs = mn.rbinom(5000, size, prob), r("rbinom", 5000, size, prob)
    assert_same_state()
    # Now and then R 4.2's quantile function gives the size itself, where that has no chance.
    sizes = np.resize(size, 5000)
    is_absurd = (theirs == sizes) & (sizes * (1 - prob) > 100)
    assert is_absurd.sum() < 5
    assert_array_equal(ours[~is_absurd], theirs[~is_absurd])


@pytest.mark.parametrize(
    "mean", [1e-9, 0.39, 1, 7.2, 9.999, 10, 11.8, 25, 308, 1e6, 3e9, 1e30, [0, 3, 30], 30 * SOME[0]]
)
def test_rpois(mean):
    check("rpois", N, mean)


@pytest.mark.parametrize("size", [0.2, 1, 3.3, 500, 20 * SOME[0]])
@pytest.mark.parametrize(
    "other", [{"prob": 0.29}, {"prob": [1, 0.9, 0.01]}, {"mu": 21.2}, {"mu": [0, 0.5, 1e4]}]
)
def test_rnbinom(size, other):
    check("rnbinom", N, size, **other)


def test_rnbinom_of_infinite_size():
    check("rnbinom", 1000, inf, mu=[3, 30])


@pytest.mark.parametrize("size", [0, 1, 7, 400, 10**8])
def test_rmultinom(size):
    for prob in [[1], [0, 2], [2, 0], [0.1, 0, 0.2, 0.3, 0, 0], SOME[0], 0.5 ** np.arange(80)]:
        check("rmultinom", 200, size, prob)


def test_rmultinom_where_the_last_bit_of_a_share_decides():
    rng = np.random.default_rng(1)
    for classes in range(2, 40):
        check("rmultinom", 20, 500, np.ones(classes))
        for _ in range(10):
            check("rmultinom", 5, 500, [*rng.random(classes) ** 9, *[rng.random()] * 2, 0])
            check("rmultinom", 5, 500, [*rng.integers(1, 9, classes) / 10, 0.1, 0.1, 0])


SHAPES = [0.05, 0.385, 1, 1.001, 2.8, 40, 1e5]


@pytest.mark.parametrize(
    "shapes",
    [
        *itertools.product(SHAPES, SHAPES),
        (0.1 + 3 * SOME[0], 0.1 + 3 * SOME[1]),
        ([0, 2, inf], [0, 0, 0, 3, 3, 3, inf, inf, inf]),
        (2e6, 3e6),
        (0.5, 3e6),
    ],
)
def test_rbeta(shapes):
    check("rbeta", N // 2, *shapes, rtol=4e-16)


@pytest.mark.parametrize("ncp", [0, 0.5, 40, [0, 3, 100]])
def test_noncentral_laws(ncp):
    check("rchisq", N, [0, 0.7, 1, 6], ncp)
    check("rbeta", N, [0.4, 3], 2, ncp)


@pytest.mark.parametrize("arguments", [(), (1.5, 2), ([0, inf, -1], [1, 0])])
def test_rcauchy(arguments):
    check("rcauchy", N, *arguments, rtol=4e-16)


@pytest.mark.parametrize("d", [1, 2, 3, 10, 150])
@pytest.mark.parametrize("extra", [0, 0.3, 20])
def test_rwishart(d, extra):
    check("rWishart", 1 + 20_000 // d**2, d + extra, covariance(d), atol=1e-11)


# On both sides of each of Geweke's thresholds, and of the underflow of the density.
LIMITS = [0, 0.2, 0.449, 0.451, 0.724, 0.726, 1.248, 1.249, 1.398, 1.399, 3, 3.2, 3.3, 30, 30.02]
LIMITS += [38, 38.01, 39, 39.01, 1e4, inf]


@pytest.mark.needs("truncnorm")
@pytest.mark.parametrize("a", sorted({*LIMITS[:-1], *(-x for x in LIMITS)}))
def test_rtruncnorm(a):
    for b in sorted({*LIMITS, *(-x for x in LIMITS)}):
        if a < b and not (b == 0 and a > -1.399):  # there R is wrong, as a test below shows
            check("truncnorm::rtruncnorm", 300, a, b, rtol=1e-15, atol=1e-15)


@pytest.mark.needs("truncnorm")
def test_rtruncnorm_recycles():
    a, b = 6 * SOME[0] - 3, 6 * SOME[0] - 3 + 4 * SOME[1]
    for limits in [(a, b), (a, inf), (-inf, b)]:
        check("truncnorm::rtruncnorm", N, *limits, [0, 1, -2], 0.3 + SOME[2, :50], atol=1e-14)
    check("truncnorm::rtruncnorm", 1, 0, inf, [1, 2, 3], [1, 0], atol=1e-15)


def truncated(d, bounded):
    lower, upper = np.full(d, -inf), np.full(d, inf)
    lower[:bounded:2], upper[1:bounded] = -0.8, 1.2
    return {"mean": np.linspace(0.2, -0.4, d), "lower": lower, "upper": upper}


def ways(d):
    D = np.eye(d) + np.random.default_rng(d).normal(size=(d, d)) / 3
    return [{"sigma": covariance(d)}, {"H": covariance(d)}, {"sigma": covariance(d), "D": D}, {}]


@pytest.mark.needs("tmvtnorm")
@pytest.mark.parametrize(("d", "bounded"), [(1, 1), (2, 0), (2, 1), (2, 2), (3, 2), (6, 2)])
@pytest.mark.parametrize("n", [1, 7, 2000])
def test_rtmvnorm_by_rejection(d, bounded, n):
    for way in ways(d):
        check("tmvtnorm::rtmvnorm", n, **truncated(d, bounded), **way, atol=1e-12)


@pytest.mark.needs("tmvtnorm")
def test_rtmvnorm_in_batches_cut_short_and_of_whole_size():
    check("tmvtnorm::rtmvnorm", 3000, [0, 0], np.eye(2), [2.8, -inf], atol=1e-12)
    for n, sigma in itertools.product([5, 12, 50], [np.eye(2), 0.5 + 0.5 * np.eye(2)]):
        check("tmvtnorm::rtmvnorm", n, [0, 0], sigma, [0, 0], atol=1e-12)


@pytest.mark.needs("tmvtnorm")
@pytest.mark.parametrize(("d", "bounded"), [(2, 2), (3, 2), (5, 5), (12, 9)])
@pytest.mark.parametrize("algorithm", ["gibbs", "gibbsR"])
def test_rtmvnorm_by_a_chain(d, bounded, algorithm):
    for way, chain in itertools.product(
        ways(d), [{}, {"burn.in.samples": 7, "thinning": 3}, {"start.value": np.full(d, 0.05)}]
    ):
        arguments = truncated(d, bounded) | way | chain
        check("tmvtnorm::rtmvnorm", 20, **arguments, algorithm=algorithm, atol=1e-10)


@pytest.mark.needs("MASS")
@pytest.mark.parametrize("d", [1, 2, 3, 8, 40])
@pytest.mark.parametrize(("n", "empirical"), [(1, False), (50, False), (50, True)])
def test_mvrnorm_is_that_of_r_up_to_the_signs_of_eigenvectors(d, n, empirical):
    mean, S = np.arange(d) / 4, covariance(d)
    set_seeds(7)
    ours = mn.mvrnorm(n, mean, S, empirical=empirical)
    theirs = np.atleast_1d(r("MASS::mvrnorm", n, mean, S, empirical=empirical))
    assert ours.shape == theirs.shape
    assert_same_state()
    ours, theirs = ((x.reshape(n, d) - mean) @ np.linalg.eigh(S)[1] for x in (ours, theirs))
    assert_allclose(ours * np.sign((ours * theirs).sum(axis=0)), theirs, atol=1e-10)


@pytest.mark.needs("truncnorm", "tmvtnorm")
@pytest.mark.parametrize(
    ("function", "arguments", "statistic", "exact"),
    [
        ("rbinom", {"size": 2e9, "prob": 0.5}, np.var, 5e8),
        ("rbeta", {"shape1": 1e16, "shape2": 1e16}, np.var, 1 / 8e16),
        ("truncnorm::rtruncnorm", {"a": -1.35, "b": 0}, np.mean, truncnorm.mean(-1.35, 0)),
        ("tmvtnorm::rtmvnorm", {"mean": 0, "sigma": [[4]], "algorithm": "gibbs"}, np.var, 4),
    ],
)
def test_where_r_draws_from_another_law(function, arguments, statistic, exact):
    set_seeds(1)
    assert abs(statistic(getattr(mn, function.split("::")[-1])(N, **arguments)) / exact - 1) < 0.02
    assert abs(statistic(r(function, N, **arguments)) / exact - 1) > 0.1


ENDS = [-inf, -1.5, 0, 0.5, inf, np.nan]


@pytest.mark.parametrize("function", ["dnorm", "pnorm", "qnorm"])
@pytest.mark.parametrize("log", [False, True])
def test_normal_functions(function, log):
    if function == "qnorm":
        x = np.r_[-inf, -np.geomspace(1e-300, 700, 5000), np.log(SOME[0]), 0, np.nan]
        x = x if log else np.exp(x)
    else:
        x = np.r_[np.linspace(-37, 37, 5001), -1e5, 1e100, ENDS]
    corners = np.array(list(itertools.product([*x[:2], *x[-6:]], ENDS, [0, 2, inf, np.nan]))).T
    matrix = x[2000:2012].reshape(3, 4)
    for tail in [()] if function == "dnorm" else [(True,), (False,)]:
        for given in [(x, 0, 1), (x, [0.5, -0.25], 1.5), corners, (matrix, [1, 2], 1)]:
            ours = getattr(mn, function)(*given, *tail, log)
            theirs = r(function, *given, *tail, log)
            assert_allclose(ours, theirs, 1e-14, 1e-15 * (function == "qnorm"), strict=True)
