"""What the selection variables of a skew family add to a problem."""

import math
from dataclasses import replace

import numpy as np

from mnormtpy._core.probability.verdict import PRECISE as PRECISE_METHOD
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability import conditional, route
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import PRECISE, Goal
from mnormtpy._engine.run.warn import warn
from mnormtpy._input import refusals

_HALF = Estimate(math.log(0.5), 0.0, True, PRECISE_METHOD)
_HARMLESS_VARIANCE = 1e6
_REPORTED_ROUNDING = 1e-8
_NUDGE = 1024  # roundings: enough to lift a matrix clear of singular


def chance(problem: Problem, goal: Goal) -> Estimate:
    """The probability that the selection variables are positive. A stack shares it."""
    d, q = problem.d, problem.selection
    if q == 1 and problem.mean[d - 1] == 0:
        return _HALF
    last = slice(d - q, d)
    lower, upper, mean, scale = (x[last] for x in problem.arrays)
    own = replace(goal.for_a_row, abseps=None) if goal.abseps or goal.progress else goal
    result = conditional.guarded(
        Problem(lower, upper, mean, scale[:, last].copy(), problem.df), own
    )
    if result.value == -math.inf:
        refusals.no_selection()
    return result


def probability(problem: Problem, goal: Goal) -> Estimate:
    """The probability of the box, given the selection."""
    result = conditional.given(problem, chance(problem, goal), goal)
    if error := rounding_error(problem):
        result = result._replace(error=result.error + error, met=result.met & False)
    return result


def rounding_error(problem: Problem) -> float:
    """The largest relative error in a probability that comes of rounding the joint scale matrix.

    It holds Gamma + lambda'lambda, so a huge lambda leaves few digits of Gamma. They matter only on
    the thin side of the law. An error too small to report comes back as 0.
    """
    d, p = problem.d, problem.d - problem.selection
    if p == d or max(problem.scale.diagonal().tolist()[p:], default=0) < _HARMLESS_VARIANCE:
        return 0.0
    nudge = 1 + _NUDGE * EPSILON * np.diag(np.arange(d) >= p)
    nudged = replace(problem, scale=(problem.scale.reshape(-1, d, d) * nudge).reshape(-1, d))
    first, second = (route.solve(x, PRECISE.for_a_part)["value"] for x in (problem, nudged))
    differs = (first < second) | (first > second)
    gap = float(np.abs(first[differs] - second[differs]).max(initial=0.0)) * 4 / _NUDGE
    return gap if gap > _REPORTED_ROUNDING else 0.0


def warn_of_rounding(problem: Problem) -> None:
    """For results that cannot carry their `rounding_error`."""
    if error := rounding_error(problem):
        warn(f"lambda_ is so large that rounding causes a relative error of {error:.1g}")
