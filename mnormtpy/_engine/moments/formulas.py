"""Means and covariances from two levels of faces, for a stack."""

from functools import partial
from typing import NamedTuple

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.moments.meanvar import meanvar
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._core.probability.verdict import Results
from mnormtpy._engine.probability.formulas import rows_in_a_piece
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.threads import sweep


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
    return sweep(partial(meanvar, *law, order, tolerance, finer, *out), rows, piece, "moments")
