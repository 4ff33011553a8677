"""The mean and covariance of one box that the formulas have passed on.

Some method takes the coordinates that have a limit, and the others follow by regression.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.moments.meanvar import WIDEST
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA, NEAR_SINGULAR_ALLOWANCE
from mnormtpy._core.probability.radius import LEAST_DECAY
from mnormtpy._core.probability.verdict import Results
from mnormtpy._engine.moments import formulas, structured
from mnormtpy._engine.moments.weighted_meanvar import Marginal, by_cubature
from mnormtpy._engine.polytope import limits
from mnormtpy._engine.polytope.shape import Shape, with_a_point
from mnormtpy._engine.probability import singular
from mnormtpy._engine.probability.estimates import Estimate, unsolved
from mnormtpy._engine.probability.formulas import FINER
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

Found = tuple[Floats, Floats, Estimate]  # a mean, a covariance, and the log mass with their error
Solver = Callable[[Problem, int, Goal], Any]  # `meanvar.solve`


def moments(box: Problem, order: int, tolerance: float, goal: Goal, solve: Solver) -> Found:
    """For a box with every coordinate shown. Moments that do not exist are left arbitrary."""
    if (varies := limits.varying(box)).all():
        shape = with_a_point(box)
        if shape.is_flat:
            mean, _, covariance, results = solve(shape.flattened(), order, goal)
            return mean, covariance, Estimate.of(results, None)
        return _by_regular_boxes(shape, tolerance) or _by_regression(
            shape, order, tolerance, goal, solve
        )
    mean, covariance, found = box.mean.copy(), np.zeros(box.scale.shape), Estimate(0.0, 0.0)
    if varies.any():
        part = moments(box.margin(varies), order, tolerance, goal, solve)
        mean[varies], covariance[np.ix_(varies, varies)], found = part
    return mean, covariance, found


def _by_regular_boxes(shape: Shape, tolerance: float) -> Found | None:
    """A few dependent limits, as a signed sum of what the formulas give for regular ones."""
    box, sd = shape.box, np.sqrt(shape.box.scale.diagonal())
    if not shape.rank < len(shape.axes) <= ALWAYS_BY_FORMULA or shape.is_thin:
        return None
    if box.d > WIDEST or box.df < 2 + LEAST_DECAY:
        return None
    parts, counts = singular.expansion(box)
    means, covariances, results = _formulas(parts, FINER)
    masses = np.exp(results["value"]) * counts
    if not (mass := masses.sum()) > 0:
        return None
    mean, covariance, error = _mixed(masses / mass, means, covariances, results["error"] + 1e-15)
    if not error <= tolerance * NEAR_SINGULAR_ALLOWANCE:
        return None
    mean = np.clip(box.mean + sd * mean, box.lower, box.upper)
    return mean, covariance * sd * sd[:, None], Estimate(min(math.log(mass), 0.0), error)


def _formulas(stack: Problem, finer: float) -> tuple[Floats, Floats, Results]:
    """Their means, covariances and results, whatever their errors."""
    n, d, results = stack.count, stack.d, unsolved(stack.count)
    means, covariances = np.zeros(n * d), np.zeros((n * d, d))
    out = formulas.Moments(means, covariances.copy(), covariances, results)
    formulas.attempt(stack, 2, 0.0, finer, out, np.arange(n))
    return means.reshape(n, d), covariances.reshape(n, d, d), results


def _mixed(
    shares: Floats, means: Floats, covariances: Floats, errors: Floats
) -> tuple[Floats, Floats, float]:
    """The moments of a mixture whose shares may be negative, and their error."""
    mean, d = shares @ means, means.shape[1]
    seconds = covariances + (means - mean)[:, None] * (means - mean)[:, :, None]
    covariance = (shares @ seconds.reshape(-1, d * d)).reshape(d, d)
    sizes = 1 + (seconds.diagonal(0, 1, 2) / np.maximum(covariance.diagonal(), 0.0)).max(axis=1)
    return mean, covariance, float(np.where(shares == 0, 0.0, np.abs(shares) * errors) @ sizes)


def _by_regression(shape: Shape, order: int, tolerance: float, goal: Goal, solve: Solver) -> Found:
    box = shape.box
    bounded, free = box.bounded(), ~box.bounded()
    if free.all():
        covariance = 0.5 * (box.scale + box.scale.T) / (1 - 2 / max(box.df, 2))
        return box.mean, covariance, Estimate(0.0, 0.0)
    inner, known = box.margin(bounded), None
    # Seeded chains start without structure, and the smooth route has no short cut at all.
    if goal.method == "precise" and not shape.is_thin:
        known = structured.moments(inner, tolerance)
    if known is None and goal.method != "smooth":
        known = _by_blocks(inner, goal, solve)
    if known is None:
        is_open, limit = box.open_orders()
        existing = math.ceil(min(limit, 3)) - 1
        known = by_cubature(shape, order, existing * bool(is_open.any()), tolerance, goal)
    if bounded.all():
        return known.mean, known.covariance, known.estimate
    slopes, residual = shape.regression(bounded)
    mean, cross = box.mean.copy(), slopes @ known.covariance
    mean[bounded], mean[free] = known.mean, mean[free] + slopes @ known.shift
    explained = cross @ slopes.T
    rest = 0.5 * (explained + explained.T) + known.spread * residual
    back = np.argsort(np.argsort(free, kind="stable"))
    covariance = np.block([[known.covariance, cross.T], [cross, rest]])
    return mean, covariance[back][:, back], known.estimate


def _by_blocks(box: Problem, goal: Goal, solve: Solver) -> Marginal | None:
    if len(blocks := box.independent_blocks()) == 1:
        return None
    mean, covariance, results = np.empty(box.d), np.zeros(box.scale.shape), unsolved(len(blocks))
    for i, block in enumerate(blocks):
        part = solve(box.margin(block), 2, goal)
        mean[block], _, covariance[np.ix_(block, block)], results[i : i + 1] = part
    estimate = Estimate(results["value"].sum(), results["error"].max(), results["met"].all())
    return Marginal(mean, mean - box.mean, covariance, 1.0, estimate)
