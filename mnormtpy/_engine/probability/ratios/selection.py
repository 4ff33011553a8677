"""What the selection variables of a skew family add to a problem."""

import math
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.verdict import PRECISE
from mnormtpy._engine.probability import route
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.probability.ratios import conditional
from mnormtpy._engine.probability.ratios.rounding import with_rounding
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import Goal

_HALF = Estimate(math.log(0.5), 0.0, True, PRECISE)


def chance(problem: Problem, goal: Goal) -> Estimate:
    """The probability that the selection variables are positive. Rows may differ in its mean."""
    d, q = problem.d, problem.selection
    last, means = slice(d - q, d), problem.mean.reshape(-1, d)[:, d - q :]
    is_shared = len(means) == 1 or (means == means[0]).all()
    if q == 1 and is_shared and means.item(0) == 0:
        return _HALF
    lower, upper, mean, scale = [x[last] for x in problem.arrays]
    own = replace(goal, abseps=None) if goal.abseps else goal
    mean, n = (mean, None) if is_shared else (means.flatten(), len(means))
    result = conditional.guarded(
        Problem(lower, upper, mean, scale[:, last].copy(), problem.df, n), own
    )
    if result.value == -math.inf if is_shared else (result.value == -math.inf).any():
        refusals.no_selection()
    return result if is_shared or q > 1 else _where(means[:, 0] == 0, _HALF, result)


@lru_cache(maxsize=16)
def _selected(p: int, d: int) -> tuple[Floats, Floats]:
    """The limits that select, and do nothing else."""
    return np.where(np.arange(d) < p, -math.inf, 0.0), np.full(d, math.inf)


def probability(problem: Problem, goal: Goal) -> Estimate:
    """The probability of the box, given the selection."""
    d = problem.d
    lower, upper = _selected(d - problem.selection, d)
    outer = Problem(lower, upper, problem.mean, problem.scale, problem.df, problem.n)
    whole, certain = (
        chance(problem, goal),
        Estimate(-math.inf if goal.wanted == "outside" else 0.0, 0.0),
    )
    if problem.n is None:
        if (problem.lower.tolist(), problem.upper.tolist()) == (lower.tolist(), upper.tolist()):
            return certain
        return with_rounding(problem, conditional.given(problem, outer, whole, goal), route.solve)
    found = with_rounding(problem, conditional.given(problem, outer, whole, goal), route.solve)
    is_free = (problem.lower.reshape(-1, d) == lower) & (problem.upper.reshape(-1, d) == upper)
    return _where(is_free.all(axis=1), certain, found)


def _where(is_first: np.ndarray, first: Estimate, second: Estimate) -> Estimate:
    return Estimate(*map(partial(np.where, is_first), first, second)) if is_first.any() else second
