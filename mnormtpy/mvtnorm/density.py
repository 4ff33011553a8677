"""mvtnorm's normal and t densities."""

import math

from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._density import density
from mnormtpy._input import checks, defaults
from mnormtpy._input.boxes import Names

_NORMAL, _STUDENT = Names("mean", "sigma"), Names("delta", "sigma")


def dmvnorm(
    x: ArrayLike,
    mean: ArrayLike = 0,
    sigma: ArrayLike | None = None,
    log: bool = False,
    checkSymmetry: bool = True,
    *,
    workers: int = 1,
) -> float | Floats:
    """The multivariate normal density.

    Parameters
    ----------
    x, mean, log, workers
        As in `dmnorm`.
    sigma : array_like, optional
        The covariance matrix, positive definite. The default is the identity.
    checkSymmetry : bool
        If False, only the upper triangle of `sigma` is read.

    Returns
    -------
    float or ndarray
        A float for one point, and n values for n.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.dmvnorm([0, 0]), 6)
    0.159155
    """
    scale = defaults.by_triangle(defaults.for_points(sigma, x), checkSymmetry)
    return density(x, mean, scale, _NORMAL, math.inf, log, workers)


def dmvt(
    x: ArrayLike,
    delta: ArrayLike = 0,
    sigma: ArrayLike | None = None,
    df: float = 1,
    log: bool = True,
    type: str = "shifted",
    checkSymmetry: bool = True,
    *,
    workers: int = 1,
) -> float | Floats:
    """The multivariate t density. As in R, it gives the logarithm by default.

    Parameters
    ----------
    x, sigma, checkSymmetry, workers
        As in `dmvnorm`. `sigma` is the scale matrix.
    delta : array_like
        The location.
    df : float
        The degrees of freedom. 0 and infinity stand for the normal.
    log : bool
        Whether to give the logarithm.
    type : {"shifted"}
        As in R, there is no density of the noncentral t.

    Returns
    -------
    float or ndarray
        A float for one point, and n values for n.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.dmvt([1, 0], df=0), 6)
    -2.337877
    """
    checks.abbreviated(type, "type", ("shifted",))
    degrees = checks.degrees_of_freedom(df, "df", zero_is_normal=True, capped=False)
    scale = defaults.by_triangle(defaults.for_points(sigma, x), checkSymmetry)
    return density(x, delta, scale, _STUDENT, degrees, log, workers)
