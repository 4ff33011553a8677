"""EM for a mixture of two skew-normal laws, from rows with censored and missing values."""

import numpy as np
from scipy.linalg import sqrtm
from scipy.special import softmax

import mnormtpy as mn

SHARES = [0.6, 0.4]
LAWS = [
    {"mu": [0, 0], "Sigma": [[2, 0.5], [0.5, 1]], "lambda_": [-3, -2]},
    {"mu": [2, 2], "Sigma": [[1.5, 0.3], [0.3, 1]], "lambda_": [2, 3]},
]
# In four dimensions, a censored row lies far on the thin side of the other law.
LAWS_OF_FOUR = [
    {"mu": [-1, -2, -1, -1], "Sigma": 0.5 + 1.5 * np.eye(4), "lambda_": [-4, -1, -2, -0.5]},
    {"mu": [2, 2, 3, 2], "Sigma": 0.3 + np.eye(4), "lambda_": [2, 5, 1, 3]},
]


def simulate(n=1000, laws=LAWS):
    """Values below -2.5 or above 4 are censored, and one in 20 is missing."""
    mn.set_seed(1)
    y = np.vstack([mn.rmvSN(round(n * s), **law) for s, law in zip(SHARES, laws, strict=True)])
    missing = mn.runif(y.size).reshape(y.shape) < 0.05
    lower = np.where(missing | (y < -2.5), -np.inf, np.minimum(y, 4))
    return lower, np.where(missing | (y > 4), np.inf, np.maximum(y, -2.5))


def start(lower, upper):
    """Split the complete rows at their mean, and let the long tails point outwards."""
    y = lower[(lower == upper).all(axis=1)]
    is_low = y.sum(axis=1) < y.sum(axis=1).mean()
    return [0.5, 0.5], [
        {"mu": x.mean(axis=0), "Sigma": np.cov(x.T), "lambda_": np.full(len(x.T), sign)}
        for x, sign in ((y[is_low], -1.0), (y[~is_low], 1.0))
    ]


def improved(lower, upper, weights, mu, Sigma, lambda_):
    """Y is mu + delta T + normal noise, with T half-normal: one more censored column."""
    delta = sqrtm(Sigma) @ lambda_ / np.sqrt(1 + lambda_ @ lambda_)
    joint = np.block([[Sigma, delta[:, None]], [delta, 1]])
    limits = np.insert(lower, len(mu), 0, axis=1), np.insert(upper, len(mu), np.inf, axis=1)
    m = mn.meanvarTMD(*limits, np.append(mu, 0), joint, dist="normal")
    mean = np.average(m.mean, 0, weights)
    V = np.average(m.EYY, 0, weights) - np.outer(mean, mean)
    delta = V[-1, :-1] / V[-1, -1]  # the regression of Y on T
    Sigma = V[:-1, :-1] + (1 - V[-1, -1]) * np.outer(delta, delta)
    slant = np.linalg.solve(sqrtm(Sigma), delta)
    lambda_ = slant / np.sqrt(1 - slant @ slant)
    return {"mu": mean[:-1] - mean[-1] * delta, "Sigma": Sigma, "lambda_": lambda_}


def skew_mixture(lower, upper, steps=100):
    shares, laws = start(lower, upper)
    for _ in range(steps):
        logs = [mn.censored_loglik(lower, upper, **law, dist="SN") for law in laws]
        weights = softmax(np.log(shares)[:, None] + logs, axis=0)
        shares = weights.mean(axis=1)
        laws = [improved(lower, upper, w, **law) for w, law in zip(weights, laws, strict=True)]
    return shares, laws


if __name__ == "__main__":
    for share, law in zip(*skew_mixture(*simulate()), strict=True):
        print(share.round(3), {name: x.round(2).tolist() for name, x in law.items()})
