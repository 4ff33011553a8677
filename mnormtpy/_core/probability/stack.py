"""Reading one problem of a stack: its checks, its bounded coordinates, its standard form."""

import math
from typing import NamedTuple

import numpy as np

from mnormtpy._core.jit import allocating, inline, inner
from mnormtpy._core.lanes import Floats, Ints
from mnormtpy._core.linalg import INDEFINITE, cholesky

# Lower limits, upper limits and means, each flat with d or n d numbers; then d or n d matrix rows.
Stack = tuple[Floats, Floats, Floats, Floats]

# Faults, beyond those of a matrix.
BAD_LENGTH, BAD_MEAN, REVERSED, MISSING, EMPTY = range(INDEFINITE + 1, INDEFINITE + 6)

# The rows of the probabilities of a stack. ERROR is absolute, and infinite while a problem is
# unsolved. BOUNDED counts its coordinates with a limit, and MET is 1 if it met its tolerance.
VALUE, ERROR, BOUNDED, MET, OUT_ROWS = range(5)

# The rows of `Standard.limits`. UNIT, the inverse of the scale, is indexed like the input.
START, STOP, SIZE, UNIT = range(4)


class Standard(NamedTuple):
    """The coordinates `kept` that have a finite limit, with mean 0 and scale 1."""

    limits: Floats
    correlation: Floats  # the lower triangle, without the diagonal
    kept: Ints


@allocating
def blank(d: int) -> Standard:
    """Room for a standard form."""
    return Standard(np.empty((UNIT + 1, d)), np.empty((d, d)), np.empty(d, np.int64))


@inline
def offset(array: Floats, d: int, row: int) -> int:
    """Where a row's part of a flat array, or of the stacked matrices, begins."""
    return 0 if len(array) == d else row * d


@inner
def _check(stack: Stack, row: int, semidefinite: bool, form: Standard) -> int:
    lower, upper, mean, scale = stack
    d = scale.shape[1]
    for length in (len(lower), len(upper), len(mean), len(scale)):
        if length != d and (length < (row + 1) * d or d == 0):
            return BAD_LENGTH
    first = offset(scale, d, row)
    for i in range(d):
        form.limits[UNIT, i] = 1 / math.sqrt(abs(scale[first + i, i]))
    return cholesky(scale[first : first + d], form.correlation, semidefinite)


@inline
def read(
    stack: Stack, row: int, again: bool, semidefinite: bool, form: Standard
) -> tuple[int, int]:
    """Fill `form`, and return any fault and the number of bounded coordinates.

    `again` says that `form` holds another row. A constant counts as inside at its upper limit.
    """
    lower, upper, mean, scale = stack
    limits, correlation, kept = form
    d = scale.shape[1]
    fault = k = 0
    if not again or len(scale) != d:
        fault = _check(stack, row, semidefinite, form)
        if fault:
            return fault, 0
    at_lower, at_upper, at_mean = offset(lower, d, row), offset(upper, d, row), offset(mean, d, row)
    for i in range(d):
        low, high, centre = lower[at_lower + i], upper[at_upper + i], mean[at_mean + i]
        unit = limits[UNIT, i]
        if not math.isfinite(centre):
            return BAD_MEAN, 0
        if low > high:
            return REVERSED, 0
        if not low <= high:
            fault = MISSING
        elif low == high or (unit == math.inf and not low < centre <= high):
            fault = MISSING if fault == MISSING else EMPTY
        elif unit < math.inf and (low > -math.inf or high < math.inf):
            limits[START, k], limits[STOP, k] = (low - centre) * unit, (high - centre) * unit
            limits[SIZE, k], kept[k] = (high - low) * unit, i
            k += 1
    first = offset(scale, d, row)
    for i in range(k):
        for j in range(i):
            one, other = kept[i], kept[j]
            covariance = 0.5 * scale[first + one, other] + 0.5 * scale[first + other, one]
            correlation[i, j] = covariance * limits[UNIT, one] * limits[UNIT, other]
    return fault, k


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
