"""The log probability of any one box, for those that the sweeps leave or give too roughly."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mnormtpy._core import accuracy
from mnormtpy._core.lanes import Ints
from mnormtpy._core.probability.bivariate import LARGEST
from mnormtpy._core.probability.stack import ERROR, VALUE
from mnormtpy._engine import cubature, sweeps
from mnormtpy._engine.box import Box
from mnormtpy._engine.goal import PRECISE, Goal
from mnormtpy._engine.tilting import Proposal

LARGEST_DIRECT = 5  # at the default tolerance, a lattice rule is faster from six on

_GLANCE = Goal(precise=True, maxpts=256)


class Estimate(NamedTuple):
    """A log probability, its error, and whether that meets the tolerance."""

    value: float = 0.0
    error: float = math.inf
    met: bool = False


def _is_empty(proposal: Proposal) -> bool:
    """Whether a box misses the subspace that a singular law lives on, or only touches it."""
    if cubature.integrate(proposal, cubature.Task(), 1.0, _GLANCE).log_mass > -math.inf:
        return False
    from scipy.optimize import linprog

    rows = np.vstack([-proposal.factor, proposal.factor])
    bounds = np.concatenate([-proposal.limits[0], proposal.limits[1]])
    finite, norms = np.isfinite(bounds), np.linalg.norm(rows, axis=1)
    cost, free = np.append(np.zeros(proposal.rank), -1), [(None, None)] * proposal.rank
    ball = linprog(
        cost, np.column_stack([rows, norms])[finite], bounds[finite], bounds=[*free, (None, 1)]
    )
    return bool(ball.success and ball.x[-1] < 1e-12)


def _by_blocks(box: Box, blocks: list[Ints], tolerance: float, goal: Goal) -> Estimate:
    share = tolerance / max(sum(len(block) > 1 for block in blocks), 1)
    value, error = 0.0, 0.0
    for block in blocks:
        own = min(share or math.inf, PRECISE.tolerance(accuracy.PROBABILITY, len(block), box.df))
        part = _solve(box.margin(block), goal._replace(abseps=None, releps=own))
        value, error = value + part.value, error + part.error
    if value == -math.inf:
        return Estimate(value, 0.0, True)
    return Estimate(value, error, error <= max(tolerance, goal.relative(value), -1e-14 * value))


def _direct_attempts(box: Box, tolerance: float) -> Iterator[tuple[float, float]]:
    """Logs and errors from the direct formulas that are worth trying, the cheapest first."""
    k = len(box.mean)
    if k <= LARGEST_DIRECT or (k <= LARGEST and tolerance < 1e-6):
        for finer in (1.0, sweeps.FINER):
            out = sweeps.direct(box[:4], 1, box.df, True, k, PRECISE, finer)[1]
            yield out[VALUE, 0], out[ERROR, 0]
            if not out[ERROR, 0] < 1e-3:
                break
    if k == 2 and box.df == math.inf:
        yield tuple(sweeps.remote(box[:4], np.zeros(1, np.int64), PRECISE)[:, 0])


def _solve(box: Box, goal: Goal) -> Estimate:
    """For a box whose coordinates all have a limit and a positive variance."""
    tolerance = float(goal.tolerance(accuracy.PROBABILITY, len(box.mean), box.df))
    blocks, best = box.independent_blocks(), Estimate()
    if len(blocks) > 1:
        return _by_blocks(box, blocks, tolerance, goal)
    for value, error in _direct_attempts(box, tolerance):
        if error < min(best.error, max(0.1, -1e-15 * value if value > -math.inf else 0)):
            best = Estimate(value, error)
            if error <= max(tolerance, goal.relative(value), -1e-15 * value):
                return best._replace(met=True)
    proposal = Proposal(box)
    if best.error <= tolerance * cubature.allowance(proposal) and not goal.is_explicit:
        return best._replace(met=True)
    if proposal.rank < len(box.mean) and _is_empty(proposal):
        return Estimate(-math.inf, 0.0, True)
    result = cubature.integrate(proposal, cubature.Task(), tolerance, goal)
    if best.error < result.error:
        return best._replace(met=result.met)
    return Estimate(result.log_mass, result.error, result.met)


def log_probability(box: Box, goal: Goal, least: float) -> Estimate:
    """For any box that a kernel has checked. A log that is surely below `least` becomes -inf."""
    with np.errstate(all="ignore"):
        box = box.margin(box.bounded() & (box.scale.diagonal() > 0))
        distance = box.distance()
        if distance == math.inf or (box.df == math.inf and -0.5 * distance * distance < least):
            return Estimate(-math.inf, 0.0, True)
        return _solve(box, goal)
