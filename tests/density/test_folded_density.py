"""pdfFMD, against closed forms and integrals of the joint law."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import mnormtpy as mn

MU, S, LAMBDA = np.array([1, -0.5]), np.array([[1, 0.5], [0.5, 2]]), [2, -1]
X = np.array([[0.3, 1.2], [0, 2], [4, 0.1]])
SIGNS = np.array(list(itertools.product([1, -1], repeat=2)))


@pytest.mark.parametrize(
    ("dist", "density"),
    [
        ("normal", lambda x: stats.multivariate_normal(MU, S).pdf(x)),
        ("t", lambda x: stats.multivariate_t(MU, S, 2.5).pdf(x)),
        ("SN", lambda x: mn.dmvSN(x, MU, S, LAMBDA)),
        ("ESN", lambda x: mn.dmvESN(x, MU, S, LAMBDA, -1)),
        ("SUN", lambda x: mn.dmvESN(x, MU, S, LAMBDA, -1)),
        ("ST", lambda x: mn.dmvST(x, MU, S, LAMBDA, 2.5)),
        ("EST", lambda x: mn.dmvEST(x, MU, S, LAMBDA, -1, 2.5)),
        ("SUT", lambda x: mn.dmvEST(x, MU, S, LAMBDA, -1, 2.5)),
    ],
)
@pytest.mark.filterwarnings("ignore:.* is ignored, as dist")
def test_sum_over_signs(dist, density):
    expected = sum(density(X * signs) for signs in SIGNS)
    assert_allclose(mn.pdfFMD(X, MU, S, LAMBDA, -1, dist, 2.5, Gamma=1), expected, rtol=1e-13)


@pytest.mark.parametrize(("dist", "nu"), [("SUN", math.inf), ("SUT", 5)])
@pytest.mark.filterwarnings("ignore:.* is ignored, as dist")
def test_two_selection_variables(dist, nu):
    lambda_, tau = np.array([[1, -0.5], [0.3, 0.8]]), np.array([0.4, -0.6])
    Gamma, cross = np.array([[1, 0.3], [0.3, 1]]), linalg.sqrtm(S) @ lambda_
    scale = np.block([[S, cross], [cross.T, Gamma + lambda_.T @ lambda_]])
    nodes, weights = np.polynomial.legendre.leggauss(150)
    u, weights = (1 + nodes) / (1 - nodes), 2 * weights / (1 - nodes) ** 2
    grid, weights = np.array(list(itertools.product(u, u))), np.outer(weights, weights).ravel()
    mass = weights @ mn.dmt(grid, tau, scale[2:, 2:], nu)
    joint = [np.c_[np.tile(X[0] * signs, (len(grid), 1)), grid] for signs in SIGNS]
    expected = sum(weights @ mn.dmt(y, np.r_[MU, tau], scale, nu) for y in joint) / mass
    got = mn.pdfFMD(X[0], MU, S, lambda_, tau, dist, nu, Gamma=Gamma)
    assert got == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("n", "p"), [(2, 16), (30_000, 3)])
def test_independent_coordinates_over_many_pieces(n, p):
    rng = np.random.default_rng(p)
    x, mu = rng.exponential(size=(n, p)), rng.uniform(0, 2, p)
    expected = stats.foldnorm.logpdf(x, mu).sum(axis=1)
    assert_allclose(mn.pdfFMD(x, mu, np.eye(p), dist="normal", log=True), expected, rtol=1e-13)


def test_edges():
    got = mn.pdfFMD([-1, math.inf, math.nan, 100], 0, 1, dist="normal", log=True)
    assert_allclose(got, [-math.inf, -math.inf, math.nan, math.log(2 / math.pi) / 2 - 5000])
    assert mn.pdfFMD([], MU, S, dist="normal").shape == (0,)


def test_refusals():
    with pytest.raises(ValueError, match="over ten minutes"):
        mn.pdfFMD(np.ones(40), 0, np.eye(40), dist="normal")
    with pytest.raises(TypeError, match=r"^dist is required"):
        mn.pdfFMD(1, 0, 1)
