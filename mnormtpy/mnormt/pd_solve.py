"""The inverse and the log determinant of a positive definite matrix."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._engine import linalg
from mnormtpy._input import checks, matrices
from mnormtpy._input.labels import aligned
from mnormtpy.inverse import Inverse


def pd_solve(x: ArrayLike | None, silent: bool = False, log_det: bool = False) -> Any:
    """Invert a symmetric positive definite matrix.

    Parameters
    ----------
    x : array_like or None
        A square matrix, which may be asymmetric by rounding, or a number. None gives None.
    silent : bool
        Whether to return None, and not raise an error, if `x` is not a finite, symmetric and
        positive definite matrix. A matrix that is not square is always an error.
    log_det : bool
        Whether the result has an attribute `log_det`, the log determinant of `x`.

    Returns
    -------
    ndarray, Inverse or None
        The inverse, exactly symmetric.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> inverse = mn.pd_solve([[2, 1], [1, 1]], log_det=True)
    >>> print(inverse.round(12))
    [[ 1. -1.]
     [-1.  2.]]
    >>> abs(inverse.log_det) < 1e-15
    True
    >>> mn.pd_solve([[1, 2], [2, 1]], silent=True) is None
    True
    """
    if type(silent) is not bool or type(log_det) is not bool:
        silent, log_det = checks.flag(silent, "silent"), checks.flag(log_det, "log_det")
    if x is None:
        return None
    matrix = checks.real_array(x if type(x) is np.ndarray else aligned("x", x, "")[0], "x")
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        if silent and matrix.ndim != 2 and matrix.size != 1:
            return None
        matrix = matrices.square(matrix, "x")
    inverse, value = linalg.inverse(matrix)
    if math.isnan(value):
        if not silent:
            matrices.refuse(matrix, "x")
        return None
    return Inverse(inverse, value) if log_det else inverse
