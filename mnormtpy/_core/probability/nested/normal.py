"""A normal on a box: a tree of nodes, and ever finer ones until two agree."""

import math
from typing import NamedTuple

from mnormtpy._core.compiler.jit import inline, inner
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    load,
    local_floats,
    local_ints,
    store,
    total,
)
from mnormtpy._core.probability.nested.pair import BUDGET, FIRST_MEAN, LOG, OFFSETS, add_pairs
from mnormtpy._core.probability.nested.plan import DENSITY, ORIGIN, SPREAD, Plan
from mnormtpy._core.probability.nested.rules import MOST_NODES, NODES, SHARES, WEIGHTS, find
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._core.special.normal import LOG_ROOT_TWO_PI

# The rows of `state`, which has a column for each variable. After its log weight and its budget,
# given those before it, come the end and the signed length of its range, and its present node.
_CENTRE, _FROM, _LENGTH, _INNOVATION, _OFFSET, _ROWS = range(BUDGET + 1, BUDGET + 7)

_CUT, _LEAST_CUT = 1.5, 6.0  # a range ends this many times its budget below its peak, and more
_FIRST_SAVING, _GROWTH = 3.0, 2.5  # in e-folds: before the first stage, and from one to the next
_FEWEST = 1.013  # nodes. It is not round, so that a count does not change at round inputs
_LEAST_FOLDS, _MOST_STAGES = 6.0, 12
# Two stages can agree by chance. But the error seldom falls by more than the first factor from one
# to the next, nor below the second times what the stage was made for.
_FASTEST, _LEAST_ERROR = 0.15, 0.1
_SAFETY = 1.5  # on their difference, for the rough integrands whose errors fall slowly
_NODES_FOR_A_PAIR, _FOR_EACH_LEVEL = 0.65, 1.5  # fitted to the counts in six and seven dimensions


class Job(NamedTuple):
    """What to integrate, and with what."""

    order: int  # of the moments, or 0 for the probability
    table: Floats  # of rules
    work: Floats  # the most nodes that may be spent, and those that have been


@inline
def _open(plan: Plan, i: int, pace: float, job: Job, state: Floats) -> tuple[int, int]:
    """Find the range of innovation i. Returns the place of its rule, and the number of nodes."""
    limits, factor, ahead = plan.limits, plan.factor, plan.ahead
    centre, mean, sharpness = 0.0, ahead[i, len(factor)], math.sqrt(ahead[i, i])
    for j in range(i):
        centre += factor[i, j] * state[_INNOVATION, j]
        mean -= ahead[i, j] * state[_INNOVATION, j]
    lower = ((limits[START, i] - centre) / factor[i, i] - mean) * sharpness
    upper = ((limits[STOP, i] - centre) / factor[i, i] - mean) * sharpness
    sign, near, budget = (
        1.0 if lower >= -upper else -1.0,
        max(lower, -upper),
        max(state[BUDGET, i], 0.0),
    )
    reach = math.sqrt(max(near, 0.0) * near + 2 * (_CUT * budget + _LEAST_CUT))
    start = max(near, -reach)
    whole = (
        limits[SIZE, i] / factor[i, i] * sharpness if start == near else max(upper, -lower) - start
    )
    length = min(reach - start, whole)
    state[_CENTRE, i], state[_FROM, i] = centre, mean + sign * start / sharpness
    state[_LENGTH, i] = sign * length / sharpness
    state[LOG, i] += math.log(length / sharpness)
    need = budget * (limits[DENSITY, i] + pace) + _FEWEST + (0.5 if job.order == 2 else 0.0)
    if not (need <= MOST_NODES and 0 < length < math.inf):
        job.work[0] = -1.0
        return 0, 0
    return find(job.table, length, max(length * (start + 0.5 * length), 0.0), int(need)), int(need)


