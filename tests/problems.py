"""Seeded box problems, the accuracy promised for them, and quadrature to check them by."""

import math
from typing import NamedTuple

import numpy as np

INF = math.inf
REGIMES = ("central", "tail", "narrow")


class Problem(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    mean: np.ndarray
    scale: np.ndarray

    def take(self, order):
        return Problem(*(x[order] for x in self[:3]), self.scale[np.ix_(order, order)])

    def times(self, factors):
        """The problem of the vector multiplied by factors of either sign."""
        ends = np.sort([self.lower * factors, self.upper * factors], axis=0)
        return Problem(*ends, self.mean * factors, self.scale * np.outer(factors, factors))


def covariance(rng, d):
    sd = rng.uniform(0.5, 2, d)
    matrix = np.corrcoef(rng.normal(size=(d, 2 * d + 3))) * np.outer(sd, sd)
    return (matrix + matrix.T) / 2


def problem(rng, d, regime="central", open_share=0.2):
    """A general covariance, and a box with some sides open."""
    scale, mean = covariance(rng, d), rng.normal(size=d)
    sd, spread = np.sqrt(scale.diagonal()), 8 if regime == "tail" else 1
    widths = 10 ** rng.uniform(-5, 0, d) if regime == "narrow" else rng.uniform(0.5, 3, d)
    lower = mean + sd * (spread * rng.normal(size=d) - widths / 2)
    upper = lower + sd * widths
    lower[rng.random(d) < open_share], upper[rng.random(d) < open_share] = -INF, INF
    return Problem(lower, upper, mean, scale)


def promised(d, df=INF):
    """The relative error of a probability, and that of a mean or covariance in deviations."""
    table = {3: (1e-10, 1e-9), 5: (1e-7, 1e-6), 10: (3e-5, 3e-4), 20: (2e-4, 2e-3)}
    return np.multiply(table[min(top for top in table if top >= d)], 1 if df == INF else 3)


def student(df):
    """MomTrunc's arguments for the normal or the t."""
    return {"dist": "normal"} if df == INF else {"dist": "t", "nu": df}


def assert_moments(result, mean, varcov, tolerance):
    """The mean and covariance agree within so many standard deviations, or their own rounding."""
    sd = np.sqrt(np.diag(varcov))
    assert (np.abs(result.mean - mean) <= tolerance * sd + 4 * np.spacing(abs(mean))).all(), (
        result.mean - mean
    ) / sd
    np.testing.assert_array_less(np.abs(result.varcov - varcov) / np.outer(sd, sd), tolerance)


def gauss_grid(lower, upper, nodes=48):
    """The points and weights of a product Gauss-Legendre rule on a bounded box."""
    x, w = np.polynomial.legendre.leggauss(nodes)
    index = np.indices([nodes] * len(lower)).reshape(len(lower), -1).T
    half = np.subtract(upper, lower) / 2
    return lower + half * (x[index] + 1), (half * w[index]).prod(axis=1)
