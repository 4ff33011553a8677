"""The standard normal on an interval, however remote or narrow.

An interval's `width` is passed beside its limits, since their difference may have lost digits.
`near` is the distance from 0 to the nearer limit, negative if the interval holds 0.
"""

import math

from mnormtpy._core.compiler.jit import inline, inner
from mnormtpy._core.compiler.lanes import (
    Lanes,
    Real,
    anywhere,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)
from mnormtpy._core.special.elementary import TINY, exp, log, log1p
from mnormtpy._core.special.normal import (
    NO_DENSITY,
    ROOT_TWO_PI,
    density,
    far_scaled_tail,
    quantile,
    split_mass,
    tail,
    tail_step,
)
from mnormtpy._core.special.quadrature import gauss_legendre

_NARROW = 0.02  # the change in log density below which a series replaces a difference of tails
_REMOTE = 12.0  # eight masses this far out can still be multiplied
_RULE = gauss_legendre(28)


@inline
def tails(lower: Real, upper: Real) -> tuple[Real, Real]:
    """The smaller tail at each limit. Infinite limits cost nothing."""
    first = second = where(lower < upper, 0.0, 0.0)
    if anywhere(abs(lower) < NO_DENSITY):
        first = tail(lower)
    if anywhere(abs(upper) < NO_DENSITY):
        second = tail(upper)
    return first, second


@inline
def _narrow_area(near: Real, width: Real) -> Real:
    """The integral of exp(-near t - t²/2) from 0 to `width`, by Hermite's series."""
    half = 0.5 * width
    slope, curve = (near + half) * half * (near + half) * half, half * half
    series = (slope - curve) * (1 / 6) + (slope * (slope - 6 * curve) + 3 * curve * curve) / 120
    return width * exp(-half * (near + 0.5 * half)) * (1.0 + series)


@inline
def _tail_beyond(near: Real, width: Real) -> Real:
    """The tail beyond the farther limit, times exp(near²/2)."""
    return exp(-width * (near + 0.5 * width)) * far_scaled_tail(near + width)


@inner
def log_mass(lower: Lanes, upper: Lanes, width: Lanes) -> Lanes:
    """The log probability of an interval."""
    near = maximum(lower, -upper)
    narrow = width * (1.0 + abs(near)) < _NARROW
    scaled = far_scaled_tail(abs(near)) - _tail_beyond(abs(near), width)
    if anywhere(narrow):
        scaled = where(narrow, _narrow_area(near, width) * (1 / ROOT_TWO_PI), scaled)
    first, second = tails(lower, upper)
    remote = log(maximum(scaled, TINY)) - 0.5 * near * near
    return where(narrow | (near > 0.0), remote, log1p(-first - second))


