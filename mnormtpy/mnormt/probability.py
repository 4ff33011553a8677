"""Probabilities of the multivariate normal and t: boxes and distribution functions."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy import _checks, _stacks
from mnormtpy._core.lanes import Floats
from mnormtpy._engine.goal import ABSEPS, Goal, goal
from mnormtpy._engine.probability import evaluate
from mnormtpy.results import Probability

_NORMAL, _STUDENT = ("lower", "upper", "mean", "varcov"), ("lower", "upper", "mean", "S")


def sadmvn(
    lower: ArrayLike,
    upper: ArrayLike,
    mean: ArrayLike,
    varcov: ArrayLike,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    *,
    method: str = "compat",
    log: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The probability that a normal vector lies in a box.

    Parameters
    ----------
    lower, upper : array_like
        The limits, which may be infinite: a number, d numbers, or a stack of shape (n, d).
    mean : array_like
        A number, d numbers, or a stack of shape (n, d).
    varcov : array_like
        The d × d covariance matrix, which may be singular, or a stack of shape (n, d, d).
    maxpts : int, optional
        The most evaluations of the integrand. For "compat" the default is 2000 for each
        coordinate with a limit, and for "precise" whatever the tolerance takes.
    abseps, releps : float
        The integration stops at an error of ``max(abseps, releps * p)``. Unless one of them is
        given, "precise" has a relative tolerance that depends on the dimension.
    method : {"compat", "precise"}
        "compat" gives R's digits, and hands over to "precise" where R has no usable answer.
    log : bool
        Whether to give the logarithm, which does not underflow.
    progress : bool
        Whether a long call shows its progress on standard error.
    workers : int
        The number of threads that share a stack. It does not change the result.

    Returns
    -------
    Probability or ndarray
        A float with `error`, `status` and `method`, or n values for a stack.

    Warns
    -----
    AccuracyWarning
        If the precise method misses its tolerance within a stack.

    References
    ----------
    Genz, A. (1992). Numerical computation of multivariate normal probabilities.
    *Journal of Computational and Graphical Statistics* 1, 141-149.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> S = [[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]]
    >>> p = mn.sadmvn(-1, 2, 0, S)
    >>> round(p, 6), p.status
    (0.62116, 'normal completion')
    >>> round(mn.sadmvn(40, 41, 0, S, log=True), 6)
    -1211.404879
    """
    problems, n = _stacks.stack(lower, upper, mean, varcov, _NORMAL)
    options = goal(method, maxpts, abseps, releps, progress, workers)
    return evaluate(problems, n, math.inf, options, log, _NORMAL)


def sadmvt(
    df: float,
    lower: ArrayLike,
    upper: ArrayLike,
    mean: ArrayLike,
    S: ArrayLike,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    *,
    method: str = "compat",
    log: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The probability that a Student t vector lies in a box.

    Parameters
    ----------
    df : float
        The degrees of freedom, never rounded. 0 and infinity stand for the normal.
    lower, upper, mean, S : array_like
        The limits, the location and the scale matrix, in the shapes that `sadmvn` takes.
    maxpts, abseps, releps, method, log, progress, workers
        As in `sadmvn`. A fractional `df` always goes to the precise method.

    Returns
    -------
    Probability or ndarray
        As from `sadmvn`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.sadmvt(2.5, -1, 2, 0, 1), 6)
    0.719274
    """
    problems, n = _stacks.stack(lower, upper, mean, S, _STUDENT)
    options = goal(method, maxpts, abseps, releps, progress, workers)
    return evaluate(problems, n, _df(df), options, log, _STUDENT)


def biv_nt_prob(
    df: float,
    lower: ArrayLike,
    upper: ArrayLike,
    mean: ArrayLike,
    S: ArrayLike,
    *,
    method: str = "compat",
    log: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The probability that a bivariate normal or t lies in a rectangle.

    Parameters
    ----------
    df, lower, upper, mean, S
        As in `sadmvt`, for two dimensions.
    method, log, progress, workers
        As in `sadmvn`.

    Returns
    -------
    Probability or ndarray
        As from `sadmvn`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.biv_nt_prob(0, [[-1, -1], [0, 0]], 1, 0, [[1, 0.5], [0.5, 1]]).round(6)
    array([0.497972, 0.141051])
    """
    problems, n = _stacks.stack(lower, upper, mean, _of_size(S, 2), _STUDENT)
    return evaluate(
        problems, n, _df(df), goal(method, progress=progress, workers=workers), log, _STUDENT
    )


