"""Integrating over a tilted proposal: which rule, and when to stop. Nothing cancels here."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability import accuracy
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability import rules
from mnormtpy._engine.probability.rules import Sampler, Stages, Task
from mnormtpy._engine.probability.tilting import Proposal
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.progress import Progress

Allowed = Callable[[float], float]  # the error that is allowed, given the log of the mass

_DEMANDING = 1e-5  # a tolerance below this needs the smooth rule, where there is one
_HASTY = 1e-3  # above, a caller's own tolerance starts with few points
_FIRST_TENT_POWER = 11
_PATIENCE = 2**17  # points. From here on a near-singular problem settles for its allowance
_MOST_FLOPS = 2e11
# A mean or a probability in few dimensions should not keep anyone waiting: by default it gets
# these points in double precision, or half if each is slow.
_FEW, _POINTS_FOR_FEW = 8, 2**22
_EXTREME = 1e-6  # the error in moments that rounding may cause without a warning
_UNEVEN = 0.1  # an error so large that the spread of the weights understates it
_LEAST_SINGLE_SUM = 1e-15  # of the greatest weight; below, single precision has lost the others


class Integral(NamedTuple):
    """The outcome of a task. `error` is the judge's, or else that of `log_mass`."""

    log_mass: float
    averages: Floats
    error: float
    met: bool = False


class _Rule(NamedTuple):
    stages: Stages
    bias: float  # which its contrasts cannot see
    most: float  # points
    rate: float  # the power of their number by which the error falls at best
    least_sum: float = 0.0


def allowance(proposal: Proposal, goal: Goal) -> float:
    """The factor on the default tolerance that a near-singular matrix is allowed."""
    is_near = proposal.least_variance < accuracy.NEAR_SINGULAR
    return accuracy.NEAR_SINGULAR_ALLOWANCE if is_near and goal.has_allowances else 1.0


def integrate(proposal: Proposal, task: Task, allowed: Allowed, goal: Goal) -> Integral:
    """Refine until the error is as small as `allowed`, or is seen to be out of reach."""
    tolerance = allowed(min(proposal.log_scale + proposal.log_bound, -1.0))
    folds = math.log(3e2 / min(max(tolerance, EPSILON), 1e-3))  # e**-folds of the mass is left out
    sampler, slack = Sampler(proposal, task, folds), allowance(proposal, goal)
    rule = _choose(sampler, tolerance, slack, folds, goal)
    with Progress("integrating", goal.progress) as progress:
        if goal.progress:
            sampler.report = partial(progress.advance, whole=min(rule.most, 2**rules.LAST_POWER))
        for count, sums, contrasts in rule.stages:
            if sums[0] < rule.least_sum:
                return integrate(proposal, task._replace(in_singles=None), allowed, goal)
            outcome, rounding = _assess(sampler, sums, contrasts)
            error, tolerance = outcome.error + rule.bias, allowed(max(outcome.log_mass, -1e300))
            aim = tolerance * (slack if count >= _PATIENCE else 1.0)
            # Only on a singular law can all points miss the box. Elsewhere, doubles have given out.
            is_hopeless = error == math.inf and proposal.rank == len(proposal.order)
            if count >= _PATIENCE and not goal.is_explicit and error < _UNEVEN:
                is_hopeless = error * (count / rule.most) ** rule.rate > max(aim, rounding)
            if error <= max(aim - rounding, rounding) or is_hopeless or 2 * count > rule.most:
                break
    # By default, a log is excused its own rounding, and moments a little of theirs.
    excused = min(2 * rounding, _EXTREME if task.judge else math.inf) if goal.has_allowances else 0
    met = error + rounding <= tolerance * slack + excused
    if error > _UNEVEN:
        error *= 1 + 5 * error
    return Integral(outcome.log_mass, outcome.averages, error + rounding, met)


def _choose(sampler: Sampler, tolerance: float, slack: float, folds: float, goal: Goal) -> _Rule:
    """The rule that suits a task."""
    dimension, order = sampler.dimension, sampler.task.order
    most = doubles = goal.maxpts or _MOST_FLOPS / sampler.flops
    if dimension <= _FEW and order <= 2 and not goal.maxpts and goal.has_allowances:
        doubles = min(most, _POINTS_FOR_FEW // (2 if sampler.proposal.is_extreme() else 1))
    is_demanding = tolerance < _DEMANDING or order > 4
    powers = rules.FIRST_SMOOTH_POWER
    can_be_smooth = dimension < len(powers) and 7 * 2 ** powers[dimension] <= most
    if dimension <= 1 or (
        can_be_smooth and (is_demanding or (dimension == 2 and tolerance < _HASTY))
    ):
        # High powers of a normal variable have their mass farther out.
        reach = math.sqrt(2 * folds + 2 * order * math.log(3 + 1.5 * folds / max(order, 1)))
        return _Rule(rules.smooth_stages(sampler, reach), 10 * math.exp(-folds), doubles, 6.0)
    is_hasty = most < 2**_FIRST_TENT_POWER or (goal.is_explicit and tolerance >= _HASTY)
    bias = rules.single_bias(sampler)
    if 4 * bias <= tolerance * slack and most >= 2**rules.FIRST_SINGLE_POWER:
        first = rules.FIRST_SINGLE_POWER if is_hasty else _FIRST_TENT_POWER
        most = min(most, 2**rules.LAST_POWER)
        return _Rule(rules.tent_stages(sampler, first, True), bias, most, 2.0, _LEAST_SINGLE_SUM)
    first = rules.FIRST_POWER if is_hasty else _FIRST_TENT_POWER
    return _Rule(
        rules.tent_stages(sampler, first, False), 0.0, min(doubles, 2**rules.LAST_POWER), 2.0
    )


def _assess(sampler: Sampler, sums: Floats, contrasts: Floats) -> tuple[Integral, float]:
    """The outcome of a stage, and the error that rounding adds to it."""
    proposal, judge, mass = sampler.proposal, sampler.task.judge, float(sums[0])
    log_mass = proposal.log_scale + sampler.reference + math.log(mass) if mass > 0 else math.nan
    if not math.isfinite(log_mass):
        return Integral(-math.inf, sums * math.nan, math.inf), 0.0
    if judge is None:
        error = math.hypot(*contrasts.ravel().tolist()) / mass
        rounding = 4 * EPSILON * (10 * proposal.rank - log_mass) + proposal.conditioning()
        return Integral(min(log_mass, 0.0), sums, error), rounding
    averages, changes = sums / mass, contrasts / mass
    changes[:, 1:] -= changes[:, :1] * averages[1:]  # to first order
    error = judge(averages, np.sqrt((changes * changes).sum(axis=0)))
    # A remote coordinate blurs the conditional means of the others.
    rounding = EPSILON * math.sqrt(-proposal.log_scale) * (proposal.rank > 1)
    return Integral(min(log_mass, 0.0), averages, error), rounding
