"""The error that a huge lambda causes before any integral is taken.

The joint scale matrix holds Gamma + lambda'lambda, which leaves few digits of Gamma. They matter
only on the thin side of the law, so each row is solved again with Gamma nudged.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine import observed
from mnormtpy._engine.polytope import matrix
from mnormtpy._engine.probability.estimates import Estimate, Solver
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

HARMLESS = 1e-8  # the relative error that an extreme box is allowed

_HARMLESS_VARIANCE = 1e3  # which leaves Gamma 13 digits
_BRIEFLY = Goal(maxpts=2**15).for_a_part  # both integrals take the same points, so errors cancel
_NUDGE = 1024  # roundings: enough to lift a matrix clear of singular
_MOST_ROUNDINGS = 4.0  # in making the matrix and factoring it
_IN_CONDITIONING = 4.0  # more, where observed values take lambda'lambda away again


def with_rounding(problem: Problem, found: Estimate, solve: Solver) -> Estimate:
    """An estimate with the `errors` of its problem."""
    if not may_matter(problem):
        return found
    own = errors(problem, solve)
    error = own.item() if problem.n is None else own
    return found._replace(error=found.error + error, met=found.met & (error <= HARMLESS))


def may_matter(problem: Problem) -> bool:
    """Whether lambda is large in some row."""
    if not (problem.selection and problem.count):
        return False
    if len(problem.scale) > problem.d:
        return bool(_variances(problem).max() >= _HARMLESS_VARIANCE)
    return max(problem.scale.diagonal()[-problem.selection :].tolist()) >= _HARMLESS_VARIANCE


def _variances(problem: Problem) -> Floats:
    """For each matrix, the largest variance of a selection variable."""
    d = problem.d
    return problem.scale.reshape(-1, d, d).diagonal(0, 1, 2)[:, -problem.selection :].max(axis=1)


def errors(problem: Problem, solve: Solver) -> Floats:
    """For each row, the relative error in the probability or likelihood that `solve` finds."""
    d, p = problem.d, problem.d - problem.selection
    scales = problem.scale.reshape(-1, d, d)
    nudged = scales * (1 + _NUDGE * EPSILON * np.diag(np.arange(d) >= p))
    problems = (replace(problem, scale=x.reshape(-1, d), root=None) for x in (scales, nudged))
    first, second = (solve(x, _BRIEFLY)["value"] for x in problems)
    differs = (first < second) | (first > second)
    changes = np.abs(np.subtract(first, second, out=np.zeros(len(first)), where=differs))
    roundings = np.array([_roundings(x) for x in scales])
    roundings = roundings + _IN_CONDITIONING * observed.marks(problem).any(axis=1)
    roundings *= _magnification(scales, problem.shown, p)
    # A nudge that multiplies Gamma by g may show only 1 / g of the change that its slope promises.
    largest = _variances(problem)
    growth = 1 + _NUDGE * EPSILON * largest
    return np.where(largest >= _HARMLESS_VARIANCE, changes * roundings * growth / _NUDGE, 0.0)


def _magnification(scales: Floats, shown: int, first: int) -> Floats:
    """The factor on the roundings from the slopes of the selection variables, from `first` on.

    Each variance that rounding moves changes Gamma by its squared slope.
    """
    correlations = np.array([matrix.correlations(x)[1] for x in scales])
    slopes = np.linalg.pinv(correlations[:, :shown, :shown]) @ correlations[:, :shown, first:]
    return np.maximum((slopes * slopes).sum(axis=1).max(axis=1), 1.0)


def _roundings(scale: Floats) -> float:
    """By how many roundings a matrix misses Gamma. In two dimensions that can be told exactly."""
    if len(scale) != 2:
        return _MOST_ROUNDINGS
    variance, cross, _, total = map(Fraction, scale.ravel().tolist())
    missed = float(abs(total - cross * cross / (variance or 1) - 1) / total)
    return min(2 * missed / EPSILON, _MOST_ROUNDINGS)
