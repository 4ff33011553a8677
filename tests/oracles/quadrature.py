"""Adaptive quadrature of unimodal functions given by their logs, and the mixing law of the t."""

import math
from typing import NamedTuple

import mpmath as mp
import numpy as np
from scipy.special import hyp1f1

_DEGREE = 32
_NODES = (1 - np.cos(np.linspace(0, np.pi, _DEGREE + 1))) / 2
_TO_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
_WEIGHTS = 1 / (1 - np.arange(0, _DEGREE + 1, 2) ** 2) @ _TO_CHEBYSHEV[::2]
_LOWEST = -1e300  # stands for log 0 where it is subtracted


class Rule(NamedTuple):
    """The nodes of a batch of integrals."""

    log_integrals: np.ndarray
    owner: np.ndarray  # the integral that each node belongs to
    nodes: np.ndarray
    log_shares: np.ndarray  # each node's part of its integral


def precision(d):
    """The size of a negligible Chebyshev coefficient. Integrals are far more accurate still."""
    return 1e-12 if d <= 3 else 1e-9 if d <= 5 else 1e-7


def integrate(log_f, count, owner, start, width, tolerance):
    """`count` integrals of exp(log_f(owner, x)), each over the panels that it owns.

    Clenshaw-Curtis panels are halved until their last Chebyshev coefficients are negligible.
    The nodes include both ends, so that a peak cannot hide beside the edge of a panel.
    """
    logs = np.empty((0, len(_NODES)))
    for _ in range(80):
        fresh = slice(len(logs), None)
        x = start[fresh, None] + width[fresh, None] * _NODES
        values = log_f(np.repeat(owner[fresh], len(_NODES)), x.ravel()).reshape(x.shape)
        logs = np.vstack([logs, values + np.log(width[fresh, None])])
        top = np.full(count, _LOWEST)
        np.maximum.at(top, owner, logs.max(axis=1))
        scaled = np.exp(logs - top[owner, None])
        total = np.bincount(owner, scaled @ _WEIGHTS, count)
        error = abs(scaled @ _TO_CHEBYSHEV[-4:].T).max(axis=1)
        rough = error > (total * (tolerance + 1e-15 * abs(top)))[owner]
        if not rough.any():
            log_integrals = top + np.log(total)
            shares = logs + np.log(_WEIGHTS) - np.maximum(log_integrals, _LOWEST)[owner, None]
            nodes = start[:, None] + width[:, None] * _NODES
            return Rule(log_integrals, np.repeat(owner, len(_NODES)), nodes.ravel(), shares.ravel())
        half = width[rough] / 2
        owner = np.concatenate([owner[~rough], owner[rough], owner[rough]])
        start = np.concatenate([start[~rough], start[rough], start[rough] + half])
        width, logs = np.concatenate([width[~rough], half, half]), logs[~rough]
    raise ArithmeticError("the quadrature did not converge")


def mix_over_radius(log_mass, df, d):
    """The log of E[exp(log_mass(r))] for r² = χ²/df, then the nodes r and their log shares."""
    if df == math.inf:
        return float(log_mass(np.ones(1))[0]), np.ones(1), np.zeros(1)
    with mp.workdps(40):
        half = mp.mpf(df) / 2
        constant = float(mp.log(2) + half * mp.log(half) - half - mp.loggamma(half))

    def radius(u):
        return np.exp(np.maximum(u, -100))  # by then the mass is constant or negligible

    def log_f(_, u):
        small = np.clip(u, -0.5, 0.5)
        fall = np.where(u == small, u * u * hyp1f1(1, 3, 2 * small), np.expm1(2 * u) / 2 - u)
        return constant - df * fall + log_mass(radius(u))

    spread = min(1.0, df**-0.5)
    below = -2 * spread * 4.0 ** np.arange(math.ceil(math.log(max(40 / df, 40), 4)), -1, -1)
    breaks = np.append(below, math.log1p(math.sqrt((100 + 2 * d) / df)))
    rule = integrate(log_f, 1, np.zeros(len(below), int), below, np.diff(breaks), precision(d))
    if rule.log_shares[rule.nodes == below[0]].max() > -36:
        raise ArithmeticError("the radius has mass below the range of the quadrature")
    return float(rule.log_integrals[0]), radius(rule.nodes), rule.log_shares
