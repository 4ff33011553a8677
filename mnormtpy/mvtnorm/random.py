"""mvtnorm's normal and t draws."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.sampling.vectors import place
from mnormtpy._engine import linalg
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.sampling import elliptical
from mnormtpy._input import checks, defaults, matrices
from mnormtpy._input.labels import aligned
from mnormtpy._input.samples import Rng, sample_size, source

_METHODS = ("eigen", "svd", "chol")


def rmvnorm(
    n: int,
    mean: ArrayLike = 0,
    sigma: ArrayLike | None = None,
    method: str = "eigen",
    pre0_9_9994: bool = False,
    checkSymmetry: bool = True,
    rnorm: Callable[[int], ArrayLike] | None = None,
    *,
    rng: Rng = None,
    progress: bool = False,
) -> Floats:
    """Draw from a multivariate normal. With the same seed, the draws are mvtnorm's.

    Parameters
    ----------
    n : int
        The number of draws.
    mean : array_like
        d numbers, or one for all coordinates.
    sigma : array_like, optional
        The covariance matrix, which may be singular. The default is the identity.
    method : {"eigen", "svd", "chol"}
        The root of `sigma`: the symmetric one for the first two, and else Cholesky's, pivoted.
    pre0_9_9994 : bool
        Whether the normals fill the sample by columns, as they did before that version.
    checkSymmetry : bool
        If False, only one triangle of `sigma` is read: the upper one for "chol".
    rnorm : callable, optional
        A function that gives so many standard normals, in place of `rng`.
    rng, progress
        As in `rmnorm`.

    Returns
    -------
    ndarray of shape (n, d)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rmvnorm(2, sigma=[[1, 2], [2, 4]], rng=mn.RStream(1)).round(4)
    array([[-0.1159, -0.2318],
           [ 1.0532,  2.1063]])
    """
    scale = defaults.identity(mean=mean) if sigma is None else sigma
    centre, root = _law(mean, "mean", scale, method, checkSymmetry)
    return _normals(n, centre, root, pre0_9_9994, rnorm, rng, progress)


def rmvt(
    n: int,
    sigma: ArrayLike | None = None,
    df: float = 1,
    delta: ArrayLike = 0,
    type: str = "shifted",
    *,
    method: str = "eigen",
    pre0_9_9994: bool = False,
    checkSymmetry: bool = True,
    rnorm: Callable[[int], ArrayLike] | None = None,
    rng: Rng = None,
    progress: bool = False,
) -> Floats:
    """Draw from a multivariate t. With the same seed, the draws are mvtnorm's.

    Parameters
    ----------
    n, method, pre0_9_9994, checkSymmetry, rnorm, rng, progress
        As in `rmvnorm`.
    sigma : array_like, optional
        The scale matrix, which may be singular. The default is the 2 × 2 identity.
    df, delta
        As in `pmvt`.
    type : {"shifted", "Kshirsagar"}
        As in `pmvt`, but with the other default.

    Returns
    -------
    ndarray of shape (n, d)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rmvt(3, df=4, rng=mn.RStream(1)).shape
    (3, 2)
    """
    degrees = checks.degrees_of_freedom(df, "df", zero_is_normal=True, capped=False)
    is_shifted = checks.abbreviated(type, "type", ("shifted", "Kshirsagar")) == "shifted"
    sigma = np.eye(2) if sigma is None else sigma
    centre, root = _law(delta, "delta", sigma, method, checkSymmetry)
    if degrees == math.inf:
        return _normals(n, centre, root, pre0_9_9994, rnorm, rng, progress)
    sample = _normals(n, centre * (not is_shifted), root, pre0_9_9994, rnorm, rng, progress)
    with np.errstate(all="ignore"):  # a tiny df gives infinite draws
        radii = np.sqrt(source(rng).gamma(len(sample), degrees / 2, 2.0) / degrees)
        place(sample, centre * is_shifted, 1 / radii, radii[:0], radii[:0])
    return sample


def _law(mean: Any, name: str, sigma: Any, method: Any, check: Any) -> tuple[Floats, Floats]:
    """The mean, and R with R'R the matrix."""
    is_pivoted = checks.abbreviated(method, "method", _METHODS) == "chol"
    sigma, mean = aligned("sigma", defaults.by_triangle(sigma, check, not is_pivoted), name, mean)
    matrix = matrices.square(sigma, "sigma")
    factor = matrices.root(matrix, "sigma")
    root = (
        linalg.pivoted_root(matrix, factor)
        if is_pivoted
        else np.dot(factor, linalg.rotation(factor))
    )
    return checks.finite(checks.vector(mean, name, len(root)), name), root


def _normals(
    n: Any, mean: Floats, root: Floats, by_columns: Any, rnorm: Any, rng: Rng, progress: Any
) -> Floats:
    d, by_columns = len(mean), checks.flag(by_columns, "pre0_9_9994")
    size, draws = sample_size(n, d), source(rng)
    with Progress("drawing", checks.flag(progress, "progress")) as line:
        if rnorm is None and not by_columns:
            return elliptical.draw(size, mean, root, math.inf, draws, line)
        if not (rnorm is None or callable(rnorm)):
            raise TypeError(f"rnorm is a {type(rnorm).__name__}, but must be a function")
        normals = checks.vector((rnorm or draws.normal)(size * d), "the result of rnorm", size * d)
        return normals.reshape((size, d), order="F" if by_columns else "C") @ root + mean
