"""Moments of the eight families, truncated to a box."""

import math
from dataclasses import replace
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine import observed
from mnormtpy._engine.moments import meanvar, tables
from mnormtpy._engine.moments.tables import Tables, reported
from mnormtpy._engine.probability.ratios.likelihood import warn_of_rounding
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.sampling import exact, support
from mnormtpy._input import checks, constraints, families, orders
from mnormtpy._input.boxes import ANY_ROW
from mnormtpy._input.labels import aligned
from mnormtpy._input.options import Options, for_moments
from mnormtpy._input.samples import Rng, sample_size, source
from mnormtpy.moment_table import MomentTable
from mnormtpy.momtrunc._results import as_table, is_scalar, mean_var
from mnormtpy.results import CONVERGED, NOT_CONVERGED, DetailedMeanVar, MeanVar


def meanvarTMD(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike | None = None,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    Gamma: ArrayLike | None = None,
    nu: float | None = None,
    dist: str | None = None,
    *,
    D: ArrayLike | None = None,
    tol: float | None = None,
    maxpts: int | None = None,
    smooth: bool = False,
    details: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> MeanVar:
    """The mean, second moments and covariance of a vector truncated to a box.

    Parameters
    ----------
    lower, upper : array_like, optional
        The limits: a number, p numbers, or a stack of shape (n, p). Equal limits are an observed
        value: the others are conditioned on it, and it comes back with variance 0.
    mu : array_like
        The location, in the same shapes. Required.
    Sigma : array_like
        The p × p scale matrix, which may be singular, or a stack of shape (n, p, p). Required.
    lambda_ : array_like
        The skewness: p numbers, or p × q for "SUN" and "SUT". A stack may have one for each
        problem, along a leading axis.
    tau : array_like
        The extension: a number for "ESN" and "EST", q numbers for "SUN" and "SUT". A stack may
        have one for each problem.
    Gamma : array_like
        The q × q correlation matrix of the selection variables of "SUN" and "SUT".
    nu : float
        The degrees of freedom of "t", "ST", "EST" and "SUT": any positive number.
    dist : {"normal", "t", "SN", "ESN", "ST", "EST", "SUN", "SUT"}
        The family. Required. Arguments that it does not use are ignored.
    D : array_like, optional
        An m × p matrix of any rank. The limits then apply to D Y, and so have m entries. Equal
        ones are a linear equality. The moments are still those of Y.
    tol : float, optional
        The error to aim at, in standard deviations. The default depends on the dimension.
    maxpts : int, optional
        The most points of a lattice rule.
    smooth : bool
        As in `sadmvn`.
    details : bool
        Whether to give a `DetailedMeanVar`, with each problem's error and status, and not warn.
    progress : bool
        Whether a long call shows its progress on standard error.
    workers : int
        The number of threads that share a stack. It does not change the result.

    Returns
    -------
    MeanVar
        `mean`, `EYY` and `varcov`, with a leading axis for a stack. They are floats if `Sigma` is
        a number. A moment that does not exist is NaN.

    Warns
    -----
    AccuracyWarning
        If the integration misses its tolerance.

    References
    ----------
    Galarza, C. E., Matos, L. A., Dey, D. K. and Lachos, V. H. (2020). On moments of folded and
    doubly truncated multivariate extended skew-normal distributions. arXiv:2009.13488.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> m = mn.meanvarTMD([5, 5], [6, 6], 0, [[1, -0.5], [-0.5, 1]], dist="normal")
    >>> m.mean.round(6), m.varcov.diagonal().round(6)
    (array([5.096884, 5.096884]), array([0.00915, 0.00915]))
    """
    problem = constraints.joint(
        lower, upper, D, (dist, mu, Sigma, lambda_, tau, Gamma, nu), True, ANY_ROW
    )
    options = for_moments(
        tol=tol, maxpts=maxpts, smooth=smooth, details=details, progress=progress, workers=workers
    )
    return _moments(problem, 2, options, Sigma)


def onlymeanTMD(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike | None = None,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    Gamma: ArrayLike | None = None,
    nu: float | None = None,
    dist: str | None = None,
    *,
    D: ArrayLike | None = None,
    tol: float | None = None,
    maxpts: int | None = None,
    smooth: bool = False,
    details: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Floats | float | MeanVar:
    """The mean of a vector truncated to a box.

    Parameters
    ----------
    lower, upper, mu, Sigma, lambda_, tau, Gamma, nu, dist, D, tol, maxpts, smooth, details
        As in `meanvarTMD`.
    progress, workers
        As in `meanvarTMD`.

    Returns
    -------
    ndarray or float
        The `mean` of `meanvarTMD`, or with `details` a `DetailedMeanVar` without second moments.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.onlymeanTMD(-1, 2, 0, 1, nu=2, dist="t"), 6)
    0.242641
    """
    problem = constraints.joint(
        lower, upper, D, (dist, mu, Sigma, lambda_, tau, Gamma, nu), True, ANY_ROW
    )
    options = for_moments(
        tol=tol, maxpts=maxpts, smooth=smooth, details=details, progress=progress, workers=workers
    )
    result = _moments(problem, 1, options, Sigma)
    return replace(result, EYY=None, varcov=None) if details else result.mean  # type: ignore[arg-type]


def MCmeanvarTMD(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike | None = None,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    Gamma: ArrayLike | None = None,
    nu: float | None = None,
    dist: str | None = None,
    n: int = 10000,
    *,
    D: ArrayLike | None = None,
    rng: Rng = None,
    progress: bool = False,
) -> MeanVar:
    """A Monte Carlo estimate of `meanvarTMD`, from independent draws.

    Parameters
    ----------
    lower, upper, mu, Sigma, lambda_, tau, Gamma, nu, dist, D, progress
        As in `meanvarTMD`, without stacks.
    n : int
        The number of draws. The covariance has the divisor n - 1.
    rng : RStream or numpy.random.Generator, optional
        The source of random numbers. The default is the package's stream.

    Returns
    -------
    MeanVar
        As from `meanvarTMD`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> m = mn.MCmeanvarTMD(40, None, 0, 1, dist="normal", rng=mn.RStream(1))
    >>> round(m.mean, 1)
    40.0
    """
    family = dist, mu, Sigma, lambda_, tau, Gamma, nu
    box, thin = support.settled(
        _checked(constraints.joint(lower, upper, D, family, False, ANY_ROW))
    )
    size, p = sample_size(n, 2 * box.d, least=2), box.shown
    with Progress("MCmeanvarTMD", checks.flag(progress, "progress")) as line:
        sample = exact.draw(size, box, source(rng), line, thin)[:, :p]
    has_mean, has_second = box.existence()
    with np.errstate(over="ignore", invalid="ignore"):  # in moments that do not exist
        centred = np.subtract(sample.T, sample[0, :, None], order="C")
        shift = centred.mean(axis=1)
        centred -= shift[:, None]
        covariance = np.where(has_second[:p, :p], centred @ centred.T / (size - 1), math.nan)
    return mean_var(np.where(has_mean[:p], sample[0] + shift, math.nan), covariance, Sigma)


def momentsTMD(
    kappa: ArrayLike,
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike | None = None,
    Sigma: ArrayLike | None = None,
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
    """A table of the moments E[Y₁^k₁ ⋯ Yₚ^kₚ] of a vector truncated to a box.

    Parameters
    ----------
    kappa : array_like
        For the normal families, the highest exponent of each coordinate. For the t families, the
        highest total order, or p numbers that sum to it.
    lower, upper, mu, Sigma, lambda_, tau, nu, dist, Gamma, tol, maxpts, progress
        As in `meanvarTMD`, without stacks.

    Returns
    -------
    MomentTable
        For the normal families the first exponent varies fastest, and for the t families the rows
        go by total order. A moment that does not exist is NaN.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.momentsTMD(2, -1, 2, 0, 1, lambda_=1, nu=2, dist="ST")
    k1       E[k]
     0          1
     1  0.5151317
     2  0.7507487
    """
    Sigma, kappa, lower, upper, mu, lambda_ = aligned(
        "Sigma", Sigma, "kappa lower upper mu lambda_", kappa, lower, upper, mu, lambda_
    )
    family = dist, mu, Sigma, lambda_, tau, Gamma, nu
    box = constraints.joint(lower, upper, None, family, False, ANY_ROW)
    rows = orders.for_a_frame(kappa, box, dist)
    options = for_moments(tol=tol, maxpts=maxpts, progress=progress)
    if box.selection or not (table := tables.at_once(box, rows, options.goal)):
        box = observed.conditioned(_checked(box))[0]
        with options.running():
            table = reported(Tables(box, options.goal).table(rows, np.zeros(box.d)), "kappa")
    return as_table(rows, table.values, box.shown, dist)


def _checked(problem: Problem) -> Problem:
    """For one problem, whose result cannot tell what a huge lambda costs."""
    problem = families.checked(problem, censored=True)
    warn_of_rounding(problem)
    return problem


def _moments(problem: Problem, order: int, options: Options, Sigma: Any) -> MeanVar:
    """The result in its shapes, after any warning."""
    found = None if options.details else meanvar.at_once(problem, order, options.goal)
    if found is None:
        problem = families.checked(problem, censored=True)
        with options.running():
            found = meanvar.solve(problem, order, options.goal)
        if not options.details:
            meanvar.warn_if_missed(found.results)
    if problem.selection:
        warn_of_rounding(problem)
    mean, second, covariance, results = found
    n, p = problem.n, second.shape[1]
    parts: tuple[Any, ...] = mean, second, covariance
    if p == 1 and is_scalar(Sigma):
        parts = tuple(map(methodcaller("item" if n is None else "ravel"), parts))
    elif n is not None:
        parts = mean.reshape(n, p), second.reshape(n, p, p), covariance.reshape(n, p, p)
    if not options.details:
        return MeanVar(*parts)
    error, status = results["error"].copy(), np.where(results["met"], CONVERGED, NOT_CONVERGED)
    if n is None:
        return DetailedMeanVar(parts[0], parts[1], parts[2], error.item(), status.item())
    return DetailedMeanVar(parts[0], parts[1], parts[2], error, status)
