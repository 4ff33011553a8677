"""The Gibbs sampler for a normal on a box (Breslaw 1994; Kotecha and Djurić 1999), in lanes.

Each update waits for the one before, which would leave vector units idle. But chains that share
their uniforms forget where they began, to the last bit. So the sweeps are cut into eight legs that
run side by side from a guess. Each leg is then run again from where its predecessor ended, until
it rejoins its earlier path. Pass k settles leg k at the latest, so the result is always the one
serial chain, and a chain that never forgets costs no more sweeps than it has.
"""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inline, inner, kernel, small_kernel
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
from mnormtpy._core.probability.stack import offset
from mnormtpy._core.special.interval import draw

# The rows of `law`, which has lanes for each coordinate. Draws stay from _LEAST to _GREATEST.
_MEAN, _SD, _LOWER, _UPPER, _LEAST, _GREATEST, _LAW_ROWS = range(7)


@inline
def _quantile(u: Lanes, centre: Lanes, sd: Lanes, lower: Lanes, upper: Lanes) -> Lanes:
    """The u-quantile of N(centre, sd²) on an interval. Rounding may leave it just outside."""
    # Measured from inside the interval, as the distance from a far centre would swamp the draw.
    anchor, unit = minimum(maximum(centre, lower), upper), 1.0 / sd
    limits = (lower - anchor) * unit, (upper - anchor) * unit, (upper - lower) * unit
    step = draw((anchor - centre) * unit, splat(0.0), limits, u, 1.0 - u, True)[0]
    return anchor + sd * step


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
        mean, lower, upper = load(law, (_MEAN, i)), load(law, (_LOWER, i)), load(law, (_UPPER, i))
        x = _quantile(load(uniforms, i), mean + shift, load(law, (_SD, i)), lower, upper)
        x = minimum(maximum(x, load(law, (_LEAST, i))), load(law, (_GREATEST, i)))
        store(offsets, i, x - mean)
        changed |= anywhere((x < load(path, i)) | (x > load(path, i)))
        store(path, i, x)
    return changed


@inner
def _fill_law(
    lower: Floats, upper: Floats, mean: Floats, steps: Floats, first: int, last: int, law: Floats
) -> None:
    """Give each lane one of the problems from `first` to `last` of a stack."""
    d = law.shape[1]
    for i in range(d):
        low = high = least = greatest = math.nan
        for leg in range(WIDTH):
            row = min(first + leg, last)
            limits = lower[offset(lower, d, row) + i], upper[offset(upper, d, row) + i]
            if limits[0] != low or limits[1] != high:
                low, high = limits
                least, greatest = math.nextafter(low, high), math.nextafter(high, low)
            law[_MEAN, i, leg] = mean[offset(mean, d, row) + i]
            law[_SD, i, leg] = steps[offset(steps, d, row) + i]
            law[_LOWER, i, leg], law[_LEAST, i, leg] = low, least
            law[_UPPER, i, leg], law[_GREATEST, i, leg] = high, greatest


@small_kernel
def prepare(sd: Floats, precision: Floats, steps: Floats, slopes: Floats) -> float:
    """Write `steps` and `slopes`, given the inverse of the correlations. Returns its trace."""
    trace = 0.0
    for i in range(len(sd)):
        steps[i] = sd[i] / math.sqrt(precision[i, i])
        trace += precision[i, i]
        for j in range(len(sd)):
            slopes[i, j] = precision[i, j] * (-sd[i] / precision[i, i]) / sd[j]
    return trace


@kernel
def run_chain(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    steps: Floats,
    slopes: Floats,
    start: Floats,
    rows: Floats,
) -> None:
    """Replace each row of uniforms by the state after the sweep that uses it.

    Given the others, coordinate i has the s.d. `steps[i]` and the regression `slopes[i]`.
    """
    sweeps, d = rows.shape
    length = (sweeps + WIDTH - 1) // WIDTH
    legs = (sweeps + length - 1) // length
    uniforms, path = np.empty((length, d, WIDTH)), np.empty((length, d, WIDTH))
    offsets, law = np.empty((d, WIDTH)), np.empty((_LAW_ROWS, d, WIDTH))
    _fill_law(lower, upper, mean, steps, 0, 0, law)
    for step in range(length):
        for i in range(d):
            store(path, (step, i), start[i])
            for leg in range(WIDTH):
                uniforms[step, i, leg] = rows[min(leg * length + step, sweeps - 1), i]
    for attempt in range(legs):
        for i in range(d):
            for leg in range(WIDTH):
                offsets[i, leg] = (path[length - 1, i, leg - 1] if leg else start[i]) - mean[i]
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


@kernel
def run_chains(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    steps: Floats,
    slopes: Floats,
    uniforms: Floats,
    states: Floats,
) -> None:
    """Move each row of `states` by a chain of its own, with the sweeps `uniforms[row]`.

    The first four arguments are flat, with d numbers or d for each row. Here lanes hold rows.
    """
    n, sweeps, d = uniforms.shape
    law, shares = np.empty((_LAW_ROWS, d, WIDTH)), np.empty((d, WIDTH))
    offsets, path = np.empty((d, WIDTH)), np.empty((d, WIDTH))
    for first in range(0, n, WIDTH):
        _fill_law(lower, upper, mean, steps, first, n - 1, law)
        for i in range(d):
            for leg in range(WIDTH):
                path[i, leg] = states[min(first + leg, n - 1), i]
            store(offsets, i, load(path, i) - load(law, (_MEAN, i)))
        for sweep in range(sweeps):
            for i in range(d):
                for leg in range(WIDTH):
                    shares[i, leg] = uniforms[min(first + leg, n - 1), sweep, i]
            _sweep(law, slopes, offsets, shares, path)
        for leg in range(min(WIDTH, n - first)):
            for i in range(d):
                states[first + leg, i] = path[i, leg]
