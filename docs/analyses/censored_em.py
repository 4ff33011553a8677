"""EM for a normal or t vector whose values are reported as `limit` when they fall below it."""

import numpy as np

import mnormtpy as mn


def simulate(n=2000, nu=np.inf):
    mn.set_seed(1)
    y = mn.rmt(n, range(5), 0.5 ** abs(np.subtract.outer(range(5), range(5))), nu)
    limit = np.array([-0.5, 0, 1, 2, 3])
    return np.maximum(y, limit), limit


def censored_em(y, limit, steps=10):
    lower, mu, Sigma = np.where(y > limit, y, -np.inf), y.mean(axis=0), np.cov(y.T)
    for _ in range(steps):
        m = mn.meanvarTMD(lower, y, mu, Sigma, dist="normal")
        mu, Sigma = m.mean.mean(axis=0), np.cov(m.mean.T, bias=True) + m.varcov.mean(axis=0)
    return mu, Sigma


def censored_t_em(y, limit, nu, steps=10):
    lower, mu, Sigma = np.where(y > limit, y, -np.inf), y.mean(axis=0), np.cov(y.T)
    for _ in range(steps):
        lighter = {"mu": mu, "Sigma": Sigma * nu / (nu + 2), "nu": nu + 2, "dist": "t"}
        own = mn.censored_loglik(lower, y, mu, Sigma, nu=nu, dist="t")
        w = np.exp(mn.censored_loglik(lower, y, **lighter) - own)
        m = mn.meanvarTMD(lower, y, **lighter)
        mu = np.average(m.mean, 0, w)
        Sigma = np.cov(m.mean.T, aweights=w, bias=True) + np.average(m.varcov, 0, w)
    return mu, Sigma


if __name__ == "__main__":
    for estimate in (*censored_em(*simulate()), *censored_t_em(*simulate(nu=4), nu=4)):
        print(estimate.round(3))
