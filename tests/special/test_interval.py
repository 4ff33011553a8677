"""The standard normal on remote and narrow intervals, against mpmath."""

import math
from itertools import product

import mpmath as mp
import numba
import numpy as np
import pytest

from mnormtpy._core.compiler.lanes import WIDTH, load, store
from mnormtpy._core.special import interval

# On both sides of each switch of method.
STARTS = [-50, -9, -3, -1, -0.3, -0.004, -1e-9, 0, 1e-9, 0.4, 1.99, 2, 5, 11.9, 12.1, 39, 1e3, 1e6]
WIDTHS = [1e-14, 1e-8, 1e-4, 0.0015, 0.009, 0.0199, 0.0201, 0.1, 0.999, 1.001, 4, 30, 100, math.inf]
FRACTIONS = [1e-12, 1e-3, 0.3, 0.5]


@pytest.fixture(autouse=True)
def _digits():
    with mp.workdps(90):
        yield


def intervals():
    """Exact limits and widths, on both sides of 0."""
    right = [(mp.mpf(a), mp.mpf(a) + h, mp.mpf(h)) for a, h in product(STARTS, WIDTHS)]
    return [*right, *((-b, -a, h) for a, b, h in right), (-mp.inf, mp.inf, mp.inf)]


def mass(a, b):
    return mp.ncdf(-a) - mp.ncdf(-b) if a > -b else mp.ncdf(b) - mp.ncdf(a)


def in_lanes(kernel, rows, outputs):
    """Shuffled, so that the lanes of one vector need different methods."""
    order = np.random.default_rng(0).permutation(len(rows))
    padded = np.resize(order, WIDTH * math.ceil(len(rows) / WIDTH))
    out = np.empty((outputs, len(padded)))
    kernel(*np.ascontiguousarray(np.array(rows, float)[padded].T), out)
    return out[:, np.argsort(order)].T


@numba.njit
def _log_mass(lower, upper, width, out):
    for i in range(0, len(lower), WIDTH):
        store(out[0], i, interval.log_mass(load(lower, i), load(upper, i), load(width, i)))


@numba.njit
def _summary(lower, upper, width, out):
    for i in range(0, len(lower), WIDTH):
        for row, part in enumerate(
            interval.summary(load(lower, i), load(upper, i), load(width, i))
        ):
            store(out[row], i, part)


@numba.njit
def _draw(mean, centre, lower, upper, width, below, above, out):
    for i in range(0, len(lower), WIDTH):
        limits = load(lower, i), load(upper, i), load(width, i)
        parts = interval.draw(
            load(mean, i),
            load(centre, i),
            limits,
            load(below, i),
            load(above, i),
            True,
        )
        for row, part in enumerate(parts):
            store(out[row], i, part)


def test_log_mass():
    rows = intervals()
    for (a, b, _), (got,) in zip(rows, in_lanes(_log_mass, rows, 1), strict=True):
        want = mp.log(mass(a, b))
        assert abs(got - want) < 1e-13 + 1e-15 * abs(want), (float(a), float(b))


def test_log_mass_near_one_keeps_relative_accuracy():
    rows = [(-a, a + 1, 2 * a + 1) for a in range(2, 12)]
    for (a, b, _), (got,) in zip(rows, in_lanes(_log_mass, rows, 1), strict=True):
        assert abs(got / mp.log(mass(a, b)) - 1) < 2e-14


def test_summary():
    rows = intervals()
    for (a, b, _), got in zip(rows, in_lanes(_summary, rows, 3), strict=True):
        ends = [
            (x, sign * mp.npdf(x) / mass(a, b)) for x, sign in [(a, 1), (b, -1)] if abs(x) < 1e9
        ]
        mean = sum(density for _, density in ends)
        variance = 1 + sum(x * density for x, density in ends) - mean**2
        where = float(a), float(b)
        assert abs(got[0] - mean) < 1e-13 * mp.sqrt(variance) + 3e-16 * abs(mean), where
        assert got[1] == pytest.approx(float(min(mean - a, b - mean)), rel=1e-13, abs=0), where
        assert got[2] == pytest.approx(float(variance), rel=1e-12, abs=0), where


@pytest.mark.parametrize(("mean", "centre"), [(0, 0), (0.75, -2), (-30, 0.5), (4096, 0)])
def test_draw_inverts_the_cdf_and_gives_the_mass(mean, centre):
    fractions = [(u, 1 - u) for u in FRACTIONS] + [(1 - u, u) for u in FRACTIONS[:-1]]
    # Dyadic limits, so that the shift rounds nothing.
    starts, widths = [-4, -0.25, 0, 1.5, 11, 13, 40], [2.0**-40, 2.0**-12, 2.0**-6, 1, 8, math.inf]
    limits = [(a, a + h, h) for a, h in product(starts, widths)]
    limits += [(-b, -a, h) for a, b, h in limits] + [(-math.inf, math.inf, math.inf)]
    rows = [(mean, centre, *limit, *pair) for limit, pair in product(limits, fractions)]
    for row, (x, factor, exponent) in zip(rows, in_lanes(_draw, rows, 3), strict=True):
        lower, upper, _, below, above = row[2:]
        a, b, z = (mp.mpf(value) + mean - centre for value in (lower, upper, x))
        whole = mass(a, b)
        want = mp.log(whole) + mp.mpf(mean) ** 2 / 2
        assert abs(mp.log(factor) + exponent - want) < 2e-13 + 1e-15 * abs(want), row
        assert lower <= x <= upper
        # A draw is off by a sliver of the mass, or by the rounding of the numbers that place it.
        excess = mass(a, z) - below * whole if below < above else above * whole - mass(z, b)
        is_remote = min(abs(a), abs(b)) > 12 and a * b > 0
        rounding = 1e-15 * (abs(x) + (0 if is_remote else 1 + abs(z))) * mp.npdf(z)
        assert abs(excess) < 1e-14 * whole + rounding, row
