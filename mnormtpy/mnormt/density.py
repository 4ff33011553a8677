"""The multivariate normal and t densities."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._density import density, of_one_normal
from mnormtpy._input import boxes, checks

_NORMAL, _STUDENT = boxes.Names("mean", "varcov"), boxes.Names("mean", "S")


def dmnorm(
    x: ArrayLike,
    mean: ArrayLike = 0,
    varcov: ArrayLike | None = None,
    log: bool = False,
    *,
    workers: int = 1,
) -> float | Floats:
    """The multivariate normal density.

    Parameters
    ----------
    x : array_like
        One point of d coordinates, or n points as rows. For d = 1, each element is a point.
    mean : array_like
        A number, d numbers, or one row for each point.
    varcov : array_like
        The d × d covariance matrix, positive definite. A number is a variance, and a vector
        holds one variance for each point of a line. Required.
    log : bool
        Whether to give the logarithm, which does not underflow.
    workers : int
        The number of threads that share the rows. It does not change the result.

    Returns
    -------
    float or ndarray
        A float for one point, and n values for n. For d = 1, an `x` that is not a column keeps
        its shape. A point with a NaN gives NaN, and an infinite one has density 0.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.dmnorm([[0.5, 0], [1, 1]], 0, [[1, 0.5], [0.5, 1]]).round(6)
    array([0.155563, 0.094354])
    """
    if type(varcov) is np.ndarray and varcov.size == 1 == workers and varcov.ndim < 3:
        value = of_one_normal(x, mean, varcov, log)
        if value is not None:
            return value
    return density(x, mean, varcov, _NORMAL, math.inf, log, workers)


def dmt(
    x: ArrayLike,
    mean: ArrayLike = 0,
    S: ArrayLike | None = None,
    df: float = math.inf,
    log: bool = False,
    *,
    workers: int = 1,
) -> float | Floats:
    """The multivariate Student t density.

    Parameters
    ----------
    x : array_like
        One point of d coordinates, or n points as rows. For d = 1, each element is a point.
    mean : array_like
        The location: a number, d numbers, or one row for each point.
    S : array_like
        The d × d scale matrix, positive definite. The covariance is S df / (df - 2). Required.
    df : float
        The degrees of freedom: any positive number. Infinity gives the normal.
    log : bool
        Whether to give the logarithm, which does not underflow.
    workers : int
        The number of threads that share the rows. It does not change the result.

    Returns
    -------
    float or ndarray
        As from `dmnorm`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.dmt([1, 1], 0, [[1, 0.5], [0.5, 1]], df=4), 6)
    0.077531
    """
    return density(
        x, mean, S, _STUDENT, checks.degrees_of_freedom(df, "df", capped=False), log, workers
    )
