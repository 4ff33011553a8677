"""exp and log without branches or library calls, for a float or for lanes."""

import math

from mnormtpy._core.compiler.jit import inline
from mnormtpy._core.compiler.lanes import (
    Real,
    bits_to_exponent,
    exponent_field,
    maximum,
    minimum,
    polynomial,
    significand,
    where,
)

EPSILON = 2.0**-52
TINY = 2.0**-1022
ROUNDINGS_OF_A_TAIL = 3000.0  # at most, from its exponent

# ln 2 in two parts, the first with trailing zeros so that its integer multiples are exact.
_LN2_HEAD, _LN2_REST = 0.6931471803691238, 1.9082149292705877e-10
_HALVINGS_IN_A_FOLD, _ROOT_TWO = 1 / math.log(2.0), math.sqrt(2.0)
EXPONENT_BIAS = 1023.0
ROUNDER = 1.5 * 2.0**52 + EXPONENT_BIAS  # adding it leaves a biased integer in the low bits
_LOWEST_POWER, _HIGHEST_POWER = -708.0, 709.0
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(1, 14))
_ATANH_SERIES = tuple(2 / k for k in range(3, 23, 2))


@inline
def _exp_parts(x: Real, series: tuple[float, ...]) -> tuple[Real, Real]:
    """A power of two and a small number, with exp(x) = power * (1 + small)."""
    clipped = minimum(maximum(x, _LOWEST_POWER), _HIGHEST_POWER)
    rounded = clipped * _HALVINGS_IN_A_FOLD + ROUNDER
    halvings = rounded - ROUNDER
    rest = clipped - halvings * _LN2_HEAD - halvings * _LN2_REST
    power = where(x < _LOWEST_POWER, 0.0, bits_to_exponent(rounded))
    return power, rest * polynomial(rest, series)


@inline
def exp_by_series(x: Real, series: tuple[float, ...]) -> Real:
    """`exp`, from the first terms of the series of (e**x - 1) / x."""
    power, small = _exp_parts(x, series)
    return power * small + power


@inline
def exp(x: Real) -> Real:
    """e**x. It is 0 below -708, since subnormal numbers are slow, and stops growing at 709."""
    return exp_by_series(x, _EXP_SERIES)


@inline
def expm1(x: Real) -> Real:
    """e**x - 1, accurate near 0."""
    power, small = _exp_parts(x, _EXP_SERIES)
    return power * small + (power - 1.0)


@inline
def log_by_series(x: Real, series: tuple[float, ...]) -> Real:
    """`log`, from the first terms of the series of 2 (atanh x - x) / x³ in x²."""
    fraction = significand(x)
    high = fraction > _ROOT_TWO
    exponent = exponent_field(x) - where(high, EXPONENT_BIAS - 1.0, EXPONENT_BIAS)
    excess = where(high, 0.5 * fraction, fraction) - 1.0
    ratio = excess / (excess + 2.0)
    square = ratio * ratio
    rest = ratio * (square * polynomial(square, series) - excess) + exponent * _LN2_REST
    return exponent * _LN2_HEAD + (excess + rest)


@inline
def log(x: Real) -> Real:
    """The logarithm of a positive, finite, normal number."""
    return log_by_series(x, _ATANH_SERIES)


@inline
def log1p(x: Real) -> Real:
    """log(1 + x) for finite x > -1, accurate near 0."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded
