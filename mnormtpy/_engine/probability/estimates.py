"""Probabilities on their way through the engine."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.verdict import PENDING, PRECISE, RESULT, Results

LOG_OF_UNDERFLOW = -750.0  # a probability below rounds to 0
FIRST_ROW = np.zeros(1, np.int64)
Solver = Callable[..., Results]  # `route.solve`, for steps that make problems of their own

_BAND = 0.71  # in the log: about a factor of 2, and not round, so that no input lies on an edge
_UNSOLVED = bytearray(np.array([(0.0, math.inf, False, PENDING, 0, -math.inf)], RESULT).tobytes())


class Estimate(NamedTuple):
    """The first fields of RESULT: numbers for one problem, and arrays for a stack."""

    value: Any  # the log of the probability
    error: Any  # relative
    met: Any = True
    method: Any = PRECISE

    @staticmethod
    def of(results: Results, n: int | None) -> "Estimate":
        """The estimate that some results hold, for a problem with this `n`."""
        if n is None:
            return Estimate(*results.item()[:4])
        return Estimate(*(results[name] for name in Estimate._fields))

    def flipped(self) -> "Estimate":
        """The estimate of 1 - p, for a stack."""
        with np.errstate(all="ignore"):
            mass, rest = np.exp(self.value), -np.expm1(self.value)
            value = np.where(mass < 0.5, np.log1p(-mass), np.log(rest)) + 0.0
            error = np.where((mass > 0) & (rest > 0), self.error * mass / rest, 0.0)
        return self._replace(value=value, error=error)

    def write(self, results: Results, rows: Ints | int | slice) -> None:
        """Put the estimate into some rows of results."""
        for name, field in zip(self._fields, self, strict=True):
            results[name][rows] = field


def unsolved(count: int) -> Results:
    """Results that no method has filled."""
    return np.frombuffer(_UNSOLVED * count, RESULT)


def in_bands(logs: Floats) -> Iterator[tuple[Ints, float]]:
    """Groups of rows, each with a tolerance a little below those whose `logs` its rows ask for.

    A stack is solved with one tolerance. The tightest of all would let a row depend on the others.
    """
    levels = np.floor(np.maximum(logs, LOG_OF_UNDERFLOW) / _BAND)
    for level in np.unique(levels).tolist():
        yield np.flatnonzero(levels == level), math.exp(level * _BAND)


def pending(results: Results, least: int = 0, most: float = math.inf) -> Ints:
    """The rows still to be settled that have from `least` to `most` bounded coordinates."""
    if len(results) == 1:
        _, _, _, method, bounded, _ = results.item()
        return FIRST_ROW[: method == PENDING and least <= bounded <= most]
    bounded = results["bounded"]
    return np.flatnonzero((results["method"] == PENDING) & (bounded >= least) & (bounded <= most))
