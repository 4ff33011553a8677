"""The densities of the skew-normal and skew-t laws, and of their extended forms."""

from typing import Any

from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.density.skew import SkewDensity, at_once
from mnormtpy._input import checks, families, rows
from mnormtpy._input.labels import aligned


def dmvSN(
    x: ArrayLike,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    *,
    log: bool = False,
) -> float | Floats:
    """The multivariate skew-normal density.

    It is 2 φ(x; mu, Sigma) Φ(λ'z), where z = R⁻¹(x - mu) and R is the symmetric root of Sigma.

    Parameters
    ----------
    x : array_like
        One point of p coordinates, or n points as rows or one after another in a vector.
    mu : array_like
        The location: a number, p numbers, or a row for each point.
    Sigma : array_like, optional
        The p × p scale matrix, positive definite. The default is the identity.
    lambda_ : array_like
        The p skewness parameters. Required.
    log : bool
        Whether to give the logarithm, which does not underflow.

    Returns
    -------
    float or ndarray
        A float for one point, and n values for n. A point with a NaN gives NaN.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.dmvSN([0, 0], lambda_=[2, -1]), 6)
    0.159155
    """
    return _evaluate(x, "SN", mu, Sigma, lambda_, None, None, log)


def dmvESN(
    x: ArrayLike,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike = 0,
    *,
    log: bool = False,
) -> float | Floats:
    """The multivariate extended skew-normal density.

    It is φ(x; mu, Sigma) Φ(τ + λ'z) / Φ(τ / √(1 + λ'λ)), with z as in `dmvSN`.

    Parameters
    ----------
    x : array_like
        One point of p coordinates, or n points as rows or one after another in a vector.
    mu : array_like
        The location: a number, p numbers, or a row for each point.
    Sigma : array_like, optional
        The p × p scale matrix, positive definite. The default is the identity.
    lambda_ : array_like
        The p skewness parameters. Required.
    tau : array_like
        The extension parameter, or one for each point. It may be very negative.
    log : bool
        Whether to give the logarithm, which does not underflow.

    Returns
    -------
    float or ndarray
        A float for one point, and n values for n. A point with a NaN gives NaN.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.dmvESN(31, lambda_=1, tau=-60), 6)
    0.214575
    """
    return _evaluate(x, "ESN", mu, Sigma, lambda_, tau, None, log)


def dmvST(
    x: ArrayLike,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    nu: float | None = None,
    *,
    log: bool = False,
) -> float | Floats:
    """The multivariate skew-t density.

    It is that of `dmvEST` with tau = 0.

    Parameters
    ----------
    x : array_like
        One point of p coordinates, or n points as rows or one after another in a vector.
    mu : array_like
        The location: a number, p numbers, or a row for each point.
    Sigma : array_like, optional
        The p × p scale matrix, positive definite. The default is the identity.
    lambda_ : array_like
        The p skewness parameters. Required.
    nu : float
        The degrees of freedom: any positive number. Required.
    log : bool
        Whether to give the logarithm, which does not underflow.

    Returns
    -------
    float or ndarray
        A float for one point, and n values for n. A point with a NaN gives NaN.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.dmvST(0, lambda_=3, nu=4), 6)
    0.375
    """
    return _evaluate(x, "ST", mu, Sigma, lambda_, None, nu, log)


def dmvEST(
    x: ArrayLike,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike = 0,
    nu: float | None = None,
    *,
    log: bool = False,
) -> float | Floats:
    """The multivariate extended skew-t density.

    With z as in `dmvSN`, and T the univariate t distribution function, it is
    t(x; mu, Sigma, ν) T((τ + λ'z) √((ν + p) / (ν + z'z)); ν + p) / T(τ / √(1 + λ'λ); ν).

    Parameters
    ----------
    x : array_like
        One point of p coordinates, or n points as rows or one after another in a vector.
    mu : array_like
        The location: a number, p numbers, or a row for each point.
    Sigma : array_like, optional
        The p × p scale matrix, positive definite. The default is the identity.
    lambda_ : array_like
        The p skewness parameters. Required.
    tau : array_like
        The extension parameter, or one for each point. It may be very negative.
    nu : float
        The degrees of freedom: any positive number. Required.
    log : bool
        Whether to give the logarithm, which does not underflow.

    Returns
    -------
    float or ndarray
        A float for one point, and n values for n. A point with a NaN gives NaN.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.dmvEST(2, lambda_=1, tau=-1, nu=4), 6)
    0.196243
    """
    return _evaluate(x, "EST", mu, Sigma, lambda_, tau, nu, log)


def _evaluate(
    x: Any, dist: str, mu: Any, Sigma: Any, lambda_: Any, tau: Any, nu: Any, log: Any
) -> float | Floats:
    if type(log) is bool and (plain := families.plain_skew(x, dist, mu, Sigma, lambda_, tau, nu)):
        found = at_once(x, mu, Sigma, lambda_, *plain, log)
        if found is not None:
            return found
    Sigma, x, mu, lambda_ = aligned("Sigma", Sigma, "x mu lambda_", x, mu, lambda_)
    law, means, taus = rows.skew(dist, mu, Sigma, lambda_, tau, nu)
    points = families.points(x, len(law.mu))
    n = rows.common(x=points, mu=means)
    rows.require(n, "point", tau=taus)
    values = SkewDensity(*law).values(n, points, means, taus, checks.flag(log, "log"))
    return values.item() if n == 1 else values
