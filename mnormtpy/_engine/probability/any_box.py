"""The last steps, which take one box each and between them take any."""

from mnormtpy._engine.probability.cases import Case
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.probability.weighted import cubature
from mnormtpy._engine.probability.weighted.integrand import Task

_NO_DIGITS = 0.1  # a formula with a larger error only bounds the probability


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
