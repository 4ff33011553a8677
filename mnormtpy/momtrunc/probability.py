"""Box probabilities of the normal, the t and their skew families."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy import _checks, _stacks
from mnormtpy._core.lanes import Floats
from mnormtpy._engine.goal import ABSEPS, Goal, goal
from mnormtpy._engine.probability import evaluate
from mnormtpy._engine.ratios import ratio
from mnormtpy.momtrunc._boxes import (
    NAMES,
    joint_stack,
    log_selection,
    rounding_error,
    warn_of_rounding,
)
from mnormtpy.momtrunc._family import Law, family
from mnormtpy.results import NOT_CONVERGED, Probability

_PLAIN_NAMES = ("lower", "upper", "mean", "sigma")


def pmvnormt(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mean: ArrayLike = 0,
    sigma: ArrayLike | None = None,
    nu: float | None = None,
    uselog2: bool = False,
    *,
    log: bool = False,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The probability that a normal or t vector lies in a box, by the precise method.

    Parameters
    ----------
    lower, upper, mean : array_like
        A number, d numbers, or a stack of shape (n, d). The t is shifted by `mean`.
    sigma : array_like
        The d × d scale matrix, which may be singular, or a stack of shape (n, d, d). Required.
    nu : float, optional
        The degrees of freedom. None, 0 and infinity stand for the normal.
    uselog2, log : bool
        Whether to give the logarithm to base 2, or the natural one. Neither underflows.
    maxpts, abseps, releps, progress, workers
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
    df = math.inf if nu is None else _checks.degrees_of_freedom(nu, "nu", zero_is_normal=True)
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    problems, n = _stacks.stack(lower, upper, mean, sigma, _PLAIN_NAMES)
    options, log2 = (
        goal("precise", maxpts, abseps, releps, progress, workers),
        _wants_log2(uselog2, "uselog2", log),
    )
    result = evaluate(problems, n, df, options, log2 or log, _PLAIN_NAMES)
    return _to_base_2(result) if log2 else result


def pmvSN(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    log2: bool = False,
    *,
    log: bool = False,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The probability that a skew-normal vector lies in a box.

    Parameters
    ----------
    lower, upper, mu, Sigma : array_like
        The limits, the location and the scale matrix, single or stacked as in `pmvnormt`.
    lambda_
        As in `dmvSN`. Required.
    log2, log : bool
        Whether to give the logarithm to base 2, or the natural one.
    maxpts, abseps, releps, progress, workers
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
    law = family("SN", mu, Sigma, lambda_, None, None, None, stack=True)
    return _probability(
        law, lower, upper, goal("precise", maxpts, abseps, releps, progress, workers), log, log2
    )


def pmvESN(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: float | None = None,
    log2: bool = False,
    *,
    log: bool = False,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The probability that an extended skew-normal vector lies in a box.

    Parameters
    ----------
    lower, upper, mu, Sigma : array_like
        The limits, the location and the scale matrix, single or stacked as in `pmvnormt`.
    lambda_, tau
        As in `dmvESN`. Required.
    log2, log : bool
        Whether to give the logarithm to base 2, or the natural one.
    maxpts, abseps, releps, progress, workers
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
    law = family("ESN", mu, Sigma, lambda_, tau, None, None, stack=True)
    return _probability(
        law, lower, upper, goal("precise", maxpts, abseps, releps, progress, workers), log, log2
    )


def pmvST(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    nu: float | None = None,
    log2: bool = False,
    *,
    log: bool = False,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The probability that a skew-t vector lies in a box.

    Parameters
    ----------
    lower, upper, mu, Sigma : array_like
        The limits, the location and the scale matrix, single or stacked as in `pmvnormt`.
    lambda_, nu
        As in `dmvST`. Required.
    log2, log : bool
        Whether to give the logarithm to base 2, or the natural one.
    maxpts, abseps, releps, progress, workers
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
    law = family("ST", mu, Sigma, lambda_, None, None, nu, stack=True)
    return _probability(
        law, lower, upper, goal("precise", maxpts, abseps, releps, progress, workers), log, log2
    )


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
    log: bool = False,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The probability that an extended skew-t vector lies in a box.

    Parameters
    ----------
    lower, upper, mu, Sigma : array_like
        The limits, the location and the scale matrix, single or stacked as in `pmvnormt`.
    lambda_, tau, nu
        As in `dmvEST`. Required.
    log2, log : bool
        Whether to give the logarithm to base 2, or the natural one.
    maxpts, abseps, releps, progress, workers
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
    law = family("EST", mu, Sigma, lambda_, tau, None, nu, stack=True)
    return _probability(
        law, lower, upper, goal("precise", maxpts, abseps, releps, progress, workers), log, log2
    )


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
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    progress: bool = False,
    workers: int = 1,
) -> Probability | Floats:
    """The distribution function of the absolute values of a vector: P(-x <= Y <= x).

    Parameters
    ----------
    x : array_like
        One point of p coordinates, none negative, or n points as rows.
    mu, Sigma, lambda_, tau, dist, nu, Gamma
        The law of Y, as in `meanvarTMD`. Here `dist` comes before `nu`, as it does in R.
    log, maxpts, abseps, releps, progress, workers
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
    law = family(dist, mu, Sigma, lambda_, tau, Gamma, nu)
    points = _stacks.vectors(x, "x", law.p)
    if (points < 0).any():
        raise ValueError(f"x holds {points[points < 0][0]:g}, but must not be negative")
    options = goal("precise", maxpts, abseps, releps, progress, workers)
    return _probability(law, -points, points, options, log, False, ("", "x", *NAMES[2:]))


def _wants_log2(log2: Any, name: str, log: Any) -> bool:
    if _checks.flag(log2, name) and _checks.flag(log, "log"):
        raise ValueError(f"{name} and log are both True, but at most one of them may be")
    return bool(log2)


def _to_base_2(logs: Probability | Floats) -> Probability | Floats:
    if not isinstance(logs, Probability):
        return logs / math.log(2)
    result = Probability(logs / math.log(2))
    result.error, result.status, result.method = logs.error / math.log(2), logs.status, logs.method
    return result


def _probability(
    law: Law,
    lower: Any,
    upper: Any,
    options: Goal,
    log: Any,
    log2: Any,
    names: _stacks.Names = NAMES,
) -> Probability | Floats:
    """The joint law's probability of the box, over that of the selection."""
    problems, n = joint_stack(law, lower, upper)
    log2 = _wants_log2(log2, "log2", log)
    log = log2 or _checks.flag(log, "log")
    if n == 0 or law.scale.shape[-1] == law.p:
        return evaluate(problems, n, law.df, options, log, names)
    whole = log_selection(law, options._replace(abseps=None, progress=False))
    if options.abseps:
        options = options._replace(abseps=options.abseps * math.exp(whole) or None)
    part = evaluate(problems, n, law.df, options, True, names)
    if isinstance(part, Probability):
        if error := rounding_error(law, problems, 1):
            part.error, part.status = part.error + error, NOT_CONVERGED
        result: Probability | Floats = ratio(part, whole, log)
    else:
        warn_of_rounding(law, problems, len(part))
        result = np.minimum(part - whole, 0.0) if log else np.exp(np.minimum(part - whole, 0.0))
    return _to_base_2(result) if log2 else result
