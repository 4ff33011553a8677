"""Seeded random problems of ordinary difficulty, on which R is right."""

from typing import NamedTuple

import numpy as np


class Problem(NamedTuple):
    mean: np.ndarray
    S: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    points: np.ndarray  # four rows, inside the box

    @property
    def box(self):
        return self.lower, self.upper


def problem(d, seed=0, open_sides=0.25, width=1):
    """Unequal scales, correlations of both signs, and about `open_sides` of the limits infinite."""
    rng = np.random.default_rng([d, seed])
    sd, mean = np.exp(rng.uniform(-0.7, 0.7, d)), rng.normal(size=d)
    S = np.corrcoef(rng.normal(size=(d, 2 * d + 3))) * np.outer(sd, sd)
    below, above = width * sd * rng.uniform(0.5, 2.5, size=(2, d))
    points = mean + above * rng.uniform(0.2, 0.95, size=(4, d))
    lower = np.where(rng.random(d) < open_sides, -np.inf, mean - below)
    upper = np.where(rng.random(d) < open_sides, np.inf, mean + above)
    return Problem(mean, (S + S.T) / 2, lower, upper, points)
