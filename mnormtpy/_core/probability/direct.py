"""Box probabilities over a stack of problems, by closed forms and Plackett's reduction."""

import math
from collections.abc import Callable

import numpy as np

from mnormtpy._core.jit import inline, inner, kernel
from mnormtpy._core.lanes import WIDTH, Floats, Ints, lane, load, store, total
from mnormtpy._core.probability.bivariate import LARGEST, LOWER, UPPER, pair, panel_stride
from mnormtpy._core.probability.plackett import WORK_SHAPE, probability
from mnormtpy._core.probability.radius import (
    MOST_NODES,
    is_spent,
    nodes,
    place,
    plan,
    radial_tolerance,
)
from mnormtpy._core.probability.stack import (
    BOUNDED,
    ERROR,
    MISSING,
    OUT_ROWS,
    SIZE,
    START,
    STOP,
    VALUE,
    Stack,
    Standard,
    blank,
    extent,
    read,
)
from mnormtpy._core.special.elementary import EPSILON, exp
from mnormtpy._core.special.interval import log_mass
from mnormtpy._core.special.student import TABLE_SIZE, prepare, tail_parts

UNDERFLOW = 1e-290

# df, log, most, finer; by dimension the waiting rows and their number; the table of the t.
Job = tuple[float, bool, int, float, Ints, Floats]


@inline
def _record(out: Floats, row: int, log: bool, value: float, error: float) -> None:
    value, error = min(max(value, 0.0), 1.0), error + UNDERFLOW
    out[VALUE, row] = math.log(value) if log else value
    out[ERROR, row] = error / value if log else error


@inline
def _record_log(out: Floats, row: int, log: bool, value: float, error: float) -> None:
    out[VALUE, row] = value + 0.0 if log else math.exp(value)
    out[ERROR, row] = (error if log else error * out[VALUE, row]) if value > -math.inf else 0.0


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


@inner
def _student_interval(lower: float, upper: float, table: Floats) -> tuple[float, float]:
    """The log probability of an interval, and its error."""
    near, far = max(lower, -upper), max(upper, -lower)
    near_exponent, near_factor = tail_parts(near, table)
    far_exponent, far_factor = tail_parts(far, table)
    if near < 0:
        outside = min(
            exp(near_exponent) * near_factor + exp(far_exponent) * far_factor, 1 - EPSILON
        )
        return math.log1p(-outside), 8 * EPSILON / (1 - outside)
    inside = max(1 - exp(far_exponent - near_exponent) * far_factor / near_factor, EPSILON)
    return near_exponent + math.log(near_factor * inside), 8 * EPSILON * (
        1 - near_exponent
    ) / inside


@inner
def _student_box(
    work: Floats, form: Standard, k: int, df: float, finer: float
) -> tuple[float, float]:
    """A t probability and its error. It fills the lanes with its own radii."""
    nearest, farthest = extent(form.limits, k)
    tolerance = max(radial_tolerance(k, finer), 1e-12 if finer == 1 else 0.0)
    rule = plan(df, k, nearest, farthest, tolerance)
    value = error = 0.0
    for start in range(
        0, MOST_NODES if nearest < 1e30 and (farthest < 1e45 or df >= 0.5) else 0, WIDTH
    ):
        radius, weight = nodes(rule, df, start)
        place(work, form, k, radius)
        mass, noise = probability(work, k - k, k, panel_stride(work, k - k, k, finer), k < 0)
        value, error = value + total(weight * mass), error + total(weight * noise)
        if is_spent(weight, max(tolerance * value, error)):
            return value, error + 10 * tolerance * value
    return 0.0, math.inf


def _direct_kernel(
    student: bool, bivariate: bool
) -> Callable[..., tuple[int, float, float, float]]:
    """Numba drops the branches that these flags rule out, and so does not compile them."""

    @inner
    def sweep(
        stack: Stack, rows: tuple[int, int], job: Job, out: Floats, form: Standard, work: Floats
    ) -> int:
        df, log, most, finer, queues, table = job
        worst = 0
        for k in range(LARGEST + 1):
            queues[k, WIDTH] = 0
        if student:
            prepare(df, table)
        # The turns after the last row empty the queues.
        for row in range(rows[0], rows[1] + most):
            k = row - rows[1] + 1
            if row < rows[1]:
                fault, k = read(stack, row, row > rows[0], row >= 0, form)
                if 0 < fault < MISSING:
                    return fault
                k, worst = 0 if fault else k, MISSING if fault == MISSING else worst
                out[VALUE, row], out[ERROR, row], out[BOUNDED, row] = 0.0, math.inf, k
                if k == 0:
                    value = math.nan if fault == MISSING else -math.inf if fault else 0.0
                    _record_log(out, row, log, value, 0.0)
                if k == 0 or k > most:
                    continue
                if student:
                    if k == 1:
                        value, error = _student_interval(
                            form.limits[START, 0], form.limits[STOP, 0], table
                        )
                        _record_log(out, row, log, value, error)
                    else:
                        value, error = _student_box(work, form, k, df, finer)
                        _record(out, row, log, value, error)
                    continue
                _enqueue(work, queues[k, WIDTH], form, k)
                queues[k, queues[k, WIDTH]] = row
                queues[k, WIDTH] += 1
            count = queues[k, WIDTH]
            if student or count < (WIDTH if row < rows[1] else 1):
                continue
            queues[k, WIDTH] = 0
            if k == 1:
                logs = log_mass(load(work, (0, LOWER, 0)), load(work, (0, UPPER, 0)), load(work, 0))
                for i in range(count):
                    value = lane(logs, i)
                    _record_log(out, queues[k, i], log, value, EPSILON * (50 - 4 * value))
                continue
            stride = panel_stride(work, k - 1, k, finer)
            if bivariate:
                values, errors = pair(work, k - 1, stride, count == 1)
            else:
                values, errors = probability(work, k - 1, k, stride, count == 1)
            for i in range(count):
                _record(out, queues[k, i], log, lane(values, i), lane(errors, i))
        return worst

    @kernel
    def direct(
        lower: Floats,
        upper: Floats,
        mean: Floats,
        scale: Floats,
        df: float,
        log: bool,
        most: int,
        finer: float,
        out: Floats,
        start: int,
        stop: int,
    ) -> tuple[int, float, float, float]:
        """Fill columns start to stop of `out`, solving problems of at most `most` bounded axes.

        Returns the worst fault and the first column, so that one problem needs no `out`.
        """
        out = out if out.size else np.empty((OUT_ROWS, 1))
        queues = np.empty((LARGEST + 1, WIDTH + 1), np.int64)
        job = (df, log, most, finer, queues, np.empty(TABLE_SIZE))
        stack, form = (lower, upper, mean, scale), blank(scale.shape[1])
        fault = sweep(stack, (start, stop), job, out, form, np.empty(WORK_SHAPE))
        return fault, out[VALUE, 0], out[ERROR, 0], out[BOUNDED, 0]

    return direct


direct_pairs = _direct_kernel(student=False, bivariate=True)
direct_normal = _direct_kernel(student=False, bivariate=False)
direct_student = _direct_kernel(student=True, bivariate=False)
