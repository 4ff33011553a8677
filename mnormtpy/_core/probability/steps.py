"""A proposal as a list of steps, one for each variable, and its refinement by looking ahead.

Let each variable u have a normal factor exp(site u - precision u²/2) in place of its interval. The
normal law times those factors is again normal: u = path + G e, with G lower triangular and e
standard. A step draws u[i] given those before it, with its own factor left out and its interval put
back. So it feels the factors of the later variables (Liesenfeld and Richard 2010). With no
precisions, that is the minimax tilt. Sites and paths are linear in the `excess` r - 1 of a radius.
"""

import math

from mnormtpy._core.compiler.jit import small_kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, Ints, lane, load, local_floats, store
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.probability.tilt import DRIFT
from mnormtpy._core.special.cholesky import row_product
from mnormtpy._core.special.interval import summary

# The rows of `factors`.
PRECISION, LEAN, LEAN_SLOPE, FACTOR_ROWS = range(4)

# The columns of `steps`, after the limits. With t the sum over G's row before the diagonal, a step
# draws a standard normal y between r START and r STOP, both less (MIDDLE + GAIN t). Then e is
# SPREAD y + CARRY + CARRY_GAIN t, and the log weight grows by t (LINEAR + SQUARE t). Each of MIDDLE,
# CARRY, LINEAR and PATH is followed by its slope in the radius. A dependent row limits e itself.
MIDDLE, CARRY, LINEAR, PATH = range(SIZE + 1, SIZE + 9, 2)
GAIN, SPREAD, CARRY_GAIN, SQUARE, NEAR, STEP_COLUMNS = range(SIZE + 9, SIZE + 15)

# An interval's variance is taken to be at least this share of that without it. Narrower ones would
# tell their neighbours nothing more, and cost digits.
LEAST_SHARE = 1e-4
_NUDGE = 1e-3  # of the radius, for a slope


@small_kernel
def fill_steps(
    root: Floats, limits: Floats, dependents: Ints, factors: Floats, anchor: Floats, steps: Floats
) -> tuple[float, float, float]:
    """Write the steps, and return a quadratic in the radius's excess for their log weight.

    `root` is G. `anchor` holds the anchor's innovations on the scale of e, and then two rows of room.
    """
    k, rank = root.shape
    for side in range(2):
        for j in range(rank):
            anchor[1 + side, j] = -anchor[0, j]
        for i in range(rank):
            for j in range(i + 1):
                anchor[1 + side, j] += root[i, j] * factors[LEAN + side, i]
    constant = 0.5 * row_product(anchor, 1, anchor, 1, rank)
    linear = row_product(anchor, 1, anchor, 2, rank)
    square = 0.5 * row_product(anchor, 2, anchor, 2, rank)
    column = 0
    for i in range(k):
        while i >= rank and dependents[column + 1] <= i:
            column += 1
        last = i if i < rank else column
        path = row_product(root, i, anchor, 1, last + 1)
        slope = row_product(root, i, anchor, 2, last + 1)
        precision, lean, lean_slope = 0.0, 0.0, 0.0
        if i < rank:
            precision, lean, lean_slope = (
                factors[PRECISION, i],
                factors[LEAN, i],
                factors[LEAN_SLOPE, i],
            )
        sd = root[i, last]
        variance = sd * sd
        widening = 1 / (1 - precision * variance)  # as the variable's own factor is left out
        unit, step = 1 / (sd * math.sqrt(widening)), steps[i]
        step[START], step[STOP] = limits[START, i] * unit, limits[STOP, i] * unit
        step[SIZE], step[GAIN], step[SPREAD] = (
            limits[SIZE, i] * unit,
            widening * unit,
            math.sqrt(widening),
        )
        step[PATH], step[PATH + 1] = path, slope
        step[MIDDLE] = step[GAIN] * (path - variance * lean)
        step[MIDDLE + 1] = step[GAIN] * (slope - variance * lean_slope) - limits[DRIFT, i] * unit
        pull, pull_slope = precision * path - lean, precision * slope - lean_slope
        step[LINEAR], step[LINEAR + 1] = widening * pull, widening * pull_slope
        step[CARRY], step[CARRY + 1] = sd * step[LINEAR], sd * step[LINEAR + 1]
        step[CARRY_GAIN], step[SQUARE] = sd * widening * precision, 0.5 * widening * precision
        step[NEAR] = max(step[START] - step[MIDDLE], step[MIDDLE] - step[STOP])
        rest, rest_slope = variance * lean - path, variance * lean_slope - slope
        constant += 0.5 * (widening * (pull * path + lean * rest) + math.log(widening))
        linear += widening * (pull * slope + lean_slope * rest)
        square += 0.5 * widening * (pull_slope * slope + lean_slope * rest_slope)
    return constant, linear, square


@small_kernel
def refit(
    variances: Floats, means: Floats, limits: Floats, factors: Floats, damping: float
) -> None:
    """A sweep of expectation propagation (Minka 2001), given the margins under the `factors`.

    Each factor moves towards the one with which its variable has the mean and variance that it has
    with its interval instead.
    """
    count, work = len(means), local_floats((8, WIDTH))
    for first in range(0, count, WIDTH):
        for at in range(WIDTH):
            i = min(first + at, count - 1)
            variance = 1 / (1 / variances[i] - factors[PRECISION, i])
            centre = variance * (means[i] / variances[i] - factors[LEAN, i])
            work[0, at], work[1, at] = centre, math.sqrt(variance)
            for row in range(DRIFT + 1):
                work[2 + row, at] = limits[row, i]
        centres, sd = load(work, 0), load(work, 1)
        for turn in range(2):  # first at a slightly greater radius
            excess = _NUDGE * (1 - turn)
            origin = centres - excess * load(work, 2 + DRIFT)
            mean, _, share = summary(
                (load(work, 2 + START) * (1 + excess) - origin) / sd,
                (load(work, 2 + STOP) * (1 + excess) - origin) / sd,
                load(work, 2 + SIZE) * (1 + excess) / sd,
            )
            store(work, 6 + turn, mean * sd)
        shares = (share + LEAST_SHARE) / (1 + LEAST_SHARE)
        for at in range(min(WIDTH, count - first)):
            i, variance = first + at, work[1, at] * work[1, at]
            inner = variance * lane(shares, at)
            precision = max(1 / inner - 1 / variance, 0.0)
            lean = work[0, at] * precision + work[7, at] / inner
            factors[PRECISION, i] += damping * (precision - factors[PRECISION, i])
            factors[LEAN, i] += damping * (lean - factors[LEAN, i])
            factors[LEAN_SLOPE, i] = (work[6, at] - work[7, at]) / (_NUDGE * inner)