def ptriv_nt(
    df: float,
    x: ArrayLike,
    mean: ArrayLike,
    S: ArrayLike,
    *,
    method: str = "compat",
    log: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The distribution function of a trivariate normal or t.

    Parameters
    ----------
    df, x, mean, S
        As in `pmt`, for three dimensions.
    method, log, progress, workers
        As in `sadmvn`.

    Returns
    -------
    Probability or ndarray
        As from `pmnorm`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.ptriv_nt(4, [0, 0, 0], 0, [[1, 0.5, 0.5], [0.5, 1, 0.5], [0.5, 0.5, 1]]), 12)
    0.25
    """
    return _cdf(
        x, mean, _of_size(S, 3), "S", _df(df), goal(method, progress=progress, workers=workers), log
    )


def pmnorm(
    x: ArrayLike,
    mean: ArrayLike = 0,
    varcov: ArrayLike | None = None,
    *,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    method: str = "compat",
    log: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The multivariate normal distribution function.

    Parameters
    ----------
    x : array_like
        One point of d coordinates, or n points as rows. A number is repeated. For d = 1, each
        element is a point.
    mean : array_like
        A number, d numbers, or one row for each point.
    varcov : array_like
        The d × d covariance matrix, which may be singular. A number is a variance. Required.
    maxpts, abseps, releps, method, log, progress, workers
        As in `sadmvn`. Up to d = 3, "compat" has no use for the first three.

    Returns
    -------
    Probability or ndarray
        A float with `error`, `status` and `method` for one point, and n values for n.
        A point with a NaN gives NaN.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.pmnorm([[0, 0], [1, 1]], 0, [[1, 0.5], [0.5, 1]]).round(6)
    array([0.333333, 0.745204])
    """
    options = goal(method, maxpts, abseps, releps, progress, workers)
    return _cdf(x, mean, varcov, "varcov", math.inf, options, log)


def pmt(
    x: ArrayLike,
    mean: ArrayLike = 0,
    S: ArrayLike | None = None,
    df: float = math.inf,
    *,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    method: str = "compat",
    log: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The multivariate Student t distribution function.

    Parameters
    ----------
    x, mean, S : array_like
        The points, the location and the scale matrix, in the shapes that `pmnorm` takes.
    df : float
        The degrees of freedom, never rounded. 0 and infinity stand for the normal.
    maxpts, abseps, releps, method, log, progress, workers
        As in `sadmvn`.

    Returns
    -------
    Probability or ndarray
        As from `pmnorm`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.pmt([0, 1, 2], 0, 1, df=4).round(6)
    array([0.5     , 0.81305 , 0.941942])
    """
    options = goal(method, maxpts, abseps, releps, progress, workers)
    return _cdf(x, mean, S, "S", _df(df), options, log)


def _df(df: Any) -> float:
    return _checks.degrees_of_freedom(df, "df", zero_is_normal=True)


def _of_size(S: Any, d: int) -> Floats:
    matrix = _checks.real_array(S, "S")
    if matrix.shape[-2:] != (d, d):
        raise ValueError(f"S has shape {matrix.shape}, but must be {d} × {d}")
    return matrix


def _cdf(
    x: Any, mean: Any, scale: Any, name: str, df: float, options: Goal, log: Any
) -> Probability | Floats:
    scale = _stacks.within_limit(_checks.square(scale, name), name)
    d = len(scale)
    x = _checks.real_array(x, "x")
    points = _checks.points(np.full(d, x) if x.ndim == 0 else x, "x", d)[0]
    means = _checks.means(mean, "mean", len(points), d)
    n = len(points) if len(means) == 1 else len(means)
    problems = (np.full(d, -math.inf), points.ravel(), means.ravel(), scale)
    # R has formulas for three dimensions, but not for three that are left of more.
    return evaluate(
        problems,
        None if n == 1 else n,
        df,
        options,
        log,
        ("", "x", "mean", name),
        3 if d == 3 else 2,
    )
