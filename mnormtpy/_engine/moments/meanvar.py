"""Truncated means and covariances: which method takes which problem.

The steps work like those of `probability.route`. A result's value is the log mass of its box, and
its error is in standard deviations.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.moments.meanvar import WIDEST, meanvar
from mnormtpy._core.probability.accuracy import (
    ALWAYS_BY_FORMULA,
    MOST_BY_FORMULA,
    NEAR_SINGULAR_ALLOWANCE,
)
from mnormtpy._core.probability.verdict import Results
from mnormtpy._engine import observed, repeats
from mnormtpy._engine.moments import formulas, regression
from mnormtpy._engine.moments.formulas import Moments
from mnormtpy._engine.polytope import limits
from mnormtpy._engine.polytope.shape import Shape, steep
from mnormtpy._engine.probability import nested, smooth, structure
from mnormtpy._engine.probability.estimates import FIRST_ROW, Estimate, pending, unsolved
from mnormtpy._engine.probability.formulas import CANCELLED, FINER
from mnormtpy._engine.probability.weighted import cubature
from mnormtpy._engine.probability.weighted.proposal import Proposal
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.threads import sweep
from mnormtpy._engine.run.warn import warn

_NO_RESULTS = unsolved(0)


def is_small(problem: Problem, goal: Goal) -> bool:
    """Whether a problem is so quick that an attempt which fails costs little."""
    takes_six = goal.method != "smooth" and problem.df == math.inf
    most = MOST_BY_FORMULA if takes_six else ALWAYS_BY_FORMULA
    return problem.n is None and len(problem.scale) <= most


def at_once(
    problem: Problem, order: int, goal: Goal
) -> tuple[Floats, Floats, Floats, Results] | None:
    """The fields of `solve`, if its first step settles one small problem, checked or not."""
    if problem.root is not None or not is_small(problem, goal):
        return None
    p = problem.shown
    out = np.empty(p), np.empty((p, p)), np.empty((p, p)), _NO_RESULTS
    is_met = meanvar(*problem.arrays, problem.df, order, goal.releps, 1.0, *out, FIRST_ROW)
    return out if is_met else None


def solve(problem: Problem, order: int, goal: Goal) -> Moments:
    """The moments of a problem or a stack. With an `order` of 1, the second ones may be NaN."""
    problem, left, p = limits.merged(problem), problem.count, problem.shown
    out = Moments(
        np.empty(left * p), np.empty((left * p, p)), np.empty((left * p, p)), unsolved(left)
    )
    if observed.marks(problem).any():
        _given_the_observed(problem, order, goal, out)
        return out
    if twins := repeats.find(problem):
        for whole, part in zip(out, solve(problem.rows(twins.first), order, goal), strict=True):
            whole.reshape(left, -1)[:] = part.reshape(len(twins.first), -1)[twins.places]
        return out
    if problem.d > ALWAYS_BY_FORMULA:  # so that no kernel is compiled to say that there are many
        lower, upper = (x.reshape(-1, problem.d) for x in problem.arrays[:2])
        out.results["bounded"] = ((lower > -math.inf) | (upper < math.inf)).sum(axis=1)
    if has_steep_rows := problem.root is not None and (costs := steep(problem)).any():
        work = partial(_by_shape, problem, order, goal, out, costs)
        left -= sweep(work, np.flatnonzero(costs), 1, "constraints")
    if goal.method == "smooth":
        left -= _one_by_one(problem, order, goal, out, smooth.many_limits)
    for step in _STEPS:
        if left:
            left -= step(problem, order, goal.handed_over, out)
    if has_steep_rows:
        out.results["error"] += costs
    return out


def warn_if_missed(results: Results) -> None:
    """For moments that cannot carry their status."""
    if not results["met"].all():
        worst = results["error"][~results["met"]].max()
        warn(f"the moments missed their tolerance: errors may reach {worst:.1g} s.d.")


def _given_the_observed(problem: Problem, order: int, goal: Goal, out: Moments) -> None:
    def work(rows: Ints, given: Problem, logs: Floats) -> None:
        observed.require_possible(logs)
        for whole, part in zip(out, solve(given, order, goal), strict=True):
            whole.reshape(problem.count, -1)[rows] = part.reshape(len(rows), -1)
        out.results["value"][rows] += logs

    observed.in_groups(problem, work)


def _by_shape(
    problem: Problem, order: int, goal: Goal, out: Moments, costs: Floats, part: Ints
) -> int:
    """Takes a `steep` row that is thin or has no volume. Or else turns its cost into an error."""
    with np.errstate(all="ignore"):
        shape = Shape(problem.row(row := part.item()))
        if shape.has_volume and not shape.is_thin:
            costs[row] = shape.rounding(costs[row])
            return 0
        costs[row] = 0.0
        _improve(shape.box, order, goal.handed_over, _of_a_row(out, row))
    return 1


def _of_a_row(out: Moments, row: int) -> Moments:
    p = out.second.shape[1]
    at = slice(row * p, (row + 1) * p)
    return Moments(out.mean[at], out.second[at], out.covariance[at], out.results[row:][:1])


def _formulas(problem: Problem, order: int, goal: Goal, out: Moments, finer: float = 1.0) -> int:
    """Takes up to five or six bounded coordinates, by Galarza et al. Passes on what cancels."""
    if problem.d > WIDEST:
        return 0
    rows = pending(out.results, 0 if finer == 1 else 2, MOST_BY_FORMULA)
    if finer != 1:
        rows = rows[out.results["error"][rows] < CANCELLED]
    return formulas.attempt(problem, order, goal.releps, finer, out, rows)


def _nested(problem: Problem, order: int, goal: Goal, out: Moments) -> int:
    """Takes what `nested.step` would, but leaves a larger structure to its quicker recursion."""
    if goal.method == "frozen":
        return 0
    return nested.attempt(problem, order, goal, out[:3], out.results)


def _one_by_one(
    problem: Problem,
    order: int,
    goal: Goal,
    out: Moments,
    which: Callable[[Results], Ints] = pending,
) -> int:
    """Takes the rows that `which` picks, whatever they are."""

    def work(part: Ints) -> int:
        with np.errstate(all="ignore"):
            _improve(problem.row(row := part.item()), order, goal, _of_a_row(out, row))
        return 1

    return sweep(work, which(out.results), 1, "hard cases")


_STEPS: list[Callable[[Problem, int, Goal, Moments], int]] = [
    _formulas,
    partial(_formulas, finer=FINER),
    _nested,
    _one_by_one,
]


def _improve(box: Problem, order: int, goal: Goal, out: Moments) -> None:
    """Replace what the formulas gave for one box, unless that is as good."""
    best, bounded, p = Estimate.of(out.results, None), box.bounded(), len(out.mean)
    tolerance = goal.moment_tolerance(k := int(bounded.sum()), box.df)
    if k > 1 and best.error <= tolerance * NEAR_SINGULAR_ALLOWANCE:
        inner = box.margin(bounded)
        is_plain = inner.scale.diagonal().all() and not (k > 3 and structure.find(inner))
        if is_plain and best.error <= tolerance * cubature.allowance(Proposal(inner), goal):
            return Estimate(best.value, best.error).write(out.results, 0)
    mean, covariance, found = regression.moments(box.joint(), order, tolerance, goal, solve)
    if found.error == math.inf == best.error:
        refusals.extreme_box()
    if not found.met and found.error > best.error:
        return Estimate(best.value, best.error, False).write(out.results, 0)
    has_mean, has_second = box.existence()
    has_second &= order == 2
    if not (np.isfinite(mean[has_mean]).all() and np.isfinite(covariance[has_second]).all()):
        refusals.extreme_box()
    out.mean[:] = np.where(has_mean, mean, math.nan)[:p]
    out.covariance[:] = np.where(has_second, covariance, math.nan)[:p, :p]
    out.second[:] = out.covariance + np.outer(out.mean, out.mean)
    return found.write(out.results, 0)
