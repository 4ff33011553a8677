"""Tables of moments by recurrence over the faces of a box, for a weighted sum of normals."""

import copy
import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import WIDTH, Floats, Ints
from mnormtpy._core.moments import recurrence
from mnormtpy._core.moments.recurrence import AT_LOWER, AT_UPPER, FREE
from mnormtpy._core.probability.accuracy import MOST_BY_FORMULA
from mnormtpy._core.probability.radius import MOST_NODES, fill_rule
from mnormtpy._engine.moments.exponents import Exponents
from mnormtpy._engine.probability import formulas, r_integrator, route
from mnormtpy._engine.probability.estimates import unsolved
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import PART, Goal

Sides = tuple[tuple[bool, bool], ...]  # by coordinate, whether each limit is finite

_MOST_ENTRIES = 2**23  # of the moments of all faces, at 64 bytes each
_MOST_FACES = 3**8
_ENTRIES_IN_A_PIECE = 2**21
_RADIAL_TOLERANCE = 1e-15
_WHOLE = np.ones(1)


class Mixture(NamedTuple):
    """Weighted normals on one box."""

    lower: Floats
    upper: Floats
    means: Floats
    scales: Floats
    weights: Floats


def as_mixture(box: Problem, order: int) -> Mixture:
    """A normal as itself, and a t over enough radii for moments of an `order` below its df."""
    if box.df == math.inf:
        return Mixture(box.lower, box.upper, box.mean[None], box.scale[None], _WHOLE)
    limits = (np.array([box.lower, box.upper]) - box.mean) / np.sqrt(box.scale.diagonal())
    nearest = min(box.distance(), 1e30)
    farthest = np.abs(limits).max(where=np.isfinite(limits), initial=0.0)
    radii, weights = rule = np.empty((2, MOST_NODES))
    fill_rule(box.df, len(box.mean) + order, nearest, farthest, _RADIAL_TOLERANCE, rule)
    # Beyond the radius at which the box is near, its probability no longer grows.
    heaviest = np.log(weights) - order * np.log(radii)
    within = heaviest[np.argmax(radii <= 1 / math.hypot(1, nearest / math.sqrt(box.df))) :].max()
    count = len(radii) - np.argmax(heaviest[::-1] >= within + math.log(1e-3 * _RADIAL_TOLERANCE))
    radii, weights = radii[:count], weights[:count]
    means = np.repeat(box.mean[None], count, axis=0)
    return Mixture(box.lower, box.upper, means, box.scale / radii[:, None, None] ** 2, weights)


@lru_cache(maxsize=64)
def listed(sides: Sides, depth: int) -> Ints:
    """The faces that fix at most `depth` coordinates, the deepest first."""
    options = [
        [side for side, present in zip((AT_LOWER, AT_UPPER), pair, strict=True) if present]
        for pair in sides
    ]
    bounded = [i for i, option in enumerate(options) if option]
    rows: list[tuple[int, ...]] = []
    for count in range(min(depth, len(bounded)), -1, -1):
        for fixed in itertools.combinations(bounded, count):
            rows.extend(
                itertools.product(*(x if i in fixed else [FREE] for i, x in enumerate(options)))
            )
    return np.array(rows, np.int64)


@lru_cache(maxsize=64)
def layout(sides: Sides, highest: tuple[int, ...]) -> Ints:
    """The layout of the moments of all faces."""
    lower, upper = np.array(sides, np.int64).T
    strides = np.cumprod([1, *(lower + upper + highest + 1)[:-1]])
    origins = (lower + upper) * strides
    columns = [
        range(len(sides)),
        0 * strides,
        highest,
        strides,
        origins,
        -origins * lower,
        -strides * upper,
    ]
    return np.array(columns, np.int64).T.copy()


