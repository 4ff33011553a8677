"""The normal tail and quantile to about eight digits, for rules that reach only five.

They take half the operations of those in `normal`. `tools/fit_rough_normal.py` fits them.
"""

import math

from mnormtpy._core.compiler.jit import inline
from mnormtpy._core.compiler.lanes import Lanes, horner, maximum, minimum, sqrt, where
from mnormtpy._core.special.elementary import TINY, exp_by_series, log_by_series
from mnormtpy._core.special.normal import NO_DENSITY

ERROR = 1e-7  # relative, in the mass of an interval

_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(1, 8))
_ATANH_SERIES = tuple(2 / k for k in range(3, 11, 2))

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
def rough_tail(x: Lanes) -> Lanes:
    """The smaller tail, Φ(-|x|)."""
    x = minimum(abs(x), NO_DENSITY)
    return exp_by_series(-0.5 * x * x, _EXP_SERIES) * (
        horner(x, _TAIL_ABOVE) / horner(x, _TAIL_BELOW)
    )


@inline
def rough_quantile(below: Lanes, above: Lanes) -> Lanes:
    """Φ⁻¹, given the probabilities on both sides."""
    depth = sqrt(-2.0 * log_by_series(maximum(minimum(below, above), TINY), _ATANH_SERIES))
    size = depth - horner(depth, _GAP_ABOVE) / horner(depth, _GAP_BELOW)
    return where(below < above, -size, size)
