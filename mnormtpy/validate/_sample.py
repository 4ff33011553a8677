"""The referee's importance sample of a law on a box, in NumPy and SciPy alone.

Each variable is drawn within its limits, given those before it (Genz 1992), from a shifted normal
(Botev 2017). The order and the shifts are the package's. The weights make up for any such choice,
so a fault in it can only widen the standard error.
"""

from functools import cache

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtri_exp

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.weighted.tilt import TILT, TILT_SLOPE
from mnormtpy._engine.probability.weighted.proposal import Proposal
from mnormtpy._engine.problem import Problem
from mnormtpy.validate._law import Law

_EDGE = 1e-15  # uniforms keep this far from 0 and 1, where a draw may be infinite
_WIDEST_LOG_RADIUS = 100.0  # beyond, the squares of draws may overflow
_POINTS_FOR_A_TAPER = 8  # to the power of the dimension. With fewer, its uneven weights cost more
_MULTIPLIERS_TRIED = 24


class Sampler:
    """It raises ValueError for a singular law."""

    def __init__(self, law: Law) -> None:
        np.linalg.cholesky(law.scale)  # the tilt must not meet a variance of 0
        box = Problem(law.lower, law.upper, law.mean, law.scale, law.df)
        box.is_noncentral = law.is_noncentral
        self.law, self.tilt = law, Proposal(box)
        if self.tilt.rank < box.d:
            raise ValueError("the matrix is singular")
        self.root = np.linalg.cholesky(law.scale[np.ix_(self.tilt.order, self.tilt.order)])

    def draw(self, n: int, copies: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Independent sets of n points: Z / r as (d, copies, n), and their log weights.

        The mean weight of a set is an unbiased estimate of the box's probability.
        """
        law, order, d = self.law, self.tilt.order, len(self.root)
        u, logs = _uniforms(n, copies, d + (law.df < np.inf), rng)
        radius = self._radius(u[0], logs) if law.df < np.inf else np.ones(1)
        z = np.empty((d, logs.size))
        for i, at in enumerate(order):
            shift = self.tilt.tilts[TILT, i] + radius * self.tilt.tilts[TILT_SLOPE, i]
            inner, outer = (0, law.mean[at]) if law.is_noncentral else (law.mean[at], 0)
            known = outer + self.root[i, :i] @ z[:i]
            lower, upper = (
                (radius * (x[at] - inner) - known) / self.root[i, i] - shift
                for x in (law.lower, law.upper)
            )
            x, log_mass = _between(lower, upper, u[i - d])
            z[i] = x + shift
            logs += log_mass - shift * (x + shift / 2)
        is_lost = ~np.isfinite(logs)  # an extreme radius has rounded an interval away
        z[:, is_lost], logs[is_lost] = 0, -np.inf
        offsets = self.root[np.argsort(order)] @ z / radius
        return offsets.reshape(d, copies, n), logs.reshape(copies, n)

    def _radius(self, u: Floats, logs: Floats) -> Floats:
        """Draw log r from a t with 2 df, whose tails outlast any moment's, and weigh it."""
        half, s = self.law.df / 2, (2 * u - 1) / np.sqrt(2 * u * (1 - u))
        x = np.clip(self.tilt.mode + self.tilt.spread * s, -_WIDEST_LOG_RADIUS, _WIDEST_LOG_RADIUS)
        logs += np.log(2) + half * (np.log(half) - 1) - gammaln(half)
        logs += half * (2 * x - np.expm1(2 * x)) + np.log(self.tilt.spread * (2 + s * s) ** 1.5)
        logs[abs(x) == _WIDEST_LOG_RADIUS] = -np.inf
        return np.exp(x)


def _between(lower: Floats, upper: Floats, u: Floats) -> tuple[Floats, Floats]:
    """The u-quantile of a standard normal between limits, and the log of its mass there."""
    flips = lower > -upper  # the lower tail has the digits
    far, near = log_ndtr(np.where(flips, -upper, lower)), log_ndtr(np.where(flips, -lower, upper))
    share = -np.expm1(far - near)
    x = ndtri_exp(near + np.log1p(-share * np.where(flips, u, 1 - u)))
    return np.where(flips, -x, x), near + np.log(share)


def _uniforms(n: int, copies: int, d: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Randomly shifted copies of a lattice (Cranley and Patterson 1976), and their log weights.

    A lattice is best for a periodic function. Thinning the weights towards the sides of the cube
    makes a smooth one, and so gives many digits; folding the cube is cruder, but needs no weights.
    """
    u = (_lattice(n, d, _multiplier(n, d))[:, None] + rng.random((d, copies, 1))) % 1
    u = u.reshape(d, -1)
    if n < _POINTS_FOR_A_TAPER**d:
        u, logs = abs(2 * u - 1), np.zeros(u.shape[1])
    else:
        u, logs = u * u * u * (10 + u * (6 * u - 15)), np.log((30 * (u - u * u) ** 2).prod(axis=0))
    return u.clip(_EDGE, 1 - _EDGE), logs


def _lattice(n: int, d: int, multiplier: int) -> Floats:
    """Korobov's, as d × n."""
    return np.outer([pow(multiplier, i, n) for i in range(d)], np.arange(n)) % n / n


@cache
def _multiplier(n: int, d: int) -> int:
    """The best of a few, by the lattice's error for a product of parabolas."""

    def error(multiplier: int) -> float:
        u = _lattice(n, d, multiplier)
        return float((1 + 3 / d * (6 * u * (u - 1) + 1)).prod(axis=0).mean())

    return min(np.random.default_rng(0).integers(2, n // 2, _MULTIPLIERS_TRIED).tolist(), key=error)
