"""Densities and distribution functions of the truncated normal and t."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy import _checks, _stacks
from mnormtpy._core.lanes import Floats
from mnormtpy._core.probability.stack import Stack
from mnormtpy._engine.density import densities
from mnormtpy._engine.goal import ABSEPS, Goal, goal
from mnormtpy._engine.ratios import guarded_log, guarded_logs, ratio
from mnormtpy._engine.warn import warn
from mnormtpy.results import NOT_CONVERGED, Probability


def dmtruncnorm(
    x: ArrayLike,
    mean: ArrayLike,
    varcov: ArrayLike,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    log: bool = False,
    *,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    method: str = "compat",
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
    maxpts, abseps, releps, method, progress, workers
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
    options = goal(method, maxpts, abseps, releps, progress, workers)
    return _density(
        *_problem(x, mean, varcov, "varcov", lower, upper), "varcov", math.inf, options, log
    )


def dmtrunct(
    x: ArrayLike,
    mean: ArrayLike,
    S: ArrayLike,
    df: float,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    log: bool = False,
    *,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    method: str = "compat",
    progress: bool = False,
    workers: int = 1,
) -> float | Floats:
    """The density of a Student t vector truncated to a box.

    Parameters
    ----------
    x, mean, S, df
        As in `dmt`.
    lower, upper, log, maxpts, abseps, releps, method, progress, workers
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
    options, df = (
        goal(method, maxpts, abseps, releps, progress, workers),
        _checks.degrees_of_freedom(df, "df"),
    )
    return _density(*_problem(x, mean, S, "S", lower, upper), "S", df, options, log)


def pmtruncnorm(
    x: ArrayLike,
    mean: ArrayLike,
    varcov: ArrayLike,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    method: str = "compat",
    log: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The distribution function of a normal vector truncated to a box.

    Parameters
    ----------
    x, mean, varcov : array_like
        As in `pmnorm`. The mean and covariance are those before truncation.
    lower, upper : array_like, optional
        The limits: a number or d numbers.
    maxpts, abseps, releps, method, log, progress, workers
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
    options = goal(method, maxpts, abseps, releps, progress, workers)
    return _cdf(
        *_problem(x, mean, varcov, "varcov", lower, upper), "varcov", math.inf, options, log
    )


def pmtrunct(
    x: ArrayLike,
    mean: ArrayLike,
    S: ArrayLike,
    df: float,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    method: str = "compat",
    log: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The distribution function of a Student t vector truncated to a box.

    Parameters
    ----------
    x, mean, S, df
        As in `pmt`.
    lower, upper, maxpts, abseps, releps, method, log, progress, workers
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
    options = goal(method, maxpts, abseps, releps, progress, workers)
    df = _checks.degrees_of_freedom(df, "df", zero_is_normal=True)
    return _cdf(*_problem(x, mean, S, "S", lower, upper), "S", df, options, log)


def _problem(
    x: Any, mean: Any, scale: Any, name: str, lower: Any, upper: Any
) -> tuple[Floats, Stack]:
    """The points, and the box with one mean or with one for each point."""
    scale = _stacks.within_limit(_checks.square(scale, name), name)
    points = _checks.points(x, "x", len(scale))[0]
    means = _checks.means(mean, "mean", len(points), len(scale))
    return points, (*_checks.limits(lower, upper, len(scale)), means.ravel(), scale)


def _log_mass(boxes: Stack, name: str, df: float, options: Goal) -> Any:
    """The log probability of the box: a `Probability` for one mean, else an array."""
    names, n = ("lower", "upper", "mean", name), len(boxes[2]) // len(boxes[0])
    logs = (
        guarded_log(boxes, df, options, names)
        if n == 1
        else guarded_logs(boxes, n, df, options, names)
    )
    if np.any(logs == -math.inf):
        raise ValueError(
            f"lower and upper enclose no probability under {name}, but must enclose some"
        )
    return logs


def _warn_if_missed(log_mass: Any) -> None:
    is_precise = isinstance(log_mass, Probability) and log_mass.method == "precise"
    if is_precise and log_mass.status == NOT_CONVERGED:
        warn(
            f"the box's probability missed its tolerance, with relative error {log_mass.error:.1g}"
        )


def _density(
    points: Floats, boxes: Stack, name: str, df: float, options: Goal, log: Any
) -> float | Floats:
    lower, upper, means, scale = boxes
    log, log_mass = _checks.flag(log, "log"), _log_mass(boxes, name, df, options)
    _warn_if_missed(log_mass)
    logs = densities(points, means.reshape(-1, len(scale)), scale, df, True, name, options.workers)
    outside = ((points <= lower) | (points >= upper)).any(axis=1)
    logs = np.where(outside & ~np.isnan(logs), -math.inf, logs - log_mass)
    with np.errstate(over="ignore"):
        values = logs if log else np.exp(logs)
    return values.item() if len(values) == 1 else values


def _cdf(
    points: Floats, boxes: Stack, name: str, df: float, options: Goal, log: Any
) -> Probability | Floats:
    lower, upper, means, scale = boxes
    log, whole = _checks.flag(log, "log"), _log_mass(boxes, name, df, options)
    parts, names = (
        (lower, np.clip(points, lower, upper).ravel(), means, scale),
        ("", "x", "mean", name),
    )
    n = len(points) if len(means) == len(scale) else len(means) // len(scale)
    if n == 1:
        result = ratio(guarded_log(parts, df, options, names), whole, log)
        if result.method == "compat" and not log:
            result.error, result.status = whole.error * math.exp(whole), whole.status
        return result
    _warn_if_missed(whole)
    logs = np.minimum(guarded_logs(parts, n, df, options, names) - whole, 0.0)
    return logs if log else np.exp(logs)
