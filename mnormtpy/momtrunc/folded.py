"""Moments of the absolute values of the eight families."""

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._engine.moments import folding
from mnormtpy._engine.moments.exponents import exponents
from mnormtpy._engine.moments.tables import reported
from mnormtpy._input import families, orders
from mnormtpy._input.labels import aligned
from mnormtpy._input.options import for_moments
from mnormtpy.moment_table import MomentTable
from mnormtpy.momtrunc._results import as_table, mean_var
from mnormtpy.results import MeanVar


def meanvarFMD(
    mu: ArrayLike,
    Sigma: ArrayLike,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    nu: float | None = None,
    dist: str | None = None,
    *,
    Gamma: ArrayLike | None = None,
    tol: float | None = None,
    maxpts: int | None = None,
    progress: bool = False,
) -> MeanVar:
    """The mean, second moments and covariance of the absolute values of a vector.

    Parameters
    ----------
    mu, Sigma, lambda_, tau, nu, dist, Gamma, tol, maxpts, progress
        As in `meanvarTMD`, without stacks.

    Returns
    -------
    MeanVar
        `mean`, `EYY` and `varcov`. The first and last also answer to R's `muY` and `varY`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> m = mn.meanvarFMD([0, 1e8], [[1, 0.5], [0.5, 2]], dist="normal")
    >>> m.varcov.diagonal().round(6)
    array([0.36338, 2.     ])
    """
    law = families.one_joint(None, None, dist, mu, Sigma, lambda_, tau, Gamma, nu)
    options = for_moments(tol=tol, maxpts=maxpts, progress=progress)
    with options.running():
        values = reported(folding.mean_and_covariance(law, options.goal), "Sigma").values
    return mean_var(values[0], values[1:], Sigma)


def momentsFMD(
    kappa: ArrayLike,
    mu: ArrayLike,
    Sigma: ArrayLike,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    nu: float | None = None,
    dist: str | None = None,
    *,
    Gamma: ArrayLike | None = None,
    tol: float | None = None,
    maxpts: int | None = None,
    progress: bool = False,
) -> MomentTable:
    """A table of the absolute moments E[|Y₁|^k₁ ⋯ |Yₚ|^kₚ] of a vector.

    Parameters
    ----------
    kappa : array_like
        As in `momentsTMD`.
    mu, Sigma, lambda_, tau, nu, dist, Gamma, tol, maxpts, progress
        As in `meanvarTMD`, without stacks.

    Returns
    -------
    MomentTable
        In the order of `momentsTMD`, except that the skew-normal families run backwards, as in R.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.momentsFMD(2, 1, 1, lambda_=1, dist="SN")
    k1      E[k]
     2  3.128379
     1   1.57866
     0         1
    """
    Sigma, kappa, mu, lambda_ = aligned("Sigma", Sigma, "kappa mu lambda_", kappa, mu, lambda_)
    law = families.joint(None, None, (dist, mu, Sigma, lambda_, tau, Gamma, nu), stack=False)
    rows, p = orders.for_a_frame(kappa, law, dist), law.d - law.selection
    # A coordinate whose exponents are all 0 drops out, and halves the number of orthants.
    kept = [i for i, power in enumerate(rows.highest) if power or i >= p or i == 0]
    options = for_moments(tol=tol, maxpts=maxpts, progress=progress)
    own = exponents(tuple(rows.highest[i] for i in kept), rows.order)
    if len(kept) < law.d or not (table := folding.at_once(law, own, options.goal)):
        with options.running():
            tables = folding.FoldedTables(families.checked(law), kept, options.goal)
            table = reported(tables.table(own, np.zeros(len(kept))), "kappa")
    return as_table(rows, table.values, p, dist, backwards=dist != "normal")
