"""Bivariate normal boxes of tiny probability, in logs.

Integrating the density over the correlation from -1, and not from 0 as `bivariate` does, gives an
orthant as a sum of positive terms. A box is the least orthant that holds it, less smaller ones.
"""

import math

from mnormtpy._core.compiler.jit import inline, inner, kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Ints,
    fused,
    lane,
    load,
    significand,
    splat,
    total,
)
from mnormtpy._core.probability.stack import START, STOP, blank, extent, offset, read
from mnormtpy._core.probability.verdict import Results, offer
from mnormtpy._core.special.elementary import EPSILON, exp, expm1
from mnormtpy._core.special.interval import log_mass
from mnormtpy._core.special.quadrature import gauss_legendre

_RULE = gauss_legendre(WIDTH)
_FARTHEST = 1e6
_MOST_PANELS = 400


@inline
def _log_interval(lower: float, upper: float) -> float:
    return lane(log_mass(splat(lower), splat(upper), splat(upper - lower)), 0)


@inner
def _flank(falling: float, rising: float, square: float, length: float) -> float:
    """The integral from 0 to `length` of the integrand over its value at 0.

    At t, it is exp(-falling e**(-2t) - rising e**(2t)) times sech(t + z), with e**(2z) = `square`.
    """
    area = start = 0.0
    for _ in range(_MOST_PANELS):
        growth = math.exp(2 * start)
        slope = 2 * (rising * growth - falling / growth)
        curve = 4 * (rising * growth + falling / growth)
        step = min(0.3, length - start, 2.5 / (abs(slope) + 2 * math.sqrt(curve)))
        t = start + step * load(_RULE, 0)
        rise = expm1(2.0 * t)
        exponent = t + rise * (falling / (1.0 + rise) - rising)
        panel = step * total(load(_RULE, 1) * exp(exponent) / (1.0 + square * (1.0 + rise)))
        area, start = area + panel, start + step
        if start >= length or panel < 0.01 * EPSILON * area:
            return area * (1 + square)
    return math.nan


@inner
def _log_orthant(h: float, k: float, end: float) -> float:
    """log P(X > h, Y > k), at the correlation r for which (1 + r) / (1 - r) is `end`."""
    if min(h, k) == -math.inf or max(h, k) == math.inf:
        return _log_interval(max(h, k), math.inf) if max(h, k) < math.inf else -math.inf
    along, across = 0.125 * (h + k) ** 2, 0.125 * (h - k) ** 2
    # Start from e**(2z) near the mode of the integrand, or from the end if that comes first.
    mode = min((1 + math.sqrt(1 + 16 * along * across)) / (4 * max(along, across)), 1.0)
    square = min(mode if along < across else 1 / mode, end)
    falling, rising = along / square, across * square
    area = _flank(rising, falling, 1 / square, math.inf)
    area += _flank(falling, rising, square, 0.5 * math.log(end / square))
    height = math.sqrt(square) / (math.pi * (1 + square))
    result = math.log(area * height) - (along + falling) - (across + rising)
    if h < -k:  # what is left at a correlation of -1
        rest = _log_interval(h, -k)
        return max(result, rest) + math.log1p(math.exp(-abs(result - rest)))
    return result


@inner
def _log_rectangle(limits: Floats, odds: float) -> tuple[float, float]:
    """The log probability of a standard form, and its error."""
    least, best = math.inf, (0.0, 0.0, 0.0, 0.0, 0.0)
    for corner in range(4):
        a, b, c, d = limits[START, 0], limits[STOP, 0], limits[START, 1], limits[STOP, 1]
        r = odds
        if corner & 1:
            a, b, r = -b, -a, 1 / r
        if corner & 2:
            c, d, r = -d, -c, 1 / r
        # Limits this far out matter only where they are near limits too.
        a, c = -math.inf if a < -_FARTHEST else a, -math.inf if c < -_FARTHEST else c
        orthant = _log_orthant(a, c, r) if max(a, c) < 1e-3 * _FARTHEST else math.nan
        if not orthant >= least:
            least, best = orthant, (a, b, c, d, r)
        if math.isnan(least):
            return 0.0, math.inf
    a, b, c, d, r = best
    b, d = math.inf if b > _FARTHEST else b, math.inf if d > _FARTHEST else d
    outside = math.exp(_log_orthant(b, c, r) - least) + math.exp(_log_orthant(a, d, r) - least)
    inside = 1 - outside + math.exp(_log_orthant(b, d, r) - least)
    # A rounded limit moves a log by this much, and a small `inside` by more.
    size = 1 + extent(limits, 2)[0]
    steepness = math.sqrt((1 + abs(least)) * (r + 1 / r))
    noise = EPSILON * (100 + 8 * abs(least) + 2 * size * steepness)
    if not inside > 0:
        return 0.0, math.inf
    return least + math.log(inside), noise * (1 + 2 * outside) / inside


@inline
def _odds(scale: Floats, kept: Ints) -> float:
    """(1 + r) / (1 - r), with the digits that rounding a correlation r next to ±1 would lose."""
    one, other = kept[0], kept[1]
    first, second = significand(scale[one, one]), significand(scale[other, other])
    covariance = 0.5 * scale[one, other] + 0.5 * scale[other, one]
    left = covariance / (scale[one, one] / first)  # these divisors are powers of two
    right = covariance / (scale[other, other] / second)
    square = left * right
    determinant = fused(first, second, -square) - fused(left, right, -square)
    size = 1 + math.sqrt(square / (first * second))
    ratio = size * size * first * second / determinant
    return ratio if covariance > 0 else 1 / ratio


@kernel
def remote_pairs(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    scale: Floats,
    df: float,
    aim: Floats,
    results: Results,
    rows: Ints,
) -> int:
    """Solve normal `rows` that have two bounded coordinates. Returns how many are settled."""
    form, settled = blank(scale.shape[1]), 0
    for i in range(len(rows)):
        read((lower, upper, mean, scale), rows[i], i > 0, form)
        odds = _odds(scale[offset(scale, scale.shape[1], rows[i]) :], form.kept)
        if 0 < odds < math.inf:
            value, error = _log_rectangle(form.limits, odds)
            settled += offer(results[rows[i]], value, error, df, aim)
    return settled
