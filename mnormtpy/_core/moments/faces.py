"""Truncated means and covariances from two levels of faces (Galarza et al. 2020, Theorem 3).

For a standard form with correlations R and probability P, let q[i] be the density summed over the
two faces of coordinate i, with signs, and H[i, j] the same over the edges of i and j. Then
E[Z] = R q / P and E[Z Z'] = R + R H R / P. Coordinates without limits cost no integrals.
A t is a mixture of these over its radius r, with weights 1 / r and 1 / r².
"""

import math

from mnormtpy._core.compiler.jit import inline, inner
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Lanes,
    anywhere,
    lane,
    load,
    maximum,
    splat,
    sqrt,
    store,
    total,
    where,
)
from mnormtpy._core.moments.single import Output
from mnormtpy._core.probability.accuracy import (
    MOST_BY_FORMULA,
)
from mnormtpy._core.probability.formulas.bivariate import LEAST_VARIANCE, LOWER, UPPER, panel_stride
from mnormtpy._core.probability.formulas.plackett import correlation, probability
from mnormtpy._core.probability.radius import (
    MOST_NODES,
    is_spent,
    nodes,
    place,
    plan,
    radial_tolerance,
)
from mnormtpy._core.probability.stack import (
    UNIT,
    Stack,
    Standard,
    extent,
    offset,
)
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._core.special.normal import NO_DENSITY, density

_LEAST_MASS = 1e-280  # below, its faces underflow

# The rows of `sums`, after those of H: q, then the totals.
FIRST, TOTALS = MOST_BY_FORMULA, MOST_BY_FORMULA + 1
MASS, SPREAD, MASS_ERROR, FIRST_ERROR, SECOND_ERROR = range(5)


@inner
def face(work: Floats, level: int, d: int, j: int, x: Lanes) -> Lanes:
    """Put the others, given variable j at x, in the next slab. Returns the most that one shrank."""
    growth = splat(1.0)
    for i in range(d - 1):
        k = i + (i >= j)
        slope = correlation(work, level, k, j)
        shrink = 1.0 / sqrt(maximum((1.0 - slope) * (1.0 + slope), LEAST_VARIANCE))
        growth = maximum(growth, shrink)
        store(work, (level + 1, i, i), shrink)
        for end in range(LOWER, UPPER + 1):
            store(work, (level + 1, end, i), (load(work, (level, end, k)) - slope * x) * shrink)
        for m in range(i):
            other = m + (m >= j)
            covariance = load(work, (level, k, other)) - slope * correlation(work, level, other, j)
            store(work, (level + 1, i, m), covariance * shrink * load(work, (level + 1, m, m)))
    return growth


@inline
def _face(work: Floats, level: int, d: int, j: int, side: int) -> tuple[Lanes, Lanes, Lanes]:
    """`face` at a limit. Also returns the limit, and its density with the sign of its side."""
    x = load(work, (level, side, j))
    height = density(x) if side == LOWER else -density(x)
    x = where(abs(x) < NO_DENSITY, x, 0.0)
    return x, height, face(work, level, d, j, x)


@inline
def _add_faces(
    work: Floats,
    k: int,
    finer: float,
    weights: tuple[Lanes, Lanes, Lanes],
    spread: bool,
    sums: Floats,
) -> Lanes:
    """Add the terms of eight radii, whose problems are in the first slab. Returns their masses.

    `weights` are those of the mass, of the first moments and of the second.
    """
    weight, once, twice = weights
    stride = panel_stride(work, 0, k, finer)
    whole, error = probability(work, 0, k, stride, spread, None)
    sums[TOTALS, MASS] += total(weight * whole)
    sums[TOTALS, SPREAD] += total(twice * whole)
    sums[TOTALS, MASS_ERROR] += total(weight * error)
    sums[TOTALS, SECOND_ERROR] += total(twice * (error + EPSILON * abs(whole)))
    for i in range(k):
        for side in range(LOWER, UPPER + 1):
            if not anywhere(abs(load(work, (0, side, i))) < NO_DENSITY):
                continue
            x, height, growth = _face(work, 0, k, i, side)
            mass, error = probability(work, 1, k - 1, stride, spread, None)
            error = abs(height) * (error * growth + EPSILON * (2.0 + x * x) * abs(mass))
            sums[FIRST, i] += total(once * height * mass)
            sums[i, i] += total(twice * x * height * mass)
            sums[TOTALS, FIRST_ERROR] += total(once * error)
            sums[TOTALS, SECOND_ERROR] += total(twice * abs(x) * error)
            for j in range(i):
                for other_side in range(LOWER, UPPER + 1):
                    if not anywhere(abs(load(work, (1, other_side, j))) < NO_DENSITY):
                        continue
                    y, second, more = _face(work, 1, k - 1, j, other_side)
                    second *= twice * height * load(work, (1, j, j))
                    mass, error = probability(work, 2, k - 2, stride, spread, None)
                    error = error * more * more * growth + EPSILON * (
                        2.0 + x * x + y * y + abs(x * y) * growth
                    ) * abs(mass)
                    sums[i, j] += total(second * mass)
                    sums[TOTALS, SECOND_ERROR] += 2 * total(abs(second) * error)
    return whole


