"""Gradients of log box probabilities, from the moment engine.

The score of a t is that of a normal times (df + d) / (df + z'z). Its mean over a box is therefore a
moment of the t with df + 2, times the ratio of the two probabilities.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.moments.gradient import fill_gradients, small_gradient
from mnormtpy._core.moments.meanvar import LARGEST
from mnormtpy._engine.moments import meanvar
from mnormtpy._engine.probability import route
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.threads import run_in_chunks

_MOST_WITH_ITS_TOLERANCE = 10  # dimensions; beyond, the default tolerance is as loose


class Gradient(NamedTuple):
    """Log probabilities and their derivatives, flat like a `Problem`."""

    logs: Floats
    mean: Floats
    scale: Floats
    lower: Floats
    upper: Floats


def at_once(problem: Problem, goal: Goal) -> tuple[float, Floats, Floats, Floats, Floats] | None:
    """The fields of `solve`, if the formulas settle one small problem, checked or not."""
    d, df, log_mass = len(problem.scale), problem.df, 0.0
    if not meanvar.is_small(problem):
        return None
    if df < math.inf:
        if (found := route.at_once(problem, goal.for_a_part)) is None:
            return None
        log_mass = found[0]
    out = np.empty(d), np.empty((d, d)), np.empty(d), np.empty(d)
    log_mass = small_gradient(*problem.arrays, df, goal.releps, log_mass, *out)
    return None if math.isnan(log_mass) else (log_mass, *out)


def _for_the_mass(goal: Goal, d: int) -> Goal:
    """Where lattices serve, the t's probability gets the accuracy that the normal's has."""
    if LARGEST <= d <= _MOST_WITH_ITS_TOLERANCE and not goal.is_explicit:
        goal = replace(goal, releps=goal.moment_tolerance(LARGEST, math.inf), is_lenient=True)
    return goal.for_a_part


def solve(problem: Problem, goal: Goal) -> Gradient:
    """The gradient of a problem or of each of a stack, after a warning if some missed."""
    d, df, n = problem.d, problem.df, problem.count
    with np.errstate(all="ignore"):
        # Centred, so that a large mean costs the moments no digits.
        mean = np.broadcast_to(problem.mean.reshape(-1, d), (n, d))
        lower, upper = ((x.reshape(-1, d) - mean).ravel() for x in (problem.lower, problem.upper))
        centred = Problem(lower, upper, np.zeros(d), problem.scale, df, problem.n)
        lighter = Problem(
            lower, upper, centred.mean, problem.scale / (1 + 2 / df), df + 2, problem.n
        )
        moments = meanvar.solve(lighter, 2, goal)
        logs, weights = moments.results["value"].copy(), np.ones(n)
        if df < math.inf:
            own = route.solve(centred, _for_the_mass(goal, d))
            logs, weights = own["value"].copy(), np.exp(logs - own["value"])
            moments.results["met"] &= own["met"]
            moments.results["error"] += own["error"]
    meanvar.warn_if_missed(moments.results)
    out = Gradient(logs, moments.mean, moments.covariance, np.empty(n * d), np.empty(n * d))

    def work(start: int, stop: int) -> None:
        fill_gradients(*centred.arrays, weights, *out[1:], np.empty((4, d, d)), start, stop)

    run_in_chunks(work, n, 2**26 // (d + 4) ** 3, goal.workers)
    return out
