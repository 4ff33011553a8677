"""Calls for both libraries, and their gradients."""

import numpy as np

import mnormtpy as mn
from tests import families

INF = np.inf
LOWER = np.array([[0.5, -1], [0.25, -INF], [-INF, -INF], [-1, 0], [-INF, -INF]])
UPPER = np.array([[0.5, -1], [0.25, 0], [0.5, 1], [1, INF], [INF, 0.5]])
WEIGHTS = np.array([1, -2, 0.5, 3, 1.5])


def arguments(dist):
    """Limits and a mean for each row, and other parameters that all share."""
    law = {name: np.array(x) for name, x in families.LAWS[dist].items() if name != "dist"}
    return law | {"lower": LOWER, "upper": UPPER, "mu": law["mu"] + 0.1 * WEIGHTS[:, None]}


def gradient(given, dist):
    """The log-likelihoods, and the derivatives of their sum with the WEIGHTS."""
    found, slopes = mn.censored_gradient(**given, dist=dist), {}
    for name, value in given.items():
        rows = (found[name].T * WEIGHTS).T
        slopes[name] = rows if rows.shape == value.shape else rows.sum(axis=0)
    return found.loglik, slopes
