"""The fits of docs/three-fits.md, against likelihoods that are written without the package."""

import doctest
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

from tests.families import density

PAGE = Path(__file__).parents[2] / "docs" / "three-fits.md"


@pytest.fixture(scope="module")
def page():
    """The page's names, with the estimates and standard errors of each model as its `fits`."""
    names = {"fits": {}}
    for example in doctest.DocTestParser().get_examples(PAGE.read_text(encoding="utf-8")):
        exec(example.source, names)
        if example.source.startswith("theta, se = fit("):
            names["fits"][example.source[16:].partition(",")[0]] = names["theta"], names["se"]
    return names


def censored_regression(page, rows, theta, nodes):
    """The density, integrated over the censored values by Gauss's rule."""
    (B, C), (lower, upper), total = page["unpack"](theta), rows, 0.0
    shape = {"lambda_": theta[12:15], "nu": np.exp(theta[15])} if len(theta) > 12 else {}
    x, w = np.polynomial.legendre.leggauss(nodes)
    depths, weights = 2 * (1 + x) / (1 - x), 4 * w / (1 - x) ** 2
    for pattern in np.unique(lower < upper, axis=0):
        tops = (upper - page["X"] @ B)[((lower < upper) == pattern).all(axis=1)]
        grid = np.meshgrid(*(depths if hidden else [0.0] for hidden in pattern))
        sizes = np.prod(np.meshgrid(*(weights if hidden else [1.0] for hidden in pattern)), axis=0)
        points = tops[:, None] - np.reshape(grid, (3, -1)).T
        heights = density(points.reshape(-1, 3), np.zeros(3), C @ C.T, **shape)
        total += np.log(heights.reshape(len(tops), -1) @ sizes.ravel()).sum()
    return total


def heckman(page, theta):
    """In closed form."""
    sigma, rho, nu, works = np.exp(theta[5]), np.tanh(theta[6]), np.exp(theta[7]), page["works"]
    z, index = (page["wage"] - page["X"] @ theta[:2]) / sigma, page["Z"] @ theta[2:5]
    given = (index + rho * z) / np.sqrt((1 - rho**2) * (nu + z * z) / (nu + 1))
    seen = stats.t.logpdf(z, nu) - np.log(sigma) + np.log(special.stdtr(nu + 1, given))
    return np.where(works, seen, np.log(special.stdtr(nu, -index))).sum()


TWINS = {
    "tobit": lambda page, theta: censored_regression(page, page["tobit_rows"], theta, 24),
    "heckman": heckman,
    "skew_t": lambda page, theta: censored_regression(page, page["skew_rows"], theta, 20),
}


@pytest.mark.parametrize("model", TWINS)
def test_the_estimates_are_a_maximum_with_those_standard_errors(page, model):
    theta, se = page["fits"][model]
    steps = 1e-5 * np.eye(len(theta))
    curvature = np.array([page[model](theta - h)[1] - page[model](theta + h)[1] for h in steps])
    covariance = linalg.inv(curvature / 2e-5)
    assert_allclose(se, np.sqrt(covariance.diagonal()), 1e-3)
    peak = TWINS[model](page, theta)
    assert page[model](theta)[0] == pytest.approx(peak, abs=0.01)
    # Along these paths each parameter moves by 0.05 standard errors, and the others follow it.
    for path in 0.05 * covariance / se[:, None]:
        ahead, behind = (TWINS[model](page, theta + x) - peak for x in (path, -path))
        assert abs(ahead - behind) / 0.1 < 0.01  # the distance to the maximum, in standard errors
        assert -(ahead + behind) / 0.05**2 == pytest.approx(1, 0.01)
