"""Cholesky factors and symmetric square roots: by kernels when small, and else by LAPACK."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special import polar
from mnormtpy._core.special.cholesky import (
    HARMLESS_EIGENVALUE,
    INDEFINITE,
    SOUND,
    factorise,
    symmetrise,
)
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._core.special.inverse import invert

LARGEST_FOR_A_KERNEL = 128

LARGEST_ON_THE_STACK = 64
_COLUMNS_IN_A_BLOCK = 384
_LARGEST_FOR_JACOBI = 60
_WIDEST_SPREAD_FOR_LAPACK = 1e6  # its error is that of the largest singular value
_STEPS_IN_A_PIECE = 10**7


def cholesky(matrix: Floats, semidefinite: bool = False) -> tuple[int, Floats]:
    """Any fault of a matrix, and its lower factor, as the kernel of that name gives them."""
    factor = np.zeros(matrix.shape)
    if len(matrix) <= LARGEST_FOR_A_KERNEL:
        return factorise(matrix, factor, semidefinite), factor
    return symmetrise(matrix, factor) or _by_blocks(factor, semidefinite), factor


def _by_blocks(factor: Floats, semidefinite: bool) -> int:
    """Factorise a lower triangle in place, a block of columns at a time so that Ctrl-C is heard."""
    from scipy.linalg import blas, lapack

    d, variances = len(factor), factor.diagonal().copy()
    if semidefinite:  # a zero variance is alone in its row, or the pivot of another will tell
        np.fill_diagonal(factor, np.where(variances, variances * (1 + HARMLESS_EIGENVALUE), 1e-300))
    for start in range(0, d, _COLUMNS_IN_A_BLOCK):
        stop = min(start + _COLUMNS_IN_A_BLOCK, d)
        with np.errstate(all="ignore"):
            panel = (
                factor[start:, start:stop] - factor[start:, :start] @ factor[start:stop, :start].T
            )
        upper, failed = lapack.dpotrf(panel[: stop - start].T)
        if failed:
            return INDEFINITE
        factor[start:stop, start:stop] = upper.T
        if stop < d:
            below = blas.dtrsm(1.0, upper, panel[stop - start :].T, trans_a=1, overwrite_b=1)
            factor[stop:, start:stop] = below.T
    least = 0.0 if semidefinite else np.sqrt((np.arange(d) + 2) * EPSILON) * np.sqrt(variances)
    return SOUND if (factor.diagonal() > least).all() else INDEFINITE


def inverse(matrix: Floats) -> tuple[Floats, float]:
    """The inverse of a matrix and its log determinant, which is NaN if it has a fault."""
    if len(matrix) <= LARGEST_ON_THE_STACK:
        out = np.empty(matrix.shape)
        return out, invert(matrix, False, out)
    fault, factor = cholesky(matrix)
    if fault:
        return factor, math.nan
    log_det = 2 * float(np.log(factor.diagonal()).sum())
    return inverse_of_factor(factor), log_det


def inverse_of_factor(factor: Floats) -> Floats:
    """The inverse of LL', exactly symmetric. It overwrites L."""
    out = np.empty(factor.shape)
    if len(factor) <= LARGEST_ON_THE_STACK:
        invert(factor, True, out)
        return out
    from scipy.linalg import lapack

    upper = lapack.dpotri(factor.T, overwrite_c=1)[0]
    np.add(upper, upper.T, out=out)
    np.fill_diagonal(out, upper.diagonal())
    return out


def rotation(root: Floats) -> Floats:
    """The orthogonal matrix Q for which `root @ Q` is the symmetric root of `root @ root.T`."""
    if len(root) > _LARGEST_FOR_JACOBI:
        left, values, right = np.linalg.svd(root)
        if values[0] < _WIDEST_SPREAD_FOR_LAPACK * values[-1]:
            return np.dot(right.T, left.T)
    out = np.empty(root.shape)
    polar.find_rotation(root, out)
    return out


def pivoted_root(matrix: Floats, root: Floats) -> Floats:
    """R with R'R the matrix: Cholesky's factor with the largest pivot first, in the old columns.

    Any other `root` F of FF' serves where LAPACK would take a small variance for none.
    """
    from scipy.linalg import lapack

    upper, pivots, rank, _ = lapack.dpstrf(matrix)
    if rank < len(matrix) and rank < np.count_nonzero(root.any(axis=0)):
        return root.T
    for i in range(len(upper)):
        upper[i, : i if i < rank else None] = 0.0
    return upper[:, pivots.argsort()]


def root_products(scales: Floats, columns: Floats) -> tuple[int, Floats]:
    """Any fault of stacked matrices, and the symmetric root of each times d × q `columns`."""
    d, q = columns.shape
    out, is_small = np.empty((len(scales), q)), d <= _LARGEST_FOR_JACOBI
    if is_small and len(scales) == d:
        return polar.multiply_by_roots(scales, columns, out), out
    step = d * (1 + is_small * _STEPS_IN_A_PIECE // (d + 3) ** 3)
    for start in range(0, len(scales), step):
        part = slice(start, start + step)
        if is_small:
            fault = polar.multiply_by_roots(scales[part], columns, out[part])
        else:
            fault, factor = cholesky(scales[part])
            out[part] = 0.0 if fault else factor @ (rotation(factor) @ columns)
        if fault:
            return fault, out
    return 0, out
