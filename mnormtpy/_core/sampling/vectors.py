"""From standard draws to rows of normal, t, skew and truncated vectors."""

import math

from mnormtpy._core.compiler.jit import small_kernel
from mnormtpy._core.compiler.lanes import Floats, Ints, local_floats
from mnormtpy._core.probability.stack import offset
from mnormtpy._core.sampling.gamma import next_gamma
from mnormtpy._core.sampling.normal import next_normals
from mnormtpy._core.sampling.twister import State
from mnormtpy._core.special.cholesky import cholesky


@small_kernel
def fill_few(state: State, mean: Floats, scale: Floats, df: float, out: Floats) -> bool:
    """A few flat rows of a small normal or t, in mnormt's order. False, and no draw, at a fault."""
    d, n = len(mean), len(out) // len(mean)
    factor, radii = local_floats((d, d)), local_floats((n,))
    for i in range(d):
        if not math.isfinite(mean[i]):
            return False
    if cholesky(scale, factor, False):
        return False
    for row in range(n):
        radii[row] = math.sqrt(next_gamma(state, df / 2, 1.0) / (df / 2)) if df < math.inf else 1.0
    next_normals(state, out)
    for row in range(n):
        for i in range(d - 1, -1, -1):
            x = 0.0
            for j in range(i + 1):
                x += factor[i, j] * out[row * d + j]
            out[row * d + i] = mean[i] + (x / radii[row] if df < math.inf else x)
    return True


@small_kernel
def place(rows: Floats, mean: Floats, scales: Floats, selected: Floats, delta: Floats) -> None:
    """Each row becomes mean + scale (row + selected delta). The last three may be empty.

    `mean` is flat, with one row or as many.
    """
    d = rows.shape[1]
    for row in range(len(rows)):
        scale = scales[row] if len(scales) else 1.0
        for i in range(len(delta)):
            rows[row, i] += selected[row] * delta[i]
        first = offset(mean, d, row)
        for i in range(d):
            rows[row, i] = mean[first + i] + (scale * rows[row, i] if rows[row, i] else 0.0)


@small_kernel
def keep_accepted(
    offsets: Floats,
    margins: Floats,
    order: Ints,
    anchor: Floats,
    units: Floats,
    lower: Floats,
    upper: Floats,
    sample: Floats,
) -> int:
    """Fill rows of `sample` with the proposals whose margin is positive, and count them."""
    done = 0
    for at in range(len(margins)):
        if margins[at] > 0 and done < len(sample):
            for i in range(len(order)):
                x = anchor[i] + units[i] * offsets[i, at]
                sample[done, order[i]] = min(max(x, lower[order[i]]), upper[order[i]])
            done += 1
    return done
