"""A normal on an interval, by Geweke's (1991) choice among four rejection samplers.

The paper is in Computing Science and Statistics 23, 571-578, and the thresholds are its t1 to t4.
"""

import math

from mnormtpy._core.compiler.jit import unfused_inline, unfused_inner, unfused_kernel
from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.sampling.gamma import next_exponential
from mnormtpy._core.sampling.normal import next_normal
from mnormtpy._core.sampling.twister import State, next_uniform, pick

_THIN_DENSITY, _FLAT_RATIO, _HALF_NORMAL_TO, _NORMAL_TO = 0.15, 2.18, 0.725, 0.45
_WIDE_FROM = math.sqrt(-2 * math.log(_THIN_DENSITY * math.sqrt(2 * math.pi)))
_FLAT_DROP = math.log(_FLAT_RATIO)
# Beyond, the density underflows, and R proposes exponentials however seldom they fit.
_NO_DENSITY_FROM = 38.5683
_LEAST_SHARE = 1e-3  # of such proposals that must fit, for us to follow R


@unfused_inline
def _by_normals(state: State, low: float, high: float, is_folded: bool) -> float:
    while True:
        z = next_normal(state)
        z = abs(z) if is_folded else z
        if low <= z <= high:
            return z


@unfused_inline
def _step_by_uniforms(state: State, low: float, width: float) -> float:
    nearest = max(-low, 0.0)  # the step to the highest density
    while True:
        step = width * next_uniform(state)
        if next_uniform(state) <= math.exp((nearest - step) * (low + 0.5 * (nearest + step))):
            return step


@unfused_inline
def _step_by_exponentials(state: State, low: float, width: float) -> float:
    while True:
        step = 1.0 / low * next_exponential(state)
        if next_uniform(state) <= math.exp(-0.5 * step * step) and step <= width:
            return step


@unfused_inline
def _apart(x: float, y: float, sd: float) -> float:
    """(x - y) / sd, also where the difference overflows."""
    return (x - y) / sd if abs(x - y) < math.inf else (0.5 * x - 0.5 * y) / sd * 2.0


@unfused_inner
def _upwards(state: State, a: float, b: float, mean: float, sd: float) -> float:
    """A draw where a is finite or there is no limit, and b is not below the mean.

    Steps are taken from a, so that a remote mean costs no digits.
    """
    low, high, width = _apart(a, mean, sd), _apart(b, mean, sd), _apart(b, a, sd)
    if low == math.inf:
        return a
    if b == math.inf:
        is_flat, is_near = False, low < _NORMAL_TO
    elif low <= 0:
        is_flat, is_near = max(-low, high) < _WIDE_FROM, True
    else:
        most = _FLAT_DROP if low < _NO_DENSITY_FROM else _LEAST_SHARE
        is_flat, is_near = width * (low + 0.5 * width) <= most, low < _HALF_NORMAL_TO
    if is_flat:
        return a + sd * _step_by_uniforms(state, low, width)
    if is_near:
        return mean + sd * _by_normals(state, low, high, low > 0 and b < math.inf)
    return a + sd * _step_by_exponentials(state, low, width)


@unfused_kernel
def fill_truncated(
    state: State, out: Floats, lowers: Floats, uppers: Floats, means: Floats, sds: Floats
) -> None:
    """Fill `out` with draws between their limits. A constant takes no random number."""
    for i in range(len(out)):
        a, b, mean, sd = pick(lowers, i), pick(uppers, i), pick(means, i), pick(sds, i)
        if sd == 0 or a == b:
            x = mean
        elif b < mean or (a == -math.inf and b < math.inf):
            x = -_upwards(state, -b, -a, -mean, sd)
        else:
            x = _upwards(state, a, b, mean, sd)
        out[i] = min(max(x, a), b)
