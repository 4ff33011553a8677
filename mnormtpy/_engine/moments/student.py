"""The moments for gradients, in which a t goes first by its faces.

With three or four limited coordinates, that is 2 to 4 times as quick as a mixture over the radius.
`meanvarTMD` does without, as its stacks keep the bits of the kernel that compiled callers reach.
"""

import math
from functools import partial

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.moments.student_faces import student_faces
from mnormtpy._engine import observed, repeats
from mnormtpy._engine.moments import meanvar
from mnormtpy._engine.moments.formulas import Moments
from mnormtpy._engine.probability.estimates import unsolved
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.threads import sweep

_ROWS_IN_A_PIECE = 512  # of about 0.1 ms each


def moments(problem: Problem, goal: Goal) -> Moments:
    """As `meanvar.solve`, for a regular matrix."""
    n, d = problem.count, problem.d
    if problem.df == math.inf:
        return meanvar.solve(problem, 2, goal)
    counts = observed.count_limited(problem)
    if not len(chosen := np.flatnonzero((counts == 3) | (counts == 4))):
        return meanvar.solve(problem, 2, goal)
    out = _blank(n, d)

    def write(rows: Ints, found: Moments, places: Ints | slice = slice(None)) -> None:
        for whole, part in zip(out, found, strict=True):
            whole.reshape(n, -1)[rows] = part.reshape(len(found.results), -1)[places]

    def work(rows: Ints, given: Problem, densities: Floats | float) -> None:
        every, found = np.arange(len(rows)), _blank(len(rows), d)
        first, places = repeats.find(given) or (every, every)
        task = *given.arrays, given.df, goal.releps, 1.0, found[:3], found.results
        sweep(partial(student_faces, *task), first, _ROWS_IN_A_PIECE, "moments")
        write(chosen[rows], found, first[places])
        out.results["value"][chosen[rows]] += densities

    stack = problem if len(chosen) == n else problem.rows(chosen)
    if observed.marks(stack).any():
        observed.in_groups(stack, work)
    else:
        work(np.arange(len(chosen)), stack, 0.0)
    out.results["bounded"] = counts
    if len(rest := np.flatnonzero(~out.results["met"])):
        write(rest, meanvar.solve(problem.rows(rest), 2, goal))
    return out


def _blank(n: int, d: int) -> Moments:
    return Moments(np.empty(n * d), np.empty((n * d, d)), np.empty((n * d, d)), unsolved(n))
