"""The exponents of a table of moments, and how to form their monomials by one matrix product."""

import math
from functools import cached_property, lru_cache

import numpy as np

from mnormtpy._core.compiler.lanes import Ints


class Exponents:
    """Every k <= `highest` with a sum of at most `order`, as `rows` with the first axis fastest."""

    def __init__(self, highest: tuple[int, ...], order: int) -> None:
        self.highest, self.order = highest, order
        rows = np.zeros((1, 0), np.int64)
        for power in highest:
            totals = rows.sum(axis=1)
            new, old = np.nonzero(np.arange(power + 1)[:, None] + totals <= order)
            rows = np.column_stack([rows[old], new])
        self.rows: Ints = rows

    @cached_property
    def _positions(self) -> dict[bytes, int]:
        return {row.tobytes(): i for i, row in enumerate(self.rows)}

    def positions(self, rows: Ints) -> Ints:
        """Where some rows stand among `rows`."""
        if len(self.rows) == math.prod(power + 1 for power in self.highest):
            return rows @ np.cumprod([1, *(power + 1 for power in self.highest[:-1])])
        return np.array([self._positions[row.tobytes()] for row in rows], np.int64)

    @cached_property
    def by_degree(self) -> Ints:
        """The order of the rows by their sum, and then by falling exponents."""
        return np.lexsort([*-self.rows.T[::-1], self.rows.sum(axis=1)])

    @cached_property
    def lowered(self) -> Ints:
        """By axis, where each row stands with that exponent one lower, or unchanged if it is 0."""
        units = np.eye(len(self.highest), dtype=np.int64)
        return np.array([self.positions(np.maximum(self.rows - unit, 0)) for unit in units])

    @cached_property
    def steps(self) -> Ints:
        """For each row, an earlier row and the axis whose exponent is one higher than there."""
        axes = (self.rows > 0).argmax(axis=1)
        earlier = np.maximum(self.rows - np.eye(len(self.highest), dtype=np.int64)[axes], 0)
        return np.column_stack([self.positions(earlier), axes])

    @cached_property
    def halves(self) -> tuple["Exponents", "Exponents", Ints]:
        """Two small tables, and where each row stands in the flat outer product of them."""
        sizes = np.cumsum(np.log(np.add(self.highest, 1)))
        early = np.arange(len(sizes)) <= np.abs(sizes - sizes[-1] / 2).argmin()
        left, right = (
            exponents(tuple((self.highest * part).tolist()), self.order) for part in (early, ~early)
        )
        first = self.rows * early
        if len(left.rows) * len(right.rows) > 4 * len(
            self.rows
        ):  # then split by degree, not by axis
            half = (self.order + 1) // 2
            left = right = exponents(self.highest, half)
            first = np.diff(np.minimum(self.rows.cumsum(axis=1), half), prepend=0)
        return (
            left,
            right,
            left.positions(first) * len(right.rows) + right.positions(self.rows - first),
        )


_kept = lru_cache(maxsize=64)(Exponents)


def row_count(highest: tuple[int, ...], order: int) -> float:
    """The number of rows, or a bound on it."""
    used = sum(power > 0 for power in highest)
    log_simplex = math.lgamma(order + used + 1) - math.lgamma(order + 1) - math.lgamma(used + 1)
    return math.exp(min(sum(map(math.log1p, highest)), log_simplex, 700))


@lru_cache(maxsize=64)
def _trimmed(highest: tuple[int, ...], order: int | None) -> tuple[tuple[int, ...], int, bool]:
    order = sum(highest) if order is None else min(order, sum(highest))
    highest = tuple(min(power, order) for power in highest)
    return highest, order, row_count(highest, order) * len(highest) < 2**20


def exponents(highest: tuple[int, ...], order: int | None = None) -> Exponents:
    """The `Exponents`, kept for next time if they are few. No `order` means no bound on the sum."""
    highest, order, is_small = _trimmed(highest, order)
    return _kept(highest, order) if is_small else Exponents(highest, order)
