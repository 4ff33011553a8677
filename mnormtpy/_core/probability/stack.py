"""A stack of problems as kernels see it: the check of its numbers, and a row's standard form."""

import math
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.jit import allocating, inline, inner, kernel, small_kernel
from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.special.cholesky import INDEFINITE, SOUND, cholesky

# Lower limits, upper limits and means, each flat with d or n d numbers; then d or n d matrix rows.
Stack = tuple[Floats, Floats, Floats, Floats]

# Faults, beyond those of a matrix. From SINGULAR on they are bits, so that a task can allow some.
# Equal limits are EMPTY, and if they are finite also OBSERVED.
BAD_MEAN, REVERSED = INDEFINITE + 1, INDEFINITE + 2
SINGULAR, EMPTY, MISSING, OBSERVED = 8, 16, 32, 64

# The rows of `Standard.limits`. UNIT, the inverse of the scale, is indexed like the input.
START, STOP, SIZE, UNIT, LIMIT_ROWS = range(5)
# Other tables of limits have this row in its place: at radius r, a noncentral t's limits have moved
# by (r - 1) DRIFT.
DRIFT = SIZE + 1


class Standard(NamedTuple):
    """The coordinates `kept` that have a finite limit, with mean 0 and scale 1."""

    limits: Floats
    correlation: Floats  # the lower triangle, without the diagonal
    kept: Ints


@allocating
def blank(d: int) -> Standard:
    """Room for a standard form."""
    return Standard(np.empty((LIMIT_ROWS, d)), np.empty((d, d)), np.empty(d, np.int64))


@inline
def offset(array: Floats, d: int, row: int) -> int:
    """Where a row's part of a flat array, or of the stacked matrices, begins."""
    return 0 if len(array) == d else row * d


@inner
def first_fault(stack: Stack, allowed: int, factor: Floats) -> int:
    """What is wrong with the numbers of a stack. An empty `factor` leaves the matrices out."""
    lower, upper, mean, scale = stack
    d = scale.shape[1]
    for first in range(0, len(scale) if len(factor) else 0, d):
        fault = cholesky(scale[first : first + d], factor, allowed & SINGULAR != 0)
        if fault:
            return fault
    for at in range(len(mean)):
        if not math.isfinite(mean[at]):
            return BAD_MEAN
    rows = max(len(lower), len(upper)) // d
    for row in range(min(rows, len(lower) * len(upper))):
        for i in range(d):
            low, high = lower[offset(lower, d, row) + i], upper[offset(upper, d, row) + i]
            if not low < high:
                fault = REVERSED if low > high else EMPTY if low == high else MISSING
                fault += OBSERVED if low == high and math.isfinite(low) else 0
                if not fault & allowed:
                    return fault
    return SOUND


@small_kernel
def survey(
    lower: Floats, upper: Floats, mean: Floats, scale: Floats, allowed: int, factor: Floats
) -> int:
    """`first_fault`, for Python."""
    return first_fault((lower, upper, mean, scale), allowed, factor)


@inline
def read(stack: Stack, row: int, again: bool, form: Standard) -> tuple[int, int]:
    """Fill `form`. Returns EMPTY, MISSING or 0, and the number of bounded coordinates.

    `again` says that `form` holds another row. A constant counts as inside at its upper limit.
    """
    lower, upper, mean, scale = stack
    limits, correlation, kept = form
    d = scale.shape[1]
    first, fault, k = offset(scale, d, row), 0, 0
    for i in range(0 if again and len(scale) == d else d):
        limits[UNIT, i] = 1 / math.sqrt(abs(scale[first + i, i]))
    at_lower, at_upper, at_mean = offset(lower, d, row), offset(upper, d, row), offset(mean, d, row)
    for i in range(d):
        low, high, centre = lower[at_lower + i], upper[at_upper + i], mean[at_mean + i]
        unit = limits[UNIT, i]
        if not low <= high:
            return MISSING, 0
        if low == high or (unit == math.inf and not low < centre <= high):
            fault = EMPTY
        elif unit < math.inf and (low > -math.inf or high < math.inf):
            limits[START, k], limits[STOP, k] = (low - centre) * unit, (high - centre) * unit
            limits[SIZE, k], kept[k] = (high - low) * unit, i
            for j in range(k if k < len(correlation) else 0):  # a caller may have no use for more
                covariance = 0.5 * scale[first + i, kept[j]] + 0.5 * scale[first + kept[j], i]
                correlation[k, j] = covariance * unit * limits[UNIT, kept[j]]
            k += 1
    return fault, 0 if fault else k


@inner
def extent(limits: Floats, k: int) -> tuple[float, float]:
    """The distance of a box along its remotest axis, and its largest finite limit."""
    nearest = farthest = 0.0
    for i in range(k):
        nearest = max(nearest, max(limits[START, i], -limits[STOP, i]))
        for side in range(START, STOP + 1):
            if math.isfinite(limits[side, i]):
                farthest = max(farthest, abs(limits[side, i]))
    return nearest, farthest


@kernel
def count_bounded(lower: Floats, upper: Floats, mean: Floats, scale: Floats) -> int:
    """The count that `read` gives for one problem."""
    d = len(scale)
    form = Standard(np.empty((LIMIT_ROWS, d)), np.empty((1, 1)), np.empty(d, np.int64))
    return read((lower, upper, mean, scale), 0, False, form)[1]
