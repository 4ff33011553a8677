"""The mean and covariance when one coordinate has limits, however remote or narrow they are."""

import math

from mnormtpy._core.compiler.jit import inline, inner
from mnormtpy._core.compiler.lanes import WIDTH, Floats, lane, load, splat, total
from mnormtpy._core.probability.radius import MOST_NODES, is_spent, nodes, plan
from mnormtpy._core.probability.stack import (
    SIZE,
    START,
    STOP,
    UNIT,
    Stack,
    Standard,
    extent,
    offset,
)
from mnormtpy._core.special.elementary import EPSILON, exp
from mnormtpy._core.special.interval import log_mass, summary
from mnormtpy._core.special.normal import LOG_ROOT_TWO_PI
from mnormtpy._core.special.quadrature import gauss_legendre

# The means, E[X X'] and covariances of the first p coordinates of each problem, flat like a stack.
Output = tuple[Floats, Floats, Floats]

_RULE = gauss_legendre(4 * WIDTH)
_TOLERANCE, _FARTHEST = 1e-14, 1e30


@inline
def _from_the_edge(near: float, width: float) -> tuple[float, float, float]:
    """For a normal beyond 0: the log mass, the mean's depth in the interval, and the variance."""
    reach = min(width, 90 / (near + math.sqrt(near * near + 90)))  # to a density of e**-45
    mass = first = second = splat(0.0)
    for at in range(0, _RULE.shape[1], WIDTH):
        t = load(_RULE, (0, at))
        weight = load(_RULE, (1, at)) * exp(-reach * t * (near + 0.5 * reach * t))
        mass, first, second = mass + weight, first + weight * t, second + weight * t * t
    share, value = total(first) / total(mass), math.log(total(mass) * reach) - 0.5 * near * near
    return (
        value - LOG_ROOT_TWO_PI,
        reach * share,
        reach * reach * (total(second) / total(mass) - share * share),
    )


@inline
def _integrate(limits: Floats, df: float) -> tuple[float, float, float, float]:
    """The log mass, the mean's distance from the point nearest 0, the variance, and E[1/r²]."""
    (near, farthest), normal = extent(limits, 1), df == math.inf
    if normal and 0 < near < _FARTHEST:
        value, depth, variance = _from_the_edge(near, limits[SIZE, 0])
        return value, depth if limits[START, 0] > 0 else -depth, variance, 1.0
    rule = (0.0, 0.0, 0.0, 0.0) if normal else plan(df, 1, near, farthest, _TOLERANCE)
    mass = first = second = spread = 0.0
    for start in range(0, MOST_NODES if near < _FARTHEST else 0, WIDTH):
        radius, weight = (splat(1.0), splat(1.0)) if normal else nodes(rule, df, start)
        lower, upper = radius * limits[START, 0], radius * limits[STOP, 0]
        mean, depths, variances = summary(lower, upper, radius * limits[SIZE, 0])
        logs = log_mass(lower, upper, radius * limits[SIZE, 0])
        away = (mean if near == 0 else depths if limits[START, 0] > 0 else -depths) / radius
        if normal:
            return lane(logs, 0), lane(away, 0), lane(variances, 0), 1.0
        twice = weight / radius / radius
        weight, bound = (
            weight * exp(logs),
            twice * exp(logs) if lane(radius, 0) * farthest < 0.1 else twice,
        )
        mass, first = mass + total(weight), first + total(weight * away)
        second += total(weight * (away * away + variances / radius / radius))
        spread += total(weight / radius / radius)
        if mass > 1e-280 and is_spent(bound, _TOLERANCE * spread):
            return math.log(mass), first / mass, second / mass - (first / mass) ** 2, spread / mass
    return 0.0, 0.0, math.nan, 0.0


@inner
def fill_single(
    stack: Stack, row: int, form: Standard, df: float, out: Output
) -> tuple[float, float]:
    """Write the moments of a row that has been read. Returns its log mass, and their error."""
    (lower, upper, mean, scale), (means, seconds, covariances) = stack, out
    value, away, variance, spread = _integrate(form.limits, df)
    d, p, j = scale.shape[1], seconds.shape[1], form.kept[0]
    own, centre, sd = (
        scale[offset(scale, d, row) :],
        mean[offset(mean, d, row) :],
        1 / form.limits[UNIT, j],
    )
    edge = min(max(centre[j], lower[offset(lower, d, row) + j]), upper[offset(upper, d, row) + j])
    variance *= own[j, j]
    if not 1e-290 < variance < math.inf:
        return 0.0, math.inf
    for a in range(p):
        slope, at = own[a, j] / own[j, j], row * p + a
        means[at] = (
            edge + sd * away if a == j else centre[a] + slope * (edge - centre[j] + sd * away)
        )
        for b in range(a + 1):
            rest = 0.0 if j in (a, b) else 0.5 * own[a, b] + 0.5 * own[b, a] - slope * own[b, j]
            covariance = spread * rest + slope * (own[b, j] / own[j, j] * variance)
            covariances[at, b] = covariances[row * p + b, a] = covariance
            seconds[at, b] = seconds[row * p + b, a] = covariance + means[at] * means[row * p + b]
    return min(value, 0.0), 1e3 * EPSILON if df == math.inf else 1e3 * _TOLERANCE
