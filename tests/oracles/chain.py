"""A Gaussian Markov chain of unit variances, by quadrature of its transfer operators."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear
from scipy.special import logsumexp

from tests.oracles.quadrature import mix_over_radius

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_REACH = 10.0  # from the mode


def _mesh(lower, upper, width, mode, step, slope):
    """Nodes and log weights, graded towards a mode on the boundary that has the given `slope`."""
    start, stop = max(lower, mode - _REACH), min(upper, mode + _REACH)
    span = width if (start, stop) == (lower, upper) else stop - start
    graded = np.array([8, 20, 40]) / max(slope, 1e-3)
    graded = np.concatenate([mode - start - graded, mode - start + graded])
    even = np.linspace(0, span, math.ceil(span / step) + 1)
    breaks = np.union1d(even, graded[(graded > 0) & (graded < span)])
    half = np.diff(breaks)[:, None] / 2
    return (start + breaks[:-1, None] + half * (_NODES + 1)).ravel(), np.log(
        half * _WEIGHTS
    ).ravel()


class Chain(NamedTuple):
    """`links` holds the correlations of neighbours."""

    links: np.ndarray

    def scale(self):
        out = np.eye(len(self.links) + 1)
        for i in range(len(self.links)):
            out[i, i + 1 :] = out[i + 1 :, i] = np.cumprod(self.links[i:])
        return out

    def solve(self, limits, df, shown):
        """As `Factors.solve`, but with no moments for the t."""
        links = np.append(0.0, self.links)
        noise = np.sqrt((1 - links) * (1 + links))
        whiten = (np.eye(len(links)) - np.diag(self.links, -1)) / noise[:, None]
        mode = np.zeros(len(links))
        if (limits[0] > 0).any() or (limits[1] < 0).any():
            mode = lsq_linear(whiten, mode, limits[:2], method="bvls", tol=1e-14).x
        slope = abs(whiten.T @ (whiten @ mode))
        step = 3 * np.minimum(noise, np.append(noise[1:], 1))

        def backward(r, kept):
            """The log mass, and the nodes and transition matrices of the first `kept` steps."""
            meshes = list(map(_mesh, *(r * limits), r * mode, step, r * slope))
            future, steps = 0.0, []
            for i in reversed(range(len(links))):
                (x, log_weights), before = meshes[i], meshes[i - 1][0] if i else np.zeros(1)
                logs = -0.5 * ((x - links[i] * before[:, None]) / noise[i]) ** 2
                logs += log_weights + future - math.log(noise[i] * math.sqrt(2 * math.pi))
                future = logsumexp(logs, axis=1)
                if i < kept:
                    steps.insert(0, (x, np.exp(logs - future[:, None])))
            return float(future[0]), steps

        if df < math.inf:
            masses = np.vectorize(lambda r: backward(r, 0)[0])
            return mix_over_radius(masses, df, len(links))[0], None, None
        log_mass, steps = backward(1.0, shown)
        return log_mass, *(_moments(steps) if shown else (None, None))


def _moments(steps):
    mean, covariance = np.empty(len(steps)), np.empty((len(steps), len(steps)))
    carried = np.ones((1, 1))  # the law of the present coordinate, then times each past deviation
    for i, (x, transition) in enumerate(steps):
        carried = carried @ transition
        carried /= carried[0].sum()
        mean[i] = carried[0] @ x
        carried = np.vstack([carried, carried[0] * (x - mean[i])])
        covariance[i, : i + 1] = covariance[: i + 1, i] = carried[1:] @ (x - mean[i])
    return mean, covariance
