"""Expectation propagation (Minka 2001): the normal factors that stand in for intervals in `draws`.

With F the unit lower factor and T the factors' precisions, let I + F'TF = R'R for a lower R. The
root G of the law times the factors is then F over R.
"""

import math

from mnormtpy._core.compiler.jit import inline, inner, small_kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, Lanes, lane, load, local_floats, store
from mnormtpy._core.probability.stack import DRIFT, SIZE, START, STOP
from mnormtpy._core.probability.weighted.draws import LEAN, LEAN_SLOPE, PRECISION, fill_pulls
from mnormtpy._core.special.cholesky import row_product
from mnormtpy._core.special.interval import summary

# An interval's variance is taken to be at least this share of that without it. Narrower ones would
# tell their neighbours nothing more, and cost digits.
LEAST_SHARE = 1e-4
_NUDGE = 1e-3  # of the radius, for a slope

# The rows of `work`: a variable's law without its own factor, its limits, and two truncated means.
_CENTRE, _SD, _LIMITS = range(3)
_MEANS = _LIMITS + DRIFT + 1


@small_kernel
def divide(rows: Floats, factors: Floats, triangle: Floats, out: Floats) -> None:
    """For a few variables: write R, and `rows` over R. The first rows are those of F."""
    rank = len(triangle)
    for i in range(rank - 1, -1, -1):
        for j in range(i, -1, -1):
            entry = 1.0 if i == j else 0.0
            for m in range(i, rank):
                entry += factors[PRECISION, m] * rows[m, i] * rows[m, j]
            for m in range(i + 1, rank):
                entry -= triangle[m, i] * triangle[m, j]
            triangle[i, j] = math.sqrt(entry) if i == j else entry / triangle[i, i]
    for row in range(len(rows)):
        for j in range(rank - 1, -1, -1):
            entry = rows[row, j]
            for m in range(j + 1, rank if row >= rank else row + 1):
                entry -= out[row, m] * triangle[m, j]
            out[row, j] = entry / triangle[j, j]


@inline
def _truncated(work: Floats, excess: float, row: int) -> Lanes:
    """Write how far the intervals move the means, and return the shares of variance left."""
    origin, sd = load(work, _CENTRE) - excess * load(work, _LIMITS + DRIFT), load(work, _SD)
    mean, _, share = summary(
        (load(work, _LIMITS + START) * (1 + excess) - origin) / sd,
        (load(work, _LIMITS + STOP) * (1 + excess) - origin) / sd,
        load(work, _LIMITS + SIZE) * (1 + excess) / sd,
    )
    store(work, row, mean * sd)
    return (share + LEAST_SHARE) / (1 + LEAST_SHARE)


@inner
def _sweep(root: Floats, pulls: Floats, limits: Floats, factors: Floats, damping: float) -> None:
    """Move each factor towards the one that gives the mean and variance that its interval does."""
    rank, work = root.shape[1], local_floats((_MEANS + 2, WIDTH))
    for first in range(0, rank, WIDTH):
        for at in range(WIDTH):
            i = min(first + at, rank - 1)
            own, mean = row_product(root, i, root, i, i + 1), row_product(root, i, pulls, 0, i + 1)
            variance = 1 / (1 / own - factors[PRECISION, i])
            work[_CENTRE, at] = variance * (mean / own - factors[LEAN, i])
            work[_SD, at] = math.sqrt(variance)
            for row in range(DRIFT + 1):
                work[_LIMITS + row, at] = limits[row, i]
        _truncated(work, _NUDGE, _MEANS + 1)
        shares = _truncated(work, 0.0, _MEANS)
        for at in range(min(WIDTH, rank - first)):
            i, variance, shift = first + at, work[_SD, at] * work[_SD, at], work[_MEANS, at]
            inner = variance * lane(shares, at)
            precision = max(1 / inner - 1 / variance, 0.0)
            lean = work[_CENTRE, at] * precision + shift / inner
            factors[PRECISION, i] += damping * (precision - factors[PRECISION, i])
            factors[LEAN, i] += damping * (lean - factors[LEAN, i])
            factors[LEAN_SLOPE, i] = (work[_MEANS + 1, at] - shift) / (_NUDGE * inner)


@small_kernel
def refit(
    root: Floats, limits: Floats, factors: Floats, pulls: Floats, damping: float, share: float
) -> None:
    """One sweep, or with no `damping`, cut the precisions to a `share` and keep the means.

    `root` and `pulls` are as for `fill_pulls`.
    """
    fill_pulls(root, factors, pulls)
    if damping:
        _sweep(root, pulls, limits, factors, damping)
        return
    for i in range(root.shape[1]):
        for side in range(2):
            path = row_product(root, i, pulls, side, i + 1)
            factors[LEAN + side, i] -= (1 - share) * factors[PRECISION, i] * path
        factors[PRECISION, i] *= share
