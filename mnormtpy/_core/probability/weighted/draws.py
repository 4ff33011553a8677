"""A proposal as a table of draws, with a row for each variable.

Let each variable u have a normal factor exp(site u - precision u²/2) in place of its interval. The
normal law times those factors is again normal: u = path + G e, with G lower triangular and e
standard. Each u[i] is drawn given those before it, with its own factor left out and its interval
put back. So it feels the factors of the later variables (Liesenfeld and Richard 2010). With no
precisions, that is the minimax tilt. Sites and paths are linear in the `excess` r - 1 of a radius.
"""

import math

from mnormtpy._core.compiler.jit import inner, small_kernel
from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.stack import DRIFT, SIZE, START, STOP
from mnormtpy._core.special.cholesky import row_product

# The rows of `factors`. KEPT is a part of the site that stands for other limits, and so stays in.
PRECISION, LEAN, LEAN_SLOPE, KEPT, FACTOR_ROWS = range(5)

# The columns of `draws`, after the limits. With t the sum over G's row before the diagonal, a draw
# takes a standard normal y between r START and r STOP, both less (MIDDLE + GAIN t). Then e is
# SPREAD y + CARRY + CARRY_GAIN t, and the log weight grows by t (LINEAR + SQUARE t) + OWN e. Each
# of MIDDLE, CARRY, LINEAR and PATH is followed by its slope in the radius. A dependent row limits e
# itself.
MIDDLE, CARRY, LINEAR, PATH = range(SIZE + 1, SIZE + 9, 2)
# NEAR is how far the interval of y lies from 0, which tells whether it is remote.
GAIN, SPREAD, CARRY_GAIN, SQUARE, OWN, NEAR, DRAW_COLUMNS = range(SIZE + 9, SIZE + 16)


@inner
def fill_pulls(root: Floats, factors: Floats, pulls: Floats) -> None:
    """Write the two vectors whose products with G are the path and its slope.

    `root` is G, and then one more row: the anchor's innovations, on the scale of e.
    """
    rank = root.shape[1]
    for side in range(2):
        for j in range(rank):
            pulls[side, j] = -root[len(root) - 1, j]
        for i in range(rank):
            site = factors[LEAN_SLOPE, i] if side else factors[LEAN, i] + factors[KEPT, i]
            for j in range(i + 1):
                pulls[side, j] += root[i, j] * site


@small_kernel
def fill_draws(
    root: Floats, limits: Floats, dependents: Ints, factors: Floats, pulls: Floats, draws: Floats
) -> tuple[float, float, float]:
    """Write the draws, and return a quadratic in the radius's excess for their log weight."""
    k, rank = len(draws), root.shape[1]
    fill_pulls(root, factors, pulls)
    constant = 0.5 * row_product(pulls, 0, pulls, 0, rank)
    linear = row_product(pulls, 0, pulls, 1, rank)
    square = 0.5 * row_product(pulls, 1, pulls, 1, rank)
    column = 0
    for i in range(k):
        while i >= rank and dependents[column + 1] <= i:
            column += 1
        last = i if i < rank else column
        path = row_product(root, i, pulls, 0, last + 1)
        slope = row_product(root, i, pulls, 1, last + 1)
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
        unit, draw = 1 / (sd * math.sqrt(widening)), draws[i]
        draw[START], draw[STOP] = limits[START, i] * unit, limits[STOP, i] * unit
        draw[SIZE], draw[GAIN], draw[SPREAD] = (
            limits[SIZE, i] * unit,
            widening * unit,
            math.sqrt(widening),
        )
        draw[PATH], draw[PATH + 1] = path, slope
        draw[MIDDLE] = draw[GAIN] * (path - variance * lean)
        draw[MIDDLE + 1] = draw[GAIN] * (slope - variance * lean_slope) - limits[DRIFT, i] * unit
        pull, pull_slope = precision * path - lean, precision * slope - lean_slope
        draw[LINEAR], draw[LINEAR + 1] = widening * pull, widening * pull_slope
        draw[CARRY], draw[CARRY + 1] = sd * draw[LINEAR], sd * draw[LINEAR + 1]
        draw[CARRY_GAIN], draw[SQUARE] = sd * widening * precision, 0.5 * widening * precision
        draw[NEAR] = max(draw[START] - draw[MIDDLE], draw[MIDDLE] - draw[STOP])
        kept = factors[KEPT, i] if i < rank else 0.0
        draw[LINEAR], draw[OWN] = draw[LINEAR] - kept, -kept * sd
        constant, linear = constant - kept * path, linear - kept * slope
        rest, rest_slope = variance * lean - path, variance * lean_slope - slope
        constant += 0.5 * (widening * (pull * path + lean * rest) + math.log(widening))
        constant += math.log(sd) if i < rank else 0.0
        linear += widening * (pull * slope + lean_slope * rest)
        square += 0.5 * widening * (pull_slope * slope + lean_slope * rest_slope)
    return constant, linear, square
