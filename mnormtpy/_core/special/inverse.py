"""The inverse of a positive definite matrix, from its Cholesky factor."""

import math

from mnormtpy._core.compiler.jit import inner, small_kernel
from mnormtpy._core.compiler.lanes import Floats, local_floats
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


@small_kernel
def invert(matrix: Floats, is_factor: bool, inverse: Floats) -> float:
    """Write the inverse of a small matrix, or of LL', and give the log determinant or NaN."""
    factor = matrix if is_factor else local_floats(matrix.shape)
    if not is_factor and cholesky(matrix, factor, False):
        return math.nan
    return invert_factor(factor, inverse)
