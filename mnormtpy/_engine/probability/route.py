"""Box probabilities: which method takes which problem.

A route is a list of steps. Each takes some of the rows that are still pending, and returns how many
it has settled. The goal's method has the first steps, and the precise method takes what they leave.
Its last steps take one box at a time, as a `Case`.

A step may assume that the numbers are checked, that the first step has counted each row's bounded
coordinates, and that a pending row is a box of some volume. It must honour these:

- A row that it settles meets the goal's tolerance, or has an error that does no harm, or is marked
  as a miss.
- It leaves a row that it passes on no worse: an estimate is kept only if its error is smaller.
- Its result for a row does not depend on the other rows, nor on the threads.
- It solves problems of its own through `solve`, and only simpler ones.
"""

import math
from collections.abc import Callable
from functools import partial

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._core.probability.verdict import PENDING, Results, is_nearly_whole
from mnormtpy._engine import repeats
from mnormtpy._engine.probability import (
    any_box,
    cases,
    constraints,
    formulas,
    nested,
    noncentral,
    power_law,
    r_integrator,
    singular,
    smooth,
    structured,
)
from mnormtpy._engine.probability.estimates import LOG_OF_UNDERFLOW, Estimate, pending, unsolved
from mnormtpy._engine.probability.outside import near_one, pieces
from mnormtpy._engine.probability.structure import LEAST_DIMENSION
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

Step = Callable[[Problem, Goal, Results], int]


def solve(problem: Problem, goal: Goal, harmless: Floats | None = None) -> Results:
    """The results of a problem or a stack. `harmless` are the logs of errors that do no harm."""
    if twins := repeats.find(problem, harmless):
        own = None if harmless is None else harmless[twins.first]
        return solve(problem.rows(twins.first), goal, own)[twins.places]
    if problem.is_noncentral:
        return noncentral.joined(problem, goal, harmless, _along_the_route)
    route = _along_the_route if problem.root is None else _of_constraints
    return route(problem, _suited(goal, problem.df), harmless)


def _of_constraints(problem: Problem, goal: Goal, harmless: Floats | None) -> Results:
    return constraints.solve(problem, goal, harmless, _along_the_route, solve)


def _along_the_route(problem: Problem, goal: Goal, harmless: Floats | None) -> Results:
    results, left = unsolved(problem.count), problem.count
    if harmless is not None or not goal.log:
        results["harmless"] = LOG_OF_UNDERFLOW if harmless is None else harmless
    first, *later = _NONCENTRAL_STEPS if problem.is_noncentral else _CENTRAL_STEPS
    for step in first, *_OWN_STEPS.get(goal.method, ()):
        if not (left := left - step(problem, goal, results)):
            return results
    for step in later:
        if not (left := left - step(problem, goal.handed_over, results)):
            break
    return results


def at_once(problem: Problem, goal: Goal) -> tuple[float, float, bool, int] | None:
    """The fields of `estimate`, if the first step settles one small problem, checked or not."""
    df, scale = problem.df, problem.scale
    goal = goal if df == math.inf and goal.wanted != "outside" else _suited(goal, df)
    is_small = len(scale) <= (goal.r_formulas or ALWAYS_BY_FORMULA)
    if is_small and problem.n is None and not problem.is_noncentral and problem.root is None:
        value, error, method = formulas.kernels(df, len(scale)).one(
            problem.lower, problem.upper, problem.mean, scale, df, goal.tolerances
        )
        if method != PENDING:
            return value, error, True, method
    return None


def estimate(problem: Problem, goal: Goal) -> Estimate:
    """The estimate for what the goal wants of a box, or of each box of a stack."""
    if goal.wanted != "outside":
        found = at_once(problem, goal)
        return Estimate(*found) if found else Estimate.of(solve(problem, goal), problem.n)
    results = solve(problem, goal)
    rows = near_one.too_close_for_a_log(results["value"], goal)
    Estimate.of(results, problem.count).flipped().write(results, slice(None))
    if len(rows):
        outside(problem.rows(rows), None, goal.without_r).write(results, rows)
    return Estimate.of(results, problem.n)


def outside(
    boxes: Problem, outer: Problem | None, goal: Goal, wholes: Floats | float = 0.0
) -> Estimate:
    """For a stack, the outsides themselves, within `outer` boxes of log probabilities `wholes`."""
    method = smooth.outside if goal.method == "smooth" else pieces.outside
    return pieces.by_rows(method, boxes, outer, wholes, goal, solve)


def _suited(goal: Goal, df: float) -> Goal:
    """R has no method for a fractional df, nor for the complement."""
    has_r = (goal.wanted != "outside" or goal.method == "R") and (
        df.is_integer() or is_nearly_whole(df)
    )
    return goal if has_r else goal.without_r


def _each_box(*steps: cases.BoxStep, which: Callable[[Results], Ints] = pending) -> Step:
    return partial(cases.one_by_one, steps, which, solve)


_STRUCTURE = _each_box(
    power_law.drawn_in,
    cases.negligible,
    structured.by_recursion,
    which=partial(pending, least=LEAST_DIMENSION),
)
_NEXT_TO_ONE = partial(near_one.by_the_outside, solve)
_ANY_BOX = _each_box(
    power_law.drawn_in,
    cases.negligible,
    structured.by_blocks,
    singular.off_the_support,
    singular.by_regular_boxes,
    any_box.good_enough,
    any_box.by_weighted_points,
)
_OWN_STEPS: dict[str, list[Step]] = {
    "R": [partial(r_integrator.step, solve)],
    "compat": [partial(r_integrator.step, solve)],
    "smooth": [
        partial(smooth.by_the_outside, solve),
        _each_box(cases.negligible, smooth.by_fixed_points, which=smooth.many_limits),
    ],
}
_CENTRAL_STEPS: list[Step] = [
    formulas.first,
    formulas.remaining,
    _STRUCTURE,
    _each_box(
        singular.off_the_support,
        singular.by_regular_boxes,
        any_box.good_enough,
        which=singular.suspects,
    ),
    formulas.six,
    _NEXT_TO_ONE,
    formulas.finer,
    formulas.tails,
    nested.step,
    _ANY_BOX,
]
_NONCENTRAL_STEPS: list[Step] = [
    noncentral.first,
    _STRUCTURE,
    _each_box(noncentral.by_radii),
    _NEXT_TO_ONE,
    _ANY_BOX,
]
