"""The last two variables, for eight nodes of the others at a time.

They are y and s y + z for standard normals y and z. Gauss's rule takes one, and the other is exact.
If s is small the rule takes y. If not, a limit of the second is a steep wall to y, but a gentle
slope to z. Then the rule takes z, in up to three pieces between the corners of the box.
"""

import math
from typing import NamedTuple

from mnormtpy._core.compiler.jit import inline, inner
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Lanes,
    lane,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where,
)
from mnormtpy._core.probability.nested.plan import ORIGIN, Plan
from mnormtpy._core.probability.nested.rules import MOST_NODES, NODES, WEIGHTS, find
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.special.elementary import exp
from mnormtpy._core.special.interval import mass_and_moments

# The rows of a `queue`: the log weight of each node, the e-folds that it needs, the two conditional
# means, and from OFFSETS on the earlier variables.
LOG, BUDGET, FIRST_MEAN, SECOND_MEAN, OFFSETS = range(5)

_FAR = 1e100  # in place of an infinite limit, which would make NaNs
_STEEP = 1.03  # a slope, and a wall's length. Not round, so that no round input lies on it
_SPARE_FOLDS = 2.0  # for what the peak of the density does not tell of its integral
# Nodes for each standard deviation of a range, for the root of each e-fold by which the density
# falls there, and for each e-fold of accuracy. They were fitted to the error.
_FOR_LENGTH, _FOR_A_FALL, _FOR_A_FOLD = 0.2, 0.3, 0.2


class _Piece(NamedTuple):
    """For t from `start` to `stop`, the exact variable lies between two lines in t."""

    start: Lanes
    stop: Lanes
    lower: Lanes
    lower_slope: float
    upper: Lanes
    upper_slope: float


@inline
def _depth(piece: _Piece, t: Lanes) -> Lanes:
    """The least squared distance from 0 at some t."""
    near = maximum(piece.lower + piece.lower_slope * t, -piece.upper - piece.upper_slope * t)
    return t * t + maximum(near, 0.0) * maximum(near, 0.0)


@inner
def _least_depth(piece: _Piece) -> Lanes:
    low, high = piece.lower_slope, piece.upper_slope
    first = -maximum(piece.lower, 0.0) * (low / (1 + low * low))
    second = -minimum(piece.upper, 0.0) * (high / (1 + high * high))
    least = minimum(
        _depth(piece, minimum(maximum(first, piece.start), piece.stop)),
        _depth(piece, minimum(maximum(second, piece.start), piece.stop)),
    )
    return where(piece.start < piece.stop, least, math.inf)


@inner
def _reach(level: Lanes, slope: float, depth: Lanes) -> Lanes:
    """The greatest t at which a variable can lie above level + slope t within some `depth`."""
    free, square = sqrt(depth), 1 + slope * slope
    room = depth * square - level * level
    held = where(room > 0.0, (sqrt(maximum(room, 0.0)) - level * slope) / square, -_FAR)
    return where(level + slope * free > 0.0, held, free)


@inner
def _greatest(x: Lanes) -> float:
    result = lane(x, 0)
    for i in range(1, WIDTH):
        result = max(result, lane(x, i))
    return result


@inner
def _piece(limits: tuple[Lanes, Lanes, Lanes, Lanes], s: float, which: int) -> _Piece:
    """The only one if `which` is -1. Those of z are 0 to 2."""
    a, b, c, e = limits
    if which < 0:
        return _Piece(a, b, c, -s, e, -s)
    # From these two on, y's own lower limit binds, and its own upper one no longer does.
    first = where(c > -_FAR, c - s * a, -math.inf)
    second = where(e < _FAR, e - s * b, math.inf)
    if which == 0:
        return _Piece(c - s * b, minimum(first, second), c / s, -1 / s, b, 0.0)
    if which == 2:
        return _Piece(maximum(first, second), e - s * a, a, 0.0, e / s, -1 / s)
    if lane(first, 0) < lane(second, 0):
        return _Piece(first, second, a, 0.0, b, 0.0)
    return _Piece(second, first, c / s, -1 / s, e / s, -1 / s)


