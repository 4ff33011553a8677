"""Densities and distribution functions of the truncated normal and t."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.density.truncated import truncate
from mnormtpy._core.probability.verdict import AS_IN_R, PRECISE
from mnormtpy._engine.density import elliptical
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.probability.ratios import conditional
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import ABSEPS, Goal
from mnormtpy._engine.run.warn import warn
from mnormtpy._input import boxes, checks, matrices
from mnormtpy._input.boxes import Names
from mnormtpy._input.options import Options, for_probability
from mnormtpy._probability import Result, presented

_NORMAL, _STUDENT = Names("mean", "varcov"), Names("mean", "S")


def dmtruncnorm(
    x: ArrayLike,
    mean: ArrayLike,
    varcov: ArrayLike,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    log: bool = False,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    *,
    method: str = "compat",
    smooth: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> float | Floats:
    """The density of a normal vector truncated to a box.

    Parameters
    ----------
    x, mean, varcov : array_like
        As in `dmnorm`. The mean and covariance are those before truncation.
    lower, upper : array_like, optional
        The limits: a number or d numbers. The box is open, so the density is 0 on its boundary.
    log : bool
        Whether to give the logarithm.
    maxpts, abseps, releps, method, smooth, progress, workers
        As in `sadmvn`, for the probability of the box.

    Returns
    -------
    float or ndarray
        A float for one point, and n values for n.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.dmtruncnorm(9.5, 0, 1, lower=9), 6)
    0.089297
    """
    options = for_probability(
        method=method,
        maxpts=maxpts,
        abseps=abseps,
        releps=releps,
        log=log,
        smooth=smooth,
        progress=progress,
        workers=workers,
    )
    points, box = boxes.truncated(x, mean, varcov, lower, upper, math.inf, _NORMAL)
    return _density(points, box, _NORMAL, options)


def dmtrunct(
    x: ArrayLike,
    mean: ArrayLike,
    S: ArrayLike,
    df: float,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    log: bool = False,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    *,
    method: str = "compat",
    smooth: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> float | Floats:
    """The density of a Student t vector truncated to a box.

    Parameters
    ----------
    x, mean, S, df
        As in `dmt`.
    lower, upper, log, maxpts, abseps, releps, method, smooth, progress, workers
        As in `dmtruncnorm`.

    Returns
    -------
    float or ndarray
        A float for one point, and n values for n.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.dmtrunct([0.2, 0.5], 0, 1, 4, -1, 1).round(6)
    array([0.584231, 0.514714])
    """
    options = for_probability(
        method=method,
        maxpts=maxpts,
        abseps=abseps,
        releps=releps,
        log=log,
        smooth=smooth,
        progress=progress,
        workers=workers,
    )
    df = checks.degrees_of_freedom(df, "df")
    return _density(*boxes.truncated(x, mean, S, lower, upper, df, _STUDENT), _STUDENT, options)


def pmtruncnorm(
    x: ArrayLike,
    mean: ArrayLike,
    varcov: ArrayLike,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    *,
    method: str = "compat",
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Result:
    """The distribution function of a normal vector truncated to a box.

    Parameters
    ----------
    x, mean, varcov : array_like
        As in `pmnorm`. The mean and covariance are those before truncation.
    lower, upper : array_like, optional
        The limits: a number or d numbers.
    maxpts, abseps, releps, method, log, complement, smooth, details, progress, workers
        As in `sadmvn`, for both the numerator and the denominator.

    Returns
    -------
    Probability or ndarray
        A float for one point, and n values for n. As in R, the `error` and `status` of a "compat"
        result are those of the denominator, unless `log` is set. Otherwise they are the result's.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.pmtruncnorm(9.5, 0, 1, lower=9), 6)
    0.990701
    """
    options = for_probability(
        method=method,
        maxpts=maxpts,
        abseps=abseps,
        releps=releps,
        log=log,
        complement=complement,
        smooth=smooth,
        details=details,
        progress=progress,
        workers=workers,
    )
    points, box = boxes.truncated(x, mean, varcov, lower, upper, math.inf, _NORMAL)
    return _cdf(points, box, _NORMAL, options)


def pmtrunct(
    x: ArrayLike,
    mean: ArrayLike,
    S: ArrayLike,
    df: float,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    *,
    method: str = "compat",
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Result:
    """The distribution function of a Student t vector truncated to a box.

    Parameters
    ----------
    x, mean, S, df
        As in `pmt`.
    lower, upper, maxpts, abseps, releps, method, log, complement, smooth, details
        As in `pmtruncnorm`.
    progress, workers
        As in `pmtruncnorm`.

    Returns
    -------
    Probability or ndarray
        As from `pmtruncnorm`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.pmtrunct(0.5, 0, 1, 4, -1, 1), 6)
    0.784835
    """
    options = for_probability(
        method=method,
        maxpts=maxpts,
        abseps=abseps,
        releps=releps,
        log=log,
        complement=complement,
        smooth=smooth,
        details=details,
        progress=progress,
        workers=workers,
    )
    df = checks.degrees_of_freedom(df, "df", zero_is_normal=True)
    return _cdf(*boxes.truncated(x, mean, S, lower, upper, df, _STUDENT), _STUDENT, options)


def _whole(box: Problem, names: Names, goal: Goal) -> Estimate:
    whole = conditional.guarded(box, goal)
    if whole.value == -math.inf if box.n is None else (whole.value == -math.inf).any():
        refusals.empty_box(names.scale)
    return whole


def _density(points: Floats, box: Problem, names: Names, options: Options) -> float | Floats:
    found = elliptical.at_once(points, box.mean, box.scale, box.df, True) if box.n is None else None
    if found is None:
        factor, means = matrices.cholesky(box.scale, names.scale), box.mean.reshape(-1, box.d)
        found = elliptical.densities(points, means, factor, box.df, True, options.workers)
    with options.running():
        whole = _whole(box, names, options.goal)
    if whole.met is not True and np.any(~np.asarray(whole.met) & (whole.method == PRECISE)):
        error = np.max(whole.error)
        warn(f"the box's probability missed its tolerance, with relative error {error:.1g}")
    values = np.array(found - whole.value, ndmin=1, copy=None)
    truncate(points, box.lower, box.upper, options.goal.log, values)
    return values.item() if len(values) == 1 else values


def _cdf(points: Floats, box: Problem, names: Names, options: Options) -> Result:
    goal, upper = options.goal, np.minimum(np.maximum(points, box.lower), box.upper)
    n = len(points) if box.n is None and len(points) != 1 else box.n
    below = Problem(box.lower, upper.ravel(), box.mean, box.scale, box.df, n)
    with options.running():
        whole = _whole(box, names, goal)
        share = conditional.given(below, box, whole, goal)
    if n is not None or share.method != AS_IN_R or goal.log or goal.wanted == "outside":
        return presented(share, options)
    result = presented(share._replace(met=whole.met), options)
    result.error = whole.error * math.exp(whole.value)  # type: ignore[union-attr]
    return result
