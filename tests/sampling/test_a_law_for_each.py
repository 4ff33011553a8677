"""A mean, or limits, for each draw."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mnormtpy as mn

INF = math.inf
S = np.array([[1, -0.5, 0.9], [-0.5, 2, -0.3], [0.9, -0.3, 4]])
SKEW = np.array([2, -1, 0.5])
TRUNCATED = {
    "gibbs": mn.rmtruncnorm,
    "thinned": lambda *law, **more: mn.rmtruncnorm(*law, 0.5, 2, 3, **more),
    "exact": lambda *law, **more: mn.rmtruncnorm(*law, method="exact", **more),
    "hmc": lambda *law, **more: mn.rmtruncnorm(*law, method="hmc", **more),
    "t": lambda n, mean, S, *limits, **more: mn.rmtrunct(n, mean, S, 4, *limits, **more),
}


@pytest.mark.parametrize("stacked", [{0}, {1}, {2}, {0, 2, 3}], ids=str)
@pytest.mark.parametrize("d", [1, 3])
@pytest.mark.parametrize("name", TRUNCATED)
def test_truncated_draws_are_those_of_a_loop(name, d, stacked):
    n, rng = 11, np.random.default_rng(d)
    lower = np.where(rng.random((n, d)) < 0.3, -INF, -rng.random((n, d)))
    stacks = (
        4 * rng.normal(size=(n, d)),
        rng.random((n, 1, 1)) * S[:d, :d],
        lower,
        rng.random((n, d)),
    )
    law = [x if i in stacked else x[0] for i, x in enumerate(stacks)]
    rows = [[x[at * (i in stacked)] for i, x in enumerate(stacks)] for at in range(n)]
    ours, theirs = mn.RStream(1), mn.RStream(1)
    want = [TRUNCATED[name](1, *row, rng=theirs) for row in rows]
    assert_allclose(TRUNCATED[name](n, *law, rng=ours), np.squeeze(want), rtol=1e-13)
    assert_array_equal(ours.random_seed, theirs.random_seed)


@pytest.mark.parametrize("method", ["gibbs", "hmc"])
@pytest.mark.parametrize("D", [None, [[1, 1, 0]]])
def test_each_draw_may_have_its_own_start(D, method):
    starts, stream = np.random.default_rng(0).random((9, 3)), mn.RStream(1)
    more = {"burnin": 0, "D": D, "method": method}
    want = [mn.rmtruncnorm(1, 1, S, 0, start=x, rng=stream, **more) for x in starts]
    assert_allclose(mn.rmtruncnorm(9, 1, S, 0, start=starts, rng=mn.RStream(1), **more), want)


@pytest.mark.parametrize("d", [1, 3])
@pytest.mark.parametrize("name", TRUNCATED)
def test_censored_rows_keep_what_is_observed(name, d):
    rng, stream = np.random.default_rng(0), mn.RStream(1)
    means, y = rng.normal(size=(2, 12, d))
    lower, upper = np.where(y > 0, y, -INF), np.maximum(y, 0)
    rows = zip(means, lower, upper, strict=True)
    want = [TRUNCATED[name](1, mean, S[:d, :d], *limits, rng=stream) for mean, *limits in rows]
    got = TRUNCATED[name](12, means, S[:d, :d], lower, upper, rng=mn.RStream(1)).reshape(12, d)
    assert_allclose(got, want, rtol=1e-13)
    assert_array_equal(np.maximum(got, 0), upper)


def test_a_long_latent_step_inverts_each_cdf():
    n, rng = 70_001, np.random.default_rng(0)  # more than one piece
    means, is_one = 10 * rng.normal(size=n), rng.random(n) < 0.5
    lower, upper = np.where(is_one, 0, -INF), np.where(is_one, INF, 0)
    draws = mn.rmtruncnorm(n, means, 1, lower, upper, rng=mn.RStream(1))
    shares = stats.truncnorm.cdf(draws, lower - means, upper - means, means)
    assert_allclose(shares, mn.runif(n, rng=mn.RStream(1)), rtol=0, atol=1e-10)


WHOLE = {
    "rmnorm": lambda n, mean, S, **more: mn.rmnorm(n, mean, S, **more),
    "rmt": lambda n, mean, S, **more: mn.rmt(n, mean, S, 4, **more),
    "rmvSN": lambda n, mean, S, **more: mn.rmvSN(n, mean, S, SKEW[: len(S)], **more),
    "rmvESN": lambda n, mean, S, **more: mn.rmvESN(n, mean, S, SKEW[: len(S)], -1, **more),
    "rmvST": lambda n, mean, S, **more: mn.rmvST(n, mean, S, SKEW[: len(S)], 4, **more),
    "rmvEST": lambda n, mean, S, **more: mn.rmvEST(n, mean, S, SKEW[: len(S)], 1, 4, **more),
}


@pytest.mark.parametrize(("n", "d"), [(5, 1), (3, 3), (30_000, 3)])
@pytest.mark.parametrize("name", WHOLE)
def test_a_mean_for_each_draw_moves_it(name, n, d):
    means = np.random.default_rng(0).normal(size=(n, d)).squeeze()
    got, centred = (WHOLE[name](n, x, S[:d, :d], rng=mn.RStream(1)) for x in (means, 0))
    assert_allclose(got, centred + means.reshape(centred.shape), rtol=0, atol=1e-12)


@pytest.mark.parametrize("nu", [4, INF])
def test_a_tau_for_each_draw(nu):
    taus = np.resize([-6, 0, 2], 1500)
    sample = mn.rmvEST(len(taus), 0, S, SKEW, taus, nu, rng=mn.RStream(1))
    for at in range(3):
        want = mn.rmvEST(5000, 0, S, SKEW, taus[at], nu, rng=mn.RStream(2))
        assert stats.ks_2samp(sample[at::3] @ SKEW, want @ SKEW).pvalue > 1e-3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mn.rmnorm(3, np.zeros((2, 3)), S), r"mean has shape \(2, 3\)"),
        (lambda: mn.rmnorm(1, [0, 0], 1), "mean has shape"),
        (lambda: mn.rmvESN(3, 0, S, SKEW, [1, 2]), "tau has shape"),
        (lambda: mn.rmvESN(2, 0, S, SKEW, [1, math.nan]), "tau holds nan"),
        (lambda: mn.rmtruncnorm(3, [0, 0], 1, 0), "mean has 2 rows"),
        (lambda: mn.rmtruncnorm(2, [0, math.nan], 1, 0), "mean holds nan"),
        (lambda: mn.rmtrunct(3, 0, 1, 4, 0, [1, 2]), "upper has 2 rows"),
        (lambda: mn.rmtruncnorm(2, 0, 1, [0, 2], 1), "of problem 1"),
        (lambda: mn.rmtruncnorm(4, 0, S, start=np.zeros((2, 3))), "start has shape"),
    ],
)
def test_rows_that_do_not_fit_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("matrices", [1, 50])
def test_chains_that_are_too_short_give_a_warning(matrices):
    law = 0, np.squeeze([0.05 * np.eye(3) + 0.95] * matrices)
    with pytest.warns(mn.AccuracyWarning, match='too short.*method="exact"'):
        mn.rmtruncnorm(50, *law, None, np.zeros((50, 3)))
    mn.rmtruncnorm(50, *law, None, np.zeros((50, 3)), burnin=100)
    mn.rmtruncnorm(50, *law, None, np.zeros((50, 3)), start=-1)
    mn.rmtruncnorm(50, *law, -0.1, np.zeros((50, 3)))


@pytest.mark.parametrize("name", ["varcov", "sqrt"])
def test_a_matrix_for_each_draw(name):
    roots, stream = np.random.default_rng(0).normal(size=(5, 3, 3)), mn.RStream(1)
    stack = roots if name == "sqrt" else roots @ roots.swapaxes(1, 2)
    loop = [mn.rmnorm(1, [1, 2, 3], **{name: x}, rng=stream) for x in stack]
    np.testing.assert_allclose(mn.rmnorm(5, [1, 2, 3], **{name: stack}, rng=mn.RStream(1)), loop)
    with pytest.raises(ValueError, match=f"{name} has shape .* needs 1 row or 4"):
        mn.rmnorm(4, 0, **{name: stack})


def test_equal_matrices_for_each_t_draw_change_nothing():
    S = [[2, 1], [1, 3]]
    found, wanted = (mn.rmt(4, 0, x, 3, rng=mn.RStream(1)) for x in ([S] * 4, S))
    np.testing.assert_allclose(found, wanted)
