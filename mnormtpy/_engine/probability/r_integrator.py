"""The step that gives R's digits above the dimensions of its formulas."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mnormtpy._core.compiler.control import CELLS
from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.adaptive import adaptive_normal, adaptive_student
from mnormtpy._core.probability.verdict import LEAST_IN_R, NEXT_TO_ONE, PENDING, Results
from mnormtpy._engine.probability.adaptive_rule import adaptive_rule, student_tables
from mnormtpy._engine.probability.estimates import Estimate, Solver, pending
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import ABSEPS, Goal
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_watched, sweep

# R's 1 - p is always checked if -log p is below the first. From there down to p = 1/2, R's own
# error estimate warns of a miss: it is checked if that is above the second, as a share of 1 - p.
DOUBTFUL_GAP, _DOUBTFUL_SHARE = 0.25, 0.01
_LOG_OF_A_HALF = math.log(0.5)
# A check to 0.6% that tolerates 1.2% keeps all that is good to 0.5%, and nothing beyond 2%.
CHECKING, _TOLERABLE_SHARE = Goal(releps=6e-3, complement=True), 1.2e-2

_MOST_IN_R = 20  # R refuses more
_DRAWS_IN_A_PIECE = 2 * 10**7


def integrate(problem: Problem, goal: Goal, results: Results, rows: Ints, k: int) -> int:
    """R's integrator, for `rows` that all have k bounded coordinates."""
    maxpts = goal.maxpts or 2000 * k
    options = (maxpts, ABSEPS if goal.abseps is None else goal.abseps, goal.releps)
    kernel = adaptive_student if problem.df < math.inf else adaptive_normal
    tables = student_tables(problem.df, k)
    arguments = (*problem.arrays, problem.df, tables, *adaptive_rule(k - 1), options, results)
    piece = _DRAWS_IN_A_PIECE // (maxpts * k)

    def work(part: Ints) -> int:
        if piece:
            return kernel(*arguments, part, np.zeros(CELLS, np.int64))
        with Progress("integrating", goal.progress and len(rows) == 1) as progress:
            return run_watched(partial(kernel, *arguments, part), maxpts, progress)

    return sweep(work, rows, piece, goal if piece else replace(goal, workers=1), "integrating")


def unguarded(problem: Problem, goal: Goal, results: Results) -> int:
    """Takes up to 20 dimensions. Passes on a singular matrix."""
    return _integrate_all(problem, goal, results, pending(results, goal.r_formulas + 1, _MOST_IN_R))


def guarded(problem: Problem, goal: Goal, results: Results, solve: Solver) -> int:
    """Like `unguarded`, but also passes on a tiny p, and a 1 - p that R gets wrong."""
    rows = pending(results, goal.r_formulas + 1, _MOST_IN_R)
    settled = _integrate_all(problem, goal, results, rows)
    if len(rows) == 1:
        value, error, *_ = results[rows.item()].item()
        if value >= LEAST_IN_R and not _is_doubtful(value, error):
            return settled
    values = results["value"][rows]
    is_wrong = values < LEAST_IN_R
    is_near = _is_doubtful(values, results["error"][rows]) & (results["method"][rows] != PENDING)
    if not goal.is_part and is_near.any():
        near = problem if len(results) == 1 else problem.rows(rows[is_near])
        check = solve(near, CHECKING.on_threads(goal.workers))
        is_wrong[is_near] = is_spoilt(values[is_near], check["value"], goal)
    if len(rows := rows[is_wrong]):
        Estimate(0.0, math.inf, False, PENDING).write(results, rows)
    return settled - len(rows)


def is_spoilt(in_r: Floats, true: Floats, goal: Goal) -> Any:
    """Where R's log p next to 0 is too far from the one that `CHECKING` found."""
    gap = -np.expm1(true)
    return np.abs(np.expm1(in_r) + gap) > goal.aim[NEXT_TO_ONE] + _TOLERABLE_SHARE * gap


def _is_doubtful(value: Any, error: Any) -> Any:
    """For log p and its error, as numbers or arrays. -log p stands for the odds against."""
    return (value > -DOUBTFUL_GAP) | ((value > _LOG_OF_A_HALF) & (error > -_DOUBTFUL_SHARE * value))


def _integrate_all(problem: Problem, goal: Goal, results: Results, rows: Ints) -> int:
    bounded = results["bounded"][rows]
    if len(rows) == 1:
        return integrate(problem, goal, results, rows, bounded.item())
    groups = set(bounded.tolist())
    return sum(integrate(problem, goal, results, rows[bounded == k], k) for k in groups)
