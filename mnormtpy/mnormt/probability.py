"""Probabilities of the multivariate normal and t: boxes and distribution functions."""

import math
from typing import Any

from numpy.typing import ArrayLike

from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import ABSEPS
from mnormtpy._input import boxes, checks, constraints, matrices
from mnormtpy._input.boxes import ANY_POINT, Names
from mnormtpy._input.options import for_probability
from mnormtpy._probability import Result, probability

_NORMAL, _STUDENT = Names("mean", "varcov"), Names("mean", "S")


def sadmvn(
    lower: ArrayLike,
    upper: ArrayLike,
    mean: ArrayLike,
    varcov: ArrayLike,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    *,
    D: ArrayLike | None = None,
    method: str = "compat",
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Result:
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
    D : array_like, optional
        An m × d matrix of any rank. The limits then apply to D x, and so have m entries. R has no
        such argument, so the method is then "precise".
    method : {"compat", "R", "precise"}
        "compat" gives R's digits, and hands over to "precise" where R has no usable answer.
        "R" gives R's number whenever R has one, however wrong.
    log : bool
        Whether to give the logarithm, which does not underflow.
    complement : bool
        Whether to give the probability outside the box, to relative accuracy however small.
    smooth : bool
        Whether to make no choice that depends on the numbers, so that the result has no jumps. It
        is then precise, with `maxpts` rounded down to a power of two as its fixed number of points.
        It reports its error, but has no tolerance to meet unless one is given.
    details : bool
        Whether a stack gives `Probabilities`, with each problem's error and status.
    progress : bool
        Whether a long call shows its progress on standard error.
    workers : int
        The number of threads that share a stack. It does not change the result.

    Returns
    -------
    Probability, ndarray or Probabilities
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
    >>> print(f"{mn.sadmvn(-9, 9, 0, S, complement=True):.6e}")
    6.771529e-19
    """
    options = for_probability(
        method=method if D is None else _with_constraints(method),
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
    problem = constraints.box(lower, upper, D, mean, varcov, math.inf, _NORMAL, True, boxes.ANY_BOX)
    return probability(problem, options, _NORMAL)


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
    D: ArrayLike | None = None,
    method: str = "compat",
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Result:
    """The probability that a Student t vector lies in a box.

    Parameters
    ----------
    df : float
        The degrees of freedom, never rounded. 0 and infinity stand for the normal.
    lower, upper, mean, S : array_like
        The limits, the location and the scale matrix, in the shapes that `sadmvn` takes.
    maxpts, abseps, releps, D, method, log, complement, smooth, details, progress, workers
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
    options = for_probability(
        method=method if D is None else _with_constraints(method),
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
    problem = constraints.box(lower, upper, D, mean, S, _df(df), _STUDENT, True, boxes.ANY_BOX)
    return probability(problem, options, _STUDENT)


def _with_constraints(method: str) -> str:
    if type(method) is str and method == "R":
        raise ValueError('method is "R", but R has no D; use "precise"')
    return "precise" if type(method) is str and method == "compat" else method


def biv_nt_prob(
    df: float,
    lower: ArrayLike,
    upper: ArrayLike,
    mean: ArrayLike,
    S: ArrayLike,
    *,
    method: str = "compat",
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Result:
    """The probability that a bivariate normal or t lies in a rectangle.

    Parameters
    ----------
    df, lower, upper, mean, S
        As in `sadmvt`, for two dimensions.
    method, log, complement, smooth, details, progress, workers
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
    problem = boxes.box(lower, upper, mean, matrices.of_size(S, "S", 2), _df(df), _STUDENT)
    options = for_probability(
        method=method,
        log=log,
        complement=complement,
        smooth=smooth,
        details=details,
        progress=progress,
        workers=workers,
    )
    return probability(problem, options, _STUDENT)


def ptriv_nt(
    df: float,
    x: ArrayLike,
    mean: ArrayLike,
    S: ArrayLike,
    *,
    method: str = "compat",
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Result:
    """The distribution function of a trivariate normal or t.

    Parameters
    ----------
    df, x, mean, S
        As in `pmt`, for three dimensions.
    method, log, complement, smooth, details, progress, workers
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
    problem = boxes.cdf(x, mean, matrices.of_size(S, "S", 3), _df(df), _STUDENT)
    options = for_probability(
        method=method,
        log=log,
        complement=complement,
        smooth=smooth,
        details=details,
        progress=progress,
        workers=workers,
        r_formulas=_r_formulas(problem),
    )
    return probability(problem, options, _STUDENT, ANY_POINT)


def pmnorm(
    x: ArrayLike,
    mean: ArrayLike = 0,
    varcov: ArrayLike | None = None,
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
    """The multivariate normal distribution function.

    Parameters
    ----------
    x : array_like
        One point of d coordinates, or n points as rows. A number is repeated. For d = 1, each
        element is a point.
    mean : array_like
        A number, d numbers, or one row for each point.
    varcov : array_like
        The d × d covariance matrix, which may be singular. A number is a variance, and a vector
        holds one variance for each point of a line. Required.
    maxpts, abseps, releps, method, log, complement, smooth, details, progress, workers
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
    problem = boxes.cdf(x, mean, varcov, math.inf, _NORMAL)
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
        r_formulas=_r_formulas(problem),
    )
    return probability(problem, options, _NORMAL, ANY_POINT)


def pmt(
    x: ArrayLike,
    mean: ArrayLike = 0,
    S: ArrayLike | None = None,
    df: float = math.inf,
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
    """The multivariate Student t distribution function.

    Parameters
    ----------
    x, mean, S : array_like
        The points, the location and the scale matrix, in the shapes that `pmnorm` takes.
    df : float
        The degrees of freedom, never rounded. 0 and infinity stand for the normal.
    maxpts, abseps, releps, method, log, complement, smooth, details, progress, workers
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
    problem = boxes.cdf(x, mean, S, _df(df), _STUDENT)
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
        r_formulas=_r_formulas(problem),
    )
    return probability(problem, options, _STUDENT, ANY_POINT)


def _df(df: Any) -> float:
    return checks.degrees_of_freedom(df, "df", zero_is_normal=True)


def _r_formulas(problem: Problem) -> int:
    """R's cdf has formulas for three dimensions, but not for three that are left of more."""
    return 3 if len(problem.scale) == 3 else 2
