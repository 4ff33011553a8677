"""Weighted points in a box: lattices in the unit cube, and their images under a tilted proposal.

A point of the cube is two arrays, `below` and `above`, which sum to 1. So both tails keep their
digits. Arrays have one row for each coordinate, and a multiple of TILE columns.
"""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inline, inner, kernel, small_kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Ints,
    Lanes,
    horner,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)
from mnormtpy._core.probability.radius import RAMP, log_peak, log_shape
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.probability.weighted.tilt import ANCHOR, TILT, TILT_SLOPE
from mnormtpy._core.special.elementary import TINY, exp, log
from mnormtpy._core.special.interval import draw_given_tails, summary, tails
from mnormtpy._core.special.normal import LOG_ROOT_TWO_PI, density, quantile, tail

TILE = 4 * WIDTH  # points at a time: four sums keep the multipliers busy

GENTLE = -1.0  # in place of a reach: see `fill_lattice`

# A step from 0 to 1 is this polynomial times t⁴. Its slope is 140 t³ (1 - t)³.
_SMOOTH_STEP, _LOG_STEP_SLOPE = (35.0, -84.0, 70.0, -20.0), math.log(140)
_ROUNDER = 1.5 * 2.0**52  # adding it and taking it away rounds to the nearest integer, ties to even


@small_kernel
def fill_lattice(
    start: int,
    vector: Floats,
    shift: Floats,
    reaches: Floats,
    below: Floats,
    above: Floats,
    logs: Floats,
) -> None:
    """The points i * vector + shift (mod 1) from i = start on, and their log weights.

    A coordinate is folded by the tent map, or with a reach mapped through Φ on (-reach, reach).
    That makes the integrand periodic and smooth, so that a lattice converges geometrically.
    A reach of GENTLE stands for a polynomial step, which is less smooth but far wider.
    """
    constant = 0.0
    for i in range(len(vector)):
        constant += math.log(2 * reaches[i]) - LOG_ROOT_TWO_PI if reaches[i] > 0 else 0.0
    for p in range(0, len(logs), WIDTH):
        store(logs, p, constant)
    for i in range(len(vector)):
        reach = reaches[i]
        for p in range(0, len(logs), WIDTH):
            x = (start + p + load(RAMP, 0)) * vector[i]
            x = x - ((x + _ROUNDER) - _ROUNDER) + shift[i]
            x = 2.0 * (x - ((x + _ROUNDER) - _ROUNDER))
            if reach < 0:
                left, right = maximum(0.5 + 0.5 * x, 2.0**-54), maximum(0.5 - 0.5 * x, 2.0**-54)
                store(below, (i, p), (left * left) * (left * left) * horner(left, _SMOOTH_STEP))
                store(
                    above, (i, p), (right * right) * (right * right) * horner(right, _SMOOTH_STEP)
                )
                store(logs, p, load(logs, p) + (3.0 * log(left * right) + _LOG_STEP_SLOPE))
            elif reach:
                smaller = tail(reach * x)
                store(below, (i, p), where(x < 0.0, smaller, 1.0 - smaller))
                store(above, (i, p), where(x < 0.0, 1.0 - smaller, smaller))
                store(logs, p, load(logs, p) - 0.5 * (reach * x) * (reach * x))
            else:
                store(below, (i, p), maximum(abs(x), 2.0**-54))
                store(above, (i, p), maximum(1.0 - abs(x), 2.0**-54))


@inline
def radius_at(left: Lanes, right: Lanes, law: tuple[float, ...]) -> tuple[Lanes, Lanes]:
    """Map one coordinate of the cube to the radius of a t over its mode, and a log weight.

    With v the normal quantile, log r is linear in v and log Φ(v), nearly as under a gamma law.
    `law` is df, the mode of log r, those three coefficients, and a floor with the rate at which the
    integrand decays below it. The weight lacks `log_peak` and the normal's constant.
    """
    df, mode, level, spread, bend, floor, decay = law
    v = quantile(left, right)
    s = level + spread * v + bend * (log(left) + where(v < 0.0, 0.0, (1.0 - left) - right))
    slope, kept = spread + bend * density(v) / left, maximum(s, floor)
    return exp(kept), log_shape(mode + kept, df) + decay * (s - kept) + log(slope) + 0.5 * v * v


@small_kernel
def fill_radii(
    below: Floats, above: Floats, law: tuple[float, ...], radii: Floats, logs: Floats
) -> None:
    """Write `radius_at` some points, and add their whole log weights to `logs`."""
    constant = log_peak(law[0]) + LOG_ROOT_TWO_PI
    for p in range(0, len(logs), WIDTH):
        radius, weight = radius_at(load(below, p), load(above, p), law)
        store(radii, p, radius)
        store(logs, p, load(logs, p) + weight + constant)


