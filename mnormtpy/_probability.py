"""What the probability functions of all three packages share: the call, and its result."""

import math
from typing import Any, TypeAlias

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.verdict import PRECISE, exponentiate
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.polytope import limits
from mnormtpy._engine.probability import route
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.probability.ratios import selection
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.warn import warn
from mnormtpy._input.boxes import ANY_BOX, Names, checked
from mnormtpy._input.options import Options
from mnormtpy.results import CONVERGED, NOT_CONVERGED, Probabilities, Probability

Result: TypeAlias = Probability | Floats | Probabilities

_ROUNDING_OF_THE_INPUT = 2e-12  # relative, when it is standardised


def probability(
    problem: Problem, options: Options, names: Names, allowed: int = ANY_BOX, base: float = math.e
) -> Result:
    """Check the numbers of a problem and solve it. A log is to some `base`."""
    goal, is_skew = options.goal, problem.selection and problem.n != 0
    if problem.root is not None:
        problem = limits.merged(problem)
    found = None if is_skew or goal.wanted == "outside" else route.at_once(problem, goal)
    if found is None:
        solve, problem = (
            selection.probability if is_skew else route.estimate,
            checked(problem, names, allowed),
        )
        with options.running():
            found = solve(problem, goal)
    return presented(found, options, base)


def presented(estimate: tuple, options: Options, base: float = math.e) -> Result:
    """What the caller gets for the fields of an `Estimate`."""
    goal = options.goal
    value, error, met, method = estimate
    if type(value) is np.ndarray:
        return _of_a_stack(Estimate(*estimate), goal, options.details, base)
    if method == PRECISE:
        error, met = _as_reported(value, error, met, goal, _least, _most)
    if goal.log:
        result = Probability(value / math.log(base))
        result.error = error / math.log(base)
    else:
        mass = math.exp(value)
        result = Probability(mass)
        result.error = error * mass if 0 < error < math.inf else error
    if method == PRECISE or goal.method == "R":
        result.method = "precise" if method == PRECISE else "R"
    if not met:
        result.status = NOT_CONVERGED
    return result


def _least(a: float, b: float) -> float:
    return b if b < a else a  # a third of the time of `min`


def _most(a: float, b: float) -> float:
    return b if b > a else a


def _as_reported(value: Any, error: Any, met: Any, goal: Goal, least: Any, most: Any) -> Any:
    """The precise method's error with the rounding that no estimate sees, and its verdict."""
    if goal.abseps == 0 == goal.releps:
        met = met & (error == 0)
    unseen = 0.0 if goal.is_explicit else _ROUNDING_OF_THE_INPUT * least(-value, 1.0)
    return most(error, (unseen + (not goal.log) * EPSILON) * (error > 0)), met


def _of_a_stack(found: Estimate, goal: Goal, details: bool, base: float) -> Floats | Probabilities:
    with np.errstate(all="ignore"):
        values = found.value / math.log(base) if goal.log else found.value.copy()
        if not goal.log:
            exponentiate(values)
        if details:
            is_precise = found.method == PRECISE
            own = _as_reported(found.value, found.error, found.met, goal, np.fmin, np.maximum)
            error, met = (
                np.where(is_precise, own[0], found.error),
                np.where(is_precise, own[1], found.met),
            )
            error = error / math.log(base) if goal.log else np.where(values > 0, error * values, 0)
            methods = np.where(is_precise, "precise", goal.method)
            return Probabilities(values, error, np.where(met, CONVERGED, NOT_CONVERGED), methods)
    if not found.met.all() and len(
        missed := np.flatnonzero(~found.met & (found.method == PRECISE))
    ):
        share = f"{len(missed)} of {len(values)}"
        warn(f"{share} probabilities missed their tolerance, first at {missed[0]}")
    return values
