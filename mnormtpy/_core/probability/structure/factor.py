"""A box under one common factor: given the factor z, the variables are independent (Dunnett 1955).

The integrand is log-concave and entire, so the trapezoid rule over z converges geometrically.
"""

import math

from mnormtpy._core.compiler.control import is_stopped
from mnormtpy._core.compiler.jit import inline, inner
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Ints,
    Lanes,
    anywhere,
    lane,
    load,
    local_floats,
    maximum,
    splat,
    store,
    total,
)
from mnormtpy._core.probability.radius import RAMP
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.probability.structure.chain import REACH, SELDOM_LEFT
from mnormtpy._core.probability.structure.recognise import LINK, REST
from mnormtpy._core.special.elementary import EPSILON, TINY, exp, log
from mnormtpy._core.special.interval import log_mass, tails
from mnormtpy._core.special.normal import LOG_ROOT_TWO_PI, split_mass

_FOLDS = 34.0  # below its peak, the integrand is left out
_PROBES = 2 * WIDTH  # of the integrand in each zoom, which narrows the range up to eightfold
_MOST_ZOOMS, _MOST_NODES = 40, 2**19  # caps that keep a hopeless box from hanging
_AGREEMENT = 3e-7  # between a rule and its half, whose error is about the square of that


@inline
def interval(table: Floats, i: int, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """A variable's standardised limits and their distance, given the factor."""
    centre, inverse = table[LINK, i] * z, 1 / table[REST, i]
    lower, upper = (table[START, i] - centre) * inverse, (table[STOP, i] - centre) * inverse
    return lower, upper, splat(table[SIZE, i] * inverse)


@inner
def log_integrand(table: Floats, z: Lanes, outside: bool) -> Lanes:
    """The log of exp(-z²/2) times the chance of the box given z, or of its `outside`."""
    logs, product, left = -0.5 * z * z, splat(1.0), splat(0.0)
    for i in range(table.shape[1]):
        lower, upper, width = interval(table, i, z)
        if not outside and anywhere((maximum(lower, -upper) > 24.0) | (width < 1e-3)):
            logs += log_mass(lower, upper, width)
            continue
        first, second = tails(lower, upper)
        below, mass, above = split_mass(lower, upper, first, second)
        if outside:
            left += (1.0 - left) * (below + above)
            continue
        product *= mass
        if anywhere(product < 1e-150):
            logs, product = logs + log(product), splat(1.0)
    return logs + log(maximum(left, TINY) if outside else product)


@inner
def support(table: Floats) -> tuple[float, float, float]:
    """The range of z that matters for the box, and about the greatest log integrand."""
    probes = local_floats((_PROBES,))
    peak = lane(log_integrand(table, splat(0.0), False), 0)
    high = math.sqrt(2 * (_FOLDS - peak))  # no chance is above 1
    low = -high
    for _ in range(_MOST_ZOOMS):
        step = (high - low) / (_PROBES + 1)
        for at in range(0, _PROBES, WIDTH):
            store(probes, at, log_integrand(table, low + step * (at + 1 + load(RAMP, 0)), False))
        first = last = 0
        for i in range(_PROBES):
            first, last = (i, i) if probes[i] > probes[first] else (first, last)
        peak = probes[first]
        while first > 0 and probes[first - 1] > peak - _FOLDS:
            first -= 1
        while last < _PROBES - 1 and probes[last + 1] > peak - _FOLDS:
            last += 1
        low, high = low + step * first, low + step * (last + 2)
        if last - first >= _PROBES // 2:
            break
    return low, high, peak


@inner
def trapezoid(
    table: Floats, span: tuple[float, float, float], outside: bool, control: Ints
) -> tuple[float, float, int]:
    """The log integral over a `support`, its error, and the number of nodes that it took."""
    (low, high, peak), sharpest = span, 1.0
    for i in range(table.shape[1]):
        sharpest = max(sharpest, abs(table[LINK, i]) / table[REST, i])
    # The half rule must see the sharpest edge, or the two could agree without it.
    count = WIDTH * int(max((high - low) * sharpest / (1.1 * WIDTH) + 1, 2.0))
    whole, shift, noise = 0.0, 0.0, 16 * EPSILON * (table.shape[1] + abs(peak))
    while count <= _MOST_NODES and not is_stopped(control):
        step, sums = (high - low) / count, splat(0.0)
        for at in range(0, count, WIDTH):
            z = low + step * (at + shift + load(RAMP, 0))
            sums += exp(log_integrand(table, z, outside) - peak)
        if shift == 0:
            whole, shift = total(sums), 0.5
            continue
        gap = abs(total(sums) - whole) / (total(sums) + whole)
        whole, count = whole + total(sums), 2 * count
        if gap < _AGREEMENT + noise:
            value = peak + math.log(0.5 * step * whole) - LOG_ROOT_TWO_PI
            return value, 100 * gap * gap + 1e-12 + noise, count
    return 0.0, math.inf, 0


@inner
def factor_log(table: Floats, nearest: float, control: Ints) -> tuple[float, float]:
    """As `chain.chain_log`."""
    if nearest > SELDOM_LEFT:
        reach = math.hypot(REACH, nearest)
        value, error, _ = trapezoid(table, (-reach, reach, -0.5 * nearest * nearest), True, control)
        if value < math.log(0.5):
            return math.log1p(-math.exp(value)), 2 * error * math.exp(value)
    value, error, _ = trapezoid(table, support(table), False, control)
    return value, error
