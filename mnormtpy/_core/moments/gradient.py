"""The gradient of a log box probability, from the truncated mean and covariance.

With K the inverse of the scale, and m and C those moments about the mean, the derivatives in the
mean and the scale are K m and (K (C + m m') K - K) / 2. Moving a coordinate together with its
limits changes nothing, and neither does scaling it: that gives the derivatives in the two limits.

For a t, the moments are those of the t with df + 2 and the scale times df / (df + 2). The ratio of
the two densities, (df + z'z) / (df + k), turns its score into a normal's, and its mean over the box
is the ratio of the two probabilities.
"""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inline, inner, kernel, small_kernel
from mnormtpy._core.compiler.lanes import Floats, local_floats, local_ints
from mnormtpy._core.moments.meanvar import attempt
from mnormtpy._core.probability.stack import LIMIT_ROWS, UNIT, Stack, Standard, first_fault, read
from mnormtpy._core.special.cholesky import cholesky, row_product
from mnormtpy._core.special.inverse import invert_factor

# The derivatives in the mean, the scale and the two limits. The first two begin as the moments.
Output = tuple[Floats, Floats, Floats, Floats]

# Those two identities leave a limit's derivative few digits if its interval is this narrow for its
# distance, or this remote, in standard deviations. Next to 1, all lose theirs once the moments'
# error is the last share of 1 - p.
LEAST_WIDTH, GREATEST_DISTANCE, SHARE_OF_A_GAP = 1e-5, 20.0, 3e-3
HEAVY = 1.0  # a df below which a far limit matters to a t, though it hardly does to the lighter one


def in_limits(lower: float, upper: float, shifted: float, scaled: float) -> tuple[float, float]:
    """The derivatives a and b with a + b + shifted = 0 and lower a + upper b + scaled = 0."""
    if abs(lower) > abs(upper):
        far = min((scaled - upper * shifted) / (upper - lower), 0.0) if lower > -math.inf else 0.0
        return far, max(-shifted - far, 0.0)
    far = max((lower * shifted - scaled) / (upper - lower), 0.0) if upper < math.inf else 0.0
    return min(-shifted - far, 0.0), far


_in_limits = inline(in_limits)


@inner
def _convert(
    stack: Stack, row: int, form: Standard, k: int, df: float, room: Floats, out: Output
) -> float:
    """Turn the moments of a centred row that has been read into its derivatives, in place.

    Returns what to add to the log mass of the moments' law. `room` is 4 × (d + 2) × d, and
    the d rows of its last matrix are the form's.
    """
    means, covariances, in_lower, in_upper = out
    d = covariances.shape[1]
    first, kept, units, slopes = row * d, form.kept, form.limits[UNIT], room[3][d:]
    work, inverse, product = room[0][:k], room[1][:k], room[2][:k]
    for i in range(k):
        slopes[0, i] = means[first + kept[i]] * units[kept[i]]
        for j in range(i + 1):
            work[i, j] = work[j, i] = form.correlation[i, j] if j < i else 1.0
    cholesky(work, work, False)
    invert_factor(work, inverse)
    for i in range(k):
        slopes[1, i] = row_product(inverse, i, slopes, 0, k)
        for j in range(k):
            second = covariances[first + kept[i], kept[j]] * units[kept[i]] * units[kept[j]]
            work[i, j] = second + slopes[0, i] * slopes[0, j]
    squares = 0.0  # the mean of z'z
    for i in range(k):
        squares += row_product(inverse, i, work, i, k)
    weight = (df + k) / (df + squares) if df < math.inf else 1.0
    for i in range(k):
        for j in range(k):
            product[i, j] = weight * row_product(inverse, i, work, j, k)
    for i in range(d):
        means[first + i] = in_lower[first + i] = in_upper[first + i] = 0.0
        for j in range(d):
            covariances[first + i, j] = 0.0
    for i in range(k):
        at, shifted = first + kept[i], weight * slopes[1, i] * units[kept[i]]
        means[at] = shifted
        limits = _in_limits(stack[0][at], stack[1][at], shifted, product[i, i] - 1)
        in_lower[at], in_upper[at] = limits
        for j in range(i + 1):
            entry = 0.5 * (row_product(product, i, inverse, j, k) - inverse[i, j])
            entry *= units[kept[i]] * units[kept[j]]
            covariances[at, kept[j]] = covariances[first + kept[j], kept[i]] = entry
    return -math.log(weight)


@kernel
def fill_gradients(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    scale: Floats,
    df: float,
    logs: Floats,
    means: Floats,
    covariances: Floats,
    in_lower: Floats,
    in_upper: Floats,
    start: int,
    stop: int,
) -> None:
    """`_convert` for rows start to stop, each with limits of its own."""
    stack, d = (lower, upper, mean, scale), scale.shape[1]
    room = np.empty((4, d + 2, d))
    form = Standard(np.empty((LIMIT_ROWS, d)), room[3], np.empty(d, np.int64))
    for row in range(start, stop):
        k = read(stack, row, row > start, form)[1]
        logs[row] += _convert(
            stack, row, form, k, df, room, (means, covariances, in_lower, in_upper)
        )


@small_kernel
def small_gradient(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    scale: Floats,
    df: float,
    tolerance: float,
    means: Floats,
    covariances: Floats,
    in_lower: Floats,
    in_upper: Floats,
) -> float:
    """The moments and the derivatives of one small unchecked problem, in one call.

    Returns the log mass, or NaN if the problem is passed on.
    """
    d = len(scale)
    room, low, high = local_floats((4, d + 2, d)), local_floats((d,)), local_floats((d,))
    form, zeros = (
        Standard(local_floats((LIMIT_ROWS, d)), room[3], local_ints((d,))),
        local_floats((d,)),
    )
    if first_fault((lower, upper, mean, scale), 0, room[0][:d]):
        return math.nan
    for i in range(d):
        low[i], high[i], zeros[i] = lower[i] - mean[i], upper[i] - mean[i], 0.0
        sd, near = math.sqrt(scale[i, i]), max(low[i], -high[i])
        width, far = high[i] - low[i], GREATEST_DISTANCE * sd
        is_hard = width < LEAST_WIDTH * (sd + abs(near)) or near > far
        if (is_hard or (df < HEAVY and width > far)) and width < math.inf:
            return math.nan
        for j in range(d):
            room[0, i, j] = scale[i, j] / (1 + 2 / df)
    lighter, centred = (low, high, zeros, room[0][:d]), (low, high, zeros, scale)
    fault, k = read(lighter, 0, False, form)
    task, out = (df + 2, 2, tolerance, 1.0), (means, room[1][:d], covariances)
    value, error, met = attempt(lighter, 0, form, k, task, out)
    if fault or not met or (k and error > -SHARE_OF_A_GAP * value):
        return math.nan
    read(centred, 0, False, form)
    return value + _convert(centred, 0, form, k, df, room, (means, covariances, in_lower, in_upper))
