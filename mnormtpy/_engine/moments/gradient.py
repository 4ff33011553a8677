"""Gradients of log box probabilities, from the moment engine."""

import math
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.moments.gradient import fill_gradients, small_gradient
from mnormtpy._engine.moments import meanvar
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.threads import run_in_chunks


class Gradient(NamedTuple):
    """Log probabilities and their derivatives, flat like a `Problem`."""

    logs: Floats
    mean: Floats
    scale: Floats
    lower: Floats
    upper: Floats


def at_once(problem: Problem, goal: Goal) -> tuple[float, Floats, Floats, Floats, Floats] | None:
    """The fields of `solve`, if the formulas settle one small problem, checked or not."""
    if not meanvar.is_small(problem):
        return None
    d = len(problem.scale)
    out = np.empty(d), np.empty((d, d)), np.empty(d), np.empty(d)
    log_mass = small_gradient(*problem.arrays, problem.df, goal.releps, *out)
    return None if math.isnan(log_mass) else (log_mass, *out)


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
    meanvar.warn_if_missed(moments.results)
    logs = moments.results["value"].copy()
    out = Gradient(logs, moments.mean, moments.covariance, np.empty(n * d), np.empty(n * d))

    def work(start: int, stop: int) -> None:
        fill_gradients(*centred.arrays, df, *out, np.empty((4, d, d)), start, stop)

    run_in_chunks(work, n, 2**26 // (d + 4) ** 3, goal.workers)
    return out
