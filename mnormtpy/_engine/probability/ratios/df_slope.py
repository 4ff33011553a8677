"""The derivative of a censored log-likelihood in the degrees of freedom.

No moment gives it, so it comes from central differences in log df, in which a likelihood is smooth
on a scale of 1 at every df. The step goes by the likelihood's error, so that the jumps of an
integrator do no harm. Next to 1, the differences are those of log(1 - p).
"""

import math
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._engine import observed
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.probability.ratios import likelihood
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.warn import warn

# A step h is off by about h² / 6 of the slope, and turns a likelihood's error e into e / h. So the
# wide one has the tolerance of a lattice's moments, and the narrow one that of four or five limits.
_WIDE, _NARROW = 0.04, 0.0015
_ROUGH = _NARROW * _WIDE**2 / 6  # above this error, a jump could make the narrow step the worse
_FINE = _NARROW**3 / 6  # below, it pays to extrapolate from both
_FOR_A_GAP = 2e-4  # the relative error of 1 - p that leaves its slope right to 1%
_SHARE = 0.1  # of the moments' tolerance, for probabilities: as in their default tolerances


def slopes(problem: Problem, logs: Floats, goal: Goal) -> Floats:
    """For each row, whose log-likelihood is in `logs`, after a warning if some missed."""
    n, goal = problem.count, replace(goal, log=True, releps=_SHARE * goal.releps)
    if problem.df == math.inf:
        return np.zeros(n)
    has_many = observed.count_limited(problem) > ALWAYS_BY_FORMULA
    is_fixed = has_many & (goal.method == "smooth")  # which has no jumps, and never changes sides
    is_near, errors, met = np.zeros(n, bool), np.zeros(n), np.ones(n, bool)
    is_near[likelihood.next_to_one(problem, logs)] = True
    is_near &= ~is_fixed
    found = {_WIDE: np.zeros(n), _NARROW: np.zeros(n)}

    def take(step: float, is_chosen: np.ndarray) -> None:
        if not len(rows := np.flatnonzero(is_chosen & (~is_near | (logs < 0)))):
            return
        stack = problem if len(rows) == problem.n else problem.rows(rows)
        ends = (replace(stack, df=problem.df * math.exp(x)) for x in (step, -step))
        above, below = (_values(end, is_near[rows], goal) for end in ends)
        found[step][rows] = (above.value - below.value) / (2 * step)
        errors[rows] = np.maximum(errors[rows], np.maximum(above.error, below.error))
        met[rows] &= above.met & below.met

    # Each row begins with the step that it is the likelier to need alone.
    take(_WIDE, has_many & ~is_fixed)
    take(_NARROW, errors < _ROUGH)
    is_rough, is_fine = (errors >= _ROUGH) & ~is_fixed, (errors < _FINE) & ~is_fixed
    take(_WIDE, ~has_many & (is_rough | is_fine))
    wide, narrow = found.values()
    has_jumped = is_rough & (np.abs(narrow - wide) > _WIDE**2 / 3 * np.abs(wide))
    narrow += (is_rough | is_fine) * (narrow - wide) / ((_WIDE / _NARROW) ** 2 - 1)
    if not met.all():
        worst = errors[~met].max() / _WIDE
        warn(f"the derivative in log nu missed its tolerance: errors may reach {worst:.1g}")
    factors = np.where(is_near, -np.expm1(-logs), 1.0) / problem.df
    return factors * np.where(has_jumped, wide, narrow)


def _values(stack: Problem, is_near: np.ndarray, goal: Goal) -> Estimate:
    """The log-likelihoods, but the logs of 1 - p for rows next to 1."""
    found = likelihood.logs(stack, goal, with_rounding=False)  # which is the same at every df
    if not is_near.any():
        return found
    found = Estimate(*(np.where(is_near, *x) for x in zip(found.flipped(), found, strict=True)))
    is_short = (found.error > _FOR_A_GAP) | (found.value == -math.inf)
    if len(rows := np.flatnonzero(is_near & is_short)):
        better = likelihood.outside(stack.rows(rows), replace(goal, releps=_FOR_A_GAP))
        for field, part in zip(found, better, strict=True):
            field[rows] = part
    return found