@inner
def _walk(plan: Plan, folds: float, pace: float, reference: float, job: Job, out: Floats) -> None:
    """One stage. `out` gets the mass over exp(`reference`), the mean offsets and their products."""
    factor, k = plan.factor, len(plan.factor)
    state, places = local_floats((_ROWS, k)), local_ints((3, k))
    queue, sums = local_floats((OFFSETS + k, WIDTH)), local_floats((k + 1, k + 1, WIDTH))
    for a in range(k + 1):
        for b in range(a + 1):
            store(sums, (a, b), 0.0)
    state[LOG, 0], state[BUDGET, 0] = -reference - (k - 1) * LOG_ROOT_TWO_PI, folds
    i, waiting, is_new = 0, 0, True
    while i >= 0 and job.work[1] <= job.work[0]:
        if i == k - 2:
            for row in range(OFFSETS + i):
                value = state[row, i] if row <= BUDGET else state[_OFFSET, max(row - OFFSETS, 0)]
                if FIRST_MEAN <= row < OFFSETS:
                    value = 0.0
                    for j in range(i):
                        value += factor[i + row - FIRST_MEAN, j] * state[_INNOVATION, j]
                if waiting == 0:
                    store(queue, row, value if row != LOG else -math.inf)  # for idle lanes
                queue[row, waiting] = value
            waiting += 1
            if waiting == WIDTH:
                job.work[1] += add_pairs(plan, queue, pace, job.order > 0, job.table, sums)
                waiting = 0
        elif is_new:
            places[0, i], places[1, i] = _open(plan, i, pace, job, state)
        if i == k - 2 or places[1, i] == 0:
            i, is_new = i - 1, False
            continue
        places[1, i] -= 1
        rule, at = places[0, i], places[1, i]
        z = state[_FROM, i] + state[_LENGTH, i] * job.table[rule, NODES, at]
        state[_INNOVATION, i] = z
        state[_OFFSET, i] = state[_CENTRE, i] + factor[i, i] * z - plan.limits[ORIGIN, i]
        state[LOG, i + 1] = state[LOG, i] + job.table[rule, WEIGHTS, at] - 0.5 * z * z
        state[BUDGET, i + 1] = state[BUDGET, i] + job.table[rule, SHARES, at]
        i, is_new = i + 1, True
    if waiting:
        job.work[1] += add_pairs(plan, queue, pace, job.order > 0, job.table, sums)
    mass = total(load(sums, (0, 0)))
    for a in range(k + 1):
        for b in range(a + 1):
            out[a, b] = total(load(sums, (a, b))) / mass
    out[0, 0] = mass


@inline
def _gap(plan: Plan, order: int, first: Floats, second: Floats) -> float:
    """The largest difference of two stages, in standard deviations.

    For a probability the means count too, so that two stages cannot agree by chance.
    """
    k, spreads = len(plan.factor), plan.limits[SPREAD]
    worst = whole = abs(first[0, 0] / second[0, 0] - 1)
    for a in range(1, k + 1):
        for b in range(a + 1 if order == 2 else 1):
            gap = abs(first[a, b] - second[a, b]) / spreads[a - 1] / (spreads[b - 1] if b else 1.0)
            worst, whole = max(worst, gap if order else 0.5 * gap), whole + gap
    return worst if whole >= 0 else math.inf


@inner
def integrate(plan: Plan, tolerance: float, job: Job, out: Floats) -> tuple[float, float]:
    """The log probability and its error. `out` gets the rest of `_walk`.

    At a `tolerance` of 1 there is one rough stage. The stages also end if the work runs out.
    """
    limits, k = plan.limits, len(plan.factor)
    latest, reference, rounding = local_floats((k + 1, k + 1)), 0.0, 0.0
    for i in range(k):
        rounding = max(rounding, abs(limits[ORIGIN, i]) / limits[SPREAD, i] if job.order else 0.0)
        for j in range(k):
            term = 0.5 * limits[ORIGIN, i] * plan.inverse[i, j] * limits[ORIGIN, j]
            reference, rounding = reference - term, rounding + abs(term)
    rounding = 2 * EPSILON * (rounding + 25 * k)
    folds = max(-math.log(max(tolerance, rounding)) - _FIRST_SAVING, _LEAST_FOLDS)
    folds, error, last_gap = folds if tolerance < 1 else 2.0, math.inf, 0.0
    for stage in range(_MOST_STAGES):
        _walk(plan, folds, stage / folds, reference, job, latest)
        if not (job.work[1] <= job.work[0] and 0 < latest[0, 0] < math.inf):
            break
        if stage:
            gap = _SAFETY * _gap(plan, job.order, out, latest)
            error, last_gap = max(gap, _FASTEST * last_gap, _LEAST_ERROR * math.exp(-folds)), gap
        for a in range(k + 1):
            for b in range(a + 1):
                out[a, b] = latest[a, b]
        if tolerance >= 1 or error + rounding <= tolerance or error <= rounding:
            return reference + math.log(out[0, 0]), 1.0 if tolerance >= 1 else error + rounding
        folds += _GROWTH
    # Stages that converge so slowly are hardly better than the last but one.
    return reference + math.log(out[0, 0]), 3 * error + rounding


@inner
def cost(plan: Plan, tolerance: float) -> float:
    """About the nodes of the last stage of `integrate`."""
    k, folds = len(plan.factor), max(-math.log(tolerance), _LEAST_FOLDS)
    nodes = _NODES_FOR_A_PAIR
    for i in range(k - 2):
        nodes *= (folds * plan.limits[DENSITY, i] + 2) * _FOR_EACH_LEVEL
    return nodes
