"""A box under a singular law, as a signed sum of boxes under regular ones.

If some multiples Y of the coordinates sum to 0, then for any t either all Y > t or all Y < t is
impossible. By inclusion and exclusion, the other event is then a sum of events that leave out a
coordinate. This is Naiman and Wynn's (1992) argument for an intersection of half-spaces.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._core.probability.verdict import Results
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability import formulas
from mnormtpy._engine.probability.cases import Case
from mnormtpy._engine.probability.estimates import Estimate, pending, unsolved
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import DEFAULT_GOAL

Sides = tuple[tuple[float, float], ...]  # the limits of each coordinate

_FREE = (-math.inf, math.inf)
# What rounding leaves of a zero eigenvalue of a few correlations, and about its root.
_ZERO_EIGENVALUE, _ZERO_WEIGHT = 1e-13, 1e-7
_SETTLED = 1e-9  # an error that these sums would not improve on


def suspects(results: Results) -> Ints:
    """The rows of a few coordinates whose matrix the formulas have declined."""
    rows = pending(results, 2, ALWAYS_BY_FORMULA)
    return rows[results["error"][rows] == math.inf] if len(rows) else rows


def by_regular_boxes(case: Case) -> None:
    """Offers the formulas' value for a few coordinates, with an error that tells what cancelled."""
    box = case.box
    if (
        box.is_noncentral
        or case.best.error < _SETTLED
        or not (box.d <= ALWAYS_BY_FORMULA and case.shape.rank < box.d)
    ):
        return
    parts, counts = expansion(box)
    results = unsolved(len(counts))
    formulas.attempt(parts, DEFAULT_GOAL, results, np.arange(len(counts)), box.d)
    masses = np.exp(results["value"]) * counts
    mass, error = masses.sum(), np.abs(masses) @ (results["error"] + 4 * EPSILON)
    if error < min(mass, mass * case.best.error):
        case.best = Estimate(min(math.log(mass), 0.0), error / mass)


def off_the_support(case: Case) -> Estimate | None:
    """Takes a box that misses the subspace that a singular law lives on, or only touches it."""
    scale = case.box.scale
    # The formula for a pair's tails resolves a correlation that is one rounding short of 1.
    is_resolved = len(scale) == 2 and Fraction(scale[0, 1]) ** 2 < math.prod(
        map(Fraction, scale.diagonal())
    )
    if (is_resolved and case.best.error < 0.1) or case.shape.has_volume:
        return None
    return Estimate(-math.inf, 0.0)


def expansion(box: Problem) -> tuple[Problem, Floats]:
    """A stack of standardised boxes with regular limits, and how often each counts."""
    sd = np.sqrt(box.scale.diagonal())
    correlations = box.scale / sd / sd[:, None]
    limits = (np.array([box.lower, box.upper]) - box.mean) / sd
    dependence = _dependences(correlations)
    terms, regular = {tuple(map(tuple, limits.T.tolist())): 1}, defaultdict[Sides, int](int)
    while terms:
        following = defaultdict[Sides, int](int)
        for sides, count in terms.items():
            weights = dependence(tuple(i for i, side in enumerate(sides) if side != _FREE))
            if not weights:
                regular[sides] += count
            for part, sign in _expanded(sides, weights) if weights and count else ():
                following[part] += sign * count
        terms = following
    kept = {sides: count for sides, count in regular.items() if count}
    lower, upper = np.reshape(list(kept), (-1, 2)).T.copy()
    parts = Problem(lower, upper, np.zeros(box.d), correlations, box.df, len(kept))
    return parts, np.array(list(kept.values()), float)


def _dependences(correlations: Floats) -> Callable[[tuple[int, ...]], dict[int, float]]:
    """For some axes, the weights under which a least set of them sums to 0, if there is one."""

    @cache
    def dependence(axes: tuple[int, ...]) -> dict[int, float]:
        if len(axes) < 2:
            return {}
        if earlier := dependence(axes[:-1]):
            return earlier
        values, vectors = np.linalg.eigh(correlations.take(axes, 0).take(axes, 1))
        if values[0] >= _ZERO_EIGENVALUE:
            return {}
        pairs = zip(axes, vectors[:, 0].tolist(), strict=True)
        return {axis: weight for axis, weight in pairs if abs(weight) > _ZERO_WEIGHT}

    return dependence


def _expanded(sides: Sides, weights: dict[int, float]) -> Iterator[tuple[Sides, int]]:
    """Signed boxes that sum to the given one, and each free some coordinate of `weights`."""
    # An interval of Y = weight X is {Y > one end} less {Y > the other}.
    ends = [sides[i] if weight > 0 else sides[i][::-1] for i, weight in weights.items()]
    for choices in product((0, 1), repeat=len(weights)):
        corner = [pair[choice] for pair, choice in zip(ends, choices, strict=True)]
        heights = [weight * x for weight, x in zip(weights.values(), corner, strict=True)]
        if math.inf in heights or sum(heights) >= 0:
            continue
        is_free = -math.inf in heights
        subsets = (
            [(1,) * len(weights)] if is_free else list(product((0, 1), repeat=len(weights)))[:-1]
        )
        for subset in subsets:
            part = list(sides)
            for (i, weight), x, stays in zip(weights.items(), corner, subset, strict=True):
                part[i] = _FREE if not stays else (x, math.inf) if weight > 0 else (-math.inf, x)
            yield tuple(part), (-1) ** (sum(choices) + (0 if is_free else subset.count(0) + 1))
