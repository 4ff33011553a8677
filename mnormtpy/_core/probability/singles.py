"""A lattice rule in single precision, from the points to their sums in one kernel.

It follows `points`, without the care that remote and narrow intervals need.
"""

import math
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.jit import inline, inner, kernel
from mnormtpy._core.compiler.lanes import (
    SINGLES,
    Floats,
    Ints,
    Shorts,
    Singles,
    horner,
    load,
    maximum,
    minimum,
    phases,
    singles,
    store,
    total,
    where,
)
from mnormtpy._core.probability.radius import REMAINDER_SERIES, log_peak
from mnormtpy._core.probability.stack import START, STOP
from mnormtpy._core.probability.tilt import ANCHOR, TILT, TILT_SLOPE
from mnormtpy._core.special.normal import LOG_ROOT_TWO_PI, split_mass
from mnormtpy._core.special.rough import TINY, density, exp, log, quantile, tail

LEAST_TILE, TILE = 4 * SINGLES, 16 * SINGLES

# The rows of `work`. Each coordinate's innovation follows, and then its offset.
_RADIUS, _LOG, _PRODUCT, _CENTRE, _LOWER, _UPPER, _FIRST, _SECOND, _VARIANCE, _DRAWN = range(10)
_EDGE = 2.0**-25  # how near a point comes to a side of the cube
_LEAST_LOG_RADIUS = -12.0


class _Law(NamedTuple):
    factor: Shorts
    limits: Floats
    dependents: Ints
    tilts: Floats


@inline
def _fraction(first: int, step: int, at: int) -> tuple[Singles, Singles]:
    """One coordinate of sixteen points under the tent map, from both sides of the cube."""
    x = abs(phases(first + at * step, step))
    return maximum(x, _EDGE), maximum(1.0 - x, _EDGE)


@inner
def _fill_radii(
    law: tuple[float, ...], log_scale: float, first: int, step: int, work: Shorts
) -> None:
    """As `points.fill_radii`."""
    df, mode, level, spread, bend, _, decay = law
    constant = log_peak(df) + LOG_ROOT_TWO_PI
    for at in range(0, work.shape[1], SINGLES):
        left, right = _fraction(first, step, at)
        v = quantile(left, right)
        s = level + spread * v + bend * log(left)
        kept = maximum(s, _LEAST_LOG_RADIUS)
        x, radius = 2.0 * (mode + kept), exp(kept)
        shape = where(abs(x) < 1.0, x * x * horner(x, REMAINDER_SERIES), exp(x) - 1.0 - x)
        weight = log(spread + bend * density(v) / left) + 0.5 * (v * v - df * shape)
        weight += decay * (s - kept) + log_scale * (radius - 1.0) * (radius + 1.0)
        store(work, (_RADIUS, at), radius)
        store(work, (_LOG, at), load(work, (_LOG, at)) + weight + constant)


@inner
def _fill_centres(factor: Shorts, row: int, count: int, work: Shorts, target: int) -> None:
    """A `target` row of `work` becomes a combination of the first `count` innovations."""
    for at in range(0, work.shape[1], LEAST_TILE):
        a = b = c = d = singles(0.0)
        for j in range(count):
            a += factor[row, j] * load(work, (_DRAWN + j, at))
            b += factor[row, j] * load(work, (_DRAWN + j, at + SINGLES))
            c += factor[row, j] * load(work, (_DRAWN + j, at + 2 * SINGLES))
            d += factor[row, j] * load(work, (_DRAWN + j, at + 3 * SINGLES))
        store(work, (target, at), a)
        store(work, (target, at + SINGLES), b)
        store(work, (target, at + 2 * SINGLES), c)
        store(work, (target, at + 3 * SINGLES), d)


@inline
def _fill_limits(law: _Law, i: int, work: Shorts) -> None:
    """The limits of the i-th tilted innovation, narrowed by dependent rows, and their tails."""
    factor, limits, dependents, tilts = law
    size, drift = work.shape[1], tilts[ANCHOR, i] - tilts[TILT_SLOPE, i]
    has_lower = has_upper = False
    for turn in range(dependents[i] - 1, dependents[i + 1]):
        row = i if turn < dependents[i] else turn
        _fill_centres(factor, row, i, work, _CENTRE)
        start, stop, tilt = limits[START, row] + drift, limits[STOP, row] + drift, tilts[TILT, i]
        has_lower, has_upper = has_lower or start > -math.inf, has_upper or stop < math.inf
        for at in range(0, size, SINGLES):
            radius, centre = load(work, (_RADIUS, at)), load(work, (_CENTRE, at)) + tilt
            lower, upper = radius * start - centre, radius * stop - centre
            if row != i:
                lower = maximum(lower, load(work, (_LOWER, at)))
                upper = maximum(minimum(upper, load(work, (_UPPER, at))), lower)
            store(work, (_LOWER, at), lower)
            store(work, (_UPPER, at), upper)
    for side in range(2):
        is_limited = has_upper if side else has_lower
        for at in range(0, size, SINGLES):
            smaller = tail(load(work, (_LOWER + side, at))) if is_limited else singles(0.0)
            store(work, (_FIRST + side, at), smaller)


@inline
def _conditional(lower: Singles, upper: Singles, mass: Singles) -> tuple[Singles, Singles]:
    """The mean and variance of a standard normal on an interval."""
    lower, upper = minimum(maximum(lower, -14.0), 14.0), maximum(minimum(upper, 14.0), -14.0)
    inverse = where(mass > TINY, 1.0 / mass, 0.0)
    first, second = density(lower) * inverse, density(upper) * inverse
    mean = minimum(maximum(first - second, lower), upper)
    variance = 1.0 + (lower - mean) * first - (upper - mean) * second
    return mean, minimum(maximum(variance, 0.0), 1.0)


