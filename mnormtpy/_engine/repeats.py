"""Equal rows of a stack, such as common detection limits make. A costly one is solved only once."""

import math
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._engine.problem import Problem

_COSTLY = 4  # bounded coordinates: with fewer, a row costs little more than looking for its twins


class Repeats(NamedTuple):
    """The rows to solve, and for each row the place of its twin among them."""

    first: Ints
    places: Ints


def find(problem: Problem, more: Floats | None = None) -> Repeats | None:
    """None if no costly row repeats another. Each may have one `more` number that must agree."""
    n, d = problem.count, problem.d
    if n < 2 or d < _COSTLY:
        return None
    lower, upper = (x.reshape(-1, d) for x in problem.arrays[:2])
    counts = ((lower > -math.inf) | (upper < math.inf)) @ np.ones(d)
    if len(costly := np.flatnonzero(np.broadcast_to(counts >= _COSTLY, n))) < 2:
        return None
    parts = [x.reshape(n, -1) for x in (*problem.arrays, *(problem.root or ())) if len(x) > d]
    parts.append(np.zeros((n, 1)) if more is None else more[:, None])
    twins, seen = np.arange(n), dict[bytes, int]()
    for row, numbers in zip(costly.tolist(), np.hstack([x[costly] for x in parts]), strict=True):
        twins[row] = seen.setdefault(numbers.tobytes(), row)
    return Repeats(*np.unique(twins, return_inverse=True)) if len(seen) < len(costly) else None
