"""Sums of probabilities, in which each term gets only the accuracy that it needs."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability.estimates import Estimate, Solver, in_bands, unsolved
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

_ROUGHLY = 2e-2  # the tolerance of a term while the size of the sum is unknown
_MARGIN = 0.8  # of the tolerance that terms share, as that size is still rough


def log_sums(logs: Floats) -> Floats:
    """log Σ exp along each row."""
    largest = np.maximum(logs.max(axis=1), np.finfo(float).min)
    return largest + np.log(np.exp(logs - largest[:, None]).sum(axis=1))


class Terms:
    """The 2 d pieces of the outsides of n boxes, and what is known of them.

    NumPy's warnings must be off.
    """

    def __init__(self, pieces: Problem, solve: Solver) -> None:
        d, n = pieces.d, pieces.count // (2 * pieces.d)
        self.pieces, self.solve, self.shape = pieces, solve, (n, 2 * d)
        self.every, self.results = np.arange(pieces.count), unsolved(pieces.count)
        # A piece that equals its mirror image is solved once.
        vectors = np.stack([pieces.lower, pieces.upper, pieces.mean]).reshape(3, n, 2, d, d)
        vectors = vectors if pieces.is_noncentral else vectors - vectors[2]
        is_twin = np.zeros((n, 2, d), bool)
        is_twin[:, 1] = (vectors[:, :, 0] == vectors[:, :, 1]).all(axis=(0, 3))
        self.sources = self.every - d * is_twin.ravel()

    def improve(self, rows: Ints, goal: Goal, harmless: Floats) -> None:
        """Solve some pieces. `harmless` has an entry for every piece."""
        rows = rows[self.sources[rows] == rows]
        self.results[rows] = self.solve(self.pieces.rows(rows), goal, harmless[rows])

    def field(self, name: str) -> Floats:
        """A field of the results, with a row for each box."""
        return self.results[name][self.sources].reshape(self.shape)

    def sums(self) -> tuple[Floats, Floats]:
        """The logs of the sums, and the relative error that each piece adds to its own."""
        sums = log_sums(logs := self.field("value"))
        shares = np.exp(logs - sums[:, None])
        return sums, np.where(shares > 0, shares * self.field("error"), 0.0)

    def errors(self) -> Floats:
        """The relative errors of the sums."""
        return _combined(self.sums()[1])[:, 0]


def _combined(errors: Floats) -> Floats:
    """Errors are independent, but for those of the two sides of a coordinate."""
    return np.linalg.norm(errors.reshape(len(errors), 2, -1).sum(axis=1), axis=1, keepdims=True)


def total(terms: Terms, least: Floats, allowed: Callable[[Floats], Floats], goal: Goal) -> Estimate:
    """The sums, to the errors `allowed` for their logs. The logs `least` bound them from below."""
    count = terms.shape[1]
    part = replace(goal.without_r.for_a_part, abseps=None, is_lenient=not goal.is_explicit)
    harmless = least.repeat(count) + math.log(_ROUGHLY / count)
    terms.improve(terms.every, replace(part, releps=_ROUGHLY), harmless)
    sums, errors = terms.sums()
    need = allowed(sums)[:, None]
    # Where work is inverse to the error, these shares make the least work in all.
    claims = np.minimum(errors, 1.0) ** (1 / 3)
    share = np.maximum(_MARGIN * need * claims / _combined(claims), (1 - _MARGIN) * need / count)
    is_short = ~(_combined(errors) <= need) & (errors > share)
    if len(boxes := np.flatnonzero(is_short.any(axis=1))):
        # These absolute errors set the accuracy. The relative one only helps to choose a method.
        harmless = np.log(share) + sums[:, None]
        needs = harmless - terms.field("value") - np.log1p(terms.field("error"))
        tightest = np.fmin(needs, math.log(_ROUGHLY)).min(axis=1, where=is_short, initial=0.0)
        for band, releps in in_bands(np.maximum(tightest[boxes], math.log(EPSILON))):
            rows = terms.every.reshape(terms.shape)[boxes[band]][is_short[boxes[band]]]
            terms.improve(rows, replace(part, releps=releps), harmless.ravel())
        sums, errors = terms.sums()
    error, are_met = _combined(errors)[:, 0], terms.field("met").all(axis=1)
    return Estimate(np.minimum(sums, 0.0), error, (error <= need[:, 0]) | are_met)
