"""Kinds of call that applications make, each seeded, with an answer by plain quadrature.

The matrices have two factors or rank two, so no structured method applies. A kind gives the true
error, the reported one and whether the call said that it met its tolerance.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

import mnormtpy as mn

INF, MET = math.inf, "normal completion"


class Trial(NamedTuple):
    error: float
    reported: float
    met: bool


class TwoFactors:
    """Unit variances, and loadings with lengths in some range and angles up to `turn`."""

    def __init__(self, rng, d, lengths, turn=1.2):
        angle, length = rng.uniform(0, turn, d), rng.uniform(*lengths, d)
        self.loadings = length * np.array([np.cos(angle), np.sin(angle)])
        self.rest = np.sqrt(1 - length**2)
        self.corr = self.loadings.T @ self.loadings + np.diag(self.rest**2)

    def chances(self, lower, upper, sharp=True):
        """The probabilities inside and outside, by a trapezoid rule over both factors."""
        step = 1 / math.sqrt(2 + np.sum(self.rest**-2 - 1) ** (0.9 if sharp else 0.6))
        z = np.arange(-8.5, 8.5, step)
        z = np.array(np.meshgrid(z, z)).reshape(2, -1)
        z = z[:, (z * z).sum(axis=0) < 8.5**2]
        weights = step**2 / (2 * np.pi) * np.exp(-0.5 * (z * z).sum(axis=0))
        a, b = ((x - z.T @ self.loadings) / self.rest for x in (lower, upper))
        first, second = ndtr(-abs(a)), ndtr(-abs(b))
        left = np.where(a < 0, first, 1 - first) + np.where(b > 0, second, 1 - second)
        inside = np.where(a > 0, first - second, np.where(b < 0, second - first, 1 - left))
        outside = -np.expm1(np.log1p(-np.minimum(left, 1 - 1e-16)).sum(axis=1))
        return weights @ inside.prod(axis=1), weights @ outside


def over_radii(normal, df):
    """A t probability from the normal one, as a function of the factor on the limits."""
    u = np.arange(-45 / df - 1, 2.8, 0.55 / math.sqrt(df))
    weights = np.exp(df / 2 * (u - np.exp(u)))
    return weights @ [normal(r) for r in np.exp(u / 2)] / weights.sum()


def in_a_polygon(angles, lower, upper):
    """P(lower < X < upper) for X[i] = A cos angles[i] + B sin angles[i], and limits around 0."""
    normals = np.concatenate([angles, angles + np.pi])
    sides = np.concatenate([upper, -lower])
    normals, sides = normals[sides < INF], sides[sides < INF]
    ray = (np.arange(40_000) + 0.5) * (2 * np.pi / 40_000)
    closeness = np.maximum((np.cos(ray[:, None] - normals) / sides).max(axis=1), 1e-9)
    return 1 - np.exp(-0.5 / closeness**2).mean()


def _trial(got, want):
    return Trial(abs(got - want), got.error, got.status == MET)


def curves(rng):
    """A smooth process of rank 2, perhaps with a trace of noise from rounding its matrix."""
    angles = np.sort(rng.uniform(0, rng.uniform(1, 6), rng.integers(7, 60)))
    upper = rng.uniform(0.5, 2.6) + 0.2 * np.sin(3 * angles)
    lower = -upper if rng.random() < 0.5 else upper - INF
    corr = np.cos(angles - angles[:, None]).round(rng.choice([12, 17]))
    got, want = mn.pmvnorm(lower, upper, corr=corr), in_a_polygon(angles, lower, upper)
    return Trial(abs(got - want) - 1e-8, got.error, got.status == MET)


def fields(rng):
    """Many strongly correlated coordinates, open on one side so that weights are unbounded."""
    law = TwoFactors(rng, d := rng.integers(25, 120), (0.85, 0.96), rng.uniform(0.5, 2))
    upper = rng.uniform(-1, 1) + rng.uniform(-0.3, 0.3, d)
    return _trial(mn.pmvnorm(upper=upper, corr=law.corr), law.chances(-INF, upper, False)[0])


def narrow(rng):
    law = TwoFactors(rng, d := rng.integers(6, 22), (0.2, 0.7))
    lower = rng.uniform(-1, 1, d) * rng.choice([0, 1])
    upper = lower + 10 ** rng.uniform(-4, -0.5)
    return _trial(mn.pmvnorm(lower, upper, corr=law.corr), law.chances(lower, upper)[0])


def noncentral(rng):
    law = TwoFactors(rng, d := rng.integers(2, 11), (0.3, 0.8))
    upper, delta, df = rng.uniform(1, 4) + np.zeros(d), rng.uniform(-1, 2, d), rng.uniform(5, 40)
    lower, side = rng.choice([-1, -INF]) * upper, int(rng.random() < 0.3)
    want = over_radii(lambda r: law.chances(lower * r - delta, upper * r - delta)[side], df)
    got = mn.pmvt(lower, upper, delta, df, law.corr, complement=side)
    return Trial(abs(got - want) - 1e-10 * want, got.error, got.status == MET)


def slopes(rng):
    """A difference at SciPy's default step, which is to be right to 1%."""
    law = TwoFactors(rng, d := rng.integers(6, 26), (0.3, 0.85))
    upper, way = rng.uniform(0, 3) + np.zeros(d), rng.uniform(0, 1, d)
    lower, side = rng.choice([-1, -INF]) * (upper + 0.5), int(rng.random() < 0.3)
    ends = [law.chances(lower, upper + h * way)[side] for h in (1e-4, -1e-4)]
    options = {"corr": law.corr, "complement": side} | ({"abseps": 1e-3}, {})[rng.integers(2)]
    got = [mn.pmvnorm(lower, upper + h * way, **options) for h in (1.5e-8, 0)]
    ratio = (got[0] - got[1]) / 1.5e-8 / ((ends[0] - ends[1]) / 2e-4)
    return Trial(abs(ratio - 1), 0.01, all(x.status == MET for x in got))


