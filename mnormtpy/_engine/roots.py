"""Symmetric square roots, by which MomTrunc's skewness parameters are defined."""

import numpy as np

from mnormtpy import _checks
from mnormtpy._core import polar
from mnormtpy._core.lanes import Floats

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


def root_products(matrices: Floats, columns: Floats, name: str) -> Floats:
    """The symmetric root of each of n matrices times the d × q `columns`, as n × d × q.

    The matrices must be positive definite, which is checked even if q is 0.
    """
    n, d = matrices.shape[:2]
    out = np.empty((n, *columns.shape))
    if d > _LARGEST_FOR_JACOBI and columns.size:
        for at, matrix in enumerate(matrices):
            factor = _checks.cholesky(matrix, name)
            out[at] = factor @ (rotation(factor) @ columns)
        return out
    chunk = 1 + _STEPS_IN_A_PIECE // (d + 3) ** 3
    for start in range(0, n, chunk):
        part = slice(start, start + chunk)
        if fault := polar.multiply_by_roots(matrices[part], columns, out[part]):
            _checks.refuse_matrix(fault, name if n == 1 else f"a matrix of {name}")
    return out
