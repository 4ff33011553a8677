"""The route of `smooth=True`, on which no choice depends on the numbers.

It takes the rows with more limits than the formulas, and gives each a fixed number of points in a
fixed order of variables. A probability is always found inside its box, and a complement always
outside. The other rows go to the precise method, whose jumps are as small as its errors.
"""

import math
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._core.probability.verdict import Results
from mnormtpy._engine.probability import singular
from mnormtpy._engine.probability.cases import Case
from mnormtpy._engine.probability.estimates import Estimate, Solver, pending
from mnormtpy._engine.probability.outside import near_one, pieces, union
from mnormtpy._engine.probability.outside.sums import Terms
from mnormtpy._engine.probability.weighted import cubature, rules
from mnormtpy._engine.probability.weighted.integrand import Task
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal

_SHARERS = 4  # the errors of an outside's pieces average out, so each gets this share of the points
_POINTS_FOR_A_UNION = 2**16  # about as costly as the lattice of such a box
_SHORT_OF_ONE = -1e-300  # a log. An outside of exactly 1 would leave its inside no relative error


def many_limits(results: Results) -> Ints:
    """The pending rows that belong to this route."""
    return pending(results, ALWAYS_BY_FORMULA + 1)


def by_the_outside(solve: Solver, problem: Problem, goal: Goal, results: Results) -> int:
    """The step that takes complements."""
    if goal.wanted != "outside" or not len(rows := many_limits(results)):
        return 0
    found = pieces.by_rows(outside, problem.rows(rows), None, 0.0, goal, solve)
    found._replace(value=np.minimum(found.value, _SHORT_OF_ONE)).flipped().write(results, rows)
    return len(rows)


def by_fixed_points(case: Case) -> Estimate | None:
    """Takes any box, but for a noncentral t with a constant, which only limits the radius."""
    if not case.box.scale.diagonal().all():
        return None
    if empty := singular.off_the_support(case):
        return empty
    found = cubature.integrate(case.proposal, Task(), case.allowed, case.goal)
    unseen = near_one.unseen_exits(case.box, rules.fixed_points(case.box.d, case.goal))
    return Estimate(found.log_mass, found.error + unseen, found.met)


def outside(
    boxes: Problem, outer: Problem | None, wholes: Floats, goal: Goal, solve: Solver
) -> Estimate:
    """In place of `pieces.outside`. The pieces come in the order of the coordinates."""
    if boxes.d <= ALWAYS_BY_FORMULA or (k := boxes.row(0).bounded().sum()) <= ALWAYS_BY_FORMULA:
        return pieces.outside(boxes, outer, wholes, goal.handed_over, solve)
    if k > pieces.MOST_PIECES and outer is None and not boxes.is_noncentral:
        tails = pieces.log_tails(boxes, solve)[0]
        found = union.evenly_sampled(boxes.row(0), tails, goal.maxpts or _POINTS_FOR_A_UNION)
        logs, errors = np.array([found.value]), np.array([found.error])
    else:
        terms = Terms(pieces.split(boxes, outer, np.zeros((1, 2, boxes.d))), solve)
        points = rules.fixed_points(boxes.d, goal) // _SHARERS
        own = replace(goal.for_a_part, abseps=None, releps=0.0, maxpts=points)
        terms.improve(terms.every, own, np.full(len(terms.every), -math.inf))
        logs, errors = terms.sums()[0], terms.errors()
    allowed = pieces.allowed_errors(logs, wholes, np.array([k]), boxes.df, goal)
    return Estimate(
        np.minimum(logs, 0.0), errors, errors <= (allowed if goal.is_explicit else rules.UNEVEN)
    )
