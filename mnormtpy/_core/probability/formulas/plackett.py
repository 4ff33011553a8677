"""Normal and t box probabilities in up to six dimensions, eight problems at a time.

Plackett's (1954) identity lowers the dimension by two: as the last variable's correlations grow
from 0 to their values, the probability changes by a density at the corners of a pair of
variables, times the probability of the others. Genz (2004) applies it in three dimensions.
Here it recurs, and the path is measured by Fisher's z of the last variable's multiple correlation.
The slabs, the panels and `spread` are those of `bivariate`.

For the t, the density becomes a power, and the others are a t of the same df. Without correlations
they are still dependent, so the recursion ends in `uncorrelated`.
"""

import math

from mnormtpy._core.compiler.jit import inline, inner
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Lanes,
    anywhere,
    as_variable,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    total,
    where,
)
from mnormtpy._core.probability.accuracy import MOST_BY_FORMULA
from mnormtpy._core.probability.formulas.bivariate import (
    FARTHEST_CORNER,
    LEAST_VARIANCE,
    LOWER,
    UPPER,
    corner_of,
    last_rise,
    node,
    pair,
    panel_error,
    remoteness,
    single,
)
from mnormtpy._core.probability.formulas.uncorrelated import Law, uncorrelated
from mnormtpy._core.special.elementary import EPSILON, exp, log1p
from mnormtpy._core.special.normal import NO_DENSITY

# More rows of a slab: each variable's slopes on the pair that is fixed, and 1 over the s.d. left.
_ON_FIRST, _ON_LAST, _SHRINK = range(UPPER + 1, UPPER + 4)
# A slab for each dimension, in which problems wait, and three more for the recursion.
WORK_SHAPE = (MOST_BY_FORMULA + 3, _SHRINK + 1, MOST_BY_FORMULA, WIDTH)

# By dimension. Closer to singular, the panels are so many that a lattice rule is faster.
_LEAST_PIVOT = (0.0, 0.0, 0.0, 0.0, 1e-12, 1e-10, 1e-4)


@inline
def below(level: int) -> int:
    """The slab for the parts of a problem. The first MOST_BY_FORMULA slabs are the callers'."""
    return max(level + 1, MOST_BY_FORMULA)


@inline
def correlation(work: Floats, level: int, i: int, j: int) -> Lanes:
    """The correlation of two different variables."""
    return load(work, (level, max(i, j), min(i, j)))


@inline
def _explained(work: Floats, level: int, d: int) -> tuple[Lanes, Lanes, Lanes]:
    """The share of the last variance that the others explain, the rest, and the least pivot."""
    scratch, explained, least = below(level), splat(0.0), splat(1.0)
    for i in range(d):
        store(work, (scratch, i, i), 1.0)
        for j in range(i):
            store(work, (scratch, i, j), load(work, (level, i, j)))
    for k in range(d - 1):
        pivot = maximum(load(work, (scratch, k, k)), LEAST_VARIANCE)
        least = minimum(least, pivot)
        for i in range(k + 1, d):
            slope = load(work, (scratch, i, k)) / pivot
            for j in range(k + 1, i + 1):
                change = slope * load(work, (scratch, j, k))
                store(work, (scratch, i, j), load(work, (scratch, i, j)) - change)
        explained += load(work, (scratch, d - 1, k)) * load(work, (scratch, d - 1, k)) / pivot
    rest = maximum(load(work, (scratch, d - 1, d - 1)), LEAST_VARIANCE)
    return minimum(explained, 1.0), rest, minimum(least, rest)


@inline
def _condition(work: Floats, level: int, d: int, j: int, share: Lanes, precision: Lanes) -> Lanes:
    """Regress the others on variable j and on the last, whose correlations are `share` of theirs.

    `precision` is that of the last given j. Returns the greatest growth of rounding errors.
    """
    growth = splat(1.0)
    for i in range(d - 2):
        k = i + (i >= j)
        on_first = correlation(work, level, k, j)
        link = share * (load(work, (level, d - 1, k)) - load(work, (level, d - 1, j)) * on_first)
        on_last = link * precision
        shrink = 1.0 / sqrt(maximum(1.0 - on_first * on_first - link * on_last, LEAST_VARIANCE))
        growth = maximum(growth, shrink)
        store(work, (level, _ON_FIRST, i), on_first)
        store(work, (level, _ON_LAST, i), on_last)
        store(work, (level, _SHRINK, i), shrink)
        for m in range(i):
            shared = on_first * load(work, (level, _ON_FIRST, m))
            shared += link * load(work, (level, _ON_LAST, m))
            covariance = load(work, (level, k, m + (m >= j))) - shared
            store(work, (below(level), i, m), covariance * shrink * load(work, (level, _SHRINK, m)))
    return growth


