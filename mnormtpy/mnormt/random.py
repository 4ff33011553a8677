"""Draws from the multivariate normal and t."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.sampling import elliptical
from mnormtpy._input import checks, matrices, rows
from mnormtpy._input.labels import aligned
from mnormtpy._input.samples import Rng, sample_size, source


def rmnorm(
    n: int = 1,
    mean: ArrayLike = 0,
    varcov: ArrayLike | None = None,
    sqrt: ArrayLike | None = None,
    *,
    rng: Rng = None,
    progress: bool = False,
) -> Floats:
    """Draw from a multivariate normal. With the same seed, the draws are R's.

    Parameters
    ----------
    n : int
        The number of draws.
    mean : array_like
        d numbers, one for all coordinates, or a row for each draw.
    varcov : array_like
        The d × d covariance matrix, which may be singular, or n × d × d for one in each draw. A
        number is a variance.
    sqrt : array_like, optional
        A square matrix R with R'R the covariance, which may be singular. It replaces `varcov`.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.
    progress : bool
        Whether to show progress on standard error.

    Returns
    -------
    ndarray of shape (n, d)
        A vector if n or d is 1.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.set_seed(1)
    >>> mn.rmnorm(2, [0, 0], [[1, 0.5], [0.5, 2]])
    array([[-0.62645381, -0.07028962],
           [-0.83562861,  1.69254383]])
    """
    return _draw(n, mean, varcov, "varcov", sqrt, math.inf, rng, progress)


def rmt(
    n: int = 1,
    mean: ArrayLike = 0,
    S: ArrayLike | None = None,
    df: float = math.inf,
    sqrt: ArrayLike | None = None,
    *,
    rng: Rng = None,
    progress: bool = False,
) -> Floats:
    """Draw from a multivariate t. With the same seed, the draws are R's.

    Parameters
    ----------
    n : int
        The number of draws.
    mean : array_like
        The location: d numbers, one for all coordinates, or a row for each draw.
    S : array_like
        The d × d scale matrix, which may be singular, or n × d × d for one in each draw.
    df : float
        Positive degrees of freedom, whole or not. Infinity gives the draws of `rmnorm`.
    sqrt : array_like, optional
        A square matrix R with R'R the scale matrix, which may be singular. It replaces `S`.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.
    progress : bool
        Whether to show progress on standard error.

    Returns
    -------
    ndarray of shape (n, d)
        A vector if n or d is 1.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rmt(2, S=4, df=3, rng=mn.RStream(1))
    array([4.53832947, 0.61004274])
    """
    df = checks.degrees_of_freedom(df, "df")
    return _draw(n, mean, S, "S", sqrt, df, rng, progress)


def _law(n: Any, mean: Any, matrix: Any, name: str, sqrt: Any) -> tuple[int, Floats, Floats]:
    """The number of draws, the rows of the mean, and for each matrix an R with R'R equal to it."""
    if sqrt is None and matrix is None:
        raise TypeError(f"{name} is required, unless sqrt is given")
    given, mean = aligned(name, matrix if sqrt is None else sqrt, "mean", mean)
    if (array := checks.real_array(given, name)).ndim != 3:
        array = matrices.square(array, name)[None]
    elif not 0 < array.shape[1] == array.shape[2]:
        raise ValueError(f"{name} has shape {array.shape}, but must hold square matrices")
    if sqrt is None:
        array = np.reshape([matrices.root(x, name) for x in array], array.shape).swapaxes(1, 2)
    rows.require(size := sample_size(n, array.shape[2]), "draw", **{name: array})
    rows.require(size, "draw", mean=(means := rows.read(mean, "mean", array.shape[2])))
    return size, means, checks.finite(array, name)


def _draw(
    n: Any, mean: Any, matrix: Any, name: str, sqrt: Any, df: float, rng: Rng, progress: Any
) -> Floats:
    if (
        sqrt is None
        and progress is False
        and type(n) is int
        and checks.is_plain(mean, mean, matrix)
    ):
        found = elliptical.at_once(n, mean, matrix, df, source(rng))
        if found is not None:
            return found
    task, name = "rmnorm" if name == "varcov" else "rmt", name if sqrt is None else "sqrt"
    size, means, roots = _law(n, mean, matrix, name, sqrt)
    root, draws = roots[0] if len(roots) == 1 else roots, source(rng)
    with Progress(task, checks.flag(progress, "progress")) as line:
        return elliptical.dropped(elliptical.draw(size, means.ravel(), root, df, draws, line))
