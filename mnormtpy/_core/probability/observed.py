"""The law of a row given its observed values, which are those with equal limits."""

import math

import numpy as np

from mnormtpy._core.compiler.control import is_stopped
from mnormtpy._core.compiler.jit import inline, inner, kernel
from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.stack import Stack, offset
from mnormtpy._core.special.cholesky import row_product
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._core.special.gamma import log_gamma_ratio
from mnormtpy._core.special.normal import LOG_ROOT_TWO_PI

_NO_VARIANCE = 32 * EPSILON  # of a variable's own, for each one that it is conditioned on
OFF_THE_SUPPORT = 1e-5  # in standard deviations: more than rounding, or what that cuts off
_ON_A_LIMIT = (
    1e-9  # of the terms of a regression: what rounding leaves if the matrix is not singular
)

# The rows of `work`: each variable's standard deviation, the share of its variance that is left,
# and the innovation of each pivot.
_SD, _LEFT, _INNOVATION, _ROWS = range(4)


@inner
def _factorise(
    scale: Floats,
    seen: Ints,
    pivots: Ints,
    factor: Floats,
    rest: Floats,
    work: Floats,
    control: Ints,
) -> int:
    """Regress all on the variables `seen`, the least determined first. Returns how many count.

    `factor` gets the loadings of the correlations on their innovations, and `rest` the matrix left.
    """
    d, rank = len(seen), 0
    for i in range(d):
        work[_SD, i], work[_LEFT, i] = math.sqrt(scale[i, i]), 1.0 if scale[i, i] > 0 else 0.0
    while not is_stopped(control):
        best, largest = -1, _NO_VARIANCE * rank
        for i in range(d):
            if seen[i] and work[_LEFT, i] > largest:
                best, largest = i, work[_LEFT, i]
        if best < 0:
            break
        root = math.sqrt(largest)
        for i in range(d):
            loading = 0.0
            if work[_LEFT, i] != 0:
                link = (
                    (0.5 * scale[best, i] + 0.5 * scale[i, best]) / work[_SD, i] / work[_SD, best]
                )
                loading = (link - row_product(factor, i, factor, best, rank)) / root
            factor[i, rank], work[_LEFT, i] = loading, work[_LEFT, i] - loading * loading
        factor[best, rank], work[_LEFT, best], pivots[rank] = root, 0.0, best
        rank += 1
    for i in range(0 if is_stopped(control) else d):
        if seen[i] or work[_LEFT, i] <= _NO_VARIANCE * rank:
            work[_LEFT, i] = 0.0
        for j in range(i + 1):
            entry = 0.0
            if work[_LEFT, i] and work[_LEFT, j]:
                entry = 0.5 * scale[i, j] + 0.5 * scale[j, i]
                entry -= row_product(factor, i, factor, j, rank) * work[_SD, i] * work[_SD, j]
            rest[i, j] = rest[j, i] = entry
    return rank


@inline
def _log_density(df: float, rank: int, squares: float) -> float:
    """Of standardised, uncorrelated values with this sum of `squares`."""
    if df == math.inf:
        return -0.5 * squares - rank * LOG_ROOT_TWO_PI
    fall = 0.5 * (df + rank) * math.log1p(squares / df)
    return log_gamma_ratio(0.5 * df, 0.5 * rank) - rank * LOG_ROOT_TWO_PI - fall


@kernel
def condition(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    scale: Floats,
    df: float,
    rows: Ints,
    out: Stack,
    logs: Floats,
    ranks: Ints,
    control: Ints,
) -> None:
    """Write the `rows` given their observed values, which become constants without limits.

    So does any value that they fix within its limits, or on one.
    Neighbours with one matrix and one pattern share a factor. `logs` get the log densities of those
    values, and `ranks` what they add to a t's df. Values that others determine have no density: the
    log is then inf, or -inf if they disagree.
    """
    d, rank = scale.shape[1], 0
    factor, rest, work = np.empty((d, d)), np.empty((d, d)), np.empty((_ROWS, d))
    seen, pivots = np.empty(d, np.int64), np.empty(d, np.int64)
    for turn in range(len(rows)):
        row, is_new = rows[turn], turn == 0 or len(scale) > d
        low, high = lower[offset(lower, d, row) :], upper[offset(upper, d, row) :]
        centre, count = mean[offset(mean, d, row) :], 0
        for i in range(d):
            is_new = is_new or seen[i] != (low[i] == high[i])
            seen[i] = low[i] == high[i]
            count += seen[i]
        if is_new:
            own = scale[offset(scale, d, row) :]
            rank = _factorise(own, seen, pivots, factor, rest, work, control)
        squares = value = 0.0
        for j in range(rank):
            i = pivots[j]
            known = row_product(factor, i, work, _INNOVATION, j)
            work[_INNOVATION, j] = ((low[i] - centre[i]) / work[_SD, i] - known) / factor[i, j]
            squares += work[_INNOVATION, j] * work[_INNOVATION, j]
            value -= math.log(factor[i, j] * work[_SD, i])
        value = value + _log_density(df, rank, squares) if rank == count else math.inf
        growth = (df + squares) / (df + rank) if df < math.inf else 1.0
        for i in range(d):
            at, sd = turn * d + i, work[_SD, i]
            expected = centre[i] + sd * row_product(factor, i, work, _INNOVATION, rank)
            slack = OFF_THE_SUPPORT * sd + 1e-12 * abs(expected)
            if seen[i] and rank < count and not abs(low[i] - expected) <= slack:
                value = -math.inf
            nearest = min(max(expected, low[i]), high[i])
            slack = _ON_A_LIMIT * sd * math.sqrt(squares)
            slack += _NO_VARIANCE * (abs(centre[i]) + abs(expected))
            is_fixed = seen[i] or (work[_LEFT, i] == 0 and abs(nearest - expected) <= slack)
            out[0][at], out[1][at] = (-math.inf, math.inf) if is_fixed else (low[i], high[i])
            out[2][at] = nearest if is_fixed else expected
            for j in range(d):
                out[3][at, j] = growth * rest[i, j]
        logs[turn], ranks[turn] = value, rank
