"""The order in which the variables of a box are separated, and its factor in that order."""

import math
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.control import is_stopped
from mnormtpy._core.compiler.jit import inline, inner, kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, Ints, lane, load, maximum, splat, sqrt
from mnormtpy._core.probability.separation import swap_variables
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.special.cholesky import row_product
from mnormtpy._core.special.elementary import EPSILON, TINY
from mnormtpy._core.special.interval import log_mass, summary

# More rows beside the limits: each variable's mean and variance, given those before it.
_MEAN, _VARIANCE, _ROWS = range(SIZE + 1, SIZE + 4)
_NEGLIGIBLE_LOADING = 1e-7  # its square is lost in the rounding of a correlation
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples, modulo 1, lie as far apart as any can


class Pivoting(NamedTuple):
    """How the next variable is chosen. It is the least likely of those that may come next."""

    safe: float  # a conditional variance from which it always may,
    share: float  # or else the share of the largest that it needs
    noise: float  # a conditional variance that counts as 0
    margin: float  # by which a later variable must be less likely, or inf for a fixed order


@inline
def _choose(state: Floats, order: Ints, i: int, rule: Pivoting) -> int:
    """The variable to come i-th, or -1 if the others determine all that are left."""
    k, largest = len(order), 0.0
    for j in range(i, k):
        largest = max(largest, state[_VARIANCE, j])
    needed = max(min(rule.safe, rule.share * largest), max(rule.noise, 16 * k * EPSILON))
    best, bar = -1, math.inf
    for first in range(i, k, WIDTH):
        sd, centre = (
            sqrt(maximum(load(state, (_VARIANCE, first)), TINY)),
            load(state, (_MEAN, first)),
        )
        lower, upper = load(state, (START, first)) - centre, load(state, (STOP, first)) - centre
        masses = log_mass(lower / sd, upper / sd, load(state, (SIZE, first)) / sd)
        for j in range(first, min(first + WIDTH, k)):
            key = lane(masses, j - first)
            if rule.margin == math.inf:  # neighbours in time or space are taken far apart
                key = order[j] * _GOLDEN - math.floor(order[j] * _GOLDEN)
            if state[_VARIANCE, j] > needed and (key < bar or best < 0):
                best, bar = j, key * (1 + rule.margin) if rule.margin < math.inf else key
    return best


@inner
def _factorise(
    state: Floats, factor: Floats, order: Ints, rule: Pivoting, most: int, control: Ints
) -> int:
    """Cholesky's method in place, the least likely variable first (Genz and Bretz 2009)."""
    k = len(factor)
    for i in range(most):
        best = _choose(state, order, i, rule)
        if best < 0 or is_stopped(control):
            return i
        swap_variables(factor, state, k, i, best)
        order[i], order[best] = order[best], order[i]
        sd, centre = math.sqrt(state[_VARIANCE, best]), state[_MEAN, best]
        state[_VARIANCE, best], state[_MEAN, best] = state[_VARIANCE, i], state[_MEAN, i]
        lower, upper = (state[START, i] - centre) / sd, (state[STOP, i] - centre) / sd
        mean = lane(summary(splat(lower), splat(upper), splat(state[SIZE, i] / sd))[0], 0)
        factor[i, i] = sd
        for j in range(i + 1, k):
            factor[j, i] = (factor[j, i] - row_product(factor, j, factor, i, i)) / sd
            state[_VARIANCE, j] -= factor[j, i] * factor[j, i]
            state[_MEAN, j] += factor[j, i] * mean
    return most


@inline
def _defect(state: Floats, factor: Floats, rank: int) -> float:
    """The most by which the factor misses a correlation.

    Only rows without a column of their own can, and `factor` still has their correlations.
    """
    worst = 0.0
    for i in range(rank, len(factor)):
        worst = max(worst, abs(state[_VARIANCE, i]))
        for j in range(rank, i):
            worst = max(worst, abs(factor[i, j] - row_product(factor, i, factor, j, rank)))
    return worst


@kernel
def arrange(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    scale: Floats,
    pivoting: tuple[float, float, float, float],
    most: int,
    order: Ints,
    factor: Floats,
    units: Floats,
    dependents: Ints,
    control: Ints,
) -> tuple[int, float, float]:
    """Order the variables by some `Pivoting`. Returns the rank, the least pivot² and the defect.

    Variable order[i] is units[i] times row i of `factor` times standard normals. The rows up to the
    rank end with a 1 on the diagonal, and rows dependents[i] to dependents[i + 1] with a 1 in
    column i. Rounding could make the rank look larger than it is, so it is at `most` so much.
    """
    k = len(mean)
    state, work = np.empty((_ROWS, k + WIDTH)), np.empty((k, k))
    found, last = np.empty(k, np.int64), np.empty(k, np.int64)
    for i in range(k + WIDTH):
        at = min(i, k - 1)
        sd = math.sqrt(scale[at, at])
        state[START, i], state[STOP, i] = (lower[at] - mean[at]) / sd, (upper[at] - mean[at]) / sd
        state[SIZE, i], state[_MEAN, i], state[_VARIANCE, i] = (upper[at] - lower[at]) / sd, 0, 1
        found[at], units[at] = at, sd
        for j in range(i if i < k else 0):
            work[i, j] = 0.5 * (scale[i, j] / units[j] / sd + scale[j, i] / sd / units[j])
    rule = Pivoting(pivoting[0], pivoting[1], pivoting[2], pivoting[3])
    rank = _factorise(state, work, found, rule, most, control)
    defect = 0.0 if is_stopped(control) else _defect(state, work, rank)
    for i in range(k):
        last[i] = min(i, rank - 1)
        while i >= rank and last[i] > 0 and abs(work[i, last[i]]) <= _NEGLIGIBLE_LOADING:
            last[i] -= 1
    row, least = 0, 1.0 if rank == k else 0.0
    for column in range(-1, rank):  # first the rows that have a column of their own
        for i in range(0 if column < 0 else rank, rank if column < 0 else k):
            if column < 0 or last[i] == column:
                pivot = work[i, last[i]]
                for j in range(k):
                    factor[row, j] = work[i, j] / pivot if j <= last[i] else 0.0
                order[row], units[row] = found[i], math.sqrt(scale[found[i], found[i]]) * pivot
                row, least = row + 1, min(least, pivot * pivot)
        dependents[column + 1] = row
    return rank, least, defect
