"""The likelihood of a censored data set, and its gradient. Pickles name this module."""

import math
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.moments import scores
from mnormtpy._engine.probability.ratios import likelihood
from mnormtpy._engine.run.goal import ABSEPS
from mnormtpy._input import checks, families
from mnormtpy._input.options import for_moments, for_probability
from mnormtpy._probability import Result, presented
from mnormtpy.results import Record


@dataclass(eq=False, repr=False)
class CensoredGradient(Record):
    """The log-likelihood of each row and its derivatives. A stack gives each a leading axis.

    A row's derivative has the shape of that row's argument. As elsewhere, a row or column matrix is
    a vector, and so is a number that stands for several coordinates. A parameter that the family
    lacks has None.

    Attributes
    ----------
    loglik : float or (n,) ndarray
    mu, lambda_, tau, nu
        The derivatives in these parameters.
    Sigma, Gamma
        The symmetric G for which the change in the log is the sum of G[i, j] dΣ[i, j]. So moving
        one covariance or correlation, on both sides of the diagonal, has the derivative 2 G[i, j].
    lower, upper
        The derivative in an infinite limit is 0, and that in an observed value is shared equally
        between its two limits.
    """

    loglik: Floats | float
    mu: Floats | float
    Sigma: Floats | float
    lambda_: Floats | float | None
    tau: Floats | float | None
    Gamma: Floats | float | None
    nu: Floats | float | None
    lower: Floats | float
    upper: Floats | float

    def keys(self) -> list[str]:
        """The names of the fields that are present."""
        return [name for name, value in vars(self).items() if value is not None]


def censored_loglik(
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    mu: ArrayLike,
    Sigma: ArrayLike,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    Gamma: ArrayLike | None = None,
    nu: float | None = None,
    dist: str | None = None,
    *,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    smooth: bool = False,
    details: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> Result:
    """The log-likelihood of each row of censored and missing data.

    It is the density of the row's observed values, times the probability of the rest given them.

    Parameters
    ----------
    lower, upper : array_like
        One row of p limits, or n rows. Equal limits are an observed value, one infinite limit is
        censoring, two finite ones are an interval, and two infinite ones are a missing value.
    mu, Sigma, lambda_, tau, Gamma, nu, dist
        As in `meanvarTMD`. Each row may have its own `mu`, `Sigma`, `lambda_` and `tau`.
    maxpts, abseps, releps, smooth, details, progress, workers
        As in `sadmvn`, for the probability.

    Returns
    -------
    Probability, ndarray or Probabilities
        A float with `error` and `status` for one row, and n values for n.

    Warns
    -----
    AccuracyWarning
        If some of several rows miss their tolerance.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> inf = float("inf")
    >>> lower = [[1.0, 0.5], [1.0, -inf], [1.0, -inf]]  # observed, censored and missing
    >>> upper = [[1.0, 0.5], [1.0, 0.5], [1.0, inf]]
    >>> mn.censored_loglik(lower, upper, 0, [[1, 0.5], [0.5, 1]], dist="normal").round(6)
    array([-2.194036, -2.112086, -1.418939])
    """
    problem = families.joint(
        lower, upper, (dist, mu, Sigma, lambda_, tau, Gamma, nu), singular=True
    )
    options = for_probability(
        maxpts=maxpts,
        abseps=abseps,
        releps=releps,
        log=True,
        smooth=smooth,
        details=details,
        progress=progress,
        workers=workers,
    )
    with options.running():
        found = likelihood.logs(families.checked(problem, censored=True), options.goal)
    return presented(found, options)


def censored_gradient(
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    mu: ArrayLike,
    Sigma: ArrayLike,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    Gamma: ArrayLike | None = None,
    nu: float | None = None,
    dist: str | None = None,
    *,
    tol: float | None = None,
    maxpts: int | None = None,
    smooth: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> CensoredGradient:
    """The log-likelihood of each row of censored and missing data, and its derivatives.

    They come from the truncated moments, so they are right also where the likelihood underflows.
    Only that in `nu` comes from differences.

    Parameters
    ----------
    lower, upper, mu, Sigma, lambda_, tau, Gamma, nu, dist
        As in `censored_loglik`, but `Sigma` and `Gamma` must be positive definite.
    tol, maxpts, smooth, progress, workers
        As in `meanvarTMD`. `tol` also bounds the error of the log-likelihood.

    Returns
    -------
    CensoredGradient
        With `loglik`, and each row's derivatives as `mu`, `Sigma`, `lambda_`, `tau`, `Gamma`, `nu`,
        `lower` and `upper`. Sum them over the rows for a parameter that all rows share.

    Warns
    -----
    AccuracyWarning
        If the integration misses its tolerance.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> inf = float("inf")
    >>> lower, upper = [[1.0, 0.5], [1.0, -inf]], [[1.0, 0.5], [1.0, 0.0]]
    >>> g = mn.censored_gradient(lower, upper, 0, [[1, 0.5], [0.5, 1]], [2, -1], nu=4, dist="ST")
    >>> g.loglik.round(4), g.lambda_.shape
    (array([-1.7304, -2.0775]), (2, 2))
    >>> g.nu.round(4), g.tau
    (array([0.0402, 0.0225]), None)
    """
    problem = families.regular(lower, upper, (dist, mu, Sigma, lambda_, tau, Gamma, nu))
    options = for_moments(tol=tol, maxpts=maxpts, smooth=smooth, progress=progress, workers=workers)
    names = families.used(dist)
    with options.running():
        found = scores.solve(problem, options.goal, "nu" in names)._asdict()
    if problem.selection and "Gamma" not in names:  # then lambda_ is a vector, and tau a number
        found |= {"lambda_": found["lambda_"][..., 0], "tau": found["tau"][..., 0]}
    given = dict(zip(found, (None, mu, Sigma, lambda_, tau, Gamma, nu, lower, upper), strict=True))
    shaped = {x: _like(found[x], given[x], problem.n) for x in ("loglik", "lower", "upper", *names)}
    return CensoredGradient(*map(shaped.get, found))  # type: ignore[arg-type]


def _like(rows: Floats, argument: Any, n: int | None) -> Any:
    """Derivatives by rows, without the axes of length 1 that their argument lacks."""
    own = rows.shape[1:]
    if 1 in own:
        shape = () if argument is None else checks.real_array(argument, "").shape
        shape = shape[1:] if math.prod(shape) != math.prod(own) else shape  # one row's
        own = shape if len(shape) < len(own) and math.prod(shape) == math.prod(own) else own
    if n is None:
        return rows.reshape(own) if own else rows.item()
    return rows.reshape(n, *own)
