"""The symmetric square root of FF', from any square root F, by one-sided Jacobi rotations.

Rotating columns leaves each row its own relative accuracy, so scales may differ by any number of
orders (Demmel and Veselić, 1992). An eigendecomposition of FF' would lose the small ones.
"""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inner, kernel
from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.cholesky import SOUND, cholesky, row_product
from mnormtpy._core.special.elementary import EPSILON

_MOST_SWEEPS = 60  # convergence is quadratic, and takes about ten


@inner
def _orthogonalise(rows: Floats) -> None:
    """Rotate pairs of the d × 2d `rows` until their left halves are orthogonal."""
    d = len(rows)
    for _ in range(_MOST_SWEEPS):
        settled = True
        for i in range(d):
            for j in range(i):
                first, second = row_product(rows, i, rows, i, d), row_product(rows, j, rows, j, d)
                cross = row_product(rows, i, rows, j, d)
                if abs(cross) <= math.sqrt(d) * EPSILON * math.sqrt(first) * math.sqrt(second):
                    continue
                settled = False
                gap = 0.5 * (second - first)
                tangent = cross / (gap + math.copysign(math.hypot(gap, cross), gap))
                cosine = 1 / math.sqrt(1 + tangent * tangent)
                for k in range(2 * d):
                    x, y = rows[i, k], rows[j, k]
                    rows[i, k], rows[j, k] = cosine * (x - tangent * y), cosine * (y + tangent * x)
        if settled:
            return


@inner
def polar(root: Floats, work: Floats, rotation: Floats) -> None:
    """With root = USV', write VU'. `work` is d × 2d, and ends as [SU', V']."""
    d = len(root)
    for i in range(d):
        for j in range(d):
            work[i, j], work[i, d + j], rotation[i, j] = root[j, i], i == j, 0.0
    _orthogonalise(work)
    for k in range(d):
        length = math.sqrt(row_product(work, k, work, k, d))
        for i in range(d if length > 0 else 0):
            weight = work[k, d + i] / length
            for j in range(d):
                rotation[i, j] += weight * work[k, j]


@inner
def factor_and_rotation(matrix: Floats, factor: Floats, work: Floats, rotation: Floats) -> int:
    """Write a matrix's whole Cholesky factor and its `polar` rotation, or name a fault."""
    for i in range(len(matrix)):
        for j in range(i):
            factor[j, i] = 0.0
    fault = cholesky(matrix, factor, False)
    if not fault:
        polar(factor, work, rotation)
    return fault


@kernel
def find_rotation(root: Floats, rotation: Floats) -> None:
    """Write the orthogonal matrix that makes `root @ rotation` the symmetric square root."""
    polar(root, np.empty((len(root), 2 * len(root))), rotation)


@kernel
def multiply_by_roots(matrices: Floats, columns: Floats, out: Floats) -> int:
    """Write the symmetric root of each of stacked matrices times `columns`, or name a fault."""
    d, q = columns.shape
    factor, rotation, work = np.empty((d, d)), np.empty((d, d)), np.empty((d, 2 * d))
    for at in range(0, len(matrices), d):
        fault = factor_and_rotation(matrices[at : at + d], factor, work, rotation)
        if fault:
            return fault
        for k in range(q):
            for i in range(d):
                work[0, i] = 0.0
                for j in range(d):
                    work[0, i] += rotation[i, j] * columns[j, k]
                out[at + i, k] = row_product(factor, i, work, 0, i + 1)
    return SOUND
