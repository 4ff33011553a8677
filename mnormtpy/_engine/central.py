"""Moments of a truncated normal about its mean, so that a large mean costs no digits."""

import itertools
import math
from functools import lru_cache

import numpy as np

from mnormtpy._core.lanes import Floats, Ints
from mnormtpy._engine import faces, moments
from mnormtpy._engine.box import Box
from mnormtpy._engine.cumulants import exponent_tensor
from mnormtpy._engine.exponents import exponents
from mnormtpy._engine.goal import COMPAT, LARGEST_DIMENSION, Goal
from mnormtpy._engine.tables import Table, Tables

_ROUGHLY = Goal(precise=True, maxpts=2**12, releps=0.05)


@lru_cache(maxsize=16)
def _tensor_positions(d: int, order: int) -> Ints:
    rows = exponent_tensor(d, order).reshape(-1, d)
    return exponents((order,) * d, order).positions(rows).reshape((d + 1,) * order)


def mean_of(tables: Tables) -> Floats:
    """The mean, from one level of faces."""
    box = tables.box
    origin = np.clip(box.mean, box.lower, box.upper)
    shift = tables.table(exponents((1,) * len(origin), 1), origin).values[1:]
    return np.clip(origin + shift, box.lower, box.upper)


def truncated_mean(lower: Floats, upper: Floats, mean: Floats, scale: Floats) -> Floats:
    """A start for a Markov chain: R's mean where R can compute one, and else a rough one."""
    box, d = Box(lower, upper, mean, scale, math.inf), len(mean)
    if d > LARGEST_DIMENSION:
        return np.clip(mean, lower, upper)
    if faces.entries(faces.sides_of(lower, upper), (1,) * d) > faces.MOST_ENTRIES:
        return moments.of_box(box, _ROUGHLY)[0][0]
    return mean_of(Tables(box, 1, COMPAT))


def tensor(tables: Tables, order: int, origin: Floats) -> Table:
    """A table whose values are the tensor E[(1, x - origin)^(⊗order)]."""
    d = len(origin)
    table = tables.table(exponents((order,) * d, order), origin)
    return Table(table.values[_tensor_positions(d, order)], table.log_mass, table.missed)


def regressed_tensor(box: Box, order: int, goal: Goal) -> tuple[Table, Floats]:
    """`tensor` about the mean, and that origin. Only the bounded coordinates are integrated."""
    bounded, d = box.bounded(), len(box.mean)
    inner, origin = box.margin(bounded), box.mean.copy()
    table = Table(np.ones((1,) * order), 0.0)
    if bounded.any():
        tables = Tables(inner, order, goal)
        origin[bounded] = mean_of(tables)
        table = tensor(tables, order, origin[bounded])
    if bounded.all():
        return table, origin

    # (1, x - origin) is `embedding` times the same of the bounded coordinates, plus a normal.
    slopes, residual = moments.regression(box)
    free = 1 + np.flatnonzero(~bounded)
    origin[~bounded] += slopes @ (origin[bounded] - inner.mean)
    embedding, noise = np.eye(d + 1)[:, np.append(True, bounded)], np.zeros((d + 1, d + 1))
    embedding[free, 1:], noise[np.ix_(free, free)] = slopes, residual
    signal = table.values
    for _ in range(order):
        signal = np.tensordot(signal, embedding, (0, 1))
    total = signal.copy()
    for pairs in range(1, order // 2 + 1):  # Isserlis's theorem
        term = signal[(0,) * (2 * pairs)]
        for _ in range(pairs):
            term = np.multiply.outer(term, noise)
        repeats = math.factorial(order - 2 * pairs) * math.factorial(pairs) * 2**pairs
        total += (
            sum(term.transpose(axes) for axes in itertools.permutations(range(order))) / repeats
        )
    return table._replace(values=total), origin
