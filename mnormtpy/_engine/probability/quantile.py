"""Equicoordinate quantiles: the one limit, shared by all coordinates, that gives a probability.

A secant method runs on the log of the smaller of p and 1 - p, and asks each integral only for the
accuracy that its step can use.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mnormtpy._core.probability.accuracy import STRUCTURED_PROBABILITY
from mnormtpy._core.probability.verdict import allowed_error
from mnormtpy._engine.probability import route
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

_FIRST_TOLERANCE, _FIRST_STEP = 1e-2, 0.1  # about as good as the first guess
_FARTHEST = 708.0  # the log of the largest double
_MOST_STALLS = 2  # secants in a row that fail to halve the residual, before a bisection
_GAIN = 3e-3  # by which a step usually shrinks the residual, or less


class Root(NamedTuple):
    """A quantile, its probability less the one asked for, and whether it met the tolerance."""

    x: float
    excess: float = 0.0
    met: bool = True


def solve(
    law: Problem,
    p: float,
    both: bool,
    goal: Goal,
    steps: int,
    report: Callable[[float, float], None],
) -> Root:
    """The x for which all coordinates are at most x, or with `both` in [-x, x], with chance p."""
    if p in (0, 1):
        return Root(math.inf if p else 0.0 if both else -math.inf)
    is_outside = p > 0.5
    goal = replace(goal, log=True, wanted="outside" if is_outside else "inside")
    target = math.log(min(p, 1 - p))
    tolerance = allowed_error(math.log(p), law.d, law.df, -math.inf, goal.tolerances)
    tolerance *= p / min(p, 1 - p)
    centre, unit, guess = _guess(law, p, both)

    def residual(y: float, need: float) -> tuple[float, float, float, bool]:
        x = unit * math.exp(y) if both else centre + unit * math.sinh(y)
        box = law.within(np.full(law.d, -x if both else -math.inf), np.full(law.d, x))
        own = goal if need <= tolerance else replace(goal, abseps=None, releps=need)
        found = route.estimate(box, own)
        rise = (target - found.value) if is_outside else (found.value - target)
        report(x, -math.expm1(found.value) if is_outside else math.exp(found.value))
        return x, rise, found.error, found.met

    if (jump := _least_quantile(law, both)) > -math.inf:
        box = law.within(
            np.full(law.d, np.nextafter(-jump, -math.inf) if both else -math.inf),
            np.full(law.d, jump),
        )
        if (chance := route.estimate(box, replace(goal, wanted="inside")).value) >= math.log(p):
            return Root(jump, math.exp(chance) - p)
    y = math.log(guess / unit) if both else math.asinh((guess - centre) / unit)
    edge = _FARTHEST - max(math.log(unit), 0.0)
    low, high, slope, reach, stalls = -_FARTHEST, edge, math.nan, _FIRST_STEP, 0
    low = low if both else -edge
    ends = low, high
    need, known = _FIRST_TOLERANCE, (math.nan, math.nan, math.nan)
    for _ in range(steps):
        x, rise, error, met = residual(y, need)
        is_final = need <= tolerance or error <= tolerance
        # A structure gives more digits than the usual tolerance asks, and at no more cost.
        finest = (
            STRUCTURED_PROBABILITY
            if error < STRUCTURED_PROBABILITY and not goal.is_explicit
            else 1.0
        )
        if is_final and abs(rise) <= max(0.5 * min(tolerance, finest), error):
            break
        if abs(rise) > error:
            low, high = (low, y) if rise > 0 else (y, high)
        if high - low < 1e-15 * abs(y):  # x has no more digits, or lies beyond the doubles
            if not (ends[0] < low and high < ends[1]):
                return Root(
                    x if both and rise > 0 else math.copysign(math.inf, -rise), math.nan, False
                )
            break
        stalls = stalls + 1 if abs(rise) > 0.5 * abs(known[1]) else 0
        if abs(rise - known[1]) > 5 * (error + known[2]) and math.isfinite(rise - known[1]):
            slope = (rise - known[1]) / (y - known[0])
        known = (y, rise, error)
        stride = abs(rise) / slope if slope > 0 else math.inf
        y -= math.copysign(min(stride, reach), rise)
        reach *= 4
        # On a plateau the secant creeps, or keeps a slope from far away.
        if stalls >= _MOST_STALLS and ends[0] < low and high < ends[1]:
            y = math.nan
        elif stalls >= _MOST_STALLS:
            slope = math.nan
        if not low < y < high:
            y = 0.5 * (low + high)
        need = min(_GAIN * max(abs(rise), error), _FIRST_TOLERANCE) if slope > 0 or stalls else need
    else:
        met = False
    sign = -1 if is_outside else 1
    return Root(x, sign * min(p, 1 - p) * math.expm1(min(sign * rise, 700.0)), bool(met))


def _least_quantile(law: Problem, both: bool) -> float:
    """The x from which all constant coordinates are inside: the probability jumps there from 0."""
    constants = law.mean[law.scale.diagonal() == 0] * (not law.is_noncentral)
    if law.is_noncentral and law.mean[law.scale.diagonal() == 0].any():
        return -math.inf  # over the radius, only 0 is a constant
    return float((np.abs(constants) if both else constants).max(initial=-math.inf))


def _guess(law: Problem, p: float, both: bool) -> tuple[float, float, float]:
    """A centre and a unit for x, and a value between those for equal and for independent ones."""
    from scipy.special import ndtri, stdtrit

    sd = np.sqrt(law.scale.diagonal())
    each = math.log(p) / law.d**0.75  # the log probability of one coordinate
    side = min(
        max(-math.expm1(each) / (2 if both else 1), 1e-300), 0.5 - 1e-9 if both else 1 - 1e-15
    )
    z = -float(ndtri(side) if law.df == math.inf else stdtrit(law.df, side))
    with np.errstate(all="ignore"):
        guesses = (np.abs(law.mean) if both else law.mean) + sd * min(max(z, -1e100), 1e100)
    widest = guesses.argmax()
    unit = float(sd[widest] or sd.max() or 1.0)
    return float(law.mean[widest]), unit, float(guesses[widest] or unit)
