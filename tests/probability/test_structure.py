"""Markov chains and one factor: found in any guise, and integrated to their own accuracy."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import mnormtpy as mn
from tests.oracles.chain import Chain
from tests.oracles.factors import Factors
from tests.oracles.kinds import TwoFactors, over_radii

INF = math.inf
PROPERTY = settings(max_examples=40, derandomize=True, deadline=None)


def law_of(rng, d, is_chain, strongest=0.97):
    links = rng.uniform(0.1, strongest, d) * rng.choice([1, 1, -1], d)
    return Chain(links[1:]) if is_chain else Factors(links[:, None], np.sqrt(1 - links**2))


def limits_of(rng, d):
    lower = rng.uniform(-2.5, 0, d) + rng.choice([0, 0, 3, 30]) * (rng.random(d) < 0.4)
    width = np.where(rng.random(d) < rng.choice([0, 0, 0.3]), 2.0**-12, rng.uniform(1, 5, d))
    sides, lower = rng.integers(3, size=d), np.round(lower * 1024) / 1024
    return np.where(sides == 1, -INF, lower), np.where(sides == 2, INF, lower + width)


def solved(law, lower, upper, df=INF, shown=0):
    with np.errstate(divide="ignore", under="ignore"):
        return law.solve(np.array([lower, upper, upper - lower]), df, shown)


def disguised(rng, lower, upper, scale):
    """In another order and other units."""
    order, sd = rng.permutation(len(lower)), 2.0 ** rng.integers(-20, 20, len(lower))
    scale = scale[order][:, order] * sd * sd[:, None]
    return (lower[order] * sd, upper[order] * sd, 0, scale), order, sd


@PROPERTY
@given(st.integers(0, 10**6), st.integers(4, 14), st.booleans())
def test_probabilities_and_moments_have_their_digits_in_any_guise(seed, d, is_chain):
    rng = np.random.default_rng(seed)
    law, (lower, upper) = law_of(rng, d, is_chain), limits_of(rng, d)
    value, mean, covariance = solved(law, lower, upper, shown=d)
    box, order, sd = disguised(rng, lower, upper, law.scale())
    got = mn.pmvnormt(*box, log=True)
    assert abs(got - value) <= min(1e-8, got.error + 1e-12) + 1e-14 * abs(value)
    moments, own = mn.meanvarTMD(*box, dist="normal"), np.sqrt(covariance.diagonal())[order]
    assert_allclose((moments.mean / sd - mean[order]) / own, 0, atol=1e-7)
    gaps = moments.varcov / sd / sd[:, None] - covariance[order][:, order]
    assert_allclose(gaps / own / own[:, None], 0, atol=1e-7)


@pytest.mark.parametrize("df", [0.3, 2.5, 9, 1e6])
@pytest.mark.parametrize("seed", range(3))
def test_the_t_of_one_factor(df, seed):
    rng = np.random.default_rng(seed)
    law, (lower, upper) = law_of(rng, 7, False, 0.9), limits_of(rng, 7)
    value, mean, covariance = solved(law, lower, upper, df, 7 * (df > 2))
    got = mn.pmvnormt(lower, upper, 0, law.scale(), df, log=True)
    assert abs(got - value) <= min(1e-8, got.error + 1e-12)
    if df > 2:
        found = mn.meanvarTMD(lower, upper, 0, law.scale(), nu=df, dist="t")
        sd = np.sqrt(covariance.diagonal())
        assert_allclose((found.mean - mean) / sd, 0, atol=1e-7)
        assert_allclose((found.varcov - covariance) / sd / sd[:, None], 0, atol=1e-7)


@pytest.mark.parametrize("is_chain", [False, True])
def test_a_noncentral_t_with_independent_blocks(is_chain):
    rng = np.random.default_rng(3)
    laws, scale = [law_of(rng, 4, is_chain, 0.8), law_of(rng, 5, False, 0.8)], np.eye(10)
    scale[:4, :4], scale[4:9, 4:9], delta = laws[0].scale(), laws[1].scale(), rng.uniform(-1, 1, 10)

    def normal(r):
        lower, upper = -2 * r - delta, 2.5 * r - delta
        logs = [
            solved(law, lower[at], upper[at])[0]
            for law, at in zip(laws, np.s_[:4, 4:9], strict=True)
        ]
        return math.exp(sum(logs)) * (special.ndtr(upper[9]) - special.ndtr(lower[9]))

    assert mn.pmvt(-2, 2.5, delta, 12, scale) == pytest.approx(over_radii(normal, 12), 1e-8)


@pytest.mark.parametrize("height", [2.5, 6, 20])
@pytest.mark.parametrize("df", [INF, 7])
def test_complements_keep_their_digits(height, df):
    z = np.arange(-30, 30, 0.05)

    def outside(r):
        left = special.ndtr((0.8 * z - height * r) / 0.6)
        rest = -np.expm1(12 * np.log1p(-np.minimum(left, 1 - 1e-16)))
        return 0.05 * rest @ np.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    u = np.arange(-25, 3, 0.1)
    weights = np.exp(3.5 * (u - np.exp(u)))
    want = (
        outside(1) if df == INF else weights @ [outside(r) for r in np.exp(u / 2)] / weights.sum()
    )
    box = None, height, 0, 0.64 + 0.36 * np.eye(12), df
    assert mn.pmvnormt(*box, complement=True) == pytest.approx(want, 1e-8, 0)
    assert mn.pmvnormt(*box, log=True) == pytest.approx(math.log1p(-want), 1e-8, 0)


@pytest.mark.parametrize("height", [2, 4.5, 12])
def test_the_complement_of_a_chain_is_the_sum_over_its_first_exits(height):
    links, want = np.array([0.9, -0.7, 0.95, 0.5, 0.99, 0.8]), 2 * special.ndtr(-height)
    for d in range(2, 8):
        lower, upper = (
            np.append(np.full(d - 1, -height), height),
            np.append(np.full(d - 1, height), INF),
        )
        want += 2 * math.exp(solved(Chain(links[: d - 1]), lower, upper)[0])
    got = mn.pmvnorm(-height, height, corr=Chain(links).scale(), complement=True)
    assert got == pytest.approx(want, 1e-9, 0)


@pytest.mark.parametrize("d", [300, pytest.param(2500, marks=pytest.mark.slow)])
def test_a_long_walk_stays_below_zero_as_sparre_andersen_says(d):
    steps = np.arange(1.0, d + 1)
    got = mn.pmvnorm(upper=0, sigma=np.minimum.outer(steps, steps))
    assert abs(got - np.prod(1 - 0.5 / steps)) <= min(got.error, 1e-8 * got)


@pytest.mark.slow
def test_thousands_of_coordinates_need_a_structure():
    scale = 0.5 + 0.5 * np.eye(2500)
    assert mn.pmvnorm(upper=0, sigma=scale) == pytest.approx(1 / 2501, 1e-8)
    assert np.ptp(mn.onlymeanTMD(None, 0, 0, scale, dist="normal")) < 1e-9
    with pytest.raises(ValueError, match="must bound at most 2000"):
        mn.pmvnorm(upper=0, sigma=scale, smooth=True)
    scale[1700, 900] = scale[900, 1700] = 0.501
    with pytest.raises(ValueError, match="10000 for a chain or one factor"):
        mn.pmvnorm(upper=0, sigma=scale)


@pytest.mark.parametrize("turn", [1e-5, 1e-3, 5e-3, 3e-2, 0.3])
def test_a_weak_second_factor_is_not_overlooked(turn):
    law = TwoFactors(np.random.default_rng(1), 9, (0.5, 0.8), turn)
    got = mn.pmvnorm(upper=0.4, corr=law.corr)
    assert abs(got - law.chances(-INF, 0.4)[0]) <= got.error + 1e-13


def test_a_stack_and_a_quantile_are_served_too():
    scale, means = 0.5 + 0.5 * np.eye(30), np.outer([0, 1, -4], np.ones(30))
    stack = mn.pmvnorm(upper=0, mean=means, sigma=scale)
    assert stack.tolist() == [mn.pmvnorm(upper=0, mean=x, sigma=scale) for x in means]
    assert stack[0] == pytest.approx(1 / 31, 1e-10)
    assert mn.qmvnorm(1 / 31, sigma=scale).quantile == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("df", [1e15, 1e30, 1e45, 1e250])
@pytest.mark.parametrize("d", [3, 8])
def test_a_huge_df_is_the_normal(df, d):
    scale = 0.5 ** abs(np.subtract.outer(range(d), range(d)))
    for delta in (0, 0.5):
        assert mn.pmvt(-1, 1, delta, df, scale) == pytest.approx(
            mn.pmvnorm(-1, 1, delta, scale), 1e-9
        )


def test_a_tolerance_beyond_the_structure_is_reported_and_not_left_to_a_lattice():
    found = mn.pmvnorm(upper=0, sigma=0.5 + 0.5 * np.eye(40), releps=1e-15)
    assert (found, found.status) == (pytest.approx(1 / 41, 1e-11), "accuracy non achieved")
