"""What the probability functions of all three packages share: the call, and its result."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.verdict import PRECISE
from mnormtpy._engine.probability import route, selection
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.warn import warn
from mnormtpy._input.boxes import ANY_BOX, Names, checked
from mnormtpy.results import NOT_CONVERGED, Probability

_LEAST_ERROR = 2e-12  # for the rounding of the standardised input, which no estimate sees


def probability(
    problem: Problem, goal: Goal, names: Names, allowed: int = ANY_BOX, base: float = math.e
) -> Probability | Floats:
    """Check the numbers of a problem and solve it. A log is to some `base`."""
    if problem.selection and problem.n != 0:
        return presented(selection.probability(checked(problem, names, allowed), goal), goal, base)
    found = route.at_once(problem, goal) or Estimate.of(
        route.solve(checked(problem, names, allowed), goal), problem.n
    )
    return presented(found, goal, base)


def presented(estimate: tuple, goal: Goal, base: float = math.e) -> Probability | Floats:
    """A `Probability`, or for a stack the values, after a warning if some missed."""
    value, error, met, method = estimate
    if type(value) is np.ndarray:
        if len(missed := np.flatnonzero(~met & (method == PRECISE))):
            share = f"{len(missed)} of {len(value)}"
            warn(f"{share} probabilities missed their tolerance, first at {missed[0]}")
        with np.errstate(under="ignore"):
            return value / math.log(base) if goal.log else np.exp(value)
    if method == PRECISE and error and not goal.is_explicit:
        error = max(error, _LEAST_ERROR)
    if goal.log:
        result = Probability(value / math.log(base))
        result.error = error / math.log(base)
    else:
        result = Probability(math.exp(value))
        result.error = error * result if 0 < error < math.inf else error
    if method == PRECISE:
        result.method = "precise"
    if not met:
        result.status = NOT_CONVERGED
    return result
