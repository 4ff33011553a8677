"""Where the mass of a box lies, and so the order of its variables and the weights of their rules.

Expectation propagation (Minka 2001) replaces each interval by a normal factor. A variable's rule is
weighted by its law given those before it, times the factors of those after it.
"""

import math
from typing import NamedTuple

from mnormtpy._core.compiler.jit import inline, inner
from mnormtpy._core.compiler.lanes import Floats, Ints, lane, local_floats, splat
from mnormtpy._core.probability.stack import SIZE, START, STOP, Standard
from mnormtpy._core.special.interval import mass_and_moments

# More rows of `limits`. A variable has the factor exp(LEAN x - PRECISION x²/2), and about the mean
# ORIGIN and the s.d. SPREAD. Without that factor, its interval would lie NEAR so many s.d. and be
# so WIDE. Its rule needs a DENSITY of nodes for each e-fold of accuracy.
PRECISION, LEAN, ORIGIN, SPREAD, NEAR, WIDE, DENSITY, PLAN_ROWS = range(SIZE + 1, SIZE + 9)

LEAST_PIVOT = 1e-9  # a conditional variance. Closer to singular, the inverse has too few digits
_LEAST_SHARE = 1e-7  # of its variance that an interval leaves: less would tell the others no more
_MOST_SWEEPS, _SETTLED = 40, 0.2  # the change in a mean, in standard deviations
_SHARE = 0.8  # of the factors' precision: a weight is better too wide than too narrow


class Plan(NamedTuple):
    """Variable order[i] is row i of `factor` times innovations, and has column i of `limits`.

    The weight for innovation i has the precision ahead[i, i], and the mean ahead[i, k] less the
    others of that row times the earlier innovations.
    """

    order: Ints
    limits: Floats
    factor: Floats
    inverse: Floats  # of the correlations
    ahead: Floats


@inner
def _eliminate(matrix: Floats, k: int, pivot: int) -> None:
    """Gauss and Jordan's step on k rows. All k steps give the inverse, negated."""
    inverse = 1 / matrix[pivot, pivot]
    for i in range(k):
        slope = matrix[i, pivot] * inverse
        for j in range(matrix.shape[1] if i != pivot else 0):
            matrix[i, j] -= slope * matrix[pivot, j] if j != pivot else 0.0
    for j in range(matrix.shape[1]):
        matrix[pivot, j] *= inverse
    for i in range(k):
        matrix[i, pivot] = matrix[i, pivot] * inverse if i != pivot else -inverse


@inner
def _propagate(plan: Plan) -> None:
    """Fit each factor in turn to its variable's truncated law, given the other factors."""
    limits, k = plan.limits, len(plan.order)
    system = local_floats((k, k + 1))
    for _ in range(_MOST_SWEEPS):
        is_settled = True
        for i in range(k):
            for a in range(k):
                for b in range(k):
                    system[a, b] = plan.inverse[a, b]
                system[a, a] += limits[PRECISION, a] if a != i else 0.0
                system[a, k] = limits[LEAN, a] if a != i else 0.0
            for a in range(k):
                if a != i:
                    _eliminate(system, k, a)
            sd, centre = 1 / math.sqrt(system[i, i]), system[i, k] / system[i, i]
            lower, upper = (limits[START, i] - centre) / sd, (limits[STOP, i] - centre) / sd
            limits[NEAR, i], limits[WIDE, i] = max(lower, -upper), limits[SIZE, i] / sd
            found = mass_and_moments(splat(lower), splat(upper), splat(limits[WIDE, i]), True)
            shift, share = lane(found[2], 0), min(lane(found[3], 0), 1.0)
            mean, limits[SPREAD, i] = centre + sd * shift, sd * math.sqrt(share)
            is_settled = is_settled and abs(mean - limits[ORIGIN, i]) < _SETTLED * limits[SPREAD, i]
            limits[PRECISION, i] = (1 / max(share, _LEAST_SHARE) - 1) * system[i, i]
            limits[ORIGIN, i], limits[LEAN, i] = mean, limits[PRECISION, i] * mean + shift / sd
        if is_settled:
            return


