"""Student's t distribution with any real df > 0, for a float or for lanes.

With y = 1 / (1 + x²/df), the tail is I_y(df/2, 1/2) / 2. Sixteen steps of the incomplete beta
function's recurrence raise df/2 until the expansion of DiDonato and Morris (1992)
converges. Both parts are then polynomials, whose coefficients `prepare` tabulates for one df.
"""

import math

from mnormtpy._core.compiler.jit import inline, inner
from mnormtpy._core.compiler.lanes import Floats, Real, anywhere, maximum, minimum, sqrt, where
from mnormtpy._core.special.elementary import (
    EPSILON,
    ROUNDINGS_OF_A_TAIL,
    TINY,
    exp,
    expm1,
    log,
    log1p,
)
from mnormtpy._core.special.gamma import log_gamma_ratio
from mnormtpy._core.special.normal import ROOT_TWO_PI, scaled_tail
from mnormtpy._core.special.normal import quantile as normal_quantile

_STEPS, _TERMS = 16, 14
_DF, _PEAK, _RATE, _RECURRENCE = range(4)
_EXPANSION = _RECURRENCE + _STEPS
TABLE_SIZE = _EXPANSION + _TERMS

# Of √((s/2) / sinh(s/2)), in powers of s².
_SINH_SERIES = (
    1.0,
    -1 / 48,
    1 / 2560,
    -61 / 7741440,
    1261 / 7431782400,
    -79 / 20761804800,
    66643 / 761775532277760,
    -16820653 / 8227175748599808000,
)


@inner
def prepare(df: float, table: Floats) -> None:
    """Fill the `table` that stands for `df` in the other functions."""
    half = 0.5 * df
    rate = half + (_STEPS - 0.25)
    peak = math.exp(log_gamma_ratio(half, 0.5)) / ROOT_TWO_PI
    table[_DF], table[_PEAK], table[_RATE] = df, peak, rate
    term = peak / math.sqrt(df)
    for j in range(_STEPS):
        table[_RECURRENCE + j] = term
        term *= (half + j + 0.5) / (half + j + 1)
    for i in range(_TERMS):
        table[_EXPANSION + i] = 0.0
    whole = 0.0
    for k in range(len(_SINH_SERIES)):
        term = _SINH_SERIES[k]
        for i in range(2 * k - 1, -1, -1):
            table[_EXPANSION + i] += term / rate
            term *= (i + 0.5) / rate
        whole += term
    for i in range(_TERMS):
        table[_EXPANSION + i] *= 0.5 * math.sqrt(rate / math.pi) / whole


@inline
def _polynomial(x: Real, table: Floats, first: int, count: int) -> Real:
    square = x * x
    even, odd = 0.0 * x, 0.0 * x  # two chains of products run side by side
    for i in range(first + count - 2, first - 1, -2):
        even, odd = even * square + table[i], odd * square + table[i + 1]
    return even + x * odd


@inline
def _scaled_tail(depth: Real, rest: Real, table: Floats) -> Real:
    """The tail over y**(df/2), given depth = -log y and rest = 1 - y."""
    y = 1.0 - rest
    fourth = (y * y) * (y * y)
    power = (fourth * fourth) * (fourth * y * y * y) * sqrt(y * sqrt(y))
    near = minimum(depth, 3.0)  # beyond, `power` is negligible and the expansion diverges
    root = sqrt(near)
    expansion = scaled_tail(math.sqrt(2 * table[_RATE]) * root)
    expansion += root * _polynomial(near, table, _EXPANSION, _TERMS)
    return sqrt(rest) * _polynomial(y, table, _RECURRENCE, _STEPS) + power * expansion


@inline
def tail_parts(x: Real, table: Floats) -> tuple[Real, Real]:
    """The smaller tail as exp(exponent) * factor, in this order."""
    size = abs(x) * (1 / math.sqrt(table[_DF]))
    square = minimum(size * size, 1e200)
    depth = log1p(square)
    if anywhere(size > 1e100):  # it may have overflowed where x has not
        far = where(abs(x) < math.inf, 2.0 * log(abs(x)) - math.log(table[_DF]), size)
        depth = where(size > 1e100, far, depth)
    return -0.5 * table[_DF] * depth, _scaled_tail(depth, square / (1.0 + square), table)


@inline
def tail(x: Real, table: Floats) -> Real:
    """The smaller tail, P(T > |x|)."""
    exponent, factor = tail_parts(x, table)
    return exp(exponent) * factor


@inner
def tails(lower: Real, upper: Real, table: Floats) -> tuple[Real, Real]:
    """The smaller tail at each limit. Infinite limits cost nothing."""
    first = second = where(lower < upper, 0.0, 0.0)
    if anywhere(abs(lower) < math.inf):
        first = tail(lower, table)
    if anywhere(abs(upper) < math.inf):
        second = tail(upper, table)
    return first, second


@inner
def log_interval(lower: float, upper: float, table: Floats) -> tuple[float, float]:
    """The log probability of an interval, and its error."""
    near, far = max(lower, -upper), max(upper, -lower)
    near_exponent, near_factor = tail_parts(near, table)
    far_exponent, far_factor = tail_parts(far, table)
    if near < 0:
        outside = exp(near_exponent) * near_factor + exp(far_exponent) * far_factor
        outside = min(outside, 1 - EPSILON)
        error = EPSILON * min(8.0, ROUNDINGS_OF_A_TAIL * outside)
        return math.log1p(-outside) + 0.0, error / (1 - outside)
    if near_exponent == -math.inf:
        return -math.inf, 0.0
    inside = max(1 - exp(far_exponent - near_exponent) * far_factor / near_factor, EPSILON)
    error = 8 * EPSILON * (1 - near_exponent) / inside
    return near_exponent + math.log(near_factor * inside), error


@inline
def log_cdf(x: Real, table: Floats) -> Real:
    """log P(T <= x), without underflow."""
    exponent, factor = tail_parts(x, table)
    return where(x > 0.0, log1p(-exp(exponent) * factor), exponent + log(factor))


@inline
def normalised_quantile(smaller: Real, table: Floats) -> Real:
    """z = √(-df log y), whose law is nearly normal for every df, at a tail: by Halley's method."""
    df = table[_DF]
    z = normal_quantile(1.0 - smaller, smaller)
    z = maximum(z + z / (4.0 * df + 0.4 * z * z), 1e-30)
    for _ in range(30):
        depth = maximum(z * z * (1 / df), TINY)
        rest = -expm1(-depth)
        scaled = _scaled_tail(depth, rest, table)
        stretch = depth / rest
        hazard = table[_PEAK] * sqrt(stretch) / scaled
        excess = log(scaled / smaller) - 0.5 * z * z
        bend = hazard - z + where(depth > 1e-8, (1.0 - stretch + depth) / z, 0.0)
        step = excess / maximum(hazard + 0.5 * excess * bend, 0.5 * hazard)
        z = maximum(z + step, 0.1 * z)
        if not anywhere(abs(step) > 1e-5 * math.sqrt(min(df, 1.0))):
            break
    return z
