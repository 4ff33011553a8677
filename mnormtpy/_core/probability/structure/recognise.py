"""Finding independent blocks in a dense matrix that are each a Markov chain or have one factor."""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inline, inner, kernel, small_kernel
from mnormtpy._core.compiler.lanes import Floats, Ints, local_floats
from mnormtpy._core.probability.stack import DRIFT, SIZE, START, STOP

# The rows of a structure's table, after the limits. LINK is a variable's correlation with the one
# before it in a chain, or with the factor, and REST the standard deviation that this leaves.
LINK, REST, TABLE_ROWS = range(DRIFT + 1, DRIFT + 4)
# The columns of `blocks`.
BEGIN, END, IS_CHAIN = range(3)

# The most that a correlation may differ from a structure's: above the steps of finite differences,
# which reach 6e-6, and not round, so that no input lies on it.
NEARLY = 2.3e-5
LEAST_REST = 1e-3  # the nodes needed grow in inverse proportion


@inline
def _correlation(scale: Floats, units: Floats, i: int, j: int) -> float:
    return scale[i, j] * units[i] * units[j]


@inline
def _ties(x: float, y: float, z: float) -> bool:
    """Of the three ways to pair four variables of a tree, the two with the least products tie."""
    least, most = min(abs(x), min(abs(y), abs(z))), max(abs(x), max(abs(y), abs(z)))
    return not abs(x) + abs(y) + abs(z) - most - 2 * least > 4 * NEARLY


@inline
def could_be_a_tree(r: Floats, k: int) -> bool:
    """Whether the first and the last four of k variables could have a structure.

    `r` holds the lower triangle of their correlations.
    """
    a, b, c, d = k - 4, k - 3, k - 2, k - 1
    last = _ties(r[b, a] * r[d, c], r[c, a] * r[d, b], r[d, a] * r[c, b])
    return last and _ties(r[1, 0] * r[3, 2], r[2, 0] * r[3, 1], r[3, 0] * r[2, 1])


@small_kernel
def is_tree_like(scale: Floats) -> bool:
    """The same for a whole matrix."""
    d, r = len(scale), local_floats((4, 4))
    for first in range(0, d - 3, max(d - 4, 1)):
        for i in range(first, first + 4):
            for j in range(first, i):
                r[i - first, j - first] = (
                    scale[i, j] / math.sqrt(scale[i, i]) / math.sqrt(scale[j, j])
                )
        if not could_be_a_tree(r, 4):
            return False
    return True


@inner
def _chain_distance(scale: Floats, units: Floats, axes: Ints, links: Floats) -> float:
    """Write the links of a chain in this order, and return how far the matrix is from it."""
    worst = links[0] = 0.0
    for i in range(1, len(axes)):
        links[i] = _correlation(scale, units, axes[i], axes[i - 1])
    for i in range(len(axes)):
        for direction in range(-1, 2, 2):
            product = 1.0
            for j in range(i + direction, len(axes) if direction > 0 else -1, direction):
                product = product * links[max(j, j - direction)] if abs(product) > 1e-100 else 0.0
                gap = abs(_correlation(scale, units, axes[i], axes[j]) - product)
                if not gap <= NEARLY:
                    return math.inf
                worst = max(worst, gap)
    return worst


@inner
def _factor_distance(scale: Floats, units: Floats, axes: Ints, links: Floats) -> float:
    """The same for one factor, from the strongest pair and the variable most linked to both."""
    a = b = c = axes[0]
    for _ in range(2):  # the strongest partner of any variable has the largest loading
        a, strongest = b, -1.0
        for j in range(len(axes)):
            size = abs(_correlation(scale, units, a, axes[j]))
            if axes[j] != a and size > strongest:
                b, strongest = axes[j], size
    strongest = -1.0
    for j in range(len(axes)):
        size = abs(_correlation(scale, units, b, axes[j]))
        if axes[j] != a and axes[j] != b and size > strongest:
            c, strongest = axes[j], size
    square = _correlation(scale, units, a, b) * _correlation(scale, units, a, c)
    loading, worst = math.sqrt(square / _correlation(scale, units, b, c)), 0.0
    for i in range(len(axes)):
        links[i] = _correlation(scale, units, a, axes[i]) / loading if axes[i] != a else loading
    for i in range(len(axes)):
        for j in range(len(axes)):
            gap = abs(_correlation(scale, units, axes[i], axes[j]) - links[i] * links[j])
            if i != j and not gap <= NEARLY:
                return math.inf
            worst = max(worst, gap) if i != j else worst
    return worst


