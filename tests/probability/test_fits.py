"""Small real fits reach the right optimum with SciPy's default finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats
from scipy.optimize import minimize

import mnormtpy as mn
from tests.problems import INF


def hessian(f, x, step):
    moves = step * np.eye(len(x))
    out = np.empty((len(x), len(x)))
    for i, j in zip(*np.tril_indices(len(x)), strict=True):
        a, b = moves[i], moves[j]
        out[i, j] = out[j, i] = f(x + a + b) - f(x + a - b) - f(x - a + b) + f(x - a - b)
    return out / (4 * step**2)


def standard_errors(f, x, step):
    return np.sqrt(np.linalg.inv(hessian(f, x, step)).diagonal())


class Probit:
    """A choice among 8 alternatives, whose utilities have a common factor and their own noise.

    Their 7 differences are neither a chain nor of one factor, so the lattice takes them.
    """

    start = np.array([0.0, 0.0, 0.5])

    def __init__(self, n=20):
        rng = np.random.default_rng(1)
        X, self.pattern = rng.normal(size=(n, 8, 2)), np.linspace(-1.5, 1.5, 8)
        utility = X @ [1, -0.5] + rng.normal(size=(n, 1)) * self.pattern + rng.normal(size=(n, 8))
        rivals_less_choice = [np.delete(np.eye(8), k, 0) - np.eye(8)[k] for k in range(8)]
        self.D = np.array(rivals_less_choice)[utility.argmax(axis=1)]
        self.X = self.D @ X

    def loss(self, theta, **options):
        Sigma = np.eye(8) + theta[2] ** 2 * np.outer(self.pattern, self.pattern)
        scale = self.D @ Sigma @ self.D.swapaxes(1, 2)
        box = None, 0, self.X @ theta[:2]
        return -mn.pmvnorm(*box, sigma=scale, log=True, details=True, **options).value.sum()

    def reference(self, theta):
        """Given the factor and the choice's own noise, the rivals are independent."""
        z, w = special.roots_hermitenorm(48)
        gaps = (self.X @ theta[:2])[..., None] + theta[2] * (self.D @ self.pattern)[..., None] * z
        chances = special.ndtr(z - gaps[..., None]).prod(axis=1) @ w @ w / (2 * np.pi)
        return -np.log(chances).sum()


class Field:
    """A field with exponential correlation at 60 sites, of which 20 are censored on the left."""

    start = np.array([0.5, 0.5, -2.0])

    def __init__(self):
        rng = np.random.default_rng(2)
        sites = rng.random((60, 2))
        self.distances = np.linalg.norm(sites[:, None] - sites, axis=2)
        y = np.linalg.cholesky(self.covariance([0, 0, -1.5])) @ rng.normal(size=60)
        order = np.argsort(-y)  # the observed come first
        self.distances, self.y = self.distances[np.ix_(order, order)], y[order]
        self.y[40:] = self.y[39] - 1e-3
        self.points = stats.qmc.Sobol(20, seed=1).random_base2(14).T.copy()

    def covariance(self, theta):
        return np.exp(2 * theta[1] - self.distances / np.exp(theta[2]))

    def loss(self, theta, **options):
        row = np.where(np.arange(60) < 40, self.y, -INF), self.y
        return -mn.censored_loglik(*row, theta[0], self.covariance(theta), dist="normal", **options)

    def reference(self, theta):
        """Genz's (1992) separation of variables, on fixed points."""
        C, gaps = np.linalg.cholesky(self.covariance(theta)), self.y - theta[0]
        seen = np.linalg.solve(C[:40, :40], gaps[:40])
        density = stats.norm.logpdf(seen).sum() - np.log(C.diagonal()[:40]).sum()
        gaps, C = gaps[40:] - C[40:, :40] @ seen, C[40:, 40:]
        z, weights = np.zeros(self.points.shape), 1.0
        for i, u in enumerate(self.points):
            chance = special.ndtr((gaps[i] - C[i, :i] @ z[:i]) / C[i, i])
            z[i], weights = special.ndtri(u * chance), weights * chance
        return -density - np.log(weights.mean())


@pytest.fixture(scope="module", params=[Probit, Field])
def fitted(request):
    """A model, its true optimum and the standard errors there."""
    model = request.param()
    best = minimize(model.reference, model.start, method="L-BFGS-B").x
    return model, best, standard_errors(model.reference, best, 1e-3)


@pytest.mark.parametrize(
    "options",
    [pytest.param({}, marks=pytest.mark.slow), {"releps": 1e-2}, {"smooth": True, "maxpts": 2**11}],
    ids=["default", "loose", "smooth"],
)
def test_default_differences_lead_to_the_optimum(fitted, options):
    model, best, errors = fitted
    found = minimize(lambda x: model.loss(x, **options), model.start, method="L-BFGS-B")
    assert (abs(found.x - best) < 0.01 * errors).all()


@pytest.mark.parametrize("step", [1e-2, 1e-4])
def test_a_smooth_likelihood_gives_the_standard_errors(fitted, step):
    model, best, errors = fitted
    found = standard_errors(lambda x: model.loss(x, smooth=True, maxpts=2**11), best, step)
    assert_allclose(found, errors, rtol=0.005)
