"""Base R's `rWishart` and MASS's `mvrnorm`."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.sampling import wishart
from mnormtpy._input import checks, matrices
from mnormtpy._input.labels import aligned
from mnormtpy._input.samples import SPREAD, Rng, require, sample_size, source

_USUAL_TOL = 1e-6
_FAITHFUL = 1e-6  # on the scale of correlations: how well the eigenvectors must give Sigma back


def rWishart(n: int, df: float, Sigma: ArrayLike, *, rng: Rng = None) -> Floats:
    """Draw Wishart matrices (Bartlett 1933), as R's `rWishart` does.

    Parameters
    ----------
    n : int
        The number of draws.
    df : float
        The degrees of freedom, whole or not, above d - 1.
    Sigma : array_like
        The d × d scale matrix, which may be singular. The mean of a draw is df Sigma.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (d, d, n)
        As in R, draw i is `result[:, :, i]`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rWishart(1, 4, [[1, 0.5], [0.5, 2]], rng=mn.RStream(1))[:, :, 0].round(4)
    array([[ 1.6617,  3.0007],
           [ 3.0007, 15.1203]])
    """
    root = matrices.root(matrices.square(aligned("Sigma", Sigma, "")[0], "Sigma"), "Sigma")
    d, degrees = len(root), checks.number(df, "df")
    if not d - 1 < degrees < math.inf:
        raise ValueError(f"df is {degrees:g}, but must be finite and above {d - 1}, for d = {d}")
    sample = wishart.draw(sample_size(n, d * d), degrees, root.T.copy(), source(rng).twister())
    if not np.isfinite(sample).all():
        raise ValueError("df and Sigma give draws that overflow; rescale Sigma")
    return sample.T


def mvrnorm(
    n: int = 1,
    mu: ArrayLike | None = None,
    Sigma: ArrayLike | None = None,
    tol: float = _USUAL_TOL,
    empirical: bool = False,
    EISPACK: bool = False,
    *,
    rng: Rng = None,
) -> Floats:
    """Draw from a multivariate normal by its eigenvectors, as MASS's `mvrnorm` does.

    The law and the use of the stream are R's. The values are R's only if both LAPACK libraries
    choose the same eigenvectors, with the same signs, which repeated eigenvalues make unlikely.

    Parameters
    ----------
    n : int
        The number of draws.
    mu : array_like
        The mean: d numbers, or one for all coordinates.
    Sigma : array_like
        The covariance matrix, which may be singular.
    tol : float
        If above the default, how far below 0 an eigenvalue may lie, as a share of the largest.
        Otherwise `Sigma` must be semidefinite up to rounding, as for every other function.
    empirical : bool
        Whether `mu` and `Sigma` are to be the sample's own mean and covariance. It needs n > d.
    EISPACK : bool
        It must be False, as in R.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n, d)
        A vector if n is 1.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> x = mn.mvrnorm(5, [1, 2], [[1, 0.5], [0.5, 2]], empirical=True, rng=mn.RStream(1))
    >>> x.mean(axis=0).round(12)
    array([1., 2.])
    """
    if checks.flag(EISPACK, "EISPACK"):
        raise ValueError("EISPACK is True, but must be False")
    require(slack := checks.number(tol, "tol"), "tol", SPREAD)
    Sigma, mu = aligned("Sigma", Sigma, "mu", mu)
    root = _eigen_root(matrices.square(Sigma, "Sigma"), slack)
    d = len(root)
    mean, size = checks.finite(checks.vector(mu, "mu", d), "mu"), sample_size(n, d)
    is_empirical = checks.flag(empirical, "empirical")
    if is_empirical and size <= d:
        raise ValueError(f"n is {size}, but must be above d = {d} if empirical is True")
    normals = source(rng).normal(size * d).reshape(d, size)
    sample = np.dot(root, _whitened(normals) if is_empirical else normals)
    sample += mean[:, None]
    return sample[:, 0] if size == 1 else sample.T


def _eigen_root(matrix: Floats, tol: float) -> Floats:
    """F with FF' the matrix: the scaled eigenvectors, largest first, if they are good enough."""
    from scipy.linalg import lapack

    if not np.isfinite(matrix).all():
        matrices.refuse(matrix, "Sigma")
    values, vectors, *_ = lapack.dsyevr(matrix, lower=1, **_workspace(len(matrix)))
    with np.errstate(all="ignore"):
        root = (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
        if tol > _USUAL_TOL and -tol * values[-1] <= values[0] < 0:
            matrices.root(matrix - 2 * values[0] * np.eye(len(matrix)), "Sigma")  # is it symmetric?
            return root
        safe, sd = matrices.root(matrix, "Sigma"), np.sqrt(matrix.diagonal())
        root[sd == 0] = 0
        # An eigenvector's error is relative to the largest variance, and can swamp a small one.
        is_faithful = (abs(np.dot(root, root.T) - matrix) <= _FAITHFUL * sd * sd[:, None]).all()
    return root if is_faithful else safe


def _workspace(d: int) -> dict[str, Any]:
    from scipy.linalg import lapack

    floats, integers, _ = lapack.dsyevr_lwork(d, lower=1)
    return {"lwork": int(floats), "liwork": integers}


def _whitened(normals: Floats) -> Floats:
    """The principal components of d × n normals, with mean 0 and variance 1 exactly."""
    centred = normals - normals.mean(axis=1, keepdims=True)
    return np.linalg.svd(centred.T, full_matrices=False)[0].T * math.sqrt(normals.shape[1] - 1)