@inline
def _move_limits(work: Floats, level: int, d: int, j: int, first: Lanes, residual: Lanes) -> None:
    """Standardise the others' limits, given variable j and the residual of the last on it."""
    for i in range(d - 2):
        centre = load(work, (level, _ON_FIRST, i)) * first
        centre += load(work, (level, _ON_LAST, i)) * residual
        for side in range(LOWER, UPPER + 1):
            limit = load(work, (level, side, i + (i >= j))) - centre
            store(work, (below(level), side, i), limit * load(work, (level, _SHRINK, i)))


@inline
def _shrink_limits(work: Floats, level: int, d: int, linked: int, scale: Lanes) -> None:
    """For the t: add the unlinked variables to the part, and scale all its limits."""
    for i in range(d - 2):
        for side in range(LOWER, UPPER + 1):
            at = (below(level), side, i) if i < linked - 2 else (level, side, i + 2)
            store(work, (below(level), side, i), load(work, at) * scale)


@inner
def _reduced(
    work: Floats, level: int, d: int, stride: Lanes, spread: bool, linked: int, law: Law | None
) -> tuple[Lanes, Lanes]:
    """The probability of the first d variables of a slab, and a bound on its absolute error.

    Those after the first `linked` are taken to be uncorrelated. The normal has none such, and no
    `law`: Numba then leaves out the code of the t.
    """
    if d == 0:
        return splat(1.0), splat(0.0)
    if law is not None:
        if linked <= 1:
            return uncorrelated(work, level, d, spread, law)
    elif d == 2:
        return pair(work, level, stride, spread)
    elif d == 1:
        return single(work, level, 0)
    last, reach = linked - 1, NO_DENSITY if law is None else FARTHEST_CORNER
    explained, unexplained, least = _explained(work, level, linked)
    feasible = least >= _LEAST_PIVOT[linked]
    if not anywhere(feasible):
        return splat(0.0), splat(math.inf)
    value, error = _reduced(work, level, last if law is None else d, stride, spread, last, law)
    if law is None:
        own, own_error = single(work, level, last)
        value, error = value * own, error * own + abs(value) * (own_error + EPSILON * own)
    multiple, start = sqrt(explained), splat(0.0)
    end = where(feasible, last_rise(multiple, unexplained), 0.0)
    inverse = 1.0 / maximum(multiple, 1e-150)
    while anywhere(start < end):
        span = minimum((1.0 + start) * stride, end - start)
        panel_value = panel_noise = splat(0.0)
        for i in range(1 if spread else WIDTH):
            rise, weight = node(start, span, i, spread)
            ratio = 1.0 / (rise * (rise + 2.0) + 2.0)
            tanh, sech = rise * (rise + 2.0) * ratio, 2.0 * (1.0 + rise) * ratio
            node_value = node_error = splat(0.0)
            for j in range(last):
                direction = load(work, (level, last, j)) * inverse
                across = maximum(1.0 - direction * direction, 0.0)
                precision = 1.0 / (sech * sech + tanh * tanh * across)
                factor = weight * direction * ratio * sech * sqrt(precision)
                growth = precision + _condition(work, level, linked, j, tanh * inverse, precision)
                for corner in range(4):
                    first, second, sign = corner_of(work, level, j, last, corner, reach)
                    if not anywhere(abs(sign) > 0.0):
                        continue
                    residual = second - tanh * direction * first
                    exponent = 0.5 * (first * first + residual * residual * precision)
                    _move_limits(work, level, linked, j, first, residual)
                    if law is not None:
                        excess = minimum(exponent * (2 / law[0]), 1e300)
                        exponent = 0.5 * law[0] * log1p(excess)
                        _shrink_limits(work, level, d, linked, 1.0 / sqrt(1.0 + excess))
                    height = sign * factor * exp(-exponent)
                    if law is None and d == 3:
                        mass, mass_error = single(work, below(level), 0)
                    else:
                        mass, mass_error = _reduced(
                            work, below(level), d - 2, stride, as_variable(False), linked - 2, law
                        )
                    mass_error += EPSILON * abs(mass) * (exponent + growth)
                    node_value += height * mass
                    node_error += where(abs(sign) > 0.0, abs(height) * mass_error, 0.0)
            panel_value += splat(total(node_value)) if spread else node_value
            panel_noise += splat(total(node_error)) if spread else node_error
        value += where(start < end, panel_value * span * (1 / math.pi), 0.0)
        error += where(start < end, panel_noise * span * (1 / math.pi), 0.0)
        start = where(span < end - start, start + span, end)
    distance = remoteness(work, level, d)
    fall = 0.25 * distance * distance
    if law is not None:
        fall = 0.5 * law[0] * log1p(minimum(fall * (2 / law[0]), 1e300))
    return value, where(feasible, error + panel_error(minimum(stride, end)) * exp(-fall), math.inf)


@inline
def probability(
    work: Floats, level: int, d: int, stride: Lanes, spread: bool, law: Law | None
) -> tuple[Lanes, Lanes]:
    """`_reduced` from its start, where all d variables are linked."""
    count = as_variable(d)
    return _reduced(work, as_variable(level), count, stride, as_variable(spread), count, law)
