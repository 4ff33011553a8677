"""A multivariate probit model with a full correlation matrix, fitted with exact gradients."""

import numpy as np
from scipy.optimize import minimize

import mnormtpy as mn

D = 4
BELOW = np.tril_indices(D, -1)


def simulate(n=1000):
    """An intercept and a covariate for each row, and its four yes-or-no answers."""
    rng = mn.RStream(1)
    X = np.column_stack([np.ones(n), mn.rnorm(n, rng=rng)])
    B = [[0.3, -0.2, 0, 0.5], [0.8, 0.5, -0.6, 0.3]]
    R = [[1, 0.5, 0.3, -0.2], [0.5, 1, 0.4, 0], [0.3, 0.4, 1, 0.2], [-0.2, 0, 0.2, 1]]
    return X, X @ B + mn.rmnorm(n, 0, R, rng=rng) > 0


def unpack(theta):
    """The coefficients, and a factor of the correlation matrix with its rows' former lengths."""
    L = np.eye(D)
    L[BELOW] = theta[2 * D :]
    lengths = np.linalg.norm(L, axis=1, keepdims=True)
    return theta[: 2 * D].reshape(2, D), L / lengths, lengths


def limits(Y):
    return np.where(Y, 0, -np.inf), np.where(Y, np.inf, 0)


def loss(theta, X, Y):
    B, C, _ = unpack(theta)
    return -mn.pmvnorm(*limits(Y), X @ B, sigma=C @ C.T, log=True).mean()


def loss_and_gradient(theta, X, Y):
    B, C, lengths = unpack(theta)
    g = mn.box_gradient(*limits(Y), X @ B, C @ C.T)
    in_C = 2 * g.varcov.sum(axis=0) @ C
    in_L = (in_C - C * (in_C * C).sum(axis=1, keepdims=True)) / lengths
    return -g.log_probability.mean(), -np.append(X.T @ g.mean, in_L[BELOW]) / len(X)


def fit(X, Y, exact=True):
    """The coefficients and the correlation matrix. Without `exact`, by finite differences."""
    start = np.zeros(2 * D + len(BELOW[0]))
    found = minimize(loss_and_gradient if exact else loss, start, (X, Y), "BFGS", jac=exact)
    B, C, _ = unpack(found.x)
    return B, C @ C.T


if __name__ == "__main__":
    for estimate in fit(*simulate()):
        print(estimate.round(3))
