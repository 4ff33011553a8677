"""Equicoordinate quantiles. Pickles name this module and the fields of `Quantile`."""

import math
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from mnormtpy._engine.probability import quantile
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import NotGiven
from mnormtpy._engine.run.warn import warn
from mnormtpy._input import boxes, checks
from mnormtpy._input.options import for_probability
from mnormtpy.mvtnorm.algorithms import LOOSE_ABSEPS, tolerances
from mnormtpy.mvtnorm.probability import read
from mnormtpy.results import COMPLETED, NOT_COMPLETED, Record

_PTOL = NotGiven(1e-3)
_TAILS = ("lower.tail", "upper.tail", "both.tails")


@dataclass(eq=False, repr=False)
class Quantile(Record):
    """The result of `qmvnorm` and `qmvt`.

    Attributes
    ----------
    quantile : float
        The limit that all coordinates share.
    f_quantile : float
        Its probability, less the one asked for.
    message : str
        "Normal Completion", unless the tolerance was missed.
    """

    quantile: float
    f_quantile: float
    message: str


def qmvnorm(
    p: float,
    interval: ArrayLike | None = None,
    tail: str = "lower.tail",
    mean: ArrayLike = 0,
    corr: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    algorithm: Any = None,
    ptol: float = _PTOL,
    maxiter: int = 500,
    trace: bool = False,
    seed: Any = None,
    *,
    maxpts: int = 25000,
    abseps: float = LOOSE_ABSEPS,
    releps: float = 0,
    tol: float | None = None,
) -> Quantile:
    """The equicoordinate quantile of a normal vector.

    By default the smaller of p and 1 - p is met to the relative tolerance of the precise method.

    Parameters
    ----------
    p : float
        The probability.
    interval : array_like, optional
        R's starting values, which are not needed here.
    tail : {"lower.tail", "upper.tail", "both.tails"}
        Whether all coordinates are to be below the quantile x, above it, or between -x and x.
    mean, corr, sigma, algorithm, seed, maxpts, abseps, releps
        As in `pmvnorm`, without stacks.
    tol : float, optional
        Ignored, as in R.
    ptol : float
        If it is given, the absolute error allowed in the probability. A loose one is quicker.
    maxiter : int
        The most probabilities to compute.
    trace : bool
        Whether to print each of them.

    Returns
    -------
    Quantile
        With the fields `quantile`, `f_quantile` and `message`.

    Warns
    -----
    AccuracyWarning
        If the tolerance is missed.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.qmvnorm(0.95, tail="both", corr=[[1, 0.5], [0.5, 1]]).quantile, 6)
    2.212128
    """
    law = read(None, None, mean, "mean", corr, sigma, math.inf)
    own = tolerances(algorithm, abseps, releps)
    return _find(*law, p, interval, tail, own, ptol, maxiter, maxpts, trace, tol)


def qmvt(
    p: float,
    interval: ArrayLike | None = None,
    tail: str = "lower.tail",
    df: float = 1,
    delta: ArrayLike = 0,
    corr: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    algorithm: Any = None,
    type: str = "Kshirsagar",
    ptol: float = _PTOL,
    maxiter: int = 500,
    trace: bool = False,
    seed: Any = None,
    *,
    maxpts: int = 25000,
    abseps: float = LOOSE_ABSEPS,
    releps: float = 0,
    tol: float | None = None,
) -> Quantile:
    """The equicoordinate quantile of a t vector, such as Dunnett's critical value.

    Parameters
    ----------
    p, interval, tail, ptol, maxiter, trace, tol
        As in `qmvnorm`.
    df, delta, corr, sigma, algorithm, type, seed, maxpts, abseps, releps
        As in `pmvt`, without stacks.

    Returns
    -------
    Quantile
        As from `qmvnorm`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.qmvt(0.95, tail="both", df=20, corr=[[1, 0.5], [0.5, 1]]).quantile, 2)
    2.38
    """
    law = read(None, None, delta, "delta", corr, sigma, df, type)
    own = tolerances(algorithm, abseps, releps)
    return _find(*law, p, interval, tail, own, ptol, maxiter, maxpts, trace, tol)


def _find(
    law: Problem, names: boxes.Names, p: Any, interval: Any, tail: Any, *options: Any
) -> Quantile:
    (abseps, releps), ptol, maxiter, maxpts, trace, tol = options
    if law.n is not None:
        raise ValueError(f"{names.mean} or {names.scale} is a stack, but a quantile takes one law")
    if not 0 <= (p := checks.number(p, "p")) <= 1:
        raise ValueError(f"p is {p:g}, but must be from 0 to 1")
    if interval is not None:
        checks.vector(interval, "interval", 2)
    if type(ptol) is not NotGiven:
        if not (ptol := checks.number(ptol, "ptol")) > 0:
            raise ValueError(f"ptol is {ptol:g}, but must be positive")
        own = math.inf if type(abseps) is NotGiven else checks.number(abseps, "abseps")
        abseps = min(own, ptol / 2)
    checks.count(maxpts, "maxpts", least=1)
    if tol is not None:
        checks.number(tol, "tol")
    tail, trace = checks.abbreviated(tail, "tail", _TAILS), checks.flag(trace, "trace")
    law, sign = boxes.checked(law, names, boxes.ANY_BOX), -1 if tail == "upper.tail" else 1

    def report(x: float, chance: float) -> None:
        if trace:
            print(f"quantile {sign * x:.10g}: probability {chance:.10g}")

    root = quantile.solve(
        replace(law, mean=sign * law.mean),
        p,
        tail == "both.tails",
        for_probability(abseps=abseps, releps=releps).goal,
        checks.count(maxiter, "maxiter", least=1),
        report,
    )
    if not root.met:
        warn(
            f"the quantile missed its tolerance: its probability is off by about {root.excess:.1g}"
        )
    return Quantile(sign * root.x, root.excess, COMPLETED if root.met else NOT_COMPLETED)
