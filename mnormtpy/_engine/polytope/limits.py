"""Limits that say nothing new: those of constants, and of rows that repeat another.

Both limits are closed, to rounding. A row that is settled loses its limits, and keeps its place.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._engine.polytope import matrix
from mnormtpy._engine.polytope.matrix import MARGIN, ROUNDINGS
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals

_MAY_BE_PARALLEL = 1 - 1e-10  # a correlation; the root then decides


def _holds(lower: Floats, upper: Floats, value: Floats, slack: Floats | float) -> np.ndarray:
    slack = MARGIN * slack + ROUNDINGS * np.abs(value)
    return (lower <= value + slack) & (value - slack <= upper)


def misses_a_constant(box: Problem) -> bool:
    """Whether some coordinate without a variance lies outside its limits."""
    is_constant = box.scale.diagonal() == 0
    return bool(is_constant.any() and not _holds(*box.arrays[:3], 0.0)[is_constant].all())


def varying(box: Problem) -> np.ndarray:
    """Which coordinates have a variance. The others must lie within their limits."""
    if misses_a_constant(box):
        refusals.outside_support()
    return box.scale.diagonal() > 0


def without_constants(problem: Problem) -> Problem:
    """A problem with a root, or a stack, without the limits that hold a constant."""
    assert problem.root is not None
    d = problem.d
    is_constant = problem.scale.reshape(-1, d, d).diagonal(0, 1, 2) == 0
    if not is_constant.any():
        return problem
    lower, upper, mean, slack = (
        x.reshape(-1, d) for x in (*problem.arrays[:3], problem.root.slack)
    )
    if problem.is_noncentral:  # the radius divides the mean
        is_constant, mean = is_constant & (np.abs(mean) <= MARGIN * slack), 0.0 * mean
    is_settled = is_constant & _holds(lower, upper, mean, slack)
    return problem.within(
        np.where(is_settled, -math.inf, lower).ravel(),
        np.where(is_settled, math.inf, upper).ravel(),
    )


def merged(problem: Problem) -> Problem:
    """The same, with the limits of parallel rows on the first of them, unless they contradict."""
    if problem.root is None or not (pairs := list(_parallel(problem))):
        return problem
    shape = problem.count, problem.d
    lower, upper, mean, slack = (
        np.broadcast_to(x.reshape(-1, problem.d), shape).copy()
        for x in (*problem.arrays[:3], problem.root.slack)
    )
    for rows, i, j, ratio in pairs:
        offset = mean[rows, i] - ratio * mean[rows, j]
        rounding = MARGIN * (slack[rows, i] + abs(ratio) * slack[rows, j])
        offset[is_through_0 := np.abs(offset) <= rounding] = 0.0
        ends = np.sort([offset + ratio * x[rows, j] for x in (lower, upper)], axis=0)
        low, high = np.maximum(lower[rows, i], ends[0]), np.minimum(upper[rows, i], ends[1])
        # The two rows may touch, but a row's own interval is exact however narrow.
        rounding += MARGIN * ROUNDINGS * np.minimum(np.abs(low), np.abs(high))
        is_own = (low == lower[rows, i]) == (high == upper[rows, i])
        is_point = (np.abs(high - low) <= rounding) & (low > -math.inf) & (high < math.inf)
        high = np.where(is_point & ~(is_own & (low < high)), low, high)
        can = (low <= high) & (is_through_0 | (not problem.is_noncentral))
        lower[rows[can], i], upper[rows[can], i] = low[can], high[can]
        lower[rows[can], j], upper[rows[can], j] = -math.inf, math.inf
    return replace(problem, lower=lower.ravel(), upper=upper.ravel())


def _parallel(problem: Problem) -> Iterator[tuple[Ints, int, int, float]]:
    """Some rows of a stack, two of their constraints, and the first as a multiple of the second."""
    assert problem.root is not None
    d = problem.d
    own, scales = slice(problem.shown, d - problem.selection), problem.scale.reshape(-1, d, d)
    for at, scale in enumerate(scales):
        is_close = np.abs(matrix.correlations(scale[own, own])[1]) > _MAY_BE_PARALLEL
        if is_close.sum() == is_close.trace():
            continue
        rows, blur, taken = problem.root.rows[at * d :], problem.root.blur[at * d :], set[int]()
        for i, j in (np.argwhere(np.triu(is_close, 1)) + own.start).tolist():
            largest = np.abs(rows[j]).argmax()
            ratio = rows[i, largest] / rows[j, largest]
            rest = matrix.lengths(rows[i] - ratio * rows[j])
            if not {i, j} & taken and rest <= MARGIN * (blur[i] + abs(ratio) * blur[j]):
                taken.add(j)
                yield np.arange(problem.count) if len(scales) == 1 else np.array([at]), i, j, ratio
