"""Product moments in doubles, with vector code for the tables.

A number is a pair: its value, and its size, which is what it would be had nothing cancelled.
"""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inline, inner, kernel, small_kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, Ints, Real, load, store
from mnormtpy._core.products.sums import (
    END,
    EXPONENT,
    ONE,
    POWER,
    SOURCE,
    STATE_ROWS,
    VARCOV,
    ZERO,
    Arithmetic,
    link_sum,
)

Sized = tuple[Real, Real]

LARGEST_ORDER = 500  # up to here, the scaling of `in_doubles` rules out overflow

_ROUNDOFF = 2.0**-53
_NO_UNDERFLOW_ABOVE = -1000  # a power of two
_STATE_ROWS = len(STATE_ROWS)


@small_kernel
def survey(exponents: Ints, mean: Floats, varcov: Floats) -> tuple[int, bool, bool]:
    """The order of the random factors, if all means are 0, and if a factor is 0."""
    random_order, central, vanishes = 0, True, False
    for i in range(len(mean)):
        if exponents[i]:
            random_order += exponents[i] if varcov[i, i] else 0
            central &= mean[i] == 0
            vanishes |= mean[i] == 0 and varcov[i, i] == 0
    return random_order, central, vanishes


@inline
def _get(array: Floats, index: int) -> Sized:
    return array[0, np.uintp(index)], array[1, np.uintp(index)]


@inline
def _put(array: Floats, index: int, x: Sized) -> None:
    array[0, np.uintp(index)], array[1, np.uintp(index)] = x


@inline
def _get_run(array: Floats, index: int) -> Sized:
    return load(array, (0, index)), load(array, (1, index))


@inline
def _put_run(array: Floats, index: int, x: Sized) -> None:
    store(array, (0, index), x[0])
    store(array, (1, index), x[1])


@inline
def _plus(x: Sized, y: Sized) -> Sized:
    return x[0] + y[0], x[1] + y[1]


@inline
def _times(x: Sized, y: Sized) -> Sized:
    return x[0] * y[0], x[1] * y[1]


@inline
def _scaled(x: Sized, numerator: int, denominator: int) -> Sized:
    value, size = x[0] * numerator, x[1] * numerator
    # Dividing last keeps whole numbers whole.
    return (value / denominator, size / denominator) if denominator > 1 else (value, size)


@inline
def _is_zero(x: Sized) -> bool:
    return x[1] == 0


_sum = link_sum(
    Arithmetic(inner, _get, _put, _plus, _times, _scaled, _is_zero, WIDTH, _get_run, _put_run)
)


@kernel
def in_doubles(
    mean: Floats,
    varcov: Floats,
    df: float,
    variables: Ints,
    blocks: Ints,
    links: Ints,
    depth: int,
    control: Ints,
) -> tuple[float, float, int]:
    """A moment and its error, both in units of a power of two, and that power.

    Variables are scaled until |mean| + sd·√order < 1. Then no normal moment exceeds 1, the
    recurrence magnifies no underflow, and each level of links at most doubles one.
    """
    n = len(variables) - 1
    order = variables[n, EXPONENT]
    ratios = order // 2 if df < math.inf else 0
    inputs = VARCOV + n * n + n
    values = np.empty((2, inputs + ratios))
    table = np.empty((2, blocks[len(blocks) - 1, END] + WIDTH))
    stack = np.empty((2, n + 2 * depth + 2))
    state = np.empty((_STATE_ROWS, n + depth + 1), np.int64)

    shifts, exponent, smallest = state[POWER], 0, 1.0
    values[0, ZERO], values[0, ONE] = 0.0, 1.0
    for i in range(n):
        a = variables[i, SOURCE]
        shifts[i] = math.frexp(abs(mean[a]) + math.sqrt(varcov[a, a]) * math.sqrt(order))[1]
        exponent += shifts[i] * variables[i, EXPONENT]
        for j in range(-1, i + 1):
            if j < 0:
                raw, shift, at = mean[a], shifts[i], inputs - n + i
            else:
                b = variables[j, SOURCE]
                raw = varcov[a, b] + 0.5 * (varcov[b, a] - varcov[a, b])
                shift, at = shifts[i] + shifts[j], VARCOV + i * n + j
            values[0, at] = math.ldexp(raw, -shift)
            if raw and abs(values[0, at]) < smallest:
                smallest = abs(values[0, at])
    underflow = 0.0
    if order * math.log2(smallest) < _NO_UNDERFLOW_ABOVE:
        underflow = math.ldexp(1.0, _NO_UNDERFLOW_ABOVE + (depth if len(blocks) < 3 else order))
    for r in range(1, ratios + 1):
        values[0, inputs + r - 1] = df / (df - 2 * r) if 2 * r < df else 0.0
        underflow *= values[0, inputs + r - 1] if 2 * r < df else 1.0
    for at in range(inputs + ratios):
        values[1, at] = abs(values[0, at])

    moment, size = _sum(values, variables, blocks, links, table, stack, state, control)
    return moment, (order + n) * _ROUNDOFF * size + underflow, exponent
