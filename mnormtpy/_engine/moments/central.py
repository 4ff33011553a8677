"""Moments of a truncated normal about its mean, so that a large mean costs no digits."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._engine.moments import faces, meanvar
from mnormtpy._engine.moments.cumulants import exponent_tensor
from mnormtpy._engine.moments.exponents import Exponents, exponents
from mnormtpy._engine.moments.tables import Tables
from mnormtpy._engine.moments.weighted_tables import Table
from mnormtpy._engine.problem import LARGEST_DIMENSION, Problem
from mnormtpy._engine.run.goal import Goal

# Seeded chains start from these means, so both goals must stay as they were released.
_ROUGHLY, _AS_IN_R = (
    Goal(method="frozen", maxpts=2**12, releps=0.05),
    Goal(method="compat", r_formulas=2),
)


class _FrozenTables(Tables):
    def cubature(self, table: Exponents, origin: Floats, tolerance: float, goal: Goal) -> Table:
        return super().cubature(table, origin, tolerance, replace(goal, method="frozen"))


@lru_cache(maxsize=16)
def tensor_positions(d: int, order: int) -> Ints:
    """Where the entries of `tensor` stand in the table of that order."""
    rows = exponent_tensor(d, order).reshape(-1, d)
    return exponents((order,) * d, order).positions(rows).reshape((d + 1,) * order)


def rough_moments(box: Problem) -> meanvar.Moments:
    """The moments to within a fraction of a standard deviation."""
    return meanvar.solve(box, 2, _ROUGHLY)


def truncated_mean(box: Problem) -> Floats:
    """A start for a Markov chain: R's mean where R can compute one, and else a rough one."""
    lower, upper, d = box.lower, box.upper, box.d
    origin = np.minimum(np.maximum(box.mean, lower), upper)
    if d > LARGEST_DIMENSION:
        return origin
    if not faces.is_affordable(faces.sides_of(lower, upper), (1,) * d, 1):
        return rough_moments(box).mean
    shift = _FrozenTables(box, _AS_IN_R).table(exponents((1,) * d, 1), origin).values[1:]
    return np.clip(origin + shift, lower, upper)


def tensor(tables: Tables, order: int, origin: Floats) -> Table:
    """A table whose values are the tensor E[(1, x - origin)^(⊗order)]."""
    d = len(origin)
    table = tables.table(exponents((order,) * d, order), origin)
    return table._replace(values=table.values[tensor_positions(d, order)])
