"""A truncated mean and covariance from weighted points."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.moments.monomials import MOST_PRODUCTS, largest_error, weighted_products
from mnormtpy._engine.polytope.shape import Shape
from mnormtpy._engine.probability.cases import for_integration
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.probability.weighted import cubature
from mnormtpy._engine.probability.weighted.integrand import Task
from mnormtpy._engine.run.goal import Goal

_NO_RADII = np.empty(0)


class Marginal(NamedTuple):
    """What regression needs to know of the bounded coordinates."""

    mean: Floats
    shift: Floats  # the mean less that before truncation, with the digits that a large one loses
    covariance: Floats
    spread: float  # E[1/r²] for a t
    estimate: Estimate


def by_cubature(
    shape: Shape, order: int, open_order: int, tolerance: float, goal: Goal
) -> Marginal:
    """For the coordinates that have a limit, and moments up to an order in the open ones.

    A second moment of a higher order does not exist, and comes out as 0. With an `order` of 1 only
    the means are right.
    """
    proposal = for_integration(shape, shape.axes, goal)
    box, k = proposal.box, len(shape.axes)
    orders = box.open_orders()[0][proposal.order].astype(int)
    has_second = orders + orders[:, None] <= open_order
    last = np.outer(*[proposal.factor[proposal.own, -1]] * 2).ravel()
    wants_radius = box.df < math.inf and open_order == 2

    def sums(offsets: Floats, weights: Floats, radii: Floats) -> Floats:
        out = np.empty(2 + k + k * k)
        weighted_products(offsets[:k], weights, radii if wants_radius else _NO_RADII, out)
        if k > MOST_PRODUCTS:
            scaled = offsets[:k] * np.sqrt(weights)
            out[2 + k :] = (scaled @ scaled.T).ravel()
        out[2 + k :] += (offsets[k] @ weights) * last  # the last one's variance about its mean
        return out

    judge = partial(largest_error, orders, open_order, order)
    task = Task(sums, judge, 2, open_order, flops=k * k)
    result = cubature.integrate(proposal, task, lambda _, slack: slack * tolerance, goal)
    back = np.argsort(proposal.order)
    mean, second = result.averages[2 : k + 2], result.averages[k + 2 :].reshape(k, k)
    covariance = np.where(has_second, 0.5 * (second + second.T) - np.outer(mean, mean), 0)
    covariance *= np.outer(proposal.units, proposal.units)
    anchor, offset = proposal.anchor[back], (mean * proposal.units)[back]
    return Marginal(
        np.clip(anchor + offset, box.lower, box.upper),
        anchor - box.mean + offset,
        covariance[back][:, back],
        result.averages[1] * np.exp(-2 * proposal.mode),
        Estimate(result.log_mass, result.error, result.met),
    )
