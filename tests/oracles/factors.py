"""X = loadings @ Z + residual * E, integrated over one factor of Z after another.

A row without a residual limits its last factor. That gives singular laws, and by a Cholesky factor
any covariance: d - 1 nested integrals.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, ndtr

from tests.oracles.quadrature import integrate, mix_over_radius, precision

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_NUMBERS_IN_A_BATCH = 2**15
_legendre = cache(np.polynomial.legendre.leggauss)


def _by_legendre(lower, upper, width, points):
    """The log mass, mean and variance of a standard normal on an interval."""
    nodes, weights = _legendre(points)
    sign = np.where(lower > -upper, 1.0, -1.0)
    near = np.maximum(lower, -upper)
    start = np.maximum(near, -9)
    peak = np.maximum(near, 0)
    reach = peak - start + 81 / (peak + np.hypot(peak, 9))
    span = np.minimum(reach, np.where(near < -9, np.maximum(upper, -lower) + 9, width))
    step = span[..., None] * (nodes + 1) / 2
    rise = step + (start - peak)[..., None]
    terms = weights * np.exp(-rise * (peak[..., None] + rise / 2))
    total = terms.sum(axis=-1)
    depth = (terms * step).sum(axis=-1) / total
    variance = (terms * (step - depth[..., None]) ** 2).sum(axis=-1) / total
    log_mass = np.log(total * span / 2) - peak * peak / 2 - _LOG_ROOT_TWO_PI
    return log_mass, sign * (start + depth), variance


def _log_interval(lower, upper, width):
    near, far = np.maximum(lower, -upper), np.maximum(upper, -lower)
    narrow = width * (1 + abs(near)) < 0.3
    remote, central = (near > 0) & ~narrow, (near <= 0) & ~narrow
    out = np.empty(near.shape)
    out[narrow] = _by_legendre(lower[narrow], upper[narrow], width[narrow], 6)[0]
    out[central] = np.log1p(-ndtr(near[central]) - ndtr(-far[central]))
    a, b, h = near[remote], far[remote], width[remote]
    scaled = erfcx(a / math.sqrt(2)) - np.exp(-h * (a + h / 2)) * erfcx(b / math.sqrt(2))
    out[remote] = np.log(scaled / 2) - a * a / 2
    return out


class Factors(NamedTuple):
    """A centred law. Its methods take the limits as rows: lower, upper and their exact width."""

    loadings: np.ndarray
    residual: np.ndarray

    def scale(self):
        return self.loadings @ self.loadings.T + np.diag(self.residual**2)

    def solve(self, limits, df, shown):
        """The log probability, and the mean and covariance of the first `shown` coordinates."""
        reach = 10.0
        while True:  # until the factors' mass beyond `reach` is negligible beside the answer
            nest = _Nest(self, limits, reach)
            log_mass, radii, shares = mix_over_radius(nest.log_mass, df, len(self.residual))
            needed = math.sqrt(2 * (5 - math.log(nest.tolerance) - log_mass))
            if needed <= reach:
                return log_mass, *(nest.moments(radii, shares, shown) if shown else (None, None))
            if reach > 1e6:
                raise ArithmeticError("no mass was found in the box")
            reach = min(1.01 * needed, 4 * reach)


class _Nest:
    """The nested integrals. A state is a radius and the values `z` of the factors so far."""

    def __init__(self, law, limits, reach):
        self.loadings, self.residual = law
        self.limits, self.reach, self.depth = limits, reach, law.loadings.shape[1]
        self.tolerance = precision(len(law.residual))
        last = [np.flatnonzero(row).max(initial=-1) for row in law.loadings]
        self.level = np.where(law.residual > 0, self.depth, last)

    def _standard(self, radii, z, rows, unit):
        """The limits of the `rows`, less the factors so far, over `unit`."""
        shift = z @ self.loadings[rows, : z.shape[1]].T
        lower, upper, width = self.limits[:, None, rows] * radii[:, None]
        return (lower - shift) / unit, (upper - shift) / unit, width / abs(unit)

    def _next_factor(self, radii, z):
        rows, n = np.flatnonzero(self.level == z.shape[1]), len(radii)
        first, second, widths = self._standard(radii, z, rows, self.loadings[rows, z.shape[1]])
        lower, upper = np.minimum(first, second), np.maximum(first, second)
        start, stop = lower.max(axis=1, initial=-self.reach), upper.min(axis=1, initial=self.reach)
        width = stop - start
        for i in range(len(rows)):
            width = np.where((lower[:, i] == start) & (upper[:, i] == stop), widths[:, i], width)

        def log_f(owner, x):
            inner = self.log_mass(radii[owner], np.column_stack([z[owner], x]))
            return inner - x * x / 2 - _LOG_ROOT_TWO_PI

        owner = np.flatnonzero(width > 0)
        start, width = start[owner], width[owner]
        if self.depth == 2 and z.shape[1] == 0 and (self.level == 1).sum() > 1:
            cuts = np.clip(self._corners() * radii[owner, None] - start[:, None], 0, width[:, None])
            ends = np.sort(np.column_stack([0 * width, cuts, width]))
            rows, columns = np.nonzero(widths := np.diff(ends))
            owner, start, width = owner[rows], start[rows] + ends[rows, columns], widths[widths > 0]
        return integrate(log_f, n, owner, start, width, self.tolerance)

    def _corners(self):
        """The first factor where two limits on the second cross: kinks, which nodes can miss."""
        first, second = self.loadings[self.level == 1].T
        levels = (self.limits[:2, self.level == 1] / second).ravel()
        slopes = np.tile(first / second, 2)
        with np.errstate(all="ignore"):
            crossings = np.subtract.outer(levels, levels) / np.subtract.outer(slopes, slopes)
        return np.unique(crossings[np.isfinite(crossings)])

    def log_mass(self, radii, z=None):
        z = np.empty((len(radii), 0)) if z is None else z
        rows, is_leaf = self.level == self.depth, z.shape[1] == self.depth
        batch = _NUMBERS_IN_A_BATCH // (len(rows) if is_leaf else 16)
        if len(radii) > batch:
            parts = (slice(i, i + batch) for i in range(0, len(radii), batch))
            return np.concatenate([self.log_mass(radii[part], z[part]) for part in parts])
        if is_leaf:
            return _log_interval(*self._standard(radii, z, rows, self.residual[rows])).sum(axis=1)
        return self._next_factor(radii, z).log_integrals

    def moments(self, radii, shares, shown):
        """Given all factors and the radius, the coordinates are independent."""
        z, negligible = np.empty((len(radii), 0)), -42 if len(self.residual) <= 5 else -28
        while True:
            kept = shares - 2 * np.log(np.minimum(radii, 1)) > negligible
            radii, z, shares = radii[kept], z[kept], shares[kept]
            if z.shape[1] == self.depth:
                break
            _, owner, nodes, own = self._next_factor(radii, z)
            radii, z, shares = radii[owner], np.column_stack([z[owner], nodes]), shares[owner] + own
        weights = np.exp(shares) / np.exp(shares).sum()
        means, within = z @ self.loadings[:shown].T, np.zeros(shown)
        for i in np.flatnonzero(self.residual[:shown]):
            unit = self.residual[i]
            limits = np.array(self._standard(radii, z, [i], unit))[..., 0]
            parts = np.array_split(limits, len(radii) // 512 + 1, axis=1)
            _, mean, variance = np.hstack([_by_legendre(*part, 48) for part in parts])
            means[:, i] += unit * mean
            within[i] = weights @ (variance * (unit / radii) ** 2)
        means = np.clip(means / radii[:, None], *self.limits[:2, :shown])
        origin = means[weights.argmax()].copy()
        mean = weights @ (means - origin)
        deviations = means - origin - mean
        return origin + mean, (deviations.T * weights) @ deviations + np.diag(within)
