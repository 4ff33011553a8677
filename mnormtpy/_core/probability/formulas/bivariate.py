"""Bivariate normal box probabilities, eight problems at a time.

The probability is that under independence, plus the density at the corners integrated over the
correlation (Drezner and Wesolowsky 1990; Genz 2004). Measured by Fisher's z, that integrand is
analytic within π/4 of the real axis for every correlation. So Gauss-Legendre panels of bounded
width have a known error. Within a panel the nodes are linear in e**z, which is 1 + `rise`.

A problem is a slab `work[level]`: its first rows hold the lower triangle of the correlation
matrix, and the rows LOWER and UPPER the limits. With `spread`, all lanes hold one problem and take
one node each. The sums run in the same order either way, so no result depends on its neighbours.
"""

import math

from mnormtpy._core.compiler.jit import inline, inner
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Lanes,
    anywhere,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    total,
    where,
)
from mnormtpy._core.probability.accuracy import MOST_BY_FORMULA
from mnormtpy._core.special.elementary import EPSILON, exp
from mnormtpy._core.special.interval import tails
from mnormtpy._core.special.normal import NO_DENSITY, split_mass
from mnormtpy._core.special.quadrature import gauss_legendre

# The rows of a slab that follow its correlations.
LOWER, UPPER = MOST_BY_FORMULA, MOST_BY_FORMULA + 1
LEAST_VARIANCE = 1e-16  # what rounding leaves of 1 - r² at a correlation of 1
FARTHEST_CORNER = 1e120  # beyond, not even a t has any density

_RULE = gauss_legendre(WIDTH)


@inline
def _distance(work: Floats, level: int, d: int) -> Lanes:
    """How far the box lies from the mean, along the axis where it lies farthest."""
    result = splat(0.0)
    for i in range(d):
        near = maximum(load(work, (level, LOWER, i)), -load(work, (level, UPPER, i)))
        result = maximum(result, near)
    return result


@inline
def panel_stride(work: Floats, level: int, d: int, finer: float) -> Lanes:
    """The growth of e**z in a panel that usually meets d dimensions' tolerance, over `finer`."""
    usual = 0.45 if d <= 3 else 0.9 if d <= 5 else 1.6
    return usual / finer / minimum(maximum(0.4 * _distance(work, level, d), 1.0), 4.0)


@inline
def remoteness(work: Floats, level: int, d: int) -> Lanes:
    """A distance within which no corner of a box lies, or at least none that counts."""
    nearest = splat(math.inf)
    for i in range(d):
        for side in range(LOWER, UPPER + 1):
            nearest = minimum(nearest, abs(load(work, (level, side, i))))
    return minimum(maximum(_distance(work, level, d), nearest), FARTHEST_CORNER)


@inline
def panel_error(stride: Lanes) -> Lanes:
    """The error of a panel over the integrand's size, from the Bernstein ellipse around it."""
    half = stride / (2.0 + stride)
    rate = (0.5 * half * half) * (0.5 * half * half)
    return (rate * rate) * (rate * rate)


@inline
def last_rise(correlation: Lanes, unexplained: Lanes) -> Lanes:
    """e**z - 1 for a correlation, given 1 minus its square."""
    growth = 2.0 * correlation * (1.0 + correlation) / unexplained
    return growth / (1.0 + sqrt(1.0 + growth))


@inline
def node(start: Lanes, span: Lanes, i: int, spread: bool) -> tuple[Lanes, Lanes]:
    """A node of a panel and its weight, or with `spread` all eight."""
    if spread:
        return start + span * load(_RULE, 0), load(_RULE, 1)
    return start + span * _RULE[0, i], splat(_RULE[1, i])


@inline
def corner_of(
    work: Floats, level: int, i: int, j: int, corner: int, reach: float
) -> tuple[Lanes, Lanes, Lanes]:
    """A corner of two variables and its sign, or three zeros where it is beyond `reach`."""
    first = load(work, (level, LOWER + (corner >> 1), i))
    second = load(work, (level, LOWER + (corner & 1), j))
    present = (abs(first) < reach) & (abs(second) < reach)
    sign = 1.0 if corner >> 1 == corner & 1 else -1.0
    return where(present, first, 0.0), where(present, second, 0.0), where(present, sign, 0.0)


@inner
def single(work: Floats, level: int, i: int) -> tuple[Lanes, Lanes]:
    """The probability of one variable's interval, and the error that rounded limits cause in it."""
    lower, upper = load(work, (level, LOWER, i)), load(work, (level, UPPER, i))
    first, second = tails(lower, upper)
    mass = split_mass(lower, upper, first, second)[1]
    near = minimum(maximum(maximum(lower, -upper), 0.0), NO_DENSITY)
    return mass, EPSILON * (first + second) * (2.0 + near * near)


@inner
def pair(work: Floats, level: int, stride: Lanes, spread: bool) -> tuple[Lanes, Lanes]:
    """The probability of the first two variables of a slab, and a bound on its absolute error."""
    correlation = load(work, (level, 1, 0))
    direction, size = where(correlation < 0.0, -1.0, 1.0), minimum(abs(correlation), 1.0)
    end = last_rise(size, maximum((1.0 - size) * (1.0 + size), LEAST_VARIANCE))
    value = noise = start = splat(0.0)
    while anywhere(start < end):
        span = minimum((1.0 + start) * stride, end - start)
        for corner in range(4):
            first, second, sign = corner_of(work, level, 0, 1, corner, NO_DENSITY)
            if not anywhere(abs(sign) > 0.0):
                continue
            along, across = first + direction * second, first - direction * second
            along, across, area = 0.125 * along * along, 0.125 * across * across, splat(0.0)
            for i in range(1 if spread else WIDTH):
                rise, weight = node(start, span, i, spread)
                square = (1.0 + rise) * (1.0 + rise)
                ratio = 1.0 / (square * (square + 1.0))
                exponent = (square + 1.0) * (along * (square + 1.0) * ratio + across)
                area += maximum(weight * square * ratio * exp(-exponent), 0.0)  # not fused
            area = (splat(total(area)) if spread else area) * span * (1 / math.pi)
            value += sign * area
            noise += abs(sign) * area * ((1.0 + start) * (1.0 + start) + 2.0 * (along + across))
        start = where(span < end - start, start + span, end)
    first, first_error = single(work, level, 0)
    second, second_error = single(work, level, 1)
    error = EPSILON * (noise + first * second) + first * second_error + second * first_error
    distance = remoteness(work, level, 2)
    error += panel_error(minimum(stride, end)) * exp(-0.25 * distance * distance)
    return first * second + direction * value, error
