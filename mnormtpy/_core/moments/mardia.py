"""Whitening a sample, and its third and fourth moments. Each variable is a row of `columns`."""

import math

from mnormtpy._core.compiler.jit import inline, looping_kernel, small_kernel
from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.cholesky import row_product
from mnormtpy._core.special.elementary import EPSILON, TINY

TILE = 256
# A variable is redundant if what the others leave of it is within these bounds.
_ROUNDINGS_OF_THE_DATA, _SHARE_OF_ITS_SPREAD = 8.0, 1e-10


@inline
def _remove(columns: Floats, i: int, j: int) -> float:
    """Regress variable i on the variable j of mean square 1. Keep the rest; return the slope."""
    n = columns.shape[1]
    slope = row_product(columns, i, columns, j, n) / n
    own, other = columns[i], columns[j]
    for k in range(n):
        own[k] -= slope * other[k]
    return slope


@inline
def _scale(values: Floats, factor: float) -> None:
    for k in range(len(values)):
        values[k] *= factor


@looping_kernel
def whiten(columns: Floats, noise: Floats, i: int, largest: float) -> bool:
    """Make variable i orthonormal to those before it, or say that it depends on them.

    Variable 0 is the constant 1. This is modified Gram-Schmidt, which loses half as many digits as
    inverting the covariance. `noise` follows the rounding of the data through each variable.
    """
    n = columns.shape[1]
    _scale(columns[i], math.ldexp(1.0, -math.frexp(max(largest, TINY))[1]))
    _remove(columns, i, 0)
    _remove(columns, i, 0)  # a large mean leaves a rounding error behind
    spread, noise_squared = math.sqrt(row_product(columns, i, columns, i, n) / n), EPSILON**2 / 16
    for j in range(1, i):
        noise_squared += (_remove(columns, i, j) * noise[j]) ** 2
    rest = math.sqrt(row_product(columns, i, columns, i, n) / n)
    noise[i] = math.sqrt(noise_squared) / rest
    _scale(columns[i], 1.0 / rest)
    return rest > _SHARE_OF_ITS_SPREAD * spread and _ROUNDINGS_OF_THE_DATA * noise[i] < 1.0


@looping_kernel
def add_third_moments(
    columns: Floats, i: int, sums: Floats, room: Floats, first: int, last: int
) -> None:
    """Add the products of variables i ≥ j ≥ k, over cases `first` to `last`, to `sums[j, k]`.

    `room` has i + 2 rows of TILE.
    """
    pair, tile = room[:1], room[1:]
    for start in range(first, last, TILE):
        count = min(TILE, last - start)
        for j in range(i + 1):
            values = columns[j, start:]
            for case in range(count):
                tile[j, case] = values[case]
        for j in range(i + 1):
            for case in range(count):
                pair[0, case] = tile[i, case] * tile[j, case]
            for k in range(j + 1):
                sums[j, k] += row_product(pair, 0, tile, k, count)


@small_kernel
def sum_of_squares(sums: Floats, i: int) -> float:
    """The squares of the sums for i ≥ j ≥ k, each as often as its indices can be arranged."""
    result = 0.0
    for j in range(i + 1):
        for k in range(j + 1):
            arrangements = 1 if i == k else 3 if i == j or j == k else 6
            result += arrangements * sums[j, k] ** 2
    return result
