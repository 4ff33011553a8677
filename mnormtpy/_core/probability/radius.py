"""The t as a mixture of normals: X = Z / r, where df r² is chi-squared.

Integrals over s = log r converge geometrically under the trapezoid rule. The nodes run down from
the largest radius that matters, and spread out once every limit times r is small.
"""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inline, inner, small_kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Lanes,
    Real,
    horner,
    lane,
    load,
    maximum,
    store,
    where,
)
from mnormtpy._core.probability.formulas.bivariate import LOWER, UPPER
from mnormtpy._core.probability.stack import START, STOP, Standard
from mnormtpy._core.special.elementary import exp, expm1, log
from mnormtpy._core.special.gamma import stirling_remainder

LEAST_DECAY = 0.3  # of df minus a moment's order; below it r underflows before its weight does
MOST_NODES = 1024  # a box that needs more is left to weighted points

_LEAST_LOG = -150.0  # at this radius every limit that matters is as good as 0

RAMP = np.arange(float(WIDTH))  # the number of each lane
# Of (e**x - 1 - x) / x², which cancels next to 0.
REMAINDER_SERIES = tuple(1 / math.factorial(k) for k in range(2, 12))


@inline
def log_shape(s: Real, df: float) -> Real:
    """The log density of s, less its greatest value."""
    x = 2.0 * s
    return -0.5 * df * where(abs(x) < 0.1, x * x * horner(x, REMAINDER_SERIES), expm1(x) - x)


@inner
def log_peak(df: float) -> float:
    """The log density of s at its mode, which is 0."""
    return 0.5 * math.log(df / math.pi) - stirling_remainder(0.5 * df)


@inline
def radial_tolerance(d: int, finer: float) -> float:
    """The relative error to `plan` for in d dimensions, on a first or a `finer` attempt."""
    return 1e-14 if d <= 3 or finer > 1 else 1e-10


def node_density(folds: float, shape: float) -> float:
    """The nodes in a unit of log r that leave the trapezoid rule an error of e**-folds."""
    return math.sqrt((folds / 4.9) ** 2 + 0.145 * folds * shape)


_node_density = inline(node_density)


@inner
def plan(
    df: float, d: int, nearest: float, farthest: float, tolerance: float
) -> tuple[float, float, float, float]:
    """The first node, the step, the rate of spreading and `log_peak`, for `nodes`.

    The box lies `nearest` from the centre, and `farthest` is its largest finite limit.
    """
    folds, shape = -math.log(tolerance), df + d
    step = 1 / _node_density(folds, shape)
    top = d + 2 * math.sqrt(shape) * math.sqrt(folds) + 2 * folds  # Laurent and Massart (2000)
    first = 0.5 * (math.log1p(top / df) - math.log1p(nearest * nearest / df))
    return first, step, 0.06 * math.exp(-first) / max(farthest, 1.0), log_peak(df)


@inline
def log_nodes(
    rule: tuple[float, float, float, float], df: float, start: int
) -> tuple[Lanes, Lanes]:
    """The logs of `nodes`, which do not underflow."""
    s, density, width = _nodes(rule, df, start)
    return s, density + log(rule[1] * width)


@inline
def nodes(rule: tuple[float, float, float, float], df: float, start: int) -> tuple[Lanes, Lanes]:
    """Eight radii and their weights, from node `start` on."""
    s, density, width = _nodes(rule, df, start)
    return exp(s), exp(density) * rule[1] * width


@inline
def _nodes(
    rule: tuple[float, float, float, float], df: float, start: int
) -> tuple[Lanes, Lanes, Lanes]:
    first, step, spreading, peak = rule
    way = step * (start + load(RAMP, 0))
    extra = spreading * expm1(way)
    s = first - way - extra
    return maximum(s, _LEAST_LOG), peak + log_shape(s, df), 1.0 + spreading + extra


@inner
def place(work: Floats, form: Standard, d: int, radius: Lanes) -> None:
    """Put one problem in the first slab, with its limits times a radius for each lane."""
    for i in range(d):
        store(work, (0, LOWER, i), form.limits[START, i] * radius)
        store(work, (0, UPPER, i), form.limits[STOP, i] * radius)
        for j in range(i):
            store(work, (0, i, j), form.correlation[i, j])


@inline
def is_spent(weight: Lanes, allowed: float) -> bool:
    """Whether the nodes after these eight weigh much less than `allowed`."""
    last = lane(weight, WIDTH - 1)
    return last <= lane(weight, WIDTH - 2) and last <= 0.1 * allowed


@small_kernel
def fill_rule(
    df: float, d: int, nearest: float, farthest: float, tolerance: float, out: Floats
) -> None:
    """Fill two rows with MOST_NODES radii and their weights."""
    rule = plan(df, d, nearest, farthest, tolerance)
    for start in range(0, MOST_NODES, WIDTH):
        radius, weight = nodes(rule, df, start)
        store(out, (0, start), radius)
        store(out, (1, start), weight)
