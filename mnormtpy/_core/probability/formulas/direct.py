"""Box probabilities by closed forms and Plackett's reduction, for one problem or a stack."""

import math
from collections.abc import Callable
from typing import NamedTuple

from mnormtpy._core.compiler.jit import inline, inner, kernel, small_kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Ints,
    Lanes,
    lane,
    load,
    local_floats,
    local_ints,
    splat,
    store,
)
from mnormtpy._core.probability.accuracy import MOST_BY_FORMULA
from mnormtpy._core.probability.formulas.bivariate import LOWER, UPPER, pair, panel_stride
from mnormtpy._core.probability.formulas.plackett import WORK_SHAPE, probability
from mnormtpy._core.probability.radius import (
    place,
)
from mnormtpy._core.probability.stack import (
    LIMIT_ROWS,
    MISSING,
    SIZE,
    START,
    STOP,
    Standard,
    blank,
    extent,
    first_fault,
    read,
)
from mnormtpy._core.probability.verdict import PENDING, Results, offer, verdict
from mnormtpy._core.special.elementary import EPSILON, ROUNDINGS_OF_A_TAIL
from mnormtpy._core.special.interval import log_mass
from mnormtpy._core.special.student import TABLE_SIZE, log_interval, prepare

_UNDERFLOW = 1e-290  # below, the terms of a probability lose digits
# The error of the rule over a t's radius, by dimension: a thousandth of the default tolerance. A
# second attempt asks for all that doubles hold.
_RADIAL_TOLERANCES, _TIGHTEST_RADIUS = (0.0, 0.0, 1e-13, 1e-13, 1e-10, 1e-10, 1e-10), 1e-14


class Formulas(NamedTuple):
    """The kernels for one kind of problem."""

    one: Callable[..., tuple[float, float, int]]
    many: Callable[..., int]


@inline
def _as_log(mass: float, error: float) -> tuple[float, float]:
    """The log of a probability and its relative error, which cancellation can bring up to 1."""
    if not error < 1:
        return 0.0, math.inf
    mass = min(max(mass, error + _UNDERFLOW), 1.0)
    return math.log(mass), (error + _UNDERFLOW) / mass


@inline
def _put(work: Floats, level: int, i: int, j: int, position: int, value: float) -> None:
    if position == 0:
        store(work, (level, i, j), value)  # so that idle lanes repeat the first problem
    else:
        work[level, i, j, position] = value


@inline
def _enqueue(work: Floats, position: int, form: Standard, k: int) -> None:
    """A normal problem waits in the slab of its dimension, until others fill the lanes."""
    limits, correlation, _ = form
    _put(work, k - 1, k - 1, k - 1, position, limits[SIZE, 0])
    for i in range(k):
        for side in range(2):
            _put(work, k - 1, LOWER + side, i, position, limits[START + side, i])
        for j in range(i):
            _put(work, k - 1, i, j, position, correlation[i, j])


@inline
def _taken(values: Lanes, errors: Lanes, k: int, position: int) -> tuple[float, float]:
    """The log and the error of one lane. For one coordinate, `values` are logs already."""
    value = lane(values, position)
    if k > 1:
        return _as_log(value, lane(errors, position))
    error = EPSILON * min(50 - 4 * value, -ROUNDINGS_OF_A_TAIL * value)
    return value + 0.0, error + 0.0 if value > -math.inf else 0.0


@inner
def _student_box(
    work: Floats, form: Standard, k: int, df: float, finer: float, table: Floats
) -> tuple[float, float]:
    """The log of a t probability, and its error. It fills the lanes with its own nodes."""
    if k == 1:
        return log_interval(form.limits[START, 0], form.limits[STOP, 0], table)
    nearest, farthest = extent(form.limits, k)
    if not (nearest < 1e30 and (farthest < 1e45 or df >= 0.5)):  # or the radius would underflow
        return 0.0, math.inf
    place(work, form, k, splat(1.0))
    law = (df, _RADIAL_TOLERANCES[k] if finer == 1 else _TIGHTEST_RADIUS, table)
    mass, error = probability(work, 0, k, panel_stride(work, 0, k, finer), True, law)
    return _as_log(lane(mass, 0), lane(error, 0))


