"""Observed values: equal limits, on which moments, draws and likelihoods condition.

Given them, a problem keeps its coordinates. The observed ones become constants without limits, so
the usual routes take it from there.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.observed import condition
from mnormtpy._engine.probability.estimates import FIRST_ROW
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_in_chunks, run_stoppable

# Takes some rows, their conditioned stack, their log densities, and the goal for that stack.
Work = Callable[[Ints, Problem, Floats, Goal], None]

_NUMBERS_IN_A_PIECE = 2**23  # of conditioned matrices
_MOST_WITHOUT_A_PAUSE = 300


def marks(problem: Problem) -> np.ndarray:
    """Which values are observed, with a row for each problem or one for all."""
    return problem.lower.reshape(-1, problem.d) == problem.upper.reshape(-1, problem.d)


def _given(problem: Problem, rows: Ints) -> tuple[Problem, Floats, Ints]:
    n, d = len(rows), problem.d
    out = np.empty(n * d), np.empty(n * d), np.empty(n * d), np.empty((n * d, d))
    logs, ranks = np.empty(n), np.empty(n, np.int64)
    work = partial(condition, *problem.arrays, problem.df, rows, out, logs, ranks)
    run_stoppable(work, d > _MOST_WITHOUT_A_PAUSE)
    if not (np.isfinite(out[2]).all() and (problem.df == math.inf or np.isfinite(out[3]).all())):
        refusals.extreme_box()
    return Problem(*out, problem.df, n, problem.hidden, problem.selection), logs, ranks


def conditioned(problem: Problem) -> tuple[Problem, float]:
    """One problem given its observed values, and their log density. They must be possible."""
    if not marks(problem).any():
        return problem, 0.0
    given, logs, ranks = _given(problem, FIRST_ROW)
    require_possible(logs)
    return replace(given, df=problem.df + ranks.item(), n=None), logs.item()


def require_possible(logs: Floats) -> None:
    """Refuse observed values that a singular law cannot take together."""
    if (logs == -math.inf).any():
        refusals.outside_support()


def in_groups(problem: Problem, goal: Goal, work: Work) -> None:
    """Condition a stack, a piece at a time, and give `work` each group of rows that share a df."""
    n, d, seen = problem.count, problem.d, marks(problem)
    order = np.lexsort(np.packbits(seen, axis=1).T) if len(seen) > 1 else np.arange(n)
    piece = _NUMBERS_IN_A_PIECE // d**2
    # Threads and the progress line serve the pieces if there are many, and else the rows of each.
    is_outer = n > 4 * goal.workers * piece
    own = goal.for_a_row if is_outer else replace(goal, progress=goal.progress and n == 1)

    def take(start: int, stop: int) -> None:
        given, logs, ranks = _given(problem, rows := order[start:stop])
        if problem.df == math.inf:
            return work(rows, given, logs, own)
        for rank in np.unique(ranks).tolist():
            part = np.flatnonzero(ranks == rank)
            work(rows[part], replace(given.rows(part), df=problem.df + rank), logs[part], own)
        return None

    with Progress("censored rows", goal.progress and n > 1) as progress:
        size = min(piece, max(n // 50, 1)) if goal.progress else piece
        run_in_chunks(take, n, size, goal.workers if is_outer else 1, progress)
