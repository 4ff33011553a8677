"""The t's tails and quantile for a whole df, by polynomials fitted to those of `student`.

They are good to about 1e-12 and three times as quick, which pays where one df serves many points.
"""

import math

from mnormtpy._core.compiler.jit import inline, inner, small_kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Real,
    anywhere,
    load,
    local_floats,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)
from mnormtpy._core.special.elementary import exp, expm1, log, log1p
from mnormtpy._core.special.student import TABLE_SIZE, normalised_quantile, prepare, tail_parts

# The rows of a table: polynomials on [-1, 1], constant term first, and then the df.
TAIL, NEAR, FAR, DF = range(4)
TERMS = 40
TAIL_TERMS = 24

# The quantile's variable is linear in 1 / (3 + depth), where depth is √(-2 log p).
_LEAST_TAIL, _SPLIT = 1e-280, 9.0
_BOUNDS = tuple(1 / (3 + x) for x in (math.sqrt(math.log(4)), _SPLIT, 36.0))
_GREATEST_POWER = 256  # beyond, repeated products round more than exp and log do


@inline
def _polynomial(x: Real, table: Floats, row: int, count: int) -> Real:
    square = x * x
    a = b = c = d = 0.0 * x  # four chains of products run side by side
    for i in range(count - 4, -1, -4):
        a, b = a * (square * square) + table[row, i], b * (square * square) + table[row, i + 1]
        c, d = c * (square * square) + table[row, i + 2], d * (square * square) + table[row, i + 3]
    return (a + x * b) + square * (c + x * d)


@inline
def _tail(x: Real, table: Floats) -> Real:
    """v cos(θ)**df times a polynomial in v = 1 / (1 + slope sin θ), where tan θ = |x| / √df."""
    df, size = table[DF, 0], minimum(abs(x), 1e100)
    slope = 0.25 * math.sqrt(df)
    length = sqrt(df + size * size)
    inverse = 1.0 / (length * (length + slope * size))
    v = length * length * inverse
    value = v * _polynomial((v - 1.0) * (2 + 2 / slope) + 1.0, table, TAIL, TAIL_TERMS)
    if df > _GREATEST_POWER:
        value *= exp(-0.5 * df * log1p(size * size / df))
    else:
        cosine, power = 4 * slope * (length + slope * size) * inverse, int(df)
        while power:
            value, cosine, power = (
                value * cosine if power & 1 else value,
                cosine * cosine,
                power >> 1,
            )
    return where(abs(x) < math.inf, value, 0.0)


@inner
def tails(lower: Real, upper: Real, table: Floats) -> tuple[Real, Real]:
    """The smaller tail at each limit. Infinite limits cost nothing."""
    first = second = where(lower < upper, 0.0, 0.0)
    if anywhere(abs(lower) < math.inf):
        first = _tail(lower, table)
    if anywhere(abs(upper) < math.inf):
        second = _tail(upper, table)
    return first, second


@inline
def _piece(u: Real, table: Floats, row: int) -> Real:
    high, low = _BOUNDS[row - NEAR], _BOUNDS[row - NEAR + 1]
    return _polynomial((u - low) * (2 / (high - low)) - 1.0, table, row, TERMS)


@inline
def quantile(below: Real, above: Real, table: Floats) -> Real:
    """The inverse of the cdf. The polynomials give √(df log(1 + x²/df)), which is nearly normal."""
    df, depth = table[DF, 0], sqrt(-2.0 * log(maximum(minimum(below, above), _LEAST_TAIL)))
    u = 1.0 / (3.0 + depth)
    z = _piece(u, table, NEAR)
    if anywhere(depth > _SPLIT):
        z = where(depth > _SPLIT, _piece(u, table, FAR), z)
    size = sqrt(df * expm1(minimum(z * z * (1 / df), 600.0)))
    return where(below < above, -size, size)


@small_kernel
def fill_values(df: float, nodes: Floats, out: Floats) -> None:
    """For each polynomial, the values that it is to take at some nodes in (-1, 1)."""
    table, slope = local_floats((TABLE_SIZE,)), 0.25 * math.sqrt(df)
    prepare(df, table)
    for at in range(0, len(nodes), WIDTH):
        share = 0.5 * (1.0 - load(nodes, at))
        v = 1.0 - share * (slope / (1 + slope))
        sine = share / ((1 + slope) * v)
        x = 4 * slope * sine / sqrt((1.0 - sine) * (1.0 + sine))
        store(out, (TAIL, at), tail_parts(x, table)[1] / v)
        for row in range(NEAR, FAR + 1):
            high, low = _BOUNDS[row - NEAR], _BOUNDS[row - NEAR + 1]
            depth = 1.0 / (high + (low - high) * share) - 3.0
            store(out, (row, at), normalised_quantile(exp(-0.5 * depth * depth), table))
