"""Which rule takes which task. The first that applies in this list takes it.

1. Periodic lattices, for many digits.
2. The fused lattice, whose normal functions are quick and have about eight digits.
3. The same lattice with every digit.
"""

import math
from typing import NamedTuple

import numpy as np

from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.probability.weighted.tilt import ANCHOR, TILT
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability.weighted import lattices, plans
from mnormtpy._engine.probability.weighted.integrand import Integrand, Stages, Task
from mnormtpy._engine.probability.weighted.proposal import Proposal
from mnormtpy._engine.run.goal import Goal

UNEVEN = 0.1  # an error so large that the spread of the weights understates it

_DEMANDING = 1e-5  # a tolerance below this needs a periodic rule, where there is one
_HASTY = 1e-3  # above, a caller's own tolerance starts with few points
_FIRST_TENT_POWER = 11  # a smaller lattice costs little less, and seldom meets a default tolerance
_MOST_FLOPS = 2e11  # about half a minute
# A mean or a probability in few dimensions should not keep anyone waiting: by default it gets
# these points with every digit, or half if each is slow.
_FEW, _POINTS_FOR_FEW = 8, 2**22
# Only the points with every digit keep those of moments in a box this narrow or remote, or of a t
# whose df is this close to their order. The last is not round, so that no whole df lies on it.
_LEAST_WIDTH, _GREATEST_DISTANCE, _LEAST_SPARE_DF = 1e-5, 1e3, 1.93
_FIXED_FOLDS = 16.0  # what the default tolerance asks in six dimensions
# By dimension, the power of two that is the default for `smooth`: about what the usual tolerance
# takes of a harder problem.
_FIXED_POWERS = ((10, 19), (20, 17), (math.inf, 15))
_GEOMETRIC, _QUADRATIC = 6.0, 2.0  # values of `Rule.rate`


class Rule(NamedTuple):
    """Ever finer approximations to an integral."""

    integrand: Integrand
    stages: Stages
    bias: float  # which its contrasts cannot see
    most: float  # points
    rate: float  # the power of their number by which the error falls at best
    enough: float = 0.0  # an error that counts as met whatever the tolerance


def _precise(proposal: Proposal, task: Task, tolerance: float, goal: Goal) -> Rule:
    integrand = Integrand(proposal, task, _folds(tolerance))
    if _wants_digits(integrand, tolerance) and (periodic := _periodic(integrand, goal)):
        return periodic
    first = lattices.FIRST_POWER if _is_hasty(integrand, tolerance, goal) else _FIRST_TENT_POWER
    bias = lattices.rough_bias(plan := plans.tilted(proposal))
    if proposal.is_noncentral or (_keeps_its_digits(integrand) and 4 * bias <= tolerance):
        most = min(_most_points(integrand, goal), 2**lattices.LAST_POWER)
        return Rule(
            integrand, lattices.fused_stages(integrand, plan, first), bias, most, _QUADRATIC
        )
    return _exact(integrand, first, goal)


def _frozen(proposal: Proposal, task: Task, tolerance: float, goal: Goal) -> Rule:
    """The rules of the first release, on which seeded chains depend."""
    integrand = Integrand(proposal, task, _folds(tolerance))
    if _wants_digits(integrand, tolerance) and (periodic := _periodic(integrand, goal)):
        return periodic
    if _is_hasty(integrand, tolerance, goal):
        return _exact(integrand, lattices.FIRST_POWER + _is_mild(proposal), goal)
    return _exact(integrand, _FIRST_TENT_POWER, goal)


def _smooth(proposal: Proposal, task: Task, tolerance: float, goal: Goal) -> Rule:
    """One stage of the fused lattice. It need only meet a tolerance that the caller has set."""
    integrand, points = (
        Integrand(proposal, task, _FIXED_FOLDS),
        fixed_points(len(proposal.order), goal),
    )
    stages = lattices.fixed_stages(integrand, points.bit_length() - 1)
    bias = lattices.rough_bias(plans.tilted(proposal))
    return Rule(integrand, stages, bias, points, _QUADRATIC, 0.0 if goal.is_explicit else UNEVEN)


