"""Positive orthants with exact probabilities, the same for the normal and for every t."""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

PATTERNS = ("maximum", "walk", "bridge", "sorted", "zigzag")


def _zigzags(n):
    """The number of alternating permutations of n things, by Seidel's triangle."""
    row = [1]
    for _ in range(n):
        row = list(accumulate(reversed(row), initial=0))
    return row[-1]


class Orthant(NamedTuple):
    """Events about the order of independent variables, or of their partial sums."""

    pattern: str
    d: int

    def scale(self):
        i = np.arange(1.0, self.d + 1)
        earlier, neighbours = np.minimum.outer(i, i), abs(np.subtract.outer(i, i)) == 1
        return {
            "maximum": np.eye(self.d) + 1,
            "walk": earlier,
            "bridge": (self.d + 1) * earlier - np.outer(i, i),
            "sorted": 2 * np.eye(self.d) - neighbours,
            "zigzag": 2 * np.eye(self.d) + neighbours,
        }[self.pattern]

    def solve(self, limits, df, shown):
        d = self.d
        if self.pattern == "walk":  # Sparre Andersen's theorem
            return math.log(math.comb(2 * d, d) / 4**d), None, None
        if self.pattern in ("maximum", "bridge"):  # one of d + 1 exchangeable values is extreme
            return -math.log(d + 1), None, None
        orders = _zigzags(d + 1) if self.pattern == "zigzag" else 1
        return math.log(orders) - math.log(math.factorial(d + 1)), None, None
