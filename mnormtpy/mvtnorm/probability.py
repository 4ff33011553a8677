"""mvtnorm's box probabilities, and pbivnorm's distribution function."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._engine.probability import corners, route
from mnormtpy._engine.problem import Problem
from mnormtpy._input import boxes, checks, constraints, defaults
from mnormtpy._input.options import Options, for_probability
from mnormtpy._probability import Result, presented, probability
from mnormtpy.mvtnorm.algorithms import LOOSE_ABSEPS, MAXPTS, fixed_points, tolerances

TYPES = ("Kshirsagar", "shifted")


def pmvnorm(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mean: ArrayLike = 0,
    corr: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    algorithm: Any = None,
    keepAttr: bool = True,
    seed: Any = None,
    *,
    D: ArrayLike | None = None,
    maxpts: int = MAXPTS,
    abseps: float = LOOSE_ABSEPS,
    releps: float = 0,
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Result | float:
    """The probability that a normal vector lies in a box, by the precise method.

    Unlike R's, the result is the same on every run, and uses up no random numbers.

    Parameters
    ----------
    lower, upper, mean : array_like
        A number, d numbers, or a stack of shape (n, d).
    corr, sigma : array_like, optional
        The correlation or the covariance matrix, which may be singular, or a stack of them. The
        default is the identity. Mind that `corr` comes first.
    algorithm : GenzBretz, Miwa or TVPACK, optional
        It can only set a tolerance.
    keepAttr : bool
        If False, one probability is a plain float.
    seed
        Not used.
    D : array_like, optional
        As in `sadmvn`.
    maxpts, abseps, releps
        As in `GenzBretz`. `maxpts` counts only with `smooth`.
    log, complement, smooth, details, progress, workers
        As in `sadmvn`.

    Returns
    -------
    Probability, ndarray or Probabilities
        As from `sadmvn`. A `Probability` also has mvtnorm's `msg`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> p = mn.pmvnorm(upper=[0, 0], corr=[[1, 0.5], [0.5, 1]])
    >>> round(p, 12), p.msg
    (0.333333333333, 'Normal Completion')
    """
    abseps, releps = tolerances(algorithm, abseps, releps)
    options = for_probability(
        maxpts=fixed_points(algorithm, maxpts, smooth),
        abseps=abseps,
        releps=releps,
        log=log,
        complement=complement,
        smooth=smooth,
        details=details,
        progress=progress,
        workers=workers,
    )
    return _solved(*read(lower, upper, mean, "mean", corr, sigma, math.inf, D=D), options, keepAttr)


def pmvt(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    delta: ArrayLike = 0,
    df: float = 1,
    corr: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    algorithm: Any = None,
    type: str = "Kshirsagar",
    keepAttr: bool = True,
    seed: Any = None,
    *,
    D: ArrayLike | None = None,
    maxpts: int = MAXPTS,
    abseps: float = LOOSE_ABSEPS,
    releps: float = 0,
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Result | float:
    """The probability that a central, noncentral or shifted t vector lies in a box.

    Parameters
    ----------
    lower, upper, corr, sigma, algorithm, keepAttr, seed, D
        As in `pmvnorm`. `sigma` is the scale matrix.
    delta : array_like
        The noncentrality or the shift, in the units of the limits.
    df : float
        The degrees of freedom, whole or not. 0 and infinity stand for the normal.
    type : {"Kshirsagar", "shifted"}
        With Z normal and df r² chi-squared, the law of (Z + delta) / r or that of delta + Z / r.
        The first gives the power of a test.
    maxpts, abseps, releps, log, complement, smooth, details, progress, workers
        As in `pmvnorm`.

    Returns
    -------
    Probability, ndarray or Probabilities
        As from `pmvnorm`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.pmvt(upper=1, delta=1.5, df=3), 9)
    0.293851206
    """
    abseps, releps = tolerances(algorithm, abseps, releps)
    options = for_probability(
        maxpts=fixed_points(algorithm, maxpts, smooth),
        abseps=abseps,
        releps=releps,
        log=log,
        complement=complement,
        smooth=smooth,
        details=details,
        progress=progress,
        workers=workers,
    )
    return _solved(*read(lower, upper, delta, "delta", corr, sigma, df, type, D), options, keepAttr)


def pbivnorm(
    x: ArrayLike,
    y: ArrayLike | None = None,
    rho: ArrayLike = 0,
    recycle: bool = True,
    *,
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Result:
    """The distribution function of a standard bivariate normal, for many points and correlations.

    Parameters
    ----------
    x, y : array_like
        The upper limits. Without `y`, `x` has them as its two columns.
    rho : array_like
        The correlations, from -1 to 1.
    recycle : bool
        Whether shorter arguments are repeated to the length of the longest.
    log, complement, smooth, details, progress, workers
        As in `sadmvn`.

    Returns
    -------
    Probability, ndarray or Probabilities
        A float if all are single numbers, and else one value for each. A NaN limit gives NaN.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.pbivnorm(0, 0, [-0.5, 0, 0.5]).round(6)
    array([0.166667, 0.25    , 0.333333])
    """
    is_usual = log is complement is smooth is details is progress is False and recycle is True
    if is_usual and type(workers) is int and workers == 1 and checks.are_vectors(x, y, rho):
        found = corners.at_once(x, y, rho)  # type: ignore[arg-type]
        if found is not None:
            return found
    options = for_probability(
        method="compat",
        log=log,
        complement=complement,
        smooth=smooth,
        details=details,
        progress=progress,
        workers=workers,
    )
    parts, goal = boxes.pairs(x, y, rho, checks.flag(recycle, "recycle")), options.goal
    with options.running():
        if goal.log or goal.wanted == "outside" or options.details or max(map(len, parts)) < 2:
            return presented(route.estimate(corners.problem(*parts), goal), options)
        values, left = corners.probabilities(*parts)
        if len(left):
            rest = corners.problem(*(part[left % len(part)] for part in parts))
            values[left] = presented(route.estimate(rest, goal), options)
        return values


def read(
    lower: Any,
    upper: Any,
    mean: Any,
    name: str,
    corr: Any,
    sigma: Any,
    df: Any,
    kind: Any = "shifted",
    D: Any = None,
) -> tuple[Problem, boxes.Names]:
    """The problem, not yet checked, and the names of its arguments."""
    degrees = checks.degrees_of_freedom(df, "df", zero_is_normal=True)
    is_noncentral = checks.abbreviated(kind, "type", TYPES) == "Kshirsagar" and degrees < math.inf
    vectors = {"lower": lower, "upper": upper} if D is None else {"D": constraints.columns(D)}
    scale, scale_name = defaults.corr_or_sigma(corr, sigma, **vectors, **{name: mean})
    names = boxes.Names(name, scale_name)
    problem = constraints.box(
        lower, upper, D, mean, scale, degrees, names, True, boxes.ANY_BOX, is_noncentral
    )
    problem.is_noncentral = is_noncentral and bool(np.any(problem.mean))
    return problem, names


def _solved(problem: Problem, names: boxes.Names, options: Options, keeps: Any) -> Result | float:
    keeps, result = checks.flag(keeps, "keepAttr"), probability(problem, options, names)
    return float(result) if isinstance(result, float) and not keeps else result
