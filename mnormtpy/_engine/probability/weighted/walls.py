"""A tilt that heeds walls: the limits of dependent coordinates, like a simplex's last side.

Given a little noise of its own, such a coordinate joins the saddle point like any other. Its log
chance is then replaced by its tangent there, which is a Lagrange multiplier times the gap to its
limit. That is not negative in the box, so the log weight keeps a true bound for any noise.
"""

import math
from copy import copy
from functools import partial

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.probability.weighted.tilt import (
    ANCHOR,
    FOR_DRAWS,
    SITE,
    TILT,
    TILT_ROWS,
    VARIANCE_LEFT,
    WALL,
    find_tilt,
)
from mnormtpy._engine.polytope.frame import Frame
from mnormtpy._engine.probability.weighted.proposal import Proposal
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.threads import run_stoppable

_ROUNDS, _WALLS_IN_A_ROUND = 12, 10  # bounds on the work
_FIRST_NOISE, _SHARPENING = 1e-2, 0.1  # of a coordinate's standard deviation
_SLACK = 0.3  # by which the noise may raise the bound
# The noise is a share of a wall's spread under the last tilt. On simplices and ordered vectors, a
# third of it or three times as much changed no error, nor did more rounds.
_FIXED_ROUNDS, _FIXED_NOISE = 2, 0.1
_MOST_WITHOUT_A_PAUSE = 100  # coordinates: beyond, a round may keep Ctrl-C waiting
_SOLVED = 1e-4  # the slope of the log weight at the anchor


def heeding_walls(proposal: Proposal, box: Problem) -> Proposal:
    """The proposal tilted towards the limits that its anchor breaks, as far as that succeeds."""
    best = latest = proposal
    walls, noise, slack = np.empty(0, np.int64), _FIRST_NOISE, 0.0
    lengths = np.linalg.norm(proposal.factor, axis=1)
    for _ in range(_ROUNDS):
        breaches = np.maximum(latest.limits[START], -latest.limits[STOP]) / lengths
        breaches[: proposal.rank] = breaches[walls] = 0.0
        worst = np.argsort(-breaches)[: min((breaches > 0).sum(), _WALLS_IN_A_ROUND)]
        if not len(worst) and slack < _SLACK:
            break
        walls, noise = np.r_[walls, worst], noise if slack < _SLACK else noise * _SHARPENING
        latest, slack = _retilted(proposal, box, walls, noise * lengths[walls])
        if math.isnan(slack):
            break
        best = latest if slack < 2 * _SLACK else best
    return best


def of_a_thin_polytope(frame: Frame, manner: int) -> Proposal:
    """The proposal that is found at the polytope's own size."""
    box, arrangement = frame.narrower()
    proposal = Proposal(box, manner, known=arrangement)
    if proposal.rank < box.d:
        proposal = heeding_walls(proposal, box)
    proposal.stretch(frame)
    return proposal


def heeding_all_walls(proposal: Proposal, box: Problem) -> Proposal:
    """The same with no choice that depends on the numbers: all walls, in a few rounds."""
    best, walls = proposal, np.arange(proposal.rank, box.d)
    for _ in range(_FIXED_ROUNDS):
        spreads = np.sqrt(proposal.factor[walls] ** 2 @ best.tilts[VARIANCE_LEFT])
        latest, slack = _retilted(proposal, box, walls, _FIXED_NOISE * spreads)
        if math.isnan(slack):
            break
        best = latest
    return best


def _retilted(old: Proposal, box: Problem, walls: Ints, noises: Floats) -> tuple[Proposal, float]:
    """With noise on the rows `walls`. Also how far that raised the bound, or NaN at a fault."""
    from scipy.special import ndtr

    rank, rows = old.rank, np.r_[: old.rank, walls]
    k, own, sharpness = len(rows), slice(rank, None), np.r_[np.ones(rank), 1 / noises]
    factor, units = np.eye(k), old.units * math.exp(old.mode)
    factor[:, :rank] = old.factor[rows] * sharpness[:, None]
    limits, anchor, tilts = np.empty((len(old.limits), k)), np.empty(k), np.empty((TILT_ROWS, k))
    law = box.lower, box.upper, box.mean, box.df, False, FOR_DRAWS
    arrays = old.order[rows], factor, units[rows] / sharpness, limits, anchor, tilts
    new = copy(old)
    _, new.mode, _, new.radial_slope, _, log_weight = run_stoppable(
        partial(find_tilt, *law, *arrays), k > _MOST_WITHOUT_A_PAUSE
    )
    sites = tilts[SITE, own]
    log_masses = np.log(ndtr(limits[STOP, own] + sites) - ndtr(limits[START, own] + sites))
    tangents = 1 - tilts[VARIANCE_LEFT, own] - sites * sites
    new.log_bound = log_weight + (tangents - log_masses - 0.5 * sites * sites).sum()
    new.tilts, new.units = tilts[:, :rank].copy(), units / math.exp(new.mode)
    new.tilts[WALL] = np.linalg.solve(old.factor[:rank].T, new.tilts[ANCHOR]) - new.tilts[SITE]
    new.log_scale = -0.5 * new.tilts[ANCHOR] @ new.tilts[ANCHOR]
    new.anchor = box.mean[old.order] + new.units * (old.factor @ new.tilts[ANCHOR])
    new.anchor[:rank], new.limits = anchor[:rank], old.limits.copy()
    ends = (np.array([box.lower, box.upper])[:, old.order] - new.anchor) / new.units
    new.limits[START], new.limits[STOP] = np.sort(ends, axis=0)
    new.limits[SIZE] *= math.exp(new.mode - old.mode)
    slopes = (tilts[ANCHOR] - tilts[TILT] - tilts[SITE]) @ factor
    is_solved = np.abs(slopes).max() < _SOLVED * max(np.abs(tilts[SITE]).max(), 1.0)
    return new, float((np.abs(tangents) - log_masses).sum()) if is_solved else math.nan
