"""exp, log and the normal distribution in single precision, for rules that reach five digits.

`tools/fit_rough_normal.py` fits the rational functions.
"""

import math
from collections.abc import Callable

import numpy as np

from mnormtpy._core.compiler.jit import inline
from mnormtpy._core.compiler.lanes import (
    Singles,
    bits_to_exponent,
    exponent_field,
    horner,
    maximum,
    minimum,
    significand,
    sqrt,
    where,
)

ERROR = 2e-7  # what does not average out, relative to a tail
TINY = 2.0**-120

_LEAST_POWER, _EXPONENT_BIAS = -127.0, 127.0
_ROUNDER = 1.5 * 2.0**23 + _EXPONENT_BIAS  # adding it leaves a biased integer in the low bits
_LN2, _ROOT_TWO_PI = math.log(2), math.sqrt(2 * math.pi)
_NO_DENSITY = 14.0


def _fitted(function: Callable[..., np.ndarray], degree: int) -> tuple[float, ...]:
    """The polynomial through a function's values at Chebyshev's points in (-1/2, 1/2)."""
    nodes = 0.5 * np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))
    return tuple(np.linalg.solve(np.vander(nodes, increasing=True), function(nodes)).tolist())


_POWER_OF_TWO, _LOG_NEAR_ONE = _fitted(np.exp2, 5), _fitted(lambda x: np.log(1.5 + x), 8)

# fmt: off
_TAIL_ABOVE = (
    0.5000000025239596, 0.44077977289402215, 0.18492228434392952, 0.04116118968606613,
    0.004184536254553782,
)
_TAIL_BELOW = (
    1.0, 1.6794444784638194, 1.2098430046438156, 0.4738969130587043, 0.10318044236458371,
    0.010489008099605904,
)
_GAP_ABOVE = (
    3.2288874376540186, 9.655131467436885, 3.0640273216272553, 0.16101992863336706,
    0.0002973531629409422,
)
_GAP_BELOW = (1.0, 5.7563798740679095, 4.996559853419787, 0.8991297710473987, 0.029609678162392232)
# fmt: on


@inline
def _power_of_two(x: Singles) -> Singles:
    """2**x for x up to 127. It is 0 from -127 down."""
    x = maximum(x, _LEAST_POWER)
    rounded = x + _ROUNDER
    return bits_to_exponent(rounded) * horner(x - (rounded - _ROUNDER), _POWER_OF_TWO)


@inline
def exp(x: Singles) -> Singles:
    """e**x. It stops growing at 80."""
    return _power_of_two(minimum(x, 80.0) * (1 / _LN2))


@inline
def log(x: Singles) -> Singles:
    """The logarithm of a number from TINY up."""
    exponent = exponent_field(x) - _EXPONENT_BIAS
    return exponent * _LN2 + horner(significand(x) - 1.5, _LOG_NEAR_ONE)


@inline
def density(x: Singles) -> Singles:
    """φ(x)."""
    return _power_of_two(x * x * (-0.5 / _LN2)) * (1 / _ROOT_TWO_PI)


@inline
def tail(x: Singles) -> Singles:
    """The smaller tail, Φ(-|x|). It is 0 from 12.5 on, since subnormal numbers are slow."""
    x = minimum(abs(x), _NO_DENSITY)
    ratio = horner(x, _TAIL_ABOVE) / horner(x, _TAIL_BELOW)
    return _power_of_two(x * x * (-0.5 / _LN2)) * where(x < 12.5, ratio, 0.0)


@inline
def quantile(below: Singles, above: Singles) -> Singles:
    """Φ⁻¹, given the probabilities on both sides."""
    depth = sqrt(-2.0 * log(maximum(minimum(below, above), TINY)))
    size = depth - horner(depth, _GAP_ABOVE) / horner(depth, _GAP_BELOW)
    return where(below < above, -size, size)
