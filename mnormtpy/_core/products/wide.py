"""Product moments in wide numbers: 32 digits, no limit of range, and their own measure of rounding.

A wide number (high, low, size, exponent) stands for (high + low)·2^exponent. `size` is what the
number would be had nothing cancelled. It stays between 2^-128 and 2^128 by moving the exponent in
steps of 256, which seldom happens. Zero has the exponent -inf.
"""

import math

from mnormtpy._core.compiler.jit import inner, unfused_inline, unfused_kernel
from mnormtpy._core.compiler.lanes import Floats, Ints, fused
from mnormtpy._core.products.sums import Arithmetic, kan_sum, link_sum

Wide = tuple[float, float, float, float]

ROUNDOFF = 2.0**-102
STEP = 256

_UP, _DOWN = 2.0**STEP, 2.0**-STEP
_GREATEST_PART, _LEAST_PART = 2.0 ** (STEP // 2), 2.0 ** -(STEP // 2)


@unfused_inline
def _wide(high: float, low: float, size: float, exponent: float) -> Wide:
    if _LEAST_PART <= size <= _GREATEST_PART:
        return high, low, size, exponent
    if size > _GREATEST_PART:
        return high * _DOWN, low * _DOWN, size * _DOWN, exponent + STEP
    return high * _UP, low * _UP, size * _UP, exponent - STEP if size else -math.inf


@unfused_inline
def _get(array: Floats, index: int) -> Wide:
    return array[index, 0], array[index, 1], array[index, 2], array[index, 3]


@unfused_inline
def _put(array: Floats, index: int, x: Wide) -> None:
    array[index, 0], array[index, 1], array[index, 2], array[index, 3] = x


@unfused_inline
def _plus(x: Wide, y: Wide) -> Wide:
    if x[3] != y[3]:
        if x[3] < y[3]:
            x, y = y, x
        if x[3] - y[3] > STEP:
            return x
        y = y[0] * _DOWN, y[1] * _DOWN, y[2] * _DOWN, x[3]
    rough = x[0] + y[0]
    share = rough - x[0]
    rest = ((x[0] - (rough - share)) + (y[0] - share)) + (x[1] + y[1])
    high = rough + rest
    return _wide(high, rest - (high - rough), x[2] + y[2], x[3])


@unfused_inline
def _times(x: Wide, y: Wide) -> Wide:
    high = x[0] * y[0]
    low = fused(x[0], y[1], fused(x[1], y[0] + y[1], fused(x[0], y[0], -high)))
    return _wide(high, low, x[2] * y[2], x[3] + y[3])


@unfused_inline
def _scaled(x: Wide, numerator: int, denominator: int) -> Wide:
    high, size = x[0] * numerator, x[2] * abs(numerator)
    low = fused(x[1], numerator, fused(x[0], numerator, -high))
    if denominator > 1:
        rough = high / denominator
        rest = (fused(-rough, denominator, high) + low) / denominator
        high, size = rough + rest, size / denominator
        low = rest - (high - rough)
    return _wide(high, low, size, x[3])


@unfused_inline
def _is_zero(x: Wide) -> bool:
    return x[2] == 0


_ARITHMETIC = Arithmetic(inner, _get, _put, _plus, _times, _scaled, _is_zero, 1, _get, _put)
_link_sum, _kan_sum = link_sum(_ARITHMETIC), kan_sum(_ARITHMETIC)


@unfused_kernel
def wide_link_sum(
    values: Floats,
    variables: Ints,
    blocks: Ints,
    links: Ints,
    table: Floats,
    stack: Floats,
    state: Ints,
    control: Ints,
) -> Wide:
    """`link_sum` on arrays with a wide number in each row."""
    return _link_sum(values, variables, blocks, links, table, stack, state, control)


@unfused_kernel
def wide_kan_sum(
    values: Floats, variables: Ints, table: Floats, stack: Floats, state: Ints, control: Ints
) -> Wide:
    """`kan_sum` on arrays with a wide number in each row."""
    return _kan_sum(values, variables, table, stack, state, control)