@inner
def _grow(
    scale: Floats, units: Floats, weakest: float, strengths: Floats, parents: Ints, path: Ints
) -> tuple[int, int, bool]:
    """Take a block by Prim's method, always the variable with the strongest link to those taken.

    It fills `path` from its middle outwards. Returns its ends, and whether the links form a path.
    A variable that is taken has the strength -1.
    """
    d = len(units)
    left, right, is_path, new = d, d, True, 0
    while strengths[new] < 0:
        new += 1
    while new >= 0:
        if right > left and parents[new] == path[left]:
            left -= 1
            path[left] = new
        else:
            is_path = is_path and (right == left or parents[new] == path[right - 1])
            path[right], right = new, right + 1
        strengths[new], taken, new, strongest = -1.0, new, -1, weakest
        for j in range(d):
            if strengths[j] >= 0:
                size = abs(_correlation(scale, units, taken, j))
                if not size <= strengths[j]:
                    strengths[j], parents[j] = size if size < math.inf else math.inf, taken
                if strengths[j] > strongest:
                    new, strongest = j, strengths[j]
    return left, right, is_path


@kernel
def recognise(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    scale: Floats,
    is_noncentral: bool,
    weakest: float,
    order: Ints,
    table: Floats,
    blocks: Ints,
) -> tuple[int, float, float]:
    """Write the variables' `order`, their `table` in that order, and the `blocks`.

    Correlations up to `weakest` do not join two blocks. Returns how many blocks there are, the most
    by which a correlation differs from the structure's, and the least REST. The distance is
    infinite if there is no structure.
    """
    d = len(scale)
    units, strengths = np.empty(d), np.empty(d)
    parents, path = np.empty(d, np.int64), np.empty(2 * d, np.int64)
    for i in range(d):
        units[i], strengths[i], parents[i] = 1 / math.sqrt(scale[i, i]), 0.0, -1
        if not 0 < units[i] < math.inf:
            return 0, math.inf, 0.0
    count, done, distance, least = 0, 0, 0.0, 1.0
    while done < d:
        left, right, is_chain = _grow(scale, units, weakest, strengths, parents, path)
        axes, links = path[left:right], table[LINK][done : done + right - left]
        own = _chain_distance(scale, units, axes, links) if is_chain else math.inf
        if own > 0 and len(axes) > 2 and not own < 1e-14:
            other = _factor_distance(scale, units, axes, links)
            is_chain = own < other
            own = _chain_distance(scale, units, axes, links) if is_chain else other
        for i in range(len(axes)):
            at, rest = axes[i], math.sqrt((1 - links[i]) * (1 + links[i]))
            if own == math.inf or not rest >= LEAST_REST:
                return 0, math.inf, 0.0
            origin, column = 0.0 if is_noncentral else mean[at], done + i
            table[START, column] = (lower[at] - origin) * units[at]
            table[STOP, column] = (upper[at] - origin) * units[at]
            table[SIZE, column] = (upper[at] - lower[at]) * units[at]
            table[DRIFT, column] = (mean[at] - origin) * units[at]
            table[REST, column], order[column], least = rest, at, min(least, rest)
        blocks[count, BEGIN], blocks[count, END] = done, done + len(axes)
        blocks[count, IS_CHAIN], distance = is_chain, max(distance, own)
        count, done = count + 1, done + len(axes)
        for j in range(d):
            distance = max(distance, strengths[j])  # its link to other blocks
    return count, distance, least
