"""Symmetric square roots, by which MomTrunc's skewness parameters are defined."""

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special import polar
from mnormtpy._core.special.cholesky import factorise

_LARGEST_FOR_JACOBI = 60
_WIDEST_SPREAD_FOR_LAPACK = 1e6  # its error is that of the largest singular value
_STEPS_IN_A_PIECE = 10**7


def rotation(root: Floats) -> Floats:
    """The orthogonal matrix Q for which `root @ Q` is the symmetric root of `root @ root.T`."""
    if len(root) > _LARGEST_FOR_JACOBI:
        left, values, right = np.linalg.svd(root)
        if values[0] < _WIDEST_SPREAD_FOR_LAPACK * values[-1]:
            return np.dot(right.T, left.T)
    out = np.empty(root.shape)
    polar.find_rotation(root, out)
    return out


def root_products(matrices: Floats, columns: Floats) -> tuple[int, Floats]:
    """Any fault of n matrices, and the symmetric root of each times d × q `columns`."""
    n, d = matrices.shape[:2]
    out, chunk = np.empty((n, *columns.shape)), 1 + _STEPS_IN_A_PIECE // (d + 3) ** 3
    for start in range(0, n, chunk if d <= _LARGEST_FOR_JACOBI else 1):
        if d <= _LARGEST_FOR_JACOBI:
            fault = polar.multiply_by_roots(matrices[start:][:chunk], columns, out[start:])
        elif not (fault := factorise(matrices[start], factor := np.zeros((d, d)), False)):
            out[start] = factor @ (rotation(factor) @ columns)
        if fault:
            return fault, out
    return 0, out
