"""The step of nested Gauss rules, for probabilities and for moments."""

import threading

import numpy as np

from mnormtpy._core.compiler.lanes import Ints
from mnormtpy._core.moments.single import Output
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA, MOST_NESTED
from mnormtpy._core.probability.nested.box import nested
from mnormtpy._core.probability.nested.plan import LEAST_PIVOT
from mnormtpy._core.probability.nested.rules import TABLE_SHAPE
from mnormtpy._core.probability.verdict import Results
from mnormtpy._engine.polytope.matrix import are_apart
from mnormtpy._engine.probability.estimates import pending
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.threads import sweep

_NO_MOMENTS = np.empty(0), np.empty((0, 0)), np.empty((0, 0))
_ROWS_IN_A_PIECE = 16  # of a few milliseconds at most, as a rule
_THREAD = threading.local()  # has its own table of rules, since the kernel fills that as it goes


def attempt(problem: Problem, order: int, goal: Goal, out: Output, results: Results) -> int:
    """Apply the rules to the pending rows that may suit them. Order 0 is the probability."""
    # A caller who counts points asks for a lattice.
    rows = pending(results, 2, ALWAYS_BY_FORMULA if goal.maxpts else MOST_NESTED)
    if problem.count == len(rows) == 1:  # so that the kernel is not compiled only to decline it
        box = problem.margin(problem.bounded() & (problem.scale.diagonal() > 0))
        rows = rows[: int(are_apart(box.scale, LEAST_PIVOT))]

    def work(part: Ints) -> int:
        if not hasattr(_THREAD, "table"):
            _THREAD.table = np.zeros(TABLE_SHAPE)
        task, settled = (problem.df, order, goal.tolerances, _THREAD.table), 0
        while len(part):
            tried, more = nested(*problem.arrays, *task, out, results, part)
            part, settled = part[tried:], settled + more
        return settled

    return sweep(work, rows, _ROWS_IN_A_PIECE, "nested rules")


def step(problem: Problem, goal: Goal, results: Results) -> int:
    """Takes a few coordinates however remote, and a few more where a lattice would be slower."""
    return attempt(problem, 0, goal, _NO_MOMENTS, results)
