"""The last step, which takes any box: independent blocks apart, and the rest by a lattice rule."""

import math
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Ints
from mnormtpy._core.probability.bivariate import MOST_IN_A_SLAB
from mnormtpy._core.probability.verdict import Results, allowed_error
from mnormtpy._engine.probability import cubature, formulas, singular
from mnormtpy._engine.probability.estimates import FIRST_ROW, Estimate, Solver, pending, unsolved
from mnormtpy._engine.probability.formulas import LARGEST_DIRECT
from mnormtpy._engine.probability.sampler import Task
from mnormtpy._engine.probability.tilting import Proposal
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import DEFAULT_GOAL, Goal
from mnormtpy._engine.run.threads import sweep

_GLANCE = Goal(maxpts=256)
# In six dimensions, a lattice is slower than the formulas if it needs more points than this, as it
# will with a conditional variance below the second.
_WORTH_A_FORMULA, _SMOOTH = 2**16, 0.2
_COARSER = 0.7  # panels that are enough for a lattice's tolerance
_NO_DIGITS = 0.1  # a formula with a larger error only bounds the probability
_ROUNDING_OF_A_SUM = 1e-14  # of logs
_NO_VOLUME = 1e-12  # the radius of a ball that rounding alone could fit into a box


def _is_empty(proposal: Proposal) -> bool:
    """Whether a box misses the subspace that a singular law lives on, or only touches it."""
    if cubature.integrate(proposal, Task(), lambda value, slack: 1.0, _GLANCE).log_mass > -math.inf:
        return False
    from scipy.optimize import linprog

    rows = np.vstack([-proposal.factor, proposal.factor])
    bounds = np.concatenate([-proposal.limits[0], proposal.limits[1]])
    finite, norms = np.isfinite(bounds), np.linalg.norm(rows, axis=1)
    cost, free = np.append(np.zeros(proposal.rank), -1), [(None, None)] * proposal.rank
    ball = linprog(
        cost, np.column_stack([rows, norms])[finite], bounds[finite], bounds=[*free, (None, 1)]
    )
    return bool(ball.success and ball.x[-1] < _NO_VOLUME)


def _by_blocks(
    box: Problem, blocks: list[Ints], allowed: cubature.Allowed, goal: Goal, solve: Solver
) -> Estimate:
    share = allowed(-1.0) / max(sum(len(block) > 1 for block in blocks), 1)
    value = error = 0.0
    for block in blocks:
        usual = allowed_error(-1.0, len(block), box.df, -math.inf, DEFAULT_GOAL.aim)
        own = replace(goal.precisely, abseps=None, releps=min(share or math.inf, usual), log=True)
        part = Estimate.of(solve(box.margin(block), own), None)
        value, error = value + part.value, error + part.error
    if value == -math.inf:
        return Estimate(value, 0.0)
    return Estimate(value, error, error <= max(allowed(value), -_ROUNDING_OF_A_SUM * value))


def _integrate(box: Problem, best: Estimate, floor: float, goal: Goal, solve: Solver) -> Estimate:
    """For a box whose coordinates all have a limit and a positive variance."""

    def allowed(value, slack=1.0):
        return slack * allowed_error(value, box.d, box.df, floor, goal.aim)

    distance, blocks = box.distance(), box.independent_blocks()
    bound = -0.5 * distance * distance if box.df == math.inf or distance == math.inf else 0.0
    if bound <= floor:
        return Estimate(bound, float(bound > -math.inf))
    if len(blocks) > 1:
        return _by_blocks(box, blocks, allowed, goal, solve)
    proposal = Proposal(box)
    if proposal.rank < box.d <= LARGEST_DIRECT:
        best = min(best, singular.reduced(box), key=lambda found: found.error)
    elif (
        proposal.rank == box.d == MOST_IN_A_SLAB
        and box.df == math.inf
        and best.error == math.inf
        and not goal.maxpts
    ):
        if proposal.least_variance > _SMOOTH:
            briefly = replace(goal, maxpts=_WORTH_A_FORMULA)
            brief = cubature.integrate(proposal, Task(), allowed, briefly)
            if brief.met:
                return Estimate(brief.log_mass, brief.error)
        formulas.attempt(box, goal, results := unsolved(1), FIRST_ROW, MOST_IN_A_SLAB, _COARSER)
        best = Estimate(*Estimate.of(results, None)[:2])
    has_digits = best.error < _NO_DIGITS
    if has_digits and best.error <= allowed(best.value) * cubature.allowance(proposal, goal):
        return best._replace(met=True)
    if proposal.rank < box.d and _is_empty(proposal):
        return Estimate(-math.inf, 0.0)
    result = cubature.integrate(proposal, Task(), allowed, goal)
    if has_digits and best.error < result.error:
        return best._replace(met=result.met)
    return Estimate(result.log_mass, result.error, result.met)


def one_by_one(problem: Problem, goal: Goal, results: Results, solve: Solver) -> int:
    """Takes all that is left."""
    rows = pending(results)

    def work(part: Ints) -> int:
        for row in part.tolist():
            box, best = problem.row(row), Estimate(*results[["value", "error"]][row].item())
            with np.errstate(all="ignore"):
                box = box.margin(box.bounded() & (box.scale.diagonal() > 0))
                own = goal if len(rows) == 1 else goal.for_a_row
                _integrate(box, best, results["floor"][row], own, solve).write(results, row)
        return len(part)

    return sweep(work, rows, 1, goal, "hard cases")
