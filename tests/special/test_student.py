"""Student's t and the gamma ratios, as floats and in lanes, against mpmath."""

import math
from functools import cache

import mpmath as mp
import numba
import numpy as np
import pytest

import mnormtpy as mn
from mnormtpy._core.compiler.lanes import WIDTH, load, store
from mnormtpy._core.special import fitted_student, gamma, student
from mnormtpy._engine.probability.adaptive_rule import student_tables

# The input checks pass no larger df to a kernel.
DEGREES = [0.01, 0.05, 0.3, 1.0, 2.0, 2.5, 7.0, 29.9, 30.1, 333.3, 1e4, 1e8, 1e16, 1e100, 1e280]
WHOLE = [1.0, 2.0, 3.0, 5.0, 14.0, 30.0, 100.0, 256.0, 257.0, 1e3, 1e4, 1e8, 1e16, 1e280]
SIZES = np.concatenate([np.geomspace(1e-20, 1e300, 33), np.geomspace(0.01, 1e4, 40)])
_LAGUERRE = np.polynomial.laguerre.laggauss(30)
_TAIL, _LOG_CDF = range(2)


@numba.njit
def _both(x, table, single, lanes):
    for i in range(len(x)):
        single[_TAIL, i] = student.tail(x[i], table)
        single[_LOG_CDF, i] = student.log_cdf(x[i], table)
    for i in range(0, len(x), WIDTH):
        store(lanes, (_TAIL, i), student.tail(load(x, i), table))
        store(lanes, (_LOG_CDF, i), student.log_cdf(load(x, i), table))


@numba.njit
def _fitted(x, y, table, out):
    for i in range(0, len(x), WIDTH):
        store(out, (0, i), fitted_student.tails(load(x, i), load(y, i), table)[0])
        store(out, (1, i), fitted_student.quantile(load(x, i), load(y, i), table))


def fitted(df, x, y=0.5):
    """The tails at x, and the quantiles that have x below and y above."""
    out = np.empty((2, WIDTH * math.ceil(len(x) / WIDTH)))
    _fitted(*(np.resize(v, out.shape[1]) for v in (x, y)), student_tables(df, 1)[0], out)
    return out[:, : len(x)]


@numba.njit
def _prepare(df, table):
    student.prepare(df, table)


@numba.njit
def _log_gamma_ratio(x, h):
    return gamma.log_gamma_ratio(x, h)


@numba.njit
def _stirling_remainder(x):
    return gamma.stirling_remainder(x)


def evaluate(row, df, x):
    """Two rows of results: as floats, and in lanes."""
    table, size = np.empty(student.TABLE_SIZE), WIDTH * math.ceil(len(x) / WIDTH)
    _prepare(df, table)
    out = np.empty((2, 2, size))
    _both(np.resize(x, size), table, *out)
    return out[:, row, : len(x)]


@cache
def log_gamma_ratio(x, h):
    with mp.workdps(350):
        x, h = mp.mpf(x), mp.mpf(h)
        return mp.loggamma(x + h) - mp.loggamma(x) - h * mp.log(x)


@mp.workdps(30)
def log_tail(x, df):
    """log P(T > |x|), which is log(I_y(df/2, 1/2) / 2) for y = 1 / (1 + x²/df)."""
    half, ratio = mp.mpf(df) / 2, mp.mpf(x) ** 2 / df
    depth = mp.log1p(ratio)
    if df < 1000 and half * depth > 1e-3:
        return mp.log(mp.betainc(half, 0.5, 0, 1 / (1 + ratio), regularized=True) / 2)
    if half * depth < 10:
        term, series = mp.mpf(1), 0  # the density's binomial series, integrated from 0
        for k in range(90):
            series += term / (2 * k + 1)
            term *= -ratio * (half + 0.5 + k) / (k + 1)
        centre = series * abs(x) / mp.sqrt(2 * mp.pi)
        return mp.log(0.5 - centre * mp.exp(log_gamma_ratio(half, 0.5)))
    # Where the series converge slowly, integrate over s = -half * log(t / y).
    nodes, weights = _LAGUERRE
    area = mp.fdot(weights, [(-mp.expm1(-depth - s / half)) ** -0.5 for s in nodes.tolist()])
    return log_gamma_ratio(half, 0.5) - half * depth + mp.log(area / mp.sqrt(4 * mp.pi * half))


