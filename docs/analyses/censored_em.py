"""EM for a multivariate normal whose values are reported as `limit` when they fall below it."""

import numpy as np

import mnormtpy as mn


def simulate(n=2000):
    mn.set_seed(1)
    y = mn.rmnorm(n, range(5), 0.5 ** abs(np.subtract.outer(range(5), range(5))))
    limit = np.array([-0.5, 0, 1, 2, 3])
    return np.maximum(y, limit), limit


def censored_em(y, limit, steps=10):
    patterns, group = np.unique(y <= limit, axis=0, return_inverse=True)
    groups = [(hid, np.flatnonzero(group == k)) for k, hid in enumerate(patterns) if hid.any()]
    mu, Sigma = y.mean(axis=0), np.cov(y.T)
    for _ in range(steps):
        precision = mn.pd_solve(Sigma)
        filled, spread = y.copy(), np.zeros_like(Sigma)
        for hid, rows in groups:
            V = mn.pd_solve(precision[hid][:, hid])
            slope = -V @ precision[hid][:, ~hid]
            means = mu[hid] + (y[rows][:, ~hid] - mu[~hid]) @ slope.T
            # V[None] is a stack of one matrix: the result is a stack even for a single row.
            m = mn.meanvarTMD(upper=limit[hid], mu=means, Sigma=V[None], dist="normal")
            filled[np.ix_(rows, hid)] = m.mean
            spread[np.ix_(hid, hid)] += m.varcov.sum(axis=0)
        mu = filled.mean(axis=0)
        Sigma = ((filled - mu).T @ (filled - mu) + spread) / len(y)
    return mu, Sigma


if __name__ == "__main__":
    print(*(estimate.round(3) for estimate in censored_em(*simulate())), sep="\n")
