"""Reported errors cover the true ones, and nothing misses its tolerance without saying so."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import mnormtpy as mn
from tests.oracles.chain import Chain
from tests.oracles.factors import Factors
from tests.oracles.orthants import Orthant
from tests.oracles.problems import SMALL_COUNT, answers, problem
from tests.oracles.scoring import moment_error, score_moments, score_probability

# Every kind three times in every dimension to 50, and d = 100. tools/accuracy_study.py runs all.
INDICES = [*range(3 * SMALL_COUNT // 4), SMALL_COUNT, SMALL_COUNT + 1, SMALL_COUNT + 2]


@pytest.fixture(scope="module")
def pairs():
    return [(case, answers()[case.name]) for case in map(problem, INDICES)]


def assert_accurate(scores):
    assert [score for score in scores if score.is_silent_miss] == []
    admitted = [score for score in scores if score.said_missed]
    assert len(admitted) <= 0.01 * len(scores), admitted


@pytest.mark.slow
def test_probabilities_meet_their_tolerance_and_reported_errors_cover_the_true_ones(
    pairs, either_way
):
    scores = [score_probability(*pair) for pair in pairs]
    assert len(scores) >= 500
    uncovered = [score for score in scores if not score.is_covered]
    assert len(uncovered) <= 0.01 * len(scores), uncovered
    assert_accurate(scores)


@pytest.mark.slow
def test_moments_meet_their_tolerance(pairs, either_way):
    first_round = pairs[: SMALL_COUNT // 4]
    assert_accurate([score_moments(*pair) for pair in first_round if "offset" in pair[1]])


@pytest.mark.slow
def test_default_method_keeps_moments_within_one_percent(pairs):
    errors = {}
    for case, answer in pairs:
        if case.df == math.inf and 2 <= len(case.mean) <= 4 and "offset" in answer:
            got = mn.mom_mtruncnorm(2, case.mean, case.scale, case.lower, case.upper)
            errors[case.name] = moment_error(case, answer, got.cum1, got.order2.cum2)
    assert len(errors) > 50
    assert {name: error for name, error in errors.items() if not error <= 0.01} == {}


@pytest.mark.parametrize("index", range(1, 190, 19))
def test_recorded_answers_are_the_oracles(index):
    case = problem(index)
    for key, value in case.solve().items():
        np.testing.assert_allclose(answers()[case.name][key], value, rtol=1e-10)


def solve(law, lower, upper, df=math.inf, shown=0):
    with np.errstate(divide="ignore"):
        return law.solve(np.array([lower, upper, np.subtract(upper, lower)], float), df, shown)


def nested(law):
    root = np.linalg.cholesky(law.scale())
    return Factors(root[:, :-1], root[:, -1])


@pytest.mark.parametrize(
    ("lower", "upper"),
    [([-1, 0.5, -np.inf], [2, np.inf, 0.3]), ([6, 9, 4], [7, np.inf, 4 + 2.0**-6])],
)
def test_oracles_agree_on_a_chain(lower, upper):
    chain = Chain(np.array([0.75, -0.5]))
    one_factor = Factors(np.array([[0.75], [1], [-0.5]]), np.sqrt([1 - 0.75**2, 0, 0.75]))
    want = solve(chain, lower, upper, shown=3)
    for law in (nested(chain), one_factor):
        for got, value in zip(solve(law, lower, upper, shown=3), want, strict=True):
            np.testing.assert_allclose(got, value, rtol=2e-15, atol=1e-13)


@pytest.mark.parametrize("pattern", ["maximum", "walk", "bridge", "sorted", "zigzag"])
def test_oracles_agree_on_an_orthant(pattern):
    law, limits = Orthant(pattern, 3), ([0] * 3, [np.inf] * 3)
    assert abs(solve(nested(law), *limits)[0] - solve(law, *limits)[0]) < 1e-13


@pytest.mark.parametrize("df", [0.05, 2.5, 30, 1e8])
def test_oracle_mixes_to_the_t(df):
    law = Factors(np.array([[0.6]]), np.array([0.8]))
    log_mass, mean, variance = solve(law, [3], [7], df, shown=1)
    with mp.workdps(30):
        area, first, second = (
            mp.quad(lambda x, k=k: x**k * (1 + x * x / df) ** (-(mp.mpf(df) + 1) / 2), [3, 5, 7])
            for k in range(3)
        )
        want = mp.log(area / mp.sqrt(df) / mp.beta(df / 2, 0.5))
        assert abs(log_mass - want) < 1e-13
        assert abs(mean[0] - first / area) < 1e-13
        assert abs(variance[0, 0] - (second / area - (first / area) ** 2)) < 1e-13


def test_oracle_reaches_the_heavy_tail_of_a_variance():
    law = Factors(np.array([[0.6]]), np.array([0.8]))
    _, mean, variance = solve(law, [0], [np.inf], 2.5, shown=1)
    assert variance[0, 0] + mean[0] ** 2 == pytest.approx(stats.t(2.5).var(), rel=1e-12)
