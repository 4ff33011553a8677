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
    """The probability that the selection variables are positive. Rows may differ in their law."""
    d, q = problem.d, problem.selection
    if q == 1 and not any(problem.mean[d - 1 :: d].tolist()):
        return _HALF
    law = alone(problem)
    result = conditional.guarded(law, replace(goal, abseps=None) if goal.abseps else goal)
    if result.value == -math.inf if law.n is None else (result.value == -math.inf).any():
        refusals.no_selection()
    return result if law.n is None or q > 1 else _where(law.mean == 0, _HALF, result)


def alone(problem: Problem) -> Problem:
    """The box of the selection variables: one problem, unless the rows differ in it."""
    d, q = problem.d, problem.selection
    if problem.n is None:
        lower, upper, mean = problem.lower[-q:], problem.upper[-q:], problem.mean[-q:]
        return Problem(lower, upper, mean, problem.scale[-q:, -q:].copy(), problem.df)
    lower, upper, mean = (_shared(x.reshape(-1, d)[:, -q:]).flatten() for x in problem.arrays[:3])
    scale = _shared(problem.scale.reshape(-1, d, d)[:, -q:, -q:]).reshape(-1, q).copy()
    is_one = len(lower) == len(upper) == len(mean) == len(scale) == q
    return Problem(lower, upper, mean, scale, problem.df, None if is_one else problem.count)


def _shared(rows: Floats) -> Floats:
    return rows if len(rows) <= 1 or (rows != rows[0]).any() else rows[:1]


def everywhere(problem: Problem) -> Problem:
    """The same law with only the limits that select."""
    lower, upper = _selected(problem.d - problem.selection, problem.d)
    return Problem(lower, upper, problem.mean, problem.scale, problem.df, problem.n)


@lru_cache(maxsize=16)
def _selected(p: int, d: int) -> tuple[Floats, Floats]:
    """The limits that select, and do nothing else."""
    return np.where(np.arange(d) < p, -math.inf, 0.0), np.full(d, math.inf)


def probability(problem: Problem, goal: Goal) -> Estimate:
    """The probability of the box, given the selection."""
    d, outer = problem.d, everywhere(problem)
    lower, upper = outer.lower, outer.upper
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
