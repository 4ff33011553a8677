"""The standard normal distribution, for a float or for lanes.

The quantile is Wichura's (1988) algorithm AS 241. `tools/fit_mills_ratio.py` fits the rational
function behind the tails.
"""

import math

from mnormtpy._core.compiler.jit import inline
from mnormtpy._core.compiler.lanes import Real, anywhere, maximum, minimum, polynomial, sqrt, where
from mnormtpy._core.special.elementary import TINY, exp, log, log1p

ROOT_TWO_PI = math.sqrt(2 * math.pi)
LOG_ROOT_TWO_PI = math.log(ROOT_TWO_PI)
NO_DENSITY = 38.0  # beyond, the density and the tail are 0
FARTHEST = 1e25  # the rational function overflows soon after

# fmt: off
_TAIL_ABOVE = (
    0.5, 0.8566686311290803, 0.7251955467068202, 0.393035775333386, 0.14980114883105758,
    0.04179790775482926, 0.008641138804870838, 0.0013096492786189172, 0.00013994336859161265,
    9.603449578354717e-06, 3.2643490614182847e-07,
)
_TAIL_BELOW = (
    1.0, 2.5112218230610273, 2.9540562147852105, 2.153418004925464, 1.083641543139686,
    0.3964625277977357, 0.10800647677267411, 0.022009272355627784, 0.0033068761898862637,
    0.00035160425552439124, 2.4072278247097125e-05, 8.182509655616241e-07,
)
CENTRAL_ABOVE = (
    3.3871328727963665, 133.14166789178438, 1971.5909503065513, 13731.69376550946,
    45921.95393154987, 67265.7709270087, 33430.57558358813, 2509.0809287301227,
)
CENTRAL_BELOW = (
    1.0, 42.31333070160091, 687.1870074920579, 5394.196021424751,
    21213.794301586597, 39307.89580009271, 28729.085735721943, 5226.495278852854,
)
OUTER_ABOVE = (
    1.4234371107496835, 4.630337846156546, 5.769497221460691, 3.6478483247632045,
    1.2704582524523684, 0.2417807251774506, 0.022723844989269184, 0.0007745450142783414,
)
OUTER_BELOW = (
    1.0, 2.053191626637759, 1.6763848301838038, 0.6897673349851,
    0.14810397642748008, 0.015198666563616457, 0.0005475938084995345, 1.0507500716444169e-09,
)
FAR_ABOVE = (
    6.657904643501103, 5.463784911164114, 1.7848265399172913, 0.29656057182850487,
    0.026532189526576124, 0.0012426609473880784, 2.7115555687434876e-05, 2.0103343992922881e-07,
)
FAR_BELOW = (
    1.0, 0.599832206555888, 0.1369298809227358, 0.014875361290850615,
    0.0007868691311456133, 1.8463183175100548e-05, 1.421511758316446e-07, 2.0442631033899397e-15,
)
# fmt: on


@inline
def density(x: Real) -> Real:
    """φ(x)."""
    return exp(-0.5 * x * x) * (1 / ROOT_TWO_PI)


@inline
def scaled_tail(x: Real) -> Real:
    """exp(x²/2) Φ(-x), for 0 <= x <= FARTHEST. Beyond, it keeps its last value."""
    x = minimum(x, FARTHEST)
    return polynomial(x, _TAIL_ABOVE) / polynomial(x, _TAIL_BELOW)


@inline
def far_scaled_tail(x: Real) -> Real:
    """`scaled_tail` for any x >= 0."""
    return scaled_tail(x) * minimum(FARTHEST / x, 1.0)


@inline
def tail(x: Real) -> Real:
    """The smaller tail, Φ(-|x|)."""
    return exp(-0.5 * x * x) * scaled_tail(abs(x))


@inline
def cdf(x: Real) -> Real:
    """Φ(x)."""
    smaller = tail(x)
    return where(x > 0.0, 1.0 - smaller, smaller)


@inline
def log_cdf(x: Real) -> Real:
    """log Φ(x), without underflow."""
    scaled, exponent = scaled_tail(abs(x)), -0.5 * x * x
    return where(x > 0.0, log1p(-exp(exponent) * scaled), exponent + log(scaled))


@inline
def interval_tails(lower: Real, upper: Real) -> tuple[Real, Real, Real]:
    """The probabilities below, inside and above an interval, each from the smaller tails."""
    return split_mass(lower, upper, tail(lower), tail(upper))


@inline
def split_mass(lower: Real, upper: Real, first: Real, second: Real) -> tuple[Real, Real, Real]:
    """`interval_tails` for any symmetric law, given the smaller tail at each limit."""
    below = where(lower > 0.0, 1.0 - first, first)
    above = where(upper > 0.0, second, 1.0 - second)
    inside = where(lower > 0.0, first - second, where(upper > 0.0, 1.0 - second, second) - first)
    return below, inside, above


@inline
def quantile(below: Real, above: Real) -> Real:
    """Φ⁻¹, given the probabilities on both sides so that either tail keeps its digits."""
    offset = 0.5 * (below - above)
    inner = 0.180625 - offset * offset
    numerator = abs(offset) * polynomial(inner, CENTRAL_ABOVE)
    denominator = polynomial(inner, CENTRAL_BELOW)
    outer = inner < 0.0
    if anywhere(outer):
        depth = sqrt(-log(maximum(minimum(below, above), TINY)))
        numerator = where(outer, polynomial(depth - 1.6, OUTER_ABOVE), numerator)
        denominator = where(outer, polynomial(depth - 1.6, OUTER_BELOW), denominator)
        far = depth > 5.0
        if anywhere(far):
            numerator = where(far, polynomial(depth - 5.0, FAR_ABOVE), numerator)
            denominator = where(far, polynomial(depth - 5.0, FAR_BELOW), denominator)
    return where(offset < 0.0, -numerator, numerator) / denominator


@inline
def tail_step(start: Real, drop: Real) -> Real:
    """The step h with log Φ(-start - h) = log Φ(-start) - drop, for start >= 5 and drop >= 0.

    It inverts the far tail without underflow, and keeps the digits that start + h would lose.
    """
    scaled = far_scaled_tail(start)
    slope = 1.0 / (ROOT_TWO_PI * scaled)
    step = 2.0 * drop / (slope * (1.0 + sqrt(1.0 + 2.0 * drop / slope / slope)))
    for _ in range(3):
        here = far_scaled_tail(start + step)
        excess = drop - step * (start + 0.5 * step) + log(here / scaled)
        step += excess * here * ROOT_TWO_PI
    return step
