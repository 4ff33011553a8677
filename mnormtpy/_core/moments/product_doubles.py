"""Product moments in plain doubles, with vector code for the tables, and their rounding error."""

import math

import numpy as np

from mnormtpy._core.jit import inline, inner, kernel
from mnormtpy._core.lanes import WIDTH, Floats, Ints, load, splat, store
from mnormtpy._core.linalg import cholesky
from mnormtpy._core.moments.product_sums import (
    BEYOND,
    DONE,
    END,
    EXPONENT,
    FIRST,
    MEAN_AT,
    ONE,
    POWER,
    SOURCE,
    START,
    STOP,
    STRIDE,
    VARCOV,
    VARIANCE_AT,
    ZERO,
    Arithmetic,
    link_sum,
)

MEAN_NOT_FINITE = -1
LARGEST_ORDER = 500  # up to here, the scaling of `in_doubles` rules out overflow
# A row of a table spans the leading variables whose strides are below this. Each table needs as
# many free places before it.
ROW_SPAN = 32

_ROUNDOFF = 2.0**-53
_NO_UNDERFLOW_ABOVE = -1000  # a power of two


@kernel
def survey(exponents: Ints, mean: Floats, varcov: Floats) -> tuple[int, int, bool, bool]:
    """A fault code, the order of the random factors, if all means are 0, and if a factor is 0."""
    fault = cholesky(varcov, np.empty(varcov.shape), True)
    random_order, central, vanishes = 0, True, False
    for i in range(len(mean)):
        if not math.isfinite(mean[i]):
            fault = MEAN_NOT_FINITE
        if exponents[i]:
            random_order += exponents[i] if varcov[i, i] else 0
            central &= mean[i] == 0
            vanishes |= mean[i] == 0 and varcov[i, i] == 0
    return fault, random_order, central, vanishes


@inner
def _fill(
    values: Floats, variables: Ints, block: Ints, table: Floats, state: Ints, control: Ints
) -> None:
    """Willink's recurrence (15), a row at a time.

    The powers of the leading variables change along a row, and are read from a pattern. The others
    are constant. Lanes that overrun a row write places that are filled later.
    """
    n, first, start = len(variables) - 1, block[FIRST], block[START]
    power, offsets = state[POWER], state[-1]
    worths, patterns = table[: n + 2], table[n + 2 :]
    for at in range(start - ROW_SPAN, start):
        table[at] = 0.0
    table[start] = 1.0
    lead, span = first, 1
    while lead + 1 < block[BEYOND] and span < ROW_SPAN:
        span *= variables[lead, EXPONENT] + 1
        lead += 1
    pitch = span + WIDTH
    for i in range(first, lead):
        at, level, run = (i - first) * pitch, 0, 0
        for x in range(pitch):
            patterns[at + x] = level
            run += 1
            if run == variables[i, STRIDE]:
                level, run = level + 1 if level < variables[i, EXPONENT] else 0, 0

    for k in range(first, block[BEYOND]):
        slab, row_of_k = variables[k, STRIDE], VARCOV + k * n
        mean, variance = values[variables[k, MEAN_AT]], values[variables[k, VARIANCE_AT]]
        if slab == 1:
            before, moment = 0.0, 1.0
            for lower in range(variables[k, EXPONENT]):
                before, moment = moment, mean * moment + lower * variance * before
                table[start + lower + 1] = moment
            continue
        leading = k if k < lead else lead
        length, below = variables[leading, STRIDE], start
        for i in range(leading, k + 1):
            power[i] = 0
        while power[k] < variables[k, EXPONENT] and not control[STOP]:
            count = 0
            for i in range(leading, k + 1):
                if power[i]:
                    worths[count] = power[i] * (values[row_of_k + i] if i < k else variance)
                    offsets[count] = below - variables[i, STRIDE]
                    count += 1
            for x in range(0, length, WIDTH):
                moments = splat(mean) * load(table, below + x)
                for term in range(count):
                    moments += worths[np.uintp(term)] * load(table, offsets[np.uintp(term)] + x)
                for i in range(first, leading):
                    worth = values[np.uintp(row_of_k + i)] * load(patterns, (i - first) * pitch + x)
                    moments += worth * load(table, below + x - variables[np.uintp(i), STRIDE])
                store(table, below + slab + x, moments)
            control[DONE] += length * (count + leading - first + 1)
            below += length
            i = leading
            while i < k and power[i] == variables[i, EXPONENT]:
                power[i] = 0
                i += 1
            power[i] += 1


@inline
def _get(array: Floats, index: int) -> float:
    return array[np.uintp(index)]


@inline
def _put(array: Floats, index: int, x: float) -> None:
    array[np.uintp(index)] = x


@inline
def _plus(x: float, y: float) -> float:
    return x + y


@inline
def _times(x: float, y: float) -> float:
    return x * y


@inline
def _scaled(x: float, numerator: int, denominator: int) -> float:
    # Dividing last keeps whole numbers whole.
    return x * numerator / denominator if denominator > 1 else x * numerator


@inline
def _is_zero(x: float) -> bool:
    return x == 0


_sum = link_sum(Arithmetic(inner, _get, _put, _plus, _times, _scaled, _is_zero), _fill)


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
    recurrence magnifies no underflow, and each level of links at most doubles one. Rounding is
    judged by the same sum over absolute values.
    """
    n = len(variables) - 1
    order = variables[n, EXPONENT]
    ratios = order // 2 if df < math.inf else 0
    inputs = VARCOV + n * n + n
    values = np.empty(inputs + ratios)
    table, stack = np.empty(blocks[-1, END] + WIDTH), np.empty(2 * depth + 2)
    state = np.empty((5, n + depth + 2), np.int64)

    shifts, exponent, smallest, mixed = state[POWER], 0, 1.0, False
    values[ZERO], values[ONE] = 0.0, 1.0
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
            values[at] = math.ldexp(raw, -shift)
            mixed |= raw < 0
            if raw and abs(values[at]) < smallest:
                smallest = abs(values[at])
    underflow = 0.0
    if order * math.log2(smallest) < _NO_UNDERFLOW_ABOVE:
        underflow = math.ldexp(1.0, _NO_UNDERFLOW_ABOVE + (depth if len(blocks) < 3 else order))
    for r in range(1, ratios + 1):
        values[inputs + r - 1] = df / (df - 2 * r) if 2 * r < df else 0.0
        underflow *= values[inputs + r - 1] if 2 * r < df else 1.0

    moment = size = 0.0
    for absolute in range(1 + mixed):
        size = _sum(values, variables, blocks, links, table, stack, state, control)
        if not absolute:
            moment = size
            for at in range(inputs):
                values[at] = abs(values[at])
    return moment, (order + n) * _ROUNDOFF * size + underflow, exponent
