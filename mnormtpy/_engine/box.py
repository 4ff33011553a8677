"""One problem: a normal or t vector on a box."""

import math
from typing import NamedTuple, NoReturn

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

    def existence(self) -> tuple[np.ndarray, np.ndarray]:
        """Which means exist, and which second moments."""
        orders, limit = (~self.closed()).astype(int), self.highest_open_order()
        return orders < limit, orders + orders[:, None] < limit

    def regression(self, given: np.ndarray) -> tuple[Floats, Floats]:
        """The slopes of the other coordinates on the `given` ones, and their residual scale."""
        sd = np.sqrt(self.scale.diagonal())
        correlation = self.scale / sd / sd[:, None]
        cross, inner = correlation[~given][:, given], correlation[given][:, given]
        try:
            slopes = np.linalg.solve(inner, cross.T).T
        except np.linalg.LinAlgError:
            slopes = np.linalg.lstsq(inner, cross.T)[0].T
        residual, free = correlation[~given][:, ~given] - slopes @ cross.T, sd[~given, None]
        return slopes * free / sd[given], 0.5 * (residual + residual.T) * (free * free.T)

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


def refuse_extreme() -> NoReturn:
    """Raise the error for a box on which floating-point numbers give out."""
    raise ValueError(
        "lower and upper make a box too remote or too narrow for floating-point numbers, "
        "given the mean and the scale; move or widen it"
    )
