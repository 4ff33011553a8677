"""Checking and factorising small symmetric matrices, where a LAPACK call would cost more."""

import math

from mnormtpy._core.compiler.jit import inline, inner, small_kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, load, splat, total
from mnormtpy._core.special.elementary import EPSILON

SOUND, NOT_FINITE, ASYMMETRIC, INDEFINITE = range(4)

# Both are on the scale of correlations.
ROUNDING = 1e-5  # the asymmetry or negative eigenvalue that saving few decimals can cause
HARMLESS_EIGENVALUE = 1e-9  # a negative one that needs no repair

_STRIP = 32


@inline
def row_product(left: Floats, i: int, right: Floats, j: int, count: int) -> float:
    """The inner product of the first `count` entries of left[i] and right[j]."""
    whole, result = count - count % WIDTH, 0.0
    if whole:
        sums = splat(0.0)
        for k in range(0, whole, WIDTH):
            sums += load(left, (i, k)) * load(right, (j, k))
        result = total(sums)
    for k in range(whole, count):
        result += left[i, k] * right[j, k]
    return result


@inner
def _lower_triangle(matrix: Floats, triangle: Floats) -> int:
    """Write the lower triangle of the mean of `matrix` and its transpose, and name any fault."""
    d = len(matrix)
    for first in range(0, d, _STRIP):  # in strips, so that the columns stay in the cache
        for i in range(first, d):
            for j in range(first, min(first + _STRIP, i + 1)):
                below, above = matrix[i, j], matrix[j, i]
                gap = abs(below - above)
                if gap != 0:
                    size = math.sqrt(abs(matrix[i, i])) * math.sqrt(abs(matrix[j, j]))
                    if not gap <= ROUNDING * size:
                        return ASYMMETRIC if math.isfinite(gap) else NOT_FINITE
                triangle[i, j] = 0.5 * below + 0.5 * above if gap else below
    return SOUND


@inner
def cholesky(matrix: Floats, factor: Floats, semidefinite: bool) -> int:
    """Check `matrix`, write the lower triangle of its Cholesky `factor`, and name any fault.

    With `semidefinite`, the factor is that of a slightly inflated diagonal: a test, not a result.
    """
    d, fault = len(matrix), _lower_triangle(matrix, factor)
    if fault:
        return fault
    for i in range(d):
        for j in range(i):
            rest = factor[i, j] - row_product(factor, i, factor, j, j)
            factor[i, j] = rest / factor[j, j] if rest != 0 else 0.0
        pivot = matrix[i, i] - row_product(factor, i, factor, i, i)
        if semidefinite:
            pivot += HARMLESS_EIGENVALUE * matrix[i, i]
        if not (pivot >= 0 if semidefinite else pivot > (i + 2) * EPSILON * matrix[i, i]):
            return INDEFINITE
        factor[i, i] = math.sqrt(pivot)
    return SOUND


@small_kernel
def factorise(matrix: Floats, factor: Floats, semidefinite: bool) -> int:
    """`cholesky`, for Python."""
    return cholesky(matrix, factor, semidefinite)


@small_kernel
def symmetrise(matrix: Floats, triangle: Floats) -> int:
    """The first half of `cholesky`, for a matrix that LAPACK is to factorise."""
    return _lower_triangle(matrix, triangle)
