"""The sums of `meanvar` for a t, without a mixture over its radius.

A power of the radius times the density at a face is again a gamma density. So each face is a t
with one degree of freedom less, and each edge with two (Ho, Lin, Chen and Wang 2012).
"""

import math

from mnormtpy._core.compiler.jit import inline, inner, kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Ints,
    lane,
    load,
    local_floats,
    splat,
    store,
)
from mnormtpy._core.moments.meanvar import (
    FIRST,
    FIRST_ERROR,
    MASS,
    MASS_ERROR,
    SECOND_ERROR,
    SPREAD,
    TOTALS,
    assemble,
    face,
    has_faces_of_a_t,
    usual_tolerance,
)
from mnormtpy._core.moments.single import Output
from mnormtpy._core.probability.formulas.bivariate import LOWER, UPPER, panel_stride
from mnormtpy._core.probability.formulas.plackett import WORK_SHAPE, probability
from mnormtpy._core.probability.radius import place, radial_tolerance
from mnormtpy._core.probability.stack import Standard, blank, read
from mnormtpy._core.probability.verdict import PRECISE, Results
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._core.special.gamma import log_gamma_ratio
from mnormtpy._core.special.student import TABLE_SIZE, prepare

_SCALED = 3  # the slab after those of the box, its face and its edge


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


@inline
def _fill(
    form: Standard, k: int, df: float, finer: float, tables: Floats, work: Floats, sums: Floats
) -> None:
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


@kernel
def student_faces(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    scale: Floats,
    df: float,
    tolerance: float,
    finer: float,
    out: Output,
    results: Results,
    rows: Ints,
) -> int:
    """As `meanvar`, for those of the `rows` that `has_faces_of_a_t`."""
    stack, form, settled = (lower, upper, mean, scale), blank(scale.shape[1]), 0
    work, sums = local_floats(WORK_SHAPE), local_floats((TOTALS + 1, WIDTH))
    tables = local_floats((3, TABLE_SIZE))
    for power in range(3 if df > 2 else 0):
        prepare(df - power, tables[power])
    for i in range(len(rows)):
        k, result = read(stack, rows[i], i > 0, form)[1], results[rows[i]]
        if has_faces_of_a_t(form, k, df):
            _fill(form, k, df, finer, tables, work, sums)
            error = assemble(stack, rows[i], form, k, 2, sums, out)
            result.error = error if error >= 0 else math.inf
            result.value = (
                min(math.log(sums[TOTALS, MASS]), 0.0) if result.error < math.inf else 0.0
            )
            result.met = result.error <= (tolerance or usual_tolerance(form, k, df, error))
            result.method, settled = PRECISE * result.met, settled + result.met
    return settled
