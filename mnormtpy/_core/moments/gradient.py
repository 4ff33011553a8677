"""The gradient of a log box probability, from the truncated mean and covariance.

With K the inverse of the scale, and m and C those moments about the mean, the derivatives in the
mean and the scale are K m and (K (C + m m') K - K) / 2. Moving a coordinate together with its
limits changes nothing, and neither does scaling it: that gives the derivatives in the two limits.
"""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inline, kernel
from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.stack import UNIT, blank, offset, read
from mnormtpy._core.special.cholesky import cholesky, row_product
from mnormtpy._core.special.inverse import invert_factor


@inline
def _in_limits(lower: float, upper: float, shifted: float, scaled: float) -> tuple[float, float]:
    """The derivatives a and b with a + b + shifted = 0 and lower a + upper b + scaled = 0."""
    if abs(lower) > abs(upper):
        far = min((scaled - upper * shifted) / (upper - lower), 0.0) if lower > -math.inf else 0.0
        return far, max(-shifted - far, 0.0)
    far = max((lower * shifted - scaled) / (upper - lower), 0.0) if upper < math.inf else 0.0
    return min(-shifted - far, 0.0), far


@kernel
def fill_gradient(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    scale: Floats,
    weights: Floats,
    means: Floats,
    covariances: Floats,
    in_lower: Floats,
    in_upper: Floats,
    start: int,
    stop: int,
) -> None:
    """Turn the moments of centred problems start to stop into the derivatives in mean and scale.

    Each problem's moments count with its weight, which is 1 for the normal.
    """
    d = scale.shape[1]
    form, room, slopes = blank(d), np.empty((3, d * d)), np.empty((2, d))
    for row in range(start, stop):
        k, first = read((lower, upper, mean, scale), row, row > start, form)[1], row * d
        kept, correlation, units = form.kept, form.correlation, form.limits[UNIT]
        work = room[0, : k * k].reshape(k, k)
        inverse, product = room[1, : k * k].reshape(k, k), room[2, : k * k].reshape(k, k)
        for i in range(k):
            slopes[0, i] = means[first + kept[i]] * units[kept[i]]
            for j in range(i + 1):
                work[i, j] = work[j, i] = correlation[i, j] if j < i else 1.0
        cholesky(work, work, False)
        invert_factor(work, inverse)
        for i in range(k):
            slopes[1, i] = row_product(inverse, i, slopes, 0, k)
            for j in range(k):
                second = covariances[first + kept[i], kept[j]] * units[kept[i]] * units[kept[j]]
                work[i, j] = weights[row] * (second + slopes[0, i] * slopes[0, j])
        for i in range(k):
            for j in range(k):
                product[i, j] = row_product(inverse, i, work, j, k)
        for i in range(d):
            means[first + i] = in_lower[first + i] = in_upper[first + i] = 0.0
            for j in range(d):
                covariances[first + i, j] = 0.0
        for i in range(k):
            at, shifted = kept[i], weights[row] * slopes[1, i]
            low, high = lower[offset(lower, d, row) + at], upper[offset(upper, d, row) + at]
            means[first + at] = shifted * units[at]
            limits = _in_limits(low, high, shifted * units[at], product[i, i] - 1)
            in_lower[first + at], in_upper[first + at] = limits
            for j in range(i + 1):
                entry = 0.5 * (row_product(product, i, inverse, j, k) - inverse[i, j])
                entry *= units[at] * units[kept[j]]
                covariances[first + at, kept[j]] = covariances[first + kept[j], at] = entry
