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


def rough_mean(box: Box) -> Floats:
    """The mean to within a fraction of a standard deviation."""
    return moments.of_box(box, _ROUGHLY)[0][0]


def truncated_mean(lower: Floats, upper: Floats, mean: Floats, scale: Floats) -> Floats:
    """A start for a Markov chain: R's mean where R can compute one, and else a rough one."""
    box, d, origin = (
        Box(lower, upper, mean, scale, math.inf),
        len(mean),
        np.clip(mean, lower, upper),
    )
    if d > LARGEST_DIMENSION:
        return origin
    if not faces.is_affordable(faces.sides_of(lower, upper), (1,) * d, 1):
        return rough_mean(box)
    shift = Tables(box, COMPAT).table(exponents((1,) * d, 1), origin).values[1:]
    return np.clip(origin + shift, lower, upper)


def tensor(tables: Tables, order: int, origin: Floats) -> Table:
    """A table whose values are the tensor E[(1, x - origin)^(⊗order)]."""
    d = len(origin)
    table = tables.table(exponents((order,) * d, order), origin)
    return table._replace(values=table.values[_tensor_positions(d, order)])
