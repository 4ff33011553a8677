"""Draws under singular matrices and linear constraints, by every method."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mnormtpy as mn

INF = math.inf
N = 4000
METHODS = pytest.mark.parametrize("method", ["gibbs", "exact", "hmc", "t"])
DF = 7
S = np.array([[1, -0.5, 0.9], [-0.5, 2, -0.3], [0.9, -0.3, 4]])
MU = np.array([0.5, 0, -1])


def draw(method, n, mean, scale, lower, upper, seed=1, **more):
    rng = np.random.default_rng(seed)
    if method == "t":
        return mn.rmtrunct(n, mean, scale, DF, lower, upper, rng=rng, **more)
    return mn.rmtruncnorm(n, mean, scale, lower, upper, method=method, rng=rng, **more)


def by_rejection(method, mean, scale, lower, upper, D, n=60_000):
    rng, (values, vectors) = np.random.default_rng(2), np.linalg.eigh(scale)
    root = (vectors * np.sqrt(abs(values)))[:, values > 1e-13 * values[-1]]
    radii = np.sqrt(rng.chisquare(DF, (n, 1)) / DF) if method == "t" else 1
    x = mean + rng.normal(size=(n, root.shape[1])) @ root.T / radii
    y = x if D is None else x @ np.transpose(D)
    return x[((lower <= y) & (y <= upper)).all(axis=1)]


def assert_same_law(got, want):
    """Along some axes and some other directions. Every third row of a chain will do."""
    d = got.shape[1]
    views = np.c_[np.eye(d)[:, :: d // 6 + 1], np.random.default_rng(3).normal(size=(d, 4))]
    pair = (np.round(x @ views, 9) for x in (got[::3], want))
    assert stats.ks_2samp(*pair, method="asymp").pvalue.min() > 1e-4


def smooth(n, length):
    points = np.linspace(0, 1, n)
    return np.exp(-0.5 * ((points[:, None] - points) / length) ** 2)


def contrasts(groups):
    return np.array(
        [np.eye(groups)[i] - np.eye(groups)[j] for i in range(groups) for j in range(i)]
    )


REPEATED = S[np.ix_([0, 1, 1, 2, 0], [0, 1, 1, 2, 0])]
LAWS = {
    "rough kernel": (0, smooth(200, 0.04), -INF, 1.6, None),
    "smooth kernel": (0.3, smooth(200, 0.2), 0, INF, None),
    "rounded kernel": (0, smooth(60, 0.2).round(7), -1.5, 1, None),
    "repeated points": (0, REPEATED, [-1, 0, -INF, -1, 0], [2, INF, 1.5, INF, INF], None),
    "a zero variance": (MU, S * np.outer([1, 0, 1], [1, 0, 1]), [0, 0, -INF], [INF, 1, 0], None),
    "all contrasts": (0, contrasts(5) @ contrasts(5).T, -1, 2, None),
    "ordered": (MU, S, 0, INF, np.diff(np.eye(3), axis=0)),
    "one row": (MU, S, 1, 2, [[1, 1, 1]]),
    "simplex": (MU, S, [-1, -1, -1, -2], INF, np.r_[np.eye(3), -np.ones((1, 3))]),
    "repeated and empty rows": (MU, S, -1, [3, 2, 1], [[1, 2, 0], [1, 2, 0], [0, 0, 0]]),
    "monotone curve": (0, smooth(60, 0.5), 0, INF, np.diff(np.eye(60), axis=0)),
}


@METHODS
@pytest.mark.parametrize("name", LAWS)
def test_draws_match_plain_rejection(name, method):
    *law, D = LAWS[name]
    sample = draw(method, N, *law, D=D)
    y = sample if D is None else sample @ np.transpose(D)
    assert sample.shape == (N, len(law[1]))
    assert ((law[2] <= y + 1e-9) & (y - 1e-9 <= law[3])).all()
    assert_same_law(sample, by_rejection(method, *law, D))


@pytest.mark.parametrize("method", ["gibbs", "exact", "hmc"])
def test_ordered_draws_are_order_statistics(method):
    d = 20  # the chance of this order is 4e-19
    sample = draw(method, N, 0, np.eye(d), 0, INF, D=np.diff(np.eye(d), axis=0))
    assert_same_law(sample, np.sort(np.random.default_rng(4).normal(size=(20_000, d))))


@METHODS
def test_a_small_simplex_is_uniform(method):
    d, size = 12, 1e-2
    D = np.r_[np.eye(d), -np.ones((1, d))]
    sample = draw(method, 600, 0, np.eye(d), np.r_[np.zeros(d), -size], INF, D=D)
    assert_same_law(sample / size, np.random.default_rng(4).dirichlet(np.ones(d + 1), N)[:, :d])


@pytest.mark.parametrize("method", ["exact", "t"])
def test_exact_draws_are_exact_where_a_dependent_limit_binds(method):
    """Under a spherical law on a wide simplex, by weighted uniform points."""
    d, size, rng = 10, 2.5, np.random.default_rng(4)
    D = np.r_[np.eye(d), -np.ones((1, d))]
    sample = draw(method, 20_000, 1, np.eye(d) / 2, np.r_[np.zeros(d), -size], INF, D=D)
    flat = size * rng.dirichlet(np.ones(d + 1), 200_000)[:, :d]
    squares = 2 * ((flat - 1) ** 2).sum(axis=1)
    weights = (DF + squares) ** (-(DF + d) / 2) if method == "t" else np.exp(-squares / 2)
    assert_same_law(sample, flat[rng.choice(len(flat), N, p=weights / weights.sum())])


@METHODS
def test_repeated_points_stay_equal_and_constants_constant(method):
    sample = draw(method, 50, 0, REPEATED, [3, 0, -INF, -1, 0], INF)
    assert_allclose(sample[:, [4, 2]], sample[:, :2], rtol=0, atol=1e-12)
    assert_array_equal(draw(method, 2, [1, 2], np.zeros((2, 2)), 0, 2), [[1, 2], [1, 2]])
    assert_array_equal(draw(method, 2, [1, 2], 0, 0, 2), [1, 2])


@METHODS
@pytest.mark.parametrize(
    "D", [None, np.array([[1.0, 1, 1], [1, -1, 0], [0, 1, 0]])], ids=["x", "Dx"]
)
def test_equal_limits_are_the_limit_of_a_narrow_interval(D, method):
    sample = draw(method, N, MU, S, [6, 0, -INF], [6, INF, 1], D=D)
    assert_allclose(sample[:, 0] if D is None else sample @ D[0], 6, rtol=1e-13)
    narrow = draw(
        method if method == "t" else "exact", N, MU, S, [6, 0, -INF], [6.001, INF, 1], 2, D=D
    )
    assert_same_law(sample[:, 1:], narrow[:, 1:])


@METHODS
def test_shares_that_sum_to_one_are_uniform_under_a_flat_law(method):
    d = 8
    D = np.r_[np.eye(d), np.ones((2, d))]  # the equality is given twice
    sample = draw(method, N, 0, 1e3 * np.eye(d), [0] * d + [1, 1], [None] * d + [1, 1], D=D)
    assert_allclose(sample.sum(axis=1), 1, rtol=1e-11)
    assert_same_law(sample, np.random.default_rng(4).dirichlet(np.ones(d), N))


@pytest.mark.parametrize("method", ["gibbs", "exact", "hmc"])
def test_a_smooth_curve_through_observed_points(method):
    kernel, seen, values = smooth(200, 0.1), [10, 11, 90, 150], np.array([0.5, 0.51, 1, 0.3])
    lower, upper = np.zeros(200), np.full(200, INF)
    lower[seen] = upper[seen] = values
    sample = draw(method, N, 0, kernel, lower, upper)
    assert (sample[:, seen] == values).all()
    slopes = np.linalg.solve(kernel[np.ix_(seen, seen)], kernel[seen]).T
    free = np.delete(np.arange(200), seen)
    law = (slopes @ values)[free], (kernel - slopes @ kernel[seen])[np.ix_(free, free)]
    assert_same_law(sample[:, free], by_rejection(method, *law, 0, INF, None))


MISSES = {
    "two values of one point": (0, np.ones((2, 2)), [0, 1], [0, 1], None),
    "a value beyond another's limit": (0, np.ones((2, 2)), [0, 1], [0, 2], None),
    "a sum beyond its terms": (MU, S, [0, 0, -1], [1, 1, -1], [[1, 0, 0], [0, 1, 0], [1, 1, 0]]),
    "repeated points": (0, np.ones((2, 2)), [1, -INF], [INF, 0], None),
    "by a little": (0, np.ones((2, 2)), [1e-4, -INF], [INF, 0], None),
    "a constant": (0, np.diag([1, 0]), 1, 2, None),
    "a cycle": (MU, S, 0.1, INF, np.eye(3) - np.roll(np.eye(3), 1, 1)),
    "no room": (MU, S, [1e-9, 0], INF, [[1, 1, 0], [-1, -1, 0]]),
    "an empty row": (MU, S, 1, INF, [[0, 0, 0]]),
    "a jagged curve": (0, smooth(60, 0.2), np.resize([1, -2], 60), np.resize([2, -1], 60), None),
}


@METHODS
@pytest.mark.parametrize("name", MISSES)
def test_a_box_that_misses_the_support_is_refused(name, method):
    *law, D = MISSES[name]
    with pytest.raises(ValueError, match=r"^lower and upper enclose no probability"):
        draw(method, 3, *law, D=D)


BOXES = {
    "orthant": ([0, -INF, 1], [INF, 0, INF]),
    "against the correlation": ([5, 7, -INF], [6, INF, -9]),
    "far": ([100, -INF, 300], [INF, INF, 301]),
    "narrow": ([1, -2, -INF], [1.01, 2, 0]),
    "huge limits": ([-1e300, 0, -1e20], [1e300, 1e308, 0]),
    "free": ([-INF] * 3, [INF] * 3),
}


@pytest.mark.parametrize("name", BOXES)
def test_trajectories_have_the_law_of_exact_draws(name):
    law = MU, S, *BOXES[name]
    assert_same_law(draw("hmc", N, *law, thinning=3), draw("exact", 20_000, *law))


def test_trajectories_mix_where_sweeps_do_not():
    law = 0, 1 - 1e-7 + 1e-7 * np.eye(10), 0, INF
    with pytest.warns(mn.AccuracyWarning, match='"hmc"'):
        draw("gibbs", N, *law)
    first = draw("hmc", N, *law)[:, 0]
    assert stats.kstest(first, stats.halfnorm.cdf).pvalue > 1e-3
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.1


def test_burnin_thinning_and_start_choose_from_one_chain():
    law = MU, S, -0.1, 1.1
    whole = draw("hmc", 300, *law, start=0, burnin=0)
    assert_array_equal(draw("hmc", 40, *law, start=0, burnin=20, thinning=7), whole[26::7])
    assert not np.allclose(draw("hmc", 1, *law, start=1, burnin=0), whole[0])
    assert_array_equal(draw("hmc", 5, *law, start=9), draw("hmc", 5, *law))  # it lies outside


def test_trajectories_scale_with_their_units():
    units = 2.0 ** np.array([-400, 0, 400])
    scaled = draw("hmc", 50, MU * units, S * np.outer(units, units), -units, 2 * units)
    assert_array_equal(scaled / units, draw("hmc", 50, MU, S, -1, 2))


def test_too_many_reflections_are_refused():
    with pytest.raises(ValueError, match=r"reflections.*exact"):
        draw("hmc", 1000, MU, S, [1, -INF, 0], [1 + 1e-8, 0, INF])


@METHODS
def test_labels_of_d_count(method):
    names, D = list("abc"), np.diff(np.eye(3), axis=0)
    mean, scale = pd.Series(MU, names), pd.DataFrame(S, names, names)
    frame, lower = pd.DataFrame(D, list("xy"), names)[list("cab")], pd.Series({"y": 1, "x": 0})
    got = draw(method, 5, mean, scale, lower, INF, D=frame)
    assert_array_equal(got, draw(method, 5, MU, S, [0, 1], INF, D=D))