def _formulas(student: bool, bivariate: bool) -> Formulas:
    """Numba drops the branches that these flags rule out, and so does not compile them."""

    @inner
    def normals(work: Floats, k: int, finer: float, spread: bool) -> tuple[Lanes, Lanes]:
        if k == 1:
            logs = log_mass(load(work, (0, LOWER, 0)), load(work, (0, UPPER, 0)), load(work, 0))
            return logs, logs
        stride = panel_stride(work, k - 1, k, finer)
        if bivariate:
            return pair(work, k - 1, stride, spread)
        return probability(work, k - 1, k, stride, spread, None)

    @small_kernel
    def one(
        lower: Floats, upper: Floats, mean: Floats, scale: Floats, df: float, tolerances: Floats
    ) -> tuple[float, float, int]:
        """The first attempt of `many` at one small problem, if nothing is unusual in its numbers.

        Returns the log, its error and the method, which is PENDING if that will not do.
        """
        stack, d, work = (lower, upper, mean, scale), len(scale), local_floats(WORK_SHAPE)
        form = Standard(local_floats((LIMIT_ROWS, d)), local_floats((d, d)), local_ints((d,)))
        if first_fault(stack, 0, form.correlation):
            return 0.0, math.inf, PENDING
        k = read(stack, 0, False, form)[1]
        if k == 0:
            value = error = 0.0
        elif student:
            table = local_floats((TABLE_SIZE,))
            prepare(df, table)
            value, error = _student_box(work, form, k, df, 1.0, table)
        else:
            _enqueue(work, 0, form, k)
            values, errors = normals(work, k, 1.0, True)
            value, error = _taken(values, errors, k, 0)
        return value, error, verdict(value, error, k, df, -math.inf, tolerances)

    @kernel
    def many(
        lower: Floats,
        upper: Floats,
        mean: Floats,
        scale: Floats,
        df: float,
        tolerances: Floats,
        results: Results,
        most: int,
        finer: float,
        rows: Ints,
    ) -> int:
        """Solve the `rows` of at most `most` bounded coordinates. Returns how many are settled."""
        form, work, settled = blank(scale.shape[1]), local_floats(WORK_SHAPE), 0
        queues, table = local_ints((MOST_BY_FORMULA + 1, WIDTH + 1)), local_floats((TABLE_SIZE,))
        for k in range(MOST_BY_FORMULA + 1):
            queues[k, WIDTH] = 0  # how many rows wait
        if student:
            prepare(df, table)
        for turn in range(len(rows) + most):  # the turns after the last row empty the queues
            k = turn - len(rows) + 1
            if turn < len(rows):
                result = results[rows[turn]]
                fault, k = read((lower, upper, mean, scale), rows[turn], turn > 0, form)
                result.bounded = k
                if k == 0:
                    value = math.nan if fault == MISSING else -math.inf if fault else 0.0
                    settled += offer(result, value, 0.0, df, tolerances)
                if k == 0 or k > most:
                    continue
                if student:
                    value, error = _student_box(work, form, k, df, finer, table)
                    settled += offer(result, value, error, df, tolerances)
                    continue
                _enqueue(work, queues[k, WIDTH], form, k)
                queues[k, queues[k, WIDTH]] = rows[turn]
                queues[k, WIDTH] += 1
            count = queues[k, WIDTH]
            if student or count < (WIDTH if turn < len(rows) else 1):
                continue
            queues[k, WIDTH] = 0
            values, errors = normals(work, k, finer, count == 1)
            for i in range(count):
                value, error = _taken(values, errors, k, i)
                settled += offer(results[queues[k, i]], value, error, df, tolerances)
        return settled

    return Formulas(one, many)


# Three sets, so that a first call compiles only what its problem needs.
PAIRS = _formulas(student=False, bivariate=True)
NORMAL = _formulas(student=False, bivariate=False)
STUDENT = _formulas(student=True, bivariate=False)
