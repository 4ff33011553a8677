"""Ratios of gamma functions, which keep their digits however large the argument."""

import math

from mnormtpy._core.compiler.jit import inner
from mnormtpy._core.compiler.lanes import horner

_STIRLING_FROM = 15.0
_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)


@inner
def stirling_remainder(x: float) -> float:
    """log Γ(x) - (x - 1/2) log x + x - log √(2π)."""
    if x >= _STIRLING_FROM:
        return horner(1 / (x * x), _STIRLING_SERIES) / x
    return math.lgamma(x) - (x - 0.5) * math.log(x) + x - 0.5 * math.log(2 * math.pi)


@inner
def log_gamma_ratio(x: float, h: float) -> float:
    """log Γ(x + h) - log Γ(x) - h log x, which tends to 0 as x grows."""
    if x == math.inf:
        return 0.0
    if min(x, x + h) < _STIRLING_FROM:
        return math.lgamma(x + h) - math.lgamma(x) - h * math.log(x)
    remainder = stirling_remainder(x + h) - stirling_remainder(x)
    return (x + h - 0.5) * math.log1p(h / x) - h + remainder
