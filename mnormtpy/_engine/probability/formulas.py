"""The steps that need no lattice: direct formulas, and those for bivariate tails."""

import math
from functools import partial

import numpy as np

from mnormtpy._core.compiler.lanes import Ints
from mnormtpy._core.probability.accuracy import (
    ALWAYS_BY_FORMULA,
    BEYOND_A_LATTICE,
    MOST_BY_FORMULA,
    MOST_CLOSED,
)
from mnormtpy._core.probability.formulas.direct import NORMAL, PAIRS, STUDENT, Formulas
from mnormtpy._core.probability.formulas.remote import remote_pairs
from mnormtpy._core.probability.stack import count_bounded
from mnormtpy._core.probability.verdict import Results, allowed_error
from mnormtpy._engine.probability.estimates import FIRST_ROW, pending
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.threads import sweep

FINER = 3.0  # the panels of a second attempt
CANCELLED = 1e-3  # an error that finer panels cannot mend

# By dimension, the rows of a normal that take a fraction of a second. A t has about 32 radii.
_ROWS_IN_A_PIECE = (2**15, 2**15, 2**15, 2**14, 2**9, 2**5, 1)


def rows_in_a_piece(d: int, bounded: int, df: float) -> int:
    """How many problems the direct formulas can take without a pause."""
    return min(_ROWS_IN_A_PIECE[bounded] // (32 if df < math.inf else 1), 2**26 // d**3)


def kernels(df: float, most: int) -> Formulas:
    """The least kernels that take so many bounded coordinates."""
    return STUDENT if df < math.inf else PAIRS if most < 3 else NORMAL


def attempt(
    problem: Problem, goal: Goal, results: Results, rows: Ints, most: int, finer: float = 1.0
) -> int:
    """Apply the formulas to those `rows` that have at most `most` bounded coordinates."""
    df, most = problem.df, min(most, problem.d)
    work = partial(
        kernels(df, most).many, *problem.arrays, df, goal.tolerances, results, most, finer
    )
    return sweep(work, rows, rows_in_a_piece(problem.d, most, df), "probabilities")


def first(problem: Problem, goal: Goal, results: Results) -> int:
    """Takes the dimensions in which the method has formulas, and counts each row's limits."""
    most = goal.r_formulas or ALWAYS_BY_FORMULA
    if len(results) != 1:
        return attempt(problem, goal, results, np.arange(len(results)), most)
    if problem.d > most and (k := count_bounded(*problem.arrays)) > most:
        results["bounded"] = k
        return 0  # without compiling the formulas to hear so
    return attempt(problem, goal, results, FIRST_ROW, most)


def remaining(problem: Problem, goal: Goal, results: Results) -> int:
    """Takes what `first` left to R's integrator, and that has handed over."""
    rows = pending(results, (goal.r_formulas or ALWAYS_BY_FORMULA) + 1, ALWAYS_BY_FORMULA)
    return attempt(problem, goal, results, rows, ALWAYS_BY_FORMULA) if len(rows) else 0


def six(problem: Problem, goal: Goal, results: Results) -> int:
    """Takes six dimensions where other methods are slower."""
    if not len(rows := pending(results, MOST_BY_FORMULA, MOST_BY_FORMULA)):
        return 0
    if (
        allowed_error(-1.0, MOST_BY_FORMULA, problem.df, -math.inf, goal.tolerances)
        >= BEYOND_A_LATTICE
    ):
        lower, upper = (x.reshape(-1, problem.d) for x in problem.arrays[:2])
        closed = (np.isfinite(lower) & np.isfinite(upper)).sum(axis=1)
        is_quick = (closed[rows % len(closed)] <= MOST_CLOSED) & (problem.df == math.inf)
        rows = rows[is_quick]
    return attempt(problem, goal, results, rows, MOST_BY_FORMULA)


def finer(problem: Problem, goal: Goal, results: Results) -> int:
    """Takes what the formulas missed narrowly."""
    rows = pending(results, 2, MOST_BY_FORMULA)
    if not len(rows) or not len(rows := rows[results["error"][rows] < CANCELLED]):
        return 0
    most = int(results["bounded"][rows].max(initial=0))
    return attempt(problem, goal, results, rows, most, FINER)


def tails(problem: Problem, goal: Goal, results: Results) -> int:
    """Takes two coordinates, where the formulas cancel or underflow."""
    if not len(rows := pending(results, 2, 2)):
        return 0
    work = partial(remote_pairs, *problem.arrays, problem.df, goal.tolerances, results)
    piece = rows_in_a_piece(problem.d, 3, math.inf)
    return sweep(work, rows, piece, "tails")