def log_tails(x, df):
    return np.array([float(log_tail(size, df)) for size in x.tolist()])


@pytest.mark.parametrize("df", DEGREES)
def test_tail_and_log_cdf(df):
    """The tail's relative error is an absolute error of its logarithm, and grows with it."""
    x = SIZES[SIZES < 1e150] if df > 1e16 else SIZES
    want = log_tails(x, df)
    allowed = 2e-14 + 1e-15 * abs(want)
    assert np.all(abs(evaluate(_LOG_CDF, df, -x) - want) < allowed)
    x, want, allowed = (column[want > -690] for column in (x, want, allowed))
    assert np.all(abs(evaluate(_TAIL, df, x) / np.exp(want) - 1) < allowed)
    assert np.array_equal(evaluate(_TAIL, df, x), evaluate(_TAIL, df, -x))
    assert np.all(abs(evaluate(_LOG_CDF, df, x) / np.log1p(-np.exp(want)) - 1) < 2 * allowed)


@pytest.mark.parametrize("df", DEGREES)
def test_zero_and_infinity(df):
    x = np.array([-np.inf, 0, np.inf])
    np.testing.assert_allclose(evaluate(_TAIL, df, x), [[0, 0.5, 0]] * 2, rtol=2e-14)
    want = [[-np.inf, -math.log(2), 0]] * 2
    np.testing.assert_allclose(evaluate(_LOG_CDF, df, x), want, rtol=2e-14)


@pytest.mark.parametrize("df", WHOLE)
def test_the_fitted_tail_and_quantile(df):
    sizes = SIZES[SIZES < 1e100]
    logs = log_tails(sizes, df)
    sizes, logs = sizes[logs > -640], logs[logs > -640]
    smaller, allowed = np.exp(logs), 1e-12 * np.maximum(abs(logs) / 10, 1)
    assert np.all(abs(np.log(fitted(df, sizes)[0]) - logs) < allowed)
    x = fitted(df, smaller, 1 - smaller)[1]
    assert np.all(x[smaller < 0.5] <= 0)
    assert np.all(abs(log_tails(x, df) - logs) < allowed)
    np.testing.assert_allclose(fitted(df, 1 - smaller, smaller)[1], -x, atol=1e-12)


@pytest.mark.parametrize("df", WHOLE)
def test_quantile_beyond_the_doubles_is_finite_and_ordered(df):
    smaller = np.array([0, 1e-320, 1e-200, 1e-20, 0.01, 0.4])
    x = fitted(df, smaller, 1 - smaller)[1]
    assert np.isfinite(x).all()
    assert np.all(np.diff(x) >= 0)


@pytest.mark.parametrize("df", [1e300, 1.7e308])
def test_larger_df_gives_the_normal(df):
    assert mn.sadmvt(df, 0, 1e-5, 0, 1) == pytest.approx(
        math.erf(1e-5 / 2**0.5) / 2, rel=1e-10, abs=0
    )


ARGUMENTS = np.concatenate([np.geomspace(0.005, 1e300, 60), np.linspace(0.1, 40, 100)]).tolist()


@pytest.mark.parametrize("h", [-20, -2, -0.5, 0, 0.5, 1, 7.5, 1000])
def test_log_gamma_ratio(h):
    for x in (x for x in ARGUMENTS if x + h > 0):
        want = float(log_gamma_ratio(x, h))
        assert abs(_log_gamma_ratio(x, float(h)) - want) < 2e-14 + 2e-15 * (abs(h) + abs(want))
    assert _log_gamma_ratio(math.inf, float(h)) == 0


@mp.workdps(700)
def test_stirling_remainder():
    for x in map(mp.mpf, ARGUMENTS):
        want = mp.loggamma(x) - (x - 0.5) * mp.log(x) + x - mp.log(2 * mp.pi) / 2
        assert abs(_stirling_remainder(float(x)) - want) < (1e-14 if x < 15 else 2e-15 * want)
