"""Normal and t densities of many points, in lanes."""

import math

from mnormtpy._core.compiler.jit import inline, inner, small_kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Lanes,
    anywhere,
    lane,
    load,
    local_floats,
    splat,
    store,
    where,
)
from mnormtpy._core.special.cholesky import cholesky
from mnormtpy._core.special.elementary import exp, log1p
from mnormtpy._core.special.gamma import log_gamma_ratio
from mnormtpy._core.special.normal import LOG_ROOT_TWO_PI

BLOCK = 4 * WIDTH  # four independent sums hide the latency of each
_NEAR_OVERFLOW = 1e300
_LARGEST_POWER = 708.0  # the range of `exp`


@inline
def _store_block(work: Floats, row: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    store(work, (row, 0), a)
    store(work, (row, WIDTH), b)
    store(work, (row, 2 * WIDTH), c)
    store(work, (row, 3 * WIDTH), d)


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
        _store_block(work, i, z0, z1, z2, z3)
    _store_block(work, d, sum0, sum1, sum2, sum3)


@inner
def _remote_decay(point: Floats, mean: Floats, factor: Floats, df: float, work: Floats) -> float:
    """The fall of the log density from its peak, where z'z or z'z / df is not a finite number."""
    d, size, last = len(factor), 0.0, BLOCK  # the spare column of `work`
    for i in range(d):
        work[i, last] = 0.5 * point[i] - 0.5 * mean[i]
        if math.isnan(work[i, last]):
            return math.nan
        size = max(size, abs(work[i, last]))
    if size == math.inf or df == math.inf:
        return math.inf
    length = 0.0
    for i in range(d):
        work[i, last] /= size
        for j in range(i):
            work[i, last] -= factor[i, j] * work[j, last]
        work[i, last] /= factor[i, i]
        length = math.hypot(length, work[i, last])
    log_ratio = 2 * (math.log(2 * length) + math.log(size)) - math.log(df)
    return 0.5 * (df + d) * (log_ratio + math.log1p(math.exp(-log_ratio)))


@inner
def log_peak(factor: Floats, df: float) -> float:
    """The log density at the mean."""
    d = len(factor)
    peak = log_gamma_ratio(0.5 * df, 0.5 * d) - d * LOG_ROOT_TWO_PI
    for i in range(d):
        peak -= math.log(factor[i, i])
    return peak


@inner
def fill(
    points: Floats, means: Floats, factor: Floats, df: float, log: bool, work: Floats, out: Floats
) -> None:
    """`fill_densities`, for a factor and its room."""
    d, peak = len(factor), log_peak(factor, df)
    for i in range(d):
        for first in range(0, BLOCK, WIDTH):
            store(work, (i, first), 0.0)
    usual_size = math.inf if log else _LARGEST_POWER
    point_step, mean_step = d * (len(points) > d), d * (len(means) > d)
    for start in range(0, len(out), BLOCK):
        rows = min(BLOCK, len(out) - start)
        for row in range(rows):
            x, m = (start + row) * point_step, (start + row) * mean_step
            for i in range(d):
                work[i, row] = points[x + i] - means[m + i]
        _squared_lengths(factor, work)
        for first in range(0, rows, WIDTH):
            ratio = load(work, (d, first))
            if df == math.inf:
                value = peak - 0.5 * ratio
            else:
                ratio /= df
                value = peak - 0.5 * (df + d) * log1p(ratio)
            result = value if log else exp(value)
            unusual = where((ratio < _NEAR_OVERFLOW) & (abs(value) < usual_size), 0.0, 1.0)
            if first + WIDTH <= rows and not anywhere(unusual > 0.0):
                store(out, start + first, result)
                continue
            for k in range(min(WIDTH, rows - first)):
                at = start + first + k
                out[at] = lane(result, k)
                if lane(unusual, k):
                    exact = lane(value, k)
                    if not lane(ratio, k) < (math.inf if df == math.inf else _NEAR_OVERFLOW):
                        point, mean = points[at * point_step :], means[at * mean_step :]
                        exact = peak - _remote_decay(point, mean, factor, df, work)
                    out[at] = exact if log else math.exp(exact)


@small_kernel
def fill_densities(
    points: Floats, means: Floats, matrix: Floats, df: float, log: bool, room: Floats, out: Floats
) -> float:
    """Write the densities of flat `points` and `means`, which hold one or len(out) vectors.

    With `room`, of d + 1 rows and BLOCK + 1 columns, `matrix` is a Cholesky factor. Without, it is
    a small scale matrix. Returns the first density, which needs no `out`, or NaN at a fault.
    """
    d = len(matrix)
    factor, work, results = matrix, room, out if len(out) else local_floats((1,))
    if len(room) == 0:
        factor, work = local_floats((d, d)), local_floats((d + 1, BLOCK + 1))
        if cholesky(matrix, factor, False):
            return math.nan
    fill(points, means, factor, df, log, work, results)
    return results[0]
