"""Seeded boxes that are seldom left, with the probability of their outside."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from tests.oracles.problems import factor_law, general_law

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_SCRAMBLES = 8


class Outside(NamedTuple):
    """A centred problem, and its complement with the `doubt` of the oracle, both absolute."""

    lower: np.ndarray
    upper: np.ndarray
    scale: np.ndarray
    df: float
    value: float
    doubt: float


def _panels(start, stop, count):
    half = (stop - start) / count / 2
    centres = start + half * np.arange(1, 2 * count, 2)
    return (centres[:, None] + half * _NODES).ravel(), np.tile(half * _WEIGHTS, count)


def _limits(rng, d):
    upper = rng.choice([2, 3, 4.5, 7]) * rng.uniform(1, 1.15, d)
    return np.where(rng.rand(d) < rng.choice([0, 0.5, 1]), -np.inf, -upper[::-1]), upper


def _pieces(lower, upper):
    """The disjoint boxes in which coordinate i is the first to leave, as limits of 0 to i."""
    for i in range(len(lower)):
        for low, high in [(-np.inf, lower[i]), (upper[i], np.inf)]:
            if low < high:
                yield np.append(lower[:i], low), np.append(upper[:i], high)


def one_factor(seed, d, df):
    """Given the factor and the radius, the coordinates leave independently."""
    rng = np.random.RandomState([seed, d])
    law, (lower, upper) = factor_law(rng, d, 1, "plain"), _limits(rng, d)
    z, weights = _panels(-14, 14, 56)
    shifts, weights = z[:, None] * law.loadings.T, weights * stats.norm.pdf(z)

    def given(radius):
        low, high = ((radius * x - shifts) / law.residual for x in (lower, upper))
        leaves = np.minimum(special.ndtr(low) + special.ndtr(-high), 1 - 1e-16)
        return weights @ -np.expm1(np.log1p(-leaves).sum(axis=1))

    if df == math.inf:
        value = given(1.0)
    else:
        radii, shares = _panels(0, 5, 25)
        value = shares * stats.chi.pdf(radii, df, scale=df**-0.5) @ [*map(given, radii)]
    return Outside(lower, upper, law.scale(), df, value, 1e-12 * value)


def nested(seed, d):
    """Any normal covariance in a few dimensions, by nested quadrature of each piece."""
    rng = np.random.RandomState([seed, d])
    law, (lower, upper) = general_law(rng, d, "plain"), _limits(rng, d)
    value = 0.0
    for box in _pieces(lower, upper):
        low, high = (
            np.pad(x, (0, d - len(x)), constant_values=side)
            for x, side in zip(box, (-np.inf, np.inf), strict=True)
        )
        with np.errstate(divide="ignore", under="ignore"):
            value += math.exp(law.solve(np.array([low, high, high - low]), math.inf, 0)[0])
    return Outside(lower, upper, law.scale(), math.inf, value, 1e-11 * value)


def _piece_by_sobol(low, high, scale, df, cube):
    """The last coordinate is drawn from its tail, and the others given it, one after another."""
    low, high, root = low[::-1], high[::-1], np.linalg.cholesky(scale[::-1, ::-1])
    sign, limit = (1, high[0]) if low[0] == -np.inf else (-1, -low[0])
    law, z, radius = stats.norm if df == math.inf else stats.t(df), np.empty(cube.shape), 1.0
    weight = law.cdf(limit)
    first = sign * law.ppf(weight * cube[0])
    if df < math.inf:
        radius = np.sqrt(2 * special.gammaincinv((df + 1) / 2, cube[-1]) / (df + first**2))
    z[0] = first * radius
    for i in range(1, len(low)):
        shift = root[i, :i] @ z[:i]
        a, b = (special.ndtr((radius * x[i] - shift) / root[i, i]) for x in (low, high))
        z[i] = special.ndtri(np.clip(a + (b - a) * cube[i], 1e-300, 1 - 1e-16))
        weight = weight * (b - a)
    return np.mean(weight)


def unstructured(seed, d, df, power=14):
    """A sample correlation matrix, by scrambled Sobol points. The doubt is 3 standard errors."""
    rng = np.random.RandomState([seed, d])
    data = rng.normal(size=(d, 2 * d + 2)) + rng.choice([0, 1, 2]) * rng.normal(size=2 * d + 2)
    scale, (lower, upper), totals = np.corrcoef(data), _limits(rng, d), []
    for scramble in range(_SCRAMBLES):
        cube = stats.qmc.Sobol(d + 1, seed=scramble).random_base2(power).T + 2.0**-31
        pieces = ((*box, scale[: len(box[0]), : len(box[0])]) for box in _pieces(lower, upper))
        totals.append(sum(_piece_by_sobol(*piece, df, cube) for piece in pieces))
    return Outside(lower, upper, scale, df, np.mean(totals), 3 * stats.sem(totals))
