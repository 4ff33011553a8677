"""From the joint law of a skew family to its own parameters.

With R the symmetric root of Sigma, the selection variables are U = tau + α'(Y - mu) + W, where
α = R⁻¹ lambda, and W has the scale Gamma and is uncorrelated with Y. As lambda grows, the scale
matrix of (Y, U) nears a singular one, and derivatives in it would magnify rounding by lambda⁴.
So they are taken in the scale matrix of (Y, W), which magnifies it only by lambda².
"""

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.problem import Problem

_WIDEST_SPREAD = 1e4  # of variances: it costs `eigh` four digits, and Jacobi's method none


class Basis:
    """The coordinates (Y, W) of a joint problem. Its arrays have a leading axis, perhaps of 1."""

    def __init__(self, problem: Problem) -> None:
        d, p = problem.d, problem.shown
        scales = problem.scale.reshape(-1, d, d)
        self.p, self.sigma = p, 0.5 * scales[:, :p, :p] + 0.5 * scales[:, :p, :p].mT
        self.sd = np.sqrt(self.sigma.diagonal(0, 1, 2))[:, :, None]
        self.correlations = self.sigma / self.sd / self.sd.mT
        terms = np.linalg.solve(self.correlations, scales[:, :p, p:] / self.sd)
        self.alpha = terms / self.sd
        self.gamma = scales[:, p:, p:] - scales[:, p:, :p] @ self.alpha
        # W is what is left of these terms' sum, so their variances magnify its rounding.
        self.magnification = float((terms * terms).sum(axis=1).max(initial=0.0))

    def in_scale(
        self, shifts: Floats, covariances: Floats, weights: Floats, of_the_chance: Floats
    ) -> Floats:
        """The derivative in the scale of (Y, W), less `of_the_chance`, which is in that of U.

        The moments are those of (Y, U) about its location. They and their `weights` are as in
        `_core.moments.gradient`.
        """
        count, p, q = self.alpha.shape
        inverse = np.zeros((count, p + q, p + q))
        inverse[:, :p, :p] = np.linalg.inv(self.correlations) / self.sd / self.sd.mT
        inverse[:, p:, p:] = np.linalg.inv(self.gamma)
        to_scores = inverse.copy()
        to_scores[:, p:, :p] = -inverse[:, p:, p:] @ self.alpha.mT
        to_scores = to_scores * np.sqrt(weights)[:, None, None]
        means = to_scores @ shifts[:, :, None]
        found = 0.5 * (to_scores @ covariances @ to_scores.mT + means * means.mT - inverse)
        loadings = np.hstack([self.alpha, np.broadcast_to(np.eye(q), (count, q, q))])
        found -= loadings @ of_the_chance @ loadings.mT
        return 0.5 * (found + found.mT)

    def in_parameters(self, in_scale: Floats) -> tuple[Floats, Floats, Floats]:
        """The derivatives in Sigma, lambda and Gamma, from that in the scale of (Y, W).

        The derivative of R solves Sylvester's equation R dR + dR R = dSigma, which is diagonal in
        the eigenvectors of R.
        """
        p, (roots, vectors) = self.p, _eigen_of_roots(self.sigma)
        turned = 2 * roots[:, :, None] * (vectors.mT @ in_scale[:, :p, p:])
        in_root = -turned @ (self.alpha.mT @ vectors)
        half = vectors @ (in_root / (roots[:, :, None] + roots[:, None])) @ vectors.mT
        in_sigma = in_scale[:, :p, :p] + 0.5 * (half + half.mT)
        return in_sigma, vectors @ turned, in_scale[:, p:, p:].copy()


def _eigen_of_roots(matrices: Floats) -> tuple[Floats, Floats]:
    """The roots of the eigenvalues, and the eigenvectors, however much the scales differ."""
    values, vectors = np.linalg.eigh(matrices)
    roots, variances = (
        np.sqrt(np.fmax(values, EPSILON * values[:, -1:])),
        matrices.diagonal(0, 1, 2),
    )
    for at in np.flatnonzero(variances.min(axis=1) < variances.max(axis=1) / _WIDEST_SPREAD):
        from scipy.linalg.lapack import dgejsv

        # Jacobi's method (Drmač and Veselić 2008) keeps each column's own digits.
        scaled, _, vectors[at], work, *_ = dgejsv(np.linalg.cholesky(matrices[at]).T, joba=0)
        roots[at] = scaled * (work[0] / work[1])
    return roots, vectors
