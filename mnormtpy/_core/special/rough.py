"""The normal distribution to eight digits, at half the cost, for rules that reach five or six.

The arithmetic is in doubles, so the errors are smooth and finite differences keep their meaning.
`tools/fit_rough_normal.py` fits the rational functions.
"""

import math
from collections.abc import Callable

import numpy as np

from mnormtpy._core.compiler.jit import inline
from mnormtpy._core.compiler.lanes import (
    Lanes,
    bits_to_exponent,
    exponent_field,
    horner,
    maximum,
    minimum,
    significand,
    sqrt,
    where,
)
from mnormtpy._core.special.elementary import EXPONENT_BIAS, ROUNDER

ERROR = 3e-8  # near the centre: relative in a tail, and absolute in a quantile
NO_TAIL = 21.0  # beyond, a tail is below 1e-97 and counts as 0

_LN2 = math.log(2)
_LEAST_SHARE = 1e-100


def _fitted(function: Callable[..., np.ndarray], degree: int) -> tuple[float, ...]:
    """The polynomial through a function's values at Chebyshev's extrema in [-1/2, 1/2].

    They include the ends, so the pieces of exp and log join without a jump.
    """
    nodes = 0.5 * np.cos(np.pi * np.arange(degree + 1) / degree)
    return tuple(np.linalg.solve(np.vander(nodes, increasing=True), function(nodes)).tolist())


_POWER_OF_TWO = (1.0, *_fitted(np.exp2, 6)[1:])
_SQUARED_DEPTH = _fitted(lambda x: -2 * np.log(1.5 + x), 9)

# fmt: off
_TAIL_ABOVE = (
    0.5, 0.43599354468895557, 0.18140626894678477, 0.03998453820417612, 0.004012157358614381,
)
_TAIL_BELOW = (
    1.0, 1.669871937726925, 1.1951741204611537, 0.46462183849880934, 0.10023276211266564,
    0.01005687627672678,
)
_GAP_ABOVE = (
    3.2288874376540186, 9.655131467436885, 3.0640273216272553, 0.16101992863336706,
    0.0002973531629409422,
)
_GAP_BELOW = (1.0, 5.7563798740679095, 4.996559853419787, 0.8991297710473987, 0.029609678162392232)
# fmt: on


@inline
def power_of_two(x: Lanes) -> Lanes:
    """2**x, for x above -1000."""
    rounded = x + ROUNDER
    return bits_to_exponent(rounded) * horner(x - (rounded - ROUNDER), _POWER_OF_TWO)


@inline
def tail(x: Lanes) -> Lanes:
    """The smaller tail, Φ(-|x|)."""
    size = minimum(abs(x), NO_TAIL)
    ratio = horner(size, _TAIL_ABOVE) / horner(size, _TAIL_BELOW)
    height = power_of_two(size * size * (-0.5 / _LN2))
    return where(size < NO_TAIL, height * ratio, 0.0)


@inline
def depth(share: Lanes) -> Lanes:
    """√(-2 log share), the first half of a quantile."""
    share = maximum(share, _LEAST_SHARE)
    whole = (exponent_field(share) - EXPONENT_BIAS) * (-2 * _LN2)
    return sqrt(whole + horner(significand(share) - 1.5, _SQUARED_DEPTH))


@inline
def beyond(depth: Lanes) -> Lanes:
    """The x >= 0 whose upper tail has this `depth`."""
    return depth - horner(depth, _GAP_ABOVE) / horner(depth, _GAP_BELOW)
