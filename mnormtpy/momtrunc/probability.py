"""Box probabilities of the normal, the t and their skew families."""

import math

from numpy.typing import ArrayLike

from mnormtpy._engine.run.goal import ABSEPS
from mnormtpy._input import boxes, checks, constraints, families, matrices
from mnormtpy._input.families import NAMES
from mnormtpy._input.labels import aligned
from mnormtpy._input.options import for_probability, wants_log
from mnormtpy._probability import Result, probability

_PLAIN_NAMES = boxes.Names("mean", "sigma")


def pmvnormt(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mean: ArrayLike = 0,
    sigma: ArrayLike | None = None,
    nu: float | None = None,
    uselog2: bool = False,
    *,
    D: ArrayLike | None = None,
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    progress: bool = False,
    workers: int = 1,
) -> Result:
    """The probability that a normal or t vector lies in a box, by the precise method.

    Parameters
    ----------
    lower, upper, mean : array_like
        A number, d numbers, or a stack of shape (n, d). The t is shifted by `mean`.
    sigma : array_like
        The d × d scale matrix, which may be singular, or a stack of shape (n, d, d). Required.
    nu : float, optional
        The degrees of freedom. None, 0 and infinity stand for the normal.
    D : array_like, optional
        An m × d matrix of any rank. The limits then apply to D x, and so have m entries.
    uselog2, log : bool
        Whether to give the logarithm to base 2, or the natural one. Neither underflows.
    maxpts, abseps, releps, complement, smooth, details, progress, workers
        As in `sadmvn`.

    Returns
    -------
    Probability or ndarray
        A float with `error`, `status` and `method`, or n values for a stack.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.pmvnormt(upper=-40, sigma=1, uselog2=True), 3)
    -1160.805
    """
    df = math.inf if nu is None else checks.degrees_of_freedom(nu, "nu", zero_is_normal=True)
    log, base = wants_log(log, uselog2, "uselog2")
    options = for_probability(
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
    problem = constraints.box(lower, upper, D, mean, sigma, df, _PLAIN_NAMES, allowed=boxes.ANY_BOX)
    return probability(problem, options, _PLAIN_NAMES, base=base)


def pmvSN(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    log2: bool = False,
    *,
    D: ArrayLike | None = None,
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    progress: bool = False,
    workers: int = 1,
) -> Result:
    """The probability that a skew-normal vector lies in a box.

    Parameters
    ----------
    lower, upper, mu, Sigma : array_like
        The limits, the location and the scale matrix, single or stacked as in `pmvnormt`.
    lambda_
        As in `dmvSN`. Required.
    D
        As in `pmvnormt`.
    log2, log : bool
        Whether to give the logarithm to base 2, or the natural one.
    maxpts, abseps, releps, complement, smooth, details, progress, workers
        As in `sadmvn`.

    Returns
    -------
    Probability or ndarray
        As from `pmvnormt`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.pmvSN(upper=0, Sigma=1, lambda_=1), 6)
    0.25
    """
    problem = constraints.joint(
        lower, upper, D, ("SN", mu, Sigma, lambda_, None, None, None), allowed=boxes.ANY_BOX
    )
    log, base = wants_log(log, log2, "log2")
    options = for_probability(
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
    return probability(problem, options, NAMES, base=base)


def pmvESN(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: float | None = None,
    log2: bool = False,
    *,
    D: ArrayLike | None = None,
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    progress: bool = False,
    workers: int = 1,
) -> Result:
    """The probability that an extended skew-normal vector lies in a box.

    Parameters
    ----------
    lower, upper, mu, Sigma : array_like
        The limits, the location and the scale matrix, single or stacked as in `pmvnormt`.
    lambda_, tau
        As in `dmvESN`. Required.
    D
        As in `pmvnormt`.
    log2, log : bool
        Whether to give the logarithm to base 2, or the natural one.
    maxpts, abseps, releps, complement, smooth, details, progress, workers
        As in `sadmvn`.

    Returns
    -------
    Probability or ndarray
        As from `pmvnormt`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.pmvESN(upper=30, Sigma=1, lambda_=1, tau=-60), 6)
    0.490612
    """
    problem = constraints.joint(
        lower, upper, D, ("ESN", mu, Sigma, lambda_, tau, None, None), allowed=boxes.ANY_BOX
    )
    log, base = wants_log(log, log2, "log2")
    options = for_probability(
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
    return probability(problem, options, NAMES, base=base)


def pmvST(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    nu: float | None = None,
    log2: bool = False,
    *,
    D: ArrayLike | None = None,
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    progress: bool = False,
    workers: int = 1,
) -> Result:
    """The probability that a skew-t vector lies in a box.

    Parameters
    ----------
    lower, upper, mu, Sigma : array_like
        The limits, the location and the scale matrix, single or stacked as in `pmvnormt`.
    lambda_, nu
        As in `dmvST`. Required.
    D
        As in `pmvnormt`.
    log2, log : bool
        Whether to give the logarithm to base 2, or the natural one.
    maxpts, abseps, releps, complement, smooth, details, progress, workers
        As in `sadmvn`.

    Returns
    -------
    Probability or ndarray
        As from `pmvnormt`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.pmvST(upper=1, Sigma=1, lambda_=2, nu=3), 6)
    0.619914
    """
    problem = constraints.joint(
        lower, upper, D, ("ST", mu, Sigma, lambda_, None, None, nu), allowed=boxes.ANY_BOX
    )
    log, base = wants_log(log, log2, "log2")
    options = for_probability(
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
    return probability(problem, options, NAMES, base=base)


def pmvEST(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: float | None = None,
    nu: float | None = None,
    log2: bool = False,
    *,
    D: ArrayLike | None = None,
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    progress: bool = False,
    workers: int = 1,
) -> Result:
    """The probability that an extended skew-t vector lies in a box.

    Parameters
    ----------
    lower, upper, mu, Sigma : array_like
        The limits, the location and the scale matrix, single or stacked as in `pmvnormt`.
    lambda_, tau, nu
        As in `dmvEST`. Required.
    D
        As in `pmvnormt`.
    log2, log : bool
        Whether to give the logarithm to base 2, or the natural one.
    maxpts, abseps, releps, complement, smooth, details, progress, workers
        As in `sadmvn`.

    Returns
    -------
    Probability or ndarray
        As from `pmvnormt`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.pmvEST(Sigma=1, lambda_=2, tau=-3, nu=3), 6)
    1.0
    """
    problem = constraints.joint(
        lower, upper, D, ("EST", mu, Sigma, lambda_, tau, None, nu), allowed=boxes.ANY_BOX
    )
    log, base = wants_log(log, log2, "log2")
    options = for_probability(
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
    return probability(problem, options, NAMES, base=base)


def cdfFMD(
    x: ArrayLike,
    mu: ArrayLike,
    Sigma: ArrayLike,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    dist: str | None = None,
    nu: float | None = None,
    *,
    Gamma: ArrayLike | None = None,
    log: bool = False,
    complement: bool = False,
    smooth: bool = False,
    details: bool = False,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    progress: bool = False,
    workers: int = 1,
) -> Result:
    """The distribution function of the absolute values of a vector: P(-x <= Y <= x).

    Parameters
    ----------
    x : array_like
        One point of p coordinates, none negative, or n points as rows.
    mu, Sigma, lambda_, tau, dist, nu, Gamma
        The law of Y, as in `meanvarTMD`. Here `dist` comes before `nu`, as it does in R.
    log, maxpts, abseps, releps, complement, smooth, details, progress, workers
        As in `sadmvn`.

    Returns
    -------
    Probability or ndarray
        A float for one point, and n values for n. A point with a NaN gives NaN.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.cdfFMD(2, 0, 1, dist="t", nu=200), 6)
    0.953147
    """
    listed = f"x mu {families.lambda_name(dist, lambda_)}"
    Sigma, x, mu, lambda_ = aligned("Sigma", Sigma, listed, x, mu, lambda_)
    Sigma = matrices.square(Sigma, "Sigma")
    points = boxes.vectors(x, "x", len(Sigma))
    if (points < 0).any():
        raise ValueError(f"x holds {points[points < 0][0]:g}, but must not be negative")
    mu = checks.vector(mu, "mu", len(Sigma))
    problem = families.joint(
        -points, points, (dist, mu, Sigma, lambda_, tau, Gamma, nu), singular=True
    )
    options = for_probability(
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
    return probability(problem, options, NAMES, boxes.ANY_POINT)
