"""Next to 1: every decision that a probability is better found from its outside.

A probability there is a p-value in disguise. How well 1 - p must be known is part of the tolerance,
in `verdict.allowed_error`. This module says when a method cannot be trusted to know it.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._core.probability.structure.recognise import NEARLY
from mnormtpy._core.probability.verdict import (
    AS_IN_R,
    LOOSEST,
    NEXT_TO_ONE,
    Results,
    allowed_error,
)
from mnormtpy._engine.polytope import matrix
from mnormtpy._engine.probability.estimates import Estimate, Solver, pending
from mnormtpy._engine.probability.outside import pieces
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

# A lattice in the box can miss all the ways out once their chances sum to less than this.
_RARE = 0.05
_RARE_FOR_A_COMPLEMENT = 0.5  # below, the outside is also the cheaper side to integrate
# Under a `_crowded` matrix it is so from here down. On fields and singular laws in 12 to 36
# dimensions, the outside took from 0.15 to 2 times as long, and about as long at this point.
_RARE_IF_CROWDED = 0.107
_FEWEST_CROWDED, _MOST_CROWDED = 11, 50  # coordinates. Fewer are quick inside; more, slow outside
_SMALL_EIGENVALUE, _SHARE_OF_SMALL_ONES = 0.071, 1 / 3
_LEAST_RANK = 0.4  # of the coordinates: a lower rank has cheap points, and as many costly pieces
# From a df of 1 on, a t's radius lies on either side of 1 with at least this chance.
_EITHER_SIDE = 0.31
_GAP_FOR_MOMENTS = 1.3e-9  # at d = 12, moments gave slopes to 1e-4 at 1e-8, and lost them at 1e-11
_LEAST_GAP = 1e-280  # below, log p holds too few digits of 1 - p

# R's 1 - p is always checked if -log p is below the first. From there down to p = 1/2, R's own
# error estimate warns of a miss: it is checked if that is above the second, as a share of 1 - p.
_DOUBTFUL_GAP, _DOUBTFUL_SHARE = 0.25, 0.01
_LOG_OF_A_HALF = math.log(0.5)
# A check to 0.6% that tolerates 1.2% keeps all that is good to 0.5%, and nothing beyond 2%.
CHECKING, _TOLERABLE_SHARE = Goal(releps=6e-3, wanted="outside"), 1.2e-2


def seldom_left(problem: Problem, rows: Ints, solve: Solver, rare: float = _RARE) -> Ints:
    """Those of some `rows` whose chances to pass each limit sum to less than `rare`."""
    if not len(rows) or (problem.count == 1 and _least_tails(problem) >= rare):
        return rows[:0]
    with np.errstate(all="ignore"):
        return rows[np.exp(pieces.log_tails(problem.rows(rows), solve)).sum(axis=(1, 2)) < rare]


def _least_tails(box: Problem) -> float:
    """Quickly, a lower bound on that sum."""
    share = _EITHER_SIDE * (box.df >= 1) if box.is_noncentral else 1.0
    return share * _normal_tails(box)


def _normal_tails(box: Problem) -> float:
    """Quickly, the chances that a normal passes each limit, summed. Those of a t are no rarer."""
    vectors = box.lower, box.upper, box.mean, box.scale.diagonal()
    return 0.5 * sum(
        math.erfc((mean - lower) / spread) + math.erfc((upper - mean) / spread)
        for lower, upper, mean, variance in zip(*(x.tolist() for x in vectors), strict=True)
        if (spread := math.sqrt(2 * abs(variance)))
    )


def by_the_outside(solve: Solver, problem: Problem, goal: Goal, results: Results) -> int:
    """The step that takes the boxes that are seldom left, as 1 less the outside."""
    if goal.wanted == "part":
        return 0
    rare = _RARE_FOR_A_COMPLEMENT if goal.wanted == "outside" else _RARE
    rows = seldom_left(problem, pending(results), solve, rare)
    if rare < _RARE_IF_CROWDED and problem.d >= _FEWEST_CROWDED and not problem.is_noncentral:
        sized = pending(results, _FEWEST_CROWDED, _MOST_CROWDED)
        near = seldom_left(problem, sized, solve, _RARE_IF_CROWDED).tolist()
        if crowded := [row for row in near if _crowded(problem.row(row))]:
            rows = np.union1d(rows, crowded)
    if len(rows):
        found = pieces.by_rows(pieces.outside, problem.rows(rows), None, 0.0, goal, solve)
        found.flipped().write(results, rows)
    return len(rows)


def _crowded(box: Problem) -> bool:
    """Whether many coordinates nearly follow from others. Few points then see their ways out."""
    box = box.margin(box.bounded() & (box.scale.diagonal() > 0))
    values = np.linalg.eigvalsh(matrix.correlations(box.scale)[1])
    return bool(
        (values < _SMALL_EIGENVALUE).mean() >= _SHARE_OF_SMALL_ONES
        and (values > matrix.APART).mean() >= _LEAST_RANK
        and len(box.independent_blocks(NEARLY)) == 1
    )


def better_side(value: float, goal: Goal) -> str:
    """The side of a box on which points find how its log probability `value` changes."""
    return "outside" if value > -_RARE and goal.wanted != "part" else "inside"


def blurs_moments(value: float, goal: Goal) -> bool:
    """Whether a box is so seldom left that its moments hold too few digits of what that changes."""
    return value > -_GAP_FOR_MOMENTS and goal.wanted != "part"


def too_close_for_a_log(values: Floats, goal: Goal) -> Ints:
    """The rows whose log p holds too few digits of the log of 1 - p, if that is wanted."""
    return np.flatnonzero((values > -_LEAST_GAP) & (goal.log and goal.method != "R"))


def unseen_exits(box: Problem, points: int) -> float:
    """The error of a fixed lattice in a box, through ways out that are too rare for its points."""
    if (tails := _normal_tails(box)) >= _RARE:
        return 0.0
    return min(tails if box.df == math.inf else _RARE, 3 / points)


def is_doubtful_in_r(value: Any, error: Any) -> Any:
    """For R's log p and its error, as numbers or arrays. -log p stands for the odds against."""
    return (value > -_DOUBTFUL_GAP) | (
        (value > _LOG_OF_A_HALF) & (error > -_DOUBTFUL_SHARE * value)
    )