@inline
def _fill_centres(factor: Floats, row: int, count: int, tile: Floats) -> None:
    """The last row of `tile` becomes a combination of its first `count`."""
    a = b = c = d = splat(0.0)
    last = len(tile) - 1
    for j in range(count):
        a += factor[row, j] * load(tile, (j, 0))
        b += factor[row, j] * load(tile, (j, WIDTH))
        c += factor[row, j] * load(tile, (j, 2 * WIDTH))
        d += factor[row, j] * load(tile, (j, 3 * WIDTH))
    store(tile, (last, 0), a)
    store(tile, (last, WIDTH), b)
    store(tile, (last, 2 * WIDTH), c)
    store(tile, (last, 3 * WIDTH), d)


@inner
def _narrowed(
    factor: Floats,
    limits: Floats,
    rows: tuple[int, int],
    column: int,
    tile: Floats,
    at: int,
    radius: Lanes,
) -> tuple[Lanes, Lanes]:
    """The limits that dependent rows put on the innovation of their last column."""
    lower, upper = splat(-math.inf), splat(math.inf)
    for row in range(rows[0], rows[1]):
        centre = splat(0.0)
        for j in range(column):
            centre += factor[row, j] * load(tile, (j, at))
        lower = maximum(lower, radius * limits[START, row] - centre)
        upper = minimum(upper, radius * limits[STOP, row] - centre)
    return lower, upper


@inner
def _conditional(
    mean: Lanes, centre: Lanes, limits: tuple[Lanes, Lanes, Lanes]
) -> tuple[Lanes, Lanes]:
    """The mean and variance of what `draw` would draw."""
    lower, upper, width = limits
    start, stop = mean + (lower - centre), mean + (upper - centre)
    average, depth, variance = summary(start, stop, width)
    from_edge = where(start >= -stop, lower + depth, upper - depth)
    return where(depth < 2.0, from_edge, centre + (average - mean)), variance


@kernel
def fill_points(
    factor: Floats,
    limits: Floats,
    dependents: Ints,
    tilts: Floats,
    radii: Floats,
    below: Floats,
    above: Floats,
    logs: Floats,
    out: Floats,
) -> None:
    """Draw each coordinate given those before, and add the log weights to `logs`.

    `factor` has a unit diagonal. Its rows dependents[i] to dependents[i + 1] have no column of
    their own, and end with a 1 in column i. `limits` and the points, which go to `out` if it has
    room, are offsets from the anchor. Without a row in `below`, the last coordinate is not drawn:
    it stands at its conditional mean, and an extra row of `out` gets its conditional variance.
    """
    rank = factor.shape[1]
    tile, products = np.empty((rank + 1, TILE)), np.empty(TILE)
    kept, half = np.empty((5, TILE)), splat(0.5)
    for first in range(0, len(logs), TILE):
        for i in range(rank):
            _fill_centres(factor, i, i, tile)
            wanted = i < len(below)
            # Two short loops overlap their turns better than one long one.
            for at in range(0, TILE, WIDTH):
                centre, radius = load(tile, (rank, at)), load(radii, first + at)
                lower, upper = radius * limits[START, i], radius * limits[STOP, i]
                width = radius * limits[SIZE, i]
                if dependents[i] < dependents[i + 1]:
                    rows = (dependents[i], dependents[i + 1])
                    low, high = _narrowed(factor, limits, rows, i, tile, at, radius)
                    lower, upper = maximum(lower, low + centre), minimum(upper, high + centre)
                    upper = maximum(upper, lower)
                    width = upper - lower
                tilt = tilts[TILT, i] + radius * tilts[TILT_SLOPE, i]
                mean = radius * tilts[ANCHOR, i] - tilt
                smaller = tails(mean + (lower - centre), mean + (upper - centre))
                store(kept, (0, at), lower)
                store(kept, (1, at), upper)
                store(kept, (2, at), width)
                store(kept, (3, at), smaller[0])
                store(kept, (4, at), smaller[1])
            for at in range(0, TILE, WIDTH):
                p, centre, radius = first + at, load(tile, (rank, at)), load(radii, first + at)
                lower, upper, width = load(kept, (0, at)), load(kept, (1, at)), load(kept, (2, at))
                smaller, fractions = (load(kept, (3, at)), load(kept, (4, at))), (half, half)
                if wanted:
                    fractions = load(below, (i, p)), load(above, (i, p))
                tilt = tilts[TILT, i] + radius * tilts[TILT_SLOPE, i]
                mean = radius * tilts[ANCHOR, i] - tilt
                x, mass, exponent = draw_given_tails(
                    mean, centre, (lower, upper, width), smaller, fractions, wanted
                )
                if len(out) and not wanted:
                    x, variance = _conditional(mean, centre, (lower, upper, width))
                    store(out, (len(factor), p), variance / (radius * radius))
                store(tile, (i, at), x - centre)
                if len(out):
                    store(out, (i, p), x / radius)
                exponent -= tilt * (x - centre)
                product = mass * load(products, at) if i % 8 else mass
                if i % 8 == 7 or i == rank - 1:
                    exponent += log(maximum(product, TINY))
                store(products, at, product)
                store(logs, p, load(logs, p) + exponent)
        for row in range(rank, len(factor) if len(out) else 0):
            _fill_centres(factor, row, rank, tile)
            for at in range(0, TILE, WIDTH):
                store(out, (row, first + at), load(tile, (rank, at)) / load(radii, first + at))