@inline
def _roughness(limits: Floats, left: Floats, i: int, first: int) -> float:
    """How far, squared, a variable's spread moves the limits of those from `first` on.

    That is in their own standard deviations, given it. A limit counts less if it is seldom reached.
    So it does if it presses hard, or is narrow, since then a normal factor stands in for it well.
    """
    result, variance = 0.0, min(limits[SPREAD, i] * limits[SPREAD, i], left[i, i])
    for j in range(first, len(left)):
        slope, near = left[j, i] / left[i, i], limits[NEAR, j]
        weight = 1 / (1 + near) if near > 0 else math.exp(-near * near / 16)
        weight *= min(0.5 * limits[WIDE, j], 1.0)
        if j != i:
            result += weight * slope * slope * variance / (left[j, j] - slope * left[j, i])
    return result


@inline
def _swap(matrix: Floats, a: int, b: int, has_rows: bool) -> None:
    for row in range(len(matrix)):
        matrix[row, a], matrix[row, b] = matrix[row, b], matrix[row, a]
    for column in range(matrix.shape[1] if has_rows else 0):
        matrix[a, column], matrix[b, column] = matrix[b, column], matrix[a, column]


@inline
def _arrange(plan: Plan) -> None:
    """Cholesky's method in place. The variable that leaves the smoothest integrand comes next."""
    order, limits, factor, inverse, _ = plan
    k = len(order)
    for i in range(k):
        best, least = i, math.inf
        for j in range(i, k):
            roughness = _roughness(limits, factor, j, i)
            if roughness < least * 0.987:  # so that rounding decides no tie
                best, least = j, roughness
        order[i], order[best] = order[best], order[i]
        _swap(limits, i, best, False)
        _swap(factor, i, best, True)
        _swap(inverse, i, best, True)
        # Hermite's rule errs by about (b² / (2 + b²))**n on Φ(b x).
        limits[DENSITY, i], sd = 1 / math.log1p(2 / least), math.sqrt(factor[i, i])
        for j in range(i, k):
            factor[i, j], factor[j, i] = 0.0, factor[j, i] / sd
        for a in range(i + 1, k):
            for b in range(i + 1, k):
                factor[a, b] -= factor[a, i] * factor[b, i]


@inner
def look_ahead(plan: Plan, form: Standard, radius: float) -> None:
    """Fit an arranged plan to the limits times a radius. The factors that it has are a start."""
    order, limits, factor, _, ahead = plan
    k = len(order)
    for i in range(k):
        for row in range(SIZE + 1):
            limits[row, i] = form.limits[row, order[i]] * radius
        for j in range(k + 1):
            ahead[i, j] = 0.0
    _propagate(plan)
    own = local_floats((k + 1,))
    for i in range(k - 1, -1, -1):
        precision = _SHARE * limits[PRECISION, i]
        lean = limits[LEAN, i] - (limits[PRECISION, i] - precision) * limits[ORIGIN, i]
        for j in range(k + 1):
            own[j] = ahead[i, j]
        for a in range(i + 1):
            ahead[a, k] += lean * factor[i, a]
            for b in range(a + 1):
                ahead[a, b] += precision * factor[i, a] * factor[i, b]
        for a in range(i):
            slope = ahead[i, a] / (1 + ahead[i, i])
            ahead[a, k] -= slope * ahead[i, k]
            for b in range(a + 1):
                ahead[a, b] -= slope * ahead[i, b]
        for j in range(k + 1):
            ahead[i, j] = own[j] / (1 + own[i]) if j != i else 1 + own[i]


@inner
def make(plan: Plan, form: Standard, radius: float) -> bool:
    """Arrange the variables for the limits times a radius, unless their matrix is singular."""
    order, limits, factor, inverse, _ = plan
    k = len(order)
    for i in range(k):
        order[i] = i
        for row in range(PLAN_ROWS):
            limits[row, i] = form.limits[row, i] * radius if row <= SIZE else 0.0
        for j in range(k):
            factor[i, j] = 1.0 if i == j else form.correlation[max(i, j), min(i, j)]
            inverse[i, j] = -factor[i, j]
    for i in range(k):
        if not -inverse[i, i] > LEAST_PIVOT:
            return False
        _eliminate(inverse, k, i)
    _propagate(plan)
    _arrange(plan)
    return True
