"""Next to 1: every decision that a probability is better found from its outside.

A probability there is a p-value in disguise. How well 1 - p must be known is part of the tolerance,
in `verdict.allowed_error`. This module says when a method cannot be trusted to know it.
"""

import math
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.verdict import (
    AS_IN_R,
    LOOSEST,
    NEXT_TO_ONE,
    Results,
    allowed_error,
)
from mnormtpy._engine.probability import outside
from mnormtpy._engine.probability.estimates import Estimate, Solver, pending, unsolved
from mnormtpy._engine.probability.formulas import LARGEST_DIRECT
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

# A lattice in the box can miss all the ways out once their chances sum to less than this.
RARE = 0.05
_RARE_FOR_A_COMPLEMENT = 0.5  # below, the outside is also the cheaper side to integrate
_LEAST_GAP = 1e-280  # below, log p holds too few digits of 1 - p

# R's 1 - p is always checked if -log p is below the first. From there down to p = 1/2, R's own
# error estimate warns of a miss: it is checked if that is above the second, as a share of 1 - p.
_DOUBTFUL_GAP, _DOUBTFUL_SHARE = 0.25, 0.01
_LOG_OF_A_HALF = math.log(0.5)
# A check to 0.6% that tolerates 1.2% keeps all that is good to 0.5%, and nothing beyond 2%.
CHECKING, _TOLERABLE_SHARE = Goal(releps=6e-3, complement=True), 1.2e-2


def seldom_left(problem: Problem, rows: Ints, solve: Solver, rare: float = RARE) -> Ints:
    """Those of some `rows` whose chances to pass each limit sum to less than `rare`."""
    if not len(rows) or (
        problem.count == 1 and not problem.is_noncentral and _normal_tails(problem) >= rare
    ):
        return rows[:0]
    with np.errstate(all="ignore"):
        return rows[np.exp(outside.log_tails(problem.rows(rows), solve)).sum(axis=(1, 2)) < rare]


def _normal_tails(box: Problem) -> float:
    """Quickly, the chances that a normal passes each limit, summed. Those of a t are no rarer."""
    vectors = box.lower, box.upper, box.mean, box.scale.diagonal()
    return 0.5 * sum(
        math.erfc((mean - lower) / spread) + math.erfc((upper - mean) / spread)
        for lower, upper, mean, variance in zip(*(x.tolist() for x in vectors), strict=True)
        if (spread := math.sqrt(2 * abs(variance)))
    )


def by_the_outside(solve: Solver, problem: Problem, goal: Goal, results: Results) -> int:
    """The step that takes the boxes that are seldom left, as 1 less the outside.

    A smooth result may not switch, so there a complement is always the outside, and p never.
    """
    if goal.is_part or not len(rows := pending(results)):
        return 0
    fixed = rows[results["bounded"][rows] > LARGEST_DIRECT] if goal.smooth else rows[:0]
    if len(fixed):
        rows = np.setdiff1d(rows, fixed)
    rows = seldom_left(problem, rows, solve, _RARE_FOR_A_COMPLEMENT if goal.complement else RARE)
    if len(fixed) and goal.complement:
        rows = np.union1d(rows, fixed)
    if len(rows):
        outside.estimate(problem.rows(rows), None, goal, solve).flipped().write(results, rows)
    return len(rows)


def unseen_exits(box: Problem, points: int) -> float:
    """The error of a fixed lattice in a box, through ways out that are too rare for its points."""
    return min(_normal_tails(box) if box.df == math.inf else RARE, 3 / points) * (
        _normal_tails(box) < RARE
    )


def complement(problem: Problem, goal: Goal, solve: Solver) -> Estimate:
    """The estimate for the outside of a box, or of each box of a stack."""
    results = solve(problem, goal)
    gaps = -results["value"]
    Estimate.of(results, problem.count).flipped().write(results, slice(None))
    if goal.log and goal.method != "R" and len(rows := np.flatnonzero(gaps < _LEAST_GAP)):
        outside.estimate(problem.rows(rows), None, goal.precisely, solve).write(results, rows)
    return Estimate.of(results, problem.n)


def is_doubtful_in_r(value: Any, error: Any) -> Any:
    """For R's log p and its error, as numbers or arrays. -log p stands for the odds against."""
    return (value > -_DOUBTFUL_GAP) | (
        (value > _LOG_OF_A_HALF) & (error > -_DOUBTFUL_SHARE * value)
    )


def is_spoilt(in_r: Floats, true: Floats, goal: Goal) -> Any:
    """Where R's log p next to 0 is too far from the one that `CHECKING` found."""
    gap = -np.expm1(true)
    return np.abs(np.expm1(in_r) + gap) > goal.aim[NEXT_TO_ONE] + _TOLERABLE_SHARE * gap


def of_a_ratio(
    problem: Problem, outer: Problem, whole: Estimate, share: Estimate, goal: Goal, solve: Solver
) -> Estimate:
    """A box's `share` of an `outer` one of probability `whole`, or its complement.

    Where the ratio holds too few digits of 1 - p, the space between the two is integrated.
    """
    if problem.n is None and not goal.complement:
        is_exact = problem.d <= (goal.r_formulas or LARGEST_DIRECT)
        if share.value < -_DOUBTFUL_GAP or (is_exact and share.error < -LOOSEST * share.value):
            return share
    results, wholes = unsolved(problem.count), unsolved(problem.count)
    share.write(results, slice(None))
    whole.write(wholes, slice(None))

    def between(rows: Ints, own: Goal) -> Estimate:
        known = Estimate.of(wholes[rows], len(rows))
        part = outside.estimate(problem.rows(rows), outer.rows(rows), own, solve, known.value)
        value = np.minimum(part.value - known.value, 0.0)
        return Estimate(value, part.error + known.error, part.met & known.met)

    gaps, errors, is_in_r = -results["value"], results["error"], results["method"] == AS_IN_R
    aim = goal.precisely.aim
    tolerance = (
        allowed_error(-1.0, problem.d, problem.df, -math.inf, aim) if goal.complement else LOOSEST
    )
    with np.errstate(all="ignore"):
        is_short = errors > tolerance * gaps + aim[NEXT_TO_ONE]
        is_short |= (gaps < RARE) & (problem.d > LARGEST_DIRECT) & (errors > 0)
        if goal.method == "compat" and not goal.complement and problem.d > goal.r_formulas:
            rows = np.flatnonzero(is_in_r & (gaps < _DOUBTFUL_GAP))
            is_short[is_in_r] = False
            is_short[rows] = is_spoilt(-gaps[rows], between(rows, CHECKING).flipped().value, goal)
        is_short &= (gaps < 1) & (goal.method != "R")
        if goal.smooth and problem.d > LARGEST_DIRECT:
            is_short = goal.complement & (gaps < math.inf)
        found = between(rows := np.flatnonzero(is_short), goal.precisely)
    if goal.complement:
        Estimate.of(results, problem.count).flipped().write(results, slice(None))
    (found if goal.complement else found.flipped()).write(results, rows)
    return Estimate.of(results, problem.n)
