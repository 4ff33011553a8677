"""Matrices whose independent blocks are Markov chains or have one factor, or nearly so."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.accuracy import STRUCTURED_PROBABILITY
from mnormtpy._core.probability.recognise import (
    LINK,
    NEARLY,
    TABLE_ROWS,
    is_tree_like,
    recognise,
)
from mnormtpy._core.probability.structured import fill_logs
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability import mixture
from mnormtpy._engine.probability.cases import Case
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.probability.formulas import LARGEST_DIRECT
from mnormtpy._engine.probability.near_one import RARE
from mnormtpy._engine.problem import LARGEST_DIMENSION, Problem
from mnormtpy._engine.run.goal import DEFAULT_GOAL
from mnormtpy._engine.run.threads import run_stoppable

LEAST_DIMENSION = 4  # below, other methods have as many digits
TOLERANCE, _FOR_THE_OUTSIDE = 5e-10, 5e-9  # of the radius
EXACTLY = 1e-11  # a distance that is only rounding, as of a matrix that was inverted
_ROUNDING_OF_A_SUM = 1e-14  # of logs
_POINTS_FOR_A_DIFFERENCE = 2**13
_FARTHEST = 1e-2  # a distance over the least conditional variance, for a difference to be small
_ONE_RADIUS = np.ones(1)


class Structure(NamedTuple):
    """What `recognise` has found."""

    order: Ints
    table: Floats
    blocks: Ints
    distance: float
    least_sd: float

    def normals(self, radii: Floats, *_: object) -> tuple[Floats, Floats]:
        """The log probabilities at some radii, and their errors."""
        out = np.empty((2, len(radii)))
        run_stoppable(partial(fill_logs, self.table, self.blocks, radii, out), self.is_long())
        return out[0], out[1]

    def is_long(self) -> bool:
        """Whether a kernel might keep Ctrl-C waiting."""
        return len(self.order) > 2000 * self.least_sd or self.least_sd < 0.02

    def rounding(self, value: float) -> float:
        """The error that the distance causes in a log probability."""
        size, near = (len(self.order) + 50) * min(-value, 1.0), self.least_sd
        return (self.distance + EPSILON) * (size / near - 2 * value / near**2)

    def scale(self, box: Problem) -> Floats:
        """The matrix that has the structure exactly."""
        out, links = np.zeros(box.scale.shape), self.table[LINK]
        for begin, end, is_chain in self.blocks.tolist():
            for i in range(begin + 1, end):
                earlier = np.append(out[i - 1, begin : i - 1], 1.0) if is_chain else links[begin:i]
                out[i, begin:i] = links[i] * earlier
        back, sd = np.argsort(self.order), np.sqrt(box.scale.diagonal())
        return (out + out.T + np.eye(box.d)).take(back, 0).take(back, 1) * sd * sd[:, None]


def find(box: Problem) -> Structure | None:
    """The structure that one box's matrix has or nearly has, which need not have been checked."""
    if not is_tree_like(box.scale):
        return None
    d = box.d
    order, table, blocks = (
        np.empty(d, np.int64),
        np.empty((TABLE_ROWS, d)),
        np.empty((d, 3), np.int64),
    )
    count, distance, least_sd = recognise(*box.arrays, box.is_noncentral, order, table, blocks)
    return Structure(order, table, blocks[:count], distance, least_sd) if count else None


def exactly(case: Case) -> Estimate | None:
    """Takes a structure, or a matrix next to one. Passes on what would take minutes."""
    if case.goal.smooth or not (found := find(case.box)):
        return None
    if found.distance > EXACTLY:
        return _by_difference(case, found.scale(case.box), found.distance / found.least_sd**2)
    if case.box.df == math.inf:
        value, error = (x.item() for x in found.normals(_ONE_RADIUS))
    else:
        rest = math.inf if case.goal.is_part else _FOR_THE_OUTSIDE
        law = found.table, case.box.df, found.normals
        value, error = mixture.probability(*law, TOLERANCE, found.least_sd, rest)
    return _judged(case, min(value, 0.0) + 0.0, error + found.rounding(value))


def by_blocks(case: Case) -> Estimate | None:
    """Takes a normal with independent blocks, or next to one."""
    box, goal = case.box, case.goal.precisely
    if goal.smooth or len(blocks := box.independent_blocks(NEARLY)) == 1:
        return None
    apart = np.zeros(box.scale.shape)
    for block in blocks:
        apart[np.ix_(block, block)] = box.scale[np.ix_(block, block)]
    sd = np.sqrt(box.scale.diagonal())
    if (distance := np.abs((box.scale - apart) / sd / sd[:, None]).max()) > 0:
        return _by_difference(case, apart, distance / max(case.proposal.least_variance, EPSILON))
    share, value, error = case.allowed(-1.0) / max(sum(len(x) > 1 for x in blocks), 1), 0.0, 0.0
    for block in blocks:
        part = box.margin(block)
        usual = replace(case, box=part, goal=DEFAULT_GOAL, floor=-math.inf).allowed(-1.0)
        own = replace(goal, abseps=None, releps=min(share or math.inf, usual), log=True)
        found = Estimate.of(case.solve(part, own), None)
        value, error = value + found.value, error + found.error
    if value == -math.inf:
        return Estimate(value, 0.0)
    return Estimate(value, error, error <= max(case.allowed(value), -_ROUNDING_OF_A_SUM * value))


def _by_difference(case: Case, scale: Floats, distance: float) -> Estimate | None:
    """The probability for a simpler `scale` nearby, plus the difference that one lattice finds.

    So a finite difference that leaves the structure meets no jump from one method to another.
    """
    box, simpler = case.box, replace(case.box, scale=scale)
    if not LARGEST_DIRECT < box.d <= LARGEST_DIMENSION or distance > _FARTHEST:
        return None
    value, error, *_ = Estimate.of(case.solve(simpler, case.goal, np.array([case.floor])), None)
    if not -math.inf < value < 0:
        return None
    is_likely = value > -RARE and not case.goal.is_part
    goal = replace(case.goal, smooth=True, maxpts=_POINTS_FOR_A_DIFFERENCE, abseps=None, releps=0.0)
    goal = replace(goal, log=True, complement=is_likely, progress=False)
    first, second = (Estimate.of(case.solve(x, goal), None) for x in (box, simpler))
    change = first.value - second.value
    doubt = 0.3 * abs(change) + 10 * distance * box.d * (first.error + second.error)
    return _judged(case, min(value + change, 0.0), error + doubt)


def _judged(case: Case, value: float, error: float) -> Estimate | None:
    if error <= case.allowed(value) or error <= -_ROUNDING_OF_A_SUM * value < math.inf:
        return Estimate(value, error)
    if error < STRUCTURED_PROBABILITY and case.box.d > LARGEST_DIRECT:  # no lattice does better
        return Estimate(value, error, False)
    if error < case.best.error:
        case.best = Estimate(value, error)
    return None
