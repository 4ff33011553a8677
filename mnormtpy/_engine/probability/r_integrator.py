"""The step that gives R's digits above the dimensions of its formulas."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mnormtpy._core.compiler.control import CELLS
from mnormtpy._core.compiler.lanes import Ints
from mnormtpy._core.probability.adaptive import adaptive_normal, adaptive_student
from mnormtpy._core.probability.verdict import LEAST_IN_R, PENDING, Results
from mnormtpy._engine.probability.adaptive_rule import adaptive_rule
from mnormtpy._engine.probability.estimates import pending
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import ABSEPS, Goal
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_watched, sweep

_LARGEST = 20  # R refuses more
_DRAWS_IN_A_PIECE = 2 * 10**7


def integrate(problem: Problem, goal: Goal, results: Results, rows: Ints, k: int) -> int:
    """R's integrator, for `rows` that all have k bounded coordinates."""
    maxpts = goal.maxpts or 2000 * k
    options = (maxpts, ABSEPS if goal.abseps is None else goal.abseps, goal.releps)
    kernel = adaptive_student if problem.df < math.inf else adaptive_normal
    arguments = (*problem.arrays, problem.df, *adaptive_rule(k - 1), options, results)
    piece = _DRAWS_IN_A_PIECE // (maxpts * k)

    def work(part: Ints) -> int:
        if piece:
            return kernel(*arguments, part, np.zeros(CELLS, np.int64))
        with Progress("integrating", goal.progress and len(rows) == 1) as progress:
            return run_watched(partial(kernel, *arguments, part), maxpts, progress)

    return sweep(work, rows, piece, goal if piece else replace(goal, workers=1), "integrating")


def as_in_r(problem: Problem, goal: Goal, results: Results) -> int:
    """Takes up to 20 dimensions. Passes on a singular matrix, and a tiny probability."""
    rows, settled = pending(results, goal.r_formulas + 1, _LARGEST), 0
    bounded = results["bounded"][rows]
    for k in set(bounded.tolist()):
        own = rows if len(rows) == 1 else rows[bounded == k]
        settled += integrate(problem, goal, results, own, k)
    tiny = rows[results["value"][rows] < LEAST_IN_R]
    if len(tiny):
        results["error"][tiny], results["met"][tiny] = math.inf, False
        results["method"][tiny] = PENDING
    return settled - len(tiny)
