"""Integrating over a tilted proposal: refining one of the `rules`, and when to stop."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability import accuracy
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability.weighted import lattices, rules
from mnormtpy._engine.probability.weighted.integrand import Integrand, Stage, Task
from mnormtpy._engine.probability.weighted.proposal import Proposal
from mnormtpy._engine.probability.weighted.rules import UNEVEN, Rule
from mnormtpy._engine.run import crew
from mnormtpy._engine.run.goal import Goal

# The error that is allowed, given the log of the mass and a factor on the usual tolerance.
Allowed = Callable[[float, float], float]

_PATIENCE = 2**17  # points. From here on a near-singular problem settles for its allowance
_EXTREME = 1e-6  # the error in moments that rounding may cause without a warning


class Integral(NamedTuple):
    """The outcome of a task. `error` is the judge's, or else that of `log_mass`."""

    log_mass: float
    averages: Floats
    error: float
    met: bool = False


def allowance(proposal: Proposal, goal: Goal) -> float:
    """The factor on the default tolerance that a near-singular matrix is allowed."""
    is_near = proposal.least_variance < accuracy.NEAR_SINGULAR
    return accuracy.NEAR_SINGULAR_ALLOWANCE if is_near and goal.has_allowances else 1.0


def integrate(proposal: Proposal, task: Task, allowed: Allowed, goal: Goal) -> Integral:
    """Refine until the error is as small as `allowed`, or is seen to be out of reach."""
    if proposal.is_stretched:  # its order depends on the numbers, so it cannot be smooth
        goal = goal.handed_over
    tolerance = allowed(min(proposal.log_scale + proposal.log_bound, -1.0), 1.0)
    rule, line = rules.BY_METHOD[goal.method](proposal, task, tolerance, goal), crew.current().line
    if line.enabled:
        whole = min(rule.most, 2**lattices.LAST_POWER)
        rule.integrand.report = partial(line.begun("integrating").advance, whole=whole)
    return _refine(rule, allowed, goal)


def _refine(rule: Rule, allowed: Allowed, goal: Goal) -> Integral:
    """The last stage that a rule needs."""
    integrand = rule.integrand
    slack = allowance(integrand.proposal, goal)
    for stage in rule.stages:
        outcome, rounding = _assess(integrand, stage)
        error = max(outcome.error, stage.least_error, _kinks(integrand, stage.points)) + rule.bias
        value = max(outcome.log_mass, -1e300)
        target = allowed(value, slack if stage.points >= _PATIENCE else 1.0)
        is_accurate, is_at_rounding = error + rounding <= target, error <= rounding
        is_out_of_points = 2 * stage.points > rule.most
        is_hopeless = _is_hopeless(rule, stage.points, error, max(target, rounding), goal)
        if is_accurate or is_at_rounding or is_out_of_points or is_hopeless:
            break
    # By default, a log is excused its own rounding, and moments or thin polytopes a little.
    most = _EXTREME if integrand.outputs or integrand.proposal.is_stretched else math.inf
    excused = min(2 * rounding, most) * goal.has_allowances
    met = error + rounding <= allowed(value, slack) + excused or error < rule.enough
    if error > UNEVEN:
        error *= 1 + 5 * error
    return outcome._replace(error=error + rounding, met=met and integrand.proposal.is_sound())


def _is_hopeless(rule: Rule, points: int, error: float, target: float, goal: Goal) -> bool:
    """Whether more points are of no use. A caller who set the tolerance gets them all the same."""
    if points >= _PATIENCE and not goal.is_explicit and error < UNEVEN:
        return bool(error * (points / rule.most) ** rule.rate > target)
    # Only on a singular law can all points miss the box. Elsewhere, doubles have given out.
    proposal = rule.integrand.proposal
    return error == math.inf and proposal.rank == len(proposal.order)


def _kinks(integrand: Integrand, points: int) -> float:
    """The least error where dependent limits cut in. A few lattices can agree on one by chance."""
    proposal = integrand.proposal
    if proposal.rank == len(proposal.order) or not integrand.dimension:
        return 0.0
    # A thin polytope feels every one of its walls.
    walls = len(proposal.order) - proposal.rank if proposal.is_stretched else 1
    return min(0.4 * walls * max(proposal.steepness, 20.0) / points, 2.0) / points


def _assess(integrand: Integrand, stage: Stage) -> tuple[Integral, float]:
    """The outcome of a stage, and the error that rounding adds to it."""
    proposal, judge, mass = integrand.proposal, integrand.task.judge, float(stage.sums[0])
    log_mass = proposal.log_scale + stage.reference + math.log(mass) if mass > 0 else math.nan
    if not math.isfinite(log_mass):
        return Integral(-math.inf, stage.sums * math.nan, math.inf), 0.0
    if judge is None:
        error = math.hypot(*stage.contrasts.ravel().tolist()) / mass
        rounding = 4 * EPSILON * (10 * proposal.rank - log_mass) + proposal.conditioning()
        rounding += proposal.absolute_error * math.exp(min(-log_mass, 700.0))
        return Integral(min(log_mass, 0.0), stage.sums, error), rounding
    averages, changes = stage.sums / mass, stage.contrasts / mass
    changes[:, 1:] -= changes[:, :1] * averages[1:]  # to first order
    error = judge(averages, np.sqrt((changes * changes).sum(axis=0)))
    # A remote coordinate blurs the conditional means of the others.
    rounding = EPSILON * math.sqrt(-proposal.log_scale) * (proposal.rank > 1) + proposal.rounding
    return Integral(min(log_mass, 0.0), averages, error), rounding
