"""The density of the absolute values of a normal, t or skew vector."""

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.density.skew import SkewDensity
from mnormtpy._engine.run.progress import Progress
from mnormtpy._input import checks, families
from mnormtpy._input.families import parameters
from mnormtpy._input.labels import aligned


def pdfFMD(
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
    progress: bool = False,
) -> float | Floats:
    """The density of the folded vector |Y|, whose distribution function is `cdfFMD`.

    It is the sum of the density of Y over the 2^p ways to give signs to x, so its cost doubles
    with each coordinate. A job that would take over about ten minutes is refused.

    Parameters
    ----------
    x : array_like
        One point of p coordinates, or n points as rows or one after another in a vector.
    mu : array_like
        The location of Y: a number or p numbers.
    Sigma : array_like
        The p × p scale matrix of Y, positive definite.
    lambda_ : array_like, optional
        The skewness of a skew family: p numbers, or a p × q matrix for "SUN" and "SUT".
    tau : array_like, optional
        The extension: a number for "ESN" and "EST", or q numbers for "SUN" and "SUT".
    dist : {"normal", "t", "SN", "ESN", "ST", "EST", "SUN", "SUT"}
        The family of Y. Required.
    nu : float, optional
        The degrees of freedom of "t", "ST", "EST" and "SUT": any positive number.
    Gamma : array_like, optional
        The q × q correlation matrix of "SUN" and "SUT".
    log : bool
        Whether to give the logarithm, which does not underflow.
    progress : bool
        Whether to show on standard error how much is done.

    Returns
    -------
    float or ndarray
        A float for one point, and n values for n. A point with a NaN gives NaN, and one with a
        negative coordinate has density 0.

    References
    ----------
    Kan, R. and Robotti, C. (2017). On moments of folded and truncated multivariate normal
    distributions.

    Examples
    --------
    The half-normal density at 0 is √(2/π).

    >>> import mnormtpy as mn
    >>> round(mn.pdfFMD(0, 0, 1, dist="normal"), 6)
    0.797885
    """
    Sigma, x, mu, lambda_ = aligned("Sigma", Sigma, "x mu lambda_", x, mu, lambda_)
    given = parameters(dist, mu, Sigma, lambda_, tau, Gamma, nu)
    points = families.points(x, len(given.mu))
    log = checks.flag(log, "log")
    with Progress("pdfFMD", checks.flag(progress, "progress")) as line:
        values = SkewDensity(*given).folded_logs(points, line)
    with np.errstate(over="ignore", under="ignore"):
        values = values if log else np.exp(values)
    return values.item() if len(values) == 1 else values
