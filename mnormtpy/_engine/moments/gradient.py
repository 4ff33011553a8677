"""Gradients of log box probabilities and of censored likelihoods, from the moment engine."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.moments.gradient import (
    GREATEST_DISTANCE,
    HEAVY,
    LEAST_WIDTH,
    SHARE_OF_A_GAP,
    fill_gradients,
    in_limits,
    small_gradient,
)
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._core.probability.verdict import Results
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine import observed
from mnormtpy._engine.moments import meanvar
from mnormtpy._engine.polytope.matrix import correlations
from mnormtpy._engine.probability import route, structure
from mnormtpy._engine.probability.estimates import LOG_OF_UNDERFLOW
from mnormtpy._engine.probability.outside import near_one, pieces
from mnormtpy._engine.probability.ratios import likelihood
from mnormtpy._engine.problem import LARGEST_DIMENSION, Problem
from mnormtpy._engine.run import crew
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.threads import run_in_chunks

_FOR_A_FACE, _FOR_A_PIECE = 2e-3, 3e-3  # tolerances that leave a derivative right to 1%
_NEGLIGIBLE_PIECE = math.log(1e-6)
_NO_LIMIT = 1e100  # scale units
_MOST_FOR_THE_KERNEL = 128  # coordinates: beyond, its plain loops lose to LAPACK, and delay Ctrl-C


class Gradient(NamedTuple):
    """Log probabilities and their derivatives, with a leading axis."""

    logs: Floats
    mean: Floats
    scale: Floats
    lower: Floats
    upper: Floats


def at_once(problem: Problem, goal: Goal) -> tuple[float, Floats, Floats, Floats, Floats] | None:
    """The fields of `solve`, if the formulas settle one small problem, checked or not."""
    if not meanvar.is_small(problem, goal):
        return None
    d = len(problem.scale)
    out = np.empty(d), np.empty((d, d)), np.empty(d), np.empty(d)
    log_mass = small_gradient(*problem.arrays, problem.df, goal.releps, *out)
    return None if math.isnan(log_mass) else (log_mass, *out)


def solve(problem: Problem, goal: Goal) -> Gradient:
    """The gradient of a problem or of each of a stack, after a warning if some missed."""
    shape = problem.count, problem.d
    seen = np.broadcast_to(observed.marks(problem), shape)
    with np.errstate(all="ignore"):
        out, results = _by_moments(problem, goal)
        is_doubtful = (results["error"] > -SHARE_OF_A_GAP * out.logs) & ~seen.any(axis=1)
        rows = np.flatnonzero(is_doubtful & (results["bounded"] > 0))
        if goal.method == "smooth":  # which never changes sides
            rows = rows[results["bounded"][rows] <= ALWAYS_BY_FORMULA]
        near = near_one.seldom_left(problem, rows, route.solve).tolist()
        for row in near:
            results[row] = _by_the_outside(
                problem.row(row), goal, Gradient(*(x[row:] for x in out))
            )
        for row in set(np.flatnonzero(_is_extreme(problem)).tolist()).difference(near):
            _mend_extreme(problem.row(row), goal, Gradient(*(x[row:] for x in out)), results[row:])
    meanvar.warn_if_missed(results)
    out.lower[seen] = out.upper[seen] = -0.5 * out.mean[seen]
    return out


def _by_moments(problem: Problem, goal: Goal) -> tuple[Gradient, Results]:
    """All derivatives from the moments, which leaves some in the limits with few digits."""
    d, df, n = problem.d, problem.df, problem.count
    lower, upper, mean = (np.broadcast_to(x.reshape(-1, d), (n, d)) for x in problem.arrays[:3])
    origin = np.clip(
        mean, lower, upper
    )  # so that neither a large mean nor a narrow box loses digits
    low, high, centre = ((x - origin).ravel() for x in (lower, upper, mean))
    if df < math.inf:  # the moments' powers of such a limit would overflow
        sd = np.sqrt(problem.scale.reshape(-1, d, d).diagonal(0, 1, 2))
        farthest = np.broadcast_to(_NO_LIMIT * sd, (n, d)).ravel()
        low[low < -farthest], high[high > farthest] = -math.inf, math.inf
    lighter = Problem(low, high, centre, problem.scale / (1 + 2 / df), df + 2, problem.n)
    moments = meanvar.solve(lighter, 2, goal)
    low, high = (lower - mean).ravel(), (upper - mean).ravel()
    high[low == high] = math.inf  # the kernel would take it for an empty box
    logs, shifts = moments.results["value"].copy(), moments.mean - lighter.mean
    out = logs, shifts, moments.covariance, np.empty(n * d), np.empty(n * d)

    def work(start: int, stop: int) -> None:
        fill_gradients(low, high, np.zeros(d), problem.scale, df, *out, start, stop)

    shapes = (n,), (n, d), (n, d, d), (n, d), (n, d)
    gradient = Gradient(*map(np.reshape, out, shapes))
    if d <= _MOST_FOR_THE_KERNEL:
        run_in_chunks(work, n, 2**26 // (d + 4) ** 3, crew.current().workers)
    else:
        centred = Problem(low, high, np.zeros(d), problem.scale, df, n)
        for row in range(n):
            _convert_large(centred.row(row), Gradient(*(x[row:] for x in gradient)))
    return gradient, moments.results


def _convert_large(box: Problem, out: Gradient) -> None:
    """What `fill_gradients` does to the first row of `out`, by LAPACK or by a structure."""
    kept = np.flatnonzero(box.bounded() & (box.scale.diagonal() > 0))
    order, solved = _inverse(box.margin(kept))
    kept = kept[order]
    k, sd, cells = len(kept), np.sqrt(box.scale.diagonal()[kept]), np.ix_(kept, kept)
    shift, diagonal = out.mean[0, kept] / sd, np.diag_indices(k)
    product = solved(out.scale[0][cells] / sd / sd[:, None] + shift * shift[:, None])
    weight = (box.df + k) / (box.df + product.trace()) if box.df < math.inf else 1.0
    product *= weight
    product[diagonal] -= 1
    for field in out[1:]:
        field[0] = 0.0
    out.logs[0] -= math.log(weight)
    out.mean[0, kept] = weight * solved(shift[:, None])[:, 0] / sd
    columns = box.lower[kept], box.upper[kept], out.mean[0, kept], product[diagonal]
    limits = map(in_limits, *(x.tolist() for x in columns))
    out.lower[0, kept], out.upper[0, kept] = np.reshape(list(limits), (k, 2)).T
    product = solved(product.T) / (4 * sd * sd[:, None])
    out.scale[0][cells] = product + product.T


def _inverse(box: Problem) -> tuple[Ints, Callable[[Floats], Floats]]:
    """An order of the coordinates, and the product with the inverse of their correlations."""
    from scipy.linalg import cho_factor, cho_solve

    found = structure.find(box) if box.d > _MOST_FOR_THE_KERNEL else None
    if found and (found.distance <= structure.EXACTLY or box.d > LARGEST_DIMENSION):
        return found.order, found.solved
    return np.arange(box.d), partial(
        cho_solve, cho_factor(correlations(box.scale)[1]), check_finite=False
    )


def _is_extreme(problem: Problem) -> np.ndarray:
    """The rows with an interval that is very narrow or remote, or far out in a heavy tail."""
    lower, upper, mean = (x.reshape(-1, problem.d) for x in problem.arrays[:3])
    sd = np.sqrt(problem.scale.reshape(-1, problem.d, problem.d).diagonal(0, 1, 2))
    width, near = (upper - lower) / sd, np.maximum(lower - mean, mean - upper) / sd
    is_hard = (width < LEAST_WIDTH * (1 + np.abs(near))) | (near > GREATEST_DISTANCE)
    is_hard |= (problem.df < HEAVY) & (width > GREATEST_DISTANCE)
    return np.broadcast_to((is_hard & (width > 0) & (width < math.inf)).any(axis=1), problem.count)


def _log_faces(box: Problem, goal: Goal) -> Floats:
    """2 × d: the logs of the derivatives of p in the limits, each a censored likelihood."""
    limits, logs = np.array([box.lower, box.upper]), np.full((2, box.d), -math.inf)
    is_near = np.abs(limits - box.mean) < _NO_LIMIT * np.sqrt(box.scale.diagonal())
    sides, axes = np.nonzero(is_near & (box.lower < box.upper))
    lower, upper = (np.tile(x, (len(axes), 1)) for x in limits)
    lower[np.arange(len(axes)), axes] = upper[np.arange(len(axes)), axes] = limits[sides, axes]
    faces = replace(box, lower=lower.ravel(), upper=upper.ravel(), n=len(axes))
    own = goal if box.d <= ALWAYS_BY_FORMULA else replace(goal, releps=goal.releps or _FOR_A_FACE)
    logs[sides, axes] = likelihood.logs(faces, replace(own, log=True)).value
    return logs


def _by_the_outside(box: Problem, goal: Goal, out: Gradient) -> Results:
    """Rewrite the first row of `out`, next to 1. What the box gains, its outside loses."""
    own = replace(goal, log=True)
    result = route.solve(box, replace(own, wanted="outside", releps=goal.releps or _FOR_A_FACE))
    out.logs[0] = result["value"].item()
    out.lower[0], out.upper[0] = np.exp(_log_faces(box, goal) - out.logs[0]) * [[-1], [1]] + 0.0
    out.mean[0], tails = -out.lower[0] - out.upper[0], pieces.log_tails(box, route.solve)
    parts = pieces.split(replace(box, n=1), None, tails)
    logs = route.solve(parts, Goal(releps=0.1).for_a_part)["value"]
    rows = np.flatnonzero(logs > max(logs.max() + _NEGLIGIBLE_PIECE, LOG_OF_UNDERFLOW))
    found, results = _by_moments(parts.rows(rows), replace(own, releps=goal.releps or _FOR_A_PIECE))
    out.scale[0] = -np.tensordot(np.exp(found.logs - out.logs[0]), found.scale, 1)
    result["met"] &= results["met"].all()
    result["error"] = results["error"].max(initial=0.0)
    return result


def _mend_extreme(box: Problem, goal: Goal, out: Gradient, results: Results) -> None:
    """Rewrite the log and the derivatives in the limits of the first row of `out`."""
    value = likelihood.logs(box, replace(goal, log=True)).value
    if box.df < math.inf and (gap := abs(value - out.logs[0])) > goal.moment_tolerance(
        box.d, box.df
    ):
        results["met"][0], results["error"][0] = False, gap  # the lighter t has missed a heavy tail
    out.logs[0], pull = value, out.mean[0]
    if -value * EPSILON < _FOR_A_FACE:
        lower, upper = np.exp(_log_faces(box, goal) - value)
    else:  # the logs have no digits to spare, and a remote coordinate's law is exponential
        is_remote = np.abs(pull) * np.sqrt(box.scale.diagonal()) > GREATEST_DISTANCE
        far = np.abs(pull) / np.expm1(np.abs(pull) * (box.upper - box.lower))
        lower, upper = np.where(is_remote, far, [-out.lower[0], out.upper[0]])
    # The likelier side follows from the other, with all the digits of the mean's derivative.
    out.lower[0] = -np.where(pull > 0, upper + pull, lower)
    out.upper[0] = np.where(pull > 0, upper, lower - pull)
    out.lower[0, box.lower == -math.inf] = out.upper[0, box.upper == math.inf] = 0.0
