"""Bivariate normal and t boxes of tiny probability, in logs.

Integrating the density over the correlation from -1, and not from 0 as `bivariate` does, gives an
orthant as a sum of positive terms. A box is the least orthant that holds it, less smaller ones.
Where the normal's integrand has exp(-E), the t's has (1 + 2 E / df)**(-df / 2) (Genz 2004).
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
    local_floats,
    significand,
    splat,
    total,
)
from mnormtpy._core.probability.stack import START, STOP, blank, extent, offset, read
from mnormtpy._core.probability.verdict import Results, offer
from mnormtpy._core.special.elementary import EPSILON, exp, expm1, log1p
from mnormtpy._core.special.interval import log_mass
from mnormtpy._core.special.quadrature import gauss_legendre
from mnormtpy._core.special.student import TABLE_SIZE, log_interval, prepare

_RULE = gauss_legendre(WIDTH)
_FARTHEST = 1e6  # in scale units: a limit beyond counts as none, or is declined
_MOST_PANELS = 400  # a cap that keeps a hopeless box from hanging

Law = tuple[float, Floats]  # the df, and a t's table


@inline
def _log_interval(lower: float, upper: float, law: Law) -> float:
    if law[0] < math.inf:
        return log_interval(lower, upper, law[1])[0]
    return lane(log_mass(splat(lower), splat(upper), splat(upper - lower)), 0)


@inner
def _flank(
    falling: float, rising: float, square: float, length: float, half: float, fall: float
) -> float:
    """The integral from 0 to `length` of the integrand over its value at 0.

    At t, it is exp(-falling e**(-2t) - rising e**(2t)) times sech(t + z), with e**(2z) = `square`.
    For a t, `half` is half its df, and `fall` is E at 0.
    """
    area = start = 0.0
    for _ in range(_MOST_PANELS):
        growth = math.exp(2 * start)
        damping = 1 / (1 + (fall + (growth - 1) * (rising - falling / growth)) / half)
        slope = 2 * damping * (rising * growth - falling / growth)
        curve = 4 * damping * (rising * growth + falling / growth)
        step = min(0.3, length - start, 2.5 / (abs(slope) + 2 * math.sqrt(curve)))
        t = start + step * load(_RULE, 0)
        rise = expm1(2.0 * t)
        more = rise * (rising - falling / (1.0 + rise))
        exponent = t - (half * log1p(more / (half + fall)) if half < math.inf else more)
        panel = step * total(load(_RULE, 1) * exp(exponent) / (1.0 + square * (1.0 + rise)))
        area, start = area + panel, start + step
        if start >= length or panel < 0.01 * EPSILON * area:
            return area * (1 + square)
    return math.nan


@inner
def _log_orthant(h: float, k: float, end: float, law: Law) -> float:
    """log P(X > h, Y > k), at the correlation r for which (1 + r) / (1 - r) is `end`."""
    if min(h, k) == -math.inf or max(h, k) == math.inf:
        return _log_interval(max(h, k), math.inf, law) if max(h, k) < math.inf else -math.inf
    along, across = 0.125 * (h + k) ** 2, 0.125 * (h - k) ** 2
    # Start from e**(2z) near the mode of the integrand, or from the end if that comes first.
    mode = min((1 + math.sqrt(1 + 16 * along * across)) / (4 * max(along, across)), 1.0)
    square = min(mode if along < across else 1 / mode, end)
    falling, rising = along / square, across * square
    half, fall = 0.5 * law[0], (along + falling) + (across + rising)
    area = _flank(rising, falling, 1 / square, math.inf, half, fall)
    area += _flank(falling, rising, square, 0.5 * math.log(end / square), half, fall)
    height = math.sqrt(square) / (math.pi * (1 + square))
    result = math.log(area * height) - (half * math.log1p(fall / half) if half < math.inf else fall)
    if h < -k:  # what is left at a correlation of -1
        rest = _log_interval(h, -k, law)
        return max(result, rest) + math.log1p(math.exp(-abs(result - rest)))
    return result


@inner
def _log_rectangle(limits: Floats, odds: float, law: Law) -> tuple[float, float]:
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
        orthant = _log_orthant(a, c, r, law) if max(a, c) < 1e-3 * _FARTHEST else math.nan
        if not orthant >= least:
            least, best = orthant, (a, b, c, d, r)
        if math.isnan(least):
            return 0.0, math.inf
    a, b, c, d, r = best
    b, d = math.inf if b > _FARTHEST else b, math.inf if d > _FARTHEST else d
    outside = math.exp(_log_orthant(b, c, r, law) - least) + math.exp(
        _log_orthant(a, d, r, law) - least
    )
    inside = 1 - outside + math.exp(_log_orthant(b, d, r, law) - least)
    # A rounded limit moves a log by this much, and a small `inside` by more.
    nearest, farthest = extent(limits, 2)
    size = min(1 + nearest, 2 * farthest)
    steepness = math.sqrt((1 + abs(least)) * (r + 1 / r))
    noise = EPSILON * (100 + 8 * abs(least) + 2 * size * steepness)
    if law[0] < math.inf and -math.inf < a < -c < math.inf:  # two tails cancel in that interval
        noise += (
            16 * EPSILON * (1 - least) * math.exp(_log_interval(max(a, c), math.inf, law) - least)
        )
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
    tolerances: Floats,
    results: Results,
    rows: Ints,
) -> int:
    """Solve `rows` that have two bounded coordinates. Returns how many are settled."""
    form, settled = blank(scale.shape[1]), 0
    table = local_floats((TABLE_SIZE,))
    if df < math.inf:
        prepare(df, table)
    for i in range(len(rows)):
        read((lower, upper, mean, scale), rows[i], i > 0, form)
        odds = _odds(scale[offset(scale, scale.shape[1], rows[i]) :], form.kept)
        if 0 < odds < math.inf and (df == math.inf or extent(form.limits, 2)[1] < _FARTHEST):
            value, error = _log_rectangle(form.limits, odds, (df, table))
            settled += offer(results[rows[i]], value, error, df, tolerances)
    return settled
