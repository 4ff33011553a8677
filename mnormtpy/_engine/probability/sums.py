"""Weighted sums of probabilities, in which each term gets only the accuracy that it needs."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability.estimates import Estimate, Solver
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

_ROUGHLY = 2e-2  # the tolerance of a term while the size of the sum is unknown
_MARGIN = 0.8  # of the tolerance that terms share, as that size is still rough


def log_sums(logs: Floats) -> Floats:
    """log Σ exp along each row."""
    largest = np.maximum(logs.max(axis=1), np.finfo(float).min)
    return largest + np.log(np.exp(logs - largest[:, None]).sum(axis=1))


def total(
    terms: Problem,
    weights: Floats,
    least: Floats,
    allowed: Callable[[Floats], Floats],
    power: int,
    goal: Goal,
    solve: Solver,
) -> Estimate:
    """n sums of m consecutive terms each, to the relative errors `allowed` for their logs.

    `weights` is n × m, and `least` bounds the sums from below: both are logs. Errors add up in the
    `power` 2 if they are independent, and else 1. NumPy's warnings must be off.
    """
    part = replace(goal.precisely.for_a_part, abseps=None, is_lenient=not goal.is_explicit)
    floors = least[:, None] + math.log(_ROUGHLY / weights.shape[1]) - weights
    results = solve(terms, replace(part, releps=_ROUGHLY), floors.ravel())

    def add_up() -> tuple[Floats, Floats]:
        logs = results["value"].reshape(weights.shape) + weights
        sums = log_sums(logs)
        shares = np.exp(logs - sums[:, None])
        return sums, np.where(shares > 0, shares * results["error"].reshape(weights.shape), 0.0)

    sums, errors = add_up()
    need = allowed(sums)[:, None]
    is_short = ~(np.linalg.norm(errors, power, axis=1, keepdims=True) <= need)
    # Where work is inverse to the error, these shares make the least work in all.
    claims = np.minimum(errors, 1.0) ** (1 / (power + 1))
    share = _MARGIN * need * claims / np.linalg.norm(claims, power, axis=1, keepdims=True)
    share = np.maximum(share, (1 - _MARGIN) * need / weights.shape[1])
    if len(rows := np.flatnonzero(is_short & (errors > share))):
        floors = (np.log(share) + sums[:, None] - weights).ravel()[rows]
        # The floors set the accuracy. The tightest relative need only helps to choose a method.
        needs = np.exp(floors - results["value"][rows]) / (1 + results["error"][rows])
        tightest = float(np.fmax(np.fmin(needs, _ROUGHLY), EPSILON).min())
        results[rows] = solve(terms.rows(rows), replace(part, releps=tightest), floors)
        sums, errors = add_up()
    error = np.linalg.norm(errors, power, axis=1)
    are_met = results["met"].reshape(weights.shape).all(axis=1)
    return Estimate(np.minimum(sums, 0.0), error, (error <= need[:, 0]) | are_met)
