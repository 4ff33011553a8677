"""The Gibbs sampler for a normal on a box (Breslaw 1994; Kotecha and Djurić 1999), in lanes.

Each update waits for the one before, which would leave vector units idle. But chains that share
their uniforms forget where they began, to the last bit. So the sweeps are cut into eight legs that
run side by side from a guess. Each leg is then run again from where its predecessor ended, until
it rejoins its earlier path. Pass k settles leg k at the latest, so the result is always the one
serial chain, and a chain that never forgets costs no more sweeps than it has.
"""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inline, kernel, small_kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Lanes,
    anywhere,
    load,
    maximum,
    minimum,
    splat,
    store,
)
from mnormtpy._core.special.interval import draw

# The rows of `law`. Draws are kept between LEAST and GREATEST.
MEAN, SD, LOWER, UPPER, LEAST, GREATEST, LAW_ROWS = range(7)


@inline
def _quantile(u: Lanes, centre: Lanes, sd: float, lower: float, upper: float) -> Lanes:
    """The u-quantile of N(centre, sd²) on an interval. Rounding may leave it just outside."""
    # Measured from inside the interval, as the distance from a far centre would swamp the draw.
    anchor, unit = minimum(maximum(centre, lower), upper), 1.0 / sd
    limits = (lower - anchor) * unit, (upper - anchor) * unit, splat((upper - lower) * unit)
    offset = draw((anchor - centre) * unit, splat(0.0), limits, u, 1.0 - u, True)[0]
    return anchor + sd * offset


@inline
def _sweep(law: Floats, slopes: Floats, offsets: Floats, uniforms: Floats, path: Floats) -> bool:
    """Update each coordinate's `offsets` from the mean, and say whether `path` has changed."""
    d, changed = len(slopes), False
    for i in range(d):
        shift = splat(0.0)
        for j in range(i + 1, d):  # the latest update comes last, so the sum need not wait
            shift += slopes[i, j] * load(offsets, j)
        for j in range(i):
            shift += slopes[i, j] * load(offsets, j)
        centre = law[MEAN, i] + shift
        x = _quantile(load(uniforms, i), centre, law[SD, i], law[LOWER, i], law[UPPER, i])
        x = minimum(maximum(x, law[LEAST, i]), law[GREATEST, i])
        store(offsets, i, x - law[MEAN, i])
        changed |= anywhere((x < load(path, i)) | (x > load(path, i)))
        store(path, i, x)
    return changed


@small_kernel
def prepare(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    sd: Floats,
    precision: Floats,
    law: Floats,
    slopes: Floats,
) -> float:
    """Write `law` and `slopes`, given the inverse of the correlations. Returns its trace."""
    trace = 0.0
    for i in range(len(mean)):
        law[MEAN, i], law[SD, i] = mean[i], sd[i] / math.sqrt(precision[i, i])
        law[LOWER, i], law[LEAST, i] = lower[i], math.nextafter(lower[i], upper[i])
        law[UPPER, i], law[GREATEST, i] = upper[i], math.nextafter(upper[i], lower[i])
        trace += precision[i, i]
        for j in range(len(mean)):
            slopes[i, j] = precision[i, j] * (-sd[i] / precision[i, i]) / sd[j]
    return trace


@kernel
def run_chain(law: Floats, slopes: Floats, start: Floats, rows: Floats) -> None:
    """Replace each row of uniforms by the state after the sweep that uses it.

    Given the others, coordinate i has the `SD` of `law` and the regression `slopes[i]`.
    """
    sweeps, d = rows.shape
    length = (sweeps + WIDTH - 1) // WIDTH
    legs = (sweeps + length - 1) // length
    uniforms, path = np.empty((length, d, WIDTH)), np.empty((length, d, WIDTH))
    offsets = np.empty((d, WIDTH))
    for step in range(length):
        for i in range(d):
            store(path, (step, i), start[i])
            for leg in range(WIDTH):
                uniforms[step, i, leg] = rows[min(leg * length + step, sweeps - 1), i]
    for attempt in range(legs):
        for i in range(d):
            for leg in range(WIDTH):
                offsets[i, leg] = (path[length - 1, i, leg - 1] if leg else start[i]) - law[MEAN, i]
        step = 0
        while step < length and (
            _sweep(law, slopes, offsets, uniforms[step], path[step]) or attempt == 0
        ):
            step += 1
        if step < length:
            break
    for leg in range(legs):
        for step in range(min(length, sweeps - leg * length)):
            for i in range(d):
                rows[leg * length + step, i] = path[step, i, leg]
