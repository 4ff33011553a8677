"""The likelihood of a censored data set."""

from numpy.typing import ArrayLike

from mnormtpy._engine.probability.ratios import likelihood
from mnormtpy._engine.run.goal import ABSEPS
from mnormtpy._input import families
from mnormtpy._input.options import for_probability
from mnormtpy._probability import Result, presented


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
        As in `meanvarTMD`. Each row may have its own `mu`, `Sigma` and `tau`.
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
