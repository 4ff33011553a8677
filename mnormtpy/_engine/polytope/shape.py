"""The shape of one box on the support of its law: empty, flat, thin or ordinary."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.accuracy import MOST_BY_FORMULA
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.polytope import centre, limits, matrix
from mnormtpy._engine.polytope.centre import THIN, Centre, Walls
from mnormtpy._engine.polytope.matrix import APART, MARGIN, ROUNDINGS, WELL_APART, Root
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals

_SUBSETS = np.arange(2**MOST_BY_FORMULA)[:, None] >> np.arange(MOST_BY_FORMULA) & 1
_STEEP = math.sqrt(WELL_APART)  # as an angle
_LOST_ANGLE = 4e-7  # below, its square counts as rounding in a matrix
_LEAST_REGRESSOR = 3e-6  # of its spread: what a row must add, as its inverse magnifies errors
_NO_LIMIT = 30.0  # as a gap: far above the others, which count as 1 at most
_PRESSED = 0.25  # of its interval: a smaller gap is due to other rows
# Given a box at a distance D, a t is about D / √(df + 1) times as wide. From this factor on that
# counts, which is long before its gaps would look thin.
_WIDENED = 10.0
_BLURRED = 1e3  # a distance. The gaps are about its inverse, and far beyond they drown in rounding


def steep(problem: Problem) -> Floats:
    """For each row of a stack, by how much its matrix may turn a wall. Mostly that is nothing.

    This is for the formulas, which read nothing else. Weighted points tell their own error.
    """
    d, turns = problem.d, np.zeros(problem.count)
    if problem.root is None or problem.is_noncentral:
        return turns
    bounded = (problem.lower.reshape(-1, d) > -math.inf) | (problem.upper.reshape(-1, d) < math.inf)
    if len(problem.scale) == d and (bounded == bounded[:1]).all():
        return turns + (_turn(problem.root, bounded[0]) if len(turns) else 0.0)
    bounded = np.broadcast_to(bounded, (len(turns), d))
    return np.array([_turn(problem.row(at).rooted(), own) for at, own in enumerate(bounded)])


def _turn(root: Root, bounded: np.ndarray) -> float:
    sd = matrix.lengths(root.rows)
    if not 1 < len(axes := np.flatnonzero(bounded & (sd > 0))) <= MOST_BY_FORMULA:
        return 0.0
    subsets = _SUBSETS[3 : 2 ** len(axes), : len(axes), None] * (root.rows[axes] / sd[axes, None])
    angles = np.linalg.svd(subsets, compute_uv=False)
    angles = angles[(MARGIN * (root.blur[axes] / sd[axes]).max() < angles) & (angles < _STEEP)]
    return float(np.where(angles < _LOST_ANGLE, angles, EPSILON / angles).max(initial=0.0))


class Shape:
    """Of a box without observed values. Independent rows, or a likely point, show an ordinary one.

    It `is_empty` if it has no point, and `is_flat` if its points have no volume. It `is_thin` if
    rows that depend on each other, or nearly so, leave a small gap. Its `axes` are the coordinates
    that have a limit and a variance, and the `rank` is theirs. Lengths are in standard deviations
    times the `unit`, which is above 1 for a remote box of a t.
    """

    def __init__(self, box: Problem) -> None:
        self.box, self.axes = box, np.flatnonzero(box.bounded() & (box.scale.diagonal() > 0))
        self.rank, self.centre, self.unit = len(self.axes), None, 1.0
        self.is_empty = not box.is_noncentral and limits.misses_a_constant(box)
        self.is_flat = self.is_thin = False
        own = box.scale if self.rank == box.d else box.scale[self.axes][:, self.axes]
        if self.is_empty or matrix.are_apart(own, WELL_APART if box.root else APART):
            return
        self.root = box.rooted()
        rows, blur, slack = self.root
        self.sd = matrix.lengths(rows[self.axes])
        self.rows = rows[self.axes] / self.sd[:, None]
        self.blur, self.slack = blur[self.axes] / self.sd, slack[self.axes] / self.sd
        self.rank = len(matrix.pivoted(self.rows, MARGIN * self.blur)[0])
        is_dependent = self.rank < len(self.axes)
        if not is_dependent and (box.root is None or box.is_noncentral):
            return  # a matrix alone has no more digits to give
        with np.errstate(all="ignore"):
            distance = self._distance()
            self.unit = max(distance / (_WIDENED * math.sqrt(box.df + 1)), 1.0)
            self.centre = found = centre.find(self._walls(), THIN)
        if is_dependent and distance > _BLURRED * self.unit:
            # Room does not depend on the law, and a heavy tail keeps clear of remote walls.
            heavy = Shape(replace(box, df=1.0))
            self.is_empty, self.is_flat = heavy.is_empty, heavy.is_flat
            self.is_thin = heavy.has_volume and found is not None and found.gaps.min() < THIN
            if heavy.is_flat:
                self.centre, self.unit = heavy.centre, heavy.unit
        elif found is None:
            self.is_empty = is_dependent
        elif found.gaps.min() < THIN:
            self.is_flat = is_dependent and bool(self._touching(found).any())
            self.is_thin = not self.is_flat

    @property
    def has_volume(self) -> bool:
        """Whether its probability is above 0."""
        return not (self.is_empty or self.is_flat)

    @cached_property
    def _ends(self) -> Floats:
        """The lower limits and the upper ones."""
        return np.array([self.box.lower[self.axes], self.box.upper[self.axes]])

    @cached_property
    def _sides(self) -> tuple[Ints, ...]:
        """For each wall, its row of `_ends` and its place among the axes."""
        return np.nonzero(np.abs(self._ends - self.box.mean[self.axes]) / self.sd < math.inf)

    @cached_property
    def widths(self) -> Floats:
        """Of the intervals."""
        return (self._ends[1] - self._ends[0]) / self.sd / self.unit

    def _distance(self) -> float:
        """To the farthest wall that shuts out the point on which a large radius draws the law."""
        sides, at = self._sides
        origin = 0.0 if self.box.is_noncentral else self.box.mean[self.axes[at]]
        levels = (1.0 - 2 * sides) * (self._ends[sides, at] - origin) / self.sd[at]
        return float(levels.max(initial=0.0))

    def _walls(self) -> Walls:
        sides, at = self._sides
        signs, mean, sd = 1.0 - 2 * sides, self.box.mean[self.axes[at]], self.sd[at]
        normals, blur, ends = self.rows[at] * signs[:, None], self.blur[at], self._ends[sides, at]
        if not self.box.is_noncentral:
            slack = self.slack[at] + ROUNDINGS * np.abs(ends / sd)
            return Walls(normals, signs * (ends - mean) / sd / self.unit, blur, slack / self.unit)
        # The limits are multiplied by a radius, which is 1 plus one more variable, and positive.
        ends = ends / sd / self.unit
        levels, slack = signs * (ends - mean / sd), self.slack[at] + ROUNDINGS * np.abs(ends)
        normals = np.column_stack([normals, -signs * ends])
        sizes, radius = matrix.lengths(normals), np.eye(normals.shape[1])[-1]
        parts = np.append(levels / sizes, -1), np.append(blur, 0), np.append(slack / sizes, 0)
        return Walls(np.vstack([normals / sizes[:, None], radius]), *parts)

    def _touching(self, found: Centre) -> np.ndarray:
        """Which walls others press on. A remote box has small gaps too, and so has a narrow one."""
        at = self._sides[1]
        gaps = found.gaps[: len(at)]
        is_pressed = (gaps < _PRESSED * self.widths[at]) & (gaps * matrix.lengths(found.z) < THIN)
        return found.touching()[: len(at)] & is_pressed

    def flattened(self) -> Problem:
        """A flat box, with equal limits where a wall has no room."""
        assert self.centre is not None
        sides, at = (x[self._touching(self.centre)] for x in self._sides)
        lower, upper, axes = self.box.lower.copy(), self.box.upper.copy(), self.axes[at]
        lower[axes] = upper[axes] = self._ends[sides, at]
        return self.box.within(lower, upper)

    def gaps(self) -> Floats:
        """For each coordinate, from the centre to its nearer limit."""
        assert self.centre is not None
        gaps = np.full(self.box.d, _NO_LIMIT)
        gaps[self.axes] = np.minimum(0.5 * self.widths, 1.0)
        np.minimum.at(gaps, self.axes[self._sides[1]], self.centre.gaps)
        return gaps

    def regression(self, given: np.ndarray) -> tuple[Floats, Floats]:
        """The slopes of the other coordinates on the `given` ones, and their residual scale."""
        box, sd, correlation = self.box, *matrix.correlations(self.box.scale)
        cross, inner = correlation[~given][:, given], correlation[given][:, given]
        if not self.is_thin and matrix.are_apart(inner):
            slopes, free = np.linalg.solve(inner, cross.T).T, sd[~given, None]
            residual = correlation[~given][:, ~given] - slopes @ cross.T
            # Beside a narrow box, the rounding of a variance that is 0 could outweigh all.
            free_to_vary = residual.diagonal() > MARGIN * ROUNDINGS * (
                1 + np.abs(slopes).sum(axis=1)
            )
            residual *= free_to_vary * free_to_vary[:, None]
            return slopes * free / sd[given], 0.5 * (residual + residual.T) * (free * free.T)
        # Thin rows serve first, and then those that cannot be large, whose moments all exist.
        units = (
            sd * np.where(box.open_orders()[0], 1.0, 0.25) * (self.gaps() if self.is_thin else 1)
        )
        rows, blur, _ = box.rooted()
        used, rest, _, own = matrix.without(
            rows / units[:, None], blur / units, given, _LEAST_REGRESSOR
        )
        slopes, rest = np.zeros(box.scale.shape), (rest * units[:, None])[~given]
        slopes[:, used] = own * units[:, None] / units[used]
        return slopes[~given][:, given], rest @ rest.T

    def rounding(self, turn: float = 0.0) -> float:
        """The relative error that comes of rounding the walls, and of what `steep` has found."""
        if (found := self.centre) is None:
            return 0.0
        moves = found.rounding * (EPSILON / ROUNDINGS) + turn  # not all roundings go one way
        gaps = np.minimum(found.gaps, 1.0)
        return math.hypot(*(moves / gaps)[gaps < _PRESSED * self.widths[self._sides[1]]].tolist())


def with_a_point(box: Problem) -> Shape:
    """The shape of a box for moments or draws. Only limits on D x may imply an equality."""
    with np.errstate(all="ignore"):
        shape = Shape(box)
    if shape.is_empty or (shape.is_flat and box.root is None):
        refusals.outside_support()
    return shape