def gradients(rng):
    """Next to 1: the log, and the derivative in one limit, which are to be right to 1%."""
    law = TwoFactors(rng, d := rng.integers(3, 10), (0.6, 0.95))
    upper, unit = rng.uniform(2.8, 5.5) + rng.uniform(-0.2, 0.2, d), np.eye(d)[rng.integers(d)]
    lower = rng.choice([-1, -INF]) * upper
    logs = [math.log1p(-law.chances(lower, upper + h * unit)[1]) for h in (0, 1e-4, -1e-4)]
    with warnings.catch_warnings(record=True) as misses:
        warnings.simplefilter("always", mn.AccuracyWarning)
        got = mn.box_gradient(lower, upper, 0, law.corr)
    ratios = got.log_probability / logs[0], got.upper @ unit * 2e-4 / (logs[1] - logs[2])
    return Trial(np.abs(np.subtract(ratios, 1)).max(), 0.01, not misses)


def quantiles(rng):
    """Of unequal scales. The smaller of p and 1 - p is to be within twice its tolerance."""
    law = TwoFactors(rng, d := rng.integers(2, 9), (0.3, 0.9))
    sd, p, both = (
        10 ** rng.uniform(0, rng.choice([0, 3]), d),
        rng.uniform(0.02, 0.999),
        rng.integers(2),
    )
    found = mn.qmvnorm(p, tail=("lower", "both")[both], sigma=law.corr * sd * sd[:, None])
    got = law.chances(-found.quantile / sd if both else -INF, found.quantile / sd)[0]
    tolerance = 1e-8 if d <= 3 else 1e-7 if d <= 5 else 3e-5
    return Trial(abs(got - p) / min(p, 1 - p), 2 * tolerance, found.message == "Normal Completion")


KINDS = {x.__name__: x for x in (curves, fields, narrow, noncentral, slopes, gradients, quantiles)}


def trials(kind, count):
    return [KINDS[kind](np.random.default_rng([len(kind), seed])) for seed in range(count)]
