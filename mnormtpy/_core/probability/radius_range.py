"""Which radii of a t matter for a box, from bounds that need only its limits.

The radius is given by t, with log r = t - exp(onset - t). So even steps in t spread out once every
limit times r is small. At radius r, the normal's limits are r START and r STOP, less DRIFT.
"""

import math

from mnormtpy._core.compiler.jit import inline, inner, small_kernel
from mnormtpy._core.compiler.lanes import Floats, local_floats
from mnormtpy._core.probability.radius import log_peak, log_shape
from mnormtpy._core.probability.stack import DRIFT, SIZE, START, STOP

_PROBES, _MOST_ZOOMS = 24, 60  # of the search for the range; the cap only keeps it finite
_DEEPEST, _HIGHEST = 34.0, 30.0  # of t: below the onset, and above 0. Beyond, no df has weight


@inline
def _node(t: float, df: float, onset: float) -> tuple[float, float]:
    """The radius, and the log density of t less its constant."""
    extra = math.exp(onset - t)
    # At the least radius, every limit that matters is as good as 0.
    radius = math.exp(max(t - extra, max(onset - 200, -705.0)))
    return radius, log_shape(t - extra, df) + math.log1p(extra)


@small_kernel
def fill_nodes(t: Floats, df: float, onset: float, radii: Floats, weights: Floats) -> None:
    """The radii at some t, and the log density of t."""
    peak = log_peak(df)
    for i in range(len(t)):
        radii[i], weight = _node(t[i], df, onset)
        weights[i] = peak + weight


@inner
def _height(limits: Floats, t: float, law: tuple[float, float, float, float]) -> float:
    """About the log of a bound on the integrand. No box is likelier than its least likely side."""
    df, onset, order, outside = law
    radius, weight = _node(t, df, onset)
    farthest, nearest, narrowest = 0.0, math.inf, math.inf
    for i in range(limits.shape[1]):
        lower = radius * limits[START, i] - limits[DRIFT, i]
        gap = max(lower, limits[DRIFT, i] - radius * limits[STOP, i])
        farthest, nearest = max(farthest, gap), min(nearest, max(-gap, 0.0))
        narrowest = min(narrowest, limits[SIZE, i])
    weight += log_peak(df) - order * min(math.log(radius), 0.0)
    if outside:
        return weight - 0.5 * min(nearest, 1e150) ** 2 + math.log(limits.shape[1])
    return weight - 0.5 * min(farthest, 1e150) ** 2 + min(math.log(0.4 * narrowest * radius), 0.0)


@small_kernel
def find_onset(limits: Floats, df: float) -> float:
    """A log radius at which every limit is small, and which lies below a narrow law of r."""
    largest = 1.0
    for i in range(limits.shape[1]):
        for side in range(START, STOP + 1):
            size = abs(limits[side, i]) * (1 + abs(limits[DRIFT, i]))
            largest = max(largest, size) if size < math.inf else largest
    return math.log(0.06 / largest) - 0.5 * math.log1p(df)


@small_kernel
def find_range(
    limits: Floats, law: tuple[float, float, float, float], least: float, depth: float
) -> tuple[float, float, float]:
    """The range of t whose `_height` is above both `least` and its peak less `depth`, and the peak.

    `law` holds the df, the onset, a power of 1/r to allow for, and whether the outside is meant.
    """
    low, high, heights, top = law[1] - _DEEPEST, _HIGHEST, local_floats((_PROBES + 1,)), 0.0
    for _ in range(_MOST_ZOOMS):
        step, best = (high - low) / _PROBES, 0
        for i in range(_PROBES + 1):
            heights[i] = _height(limits, low + step * i, law)
            best = i if heights[i] > heights[best] else best
        first, last, bar, top = best, best, max(least, heights[best] - depth), low + step * best
        for i in range(_PROBES + 1):
            if heights[i] >= bar:
                first, last = min(first, i), max(last, i)
        low, high = low + step * max(first - 1, 0), low + step * min(last + 1, _PROBES)
        if last - first >= _PROBES // 2:
            break
    return low, high, top
