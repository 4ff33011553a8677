"""Subregion-adaptive cubature (Berntsen, Espelid and Genz 1991), with mnormt's stopping rules.

A box is a row: its value and its error, then its centre, its half-widths and its score for each
axis. The boxes form a heap, with the largest error first.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.control import DONE, is_stopped
from mnormtpy._core.compiler.jit import inline, inner, kernel
from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.separation import DRAWN, PRODUCT, separation
from mnormtpy._core.probability.stack import Standard, blank, read
from mnormtpy._core.probability.verdict import AS_IN_R, Results
from mnormtpy._core.special.cholesky import row_product

_VALUE, _ERROR, _CENTRE = range(3)  # the columns of a box
_MOST_NUMBERS = 2**25  # that the boxes may take


class Rule(NamedTuple):
    """A cubature rule on [-1, 1]**m, with the extra points that choose the axis to split."""

    tree: tuple[Floats, Ints, Ints]  # see `separation`
    weights: Floats  # the rule, then three null rules
    probes: Ints  # by axis: the points at ±2/5, then those at ±4/5
    size: int  # the points that the rule itself has


@inner
def _summarise(box: Floats, rule: Rule, state: Floats) -> None:
    """Fill in a box's value, error and scores from the integrand's values."""
    m, count = len(rule.probes), state.shape[1]
    volume, centre = 1.0, state[PRODUCT, 0]
    for i in range(m):
        volume *= 2 * box[_CENTRE + m + i]
        near = state[PRODUCT, rule.probes[i, 0]] + state[PRODUCT, rule.probes[i, 1]]
        far = state[PRODUCT, rule.probes[i, 2]] + state[PRODUCT, rule.probes[i, 3]]
        difference = 6 * centre - 4 * near + far
        is_flat = centre + difference / 8 == centre
        box[_CENTRE + 2 * m + i] = 0.0 if is_flat else abs(difference) * box[_CENTRE + m + i]
    value = first = second = third = 0.0
    for i in range(4):
        value, first, second = first, second, third
        third = row_product(rule.weights, i, state, 0, count)
    error, coarser = math.sqrt(first**2 + second**2), math.sqrt(second**2 + third**2)
    if 4 * error < coarser:
        error /= 2
    if 2 * error > coarser:
        error = max(error, coarser)
    box[_VALUE], box[_ERROR] = volume * value, volume * error


@inline
def _split_axis(box: Floats, m: int, previous: int) -> int:
    axis = (previous + 1) % m
    for i in range(m):
        if box[_CENTRE + 2 * m + i] > box[_CENTRE + 2 * m + axis]:
            axis = i
    return axis


@inner
def _settle(boxes: Floats, heap: Ints, count: int, at: int) -> None:
    """Move the heap's entry `at` up or down to its place."""
    entry = heap[at]
    error = boxes[entry, _ERROR]
    while at > 0 and boxes[heap[(at - 1) // 2], _ERROR] < error:
        heap[at], at = heap[(at - 1) // 2], (at - 1) // 2
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += child + 1 < count and boxes[heap[child + 1], _ERROR] > boxes[heap[child], _ERROR]
        if not boxes[heap[child], _ERROR] > error:
            break
        heap[at], at = heap[child], child
    heap[at] = entry


def _adaptive_kernel(student: bool) -> Callable[..., int]:
    order, evaluate = separation(student)

    @inner
    def integrate(
        form: Standard,
        df: float,
        rule: Rule,
        goal: tuple[int, float, float],
        room: tuple[Floats, Floats, Floats, Ints],
        signal: Ints,
    ) -> tuple[float, float, bool]:
        maxpts, abseps, releps = goal
        tables, state, boxes, heap = room
        m, size = len(rule.probes), rule.size
        for i in range(m):
            boxes[0, _CENTRE + i] = boxes[0, _CENTRE + m + i] = 0.5
        evaluate(form, df, tables, boxes[0, _CENTRE:], rule.tree, state)
        _summarise(boxes[0], rule, state)
        value, error, heap[0], count = boxes[0, _VALUE], boxes[0, _ERROR], 0, 1
        budget, used, spent = min(10 * size, maxpts), size + 4 * m + 1, 0
        axis, earlier = _split_axis(boxes[0], m, m - 1), 0.0
        while True:  # each turn is a round
            while error > max(abseps, releps * abs(value)):
                worst = heap[0]
                axis, used = _split_axis(boxes[worst], m, axis), used + 4 * m + 1
                if count == len(heap) or is_stopped(signal):
                    return value, error, False
                if used + 2 * size > budget:
                    break
                value, error = value - boxes[worst, _VALUE], error - boxes[worst, _ERROR]
                boxes[worst, _CENTRE + m + axis] /= 2
                for i in range(_CENTRE, _CENTRE + 2 * m):
                    boxes[count, i] = boxes[worst, i]
                heap[count] = count
                for side, index, at in ((-1, worst, 0), (1, count, count)):
                    box = boxes[index]
                    box[_CENTRE + axis] += side * box[_CENTRE + m + axis]
                    evaluate(form, df, tables, box[_CENTRE:], rule.tree, state)
                    _summarise(box, rule, state)
                    value, error = value + box[_VALUE], error + box[_ERROR]
                    _settle(boxes, heap, count + (side > 0), at)
                count, used = count + 1, used + 2 * size
                signal[DONE] = spent + used
            value = error = 0.0
            for i in range(count):  # afresh, so that rounding does not build up
                value, error = value + boxes[i, _VALUE], error + boxes[i, _ERROR]
            tolerance, reported = max(abseps, releps * abs(value)), error
            if spent:
                reported = abs(value - earlier) + error * math.sqrt(size / (spent + used))
            if not reported > tolerance or (spent and maxpts - spent - used <= 2 * size):
                return value, reported, min(reported, error) <= tolerance
            spent, used, earlier, axis = spent + used, 0, value, m - 1
            budget = max(2 * size, min(3 * budget // 2, maxpts - spent))

    @kernel
    def adaptive(
        lower: Floats,
        upper: Floats,
        mean: Floats,
        scale: Floats,
        df: float,
        tables: Floats,
        offsets: Floats,
        links: Ints,
        probes: Ints,
        weights: Floats,
        goal: tuple[int, float, float],
        results: Results,
        rows: Ints,
        signal: Ints,
    ) -> int:
        """Solve the `rows` whose matrix is not singular, and count them.

        `goal` is maxpts, abseps and releps. `links` holds the rule's size and its tree.
        """
        (m, count), settled = offsets.shape, 0
        rule = Rule((offsets, links[1:], links[count + 1 :]), weights, probes, links[0])
        most = min(goal[0] // rule.size // 2 + 16, _MOST_NUMBERS // (3 * m + 2))
        form = blank(scale.shape[1])
        state = np.empty((DRAWN + m, count))
        room = (tables, state, np.empty((most, 3 * m + 2)), np.empty(most, np.int64))
        for i in range(len(rows)):
            k = read((lower, upper, mean, scale), rows[i], i > 0, form)[1]
            if order(form, k, df, tables, state[0]):
                mass, error, met = integrate(form, df, rule, goal, room, signal)
                if not math.isnan(mass):
                    result, mass = results[rows[i]], min(max(mass, 0.0), 1.0)
                    result.value, result.error = math.log(mass), error / mass if mass else 0.0
                    result.met, result.method, settled = met, AS_IN_R, settled + 1
        return settled

    return adaptive


adaptive_normal, adaptive_student = _adaptive_kernel(student=False), _adaptive_kernel(student=True)
