"""Equicoordinate quantiles: the one limit, shared by all coordinates, that gives a probability.

The `search` runs on the log of the smaller of p and 1 - p.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mnormtpy._core.density.normal import QUANTILE, normal_value
from mnormtpy._core.probability.accuracy import STRUCTURED_PROBABILITY
from mnormtpy._core.probability.verdict import allowed_error
from mnormtpy._engine.probability import route, search
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

_FIRST_STEP = 0.1  # about as good as the first guess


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

    def attempt(y: float, _: None, need: float) -> search.Trial:
        x = unit * math.exp(y) if both else centre + unit * math.sinh(y)
        box = law.within(np.full(law.d, -x if both else -math.inf), np.full(law.d, x))
        own = goal if need <= tolerance else replace(goal, abseps=None, releps=float(need))
        found = route.estimate(box, own)
        rise = (target - found.value) if is_outside else (found.value - target)
        report(x, -math.expm1(found.value) if is_outside else math.exp(found.value))
        # A structure gives more digits than the usual tolerance asks, and at no more cost.
        is_finer = found.error < STRUCTURED_PROBABILITY and not goal.is_explicit
        aim = 0.5 * min(tolerance, STRUCTURED_PROBABILITY if is_finer else 1.0)
        is_close = min(need, found.error) <= tolerance and abs(rise) <= max(aim, found.error)
        return search.Trial(x, rise, found.error, found.met, is_close)

    if (jump := _least_quantile(law, both)) > -math.inf:
        box = law.within(
            np.full(law.d, np.nextafter(-jump, -math.inf) if both else -math.inf),
            np.full(law.d, jump),
        )
        if (chance := route.estimate(box, replace(goal, wanted="inside")).value) >= math.log(p):
            return Root(jump, math.exp(chance) - p)
    y = math.log(guess / unit) if both else math.asinh((guess - centre) / unit)
    edge = search.FARTHEST - max(math.log(unit), 0.0)
    ends = -search.FARTHEST if both else -edge, edge
    x, rise, met, is_beyond = search.solve(attempt, y, math.nan, ends, _FIRST_STEP, steps)
    if is_beyond:
        return Root(x if both and rise > 0 else math.copysign(math.inf, -rise), math.nan, False)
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
    sd = np.sqrt(law.scale.diagonal())
    each = math.log(p) / law.d**0.75  # the log probability of one coordinate
    side = min(
        max(-math.expm1(each) / (2 if both else 1), 1e-300), 0.5 - 1e-9 if both else 1 - 1e-15
    )
    z = normal_value(QUANTILE, side, 0.0, 1.0, False, False)
    if law.df < math.inf:  # z² is about (df - 1/2) log(1 + t²/df), in a form that suits any df
        exponent = min(z * z * (1 + 0.5 / law.df) / law.df, 400.0)
        z = math.copysign(math.sqrt(law.df * math.expm1(exponent)), z)
    with np.errstate(all="ignore"):
        guesses = (np.abs(law.mean) if both else law.mean) + sd * min(max(z, -1e100), 1e100)
    widest = guesses.argmax()
    unit = float(sd[widest] or sd.max() or 1.0)
    return float(law.mean[widest]), unit, float(guesses[widest] or unit)
