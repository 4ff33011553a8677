"""Genz's (1992) separation of variables, in the form that mnormt integrates.

Step i of the t uses df + i degrees of freedom, through `tables[i]`. Each function is made
for the normal or for the t, so that a call compiles only its own.
"""

import math
from collections.abc import Callable

from numpy import uint64

from mnormtpy._core.compiler.jit import inline, inner
from mnormtpy._core.compiler.lanes import WIDTH, Floats, Ints, Real, load, splat, sqrt, store
from mnormtpy._core.probability.stack import START, STOP, Standard
from mnormtpy._core.special.fitted_student import quantile as student_quantile
from mnormtpy._core.special.fitted_student import tails as student_tails
from mnormtpy._core.special.gamma import log_gamma_ratio
from mnormtpy._core.special.interval import tails
from mnormtpy._core.special.normal import density, quantile, split_mass

# The rows of a point's state. Its drawn coordinates follow.
PRODUCT, _BELOW, _INSIDE, _ABOVE, _SPREAD, DRAWN = range(6)

_LEAST_PIVOT = 1e-10  # a smaller conditional variance marks the matrix as singular
# Fits start where all limits are equal, and R's order would jump there. So for the first variable,
# the gap that a finite difference makes still counts as a tie. That of rounding decides, as in R.
_ROUNDING, _TIE = 1e-14, 7e-7


@inline
def _normal_centre(lower: float, upper: float, mass: float) -> float:
    if mass > 1e-8:
        return (density(lower) - density(upper)) / mass
    return upper if lower == -math.inf else lower if upper == math.inf else 0.5 * (lower + upper)


@inline
def _student_centre(lower: float, upper: float, mass: float, df: float) -> float:
    if df == 1 or not mass > 0:
        return 0.0
    first = math.exp(-0.5 * (df - 1) * math.log1p(lower * lower / df))
    second = math.exp(-0.5 * (df - 1) * math.log1p(upper * upper / df))
    constant = math.exp(log_gamma_ratio(0.5 * df, 0.5)) * math.sqrt(0.5 * df / math.pi)
    return constant * df / (df - 1) * (first - second) / mass


@inline
def swap_variables(matrix: Floats, limits: Floats, k: int, i: int, j: int) -> None:
    """Exchange variables i <= j of a lower triangle, and of the first three rows of `limits`."""
    for row in range(3):
        limits[row, i], limits[row, j] = limits[row, j], limits[row, i]
    for m in range(i):
        matrix[i, m], matrix[j, m] = matrix[j, m], matrix[i, m]
    for m in range(i + 1, j):
        matrix[m, i], matrix[j, m] = matrix[j, m], matrix[m, i]
    for m in range(j + 1, k):
        matrix[m, i], matrix[m, j] = matrix[m, j], matrix[m, i]


def separation(student: bool) -> tuple[Callable[..., bool], Callable[..., None]]:
    """The functions `order` and `evaluate`."""

    @inline
    def masses(lower: Real, upper: Real, table: Floats) -> tuple[Real, Real, Real]:
        if student:
            first, second = student_tails(lower, upper, table)
        else:
            first, second = tails(lower, upper)
        return split_mass(lower, upper, first, second)

    @inner
    def order(form: Standard, k: int, df: float, tables: Floats, centres: Floats) -> bool:
        """Make `form` its unit Cholesky factor, least likely variable first. False if singular."""
        limits, factor, _ = form
        spread, ties = 1.0, 2 if df == 1 else 1  # a Cauchy variable has no mean to break the next
        for i in range(k):
            best, least, pivot, start, stop = i, math.inf, 1.0, 0.0, 0.0
            for j in range(i, k):
                variance, centre = 1.0, 0.0
                for m in range(i):
                    variance -= factor[j, m] * factor[j, m]
                    centre += factor[j, m] * centres[m]
                if not variance > _LEAST_PIVOT:
                    return False
                sd = math.sqrt(variance)
                lower = spread * (limits[START, j] - centre) / sd
                upper = spread * (limits[STOP, j] - centre) / sd
                mass = masses(lower, upper, tables[j])[1]
                if min(abs(lower), abs(upper)) == 0 and upper - lower == math.inf:
                    mass = 0.5  # exactly, as in R: the t's tables would break the tie
                is_tie = i < ties and _ROUNDING * mass < mass - least < _TIE * min(mass, 1 - mass)
                if mass <= least or is_tie:
                    best, least, pivot, start, stop = j, mass, sd, lower, upper
            swap_variables(factor, limits, k, i, best)
            for j in range(i + 1, k):
                for m in range(i):
                    factor[j, i] -= factor[j, m] * factor[i, m]
                factor[j, i] /= pivot
            if student:
                centre = _student_centre(start, stop, least, df + i)
                centres[i] = centre / spread
                spread /= math.sqrt(1 + (centre * centre - 1) / (df + i + 1))
            else:
                centres[i] = _normal_centre(start, stop, least)
            for m in range(i):
                factor[i, m] /= pivot
            limits[START, i] /= pivot
            limits[STOP, i] /= pivot
        return True

    @inner
    def evaluate(
        form: Standard,
        df: float,
        tables: Floats,
        box: Floats,
        tree: tuple[Floats, Ints, Ints],
        state: Floats,
    ) -> None:
        """The integrand at a rule's points in a box, into `state[PRODUCT]`.

        The points form a tree: only the first `alive[i]` differ before coordinate i, and each later
        one starts as a copy of its parent. `box` holds the centre, then the half-widths.
        """
        limits, factor, _ = form
        offsets, parents, alive = tree
        m = len(offsets)
        store(state, PRODUCT, 1.0)
        store(state, _SPREAD, 1.0)
        for i in range(m + 1):
            for p in range(0, alive[i], WIDTH):
                centre = splat(0.0)
                for j in range(i):
                    centre += factor[i, j] * load(state, (DRAWN + j, p))
                lower, upper = limits[START, i] - centre, limits[STOP, i] - centre
                if student:
                    spread = load(state, (_SPREAD, p))
                    lower, upper = lower * spread, upper * spread
                below, inside, above = masses(lower, upper, tables[i])
                store(state, (PRODUCT, p), load(state, (PRODUCT, p)) * inside)
                store(state, (_BELOW, p), below)
                store(state, (_INSIDE, p), inside)
                store(state, (_ABOVE, p), above)
            if i == m:
                break
            for row in range(DRAWN + i):
                for p in range(alive[i], alive[i + 1]):
                    state[row, uint64(p)] = state[row, uint64(parents[p])]  # no negative index
            for p in range(0, alive[i + 1], WIDTH):
                share = box[i] + box[m + i] * load(offsets, (i, p))
                inside = load(state, (_INSIDE, p))
                below = load(state, (_BELOW, p)) + share * inside
                above = load(state, (_ABOVE, p)) + (1.0 - share) * inside
                if student:
                    drawn = student_quantile(below, above, tables[i])
                    spread = load(state, (_SPREAD, p))
                    store(state, (DRAWN + i, p), drawn / spread)
                    store(
                        state, (_SPREAD, p), spread * sqrt((df + i + 1) / (df + i + drawn * drawn))
                    )
                else:
                    store(state, (DRAWN + i, p), quantile(below, above))

    return order, evaluate
