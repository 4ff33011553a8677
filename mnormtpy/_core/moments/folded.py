"""The mean and covariance of absolute values, from margins of one and two coordinates.

Reflect each coordinate so that its mean is not negative. Then |X| = X + 2 N, with N = max(-X, 0),
which is small where the mean is large: so nothing cancels. The moments of N come from the faces of
the boxes where one or two coordinates are negative and the selection variables positive.
"""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inner, kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, Ints, local_floats, local_ints
from mnormtpy._core.moments.faces import (
    FIRST,
    FIRST_ERROR,
    MASS,
    MASS_ERROR,
    SECOND_ERROR,
    SPREAD,
    TOTALS,
    complete,
    integrate,
)
from mnormtpy._core.probability.accuracy import MOMENTS, MOST_BY_FORMULA
from mnormtpy._core.probability.formulas.plackett import WORK_SHAPE
from mnormtpy._core.probability.stack import LIMIT_ROWS, SIZE, START, STOP, Standard

_FAR = 1e20  # a coordinate that lies so far above 0 is never negative


@inner
def _integrate(
    centres: Floats,
    correlations: Floats,
    axes: Ints,
    folded: int,
    df: float,
    work: Floats,
    sums: Floats,
) -> float:
    """Fill `sums` for the first `folded` of the `axes` below 0 and the others above.

    Returns a bound on their errors.
    """
    k = len(axes)
    form = Standard(local_floats((LIMIT_ROWS, k)), local_floats((k, k)), axes)
    for i in range(k):
        limit = -centres[axes[i]]
        form.limits[START, i], form.limits[SIZE, i] = -math.inf if i < folded else limit, math.inf
        form.limits[STOP, i] = limit if i < folded else math.inf
        for j in range(i):
            form.correlation[i, j] = correlations[axes[i], axes[j]]
    if not integrate(work, form, k, df, 2, 1.0, sums):
        return math.inf
    complete(sums, form.correlation, k)
    return sums[TOTALS, MASS_ERROR] + sums[TOTALS, FIRST_ERROR] + sums[TOTALS, SECOND_ERROR]


@inner
def _first(correlations: Floats, axes: Ints, sums: Floats, a: int) -> float:
    """E[Z_a] over the box, times its probability."""
    result = 0.0
    for i in range(len(axes)):
        result += correlations[a, axes[i]] * sums[FIRST, i]
    return result


@inner
def _second(correlations: Floats, axes: Ints, sums: Floats, a: int, b: int) -> float:
    """E[Z_a Z_b] over the box, times its probability."""
    result = correlations[a, b] * sums[TOTALS, SPREAD]
    for i in range(len(axes)):
        for j in range(len(axes)):
            result += correlations[a, axes[i]] * sums[i, j] * correlations[b, axes[j]]
    return result


@kernel
def fill_folded(
    mean: Floats, scale: Floats, df: float, tolerance: float, means: Floats, covariance: Floats
) -> bool:
    """Write the moments of the first len(means) coordinates. False if they are not accurate."""
    d, p = len(mean), len(means)
    work, sums = local_floats(WORK_SHAPE), local_floats((TOTALS + 1, WIDTH))
    units, centres, correlations = np.empty(d), np.empty(d), np.empty((d, d))
    axes, shifts, negatives = local_ints((d - p + 2,)), np.empty(p), np.empty(p)
    for i in range(d):
        units[i] = math.sqrt(scale[i, i]) * (-1.0 if i < p and mean[i] < 0 else 1.0)
        centres[i] = min(mean[i] / units[i], _FAR)
        for j in range(i + 1):
            entry = 0.5 * scale[i, j] + 0.5 * scale[j, i]
            correlations[i, j] = correlations[j, i] = entry / units[i] / units[j]
        if i >= p:
            axes[i - p + 2] = i
    selected, one = axes[2:], axes[1:]
    error = _integrate(centres, correlations, selected, 0, df, work, sums)
    mass = sums[TOTALS, MASS]
    for i in range(p):
        shifts[i] = _first(correlations, selected, sums, i) / mass
        for j in range(i + 1):
            covariance[i, j] = (
                _second(correlations, selected, sums, i, j) / mass - shifts[i] * shifts[j]
            )
    for i in range(p):
        axes[1], c = i, centres[i]
        error = max(
            error,
            (1 + min(c, 40.0) ** 2) * _integrate(centres, correlations, one, 1, df, work, sums),
        )
        own = _first(correlations, one, sums, i)
        negatives[i] = -(c * sums[TOTALS, MASS] + own) / mass
        square = (
            c * (c * sums[TOTALS, MASS] + 2 * own) + _second(correlations, one, sums, i, i)
        ) / mass
        covariance[i, i] += 4 * (square - negatives[i] * negatives[i])
        for j in range(p):  # the covariance of N[i] and X[j]
            cross = (
                -(c * _first(correlations, one, sums, j) + _second(correlations, one, sums, i, j))
                / mass
            )
            covariance[max(i, j), min(i, j)] += (2 + 2 * (i == j)) * (
                cross - negatives[i] * shifts[j]
            )
        for j in range(i):
            axes[0], b = j, centres[j]
            error = max(
                error,
                (1 + min(b, 40.0) * min(c, 40.0))
                * _integrate(centres, correlations, axes, 2, df, work, sums),
            )
            both = b * c * sums[TOTALS, MASS] + _second(correlations, axes, sums, i, j)
            both += b * _first(correlations, axes, sums, i) + c * _first(
                correlations, axes, sums, j
            )
            covariance[i, j] += 4 * (both / mass - negatives[i] * negatives[j])
    allowed = (tolerance or MOMENTS[min(d - p + 2, MOST_BY_FORMULA)]) * mass
    for i in range(p):
        if not (
            8 * error <= allowed * min(covariance[i, i], 1.0)
            and (df == math.inf or centres[i] < 40)
        ):
            return False
        means[i] = abs(mean[i]) + abs(units[i]) * (shifts[i] + 2 * negatives[i])
        for j in range(i + 1):
            covariance[i, j] = covariance[j, i] = covariance[i, j] * abs(units[i]) * abs(units[j])
    return True
