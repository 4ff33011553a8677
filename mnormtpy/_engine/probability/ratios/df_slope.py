"""The derivative of a censored log-likelihood in the degrees of freedom.

No moment gives it, so it comes from central differences in log df, in which a likelihood is smooth
on a scale of 1 at every df. The steps are so wide that the jumps of an integrator do no harm. Next
to 1, the differences are those of log(1 - p).
"""

import math
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.probability.ratios import likelihood
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.warn import warn

# The wide step alone is off by about WIDE² / 6 = 3e-4 of the slope, which is the tolerance of a
# lattice's moments. Extrapolating from both leaves (WIDE NARROW)² / 120 = 1e-9, that of formulas.
_WIDE, _NARROW = 0.04, 0.01
_ROUGH = _NARROW * _WIDE**2 / 6  # an error with which the narrow step would lose more than it gains
_FOR_A_GAP = 2e-4  # the relative error of 1 - p that leaves its slope right to 1%
_SHARE = 0.1  # of the moments' tolerance, for probabilities: as in their default tolerances


def slopes(problem: Problem, logs: Floats, goal: Goal) -> Floats:
    """For each row, whose log-likelihood is in `logs`, after a warning if some missed."""
    out, goal = np.zeros(problem.count), replace(goal, log=True, releps=_SHARE * goal.releps)
    if problem.df == math.inf:
        return out
    is_near = np.zeros(problem.count, bool)
    if goal.method != "smooth" or problem.d <= ALWAYS_BY_FORMULA:  # which never changes sides
        is_near[likelihood.next_to_one(problem, logs)] = True
    rows = np.flatnonzero(~is_near | (logs < 0))
    out[rows], errors, met = _difference(problem, rows, is_near[rows], _WIDE, goal)
    rows = rows[(errors < _ROUGH) | (goal.method == "smooth")]
    narrow = _difference(problem, rows, is_near[rows], _NARROW, goal)[0]
    out[rows] = narrow + (narrow - out[rows]) / ((_WIDE / _NARROW) ** 2 - 1)
    out[is_near] *= -np.expm1(-logs[is_near])
    if not met.all():
        worst = errors[~met].max() / _WIDE
        warn(f"the derivative in log nu missed its tolerance: errors may reach {worst:.1g}")
    return out / problem.df


def _difference(
    problem: Problem, rows: Ints, is_near: np.ndarray, step: float, goal: Goal
) -> tuple[Floats, Floats, np.ndarray]:
    """The slopes of `_values` in log df, their larger errors, and whether both are met."""
    stack = problem if len(rows) == problem.n else problem.rows(rows)
    above, below = (
        _values(replace(stack, df=problem.df * math.exp(x)), is_near, goal) for x in (step, -step)
    )
    errors = np.maximum(above.error, below.error)
    return (above.value - below.value) / (2 * step), errors, above.met & below.met


def _values(stack: Problem, is_near: np.ndarray, goal: Goal) -> Estimate:
    """The log-likelihoods, but the logs of 1 - p for rows next to 1."""
    found = likelihood.logs(stack, goal)
    if not is_near.any():
        return found
    found = Estimate(*(np.where(is_near, *x) for x in zip(found.flipped(), found, strict=True)))
    is_short = (found.error > _FOR_A_GAP) | (found.value == -math.inf)
    if len(rows := np.flatnonzero(is_near & is_short)):
        better = likelihood.outside(stack.rows(rows), replace(goal, releps=_FOR_A_GAP))
        for field, part in zip(found, better, strict=True):
            field[rows] = part
    return found