@inner
def summary(lower: Lanes, upper: Lanes, width: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The mean, its distance from the nearer limit, and the variance."""
    near = maximum(lower, -upper)
    start, stop = maximum(near, -NO_DENSITY), minimum(maximum(upper, -lower), NO_DENSITY)
    mass = split_mass(start, stop, tail(start), tail(stop))[1]
    first, second = density(start) / mass, density(stop) / mass
    mean = first - second
    depth, variance = mean - near, 1.0 + (start - mean) * first - (stop - mean) * second
    cancels = (near > 4.0) | (width < 0.5)
    if anywhere(cancels):
        reach = minimum(
            width, 90.0 / (near + minimum(sqrt(near * near + 90.0), abs(near) + 10.0))
        )  # to a density of e**-45
        mass = moment = square = splat(0.0)
        for i in range(_RULE.shape[1]):
            t = _RULE[0, i]
            weight = _RULE[1, i] * exp(-reach * t * (near + 0.5 * reach * t))
            mass, moment, square = mass + weight, moment + weight * t, square + weight * t * t
        share = moment / mass
        mean = where(cancels, near + reach * share, mean)
        depth = where(cancels, reach * share, depth)
        variance = where(cancels, reach * reach * (square / mass - share * share), variance)
    return where(lower >= -upper, mean, -mean), depth, variance


@inline
def mass_and_moments(lower: Lanes, upper: Lanes, width: Lanes, wanted: bool) -> tuple[Lanes, ...]:
    """A factor and an exponent for the mass of an interval, and if `wanted` a mean and variance."""
    near, zero = maximum(lower, -upper), splat(0.0)
    mean = variance = zero
    if anywhere((near > 25.0) | (width < (0.1 if wanted else 1e-4))):
        if wanted:
            mean, _, variance = summary(lower, upper, width)
        return splat(1.0), log_mass(lower, upper, width), mean, variance
    first, second = tails(lower, upper)
    mass = split_mass(lower, upper, first, second)[1]
    if wanted:
        lower, upper = maximum(lower, -NO_DENSITY), minimum(upper, NO_DENSITY)
        first = density(lower) / mass if anywhere(lower > -NO_DENSITY) else zero
        second = density(upper) / mass if anywhere(upper < NO_DENSITY) else zero
        mean = first - second
        variance = 1.0 + (lower - mean) * first - (upper - mean) * second
    return mass, zero, mean, variance


@inner
def _extreme_draw(near: Lanes, width: Lanes, inward: Lanes, rest: Lanes) -> tuple[Lanes, Lanes]:
    """The step from the nearer limit that encloses the fraction `inward`, and the scaled mass."""
    narrow = width * (1.0 + abs(near)) < _NARROW
    step = mass = splat(0.0)
    if anywhere(near > _REMOTE):
        start = maximum(near, _REMOTE)
        whole, beyond = far_scaled_tail(start), _tail_beyond(start, width)
        step = tail_step(start, -log(maximum(rest + inward * beyond / whole, TINY)))
        mass = whole - beyond
    if anywhere(narrow):
        area, guess = _narrow_area(near, width), inward * width
        for _ in range(2):
            guess -= (_narrow_area(near, guess) - inward * area) * exp(guess * (near + 0.5 * guess))
        step, mass = where(narrow, guess, step), where(narrow, area * (1 / ROOT_TWO_PI), mass)
    return step, mass


@inline
def draw_given_tails(
    mean: Lanes,
    centre: Lanes,
    limits: tuple[Lanes, Lanes, Lanes],
    smaller: tuple[Lanes, Lanes],
    fractions: tuple[Lanes, Lanes],
    wanted: bool,
) -> tuple[Lanes, Lanes, Lanes]:
    """The rest of `draw`, after `tails`."""
    (lower, upper, width), (first, second), (below, above) = limits, smaller, fractions
    start, stop = mean + (lower - centre), mean + (upper - centre)
    left, factor, right = split_mass(start, stop, first, second)
    x, exponent = centre, 0.5 * mean * mean
    if wanted:
        left, right = left + below * factor, right + above * factor
        x += quantile(left, right) - mean
    near = maximum(start, -stop)
    extreme = (near > _REMOTE) | (width * (1.0 + abs(near)) < _NARROW)
    if anywhere(extreme):
        rising = start >= -stop
        inward, rest = where(rising, below, above), where(rising, above, below)
        step, mass = _extreme_draw(near, width, inward, rest)
        edge = where(rising, lower, upper)
        x = where(extreme, edge + where(rising, step, -step), x)
        fall = (edge - centre) * (mean + 0.5 * (edge - centre))
        exponent = where(extreme, where(mass > TINY, log(mass) - fall, -math.inf), exponent)
        factor = where(extreme, 1.0, factor)
    return minimum(maximum(x, lower), upper), factor, exponent


@inline
def draw(
    mean: Lanes,
    centre: Lanes,
    limits: tuple[Lanes, Lanes, Lanes],
    below: Lanes,
    above: Lanes,
    wanted: bool,
) -> tuple[Lanes, Lanes, Lanes]:
    """Invert the cdf of x within `limits`, where mean + x - centre is standard normal.

    `limits` is lower, upper and width. `below` and `above` are the fractions on either side of x,
    which is found only if `wanted`. Returns x, then a factor and an exponent such that the mass is
    factor * exp(exponent - mean²/2). Keeping `mean` apart saves the digits of a remote interval.
    """
    smaller = tails(mean + (limits[0] - centre), mean + (limits[1] - centre))
    return draw_given_tails(mean, centre, limits, smaller, (below, above), wanted)
