"""The probability outside a box, to relative accuracy however small.

The outside is a union of 2 d rare events. By the first coordinate that leaves, it is also a sum of
2 d boxes, which the tilted lattice does well. In high dimension, `union` is cheaper.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.verdict import Results, allowed_error
from mnormtpy._engine.probability import sums, union
from mnormtpy._engine.probability.estimates import Estimate, Solver, pending, unsolved
from mnormtpy._engine.probability.formulas import LARGEST_DIRECT
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import DEFAULT_GOAL, Goal
from mnormtpy._engine.run.threads import sweep

# A lattice in the box can miss all the ways out once their chances sum to less than this.
RARE = 0.05

_RARE_FOR_A_COMPLEMENT = 0.5  # below, the outside is also the cheaper side to integrate
_MOST_PIECES = 128  # coordinates; beyond, each piece costs more than all of `union.sampled`
_NUMBERS_IN_A_PIECE = 2**18
_LEAST_LOG = -600.0  # smaller probabilities have the same relative tolerance


def next_to_one(problem: Problem, goal: Goal, results: Results, solve: Solver) -> int:
    """Takes the boxes that are seldom left, as 1 less the outside."""
    if goal.is_part or not len(rows := pending(results)):
        return 0
    rare = _RARE_FOR_A_COMPLEMENT if goal.complement else RARE
    if len(results) == 1 and _normal_tails(problem) >= rare:
        return 0
    with np.errstate(all="ignore"):
        rows = rows[np.exp(_log_tails(problem.rows(rows), solve)).sum(axis=(1, 2)) < rare]
    if len(rows):
        estimate(problem.rows(rows), None, goal, solve).flipped().write(results, rows)
    return len(rows)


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
    tails = _log_tails(boxes, solve)
    bounded = (tails > -math.inf).any(axis=1).sum(axis=1)
    allowed = partial(_allowed, wholes=wholes, bounded=bounded, df=boxes.df, goal=goal)
    if outer is None and not boxes.is_noncentral and bounded.max() > LARGEST_DIRECT:
        found = union.bracketed(boxes.row(0), tails[0], allowed, solve)
        if found.met:
            return found
        if bounded.max() > _MOST_PIECES:
            return union.sampled(boxes.row(0), tails[0], allowed, goal)
    pieces, weights = _pieces(boxes, outer, tails)
    least = tails.max(axis=(1, 2)) if outer is None else np.full(boxes.count, -math.inf)
    return sums.total(pieces, weights, least, allowed, 2, goal, solve)


def _allowed(logs: Floats, wholes: Floats, bounded: Ints, df: float, goal: Goal) -> Floats:
    """The relative error that the tolerance of the inside allows the outside."""
    chances = np.minimum(np.exp(np.fmax(logs - wholes, _LEAST_LOG)), _RARE_FOR_A_COMPLEMENT)
    pairs = zip(chances.tolist(), bounded.tolist(), strict=True)
    errors = [allowed_error(math.log1p(-q), k, df, -math.inf, goal.aim) for q, k in pairs]
    return np.minimum(errors * (1 - chances) / chances, 1.0)


def _normal_tails(box: Problem) -> float:
    """Quickly, the chances that a normal passes each limit, summed. Those of a t are no rarer."""
    vectors = box.lower, box.upper, box.mean, box.scale.diagonal()
    return 0.5 * sum(
        math.erfc((mean - lower) / spread) + math.erfc((upper - mean) / spread)
        for lower, upper, mean, variance in zip(*(x.tolist() for x in vectors), strict=True)
        if (spread := math.sqrt(2 * abs(variance)))
    )


def _log_tails(boxes: Problem, solve: Solver) -> Floats:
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


def _pieces(boxes: Problem, outer: Problem | None, tails: Floats) -> tuple[Problem, Floats]:
    """The 2 d boxes in which one coordinate leaves and the likelier ones stay, and log weights."""
    n, d = boxes.count, boxes.d
    low, high, mean = (x.reshape(-1, 1, d) for x in boxes.arrays[:3])
    bottom, top = (
        (x.reshape(-1, 1, d) for x in outer.arrays[:2]) if outer else (-math.inf, math.inf)
    )
    ranks = np.argsort(np.argsort(-np.logaddexp(tails[:, 0], tails[:, 1]), kind="stable"))
    stays, leaves = ranks[:, None] < ranks[:, :, None], np.eye(d, dtype=bool)
    lower, upper = np.where(stays, low, bottom), np.where(stays, high, top)
    # In a symmetric box the two sides are equally likely, so the upper ones are left empty.
    is_even = ((low - mean == mean - high) & (bottom - mean == mean - top)).all(2, keepdims=True)
    is_even &= not boxes.is_noncentral
    lowers = np.stack([lower, np.where(leaves, np.where(is_even, top, high), lower)], axis=1)
    uppers = np.stack([np.where(leaves, low, upper), upper], axis=1)
    pieces = boxes.rows(np.arange(n).repeat(2 * d)).within(lowers.ravel(), uppers.ravel())
    return pieces, np.broadcast_to(math.log(2) * is_even[:, 0], (n, 2 * d))
