"""Quantiles of a normal on an interval, with their digits in any tail and at any width."""

from mnormtpy._core.jit import inline, inner
from mnormtpy._core.lanes import Lanes, anywhere, maximum, minimum, splat, where
from mnormtpy._core.special.elementary import EPSILON, TINY, expm1, log, log1p
from mnormtpy._core.special.normal import interval_tails, quantile, scaled_tail, tail_step

# All in standard deviations. Narrower or more remote than these, the log density is a line.
_NARROW, _REMOTE = 1e-5, 1e8
_FAR = 20.0
_WHOLE_TAIL = 100.0  # a width that holds all of a far tail


@inner
def _depth(near: Lanes, width: Lanes, share: Lanes) -> Lanes:
    """How far beyond `near` a `share` of the mass ends, on a far or narrow interval."""
    width = minimum(maximum(width, TINY), _WHOLE_TAIL)
    is_linear = (width < _NARROW) | (near > _REMOTE)
    slope = maximum(near + 0.5 * minimum(width, _NARROW), EPSILON / width)
    curved = width * (near + 0.5 * width) - log(scaled_tail(near + width) / scaled_tail(near))
    whole_drop = where(is_linear, slope * width, curved)
    drop = -log1p(minimum(share, 1.0 - 0.5 * EPSILON) * expm1(-whole_drop))
    return where(is_linear, drop / slope, tail_step(near, drop))


@inline
def truncated_quantile(u: Lanes, centre: Lanes, sd: float, lower: float, upper: float) -> Lanes:
    """The u-quantile of N(centre, sd²) on an interval. Rounding may leave it just outside."""
    low, high = (lower - centre) * (1.0 / sd), (upper - centre) * (1.0 / sd)
    below, inside, above = interval_tails(low, high)
    x = centre + sd * quantile(below + u * inside, above + (1.0 - u) * inside)
    near, width = maximum(low, -high), (upper - lower) / sd
    is_extreme = (near > _FAR) | (splat(width) < _NARROW)
    if anywhere(is_extreme):
        # Measured from the nearer limit, as the distance from the centre would swamp the draw.
        upwards = low > -high
        depth = sd * _depth(near, splat(width), where(upwards, u, 1.0 - u))
        x = where(is_extreme, where(upwards, lower + depth, upper - depth), x)
    return x
