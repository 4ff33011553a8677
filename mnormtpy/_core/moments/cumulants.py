"""Cumulants to order 4 and Mardia's measures, by contracting the tensor of moments.

The tensor E[(1, x)^(⊗k)] is held flat. Its first (d + 1)^r entries are then the tensor of order r.
The formulas are (2.7), (2.15) and (2.16) of McCullagh (1987), taken about the mean.
"""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inline, inner, kernel
from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.cholesky import cholesky
from mnormtpy._core.special.inverse import invert_factor

# The rows of `marginals`.
MEAN, RAW3, RAW4, CENTRAL3, CENTRAL4, GAMMA1, GAMMA2 = range(7)


@inner
def _translate(tensor: Floats, offset: Floats) -> None:
    """Turn the moments of x into those of x + offset, one axis at a time."""
    d, stride = len(offset), 1
    while stride < len(tensor):
        for start in range(0, len(tensor), stride * (d + 1)):
            for i in range(d):
                step = offset[i]
                for at in range(start, start + stride if step != 0 else start):
                    tensor[at + (i + 1) * stride] += step * tensor[at]
        stride *= d + 1


@inline
def _in_order(i: int, j: int) -> tuple[int, int]:
    return (i, j) if i < j else (j, i)


@inner
def _extract(tensor: Floats, d: int, second: Floats, third: Floats, fourth: Floats) -> None:
    """Fill those of the arrays that are not empty, at sorted indices so that they are symmetric."""
    base = d + 1
    for i in range(1, len(second) + 1):
        for j in range(1, base):
            low, high = _in_order(i, j)
            second[i - 1, j - 1] = tensor[low * base + high]
            for k in range(1, len(third) + 1):
                middle, c = _in_order(high, k)
                a, b = _in_order(low, middle)
                third[i - 1, j - 1, k - 1] = tensor[(a * base + b) * base + c]
                for m in range(1, len(fourth) + 1):
                    y, z = _in_order(c, m)
                    x, y = _in_order(b, y)
                    w, x = _in_order(a, x)
                    at = ((w * base + x) * base + y) * base + z
                    fourth[i - 1, j - 1, k - 1, m - 1] = tensor[at]


@inner
def _subtract_pairings(tensor: Floats, d: int) -> None:
    """Turn the central moments of order 4, at sorted indices, into cumulants."""
    base = d + 1
    for i in range(1, base):
        for j in range(i, base):
            for k in range(j, base):
                for m in range(k, base):
                    tensor[((i * base + j) * base + k) * base + m] -= (
                        tensor[i * base + j] * tensor[k * base + m]
                        + tensor[i * base + k] * tensor[j * base + m]
                        + tensor[i * base + m] * tensor[j * base + k]
                    )


@inner
def _skewness(third: Floats, whitener: Floats, work: Floats) -> float:
    """The sum of squares of the third cumulants, after each axis is multiplied by `whitener`."""
    d = len(third)
    for i in range(d):
        for j in range(d):
            for k in range(d):
                work[(i * d + j) * d + k] = third[i, j, k]
    for stride in (1, d, d * d):
        for block in range(d * d // stride if d else 0):
            for start in range(block * d * stride, (block * d + 1) * stride):
                for i in range(d - 1, -1, -1):
                    entry = 0.0
                    for j in range(i + 1):
                        entry += whitener[i, j] * work[start + j * stride]
                    work[start + i * stride] = entry
    result = 0.0
    for at in range(d * d * d):
        result += work[at] * work[at]
    return result


@inner
def _kurtosis(fourth: Floats, concentration: Floats) -> float:
    d, result = len(fourth), 0.0
    for i in range(d):
        for j in range(d):
            entry = 0.0
            for k in range(d):
                for m in range(d):
                    entry += fourth[i, j, k, m] * concentration[k, m]
            result += entry * concentration[i, j]
    return result


@kernel
def convert(
    tensor: Floats,
    origin: Floats,
    marginals: Floats,
    m2: Floats,
    m3: Floats,
    m4: Floats,
    cum2: Floats,
    cum3: Floats,
    cum4: Floats,
    concentration: Floats,
) -> tuple[float, float, float]:
    """From the moments about `origin`, write those about 0, the cumulants and the 7 × d marginals.

    Arrays beyond the tensor's order are empty. The result is log det cum2 and Mardia's skewness
    and excess kurtosis, all NaN unless cum2 is positive definite.
    """
    d = len(origin)
    work, offset, factor = np.empty(len(tensor)), np.empty(d), np.empty(cum2.shape)
    for at in range(len(tensor)):
        work[at] = tensor[at]
    _translate(work, origin)
    _extract(work, d, m2, m3, m4)
    for i in range(d):
        marginals[MEAN, i], offset[i] = work[i + 1], -tensor[i + 1]
    for at in range(len(tensor)):
        work[at] = tensor[at]
    _translate(work, offset)
    if len(cum4):
        _subtract_pairings(work, d)
    _extract(work, d, cum2, cum3, cum4)
    for i in range(len(cum3)):
        marginals[RAW3, i], marginals[CENTRAL3, i] = m3[i, i, i], cum3[i, i, i]
        marginals[GAMMA1, i] = cum3[i, i, i] / cum2[i, i] / math.sqrt(cum2[i, i])
    for i in range(len(cum4)):
        marginals[RAW4, i] = m4[i, i, i, i]
        marginals[CENTRAL4, i] = cum4[i, i, i, i] + 3 * cum2[i, i] * cum2[i, i]
        marginals[GAMMA2, i] = cum4[i, i, i, i] / cum2[i, i] / cum2[i, i]
    if cholesky(cum2, factor, False):
        return math.nan, math.nan, math.nan
    log_det = invert_factor(factor, concentration)
    return log_det, _skewness(cum3, factor, work), _kurtosis(cum4, concentration)
