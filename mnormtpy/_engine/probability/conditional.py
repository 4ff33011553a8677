"""Probabilities given a larger box: that of a truncated law, or a skew family's selection."""

import math
from dataclasses import replace

import numpy as np

from mnormtpy._core.probability.accuracy import TOLERABLE, TRUSTED
from mnormtpy._core.probability.verdict import AS_IN_R
from mnormtpy._engine.probability import near_one, route
from mnormtpy._engine.probability.estimates import Estimate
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
    return near_one.of_a_ratio(problem, outer, whole, share, goal, route.solve)
