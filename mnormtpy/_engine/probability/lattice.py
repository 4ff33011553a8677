"""The last steps, which take one box each and between them take any."""

import math
from dataclasses import replace

from mnormtpy._core.probability.bivariate import MOST_IN_A_SLAB
from mnormtpy._engine.probability import cubature, formulas, near_one
from mnormtpy._engine.probability.cases import Case
from mnormtpy._engine.probability.estimates import FIRST_ROW, Estimate, unsolved
from mnormtpy._engine.probability.sampler import Task

# In six dimensions, a lattice is slower than the formulas if it needs more points than this, as it
# will with a conditional variance below the second.
_WORTH_A_FORMULA, _SMOOTH = 2**16, 0.2
_COARSER = 0.7  # panels that are enough for a lattice's tolerance
_NO_DIGITS = 0.1  # a formula with a larger error only bounds the probability


def _is_six(case: Case) -> bool:
    """Whether it is a regular normal that the formulas could take, but have not tried."""
    box, goal = case.box, case.goal
    is_open = case.best.error == math.inf and not (goal.maxpts or goal.smooth)
    return (
        box.d == MOST_IN_A_SLAB and box.df == math.inf and is_open and case.proposal.rank == box.d
    )


def briefly(case: Case) -> Estimate | None:
    """Takes six coordinates, if few points will do."""
    if not (_is_six(case) and case.proposal.least_variance > _SMOOTH):
        return None
    goal = replace(case.goal, maxpts=_WORTH_A_FORMULA)
    found = cubature.integrate(case.proposal, Task(), case.allowed, goal)
    return Estimate(found.log_mass, found.error) if found.met else None


def coarse_formulas(case: Case) -> None:
    """Offers the formulas' value for the other boxes of six coordinates."""
    if _is_six(case):
        formulas.attempt(
            case.box, case.goal, results := unsolved(1), FIRST_ROW, MOST_IN_A_SLAB, _COARSER
        )
        case.best = Estimate(*Estimate.of(results, None)[:2])


def good_enough(case: Case) -> Estimate | None:
    """Takes the best value so far, if it is within what a near-singular matrix is allowed."""
    value, error, *_ = case.best
    if error < _NO_DIGITS and error <= case.allowed(
        value, cubature.allowance(case.proposal, case.goal)
    ):
        return Estimate(value, error)
    return None


def integrated(case: Case) -> Estimate:
    """Takes any box, by weighted points."""
    found = cubature.integrate(case.proposal, Task(), case.allowed, case.goal)
    if case.goal.smooth:
        points = cubature.smooth_points(case.box.d, case.goal)
        return Estimate(
            found.log_mass, found.error + near_one.unseen_exits(case.box, points), found.met
        )
    if case.best.error < min(found.error, _NO_DIGITS):
        return case.best._replace(met=found.met)
    return Estimate(found.log_mass, found.error, found.met)
