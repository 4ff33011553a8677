"""Probabilities given a larger box: that of a truncated law, or a skew family's selection."""

import math
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Ints
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA, TOLERABLE, TRUSTED
from mnormtpy._core.probability.verdict import AS_IN_R
from mnormtpy._engine.probability import route
from mnormtpy._engine.probability.estimates import Estimate, in_bands, unsolved
from mnormtpy._engine.probability.outside import near_one
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

_DISTRUST = 20.0  # R's error estimates can be this many times too low
_CHECKING = Goal(releps=1e-3).for_a_part  # a third of TOLERABLE


def guarded(problem: Problem, goal: Goal) -> Estimate:
    """A probability that goes into a ratio: R's only if its relative error is small."""
    goal = goal.for_a_part
    if found := route.at_once(problem, goal):
        return Estimate(*found)
    results = route.solve(problem, goal)
    if goal.method == "compat" and results["error"].max(initial=0.0) > TRUSTED / _DISTRUST:
        is_doubtful = (results["method"] == AS_IN_R) & (results["error"] > TRUSTED / _DISTRUST)
        rows = np.flatnonzero(is_doubtful)
        check = route.solve(problem.rows(rows), _CHECKING)
        rows = rows[~(np.abs(results["value"][rows] - check["value"]) <= TOLERABLE)]
        results[rows] = route.solve(problem.rows(rows), goal.handed_over)
    return Estimate.of(results, problem.n)


def given(problem: Problem, outer: Problem, whole: Estimate, goal: Goal) -> Estimate:
    """The probability of a box, or its complement, given an `outer` box of probability `whole`."""
    part = _numerator(problem, whole, goal)
    least, most = (min, max) if problem.n is None else (np.minimum, np.maximum)
    error = part.error + whole.error * (part.value > -math.inf)
    value, method = least(part.value - whole.value, 0.0), most(part.method, whole.method)
    share = Estimate(value, error, part.met & whole.met, method)
    if (
        problem.n is None
        and goal.wanted == "inside"
        and near_one.is_far_below_one(share, problem.d, goal)
    ):
        return share
    with np.errstate(all="ignore"):
        return _finished(problem, outer, whole, share, goal)


def _numerator(problem: Problem, whole: Estimate, goal: Goal) -> Estimate:
    """An absolute tolerance is that of the ratio, so it shrinks with the divisor."""
    if not goal.abseps or goal.r_formulas:
        return guarded(problem, goal)
    results, logs = unsolved(problem.count), np.broadcast_to(whole.value, problem.count)
    for rows, abseps in in_bands(math.log(goal.abseps) + logs):
        own = replace(goal, abseps=abseps or None)
        guarded(problem if problem.n is None else problem.rows(rows), own).write(results, rows)
    return Estimate.of(results, problem.n)


def _finished(
    problem: Problem, outer: Problem, whole: Estimate, share: Estimate, goal: Goal
) -> Estimate:
    """Where a ratio will not do for 1 - p, the space between the two boxes is integrated."""
    results, wholes = unsolved(problem.count), unsolved(problem.count)
    share.write(results, slice(None))
    whole.write(wholes, slice(None))

    def between(rows: Ints, own: Goal) -> Estimate:
        known = Estimate.of(wholes[rows], len(rows))
        part = route.outside(problem.rows(rows), outer.rows(rows), own, known.value)
        value = np.minimum(part.value - known.value, 0.0)
        return Estimate(value, part.error + known.error, part.met & known.met)

    is_outside = goal.wanted == "outside"
    if goal.method == "smooth" and problem.d > ALWAYS_BY_FORMULA:  # which never changes sides
        rows = np.flatnonzero(is_outside & (results["value"] > -math.inf))
    else:
        rows = near_one.short_ratios(problem, results, goal, between)
    found = between(rows, goal.without_r)
    if is_outside:
        Estimate.of(results, problem.count).flipped().write(results, slice(None))
    (found if is_outside else found.flipped()).write(results, rows)
    return Estimate.of(results, problem.n)
