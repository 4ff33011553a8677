"""momentsTMD against the direct recurrence for the extended skew-normal.

Theorem 1 of Galarza, Matos, Dey and Lachos (2020) works on the density itself, with no selection
variable. Here it starts from quadrature, so that it shares nothing with the package.
"""

import math
from functools import cache, cached_property

import numpy as np
import pytest
from scipy import linalg, stats

import mnormtpy as mn
from tests.problems import gauss_grid, problem, promised

REACH = 9  # standard deviations, beyond which quadrature leaves the density out


class Integrals:
    """The integrals of monomials times an ESN density over a box. `slant` is Σ^(-1/2) λ."""

    def __init__(self, lower, upper, mu, Sigma, slant, tau):
        self.lower, self.upper, self.mu, self.Sigma = lower, upper, mu, Sigma
        self.slant, self.tau = slant, tau
        self.spread = math.sqrt(1 + slant @ Sigma @ slant)
        self.selected = stats.norm.cdf(tau / self.spread)
        self.of, self.face = cache(self._of), cache(self._face)

    def density(self, points):
        skew = stats.norm.cdf(self.tau + (points - self.mu) @ self.slant) / self.selected
        return stats.multivariate_normal(self.mu, self.Sigma).pdf(points) * skew

    def mass(self):
        if not len(self.mu):
            return 1.0
        reach = REACH * np.sqrt(self.Sigma.diagonal())
        ends = np.clip([self.lower, self.upper], self.mu - reach, self.mu + reach)
        points, weights = gauss_grid(*ends, nodes=72)
        return weights @ self.density(points)

    @cached_property
    def normal(self):
        """The normal law that differentiating the skew factor leaves."""
        Delta = self.Sigma @ self.slant / self.spread
        mean, Gamma = self.mu - self.tau / self.spread * Delta, self.Sigma - np.outer(Delta, Delta)
        return Integrals(self.lower, self.upper, mean, Gamma, 0 * self.slant, 0.0)

    def _face(self, j, at):
        """The marginal density of coordinate j at a limit, and the law of the others there."""
        rest, variance, offset = np.arange(len(self.mu)) != j, self.Sigma[j, j], at - self.mu[j]
        slope = self.Sigma[rest, j] / variance
        Sigma = self.Sigma[np.ix_(rest, rest)] - variance * np.outer(slope, slope)
        tau = self.tau + (self.slant[j] + slope @ self.slant[rest]) * offset
        mu = self.mu[rest] + slope * offset
        given = Integrals(self.lower[rest], self.upper[rest], mu, Sigma, self.slant[rest], tau)
        return stats.norm.pdf(offset, 0, variance**0.5) * given.selected / self.selected, given

    def _of(self, k):
        if not any(k):
            return self.mass()
        i = np.flatnonzero(k)[0]
        k = lowered(k, i)
        total = self.mu[i] * self.of(k)
        if self.slant.any():
            eta = stats.norm.pdf(self.tau, 0, self.spread) / self.selected
            total += eta * (self.Sigma @ self.slant)[i] * self.normal.of(k)
        for j, power in enumerate(k):
            term = power * self.of(lowered(k, j)) if power else 0.0
            for sign, at in ((1, self.lower[j]), (-1, self.upper[j])):
                if math.isfinite(at):
                    height, given = self.face(j, at)
                    term += sign * at**power * height * given.of(k[:j] + k[j + 1 :])
            total += self.Sigma[i, j] * term
        return total


def lowered(k, i):
    return (*k[:i], k[i] - 1, *k[i + 1 :])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("dist", ["SN", "ESN"])
@pytest.mark.parametrize("kappa", [(6,), (3, 3), (4, 0), (2, 1, 2)])
@pytest.mark.slow
def test_the_table_obeys_the_direct_recurrence(kappa, dist, seed):
    p, rng = len(kappa), np.random.default_rng([seed, *kappa])
    box = problem(rng, p, open_share=0.25 if p < 3 else 0.1)
    lambda_, tau = rng.uniform(-1.5, 1.5, p), rng.normal() if dist == "ESN" else 0.0
    integrals = Integrals(*box, np.linalg.solve(linalg.sqrtm(box.scale), lambda_), tau)
    table, mass = mn.momentsTMD(kappa, *box, lambda_, tau, dist=dist), integrals.of((0,) * p)
    for_mass, for_moments = promised(p + 1)
    assert mn.pmvESN(*box, lambda_, tau) == pytest.approx(mass, rel=for_mass)
    squares = [integrals.of(tuple(2 * row)) / mass for row in np.eye(p, dtype=int)]
    for k, found in zip(table.exponents.tolist(), table["E[k]"], strict=True):
        size = np.prod(np.sqrt(squares) ** k)
        expected = integrals.of(tuple(k)) / mass
        assert found == pytest.approx(
            expected, rel=10 * for_moments, abs=10 * for_moments * size
        ), k
