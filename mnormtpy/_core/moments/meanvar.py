"""Means and covariances by `faces`: which rows suit them, and whether those meet a tolerance."""

import math

from mnormtpy._core.compiler.jit import inline, inner, small_kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Ints,
    local_floats,
    local_ints,
)
from mnormtpy._core.moments.faces import MASS, TOTALS, assemble, integrate
from mnormtpy._core.moments.single import Output, fill_single
from mnormtpy._core.moments.student_faces import integrate_student, suits_student_faces
from mnormtpy._core.probability.accuracy import (
    ALWAYS_BY_FORMULA,
    BEYOND_A_LATTICE,
    MOMENTS,
    MOST_BY_FORMULA,
    MOST_CLOSED,
    STRUCTURED_MOMENTS,
    STUDENT_ALLOWANCE,
)
from mnormtpy._core.probability.formulas.plackett import WORK_SHAPE
from mnormtpy._core.probability.radius import (
    LEAST_DECAY,
)
from mnormtpy._core.probability.stack import (
    LIMIT_ROWS,
    SIZE,
    Stack,
    Standard,
    first_fault,
    read,
)
from mnormtpy._core.probability.structure.recognise import could_be_a_tree
from mnormtpy._core.probability.verdict import PRECISE, Results
from mnormtpy._core.special.cholesky import cholesky

WIDEST = 512  # coordinates, with limits or not, since the kernel keeps them on its stack
# Below this eigenvalue the faces of a t overstate their error, and its mixture is the safer, except
# in five dimensions, where that costs too much. It is not round, so that no fit starts on it.
_STEEP = 1.3e-3


@inline
def _is_regular(form: Standard, k: int, least: float) -> bool:
    """Whether the correlations' eigenvalues are above the `least`."""
    room = local_floats((k, k))
    for i in range(k):
        for j in range(i + 1):
            room[i, j] = room[j, i] = form.correlation[i, j] if j < i else 1 - least
    return not cholesky(room, room, False)


@inline
def usual_tolerance(form: Standard, k: int, df: float, error: float) -> float:
    """The default. The stricter one of a structure is looked for only if some `error` misses it."""
    if (
        3 < k < MOST_BY_FORMULA
        and error > STRUCTURED_MOMENTS
        and could_be_a_tree(form.correlation, k)
    ):
        return STRUCTURED_MOMENTS
    return float(MOMENTS[min(k, MOST_BY_FORMULA)]) * (STUDENT_ALLOWANCE if df < math.inf else 1.0)


@inline
def _attainable_order(form: Standard, k: int, df: float, order: int, tolerance: float) -> int:
    """2 if all moments are worth a try, 1 if the mean alone will do, or else 0."""
    closed = 0
    for i in range(k):
        closed += form.limits[SIZE, i] < math.inf
    is_quick = df == math.inf and (closed < MOST_CLOSED + order or 0 < tolerance < BEYOND_A_LATTICE)
    if k > MOST_BY_FORMULA or (k == MOST_BY_FORMULA and not is_quick):
        return 0
    if k == MOST_BY_FORMULA and could_be_a_tree(form.correlation, k):
        return 0  # a structure is quicker
    if df < 2 + LEAST_DECAY and not _is_regular(form, k, 1e-10):
        return 0  # then `closed` does not tell which moments exist
    if df + closed >= 2 + LEAST_DECAY:
        return 2
    return int(df + closed >= 1 + LEAST_DECAY and (order == 1 or (closed == 0 and df <= 2)))


@inner
def attempt(
    stack: Stack,
    row: int,
    form: Standard,
    k: int,
    task: tuple[float, int, float, float],
    out: Output,
) -> tuple[float, float, bool]:
    """For a row that has been read: its log mass, the error, and whether that is small enough.

    The `task` is the df, the order, the tolerance and the factor on the panels.
    """
    df, order, tolerance, finer = task
    work, sums = local_floats(WORK_SHAPE), local_floats((TOTALS + 1, WIDTH))
    error, highest = math.inf, _attainable_order(form, k, df, order, tolerance)
    if suits_student_faces(form, k, df) and (
        k == ALWAYS_BY_FORMULA or _is_regular(form, k, _STEEP)
    ):
        integrate_student(work, form, k, df, finer, sums)
        error = assemble(stack, row, form, k, 2, sums, out)
    elif highest and integrate(work, form, k, df, highest, finer, sums):
        error = assemble(stack, row, form, k, highest, sums, out)
    usual = usual_tolerance(form, k, df, error)
    if k == 1 and highest == 2 and not 0 <= error <= (tolerance or usual):
        value, error = fill_single(stack, row, form, df, out)
    elif 0 <= error < math.inf:
        value = min(math.log(sums[TOTALS, MASS]), 0.0)
    else:
        return 0.0, math.inf, False
    return value, error, error <= (tolerance or usual)


@small_kernel
def meanvar(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    scale: Floats,
    df: float,
    order: int,
    tolerance: float,
    finer: float,
    means: Floats,
    seconds: Floats,
    covariances: Floats,
    results: Results,
    rows: Ints,
) -> int:
    """Solve `rows`, to a `tolerance` or by default if that is 0. Returns how many are settled.

    `results` get the log mass, and the error in standard deviations. With no `results` the problem
    is unchecked, and is left if anything is unusual in its numbers.
    """
    stack, d, settled = (lower, upper, mean, scale), scale.shape[1], 0
    most = min(d, MOST_BY_FORMULA)
    form = Standard(local_floats((LIMIT_ROWS, d)), local_floats((most, most)), local_ints((d,)))
    task, out = (df, order, tolerance, finer), (means, seconds, covariances)
    if len(results) == 0 and first_fault(stack, 0, form.correlation):
        return 0
    for i in range(len(rows)):
        fault, k = read(stack, rows[i], i > 0, form)
        value, error, met = 0.0, math.inf, False
        if not fault:
            value, error, met = attempt(stack, rows[i], form, k, task, out)
        settled += met
        if len(results):
            result = results[rows[i]]
            result.value, result.error, result.bounded = value, error, k
            result.met, result.method = met, PRECISE * met
    return settled