def is_spoilt(in_r: Floats, true: Floats, goal: Goal) -> Any:
    """Where R's log p next to 0 is too far from the one that `CHECKING` found."""
    gap = -np.expm1(true)
    return np.abs(np.expm1(in_r) + gap) > goal.tolerances[NEXT_TO_ONE] + _TOLERABLE_SHARE * gap


def is_far_below_one(share: Estimate, d: int, goal: Goal) -> bool:
    """A quick sign that one ratio in d dimensions is not among the `short_ratios`."""
    is_exact = d <= (goal.r_formulas or ALWAYS_BY_FORMULA)
    return bool(share.value < -_DOUBTFUL_GAP or (is_exact and share.error < -LOOSEST * share.value))


def short_ratios(
    problem: Problem, shares: Results, goal: Goal, between: Callable[[Ints, Goal], Estimate]
) -> Ints:
    """The ratios that hold too few digits of 1 - p. For rows, `between` integrates that itself."""
    gaps, errors, is_in_r = -shares["value"], shares["error"], shares["method"] == AS_IN_R
    own, is_outside = goal.without_r.tolerances, goal.wanted == "outside"
    if goal.method == "R":
        return np.empty(0, np.int64)
    tolerance = (
        allowed_error(-1.0, problem.d, problem.df, -math.inf, own) if is_outside else LOOSEST
    )
    is_short = errors > tolerance * gaps + own[NEXT_TO_ONE]
    is_short |= (gaps < _RARE) & (problem.d > ALWAYS_BY_FORMULA) & (errors > 0)
    if goal.method == "compat" and not is_outside and problem.d > goal.r_formulas:
        rows = np.flatnonzero(is_in_r & (gaps < _DOUBTFUL_GAP))
        is_short[is_in_r] = False
        is_short[rows] = is_spoilt(-gaps[rows], between(rows, CHECKING).flipped().value, goal)
    return np.flatnonzero(is_short & (gaps < (1 if is_outside else _DOUBTFUL_GAP)))