BY_METHOD = {"precise": _precise, "frozen": _frozen, "smooth": _smooth}


def fixed_points(d: int, goal: Goal) -> int:
    """The points of the smooth rule for d coordinates: a power of two."""
    usual = next(power for most, power in _FIXED_POWERS if d <= most)
    power = goal.maxpts.bit_length() - 1 if goal.maxpts else usual
    return int(2 ** min(max(power, lattices.FIRST_POWER), lattices.LAST_POWER))


def _periodic(integrand: Integrand, goal: Goal) -> Rule | None:
    """None without a table for the dimension, or without room for the first three lattices."""
    dimension, powers = integrand.dimension, lattices.FIRST_PERIODIC_POWER
    if integrand.proposal.is_noncentral or dimension >= len(powers):
        return None
    if dimension > 1 and 7 * 2 ** powers[dimension] > _most_points(integrand, goal):
        return None
    cut_off, most = 10 * math.exp(-integrand.folds), _most_exact_points(integrand, goal)
    return Rule(integrand, lattices.periodic_stages(integrand), cut_off, most, _GEOMETRIC)


def _exact(integrand: Integrand, first: int, goal: Goal) -> Rule:
    most = min(_most_exact_points(integrand, goal), 2**lattices.LAST_POWER)
    return Rule(integrand, lattices.exact_stages(integrand, first), 0.0, most, _QUADRATIC)


def _folds(tolerance: float) -> float:
    """The e-folds of the mass that a rule covers, so that it cuts off little of the tolerance."""
    return math.log(3e2 / min(max(tolerance, EPSILON), 1e-3))


def _most_points(integrand: Integrand, goal: Goal) -> float:
    return goal.maxpts or _MOST_FLOPS / integrand.flops


def _most_exact_points(integrand: Integrand, goal: Goal) -> float:
    most, is_small = _most_points(integrand, goal), integrand.dimension <= _FEW
    if is_small and integrand.task.order <= 2 and not goal.maxpts and goal.has_allowances:
        return min(most, _POINTS_FOR_FEW // (2 if integrand.proposal.is_extreme() else 1))
    return most


def _wants_digits(integrand: Integrand, tolerance: float) -> bool:
    """Whether a rule that converges geometrically is worth its slower start."""
    if integrand.dimension <= 1 or integrand.task.order > 4:
        return True
    return tolerance < (_HASTY if integrand.dimension == 2 else _DEMANDING)


def _is_hasty(integrand: Integrand, tolerance: float, goal: Goal) -> bool:
    is_loose = goal.is_explicit and tolerance >= _HASTY
    return is_loose or _most_points(integrand, goal) < 2**_FIRST_TENT_POWER


def _keeps_its_digits(integrand: Integrand) -> bool:
    """Whether the kernels that follow a plan are accurate enough for the task."""
    proposal = integrand.proposal
    if proposal.is_stretched or proposal.tapers:  # which a plan cannot follow
        return False
    return not integrand.outputs or bool(
        proposal.limits[SIZE].min() > _LEAST_WIDTH
        and proposal.distance < _GREATEST_DISTANCE
        and proposal.df - integrand.task.open_order >= _LEAST_SPARE_DF
    )


def _is_mild(proposal: Proposal) -> bool:
    """Whether no interval is narrow or remote. A chain's start then has more points."""
    limits, means = (
        proposal.limits[:, : proposal.rank],
        proposal.tilts[ANCHOR] - proposal.tilts[TILT],
    )
    near = np.maximum(means + limits[START], -means - limits[STOP]).max()
    return bool(limits[SIZE].min() >= 0.05 and limits[SIZE, -1] >= 0.3 and near <= 5)
