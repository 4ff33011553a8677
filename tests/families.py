"""The eight families in two dimensions, with densities written from their definition."""

import math

import numpy as np
from scipy import linalg, special, stats

MU, SIGMA = np.array([0.4, -0.3]), np.array([[1.5, -0.6], [-0.6, 0.8]])
LAMBDA, TAU, NU = np.array([1.2, -0.7]), -0.6, 6.5
UNIFIED = {
    "lambda_": np.array([[1.2, 0.3], [-0.7, 0.9]]),
    "tau": np.array([-0.6, 0.4]),
    "Gamma": np.array([[1, 0.35], [0.35, 1]]),
}
_SHAPES = {
    "normal": {},
    "t": {"nu": NU},
    "SN": {"lambda_": LAMBDA},
    "ESN": {"lambda_": LAMBDA, "tau": TAU},
    "ST": {"lambda_": LAMBDA, "nu": NU},
    "EST": {"lambda_": LAMBDA, "tau": TAU, "nu": NU},
    "SUN": UNIFIED,
    "SUT": UNIFIED | {"nu": NU},
}
LAWS = {dist: {"mu": MU, "Sigma": SIGMA, **shape, "dist": dist} for dist, shape in _SHAPES.items()}
NORMAL_FAMILIES = [dist for dist, law in LAWS.items() if "nu" not in law]


def _cdf(x, df):
    return special.ndtr(x) if df == math.inf else special.stdtr(df, x)


def _selection(limits, matrix, df):
    """P(U < limits) for rows of one or two limits, by integrating over the correlation."""
    sd = np.sqrt(matrix.diagonal())
    h, k = (limits / sd).T[[0, -1]]
    if len(matrix) == 1:
        return _cdf(h, df)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    start = math.asin(matrix[0, 1] / sd.prod())
    # The nodes crowd at a correlation of 1, where the integrand has a layer if h is near k.
    span, u = math.pi / 2 - start, (nodes[:, None] + 1) / 2
    gap = span * u**3
    squares = (h - k) ** 2 / np.sin(gap) ** 2 + h * k / np.cos(gap / 2) ** 2
    slope = np.exp(-squares / 2) if df == math.inf else (1 + squares / df) ** (-df / 2)
    return _cdf(np.minimum(h, k), df) - weights @ (1.5 * span * u**2 * slope) / (2 * math.pi)


def density(y, mu, Sigma, lambda_=None, tau=0.0, Gamma=1.0, nu=math.inf, dist=None):
    """The symmetric density, times the chance of selection given y, over that chance overall."""
    p = len(mu)
    law = (
        stats.multivariate_normal(mu, Sigma)
        if nu == math.inf
        else stats.multivariate_t(mu, Sigma, nu)
    )
    if lambda_ is None:
        return law.pdf(y)
    z = np.linalg.solve(linalg.sqrtm(Sigma), (y - mu).T).T
    slant, Gamma = np.reshape(lambda_, (p, -1)), np.atleast_2d(Gamma)
    spread = 1 if nu == math.inf else np.sqrt((nu + (z**2).sum(axis=1, keepdims=True)) / (nu + p))
    given = _selection((tau + z @ slant) / spread, Gamma, nu + p)
    return law.pdf(y) * given / _selection(np.atleast_2d(tau), Gamma + slant.T @ slant, nu)


def quadrant_grid(nodes=72, unit=2.0):
    """Points and weights for the positive quadrant, in polar form to suit heavy tails."""
    x, w = np.polynomial.legendre.leggauss(nodes)
    u, angles = (x + 1) / 2, (x + 1) * math.pi / 4
    radii = unit * u / (1 - u) ** 2
    radial = radii * w / 2 * unit * (1 + u) / (1 - u) ** 3
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.kron(radii[:, None], directions), np.kron(radial, w * math.pi / 4)


def folded_density(y, **law):
    return sum(density(y * signs, **law) for signs in ([1, 1], [1, -1], [-1, 1], [-1, -1]))
