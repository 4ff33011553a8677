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
from mnormtpy._engine.moments import meanvar, skew_scores
from mnormtpy._engine.polytope.matrix import correlations
from mnormtpy._engine.probability import route, structure
from mnormtpy._engine.probability.outside import near_one, pieces
from mnormtpy._engine.probability.ratios import likelihood, selection
from mnormtpy._engine.problem import LARGEST_DIMENSION, Problem
from mnormtpy._engine.run import crew
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.threads import run_in_chunks, sweep

_FOR_A_FACE, _FOR_A_PIECE = 2e-3, 3e-3  # tolerances that leave a derivative right to 1%
_NEGLIGIBLE_PIECE = math.log(1e-6)
_NO_LIMIT = 1e100  # scale units
_ROWS_IN_A_PIECE = 64  # of those that need their faces, at a few milliseconds each at most
_MOST_FOR_THE_KERNEL = 128  # coordinates: beyond, its plain loops lose to LAPACK, and delay Ctrl-C


class Gradient(NamedTuple):
    """Log-likelihoods and their derivatives, with a leading axis.

    With selection variables, `scale` is in a `skew_scores.Basis`, and their limits mean nothing.
    """

    logs: Floats
    mean: Floats
    scale: Floats
    lower: Floats
    upper: Floats


Rewrite = Callable[[Problem, Goal, Gradient, Results], None]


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
    lower, upper, mean, sd = _by_rows(problem)
    seen = lower == upper
    with np.errstate(all="ignore"):
        out, results = _by_moments(problem, goal)
        is_doubtful = (results["error"] > -SHARE_OF_A_GAP * out.logs) & ~seen.any(axis=1)
        is_extreme = _is_extreme(lower, upper, mean, sd, problem.df)
        if len(rows := np.flatnonzero(is_doubtful)):
            near = _next_to_one(problem, goal, rows, out, results["bounded"][rows])
            _rewrite(_by_the_outside, problem, goal, near, out, results)
            is_extreme[near] = False
        _rewrite(_mend_extreme, problem, goal, np.flatnonzero(is_extreme), out, results)
    meanvar.warn_if_missed(results)
    out.lower[seen] = out.upper[seen] = -0.5 * out.mean[seen]
    return out


def _next_to_one(problem: Problem, goal: Goal, rows: Ints, out: Gradient, bounded: Ints) -> Ints:
    """Those of some `rows` that are better found from their outsides. One with none gets zeros."""
    for field in out:
        field[rows[bounded == problem.selection]] = 0.0
    most = ALWAYS_BY_FORMULA if goal.method == "smooth" else math.inf  # it never changes sides
    rows = rows[(bounded > problem.selection) & (bounded <= most)]
    if problem.selection:
        return np.intersect1d(rows, likelihood.next_to_one(problem, out.logs), True)
    return near_one.seldom_left(problem, rows, route.solve)


def _rewrite(
    method: Rewrite, problem: Problem, goal: Goal, rows: Ints, out: Gradient, results: Results
) -> None:
    """Apply a method to some rows, a few at a time since each has up to 2 d faces."""

    def work(part: Ints) -> int:
        own, checks = Gradient(*(x[part] for x in out)), results[part]
        method(problem.rows(part), goal, own, checks)
        for whole, field in zip((*out, results), (*own, checks), strict=True):
            whole[part] = field
        return len(part)

    sweep(work, rows, 1 if problem.d > ALWAYS_BY_FORMULA else _ROWS_IN_A_PIECE, "faces")


def _by_rows(problem: Problem) -> tuple[Floats, ...]:
    """The limits, the means and the scale units, each n × d."""
    n, d = problem.count, problem.d
    sd = np.sqrt(problem.scale.reshape(-1, d, d).diagonal(0, 1, 2))
    parts = (x.reshape(-1, d) for x in (*problem.arrays[:3], sd))
    return tuple(x if len(x) == n else x.repeat(n, axis=0) for x in parts)


