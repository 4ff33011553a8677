"""Moments of a truncated normal about its mean, so that a large mean costs no digits."""

import math
from functools import lru_cache

import numpy as np

from mnormtpy._core.lanes import Floats, Ints
from mnormtpy._engine import faces, moments
from mnormtpy._engine.box import Box
from mnormtpy._engine.cumulants import exponent_tensor
from mnormtpy._engine.exponents import exponents
from mnormtpy._engine.goal import COMPAT, LARGEST_DIMENSION, Goal
from mnormtpy._engine.tables import Tables
from mnormtpy._engine.weighted_tables import Table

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
    return mean_of(Tables(box, COMPAT))


def tensor(tables: Tables, order: int, origin: Floats) -> Table:
    """A table whose values are the tensor E[(1, x - origin)^(⊗order)]."""
    d = len(origin)
    table = tables.table(exponents((order,) * d, order), origin)
    return Table(table.values[_tensor_positions(d, order)], table.log_mass, table.missed)
