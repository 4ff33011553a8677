"""The step that gives R's digits above the dimensions of its formulas."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mnormtpy._core.compiler.control import CELLS
from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.adaptive import adaptive_normal, adaptive_student
from mnormtpy._core.probability.verdict import LEAST_IN_R, PENDING, Results
from mnormtpy._engine.probability import near_one
from mnormtpy._engine.probability.adaptive_rule import adaptive_rule, student_tables
from mnormtpy._engine.probability.estimates import Estimate, Solver, pending
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import ABSEPS, Goal
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_watched, sweep

# R's tolerance is absolute, so it calls a small p converged however wrong. One below the first, or
# with a relative error above the second, is checked. A check to 2% that tolerates 6% keeps all that
# is good to 3%, and nothing beyond 10%.
_SMALL, _ROUGH = math.log(1e-3), 2e-3
_CHECKING_A_TAIL, _TOLERABLE_IN_A_TAIL = Goal(releps=2e-2).for_a_part, 6e-2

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


def guarded(solve: Solver, problem: Problem, goal: Goal, results: Results) -> int:
    """Like `unguarded`, but also passes on a tiny p, and a small p or 1 - p that R gets wrong."""
    rows = pending(results, goal.r_formulas + 1, _MOST_IN_R)
    settled = _integrate_all(problem, goal, results, rows)
    if len(rows) == 1:
        value, error, met, *_ = results[rows.item()].item()
        is_sure = not (near_one.is_doubtful_in_r(value, error) or _is_unproven(value, error, met))
        if value >= LEAST_IN_R and is_sure:
            return settled
    rows = rows[results["method"][rows] != PENDING]
    values, errors, met = (results[name][rows] for name in ("value", "error", "met"))
    is_wrong = values < LEAST_IN_R

    def check(chosen: np.ndarray, own: Goal) -> Floats:
        part = problem if len(results) == 1 else problem.rows(rows[chosen])
        return solve(part, own.on_threads(goal.workers))["value"]

    if (is_small := _is_unproven(values, errors, met) & ~is_wrong).any():
        gaps = np.abs(values[is_small] - check(is_small, _CHECKING_A_TAIL))
        is_wrong[is_small] = gaps > _TOLERABLE_IN_A_TAIL
    if not goal.is_part and (is_near := near_one.is_doubtful_in_r(values, errors)).any():
        true = check(is_near, near_one.CHECKING)
        is_wrong[is_near] |= near_one.is_spoilt(values[is_near], true, goal)
    if len(rows := rows[is_wrong]):
        Estimate(0.0, math.inf, False, PENDING).write(results, rows)
    return settled - len(rows)


def _is_unproven(value: Any, error: Any, met: Any) -> Any:
    """Whether R claims a log p, or some, that its tolerance says little about."""
    return met & ((value < _SMALL) | (error > _ROUGH))


def _integrate_all(problem: Problem, goal: Goal, results: Results, rows: Ints) -> int:
    bounded = results["bounded"][rows]
    if len(rows) == 1:
        return integrate(problem, goal, results, rows, bounded.item())
    groups = set(bounded.tolist())
    return sum(integrate(problem, goal, results, rows[bounded == k], k) for k in groups)
