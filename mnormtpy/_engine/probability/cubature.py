"""Integrating over a tilted proposal: which rule, and when to stop. Nothing cancels here."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability import accuracy
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.probability.tilt import ANCHOR, TILT
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability import gauss, plans, rules
from mnormtpy._engine.probability.sampler import Sampler, Stage, Stages, Task
from mnormtpy._engine.probability.tilting import Proposal
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.progress import Progress

# The error that is allowed, given the log of the mass and a factor on the usual tolerance.
Allowed = Callable[[float, float], float]

_DEMANDING = 1e-5  # a tolerance below this needs a periodic rule, where there is one
_HASTY = 1e-3  # above, a caller's own tolerance starts with few points
_FIRST_TENT_POWER = 11
_PATIENCE = 2**17  # points. From here on a near-singular problem settles for its allowance
_MOST_FLOPS = 2e11
# A mean or a probability in few dimensions should not keep anyone waiting: by default it gets
# these points with every digit, or half if each is slow.
_FEW, _POINTS_FOR_FEW = 8, 2**22
_EXTREME = 1e-6  # the error in moments that rounding may cause without a warning
_UNEVEN = 0.1  # an error so large that the spread of the weights understates it
# Nested rules take so many variables, and so many nodes before a periodic lattice is the quicker.
_MOST_NESTED, _MOST_NODES = 6, 2**24
# Only the points with every digit keep those of moments in a box this narrow or remote, or of a t
# whose df is this close to their order.
_LEAST_WIDTH, _GREATEST_DISTANCE, _LEAST_SPARE_DF = 1e-5, 1e3, 2.0
_NESTED_SHARE = 0.5  # of the look-ahead: with more, their ranges cut off too much
_SMOOTH_FOLDS = 16.0
# By dimension, the power of two that is the default for `smooth`: about what the usual tolerance
# takes of a harder problem.
_SMOOTH_POWERS = ((10, 19), (20, 17), (math.inf, 15))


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


def allowance(proposal: Proposal, goal: Goal) -> float:
    """The factor on the default tolerance that a near-singular matrix is allowed."""
    is_near = proposal.least_variance < accuracy.NEAR_SINGULAR
    return accuracy.NEAR_SINGULAR_ALLOWANCE if is_near and goal.has_allowances else 1.0


def smooth_points(d: int, goal: Goal) -> int:
    """The fixed number of points for d coordinates: a power of two."""
    power = (
        goal.maxpts.bit_length() - 1
        if goal.maxpts
        else next(y for x, y in _SMOOTH_POWERS if d <= x)
    )
    return int(2 ** min(max(power, rules.FIRST_POWER), rules.LAST_POWER))


def integrate(proposal: Proposal, task: Task, allowed: Allowed, goal: Goal) -> Integral:
    """Refine until the error is as small as `allowed`, or is seen to be out of reach."""
    tolerance = allowed(min(proposal.log_scale + proposal.log_bound, -1.0), 1.0)
    folds = _SMOOTH_FOLDS if goal.smooth else math.log(3e2 / min(max(tolerance, EPSILON), 1e-3))
    best = Integral(-math.inf, np.empty(0), math.inf)
    with Progress("integrating", goal.progress) as progress:
        for rule in _rules(sampler := Sampler(proposal, task, folds), tolerance, goal):
            if goal.progress:
                whole = min(rule.most, 2**rules.LAST_POWER)
                sampler.report = partial(progress.advance, whole=whole)
            found = _refine(sampler, rule, allowed, goal)
            if found is not None and (found.met or not found.error > best.error):
                best = found
            if best.met:
                break
    return best


def _refine(sampler: Sampler, rule: _Rule, allowed: Allowed, goal: Goal) -> Integral | None:
    """The last stage that a rule needs, if it has any."""
    proposal, slack, outcome = sampler.proposal, allowance(sampler.proposal, goal), None
    for stage in rule.stages:
        outcome, rounding = _assess(sampler, stage)
        error, value = (
            max(outcome.error, stage.least_error, _kinks(sampler, stage.points)) + rule.bias,
            max(outcome.log_mass, -1e300),
        )
        aim = allowed(value, slack if stage.points >= _PATIENCE else 1.0)
        # Only on a singular law can all points miss the box. Elsewhere, doubles have given out.
        is_hopeless = error == math.inf and proposal.rank == len(proposal.order)
        if stage.points >= _PATIENCE and not goal.is_explicit and error < _UNEVEN:
            is_hopeless = error * (stage.points / rule.most) ** rule.rate > max(aim, rounding)
        if error <= max(aim - rounding, rounding) or is_hopeless or 2 * stage.points > rule.most:
            break
    if outcome is None:
        return None
    # By default, a log is excused its own rounding, and moments a little of theirs.
    excused = min(2 * rounding, _EXTREME if sampler.outputs else math.inf) * goal.has_allowances
    met = error + rounding <= allowed(value, slack) + excused
    if goal.smooth and not goal.is_explicit:
        met = error < _UNEVEN
    if error > _UNEVEN:
        error *= 1 + 5 * error
    return Integral(
        outcome.log_mass, outcome.averages, error + rounding, met and proposal.is_sound()
    )


def _kinks(sampler: Sampler, points: int) -> float:
    """The least error where dependent limits cut in. A few lattices can agree on one by chance."""
    proposal = sampler.proposal
    if proposal.rank == len(proposal.order) or not sampler.dimension:
        return 0.0
    steepness = max(float(np.abs(proposal.factor[proposal.rank :]).max()), 20.0)
    return min(0.4 * steepness / points, 2.0) / points


def _rules(sampler: Sampler, tolerance: float, goal: Goal) -> Iterator[_Rule]:
    """The rules that suit a task, in the order in which they are tried."""
    proposal, task, dimension = sampler.proposal, sampler.task, sampler.dimension
    k, plan, cut = len(proposal.order), plans.tilted(proposal), 10 * math.exp(-sampler.folds)
    if goal.smooth:
        power = smooth_points(k, goal).bit_length() - 1
        yield _Rule(rules.fixed_stages(sampler, power), rules.rough_bias(plan), 2**power, 2.0)
        return
    most = exactly = goal.maxpts or _MOST_FLOPS / sampler.flops
    if dimension <= _FEW and task.order <= 2 and not goal.maxpts and goal.has_allowances:
        exactly = min(most, _POINTS_FOR_FEW // (2 if proposal.is_extreme() else 1))
    can_plan = not sampler.outputs or (
        not goal.is_frozen
        and proposal.limits[SIZE].min() > _LEAST_WIDTH
        and proposal.distance < _GREATEST_DISTANCE
        and proposal.df - task.open_order >= _LEAST_SPARE_DF
    )
    is_demanding = tolerance < _DEMANDING or task.order > 4
    is_periodic = dimension <= 1 or is_demanding or (dimension == 2 and tolerance < _HASTY)
    can_nest = can_plan and 2 <= proposal.rank == k and (task.is_meanvar or not sampler.outputs)
    if can_nest and is_periodic and dimension < _MOST_NESTED and not goal.maxpts:
        yield _Rule(
            gauss.stages(
                sampler, plans.Propagation(proposal).plan(_NESTED_SHARE) or plan, _MOST_NODES
            ),
            0.0,
            2 * _MOST_NODES,
            6.0,
        )
    powers = rules.FIRST_PERIODIC_POWER
    fits = dimension <= 1 or (dimension < len(powers) and 7 * 2 ** powers[dimension] <= most)
    if is_periodic and fits and not proposal.is_noncentral:
        yield _Rule(rules.periodic_stages(sampler), cut, exactly, 6.0)
        return
    is_hasty = most < 2**_FIRST_TENT_POWER or (goal.is_explicit and tolerance >= _HASTY)
    first, bias = rules.FIRST_POWER if is_hasty else _FIRST_TENT_POWER, rules.rough_bias(plan)
    if proposal.is_noncentral or (can_plan and 4 * bias <= tolerance):
        most = min(most, 2**rules.LAST_POWER)
        yield _Rule(rules.fused_stages(sampler, plan, first), bias, most, 2.0)
    else:
        first += goal.is_frozen and is_hasty and _is_mild(proposal)
        yield _Rule(rules.exact_stages(sampler, first), 0.0, min(exactly, 2**rules.LAST_POWER), 2.0)


def _is_mild(proposal: Proposal) -> bool:
    """Whether no interval is narrow or remote. A chain's start then has more points."""
    limits, means = (
        proposal.limits[:, : proposal.rank],
        proposal.tilts[ANCHOR] - proposal.tilts[TILT],
    )
    near = np.maximum(means + limits[START], -means - limits[STOP]).max()
    return bool(limits[SIZE].min() >= 0.05 and limits[SIZE, -1] >= 0.3 and near <= 5)


def _assess(sampler: Sampler, stage: Stage) -> tuple[Integral, float]:
    """The outcome of a stage, and the error that rounding adds to it."""
    proposal, judge, mass = sampler.proposal, sampler.task.judge, float(stage.sums[0])
    log_mass = proposal.log_scale + stage.reference + math.log(mass) if mass > 0 else math.nan
    if not math.isfinite(log_mass):
        return Integral(-math.inf, stage.sums * math.nan, math.inf), 0.0
    if judge is None:
        error = math.hypot(*stage.contrasts.ravel().tolist()) / mass
        rounding = 4 * EPSILON * (10 * proposal.rank - log_mass) + proposal.conditioning()
        return Integral(min(log_mass, 0.0), stage.sums, error), rounding
    averages, changes = stage.sums / mass, stage.contrasts / mass
    changes[:, 1:] -= changes[:, :1] * averages[1:]  # to first order
    error = judge(averages, np.sqrt((changes * changes).sum(axis=0)))
    # A remote coordinate blurs the conditional means of the others.
    rounding = EPSILON * math.sqrt(-proposal.log_scale) * (proposal.rank > 1)
    return Integral(min(log_mass, 0.0), averages, error), rounding