def _by_moments(problem: Problem, goal: Goal) -> tuple[Gradient, Results]:
    """All derivatives from the moments, which leaves some in the limits with few digits."""
    d, df, n = problem.d, problem.df, problem.count
    lower, upper, mean, sd = _by_rows(problem)
    origin = np.clip(mean, lower, upper)  # so that no large mean or narrow box loses digits
    low, high, centre = ((x - origin).ravel() for x in (lower, upper, mean))
    if df < math.inf:  # the moments' powers of such a limit would overflow
        farthest = _NO_LIMIT * sd.ravel()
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
    if problem.selection:  # the kernel overwrites the moments
        kept = gradient.mean.copy(), gradient.scale.copy()
    if d <= _MOST_FOR_THE_KERNEL:
        run_in_chunks(work, n, 2**26 // (d + 4) ** 3, crew.current().workers)
    else:
        centred = Problem(low, high, np.zeros(d), problem.scale, df, n)
        for row in range(n):
            _convert_large(centred.row(row), Gradient(*(x[row:] for x in gradient)))
    if problem.selection:
        chances = _of_the_selection(selection.alone(problem), goal)
        weights = np.exp(moments.results["value"] - logs)
        gradient.scale[:] = skew_scores.Basis(problem).in_scale(*kept, weights, chances.scale)
        gradient.mean[:, problem.shown :] -= chances.mean
        logs -= chances.logs
    return gradient, moments.results


def _of_the_selection(box: Problem, goal: Goal) -> Gradient:
    fields = at_once(box, goal)
    return Gradient(*(np.array([x]) for x in fields)) if fields else solve(box, goal)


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


def _is_extreme(lower: Floats, upper: Floats, mean: Floats, sd: Floats, df: float) -> np.ndarray:
    """The rows with an interval that is very narrow or remote, or far out in a heavy tail."""
    width, near = (upper - lower) / sd, np.maximum(lower - mean, mean - upper) / sd
    is_hard = (width < LEAST_WIDTH * (1 + np.abs(near))) | (near > GREATEST_DISTANCE)
    is_hard |= (df < HEAVY) & (width > GREATEST_DISTANCE)
    return (is_hard & (width > 0) & (width < math.inf)).any(axis=1)


def _log_faces(boxes: Problem, goal: Goal) -> Floats:
    """2 × n × d: the logs of the derivatives of p in the limits, each a censored likelihood."""
    lower, upper, mean, sd = _by_rows(boxes)
    limits, logs = np.array([lower, upper]), np.full((2, *lower.shape), -math.inf)
    is_near = (np.abs(limits - mean) < _NO_LIMIT * sd) & (lower < upper)
    sides, rows, axes = np.nonzero(is_near[..., : boxes.shown])
    lower, upper, faces = lower[rows], upper[rows], np.arange(len(rows))
    lower[faces, axes] = upper[faces, axes] = limits[sides, rows, axes]
    stack = boxes.rows(rows).within(lower.ravel(), upper.ravel())
    if boxes.d > ALWAYS_BY_FORMULA:
        goal = replace(goal, releps=goal.releps or _FOR_A_FACE)
    logs[sides, rows, axes] = likelihood.logs(stack, replace(goal, log=True)).value
    return logs


def _by_the_outside(boxes: Problem, goal: Goal, out: Gradient, results: Results) -> None:
    """Rewrite rows next to 1. What a box gains, its outside loses."""
    n, d, p = boxes.count, boxes.d, boxes.shown
    found = likelihood.outside(boxes, replace(goal, releps=goal.releps or _FOR_A_FACE)).flipped()
    out.logs[:] = found.value
    faces = np.exp(_log_faces(boxes, goal) - out.logs[:, None])
    out.lower[:], out.upper[:] = 0.0 - faces[0], faces[1]
    outer = selection.everywhere(boxes) if boxes.selection else None
    parts = pieces.split(boxes, outer, pieces.log_tails(boxes, route.solve))
    logs = route.solve(parts, Goal(releps=0.1).for_a_part)["value"].reshape(n, 2 * d)
    matters = logs > logs.max(axis=1, keepdims=True) + _NEGLIGIBLE_PIECE
    rows, places = np.nonzero(matters & (out.logs[:, None] < 0))
    own = replace(goal, log=True, releps=goal.releps or _FOR_A_PIECE)
    losses, checks = _by_moments(parts.rows(rows * 2 * d + places), own)
    losses.mean[places >= d] *= -1  # those pieces are reflected
    shares = np.exp(losses.logs - out.logs[rows])[:, None]
    out.mean[:] = out.scale[:] = 0.0
    np.subtract.at(out.mean, rows, shares * losses.mean)
    np.subtract.at(out.scale, rows, shares[:, None] * losses.scale)
    out.mean[:, :p] = (faces[0] - faces[1])[:, :p]
    results["met"], results["error"] = found.met, 0.0
    np.logical_and.at(results["met"], rows, checks["met"])
    np.maximum.at(results["error"], rows, checks["error"])


def _mend_extreme(boxes: Problem, goal: Goal, out: Gradient, results: Results) -> None:
    """Rewrite the logs and the derivatives in the limits."""
    values = likelihood.logs(boxes, replace(goal, log=True)).value
    if boxes.df < math.inf:  # the lighter t may have missed a heavy tail
        gaps = np.abs(values - out.logs)
        has_missed = gaps > goal.moment_tolerance(boxes.d, boxes.df)
        results["met"][has_missed], results["error"][has_missed] = False, gaps[has_missed]
    out.logs[:], pull, (low, high, _, sd) = values, out.mean, _by_rows(boxes)
    # Where the logs have no digits to spare, a remote coordinate's law is exponential.
    far = np.abs(pull) / np.expm1(np.abs(pull) * (high - low))
    faces = np.where(np.abs(pull) * sd > GREATEST_DISTANCE, far, [-out.lower, out.upper])
    if len(rows := np.flatnonzero(-values * EPSILON < _FOR_A_FACE)):
        faces[:, rows] = np.exp(_log_faces(boxes.rows(rows), goal) - values[rows, None])
    # The likelier side follows from the other, with all the digits of the mean's derivative.
    out.lower[:] = -np.where(pull > 0, faces[1] + pull, faces[0])
    out.upper[:] = np.where(pull > 0, faces[1], faces[0] - pull)
    out.lower[low == -math.inf] = out.upper[high == math.inf] = 0.0
