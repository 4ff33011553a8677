"""The univariate normal's density, distribution function and quantile, for any doubles.

Unlike the vector code in `special`, these keep the last digits and the subnormal range of the
tails. They give NaN where there is no answer.
"""

import math

from mnormtpy._core.compiler.jit import unfused_inline, unfused_inner, unfused_kernel
from mnormtpy._core.compiler.lanes import Floats, fused
from mnormtpy._core.sampling.normal import CENTRAL_REACH, central_quantile, tail_distance
from mnormtpy._core.sampling.twister import pick
from mnormtpy._core.special.normal import LOG_ROOT_TWO_PI, ROOT_TWO_PI, far_scaled_tail

DENSITY, PROBABILITY, QUANTILE = range(3)
_NOTHING_BEYOND = 40.0
_FITTED_DOWN_TO = -729.0  # the log of the smallest tail that Wichura's (1988) quantile covers
_LEADING_TERM_FROM = -1e19  # below, x² / 2 is all of the log tail that a double holds


@unfused_inline
def _bell(z: float) -> float:
    """exp(-z² / 2), corrected for the rounding of the square."""
    if abs(z) > _NOTHING_BEYOND:
        return 0.0
    square = z * z
    return math.exp(-0.5 * square) * (1.0 - 0.5 * fused(z, z, -square))


@unfused_inline
def _density(offset: float, sd: float, log: bool) -> float:
    if sd == math.inf or (sd == 0 and offset != 0):
        return -math.inf if log else 0.0
    if sd == 0:
        return math.inf
    z = offset / sd
    if log:
        return -(LOG_ROOT_TWO_PI + 0.5 * z * z + (math.log(sd) if sd != 1 else 0.0))
    if abs(z) > 37.0 and sd < 1:  # the bell underflows, but the density need not
        return math.exp(-0.5 * z * z - math.log(sd)) / ROOT_TWO_PI
    return _bell(z) * (1 / ROOT_TWO_PI) / sd


@unfused_inline
def _probability(z: float, log: bool) -> float:
    scaled = far_scaled_tail(abs(z))
    if log and z <= 0:
        return -0.5 * z * z + math.log(scaled)
    tail = _bell(z) * scaled
    if log:
        return math.log1p(-tail)
    return 1.0 - tail if z > 0 else tail


@unfused_inline
def _distance(log_tail: float) -> float:
    if log_tail >= _FITTED_DOWN_TO:
        return tail_distance(log_tail)
    x = math.sqrt(2.0) * math.sqrt(-log_tail)
    if log_tail > _LEADING_TERM_FROM:
        for _ in range(4):  # Newton's steps, from an error of at most 0.12
            scaled = far_scaled_tail(x)
            x += (math.log(scaled) - 0.5 * x * x - log_tail) * scaled * ROOT_TWO_PI
    return x


@unfused_inline
def _quantile(p: float, log: bool) -> float:
    below = math.exp(p) if log else p
    if abs(below - 0.5) <= CENTRAL_REACH:
        return central_quantile(below - 0.5)
    if below < 0.5:
        return -_distance(p if log else math.log(p))
    return _distance(math.log(-math.expm1(p) if log else 1.0 - p))


@unfused_inner
def _value(which: int, x: float, mean: float, sd: float, is_lower: bool, log: bool) -> float:
    if not sd >= 0 or x != x or mean != mean:
        return math.nan
    sign = 1.0 if is_lower else -1.0
    if which == QUANTILE:
        if x > (0.0 if log else 1.0) or (x < 0 and not log):
            return math.nan
        z = sign * _quantile(x, log)
        return z if abs(z) == math.inf else mean + sd * z
    offset = x - mean
    if which == DENSITY:
        return _density(offset, sd, log) if offset == offset or sd == math.inf else math.nan
    if offset != offset:
        return math.nan
    is_step = sd == 0 or abs(offset) == math.inf
    z = (math.inf if offset >= 0 else -math.inf) if is_step else offset / sd
    return _probability(sign * z, log)


@unfused_kernel
def normal_value(which: int, x: float, mean: float, sd: float, is_lower: bool, log: bool) -> float:
    """The DENSITY, PROBABILITY or QUANTILE at x."""
    return _value(which, x, mean, sd, is_lower, log)


@unfused_kernel
def fill_normal_values(
    out: Floats, which: int, x: Floats, mean: Floats, sd: Floats, is_lower: bool, log: bool
) -> None:
    """`normal_value` for arrays, each of which has one entry or one for each of `out`."""
    for i in range(len(out)):
        out[i] = _value(which, pick(x, i), pick(mean, i), pick(sd, i), is_lower, log)
