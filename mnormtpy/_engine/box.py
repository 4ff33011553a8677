"""One problem: a normal or t vector on a box."""

import math
from typing import NamedTuple

import numpy as np

from mnormtpy._core.lanes import Floats, Ints


class Box(NamedTuple):
    """A normal (df = inf) or t vector, and limits for it."""

    lower: Floats
    upper: Floats
    mean: Floats
    scale: Floats
    df: float

    def bounded(self) -> np.ndarray:
        """Which coordinates have a finite limit."""
        return (self.lower > -math.inf) | (self.upper < math.inf)

    def margin(self, kept: np.ndarray) -> "Box":
        """The problem of some coordinates alone."""
        scale = self.scale[kept][:, kept].copy(order="C")
        return Box(self.lower[kept], self.upper[kept], self.mean[kept], scale, self.df)

    def closed(self) -> np.ndarray:
        """Which coordinates have two finite limits."""
        return (self.lower > -math.inf) & (self.upper < math.inf)

    def distance(self) -> float:
        """How many scale units the box lies from the mean, along the axis where that is most."""
        gaps = np.maximum(self.lower - self.mean, self.mean - self.upper)
        return float((gaps / np.sqrt(self.scale.diagonal())).max(initial=0.0))

    def highest_open_order(self) -> float:
        """A moment exists if its exponents on the axes not `closed` sum to less than this."""
        return self.df + int(self.closed().sum())

    def independent_blocks(self) -> list[Ints]:
        """The groups of coordinates that are independent of one another."""
        if self.df < math.inf or self.scale.all():
            return [np.arange(len(self.mean))]
        linked, blocks = self.scale != 0, []
        unseen = np.ones(len(linked), bool)
        while unseen.any():
            block = frontier = np.flatnonzero(unseen)[:1]
            while len(frontier):
                unseen[frontier] = False
                frontier = np.flatnonzero(unseen & linked[frontier].any(axis=0))
                block = np.concatenate([block, frontier])
            blocks.append(np.sort(block))
        return blocks
