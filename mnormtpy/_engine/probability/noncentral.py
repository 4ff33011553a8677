"""The noncentral t, (Z + mean) / r, where a lattice with the radius as a coordinate will not do."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.accuracy import (
    ALWAYS_BY_FORMULA,
    BEYOND_A_LATTICE,
    NEAR_SINGULAR,
    NEAR_SINGULAR_ALLOWANCE,
)
from mnormtpy._core.probability.verdict import LOOSEST, PENDING, PRECISE, Results
from mnormtpy._engine.probability import mixture
from mnormtpy._engine.probability.cases import Case
from mnormtpy._engine.probability.estimates import Estimate, unsolved
from mnormtpy._engine.probability.weighted.proposal import sweep_of_the_radius
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import Goal

_GREATEST_SHIFT = 1e3  # in standard deviations: the tests reach no farther
_NEXT_TO_CENTRAL = 0.013  # the same units: far above a finite difference, and not round
_WIDEST_SWEEP = 15.0  # beyond, an interval is met by too few of a lattice's radii
_TIGHTEST, _ROUGHEST = 1e-14, 1e-3  # tolerances: below is rounding, and above saves few radii


def joined(
    problem: Problem,
    goal: Goal,
    harmless: Floats | None,
    along_the_route: Callable[[Problem, Goal, Floats | None], Results],
) -> Results:
    """The results, made to meet those of the central t as the mean goes to 0.

    The two routes have different errors. So next to 0, a row gets a fading share of their gap.
    """
    d, results = problem.d, unsolved(problem.count)
    sd = np.sqrt(problem.scale.reshape(-1, d, d).diagonal(0, 1, 2))
    with np.errstate(all="ignore"):
        shifts = np.nan_to_num(problem.mean.reshape(-1, d) / sd) / _NEXT_TO_CENTRAL
        squares = np.broadcast_to((shifts * shifts).sum(axis=1), problem.count)
    if not (squares < 1).any():
        return along_the_route(problem, goal, harmless)

    def solved(rows: Ints, **changes: Any) -> Results:
        own = None if harmless is None else harmless[rows]
        return along_the_route(replace(problem.rows(rows), **changes), goal, own)

    moved, near = np.flatnonzero(squares > 0), np.flatnonzero(squares < 1)
    results[near] = solved(near, mean=np.zeros(d), is_noncentral=False)
    between = np.intersect1d(moved, near)
    with np.errstate(invalid="ignore"):
        gaps = results["value"][between] - solved(between, mean=np.zeros(d))["value"]
    shares = np.where(np.isfinite(gaps), gaps, 0.0) * (1 - squares[between]) ** 2
    results[moved] = solved(moved)
    results["value"][between] = np.minimum(results["value"][between] + shares, 0.0)
    return results


def first(problem: Problem, goal: Goal, results: Results) -> int:
    """Takes a box that is empty or has no limits, and counts each row's limits."""
    lower, upper, mean = (x.reshape(-1, problem.d) for x in problem.arrays[:3])
    is_bounded = (lower > -math.inf) | (upper < math.inf)
    sd = np.sqrt(problem.scale.reshape(-1, problem.d, problem.d).diagonal(0, 1, 2))
    with np.errstate(all="ignore"):
        shift = np.where(is_bounded & (sd > 0), np.abs(mean) / sd, 0.0).max(initial=0.0)
    if shift > _GREATEST_SHIFT:
        refusals.noncentrality(shift, _GREATEST_SHIFT)
    is_sound, is_empty = (lower <= upper).all(axis=1), (lower == upper).any(axis=1)
    results["bounded"] = is_bounded.sum(axis=1)
    is_done = ~is_sound | is_empty | (results["bounded"] == 0)
    results["value"] = np.where(is_sound, np.where(is_empty, -math.inf, 0.0), math.nan)
    results["error"], results["met"] = np.where(is_done, 0.0, math.inf), is_done
    results["method"] = np.where(is_done, PRECISE, PENDING)
    return int(is_done.sum())


def by_radii(case: Case) -> Estimate | None:
    """Takes a few coordinates, a tight tolerance, a huge shift, a constant or a thin polytope."""
    box, goal = case.box, case.goal
    sd, tolerance = np.sqrt(box.scale.diagonal()), replace(case, harmless=-math.inf).allowed(-1.0)
    suits_a_lattice = box.d > ALWAYS_BY_FORMULA and tolerance > BEYOND_A_LATTICE and sd.all()
    if suits_a_lattice and sweep_of_the_radius(box) < _WIDEST_SWEEP and not case.shape.is_thin:
        return None
    units = np.where(sd > 0, sd, 1.0)  # a constant's bounds then hold too, but not that by width
    limits = np.array(
        [box.lower, box.upper, np.where(sd > 0, box.upper - box.lower, math.inf), box.mean]
    )
    least = np.linalg.eigvalsh(box.scale / units / units[:, None])[0]
    tolerance = min(max(tolerance, _TIGHTEST), _ROUGHEST)
    for_rest = {"part": math.inf, "outside": tolerance, "inside": LOOSEST}[goal.wanted]
    own = replace(goal.without_r.for_a_part, abseps=None, is_lenient=goal.has_allowances)

    def normals(radii: Floats, harmless: Floats, outside: bool) -> tuple[Floats, Floats]:
        lower, upper = (np.outer(radii, x).ravel() for x in (box.lower, box.upper))
        terms = Problem(lower, upper, box.mean, box.scale, math.inf, len(radii), root=box.root)
        wanted, releps = ("outside", for_rest / 4) if outside else ("part", tolerance / 2)
        found = case.solve(terms, replace(own, wanted=wanted, releps=releps), harmless)
        return found["value"], found["error"]

    law, least_sd = (limits / units, box.df, normals), math.sqrt(max(least, 0.0))
    inside = mixture.RadialTerms(*law).integral(tolerance / 4, least_sd)
    value, error = mixture.next_to_one(inside, *law, least_sd, for_rest)
    if error == math.inf and sd.all():
        return None
    slack = NEAR_SINGULAR_ALLOWANCE if least < NEAR_SINGULAR and goal.has_allowances else 1.0
    return Estimate(value, error, error <= case.allowed(max(value, -1e300), slack))
