"""The steps for a matrix that has a structure or independent blocks, or lies next to one.

A matrix nearby gets the probability for the structure plus a small change. So a finite difference
that leaves the structure meets no jump from one method to another.
"""

import math
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA, STRUCTURED_PROBABILITY
from mnormtpy._core.probability.structure.recognise import NEARLY
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability import mixture, structure
from mnormtpy._engine.probability.cases import Case
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.probability.outside import near_one
from mnormtpy._engine.problem import LARGEST_DIMENSION
from mnormtpy._engine.run.goal import DEFAULT_GOAL, Goal

_FOR_THE_OUTSIDE = 5e-9  # the tolerance of a t's 1 - p: half of what a structure is promised
_ROUNDING_OF_A_SUM = 1e-14  # of logs
# Both integrals of a difference take the same points, so most of their errors cancel.
_DIFFERENCE = Goal(method="smooth", log=True, maxpts=2**13)
_FARTHEST = 1e-2  # a distance over the least conditional variance, for a difference to be small


def by_recursion(case: Case) -> Estimate | None:
    """Takes a structure, or a matrix next to one. Passes on what would take minutes."""
    box = case.box
    if not (found := structure.find(box)):
        return None
    whole = found.mixture(box.df)
    value, error = min(whole.value, 0.0) + 0.0, whole.error
    if box.df < math.inf and case.goal.wanted != "part":
        law = found.table, box.df, found.normals, found.least_sd
        value, error = mixture.next_to_one(whole, *law, _FOR_THE_OUTSIDE)
    if found.distance <= structure.EXACTLY:
        return _judged(case, value, error + found.rounding(value))
    if not value > -math.inf:
        return None
    error += found._replace(distance=0.0).rounding(value)
    if len(whole.radii) and not near_one.blurs_moments(value, case.goal):
        change, doubt = found.change(box, whole._replace(value=value))
        return _judged(case, min(value + change, 0.0), error + doubt)
    back, sd = np.argsort(found.order), np.sqrt(box.scale.diagonal())
    scale = found.correlations().take(back, 0).take(back, 1) * sd * sd[:, None]
    return _by_difference(case, scale, found.distance / found.least_sd**2, Estimate(value, error))


def by_blocks(case: Case) -> Estimate | None:
    """Takes a normal with independent blocks, or next to one."""
    box = case.box
    if len(blocks := box.independent_blocks(NEARLY)) == 1:
        return None
    apart = np.zeros(box.scale.shape)
    for block in blocks:
        apart[np.ix_(block, block)] = box.scale[np.ix_(block, block)]
    sd = np.sqrt(box.scale.diagonal())
    if (distance := np.abs((box.scale - apart) / sd / sd[:, None]).max()) > 0:
        if box.d > LARGEST_DIMENSION:
            return None
        known = case.solve(
            replace(box, scale=apart, root=None), case.goal, np.array([case.harmless])
        )
        distance /= max(case.proposal.least_variance, EPSILON)
        return _by_difference(case, apart, distance, Estimate.of(known, None))
    share, value, error = case.allowed(-1.0) / max(sum(len(x) > 1 for x in blocks), 1), 0.0, 0.0
    is_lenient = met = case.goal.has_allowances
    for block in blocks:
        part = box.margin(block)
        usual = replace(case, box=part, goal=DEFAULT_GOAL, harmless=-math.inf).allowed(-1.0)
        own = replace(
            case.goal.without_r,
            abseps=None,
            releps=min(share or math.inf, usual),
            log=True,
            is_lenient=is_lenient,
        )
        found = Estimate.of(case.solve(part, own), None)
        value, error, met = value + found.value, error + found.error, met and found.met
    if value == -math.inf:
        return Estimate(value, 0.0)
    return Estimate(
        value, error, met or error <= max(case.allowed(value), -_ROUNDING_OF_A_SUM * value)
    )


def _by_difference(case: Case, scale: Floats, distance: float, known: Estimate) -> Estimate | None:
    """The probability `known` for a simpler `scale`, plus the change that fixed points find."""
    box, (value, error, *_) = case.box, known
    is_in_reach = ALWAYS_BY_FORMULA < box.d <= LARGEST_DIMENSION and distance <= _FARTHEST
    if not (is_in_reach and -math.inf < value < 0):
        return None
    goal = replace(_DIFFERENCE, wanted=near_one.better_side(value, case.goal))
    first, second = (
        Estimate.of(case.solve(x, goal), None) for x in (box, replace(box, scale=scale, root=None))
    )
    change = first.value - second.value
    doubt = 0.3 * abs(change) + 10 * distance * box.d * (first.error + second.error)
    return _judged(case, min(value + change, 0.0), error + doubt)


def _judged(case: Case, value: float, error: float) -> Estimate | None:
    if error <= case.allowed(value) or error <= -_ROUNDING_OF_A_SUM * value < math.inf:
        return Estimate(value, error)
    if error < STRUCTURED_PROBABILITY and case.box.d > ALWAYS_BY_FORMULA:  # no lattice does better
        return Estimate(value, error, False)
    if error < case.best.error:
        case.best = Estimate(value, error)
    return None
