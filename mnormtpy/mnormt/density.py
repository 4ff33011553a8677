"""The multivariate normal and t densities."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.density.elliptical import densities
from mnormtpy._input import boxes, checks, matrices
from mnormtpy._input.labels import aligned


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
    return _density(x, mean, varcov, "varcov", math.inf, log, workers)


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
    return _density(
        x, mean, S, "S", checks.degrees_of_freedom(df, "df", capped=False), log, workers
    )


def _density(
    x: Any, mean: Any, scale: Any, name: str, df: float, log: Any, workers: int
) -> float | Floats:
    scale, x, mean = aligned(name, scale, "x mean", x, mean)
    scale, log = checks.real_array(scale, name), checks.flag(log, "log")
    workers = checks.count(workers, "workers", least=1)
    if scale.ndim == 1 and len(scale) > 1:
        return _on_a_line(
            *boxes.on_a_line(x, mean, scale, boxes.Names("mean", name)), name, df, log
        )
    scale = matrices.cholesky(matrices.square(scale, name), name)
    x, mean, d = checks.real_array(x, "x"), checks.real_array(mean, "mean"), len(scale)
    if x.shape == mean.shape == (d,):  # the call that loops make
        return densities(x[None], mean[None], scale, df, log, workers).item()
    if d == 1 and x.ndim > 1 and x.shape[1:] != (1,):
        return _elementwise(x, mean, scale, df, log, workers)
    points, single = checks.points(x, "x", d)
    means = checks.means(mean, "mean", len(points), d)
    values = densities(points, means, scale, df, log, workers)
    return values.item() if single and len(values) == 1 else values


def _on_a_line(
    x: Floats, mean: Floats, variances: Floats, name: str, df: float, log: bool
) -> Floats:
    if not (is_sound := (variances > 0) & (variances < math.inf)).all():
        raise ValueError(
            f"{name} holds {variances[~is_sound][0]:g}, but must be positive and finite"
        )
    with np.errstate(all="ignore"):
        z = (x - mean) / np.sqrt(variances)
        logs = densities(z[:, None], np.zeros((1, 1)), np.ones((1, 1)), df, True) - 0.5 * np.log(
            variances
        )
        return logs if log else np.exp(logs)


def _elementwise(
    x: Floats, mean: Floats, scale: Floats, df: float, log: bool, workers: int
) -> Floats:
    if mean.size != 1 and mean.shape != x.shape and not (mean.shape == (x.size,) == x.shape[1:]):
        raise ValueError(f"mean has shape {mean.shape}, but must be a number or {x.shape}, like x")
    values = densities(x.reshape(-1, 1), mean.reshape(-1, 1), scale, df, log, workers)
    return values.reshape(x.shape)
