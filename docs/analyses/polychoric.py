"""Polychoric correlations: thresholds from the margins, then each pair's likelihood."""

import numpy as np
from scipy.optimize.elementwise import bracket_minimum, find_minimum
from scipy.special import ndtri

import mnormtpy as mn


def polychoric(items):
    levels, d = int(np.nanmax(items)), items.shape[1]
    answers = (items[:, :, None] == np.arange(1, levels + 1)).astype(float)
    below = np.pad(answers.sum(axis=0).cumsum(axis=1), [(0, 0), (1, 0)])
    cuts = ndtri(below / below[:, -1:])
    cells = np.indices((levels, levels)).reshape(2, -1).T
    pairs = np.transpose(np.triu_indices(d, 1))
    tables = np.einsum("nia,njb->ijab", answers, answers, optimize=True)
    counts = tables[*pairs.T].reshape(len(pairs), -1)
    lower, upper = cuts[pairs[:, None], cells], cuts[pairs[:, None], cells + 1]

    def deviance(r, k):
        """Of the pairs k at the correlations r, by one call for all their cells."""
        S = np.where(np.eye(2), 1, r.repeat(len(cells))[:, None, None])
        p = mn.sadmvn(lower[k].reshape(-1, 2), upper[k].reshape(-1, 2), 0, S)
        return -(counts[k] * np.log(p).reshape(len(k), -1)).sum(axis=1)

    every = (np.arange(len(pairs)),)
    around = bracket_minimum(deviance, 0, xl0=-0.3, xr0=0.3, xmin=-1, xmax=1, args=every)
    best = find_minimum(deviance, around.bracket, args=every, tolerances={"xatol": 1e-5})
    rho = np.eye(d)
    rho[*pairs.T] = rho.T[*pairs.T] = best.x
    return rho


if __name__ == "__main__":
    from rpy2.robjects import r

    print(polychoric(np.array(r("as.matrix(psych::bfi[, 1:25]) + 0")))[:5, :5].round(3))
