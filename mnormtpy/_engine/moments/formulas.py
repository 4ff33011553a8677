"""Means and covariances from two levels of faces, for a stack."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.moments.meanvar import FEWEST_FOR_A_T, meanvar
from mnormtpy._core.moments.student_faces import student_faces
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._core.probability.verdict import Results
from mnormtpy._engine.probability.estimates import pending
from mnormtpy._engine.probability.formulas import rows_in_a_piece
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.threads import sweep

_ROWS_OF_A_T = 8  # in a piece: each takes a few milliseconds


class Moments(NamedTuple):
    """The moments of the coordinates that are shown, flat like a `Problem`, or NaN."""

    mean: Floats
    second: Floats
    covariance: Floats
    results: Results  # empty from `at_once`


def attempt(
    problem: Problem, order: int, tolerance: float, finer: float, out: Moments, rows: Ints
) -> int:
    """Apply the formulas to some rows, which also counts their limits. Returns how many are met."""
    law = *problem.arrays, problem.df
    piece = rows_in_a_piece(problem.d, min(problem.d, ALWAYS_BY_FORMULA), problem.df) // 4
    settled = sweep(partial(meanvar, *law, order, tolerance, finer, *out), rows, piece, "moments")
    if problem.df < math.inf and settled < len(rows):
        left = np.intersect1d(rows, pending(out.results, FEWEST_FOR_A_T, ALWAYS_BY_FORMULA), True)
        work = partial(student_faces, *law, tolerance, finer, out[:3], out.results)
        settled += sweep(work, left, _ROWS_OF_A_T, "moments")
    return settled
