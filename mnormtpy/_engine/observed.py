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
from mnormtpy._engine.polytope import equalities
from mnormtpy._engine.probability.estimates import FIRST_ROW
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import crew, refusals
from mnormtpy._engine.run.progress import SILENT
from mnormtpy._engine.run.threads import run_in_chunks, run_stoppable

# Takes some rows, their conditioned stack and their log densities.
Work = Callable[[Ints, Problem, Floats], None]

_NUMBERS_IN_A_PIECE = 2**23  # of conditioned matrices
_MOST_WITHOUT_A_PAUSE = 300  # coordinates: beyond, one row may keep Ctrl-C waiting
_UPDATES = 50  # of the progress line


def marks(problem: Problem) -> np.ndarray:
    """Which values are observed, with a row for each problem or one for all."""
    return problem.lower.reshape(-1, problem.d) == problem.upper.reshape(-1, problem.d)


def count_limited(problem: Problem) -> Ints:
    """For each row, how many coordinates have a limit and are not observed."""
    lower, upper = (x.reshape(-1, problem.d) for x in problem.arrays[:2])
    counts = (((lower > -math.inf) | (upper < math.inf)) & (lower < upper)).sum(axis=1)
    return counts if len(counts) == problem.count else counts.repeat(problem.count)


def _given(problem: Problem, rows: Ints) -> tuple[Problem, Floats, Ints]:
    n, d = len(rows), problem.d
    if problem.root is None:
        out = np.empty(n * d), np.empty(n * d), np.empty(n * d), np.empty((n * d, d))
        logs, ranks = np.empty(n), np.empty(n, np.int64)
        work = partial(condition, *problem.arrays, problem.df, rows, out, logs, ranks)
        run_stoppable(work, d > _MOST_WITHOUT_A_PAUSE)
        given = Problem(*out, problem.df, n, problem.hidden, problem.selection)
    else:
        with np.errstate(all="ignore"):
            given, logs, ranks = equalities.given(problem.rows(rows))
    is_finite = problem.df == math.inf or np.isfinite(given.scale).all()
    if not (is_finite and np.isfinite(given.mean).all()):
        refusals.extreme_box()
    return given, logs, ranks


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


def in_groups(problem: Problem, work: Work) -> None:
    """Condition a stack, a piece at a time, and give `work` each group of rows that share a df."""
    n, d, seen = problem.count, problem.d, marks(problem)
    order = np.lexsort(np.packbits(seen, axis=1).T) if len(seen) > 1 else np.arange(n)

    def take(start: int, stop: int) -> None:
        given, logs, ranks = _given(problem, rows := order[start:stop])
        if problem.df == math.inf:
            return work(rows, given, logs)
        for rank in np.unique(ranks).tolist():
            part = np.flatnonzero(ranks == rank)
            work(rows[part], replace(given.rows(part), df=problem.df + rank), logs[part])
        return None

    if n == 1:
        return take(0, 1)
    (workers, line), piece = crew.current(), _NUMBERS_IN_A_PIECE // d**2
    # Threads serve the pieces if there are many, and else the rows of each.
    outer, inner = (workers, 1) if n > 4 * workers * piece else (1, workers)
    size = min(piece, max(n // _UPDATES, 1)) if line.enabled else piece
    with crew.working(crew.Crew(inner, SILENT)):
        return run_in_chunks(take, n, size, outer, line.begun("censored rows"))
