"""Tables of moments from weighted points."""

import math
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.moments.monomials import fill_monomials, worst_error
from mnormtpy._core.moments.small_table import SIZE_SHARE
from mnormtpy._engine.moments.exponents import Exponents
from mnormtpy._engine.polytope.shape import with_a_point
from mnormtpy._engine.probability.cases import for_integration
from mnormtpy._engine.probability.weighted import cubature
from mnormtpy._engine.probability.weighted.integrand import Task
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal


class Table(NamedTuple):
    """Moments by rows of `Exponents`, the box's log probability, and an error in their scale."""

    values: Floats
    log_mass: float
    error: float
    met: bool = False
    method: str = "precise"


def leeway(bounded: int) -> float:
    """The factor on the tolerance for moments above the second."""
    return 10.0 if bounded <= 6 else 30.0


def least_sizes(box: Problem) -> Floats:
    """A size below which a coordinate's absolute mean rarely falls."""
    sides = zip(box.scale.diagonal().tolist(), box.lower.tolist(), box.upper.tolist(), strict=True)
    return np.array(
        [SIZE_SHARE * min(math.sqrt(variance), high - low) for variance, low, high in sides]
    )


def exists(box: Problem, table: Exponents) -> np.ndarray:
    """Which moments of a table exist."""
    if table.order < box.df:
        return np.ones(len(table.rows), bool)
    is_open, limit = box.open_orders()
    return table.rows @ is_open < limit


def _with_noise(values: Floats, table: Exponents, axes: np.ndarray, noise: Floats) -> Floats:
    """The moments after adding an independent normal vector, of covariance `noise`, to some axes.

    On polynomials that is the heat operator: the exponential series of half of ∂' noise ∂.
    """
    powers, lowered = table.rows.T[axes], table.lowered[axes]
    total, term = values, values
    for n in range(1, int(powers.sum(axis=0).max()) // 2 + 1):
        mixed = noise @ (powers * term[lowered])
        term = (powers * np.take_along_axis(mixed, lowered, axis=1)).sum(axis=0) / (2 * n)
        total = total + term
    return total


def by_cubature(
    box: Problem,
    table: Exponents,
    origin: Floats,
    tolerance: float,
    goal: Goal,
    folded: bool = False,
) -> Table:
    """A table about an origin, `folded` or not. What does not exist comes out as 0."""
    bounded, present, sizes = box.bounded(), exists(box, table), least_sizes(box)
    # A normal's coordinates without limits need no points: they follow by regression.
    regresses = box.df == math.inf and not folded and not bounded.all()
    bounded[0] |= regresses and not bounded.any()  # a proposal needs one coordinate
    drawn = bounded if regresses else bounded | (np.array(table.highest) > 0)
    shape = with_a_point(box)
    proposal, free = for_integration(shape, drawn, goal), np.flatnonzero(~bounded)
    axes, units = np.flatnonzero(drawn)[proposal.order], proposal.units[:, None]
    anchor = (proposal.anchor - origin[axes])[:, None]
    left, right, places = table.halves
    if regresses:
        slopes, noise = shape.regression(bounded)
        slopes = slopes[:, proposal.order]
        centre = box.mean[free] - origin[free] + slopes @ (proposal.anchor - box.mean[axes])

    def sums(offsets: Floats, weights: Floats, radii: Floats) -> Floats:
        points, moves = np.empty((len(drawn), len(weights))), units * offsets[:-1]
        points[axes] = anchor + moves
        if folded:
            points[axes] = np.maximum(points[axes], -2 * origin[axes, None] - points[axes])
        if regresses:
            points[free] = centre[:, None] + slopes @ moves
        first, second = (np.empty((len(half.rows), len(weights))) for half in (left, right))
        fill_monomials(points, weights, left.steps, first)
        fill_monomials(points, np.ones(len(weights)), right.steps, second)
        values = np.where(present, (first @ second.T).ravel()[places], 0)
        return _with_noise(values, table, free, noise) if regresses else values

    def judge(averages: Floats, errors: Floats) -> float:
        return worst_error(table.rows, averages, errors, sizes, leeway(int(bounded.sum())))

    rows, counts = table.rows[present], (len(left.rows), len(right.rows))
    orders = int(rows.sum(axis=1).max()), int((rows @ box.open_orders()[0]).max())
    flops = math.prod(counts) / 2 + 8 * sum(counts)
    task = Task(sums, judge, *orders, flops=flops, draws_all=True, rows=sum(counts))
    result = cubature.integrate(proposal, task, lambda _, slack: slack * tolerance, goal)
    return Table(result.averages, result.log_mass, result.error, result.met)