@lru_cache(maxsize=16)
def orthant_signs(p: int, d: int) -> Floats:
    """One row for each way to reflect the first p of d coordinates, starting with none."""
    return np.array(list(itertools.product(*[(1.0, -1.0)] * p, *[(1.0,)] * (d - p))))


def sides_of(lower: Floats, upper: Floats) -> Sides:
    """Which limits are finite."""
    return tuple(
        zip(map(math.isfinite, lower.tolist()), map(math.isfinite, upper.tolist()), strict=True)
    )


@lru_cache(maxsize=64)
def entries(sides: Sides, highest: tuple[int, ...]) -> int:
    """The number of moments that all faces have room for."""
    return math.prod(sum(pair) + power + 1 for pair, power in zip(sides, highest, strict=True))


@lru_cache(maxsize=64)
def is_affordable(sides: Sides, highest: tuple[int, ...], depth: int) -> bool:
    """Whether the faces and their moments are few enough. R would take hours beyond."""
    if entries(sides, highest) > _MOST_ENTRIES:
        return False
    by_depth = np.ones(1)
    for pair in sides:
        by_depth = np.convolve(by_depth, [1, sum(pair)])
    return bool(by_depth[: depth + 1].sum() <= _MOST_FACES)


class Faces:
    """The faces of a mixture down to some depth, with their precise probabilities.

    These need only absolute accuracy: `table` tells what their errors do to each moment.
    """

    def __init__(
        self, mixture: Mixture, sides: Sides, depth: int, finer: float, goal: Goal
    ) -> None:
        self.mixture, self.sides = mixture, sides
        self.depth, self.faces = depth, listed(self.sides, depth)
        n, d = len(mixture.means) * len(self.faces), len(self.sides)
        self.vectors, self.matrices = np.empty((3, n * d)), np.empty((n * d, d))
        self.heights = np.empty((2, n))
        recurrence.condition(*mixture[:4], self.faces, self.vectors, self.matrices, self.heights)
        lower, upper, mean = self.vectors[0], self.vectors[1], self.vectors[2]
        self.problem = Problem(lower, upper, mean, self.matrices, math.inf, n)
        self.results = results = unsolved(n)
        formulas.attempt(self.problem, goal, results, np.arange(n), MOST_BY_FORMULA, finer)
        if d > MOST_BY_FORMULA:
            rows = np.flatnonzero(results["bounded"] > MOST_BY_FORMULA)
            results[rows] = route.solve(self.problem.rows(rows), PART)
        self.masses = np.exp(results["value"])
        self.errors = self.masses * results["error"]

    def as_in_r(self, goal: Goal) -> "Faces":
        """A copy with R's probabilities. Its estimates can be far too low, so measure errors."""
        rough, results = copy.copy(self), self.results.copy()
        for k in range(3, len(self.sides) + 1):
            rows = (results["bounded"] == k).nonzero()[0]
            r_integrator.integrate(self.problem, goal, results, rows, k)
        rough.masses = np.exp(results["value"])
        rough.errors = np.abs(rough.masses - self.masses) + self.errors
        return rough

    def table(self, exponents: Exponents, origin: Floats) -> tuple[Floats, Floats, float, float]:
        """The moments about an origin; their errors; the mass; its relative error."""
        lower, upper, means, _, weights = self.mixture
        axes, sums = layout(self.sides, exponents.highest), np.zeros((len(exponents.rows), WIDTH))
        piece = max(_ENTRIES_IN_A_PIECE // entries(self.sides, exponents.highest), 1)
        laws = (self.vectors, self.matrices, self.heights, self.masses, self.errors)
        for start in range(0, len(means), piece):
            stop = min(start + piece, len(means))
            recurrence.recur(
                lower,
                upper,
                origin,
                means,
                weights,
                self.faces,
                axes,
                exponents.order,
                *laws,
                sums,
                start,
                stop,
            )
        values, errors = np.empty(len(sums)), np.empty(len(sums))
        return values, errors, sums.item(0), recurrence.normalise(sums, values, errors)