@inner
def _draw(law: _Law, i: int, first: int, step: int, order: int, work: Shorts) -> None:
    """Draw the i-th innovation, and multiply the weights by its mass."""
    _fill_limits(law, i, work)
    tilts, size, is_last = law.tilts, work.shape[1], i == law.factor.shape[1] - 1
    for at in range(0, size, SINGLES):
        lower, upper = load(work, (_LOWER, at)), load(work, (_UPPER, at))
        smaller = load(work, (_FIRST, at)), load(work, (_SECOND, at))
        below, mass, above = split_mass(lower, upper, smaller[0], smaller[1])
        left, right = _fraction(first, step, at)
        store(work, (_FIRST, at), mass if is_last else below + left * mass)
        store(work, (_SECOND, at), above + right * mass)
        product = mass * load(work, (_PRODUCT, at)) if i % 4 else mass
        if i % 4 == 3 or is_last:
            logs = where(product > TINY, log(product), -1e30)
            store(work, (_LOG, at), load(work, (_LOG, at)) + logs)
        store(work, (_PRODUCT, at), where(product > TINY, product, 0.0))
    tilt, slope, anchor = tilts[TILT, i], tilts[TILT_SLOPE, i], tilts[ANCHOR, i]
    for at in range(0, size, SINGLES):
        radius, x = load(work, (_RADIUS, at)), singles(0.0)
        own = tilt + radius * slope
        mean = radius * anchor - own
        if not is_last:
            x = quantile(load(work, (_FIRST, at)), load(work, (_SECOND, at)))
        elif order:
            lower, upper = load(work, (_LOWER, at)), load(work, (_UPPER, at))
            x, variance = _conditional(lower, upper, load(work, (_FIRST, at)))
            store(work, (_VARIANCE, at), variance)
        store(work, (_DRAWN + i, at), x - mean)
        store(work, (_LOG, at), load(work, (_LOG, at)) + (0.5 * mean * mean - own * (x - mean)))


@inline
def _dot(work: Shorts, i: int, j: int) -> float:
    a = b = singles(0.0)
    for at in range(0, work.shape[1], 2 * SINGLES):
        a += load(work, (i, at)) * load(work, (j, at))
        b += load(work, (i, at + SINGLES)) * load(work, (j, at + SINGLES))
    return total(a + b)


@inner
def _add_moments(factor: Shorts, order: int, work: Shorts, sums: Floats) -> None:
    """After the weights: the sums of 1/r², of the k offsets, and of their k × k products."""
    k, rank = factor.shape
    for at in range(0, work.shape[1], SINGLES):
        inverse = 1.0 / load(work, (_RADIUS, at))
        store(work, (_RADIUS, at), inverse)
        store(work, (_FIRST, at), load(work, (_LOG, at)) * inverse)
        store(work, (_SECOND, at), load(work, (_FIRST, at)) * inverse)
    sums[1] += _dot(work, _FIRST, _RADIUS)
    unseen, offsets = _dot(work, _SECOND, _VARIANCE), _DRAWN + rank
    for i in range(k):
        _fill_centres(factor, i, min(i + 1, rank), work, offsets + i)
        sums[2 + i] += _dot(work, _FIRST, offsets + i)
        for at in range(0, work.shape[1], SINGLES):
            store(work, (_CENTRE, at), load(work, (_SECOND, at)) * load(work, (offsets + i, at)))
        for j in range(0 if order == 2 else i, i + 1):
            product = _dot(work, _CENTRE, offsets + j)
            product += unseen * factor[i, rank - 1] * factor[j, rank - 1]
            sums[2 + k + i * k + j] = sums[2 + k + j * k + i] = sums[2 + k + i * k + j] + product


@inline
def _mirrored(index: int) -> int:
    """The 32 bits of an index in reverse: its point's place on the circle."""
    result, bit = 0, 1 << 31
    while index:
        result, index, bit = result + bit * (index & 1), index >> 1, bit >> 1
    return result


@kernel
def add_sums(
    factor: Shorts,
    limits: Floats,
    dependents: Ints,
    tilts: Floats,
    radial_law: tuple[float, ...],
    logs: tuple[float, float],
    lattice: Ints,
    order: int,
    start: int,
    stop: int,
    block: int,
    sums: Floats,
) -> None:
    """Add the points start to stop of the sequence to `sums`, which has a row for each `block`.

    `lattice` holds the generating vector and the shift, in units of 2**-32. `logs` are those of the
    proposal's constant and of the weights' unit. `order` is that of the moments.
    """
    (k, rank), size, student = factor.shape, min(block, TILE), radial_law[0] < math.inf
    work = np.empty((_DRAWN + rank + (k if order else 0), size), np.float32)
    law, spacing = _Law(factor, limits, dependents, tilts), (1 << 32) // size
    for first in range(start, stop, size):
        place = _mirrored(first)
        for at in range(0, size, SINGLES):
            store(work, (_RADIUS, at), 1.0)
            store(work, (_LOG, at), -logs[1])
        if student:
            _fill_radii(
                radial_law,
                logs[0],
                place * lattice[0, 0] + lattice[1, 0],
                spacing * lattice[0, 0],
                work,
            )
        for i in range(rank):
            axis = min(i + student, lattice.shape[1] - 1)
            step = lattice[0, axis]
            _draw(law, i, place * step + lattice[1, axis], spacing * step, order, work)
        mass = singles(0.0)
        for at in range(0, size, SINGLES):
            weight = where(load(work, (_LOG, at)) > -60.0, exp(load(work, (_LOG, at))), 0.0)
            store(work, (_LOG, at), weight)
            mass += weight
        sums[first // block, 0] += total(mass)
        if order:
            _add_moments(factor, order, work, sums[first // block])