@inner
def add_pairs(
    plan: Plan, queue: Floats, pace: float, wanted: bool, table: Floats, sums: Floats
) -> int:
    """Add to the lower triangle of `sums`, the products of 1 and the offsets. Returns the nodes.

    Unless they are `wanted`, only the first column is made, and not for the last two.
    Each e-fold gets `pace` more nodes than usual.
    """
    factor, limits, k = plan.factor, plan.limits, len(plan.factor)
    i, last = k - 2, k - 1
    own, rest = math.copysign(factor[i, i], factor[last, i]), factor[last, last]
    s, first, second = (
        abs(factor[last, i]) / rest,
        load(queue, FIRST_MEAN),
        load(queue, SECOND_MEAN),
    )
    low, high = (limits[START, i] - first) / own, (limits[STOP, i] - first) / own
    ends = (
        maximum(minimum(low, high), -_FAR),
        minimum(maximum(low, high), _FAR),
        maximum((limits[START, last] - second) / rest, -_FAR),
        minimum((limits[STOP, last] - second) / rest, _FAR),
    )
    width, height = limits[SIZE, i] / factor[i, i], limits[SIZE, last] / rest
    is_steep = min(s, 0.5 * s * width, height) > _STEEP
    pieces, depth = range(3) if is_steep else range(-1, 0), splat(math.inf)
    for which in pieces:
        depth = minimum(depth, _least_depth(_piece(ends, s, which)))
    budget = maximum(load(queue, BUDGET), 1.0)
    depth += 2 * (budget + _SPARE_FOLDS)
    # The offsets u and v of the two variables, as sums over 1, t and the exact variable.
    u0, v0 = first - limits[ORIGIN, i], second - limits[ORIGIN, last]
    ut, ux, vt, vx = (0.0, own, rest, s * rest) if is_steep else (own, 0.0, s * rest, rest)
    mass = u1 = v1 = uu = uv = vv = splat(0.0)
    nodes = 0
    for which in pieces:
        piece = _piece(ends, s, which)
        lower, falls, upper, rises = piece.lower, piece.lower_slope, piece.upper, piece.upper_slope
        start = maximum(-_reach(lower, -falls, depth), -_reach(-upper, rises, depth))
        stop = minimum(_reach(lower, falls, depth), _reach(-upper, -rises, depth))
        start, stop = maximum(start, piece.start), minimum(stop, piece.stop)
        length = stop - start
        if not is_steep:
            length = where(abs(length - width) < 1e-6 * width, width, length)
        is_live = (length > 0.0) & (depth < _FAR)
        start, length = where(is_live, start, 0.0), where(is_live, length, 0.0)
        least = _least_depth(piece)
        folds = where(is_live, maximum(0.5 * (depth - least) - _SPARE_FOLDS, 1.0), 0.0)
        fall = 0.5 * (maximum(_depth(piece, start), _depth(piece, start + length)) - least)
        span = length * math.sqrt(1 + max(falls * falls, rises * rises))
        need = sqrt(folds) * (_FOR_LENGTH * span + _FOR_A_FALL * sqrt(maximum(fall, 0.0)))
        most = _greatest(
            where(is_live, need + (_FOR_A_FOLD + pace) * folds + (2.0 if wanted else 1.0), 0.0)
        )
        count = int(min(most + 0.5, MOST_NODES))
        rule, nodes = table[find(table, 0.0, 0.0, max(count, 1))], nodes + count
        for at in range(count):
            t = start + length * rule[NODES, at]
            below = where(is_live, lower + falls * t, -math.inf)
            above = where(is_live, upper + rises * t, math.inf)
            size = maximum(above - below, 0.0) if is_steep else splat(height)
            share, exponent, x, variance = mass_and_moments(below, above, size, wanted)
            exponent += load(queue, LOG) + rule[WEIGHTS, at] - 0.5 * t * t
            weight = where(is_live, length * share * exp(exponent), 0.0)
            mass += weight
            if wanted:
                u, v = u0 + ut * t + ux * x, v0 + vt * t + vx * x
                u1, v1, variance = u1 + weight * u, v1 + weight * v, weight * variance
                uu, uv = (
                    uu + weight * u * u + ux * ux * variance,
                    uv + weight * u * v + ux * vx * variance,
                )
                vv += weight * v * v + vx * vx * variance
    store(sums, (0, 0), load(sums, (0, 0)) + mass)
    for a in range(1, k + 1):
        whole = mass * load(queue, OFFSETS + a - 1) if a <= i else u1 if a == last else v1
        store(sums, (a, 0), load(sums, (a, 0)) + whole)
        for b in range(1, min(a, i) + 1 if wanted else 0):
            store(sums, (a, b), load(sums, (a, b)) + whole * load(queue, OFFSETS + b - 1))
    store(sums, (last, last), load(sums, (last, last)) + uu)
    store(sums, (k, last), load(sums, (k, last)) + uv)
    store(sums, (k, k), load(sums, (k, k)) + vv)
    return nodes
