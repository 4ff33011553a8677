"""Box probabilities: which method takes which problem.

A route is a list of steps. Each takes some of the rows that are still pending, keeps its result
where that is the best so far, and returns how many rows it has settled.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.verdict import PENDING, Results
from mnormtpy._engine.probability import formulas, lattice, noncentral, outside, r_integrator
from mnormtpy._engine.probability.estimates import Estimate, unsolved
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

Step = Callable[[Problem, Goal, Results], int]

_LOG_OF_UNDERFLOW = -750.0
_LEAST_GAP = 1e-280  # below, log p holds too few digits of 1 - p


def solve(problem: Problem, goal: Goal, floors: Floats | None = None) -> Results:
    """The results of a problem or a stack. `floors` are the logs of errors that do no harm."""
    results, left = unsolved(problem.count), problem.count
    if floors is not None or not goal.log:
        results["floor"] = _LOG_OF_UNDERFLOW if floors is None else floors
    goal = _suited(goal, problem.df)
    for step in _FIRST_STEPS["noncentral" if problem.is_noncentral else goal.method]:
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
    results = solve(problem, goal)
    gaps = -results["value"]
    Estimate.of(results, problem.count).flipped().write(results, slice(None))
    if goal.log and goal.method != "R" and len(rows := np.flatnonzero(gaps < _LEAST_GAP)):
        outside.estimate(problem.rows(rows), None, goal.precisely, solve).write(results, rows)
    return Estimate.of(results, problem.n)


def _suited(goal: Goal, df: float) -> Goal:
    """R has no method for a fractional df, nor for the complement."""
    is_in_r = (df == math.inf or df.is_integer()) and not (goal.complement and goal.method != "R")
    return goal if is_in_r else goal.precisely


_FIRST_STEPS: dict[str, list[Step]] = {
    "R": [formulas.first, r_integrator.unguarded],
    "compat": [formulas.first, partial(r_integrator.guarded, solve=solve)],
    "precise": [formulas.first],
    "noncentral": [
        partial(noncentral.by_radii, solve=solve),
        partial(noncentral.next_to_one, solve=solve),
    ],
}
_LATER_STEPS: list[Step] = [
    formulas.remaining,
    partial(outside.next_to_one, solve=solve),
    formulas.finer,
    formulas.tails,
    partial(lattice.one_by_one, solve=solve),
]
