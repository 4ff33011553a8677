"""Sums of probabilities, in which each term gets only the accuracy that it needs."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability.cubature import smooth_points
from mnormtpy._engine.probability.estimates import Estimate, Solver, unsolved
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

_ROUGHLY = 2e-2  # the tolerance of a term while the size of the sum is unknown
_MARGIN = 0.8  # of the tolerance that terms share, as that size is still rough
_SHARERS = 4


def log_sums(logs: Floats) -> Floats:
    """log Σ exp along each row."""
    largest = np.maximum(logs.max(axis=1), np.finfo(float).min)
    return largest + np.log(np.exp(logs - largest[:, None]).sum(axis=1))


def total(
    terms: Problem, least: Floats, allowed: Callable[[Floats], Floats], goal: Goal, solve: Solver
) -> Estimate:
    """The sums of the `outside.pieces` of n boxes, to the errors `allowed` for their logs.

    The logs `least` bound the sums from below. NumPy's warnings must be off.
    """
    n, d = len(least), terms.d
    part = replace(goal.precisely.for_a_part, abseps=None, is_lenient=not goal.is_explicit)
    # A piece that equals its mirror image is solved once.
    vectors = np.stack([terms.lower, terms.upper, terms.mean]).reshape(3, n, 2, d, d)
    vectors = vectors if terms.is_noncentral else vectors - vectors[2]
    is_twin = np.zeros((n, 2, d), bool)
    is_twin[:, 1] = (vectors[:, :, 0] == vectors[:, :, 1]).all(axis=(0, 3))
    sources, results = np.arange(terms.count) - d * is_twin.ravel(), unsolved(terms.count)

    def add_up(rows: Ints, own: Goal, floors: Floats) -> tuple[Floats, Floats]:
        rows = rows[sources[rows] == rows]
        results[rows] = solve(terms.rows(rows), own, floors[rows])
        logs = results["value"][sources].reshape(n, 2 * d)
        sums = log_sums(logs)
        shares = np.exp(logs - sums[:, None])
        return sums, np.where(shares > 0, shares * results["error"][sources].reshape(n, -1), 0.0)

    def combined(errors: Floats) -> Floats:
        """Errors are independent, but for those of the two sides of a coordinate."""
        return np.linalg.norm(errors.reshape(n, 2, d).sum(axis=1), axis=1, keepdims=True)

    every = np.arange(terms.count)
    if goal.smooth:  # their errors average out, so each needs fewer points
        own = replace(part, maxpts=smooth_points(d, goal) // _SHARERS, releps=0.0)
        sums, errors = add_up(every, own, np.full(terms.count, -math.inf))
        error = combined(errors)[:, 0]
        return Estimate(
            np.minimum(sums, 0.0), error, error <= (allowed(sums) if goal.is_explicit else 0.1)
        )
    floors = least.repeat(2 * d) + math.log(_ROUGHLY / (2 * d))
    sums, errors = add_up(every, replace(part, releps=_ROUGHLY), floors)
    need = allowed(sums)[:, None]
    # Where work is inverse to the error, these shares make the least work in all.
    claims = np.minimum(errors, 1.0) ** (1 / 3)
    share = np.maximum(_MARGIN * need * claims / combined(claims), (1 - _MARGIN) * need / (2 * d))
    if len(rows := np.flatnonzero(~(combined(errors) <= need) & (errors > share))):
        floors = (np.log(share) + sums[:, None]).ravel()
        # The floors set the accuracy. The tightest relative need only helps to choose a method.
        known = results[sources[rows]]
        needs = np.exp(floors[rows] - known["value"]) / (1 + known["error"])
        tightest = float(np.fmax(np.fmin(needs, _ROUGHLY), EPSILON).min())
        sums, errors = add_up(rows, replace(part, releps=tightest), floors)
    error, are_met = combined(errors)[:, 0], results["met"][sources].reshape(n, -1).all(axis=1)
    return Estimate(np.minimum(sums, 0.0), error, (error <= need[:, 0]) | are_met)
