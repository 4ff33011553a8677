"""Probit regression by the Gibbs sampler of Albert and Chib (1993), with a N(0, 100 I) prior."""

import numba
import numpy as np

import mnormtpy as mn


def simulate(n=25):
    mn.set_seed(11)
    X = np.column_stack([np.ones(n), mn.rnorm(2 * n).reshape(2, n).T])
    return np.ascontiguousarray(X), (X @ [0.3, 1, -0.5] + mn.rnorm(n) > 0) * 1.0


@numba.njit
def probit_gibbs(X, y, stream, steps=5000):
    V = mn.pd_solve(X.T @ X + np.eye(X.shape[1]) / 100)
    H = V @ X.T
    lower, upper = np.where(y == 1, 0, -np.inf), np.where(y == 1, np.inf, 0)
    beta, draws = np.zeros(X.shape[1]), np.empty((steps, X.shape[1]))
    for step in range(steps):
        z = mn.rtruncnorm(len(y), lower, upper, X @ beta, rng=stream)
        draws[step] = beta = mn.rmnorm(1, H @ z, V, rng=stream)
    return draws


if __name__ == "__main__":
    print(probit_gibbs(*simulate(), mn.default_stream()).mean(axis=0))
