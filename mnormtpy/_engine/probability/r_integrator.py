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
from mnormtpy._engine.probability.adaptive_rule import adaptive_rule, student_tables
from mnormtpy._engine.probability.estimates import Estimate, Solver, pending
from mnormtpy._engine.probability.outside import near_one
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import crew
from mnormtpy._engine.run.goal import ABSEPS, Goal
from mnormtpy._engine.run.threads import run_watched, sweep

# R's tolerance is absolute, so it calls a small p converged however wrong. One below the first, or
# with a relative error above the second, is checked. A check to 2% that tolerates 6% keeps all that
# is good to 3%, and nothing beyond 10%.
_SMALL, _ROUGH = math.log(1e-3), 2e-3
_CHECKING_A_TAIL, _TOLERABLE_IN_A_TAIL = Goal(releps=2e-2).for_a_part, 6e-2

_MOST_IN_R = 20  # R refuses more
_DRAWS_IN_A_PIECE = 2 * 10**7  # a fraction of a second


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
        line = crew.current().line.begun("integrating")
        return run_watched(partial(kernel, *arguments, part), maxpts, line)

    if piece:
        return sweep(work, rows, piece, "integrating")
    with crew.working(crew.current()._replace(workers=1)):  # only the caller's thread hears Ctrl-C
        return sweep(work, rows, 1, "integrating")


def step(solve: Solver, problem: Problem, goal: Goal, results: Results) -> int:
    """Takes up to 20 dimensions. Passes on a singular matrix, and for "compat" what R gets wrong.

    R needs a whole df. Next to one, a row gets R's value there plus the precise method's change.
    So a finite difference in df does not see R's error.
    """
    rows, df = pending(results, goal.r_formulas + 1, _MOST_IN_R), problem.df
    whole = problem if df == math.inf or df.is_integer() else replace(problem, df=float(round(df)))
    settled = _integrate_all(whole, goal, results, rows)
    if goal.method == "compat":
        settled -= _withdraw(solve, whole, goal, results, rows)
    if whole is not problem and len(rows := rows[results["method"][rows] != PENDING]):
        own = replace(goal.without_r, log=True)
        here, there = (solve(x.rows(rows), own)["value"] for x in (problem, whole))
        change = np.subtract(here, there, out=np.zeros(len(rows)), where=here != there)
        results["value"][rows] = np.minimum(results["value"][rows] + change, 0.0)
    return settled


def _withdraw(solve: Solver, problem: Problem, goal: Goal, results: Results, rows: Ints) -> int:
    """Make a tiny p pending again, and a small p or 1 - p that is wrong. Returns how many."""
    if len(rows) == 1:
        value, error, met, *_ = results[rows.item()].item()
        is_sure = not (near_one.is_doubtful_in_r(value, error) or _is_unproven(value, error, met))
        if value >= LEAST_IN_R and is_sure:
            return 0
    rows = rows[results["method"][rows] != PENDING]
    values, errors, met = (results[name][rows] for name in ("value", "error", "met"))
    is_wrong = values < LEAST_IN_R

    def check(chosen: np.ndarray, own: Goal) -> Floats:
        part = problem if len(results) == 1 else problem.rows(rows[chosen])
        return solve(part, own)["value"]

    if (is_small := _is_unproven(values, errors, met) & ~is_wrong).any():
        gaps = np.abs(values[is_small] - check(is_small, _CHECKING_A_TAIL))
        is_wrong[is_small] = gaps > _TOLERABLE_IN_A_TAIL
    if goal.wanted != "part" and (is_near := near_one.is_doubtful_in_r(values, errors)).any():
        true = check(is_near, near_one.CHECKING)
        is_wrong[is_near] |= near_one.is_spoilt(values[is_near], true, goal)
    if len(rows := rows[is_wrong]):
        Estimate(0.0, math.inf, False, PENDING).write(results, rows)
    return len(rows)


def _is_unproven(value: Any, error: Any, met: Any) -> Any:
    """Whether R claims a log p, or some, that its tolerance says little about."""
    return met & ((value < _SMALL) | (error > _ROUGH))


def _integrate_all(problem: Problem, goal: Goal, results: Results, rows: Ints) -> int:
    bounded = results["bounded"][rows]
    if len(rows) == 1:
        return integrate(problem, goal, results, rows, bounded.item())
    groups = set(bounded.tolist())
    return sum(integrate(problem, goal, results, rows[bounded == k], k) for k in groups)
