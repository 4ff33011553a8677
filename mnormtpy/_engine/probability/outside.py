"""The probability outside a box, to relative accuracy however small.

The outside is a union of 2 d rare events. By the first coordinate that leaves, it is also a sum of
2 d boxes, which the tilted lattice does well. In high dimension, `union` is cheaper.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.verdict import allowed_error
from mnormtpy._engine.probability import sums, union
from mnormtpy._engine.probability.estimates import Estimate, Solver, unsolved
from mnormtpy._engine.probability.formulas import LARGEST_DIRECT
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import DEFAULT_GOAL, Goal
from mnormtpy._engine.run.threads import sweep

# Above so many coordinates the union is sampled, as each piece would cost about as much: always
# above the second, and above the first if the tolerance is no tighter than the third.
_MANY_PIECES, _MOST_PIECES, _TIGHTEST_SAMPLED = 50, 128, 5e-3
_NUMBERS_IN_A_PIECE = 2**18
_LEAST_LOG = -600.0  # smaller probabilities have the same relative tolerance
_TIE = 1.7e-3  # log chances this close may come in either order, so that an exact tie is no edge


def estimate(
    problem: Problem, outer: Problem | None, goal: Goal, solve: Solver, whole: Floats | None = None
) -> Estimate:
    """For a stack, the outside of each box within an `outer` one whose log probability is `whole`.

    The tolerance is that which `goal` sets for the inside, given the outer box.
    """
    n, d = problem.count, problem.d
    results, wholes = unsolved(n), np.broadcast_to(0.0 if whole is None else whole, n)
    own = goal if n == 1 else goal.for_a_row

    def work(rows: Ints) -> int:
        within = None if outer is None else outer.rows(rows)
        with np.errstate(all="ignore"):
            _outside(problem.rows(rows), within, wholes[rows], own, solve).write(results, rows)
        return len(rows)

    piece = 1 if d > LARGEST_DIRECT else _NUMBERS_IN_A_PIECE // d**3
    sweep(work, np.arange(n), piece, goal, "complements")
    return Estimate.of(results, n)


def _outside(
    boxes: Problem, outer: Problem | None, wholes: Floats, goal: Goal, solve: Solver
) -> Estimate:
    tails = log_tails(boxes, solve)
    bounded = (tails > -math.inf).any(axis=1).sum(axis=1)
    allowed = partial(_allowed, wholes=wholes, bounded=bounded, df=boxes.df, goal=goal)
    k, goal = int(bounded.max()), goal.for_dimension(boxes.d)
    if outer is None and not boxes.is_noncentral and k > LARGEST_DIRECT:
        if (
            not goal.smooth
            and (found := union.bracketed(boxes.row(0), tails[0], allowed, solve)).met
        ):
            return found
        is_loose = not goal.smooth and allowed(tails.max(axis=(1, 2))).item() >= _TIGHTEST_SAMPLED
        if k > (_MANY_PIECES if is_loose else _MOST_PIECES):
            return union.sampled(boxes.row(0), tails[0], allowed, goal)
    least = tails.max(axis=(1, 2)) if outer is None else np.full(boxes.count, -math.inf)
    terms = pieces(boxes, outer, np.zeros(tails.shape) if goal.smooth else tails)
    return sums.total(terms, least, allowed, goal, solve)


def _allowed(logs: Floats, wholes: Floats, bounded: Ints, df: float, goal: Goal) -> Floats:
    """The relative error that the tolerance of the inside allows the outside."""
    chances = np.minimum(np.exp(np.fmax(logs - wholes, _LEAST_LOG)), 0.5)
    pairs = zip(chances.tolist(), bounded.tolist(), strict=True)
    errors = [allowed_error(math.log1p(-q), k, df, -math.inf, goal.aim) for q, k in pairs]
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
    return solve(
        replace(lines, n=mean.size, is_noncentral=boxes.is_noncentral), DEFAULT_GOAL.for_a_part
    )["value"].reshape(shape)


def pieces(boxes: Problem, outer: Problem | None, tails: Floats) -> Problem:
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
