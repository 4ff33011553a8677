"""Rows of D that are nearly dependent, of whose angles the matrix holds too few digits."""

import math
from collections.abc import Callable

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.accuracy import NEAR_SINGULAR_ALLOWANCE
from mnormtpy._core.probability.verdict import Results
from mnormtpy._engine.polytope.shape import Shape, steep
from mnormtpy._engine.probability import any_box, cases
from mnormtpy._engine.probability.estimates import (
    LOG_OF_UNDERFLOW,
    Estimate,
    Solver,
    pending,
    unsolved,
)
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.threads import sweep

Route = Callable[[Problem, Goal, Floats | None], Results]


def solve(
    problem: Problem, goal: Goal, harmless: Floats | None, usual: Route, solver: Solver
) -> Results:
    """Takes steep polytopes that are thin or empty. The `usual` route takes the others."""
    if not (turns := steep(problem)).any():
        return usual(problem, goal, harmless)
    results, costs, allowed = unsolved(problem.count), *np.zeros((2, problem.count))
    own, slack = goal.handed_over, NEAR_SINGULAR_ALLOWANCE if goal.has_allowances else 1.0
    logs = np.broadcast_to(
        (-math.inf if goal.log else LOG_OF_UNDERFLOW) if harmless is None else harmless,
        problem.count,
    )

    def work(part: Ints) -> int:
        box = problem.row(row := part.item())
        if (box.lower == box.upper).any():
            return 0
        with np.errstate(all="ignore"):
            shape = Shape(box)
            case = cases.Case(
                box.margin(shape.axes).joint(), own, logs[row], Estimate(0.0, math.inf), solver
            )
            if not shape.has_volume:
                Estimate(-math.inf, 0.0).write(results, row)
            elif shape.is_thin:
                (cases.negligible(case) or any_box.by_weighted_points(case)).write(results, row)
            else:
                costs[row], allowed[row] = shape.rounding(turns[row]), case.allowed(-1.0, slack)
        return 1

    sweep(work, np.flatnonzero(turns), 1, "constraints")
    if len(rest := pending(results)):
        results[rest] = usual(
            problem.rows(rest), goal, None if harmless is None else harmless[rest]
        )
    # Next to 1, a wall that moves changes 1 - p in proportion.
    results["error"] += costs * np.minimum(-results["value"], 1.0)
    results["met"] &= costs <= allowed
    return results
