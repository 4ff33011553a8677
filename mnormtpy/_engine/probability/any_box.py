"""The last steps, which take one box each and between them take any."""

import math

from mnormtpy._core.probability.accuracy import MOST_BY_FORMULA
from mnormtpy._engine.probability import formulas
from mnormtpy._engine.probability.cases import Case
from mnormtpy._engine.probability.estimates import FIRST_ROW, Estimate, unsolved
from mnormtpy._engine.probability.weighted import cubature
from mnormtpy._engine.probability.weighted.integrand import Task

_COARSER = 0.7  # panels that are enough for the default tolerance in six dimensions
_LOOSE = 7e-5  # on 40 such boxes, a lattice was the quicker at 1e-4, and the formulas at 3e-5
_NO_DIGITS = 0.1  # a formula with a larger error only bounds the probability


def coarse_formulas(case: Case) -> None:
    """Offers the formulas' value for a regular normal of six coordinates that they have left."""
    box, goal = case.box, case.goal
    is_left = box.d == MOST_BY_FORMULA and box.df == math.inf and case.best.error == math.inf
    if is_left and not goal.maxpts and case.allowed(-1.0) < _LOOSE and case.proposal.rank == box.d:
        formulas.attempt(box, goal, results := unsolved(1), FIRST_ROW, box.d, _COARSER)
        case.best = Estimate(*Estimate.of(results, None)[:2])


def good_enough(case: Case) -> Estimate | None:
    """Takes the best value so far, if it is within what a near-singular matrix is allowed."""
    value, error, *_ = case.best
    if not error < _NO_DIGITS:
        return None
    allowed = case.allowed(value, cubature.allowance(case.proposal, case.goal))
    return Estimate(value, error) if error <= allowed else None


def by_weighted_points(case: Case) -> Estimate:
    """Takes any box."""
    found = cubature.integrate(case.proposal, Task(), case.allowed, case.goal)
    if case.best.error < min(found.error, _NO_DIGITS):
        return case.best._replace(met=found.met)
    return Estimate(found.log_mass, found.error, found.met)
