"""What the selection variables of a skew family add to a problem."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.verdict import PRECISE
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability import conditional, route
from mnormtpy._engine.probability.estimates import Estimate, Solver
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.warn import warn

_HALF = Estimate(math.log(0.5), 0.0, True, PRECISE)
_HARMLESS_VARIANCE = 1e3
_HARMLESS_ROUNDING = 1e-8
_BRIEFLY = Goal(maxpts=2**15).for_a_part  # both integrals take the same points, so errors cancel
_NUDGE = 1024  # roundings: enough to lift a matrix clear of singular


def chance(problem: Problem, goal: Goal) -> Estimate:
    """The probability that the selection variables are positive. Rows may differ in its mean."""
    d, q = problem.d, problem.selection
    last, means = slice(d - q, d), problem.mean.reshape(-1, d)[:, d - q :]
    is_shared = len(means) == 1 or (means == means[0]).all()
    if q == 1 and is_shared and means.item(0) == 0:
        return _HALF
    lower, upper, mean, scale = [x[last] for x in problem.arrays]
    own = replace(goal.for_a_row, abseps=None) if goal.abseps or goal.progress else goal
    mean, n = (mean, None) if is_shared else (means.flatten(), len(means))
    result = conditional.guarded(
        Problem(lower, upper, mean, scale[:, last].copy(), problem.df, n), own
    )
    if result.value == -math.inf if is_shared else (result.value == -math.inf).any():
        refusals.no_selection()
    return result


@lru_cache(maxsize=16)
def _selected(p: int, d: int) -> tuple[Floats, Floats]:
    """The limits that select, and do nothing else."""
    return np.where(np.arange(d) < p, -math.inf, 0.0), np.full(d, math.inf)


def probability(problem: Problem, goal: Goal) -> Estimate:
    """The probability of the box, given the selection."""
    d = problem.d
    p = d - problem.selection
    outer = Problem(*_selected(p, d), problem.mean, problem.scale, problem.df, problem.n)
    whole = chance(problem, goal)
    if problem.n is None and (problem.lower.tolist(), problem.upper.tolist()) == (
        outer.lower.tolist(),
        outer.upper.tolist(),
    ):
        return Estimate(-math.inf if goal.complement else 0.0, 0.0)
    return with_rounding(problem, conditional.given(problem, outer, whole, goal))


def with_rounding(problem: Problem, result: Estimate, solve: Solver = route.solve) -> Estimate:
    """An estimate with the `rounding_error` of its problem."""
    if error := rounding_error(problem, solve):
        is_met = result.met & (error <= _HARMLESS_ROUNDING)
        result = result._replace(error=result.error + error, met=is_met)
    return result


def rounding_error(problem: Problem, solve: Solver = route.solve) -> float:
    """The largest relative error in a probability that comes of rounding the joint scale matrix.

    It holds Gamma + lambda'lambda, so a huge lambda leaves few digits of Gamma. They matter only on
    the thin side of the law.
    """
    d = problem.d
    p = d - problem.selection
    if (
        p == d
        or not problem.count
        or max(problem.scale.diagonal()[p:].tolist()) < _HARMLESS_VARIANCE
    ):
        return 0.0
    nudge = 1 + _NUDGE * EPSILON * np.diag(np.arange(d) >= p)
    nudged = replace(problem, scale=(problem.scale.reshape(-1, d, d) * nudge).reshape(-1, d))
    first, second = (solve(x, _BRIEFLY)["value"] for x in (problem, nudged))
    differs = (first < second) | (first > second)
    change = float(np.abs(first[differs] - second[differs]).max(initial=0.0))
    # Once rounding has taken all of Gamma, the error is no longer in proportion to it.
    is_lost = EPSILON * problem.scale.diagonal()[p:].max() > 0.1
    return change if is_lost else change * _roundings(problem) / _NUDGE


def _roundings(problem: Problem) -> float:
    """By how many roundings the matrix misses Gamma. In two dimensions that can be told exactly."""
    if problem.scale.shape != (2, 2):
        return 4.0
    variance, cross, _, total = map(Fraction, problem.scale.ravel().tolist())
    return min(2 * float(abs(total - cross * cross / (variance or 1) - 1) / total) / EPSILON, 4.0)


def warn_of_rounding(problem: Problem) -> None:
    """For results that cannot carry their `rounding_error`."""
    if (error := rounding_error(problem)) > _HARMLESS_ROUNDING:
        warn(f"lambda_ is so large that rounding causes a relative error of {error:.1g}")
