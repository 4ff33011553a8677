"""Probabilities given a larger box: that of a truncated law, or a skew family's selection."""

import math
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Ints
from mnormtpy._core.probability.accuracy import TOLERABLE, TRUSTED
from mnormtpy._core.probability.verdict import AS_IN_R, LOOSEST, NEXT_TO_ONE, allowed_error
from mnormtpy._engine.probability import outside, r_integrator, route
from mnormtpy._engine.probability.estimates import Estimate, unsolved
from mnormtpy._engine.probability.formulas import LARGEST_DIRECT
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

_DISTRUST = 20.0  # R's error estimates can be this many times too low
_CHECKING = Goal(releps=1e-3).for_a_part


def guarded(problem: Problem, goal: Goal) -> Estimate:
    """A probability that goes into a ratio: R's only if its relative error is small."""
    goal = goal.for_a_part
    if found := route.at_once(problem, goal):
        return Estimate(*found)
    results = route.solve(problem, goal)
    if goal.method == "compat" and results["error"].max(initial=0.0) > TRUSTED / _DISTRUST:
        is_doubtful = (results["method"] == AS_IN_R) & (results["error"] > TRUSTED / _DISTRUST)
        rows = np.flatnonzero(is_doubtful)
        check = route.solve(problem.rows(rows), _CHECKING.on_threads(goal.workers))
        rows = rows[~(np.abs(results["value"][rows] - check["value"]) <= TOLERABLE)]
        results[rows] = route.solve(problem.rows(rows), goal.handed_over)
    return Estimate.of(results, problem.n)


def given(problem: Problem, outer: Problem, whole: Estimate, goal: Goal) -> Estimate:
    """The probability of a box, or its complement, given an `outer` box of probability `whole`."""
    own = goal
    if goal.abseps and goal.method == "precise" and np.size(whole.value):
        own = replace(goal, abseps=goal.abseps * math.exp(np.min(whole.value)) or None)
    part = guarded(problem, own)
    least, most = (min, max) if problem.n is None else (np.minimum, np.maximum)
    error = part.error + whole.error * (part.value > -math.inf)
    value, method = least(part.value - whole.value, 0.0), most(part.method, whole.method)
    share = Estimate(value, error, part.met & whole.met, method)
    if problem.n is None and not goal.complement:
        is_exact = problem.d <= (goal.r_formulas or LARGEST_DIRECT)
        if value < -r_integrator.DOUBTFUL_GAP or (is_exact and error < -LOOSEST * value):
            return share
    with np.errstate(all="ignore"):
        return _next_to_one(problem, outer, whole, share, goal)


def _next_to_one(
    problem: Problem, outer: Problem, whole: Estimate, share: Estimate, goal: Goal
) -> Estimate:
    """Integrate between the two boxes wherever the ratio holds too few digits of its complement."""
    results, wholes = unsolved(problem.count), unsolved(problem.count)
    share.write(results, slice(None))
    whole.write(wholes, slice(None))

    def between(rows: Ints, own: Goal) -> Estimate:
        known = Estimate.of(wholes[rows], len(rows))
        part = outside.estimate(problem.rows(rows), outer.rows(rows), own, route.solve, known.value)
        value = np.minimum(part.value - known.value, 0.0)
        return Estimate(value, part.error + known.error, part.met & known.met)

    gaps, errors, is_in_r = -results["value"], results["error"], results["method"] == AS_IN_R
    aim = goal.precisely.aim
    tolerance = (
        allowed_error(-1.0, problem.d, problem.df, -math.inf, aim) if goal.complement else LOOSEST
    )
    is_short = errors > tolerance * gaps + aim[NEXT_TO_ONE]
    is_short |= (gaps < outside.RARE) & (problem.d > LARGEST_DIRECT) & (errors > 0)
    if goal.method == "compat" and not goal.complement and problem.d > goal.r_formulas:
        rows = np.flatnonzero(is_in_r & (gaps < r_integrator.DOUBTFUL_GAP))
        check = between(rows, r_integrator.CHECKING).flipped().value
        is_short[is_in_r] = False
        is_short[rows] = r_integrator.is_spoilt(-gaps[rows], check, goal)
    rows = np.flatnonzero(is_short & (gaps < 1) & (goal.method != "R"))
    found = between(rows, goal.precisely)
    if goal.complement:
        Estimate.of(results, problem.count).flipped().write(results, slice(None))
    (found if goal.complement else found.flipped()).write(results, rows)
    return Estimate.of(results, problem.n)
