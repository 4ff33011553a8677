"""Effective draws a second of the slowest coordinate, beside tmvtnorm's Gibbs sampler and tmg-hmc.

Prints Markdown tables, and fails if a target is missed. Needs `pip install --no-deps tmg-hmc`.
Times are processor times on one thread, and include each sampler's set-up and burn-in. The two
others are given a start, which is an independent draw from the law.
"""

import sys
import time
import warnings
from functools import partial

from harness import RError, duration, evaluate, print_table, r, three_digits, time_call, time_r

# isort: split
import numpy as np
from tmg_hmc import TMGSampler

import mnormtpy as mn

SECONDS, FEWEST = 0.5, 100  # a run grows until it has both, or has taken long
LONG, MOST_NUMBERS = 4.0, 2e7
FIELD, FIELD_RATE = "Positive Matérn field, d = 400", 100


def matern(side, length):
    points = np.indices((side, side)).reshape(2, -1).T / (side - 1)
    scaled = np.linalg.norm(points[:, None] - points, axis=2) / length
    return (1 + scaled) * np.exp(-scaled) + 0.01 * np.eye(side * side)


def smooth(n, length):
    points = np.linspace(0, 1, n)
    return np.exp(-0.5 * ((points[:, None] - points) / length) ** 2)


def probit(n, p):
    """The latent variables of a probit regression, with its coefficients integrated out."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, p))
    X *= np.sign(X @ rng.normal(size=p) + rng.normal(size=n))[:, None]
    return 5 * X @ X.T + np.eye(n)


# Each is a matrix and D, for D x > 0. All but the last are strongly correlated.
PROBLEMS = {
    FIELD: (matern(20, 0.1), None),
    "Correlations 0.99, d = 50": (0.99 + 0.01 * np.eye(50), None),
    "Probit posterior, d = 200": (probit(200, 5), None),
    "Ordered means, d = 50": (np.eye(50), np.diff(np.eye(50), axis=0)),
    "Rising curve, d = 100": (smooth(100, 0.2), np.diff(np.eye(100), axis=0)),
    "Correlations 0.2, d = 50": (0.2 + 0.8 * np.eye(50), None),
}


def effective(sample):
    """The least effective size of a column, by Geyer's (1992) initial monotone sequence."""
    n, times = len(sample), []
    for column in (sample - sample.mean(axis=0)).T:
        products = np.fft.irfft(np.abs(np.fft.rfft(column, 2 * n)) ** 2)[: n - n % 2]
        pairs = products.reshape(-1, 2).sum(axis=1) / products[0]
        times.append(2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum() - 1)
    return n / max(*times, 1)


def ours(method, n, S, D, start):
    return mn.rmtruncnorm(n, 0, S, 0, D=D, method=method, rng=mn.RStream(1))


def tmvtnorm(n, S, D, start):
    unit = np.exp(-0.5 * np.linalg.slogdet(S)[1] / len(S))  # it refuses a tiny determinant
    m, chain = len(S if D is None else D), {"algorithm": "gibbs", "start.value": unit * start}
    law = np.zeros(len(S)), unit * unit * S, np.zeros(m), np.full(m, np.inf)
    evaluate("set.seed(1)")
    if D is None:
        return r("tmvtnorm::rtmvnorm", n, *law, **chain)
    return r("tmvtnorm::rtmvnorm2", n, *law, D, **chain)


def tmg_hmc(n, S, D, start):
    np.random.seed(1)  # noqa: NPY002
    sampler = TMGSampler(np.zeros((len(S), 1)), S)
    for row in np.eye(len(S)) if D is None else D:
        sampler.add_constraint(f=row[:, None])
    return sampler.sample(start[:, None], n, burn_in=0)


def rate(sampler, S, D, start):
    """None if the sampler refuses. A run too short to tell its correlations flatters it."""
    n, most = 4, MOST_NUMBERS / len(S)
    while True:
        began = time.process_time()
        try:
            sample = sampler(n, S, D, start)
        except (ValueError, RError):
            return None
        seconds = time.process_time() - began
        if not np.isfinite(sample).all():
            return None
        size = effective(sample)
        if (seconds > SECONDS and size > FEWEST) or seconds > LONG or n > most / 4:
            return size / seconds
        n *= 4


def rates():
    samplers = [*(partial(ours, x) for x in ("hmc", "exact", "gibbs")), tmvtnorm, tmg_hmc]
    found = {}

    def row(name, S, D):
        start = mn.rmtruncnorm(1, 0, S, 0, D=D, method="hmc", rng=mn.RStream(2))
        for sampler in samplers[:3]:
            sampler(2, S[:9, :9], None if D is None else D[:8, :9], None)  # compiles
        found[name] = [rate(sampler, S, D, start) for sampler in samplers]
        return name, *("fails" if x is None else three_digits(x) for x in found[name])

    columns = ["Problem", '`"hmc"`', '`"exact"`', "Default", "tmvtnorm", "tmg-hmc"]
    print_table("Effective draws a second", columns, (row(x, *law) for x, law in PROBLEMS.items()))
    is_ahead = all(x[0] > max(x[3] or 0, x[4] or 0) for x in list(found.values())[:-1])
    return is_ahead and found[FIELD][0] >= FIELD_RATE


def latent_step():
    def row(n):
        data = {"m": np.random.default_rng(0).normal(size=n)}
        theirs = time_r(f"m + qnorm(runif({n}, pnorm(-m), 1))", data)
        return f"{n:,}", duration(time_call(f"rmtruncnorm({n}, m, 1, 0)", data)), duration(theirs)

    columns = ["Draws", "`rmtruncnorm(n, m, 1, 0)`", "R's `qnorm(runif(...))`"]
    print_table("A mean for each draw", columns, map(row, (500, 50_000)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    latent_step()
    sys.exit(not rates())
