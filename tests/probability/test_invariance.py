"""On extreme but valid input, other ways to pose a problem agree within the reported errors."""

import math
import warnings

import numpy as np
import pytest

import mnormtpy as mn

INF = math.inf


def extreme(seed, largest=5):
    """Limits, a matrix that may be next to singular, and a df."""
    rng = np.random.default_rng(seed)
    d = rng.integers(2, largest + 1)
    loadings = rng.normal(size=(d, rng.integers(1, d + 1)))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    noise = rng.choice([0.5, 0.1, 1e-3, 1e-6, 1e-9])
    matrix = (1 - noise) * loadings @ loadings.T + noise * np.eye(d)
    inside = rng.multivariate_normal(np.zeros(d), matrix) * rng.choice([1, 1, 3, 8])
    below, above = rng.choice([1e-6, 0.1, 1, 5, INF, INF], (2, d)) * rng.uniform(0.5, 1, (2, d))
    return inside - below, inside + above, matrix, rng.choice([INF, INF, 0.25, 3, 40]), rng


def posed_otherwise(lower, upper, matrix, rng):
    """The same problem permuted, reflected and rescaled, and the way back."""
    order = rng.permutation(len(lower))
    units = rng.choice([-1, 1], len(lower)) * 2.0 ** rng.integers(-150, 150, len(lower))
    ends = np.sort([lower[order] * units, upper[order] * units], axis=0)
    return (*ends, 0, matrix[np.ix_(order, order)] * units * units[:, None]), order, units


def check_probability(seed, largest=5):
    lower, upper, matrix, df, rng = extreme(seed, largest)
    whole = mn.pmvnormt(lower, upper, 0, matrix, df, log=True)
    other = mn.pmvnormt(*posed_otherwise(lower, upper, matrix, rng)[0], df, log=True)
    assert abs(whole - other) <= whole.error + other.error + 1e-15
    first, cut = np.arange(len(lower)) == 0, np.clip([0.3, 0.4], lower[0], upper[0]).mean()
    cut = (
        cut if lower[0] < cut < upper[0] else np.clip([cut - 1, cut + 1], lower[0], upper[0]).mean()
    )
    boxes = (lower, np.where(first, cut, upper)), (np.where(first, cut, lower), upper)
    halves = [mn.pmvnormt(*box, 0, matrix, df, log=True) for box in boxes]
    error = sum(math.exp(half - whole) * half.error for half in halves)
    assert abs(np.logaddexp(*halves) - whole) <= whole.error + error + 1e-15


def check_moments(seed, largest=4):
    lower, upper, matrix, df, rng = extreme(seed, largest)
    law = {"dist": "normal"} if df == INF else {"dist": "t", "nu": df + 3}
    problem, order, units = posed_otherwise(lower, upper, matrix, rng)
    with warnings.catch_warnings(record=True) as missed:
        warnings.simplefilter("always", mn.AccuracyWarning)
        first, second = (
            mn.meanvarTMD(lower, upper, 0, matrix, **law),
            mn.meanvarTMD(*problem, **law),
        )
    sd = np.sqrt(first.varcov.diagonal())[order]
    moved = (
        second.varcov / units / units[:, None] - first.varcov[np.ix_(order, order)]
    ) / np.outer(sd, sd)
    gap = max(np.abs((second.mean / units - first.mean[order]) / sd).max(), np.abs(moved).max())
    assert missed or gap <= 2 * (1e-6 if len(sd) < 4 else 3e-5)


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.slow
def test_permuting_reflecting_rescaling_and_splitting_keep_a_probability(seed):
    check_probability(seed)


@pytest.mark.parametrize("seed", range(40))
def test_permuting_reflecting_and_rescaling_keep_the_moments(seed):
    check_moments(seed)


def test_a_heavy_t_next_to_a_singular_matrix_is_the_sum_of_its_halves():
    matrix = [[1, 1 - 1e-9], [1 - 1e-9, 1]]
    boxes = ([-INF, -0.8], [0.5, INF]), ([-INF, -0.8], [0, INF]), ([0, -0.8], [0.5, INF])
    whole, *halves = (mn.pmvnormt(*box, 0, matrix, nu=0.25) for box in boxes)
    assert abs(whole - sum(halves)) <= whole.error + sum(half.error for half in halves)


def test_the_thin_side_of_a_skew_law_is_within_its_error():
    p = mn.pmvSN(upper=-0.02, Sigma=1, lambda_=700)
    assert abs(p - 6.280823472688866e-49) <= p.error <= 1e-9 * p
    assert p.status == "normal completion"


@pytest.mark.parametrize("unit", [1e-150, 1e-40, 1e100, 1e150])
@pytest.mark.parametrize("d", [1, 2])
def test_cumulants_do_not_depend_on_the_unit(unit, d):
    matrix = 0.5 + 0.5 * np.eye(d)
    results = [
        mn.mom_mtruncnorm(2, 0, matrix * u * u, u, u * (1 + 1e-6), table=d == 1) for u in (1, unit)
    ]
    variances = [x.cum[1] if d == 1 else x.order2.cum2[0, 0] for x in results]
    assert variances[1] / unit / unit == pytest.approx(variances[0], rel=1e-6, abs=0)
    assert variances[0] == pytest.approx(1e-12 / 12, rel=1e-6, abs=0)


def test_a_chain_that_cannot_mix_says_so():
    times = np.linspace(0, 1, 30)
    smooth = np.exp(-0.5 * (times - times[:, None]) ** 2 / 0.1) + 1e-6 * np.eye(30)
    with pytest.warns(mn.AccuracyWarning, match='method="exact"'):
        mn.rmtruncnorm(2000, 0, smooth, 0, start=1, rng=mn.RStream(1))
    mn.rmtruncnorm(1, 0, [[1, 0.99], [0.99, 1]], 0)
    mn.rmtruncnorm(5, 0, [[1, 0.99999], [0.99999, 1]], [0, -1], [1e-3, 1])  # the box confines it
