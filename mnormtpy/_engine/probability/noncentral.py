"""The noncentral t, (Z + mean) / r, where a lattice with the radius as a coordinate will not do."""

import math
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.accuracy import NEAR_SINGULAR, NEAR_SINGULAR_ALLOWANCE
from mnormtpy._core.probability.verdict import LOOSEST, PENDING, PRECISE, Results
from mnormtpy._engine.probability import mixture
from mnormtpy._engine.probability.cases import Case
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.probability.formulas import LARGEST_DIRECT
from mnormtpy._engine.probability.tilting import sweep_of_the_radius
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import Goal

_GREATEST_SHIFT = 1e3  # in standard deviations
_BEYOND_A_LATTICE = 1e-6  # a tolerance
_WIDEST_SWEEP = 15.0  # beyond, an interval is met by too few of a lattice's radii
_TIGHTEST, _ROUGHEST = 1e-14, 1e-3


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
    """Takes a few coordinates, a tight tolerance, a huge shift or a constant, as a mixture."""
    box, goal = case.box, case.goal
    if not box.is_noncentral:
        return None
    sd, tolerance = np.sqrt(box.scale.diagonal()), replace(case, floor=-math.inf).allowed(-1.0)
    if box.d > LARGEST_DIRECT and sd.all():
        is_mild = tolerance > _BEYOND_A_LATTICE and sweep_of_the_radius(box) < _WIDEST_SWEEP
        if is_mild or goal.smooth:
            return None
    units = np.where(sd > 0, sd, 1.0)  # a constant's bounds then hold too, but not that by width
    limits = np.array(
        [box.lower, box.upper, np.where(sd > 0, box.upper - box.lower, math.inf), box.mean]
    )
    least = np.linalg.eigvalsh(box.scale / units / units[:, None])[0]
    tolerance = min(max(tolerance, _TIGHTEST), _ROUGHEST)
    for_rest = math.inf if goal.is_part else tolerance if goal.complement else LOOSEST
    own = replace(goal.precisely.for_a_part, abseps=None, is_lenient=goal.has_allowances)

    def normals(radii: Floats, floors: Floats, outside: bool) -> tuple[Floats, Floats]:
        lower, upper = (np.outer(radii, x).ravel() for x in (box.lower, box.upper))
        terms = Problem(lower, upper, box.mean, box.scale, math.inf, len(radii))
        if outside:
            found = case.solve(
                terms, replace(own, releps=for_rest / 4, complement=True, is_part=False), floors
            )
        else:
            found = case.solve(terms, replace(own, releps=tolerance / 2), floors)
        return found["value"], found["error"]

    law = limits / units, box.df, normals
    value, error = mixture.probability(*law, tolerance / 4, math.sqrt(max(least, 0.0)), for_rest)
    if error == math.inf and sd.all():
        return None
    slack = NEAR_SINGULAR_ALLOWANCE if least < NEAR_SINGULAR and goal.has_allowances else 1.0
    return Estimate(value, error, error <= case.allowed(max(value, -1e300), slack))
