"""The inverse of a positive definite matrix, from its Cholesky factor."""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inner, kernel
from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.cholesky import cholesky


@inner
def invert_factor(factor: Floats, inverse: Floats) -> float:
    """Write the `inverse` of LL' and give log det LL'. The lower triangle L becomes its inverse."""
    d, log_det = len(factor), 0.0
    for i in range(d):
        log_det += 2 * math.log(factor[i, i])
        reciprocal = 1 / factor[i, i]
        for k in range(i):
            weight, factor[i, k] = -factor[i, k] * reciprocal, 0.0
            for j in range(k + 1):
                factor[i, j] += weight * factor[k, j]
        factor[i, i] = reciprocal
    for i in range(d):
        for j in range(i + 1):
            entry = 0.0
            for k in range(i, d):
                entry += factor[k, i] * factor[k, j]
            inverse[i, j] = inverse[j, i] = entry
    return log_det


@kernel
def invert(matrix: Floats, inverse: Floats) -> float:
    """Write the inverse and give the log determinant, or NaN if `cholesky` finds a fault."""
    factor = np.empty(matrix.shape)
    if cholesky(matrix, factor, False):
        return math.nan
    return invert_factor(factor, inverse)
