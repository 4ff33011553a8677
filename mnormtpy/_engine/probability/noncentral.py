"""The noncentral t, (Z + mean) / r, as a mixture of normal probabilities over the radius r.

The trapezoid rule runs over t, with log r = t - exp(onset - t): its nodes spread out once every
limit times r is small. It converges geometrically, so its even and odd nodes tell its error.
"""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.radius import fill_log_densities, node_density
from mnormtpy._core.probability.verdict import PENDING, Results, allowed_error
from mnormtpy._engine.probability import outside, sums
from mnormtpy._engine.probability.estimates import Estimate, Solver
from mnormtpy._engine.probability.formulas import LARGEST_DIRECT
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.threads import sweep

_ROUGHLY = Goal(releps=0.1).for_a_part
_MOST_NODES, _MOST_PROBES, _MOST_HALVINGS = 2**17, 2**13, 5
_GREATEST_SHIFT = 1e3  # in standard deviations. The nodes needed grow in proportion
_LEAST_LOG_RADIUS = -300.0  # there every limit that matters is as good as 0
_LEAST_GAP, _SHORT_GAP = 0.02, 0.5  # of -log p: below, the outside may be the better side


def by_radii(problem: Problem, goal: Goal, results: Results, solve: Solver) -> int:
    """Takes any noncentral t. Passes on what is too near 1."""
    own = goal if len(results) == 1 else goal.for_a_row

    def work(rows: Ints) -> int:
        for row in rows.tolist():
            with np.errstate(all="ignore"):
                _estimate(problem.row(row), results["floor"][row], own, solve).write(results, row)
        return int((results["method"][rows] != PENDING).sum())

    return sweep(work, np.arange(len(results)), 1, goal, "noncentral t")


def _estimate(box: Problem, floor: float, goal: Goal, solve: Solver) -> Estimate:
    if not (box.lower < box.upper).all():
        return Estimate(-math.inf if (box.lower <= box.upper).all() else math.nan, 0.0)
    if not (k := int(box.bounded().sum())):
        return Estimate(0.0, 0.0)

    def allowed(value: float, gap: float = _LEAST_GAP) -> float:
        return allowed_error(min(max(value, -1e300), -gap), k, box.df, floor, goal.aim)

    folds = math.log(1e2 / min(max(allowed(-1.0), 1e-14), 1e-3))
    sd = np.sqrt(box.scale.diagonal())
    shift = np.abs(box.mean / sd).max(where=box.bounded() & (sd > 0), initial=0.0)
    if shift > _GREATEST_SHIFT:
        refusals.noncentrality(shift, _GREATEST_SHIFT)
    # A little finer than usual: a second attempt would cost twice the first.
    step = 0.8 / node_density(folds, box.df + k + shift * shift)
    for _ in range(_MOST_HALVINGS):
        radii, weights, least = _nodes(box, step, folds, solve)
        halves = sums.total(
            _normals(box, radii.ravel()),
            weights,
            np.full(2, least),
            lambda logs: np.full(2, 0.8 * allowed(np.logaddexp(*logs))),
            1,
            goal,
            solve,
        )
        value = float(np.logaddexp(*halves.value))
        if value == -math.inf:
            return Estimate(value, 0.0)
        shares = np.exp(halves.value - value)
        own_error = 3 * (shares[0] - shares[1]) ** 2 + 4 * math.exp(-folds)
        if radii.shape[1] == _MOST_NODES:  # they may not have reached the end
            return Estimate(min(value, 0.0), math.inf, False)
        if own_error <= 0.2 * allowed(value):
            break
        step /= 2
    value, error = min(value, 0.0), float(shares @ halves.error + own_error)
    is_short = error > allowed(value, 0.0) or (k > LARGEST_DIRECT and value > -_LEAST_GAP)
    if is_short and value > -_SHORT_GAP and not goal.is_part:
        return Estimate(value, error, False, PENDING)
    return Estimate(value, error, halves.met.all() and own_error <= allowed(value))


def next_to_one(problem: Problem, goal: Goal, results: Results, solve: Solver) -> int:
    """Takes what `by_radii` has passed on, as 1 less the outside."""
    rows = np.flatnonzero(results["method"] == PENDING)
    outside.estimate(problem.rows(rows), None, goal, solve).flipped().write(results, rows)
    return len(rows)


def _normals(box: Problem, radii: Floats) -> Problem:
    lower, upper = (np.outer(radii, x).ravel() for x in (box.lower, box.upper))
    return Problem(lower, upper, box.mean, box.scale, math.inf, len(radii))


def _nodes(box: Problem, step: float, folds: float, solve: Solver) -> tuple[Floats, Floats, float]:
    """The radii that matter and their log weights, even above odd, and a log below the sum."""
    sd = np.sqrt(box.scale.diagonal())
    sizes = np.abs([box.lower, box.upper]) * (1 + np.abs(box.mean) / sd) / sd
    onset = math.log(0.06 / sizes.max(where=np.isfinite(sizes), initial=1.0))
    onset -= 0.5 * math.log1p(box.df)  # so that a narrow law of r is left in place

    def terms(t: Floats) -> tuple[Floats, Floats]:
        extra, weights = np.exp(onset - t), np.empty(len(t))
        fill_log_densities(t - extra, box.df, weights)
        return np.exp(np.maximum(t - extra, _LEAST_LOG_RADIUS)), weights + np.log(
            step * (1 + extra)
        )

    def rough(t: Floats) -> Floats:
        radii, weights = terms(t)
        return weights + solve(_normals(box, radii), _ROUGHLY)["value"]

    # A ladder of doubling distances finds a large term, and then where the weights are too small.
    ladder = math.exp(onset) + step * np.sinh(0.5 * np.arange(-60, 61))
    ladder = ladder[(ladder > onset - 30) & (ladder < 300)]
    radii, weights = terms(ladder)
    least = rough(ladder[[np.argmax(weights + _bounds(box, radii, sd))]]).item()
    threshold = least - folds if least > -math.inf else -750.0
    inside = np.flatnonzero(weights >= threshold)
    first, last = ladder[max(inside[0] - 1, 0)], ladder[min(inside[-1] + 1, len(ladder) - 1)]
    for _ in range(3):  # each pass narrows a range that is too wide for the step
        count = min((last - first) / step, _MOST_PROBES)
        t = first + max(step, (last - first) / _MOST_PROBES) * np.arange(count + 2)
        radii, weights = terms(t)
        heights = weights + _bounds(box, radii, sd)
        if len(t) > 64:
            threshold = max(threshold, rough(t[[heights.argmax()]]).item() - folds)
        inside = np.flatnonzero(heights >= min(threshold, heights.max()))
        start, stop = max(inside[0] - 1, 0), min(inside[-1] + 1, len(t) - 1)
        if len(t) <= _MOST_PROBES:
            break
        first, last = t[start], t[stop]
    radii, weights = terms(
        t[start]
        + step * np.arange(2 * min(math.ceil((t[stop] - t[start]) / step / 2 + 0.5), _MOST_NODES))
    )
    return radii.reshape(-1, 2).T, weights.reshape(-1, 2).T, threshold + folds - 1


def _bounds(box: Problem, radii: Floats, sd: Floats) -> Floats:
    """Logs above the normal probabilities: no box is likelier than its least likely side."""
    lower, upper = ((np.outer(radii, x) - box.mean) / sd for x in (box.lower, box.upper))
    near = np.fmax(np.fmax(lower, -upper), 0.0)
    return (
        np.fmin(np.log(0.4 * np.outer(radii, (box.upper - box.lower) / sd)), 0.0)
        - 0.5 * near * near
    ).min(axis=1)
