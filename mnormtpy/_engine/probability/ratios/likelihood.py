"""A censored row's likelihood: the density of what is observed, times the chance of the rest."""

import math
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._core.probability.verdict import LOOSEST, Results
from mnormtpy._engine import observed
from mnormtpy._engine.probability import route
from mnormtpy._engine.probability.estimates import Estimate, unsolved
from mnormtpy._engine.probability.ratios import rounding, selection
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.warn import warn

_NEXT_TO_ONE = -0.05  # a log probability above which the digits of 1 - p are watched


def _before_selection(problem: Problem, goal: Goal, needs_density: bool = False) -> Results:
    results = unsolved(problem.count)
    # Beside a density or a divisor, 1 - p is of no use.
    is_part = np.atleast_1d(observed.marks(problem).any(axis=1)) | bool(problem.selection)

    def work(rows: Ints, given: Problem, densities: Floats) -> None:
        if needs_density and (densities == math.inf).any():
            refusals.no_density()
        parts = is_part[rows % len(is_part)]
        for chosen, suited in (parts, goal.for_a_part), (~parts, goal):
            if len(some := np.flatnonzero(chosen)):
                stack = given if len(some) == len(rows) else given.rows(some)
                results[rows[some]] = route.solve(stack, suited)
        results["value"][rows] += densities

    observed.in_groups(problem, work)
    return results


def logs(problem: Problem, goal: Goal, with_rounding: bool = True) -> Estimate:
    """The log-likelihood of a problem or of each of a stack. An error is that of the chance."""
    found = Estimate.of(_before_selection(problem, goal, True), problem.n)
    if not (problem.selection and problem.count):
        return found
    whole = selection.chance(problem, goal)
    error, met = found.error + whole.error, found.met & whole.met
    found = Estimate(found.value - whole.value, error, met, found.method)
    if with_rounding:
        found = rounding.with_rounding(problem, found, _before_selection)
    near = next_to_one(problem, found.value)
    return _with_gaps(problem, found, near, goal) if len(near) else found


def _with_gaps(problem: Problem, found: Estimate, near: Ints, goal: Goal) -> Estimate:
    """Solve again those rows `near` 1 whose difference of two logs may have lost 1 - p."""
    results = unsolved(problem.count)
    found.write(results, slice(None))
    if problem.d <= ALWAYS_BY_FORMULA:  # whose errors can be trusted
        near = near[results["error"][near] >= -LOOSEST * results["value"][near]]
    elif goal.method == "smooth":  # which never changes sides
        return found

    def work(rows: Ints, given: Problem, _: Floats) -> None:
        selection.probability(given, goal).write(results, near[rows])

    observed.in_groups(problem.rows(near), work)
    return Estimate.of(results, problem.n)


def next_to_one(problem: Problem, values: Floats | float) -> Ints:
    """The rows whose log-likelihoods, the `values`, are those of probabilities next to 1."""
    return np.flatnonzero((values > _NEXT_TO_ONE) & ~observed.marks(problem).any(axis=1))


def outside(problem: Problem, goal: Goal) -> Estimate:
    """For rows with no observed value, the logs of 1 - p."""
    solve = selection.probability if problem.selection else route.estimate
    return solve(problem, replace(goal, log=True, wanted="outside"))


def warn_of_rounding(problem: Problem) -> None:
    """For results that cannot carry the `rounding.errors`. Values may be observed."""
    if rounding.may_matter(problem):
        error = rounding.errors(problem, _before_selection).max()
        if error > rounding.HARMLESS:
            warn(f"lambda_ is so large that rounding causes a relative error of {error:.1g}")
