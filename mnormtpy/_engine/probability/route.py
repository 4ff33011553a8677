"""Box probabilities: which method takes which problem.

A route is a list of steps. Each takes some of the rows that are still pending, and returns how many
it has settled. The last ones take one box at a time, as a `Case`.

A step may assume that the numbers are checked, that the first step has counted each row's bounded
coordinates, and that a pending row is a box of some volume. It must honour these:

- A row that it settles meets the goal's tolerance or the row's floor, or is marked as a miss.
- It leaves a row that it passes on no worse: an estimate is kept only if its error is smaller.
- Its result for a row does not depend on the other rows, nor on the threads.
- If the goal is `smooth`, it takes or passes a row of six or more coordinates whatever its numbers.
- It solves problems of its own through `solve`, and only simpler ones.
"""

import math
from collections.abc import Callable
from functools import partial

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.verdict import PENDING, Results
from mnormtpy._engine.probability import (
    cases,
    formulas,
    lattice,
    near_one,
    noncentral,
    r_integrator,
    singular,
    structure,
)
from mnormtpy._engine.probability.estimates import Estimate, pending, unsolved
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

Step = Callable[[Problem, Goal, Results], int]

_LOG_OF_UNDERFLOW = -750.0


def solve(problem: Problem, goal: Goal, floors: Floats | None = None) -> Results:
    """The results of a problem or a stack. `floors` are the logs of errors that do no harm."""
    results, left = unsolved(problem.count), problem.count
    if floors is not None or not goal.log:
        results["floor"] = _LOG_OF_UNDERFLOW if floors is None else floors
    goal = _suited(goal, problem.df)
    for step in _NONCENTRAL_STEPS if problem.is_noncentral else _FIRST_STEPS[goal.method]:
        if not (left := left - step(problem, goal, results)):
            return results
    for step in _LATER_STEPS:
        if not (left := left - step(problem, goal.handed_over, results)):
            break
    return results


def at_once(problem: Problem, goal: Goal) -> tuple[float, float, bool, int] | None:
    """The fields of `estimate`, if the first step settles one small problem, checked or not."""
    df, scale = problem.df, problem.scale
    goal = goal if df == math.inf and not goal.complement else _suited(goal, df)
    is_small = len(scale) <= (goal.r_formulas or formulas.LARGEST_DIRECT)
    if is_small and problem.n is None and not problem.is_noncentral:
        one = formulas.kernels(df, len(scale)).one
        value, error, method = one(problem.lower, problem.upper, problem.mean, scale, df, goal.aim)
        if method != PENDING:
            return value, error, True, method
    return None


def estimate(problem: Problem, goal: Goal) -> Estimate:
    """The estimate for the inside of a box, or of each box of a stack."""
    found = at_once(problem, goal)
    return Estimate(*found) if found else Estimate.of(solve(problem, goal), problem.n)


def complement(problem: Problem, goal: Goal) -> Estimate:
    """The estimate for the outside."""
    return near_one.complement(problem, goal, solve)


def _suited(goal: Goal, df: float) -> Goal:
    """R has no method for a fractional df, nor for the complement."""
    is_in_r = (df == math.inf or df.is_integer()) and not (goal.complement and goal.method != "R")
    return goal if is_in_r else goal.precisely


def _each_box(*steps: cases.BoxStep, which: Callable[[Results], Ints] = pending) -> Step:
    return partial(cases.one_by_one, steps, which, solve)


_STRUCTURE = _each_box(
    cases.negligible, structure.exactly, which=partial(pending, least=structure.LEAST_DIMENSION)
)
_SINGULAR_SUMS = _each_box(singular.by_regular_boxes, lattice.good_enough, which=singular.suspects)
_NEXT_TO_ONE = partial(near_one.by_the_outside, solve)
_ANY_BOX = _each_box(
    cases.negligible,
    structure.by_blocks,
    singular.by_regular_boxes,
    lattice.briefly,
    lattice.coarse_formulas,
    lattice.good_enough,
    singular.off_the_support,
    lattice.integrated,
)
_FIRST_STEPS: dict[str, list[Step]] = {
    "R": [formulas.first, r_integrator.unguarded],
    "compat": [formulas.first, partial(r_integrator.guarded, solve)],
    "precise": [formulas.first],
}
_LATER_STEPS: list[Step] = [
    formulas.remaining,
    _STRUCTURE,
    _SINGULAR_SUMS,
    formulas.six,
    _NEXT_TO_ONE,
    formulas.finer,
    formulas.tails,
    _ANY_BOX,
]
_NONCENTRAL_STEPS: list[Step] = [
    noncentral.first,
    _STRUCTURE,
    _each_box(noncentral.by_radii),
    _NEXT_TO_ONE,
    _ANY_BOX,
]
