"""One box of a stack, for the steps that take boxes one at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mnormtpy._core.compiler.lanes import Ints
from mnormtpy._core.probability.verdict import Results, allowed_error
from mnormtpy._core.probability.weighted.tilt import FOR_DRAWS, ROUGHLY, SMOOTHLY, TILT, TILT_SLOPE
from mnormtpy._engine.polytope.frame import Frame
from mnormtpy._engine.polytope.shape import Shape
from mnormtpy._engine.probability.estimates import Estimate, Solver
from mnormtpy._engine.probability.weighted import last_pair, one_wall
from mnormtpy._engine.probability.weighted.proposal import Proposal
from mnormtpy._engine.probability.weighted.walls import (
    heeding_all_walls,
    heeding_walls,
    of_a_thin_polytope,
)
from mnormtpy._engine.problem import LARGEST_DIMENSION, Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.threads import sweep

_PROPOSALS = {
    "precise": (ROUGHLY, heeding_walls),
    "smooth": (SMOOTHLY, heeding_all_walls),
    "frozen": (FOR_DRAWS, heeding_walls),
}


def for_integration(shape: Shape, kept: np.ndarray, goal: Goal) -> Proposal:
    """The proposal for weighted points in some coordinates, which include all with a limit."""
    box = shape.box.margin(kept)
    if box.d > LARGEST_DIMENSION:
        refusals.many_limits(box.d, LARGEST_DIMENSION)
    manner, heed = _PROPOSALS[goal.method]
    if shape.is_thin and not box.is_noncentral:
        proposal = of_a_thin_polytope(Frame(shape, kept), ROUGHLY)
    else:
        proposal = Proposal(box, manner, shape.rank if len(shape.axes) == box.d else 0)
        if proposal.rank in (1, box.d) or box.is_noncentral:
            return proposal
        proposal = heed(proposal, box)
    if goal.method != "frozen":
        one_wall.improve(proposal)
    # A rule may integrate the last variable, and not draw it.
    proposal.tilts[[TILT, TILT_SLOPE], -1] = 0.0
    return proposal


@dataclass
class Case:
    """A box whose coordinates all have a limit and, unless it is noncentral, a variance."""

    box: Problem
    goal: Goal
    harmless: float  # the log of an absolute error that does no harm
    best: Estimate  # so far. A step that passes the box on may improve it
    solve: Solver

    @cached_property
    def shape(self) -> Shape:
        """What its limits enclose."""
        return Shape(self.box)

    @cached_property
    def proposal(self) -> Proposal:
        """Its ordered variables and their tilt."""
        usual = for_integration(self.shape, self.shape.axes, self.goal)
        return (
            last_pair.rearranged(usual, self.allowed(-1.0))
            if self.goal.method == "precise"
            else usual
        )

    def allowed(self, value: float, slack: float = 1.0) -> float:
        """The relative error allowed for this log probability, with a factor on the usual one."""
        return allowed_error(
            value, self.box.d, self.box.df, self.harmless, self.goal.tolerances, slack
        )


BoxStep = Callable[[Case], Estimate | None]  # the answer, or None to pass the box on


def one_by_one(
    steps: Sequence[BoxStep],
    which: Callable[[Results], Ints],
    solve: Solver,
    problem: Problem,
    goal: Goal,
    results: Results,
) -> int:
    """The step that offers to some `steps` each box of the rows that `which` picks."""

    def work(part: Ints) -> int:
        row = part.item()
        box, (value, error, *_, harmless) = problem.row(row), results[row].item()
        with np.errstate(all="ignore"):
            if results["bounded"][row] < box.d:
                box = box.margin(box.bounded() & (box.is_noncentral | (box.scale.diagonal() > 0)))
            case = Case(box.joint(), goal, harmless, Estimate(value, error), solve)
            for step in steps:
                if found := step(case):
                    found.write(results, row)
                    return 1
        if case.best.error < error:
            results["value"][row], results["error"][row] = case.best[:2]
        return 0

    return sweep(work, which(results), 1, "hard cases")


def negligible(case: Case) -> Estimate | None:
    """Takes a box so remote that a bound is all that is needed."""
    distance = 0.0 if case.box.is_noncentral else case.box.distance()
    bound = -0.5 * distance * distance if case.box.df == math.inf or distance == math.inf else 0.0
    return Estimate(bound, float(bound > -math.inf)) if bound <= case.harmless else None