@inner
def integrate(
    work: Floats, form: Standard, k: int, df: float, order: int, finer: float, sums: Floats
) -> bool:
    """Fill `sums`, or say that the radius needs too many nodes."""
    for i in range(TOTALS + 1):
        store(sums, i, 0.0)
    if k == 0:
        sums[TOTALS, MASS], sums[TOTALS, SPREAD] = 1.0, 1 / (1 - 2 / df)
        return True
    nearest, farthest = extent(form.limits, k)
    tolerance, normal = radial_tolerance(k, finer), df == math.inf
    rule = (0.0, 0.0, 0.0, 0.0) if normal else plan(df, k, nearest, farthest, tolerance)
    for start in range(0, MOST_NODES if nearest < 1e30 else 0, WIDTH):
        radius, weight = (splat(1.0), splat(1 / WIDTH)) if normal else nodes(rule, df, start)
        place(work, form, k, radius)
        once = weight / radius
        twice = once / radius if order == 2 else once
        mass = _add_faces(work, k, finer, (weight, once, twice), normal, sums)
        if normal:
            return True
        allowed = max(tolerance * sums[TOTALS, SPREAD], sums[TOTALS, SECOND_ERROR])
        # Once all limits are small, the mass no longer grows as the radius shrinks.
        is_small = lane(radius, WIDTH - 2) * farthest < 0.1
        if is_spent(twice * abs(mass) if is_small else twice, allowed):
            sums[TOTALS, MASS_ERROR] += tolerance * sums[TOTALS, MASS]
            sums[TOTALS, SECOND_ERROR] += allowed
            return True
    return False


@inline
def complete(sums: Floats, correlations: Floats, k: int) -> None:
    """Make H of what `integrate` has summed."""
    for i in range(k):
        for j in range(i):
            sums[j, i] = sums[i, j]
            sums[i, i] -= correlations[i, j] * sums[i, j]
            sums[j, j] -= correlations[i, j] * sums[i, j]


@inner
def assemble(
    stack: Stack, row: int, form: Standard, k: int, order: int, sums: Floats, out: Output
) -> float:
    """Write a problem's mean, E[X X'] and covariance. Returns their error."""
    means, seconds, covariances = out
    lower, upper, mean, scale = stack
    limits, correlations, kept = form
    d = scale.shape[1]
    first, mass = offset(scale, d, row), sums[TOTALS, MASS]
    if not mass > _LEAST_MASS:
        return math.inf
    complete(sums, correlations, k)
    for i in range(k):
        sums[FIRST, i] *= limits[UNIT, kept[i]] / mass
    for i in range(k):
        for j in range(k):
            unit = limits[UNIT, kept[i]] * limits[UNIT, kept[j]]
            sums[i, j] = sums[i, j] * unit / mass - sums[FIRST, i] * sums[FIRST, j]
    farthest, narrowest = 0.0, 1.0
    p = seconds.shape[1]
    for a in range(p):
        shift = 0.0
        for i in range(k):
            shift += scale[first + a, kept[i]] * sums[FIRST, i]
            sums[i, WIDTH - 1] = 0.0
            for j in range(k):
                sums[i, WIDTH - 1] += sums[i, j] * scale[first + a, kept[j]]
        low, high = lower[offset(lower, d, row) + a], upper[offset(upper, d, row) + a]
        means[row * p + a] = min(max(mean[offset(mean, d, row) + a] + shift, low), high)
        covariance = 0.0
        for b in range(a + 1):
            covariance = 0.5 * scale[first + a, b] + 0.5 * scale[first + b, a]
            if scale[first + a, a] and scale[first + b, b]:  # a constant's are 0 even then
                covariance *= sums[TOTALS, SPREAD] / mass if order == 2 else math.nan
            for i in range(k):
                covariance += scale[first + b, kept[i]] * sums[i, WIDTH - 1]
            covariances[row * p + a, b] = covariances[row * p + b, a] = covariance
            second = covariance + means[row * p + a] * means[row * p + b]
            seconds[row * p + a, b] = seconds[row * p + b, a] = second
        if scale[first + a, a] == 0:
            continue
        variance = covariance * limits[UNIT, a] * limits[UNIT, a]
        if order == 1:  # a size that the mean's error is measured by
            variance = min(1.0, 0.05 * ((high - low) * limits[UNIT, a]) ** 2)
        if not variance > 0:
            return math.inf
        farthest, narrowest = max(farthest, abs(shift) * limits[UNIT, a]), min(narrowest, variance)
    error = (
        sums[TOTALS, MASS_ERROR] * (narrowest + farthest * farthest) + sums[TOTALS, SECOND_ERROR]
    )
    error += sums[TOTALS, FIRST_ERROR] * (1 + 2 * farthest)
    return error / (mass * narrowest)
