"""The record that every engine takes: a normal or t vector on a box, or a stack of them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.stack import Stack
from mnormtpy._engine.polytope import centre, matrix
from mnormtpy._engine.polytope.matrix import ROUNDINGS, Root

LARGEST_DIMENSION, LARGEST_WITH_A_STRUCTURE = 2000, 10_000  # of an integral


@dataclass(slots=True)
class Problem:
    """A normal (df = inf) or t vector, and limits for it. Only read its arrays.

    The vectors are flat, with d numbers or d for each problem, and `scale` has as many rows. The
    methods from `bounded` on are for one problem.
    """

    lower: Floats
    upper: Floats
    mean: Floats
    scale: Floats
    df: float = math.inf
    n: int | None = None  # the problems of a stack
    hidden: int = 0  # the last coordinates, which have limits but are no part of a result
    selection: int = 0  # the last of those: a probability is divided by their chance
    is_noncentral: bool = False  # then the t is (Z + mean) / r, and not mean + Z / r
    root: Root | None = None  # if rows of D are dependent, or nearly so. It is laid out like these

    @property
    def arrays(self) -> Stack:
        """The form that kernels take."""
        return self.lower, self.upper, self.mean, self.scale

    @property
    def d(self) -> int:
        """The dimension."""
        return self.scale.shape[1]

    @property
    def shown(self) -> int:
        """The number of coordinates that results are about."""
        return self.scale.shape[1] - self.hidden

    @property
    def count(self) -> int:
        """The number of problems."""
        return 1 if self.n is None else self.n

    def row(self, at: int) -> "Problem":
        """One problem of a stack."""
        d = self.d
        lower, upper, mean, scale = (x if len(x) == d else x[at * d :][:d] for x in self.arrays)
        root = self.root and Root(*(x if len(x) == d else x[at * d :][:d] for x in self.root))
        return Problem(lower, upper, mean, scale, self.df, None, *self._kind(), root)

    def rows(self, chosen: Ints) -> "Problem":
        """Some problems as a stack."""
        d = self.d
        places = (chosen[:, None] * d + np.arange(d)).ravel()
        lower, upper, mean, scale = (x if len(x) == d else x[places] for x in self.arrays)
        root = self.root and Root(*(x if len(x) == d else x[places] for x in self.root))
        return Problem(lower, upper, mean, scale, self.df, len(chosen), *self._kind(), root)

    def _kind(self) -> tuple[int, int, bool]:
        return self.hidden, self.selection, self.is_noncentral

    def joint(self) -> "Problem":
        """The same vector and box, with every coordinate shown and no division by a chance."""
        return replace(self, hidden=0, selection=0) if self.hidden else self

    def within(self, lower: Floats, upper: Floats) -> "Problem":
        """The same law on another box."""
        return replace(self, lower=lower, upper=upper)

    def bounded(self) -> np.ndarray:
        """Which coordinates have a finite limit."""
        return (self.lower > -math.inf) | (self.upper < math.inf)

    def margin(self, kept: np.ndarray) -> "Problem":
        """The problem of some coordinates alone, given by a mask or by ascending indices."""
        axes = np.arange(self.d)[kept]
        if len(axes) == self.d:
            return self
        hidden, selection = (int((axes >= self.d - x).sum()) if x else 0 for x in self._kind()[:2])
        vectors = self.lower[axes], self.upper[axes], self.mean[axes]
        scale = self.scale.take(axes, 0).take(axes, 1)
        root = self.root and Root(*(x[axes] for x in self.root))
        return Problem(*vectors, scale, self.df, None, hidden, selection, self.is_noncentral, root)

    def rooted(self) -> Root:
        """Its root, or one that is found from the matrix."""
        return self.root or Root(*matrix.root(self.scale), ROUNDINGS * np.abs(self.mean))

    def closed(self) -> np.ndarray:
        """Which coordinates have two finite limits."""
        return (self.lower > -math.inf) & (self.upper < math.inf)

    def distance(self) -> float:
        """How many scale units the box lies from the mean, along the axis where that is most."""
        gaps = np.maximum(self.lower - self.mean, self.mean - self.upper)
        return float((gaps / np.sqrt(self.scale.diagonal())).max(initial=0.0))

    def open_orders(self) -> tuple[np.ndarray, float]:
        """Which coordinates can be large, and the order in those from which no moment exists."""
        if self.df == math.inf:
            return ~self.closed(), math.inf
        if matrix.are_apart(self.scale):
            return ~self.closed(), self.df + int(self.closed().sum())
        confined, rank = centre.confined(self.lower, self.upper, *self.rooted()[:2])
        return ~confined, self.df + rank

    def existence(self) -> tuple[np.ndarray, np.ndarray]:
        """Which means exist, and which second moments. A constant's covariances are 0."""
        is_open, limit = self.open_orders() if self.df <= 2 else (np.zeros(self.d), 1.0)
        orders = np.where(self.scale.diagonal() > 0, is_open, -math.inf)
        return orders < limit, orders + orders[:, None] < limit

    def independent_blocks(self, weak: float = 0.0) -> list[Ints]:
        """The groups of coordinates that are independent, but for correlations up to `weak`."""
        sd = np.sqrt(self.scale.diagonal())
        if self.df < math.inf or (np.abs(self.scale[0]) > weak * sd[0] * sd).all():
            return [np.arange(len(self.mean))]
        linked, blocks = np.abs(self.scale) > weak * sd * sd[:, None], []
        unseen = np.ones(len(linked), bool)
        while unseen.any():
            block = frontier = np.flatnonzero(unseen)[:1]
            while len(frontier):
                unseen[frontier] = False
                frontier = np.flatnonzero(unseen & linked[frontier].any(axis=0))
                block = np.concatenate([block, frontier])
            blocks.append(np.sort(block))
        return blocks
