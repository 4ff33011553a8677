"""The probability outside a box, to relative accuracy however small.

The outside is a union of 2 d rare events. By the first coordinate that leaves, it is also a sum of
2 d boxes, which the tilted lattice does well. In high dimension, `union` is cheaper.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._core.probability.verdict import allowed_error
from mnormtpy._engine.probability.estimates import Estimate, Solver, unsolved
from mnormtpy._engine.probability.outside import sums, union
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import PART, Goal
from mnormtpy._engine.run.threads import sweep

Method = Callable[[Problem, Problem | None, Floats, Goal, Solver], Estimate]

# Above so many coordinates the union is sampled, as each piece would cost about as much: always
# above the second, and above the first if the tolerance is no tighter than the third.
_MANY_PIECES, MOST_PIECES, _TIGHTEST_SAMPLED = 50, 128, 5e-3
_NUMBERS_IN_A_PIECE = 2**18  # of the pieces' matrices
_LEAST_LOG = -600.0  # smaller probabilities have the same relative tolerance
_TIE = 1.7e-3  # log chances this close may come in either order, so that an exact tie is no edge


def by_rows(
    method: Method,
    problem: Problem,
    outer: Problem | None,
    wholes: Floats | float,
    goal: Goal,
    solve: Solver,
) -> Estimate:
    """Apply a method like `outside` to a stack. Above the formulas, it gets one box at a time."""
    n, d = problem.count, problem.d
    results, logs = unsolved(n), np.broadcast_to(wholes, n)

    def work(rows: Ints) -> int:
        within = None if outer is None else outer.rows(rows)
        with np.errstate(all="ignore"):
            method(problem.rows(rows), within, logs[rows], goal, solve).write(results, rows)
        return len(rows)

    piece = 1 if d > ALWAYS_BY_FORMULA else _NUMBERS_IN_A_PIECE // d**3
    sweep(work, np.arange(n), piece, "complements")
    return Estimate.of(results, n)


def outside(
    boxes: Problem, outer: Problem | None, wholes: Floats, goal: Goal, solve: Solver
) -> Estimate:
    """The outside of each box, within an `outer` one whose log probability is in `wholes`.

    The tolerance is that which `goal` sets for the inside, given the outer box.
    """
    tails = log_tails(boxes, solve)
    bounded = (tails > -math.inf).any(axis=1).sum(axis=1)
    allowed = partial(allowed_errors, wholes=wholes, bounded=bounded, df=boxes.df, goal=goal)
    least = tails.max(axis=(1, 2)) if outer is None else np.full(boxes.count, -math.inf)
    if outer is None and not boxes.is_noncentral and (k := bounded.max()) > ALWAYS_BY_FORMULA:
        if (found := union.bracketed(boxes.row(0), tails[0], allowed, solve)).met:
            return found
        if k > (_MANY_PIECES if allowed(least).item() >= _TIGHTEST_SAMPLED else MOST_PIECES):
            return union.sampled(boxes.row(0), tails[0], allowed, goal.maxpts)
        least = np.fmax(least, found.value - np.log1p(found.error))  # the lower bound
    return sums.total(sums.Terms(split(boxes, outer, tails), solve), least, allowed, goal)


def allowed_errors(logs: Floats, wholes: Floats, bounded: Ints, df: float, goal: Goal) -> Floats:
    """The relative errors that the tolerance of the inside allows outsides with these `logs`."""
    chances = np.minimum(np.exp(np.fmax(logs - wholes, _LEAST_LOG)), 0.5)
    pairs = zip(chances.tolist(), bounded.tolist(), strict=True)
    errors = [allowed_error(math.log1p(-q), k, df, -math.inf, goal.tolerances) for q, k in pairs]
    return np.minimum(errors * (1 - chances) / chances, 1.0)


def log_tails(boxes: Problem, solve: Solver) -> Floats:
    """n × 2 × d: the log probabilities that each coordinate is below its limits, and above."""
    shape = (boxes.count, 2, boxes.d)
    lower, upper, mean, variances = np.empty((4, *shape))
    lower[:, 0], upper[:, 0] = -math.inf, boxes.lower.reshape(-1, boxes.d)
    lower[:, 1], upper[:, 1] = boxes.upper.reshape(-1, boxes.d), math.inf
    mean[:] = boxes.mean.reshape(-1, 1, boxes.d)
    variances[:] = boxes.scale.reshape(-1, 1, boxes.d, boxes.d).diagonal(0, 2, 3)
    lines = Problem(lower.ravel(), upper.ravel(), mean.ravel(), variances.reshape(-1, 1), boxes.df)
    lines.n, lines.is_noncentral = mean.size, boxes.is_noncentral
    return solve(lines, PART)["value"].reshape(shape)


def split(boxes: Problem, outer: Problem | None, tails: Floats) -> Problem:
    """For each box, the 2 d in which one coordinate leaves and the likelier ones stay.

    The last d, which leave by the upper limits, are reflected through 0. So those of a symmetric
    box equal the first d, and those of a box next to one have nearly the same errors.
    """
    n, d = boxes.count, boxes.d
    low, high, mean = (x.reshape(-1, 1, d) for x in boxes.arrays[:3])
    bottom, top = (
        (x.reshape(-1, 1, d) for x in outer.arrays[:2]) if outer else (-math.inf, math.inf)
    )
    chances = np.round(np.logaddexp(tails[:, 0], tails[:, 1]) / _TIE)
    ranks = np.argsort(np.argsort(-chances, kind="stable"))
    stays, leaves = ranks[:, None] < ranks[:, :, None], np.eye(d, dtype=bool)
    lower, upper = np.where(stays, low, bottom), np.where(stays, high, top)
    lowers = np.stack([lower, -upper], axis=1)
    uppers = np.stack([np.where(leaves, low, upper), -np.where(leaves, high, lower)], axis=1)
    means = np.broadcast_to(np.stack([mean, -mean], axis=1), (n, 2, d, d))
    stack = boxes.rows(np.arange(n).repeat(2 * d))
    return replace(stack, lower=lowers.ravel(), upper=uppers.ravel(), mean=means.flatten())
