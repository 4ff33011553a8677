"""Normal and t densities of many points, in lanes."""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inner, kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, anywhere, lane, load, splat, store, where
from mnormtpy._core.special.elementary import exp, log1p
from mnormtpy._core.special.gamma import log_gamma_ratio
from mnormtpy._core.special.normal import LOG_ROOT_TWO_PI

_BLOCK = 4 * WIDTH  # four independent sums hide the latency of each
_LARGEST = 1e300
_LARGEST_POWER = 708.0  # the range of `exp`


@inner
def _squared_lengths(factor: Floats, work: Floats) -> None:
    """Solve `factor` z = x in place for the columns of `work`, and put z'z in its extra row."""
    d = len(factor)
    sum0 = sum1 = sum2 = sum3 = splat(0.0)
    for i in range(d):
        z0, z1 = load(work, (i, 0)), load(work, (i, WIDTH))
        z2, z3 = load(work, (i, 2 * WIDTH)), load(work, (i, 3 * WIDTH))
        for j in range(i):
            z0 -= factor[i, j] * load(work, (j, 0))
            z1 -= factor[i, j] * load(work, (j, WIDTH))
            z2 -= factor[i, j] * load(work, (j, 2 * WIDTH))
            z3 -= factor[i, j] * load(work, (j, 3 * WIDTH))
        reciprocal = 1 / factor[i, i]
        z0, z1, z2, z3 = z0 * reciprocal, z1 * reciprocal, z2 * reciprocal, z3 * reciprocal
        sum0, sum1, sum2, sum3 = sum0 + z0 * z0, sum1 + z1 * z1, sum2 + z2 * z2, sum3 + z3 * z3
        for part, z in enumerate((z0, z1, z2, z3)):
            store(work, (i, part * WIDTH), z)
    for part, squares in enumerate((sum0, sum1, sum2, sum3)):
        store(work, (d, part * WIDTH), squares)


@inner
def _remote_decay(point: Floats, mean: Floats, factor: Floats, df: float, z: Floats) -> float:
    """The fall of the log density from its peak, where z'z or z'z / df is not a finite number."""
    d, size = len(point), 0.0
    for i in range(d):
        z[i] = 0.5 * point[i] - 0.5 * mean[i]
        if math.isnan(z[i]):
            return math.nan
        size = max(size, abs(z[i]))
    if size == math.inf or df == math.inf:
        return math.inf
    length = 0.0
    for i in range(d):
        z[i] /= size
        for j in range(i):
            z[i] -= factor[i, j] * z[j]
        z[i] /= factor[i, i]
        length = math.hypot(length, z[i])
    log_ratio = 2 * (math.log(2 * length) + math.log(size)) - math.log(df)
    return 0.5 * (df + d) * (log_ratio + math.log1p(math.exp(-log_ratio)))


@kernel
def fill_densities(
    points: Floats, means: Floats, factor: Floats, df: float, log: bool, out: Floats
) -> None:
    """Write densities, given the Cholesky factor. `points` and `means` have 1 or len(out) rows."""
    d = len(factor)
    peak = log_gamma_ratio(0.5 * df, 0.5 * d) - d * LOG_ROOT_TWO_PI
    work, spare = np.empty((d + 1, _BLOCK)), np.empty(d)
    for i in range(d):
        peak -= math.log(factor[i, i])
        for first in range(0, _BLOCK, WIDTH):
            store(work, (i, first), 0.0)
    usual_size = math.inf if log else _LARGEST_POWER
    point_step, mean_step = int(len(points) > 1), int(len(means) > 1)
    for start in range(0, len(out), _BLOCK):
        rows = min(_BLOCK, len(out) - start)
        for row in range(rows):
            # Unsigned indices spare the test for a negative one.
            x, m = np.uint64((start + row) * point_step), np.uint64((start + row) * mean_step)
            for i in range(d):
                work[i, row] = points[x, i] - means[m, i]
        _squared_lengths(factor, work)
        for first in range(0, rows, WIDTH):
            ratio = load(work, (d, first))
            if df == math.inf:
                value = peak - 0.5 * ratio
            else:
                ratio /= df
                value = peak - 0.5 * (df + d) * log1p(ratio)
            result = value if log else exp(value)
            unusual = where((ratio < _LARGEST) & (abs(value) < usual_size), 0.0, 1.0)
            if first + WIDTH <= rows and not anywhere(unusual > 0.0):
                store(out, start + first, result)
                continue
            for k in range(min(WIDTH, rows - first)):
                at = start + first + k
                out[at] = lane(result, k)
                if lane(unusual, k):
                    exact = lane(value, k)
                    if not lane(ratio, k) < (math.inf if df == math.inf else _LARGEST):
                        point, mean = points[at * point_step], means[at * mean_step]
                        exact = peak - _remote_decay(point, mean, factor, df, spare)
                    out[at] = exact if log else math.exp(exact)
