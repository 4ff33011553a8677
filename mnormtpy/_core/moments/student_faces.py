"""The sums of `faces` for a t, without a mixture over its radius.

A power of the radius times the density at a face is again a gamma density. So each face is a t
with one degree of freedom less, and each edge with two (Ho, Lin, Chen and Wang 2012).
"""

import math

from mnormtpy._core.compiler.jit import inline, inner
from mnormtpy._core.compiler.lanes import (
    Floats,
    lane,
    load,
    local_floats,
    splat,
    store,
)
from mnormtpy._core.moments.faces import (
    FIRST,
    FIRST_ERROR,
    MASS,
    MASS_ERROR,
    SECOND_ERROR,
    SPREAD,
    TOTALS,
    face,
)
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._core.probability.formulas.bivariate import LOWER, UPPER, panel_stride
from mnormtpy._core.probability.formulas.plackett import probability
from mnormtpy._core.probability.radius import place, radial_tolerance
from mnormtpy._core.probability.stack import Standard, extent
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._core.special.gamma import log_gamma_ratio
from mnormtpy._core.special.student import TABLE_SIZE, prepare

_SCALED = 3  # the slab after those of the box, its face and its edge
# From so many bounded coordinates on, this is 2 to 7 times as quick as a mixture over the radius.
# The least df leaves the edges some to spare, and is not round, so that no fit starts on it.
_FEWEST, _LEAST_DF = 3, 2.53


@inline
def suits_student_faces(form: Standard, k: int, df: float) -> bool:
    """Whether this is the way for a row of k bounded coordinates."""
    is_small = _FEWEST <= k <= ALWAYS_BY_FORMULA
    return is_small and _LEAST_DF < df < math.inf and extent(form.limits, k)[1] < 1e30


@inner
def _term(
    work: Floats, k: int, law: tuple[int, int, float, float], squares: float, tables: Floats
) -> tuple[float, float]:
    """The mean of r**-power exp(-squares r²/2) times a slab's probability, over that of r**-power.

    Also its error. The `law` has the slab, the power, the df and the factor on the panels.
    """
    level, power, df, finer = law
    own, fall = df - power, 0.5 * (df - power) * math.log1p(squares / df)
    for i in range(k):
        for side in range(LOWER, UPPER + 1):
            limit = load(work, (level, side, i)) * math.sqrt(own / (df + squares))
            store(work, (_SCALED, side, i), limit)
        for j in range(i):
            store(work, (_SCALED, i, j), load(work, (level, i, j)))
    stride = panel_stride(work, 0, k + level, finer)
    mass, error = probability(
        work, _SCALED, k, stride, True, (own, radial_tolerance(k + level, finer), tables[power])
    )
    rounding = EPSILON * (4 + 2 * fall) * abs(lane(mass, 0))
    return lane(mass, 0) * math.exp(-fall), (lane(error, 0) + rounding) * math.exp(-fall)


@inner
def integrate_student(
    work: Floats, form: Standard, k: int, df: float, finer: float, sums: Floats
) -> None:
    """Fill `sums`, as `faces.integrate` would."""
    tables = local_floats((3, TABLE_SIZE))
    for power in range(3):
        prepare(df - power, tables[power])
    for i in range(TOTALS + 1):
        store(sums, i, 0.0)
    place(work, form, k, splat(1.0))
    once, twice = math.exp(log_gamma_ratio(0.5 * df, -0.5)) / math.sqrt(2 * math.pi), df / (df - 2)
    sums[TOTALS, MASS], sums[TOTALS, MASS_ERROR] = _term(work, k, (0, 0, df, finer), 0.0, tables)
    mass, error = _term(work, k, (0, 2, df, finer), 0.0, tables)
    sums[TOTALS, SPREAD], sums[TOTALS, SECOND_ERROR] = twice * mass, twice * error
    for i in range(k):
        for side in range(LOWER, UPPER + 1):
            x, sign = work[0, side, i, 0], 1 if side == LOWER else -1
            if math.isinf(x):
                continue
            growth = lane(face(work, 0, k, i, splat(x)), 0)
            mass, error = _term(work, k - 1, (1, 1, df, finer), x * x, tables)
            sums[FIRST, i] += sign * once * mass
            sums[i, i] += sign * once * mass * x
            sums[TOTALS, FIRST_ERROR] += once * error * growth
            sums[TOTALS, SECOND_ERROR] += once * error * growth * abs(x)
            for j in range(i):
                for other_side in range(LOWER, UPPER + 1):
                    y, height = work[1, other_side, j, 0], twice * work[1, j, j, 0] / (2 * math.pi)
                    if math.isinf(y):
                        continue
                    more = lane(face(work, 1, k - 1, j, splat(y)), 0)
                    mass, error = _term(work, k - 2, (2, 2, df, finer), x * x + y * y, tables)
                    sums[i, j] += (1 if side == other_side else -1) * height * mass
                    sums[TOTALS, SECOND_ERROR] += 2 * height * error * more * more * growth
