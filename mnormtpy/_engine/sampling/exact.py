"""Independent draws from a truncated normal or t, by rejection from the tilted proposal.

At its saddle point the log weight is greatest (Botev 2017). For the t it is concave in the radius
and the innovations together, once the radius is proposed from a gamma law of shape df. Under a
singular matrix, the limits of dependent coordinates only lower a weight, so the bound still holds.
"""

import math
from collections.abc import Iterator

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.weighted import points
from mnormtpy._core.probability.weighted.tilt import FOR_DRAWS
from mnormtpy._core.sampling.vectors import keep_accepted
from mnormtpy._engine.linalg import cholesky
from mnormtpy._engine.probability.weighted.proposal import Proposal
from mnormtpy._engine.probability.weighted.walls import heeding_walls
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.sampling.source import Source
from mnormtpy._engine.sampling.support import Polytope, varying

_NUMBERS_IN_A_PIECE, _FLOPS_IN_A_PIECE, _FLOPS_IN_A_DRAW = 2**17, 5e8, 200
_FLOPS_BEFORE_JUDGING, _MOST_FLOPS = 3e9, 2e12
_SMALLEST_RADIUS = 1e-150
_TRIAL = 2**11  # proposals: enough to tell a rate of _QUICK
_QUICK = 0.01  # the least share of proposals accepted that counts as quick
_SUSPECT = 1e4  # times its squared distance: a box so rare may be reached only by rounding


def _propose(proposal: Proposal, size: int, source: Source) -> tuple[Floats, Floats]:
    """Offsets from the anchor, one column each, and their log weights."""
    below = source.uniform(proposal.rank * size).reshape(-1, size)
    logs, radii, df = np.zeros(size), np.ones(size), proposal.df
    if df < math.inf:
        mode_squared = math.exp(2 * proposal.mode)
        rate = max(df * mode_squared - proposal.radial_slope, 0.5 * df)
        radii = np.maximum(source.gamma(size, df) / rate, _SMALLEST_RADIUS)
        logs += (radii - 1) * (rate - 0.5 * df * mode_squared * (radii + 1))
    offsets = np.empty((len(proposal.order), size))
    proposal.draw(radii, below, 1 - below, logs, offsets)
    return offsets, logs


def draw(n: int, box: Problem, source: Source, progress: Progress) -> Floats:
    """n × d draws. If too few proposals are accepted, a ValueError says so within seconds."""
    sample = np.empty((n, box.d))
    for done, tried, flops in _rounds(box, source, progress, sample):
        is_slow = done < 0.01 * tried and n * flops > _MOST_FLOPS * done
        if is_slow and flops > _FLOPS_BEFORE_JUDGING:
            refusals.few_accepted(done, tried, n)
    return sample


def draw_if_quick(n: int, box: Problem, source: Source, progress: Progress) -> Floats | None:
    """`draw`, or None as soon as a chain promises to be quicker."""
    sample = np.empty((n, box.d))
    for done, tried, _ in _rounds(box, source, progress, sample):
        if tried >= _TRIAL and done < _QUICK * tried:
            return None
    return sample


def _rounds(
    box: Problem, source: Source, progress: Progress, sample: Floats
) -> Iterator[tuple[int, int, int]]:
    """Fill `sample`. Until it is full, yield the draws, proposals and flops so far."""
    n, part, axes = len(sample), box, varying(box)
    if (d := len(axes)) < box.d:
        part, sample[:] = box.margin(axes), np.clip(box.mean, box.lower, box.upper)
    if n == 0 or d == 0:
        return
    with np.errstate(all="ignore"):
        proposal = Proposal(part, FOR_DRAWS)
    is_suspect = not -proposal.log_scale < _SUSPECT * (1 + proposal.distance * proposal.distance)
    if is_suspect and _is_singular(part):
        Polytope(part).centre()  # or the error that the box misses the support
    bound, flops = proposal.log_bound, d * (_FLOPS_IN_A_DRAW + d)
    largest = min(_NUMBERS_IN_A_PIECE / d, _FLOPS_IN_A_PIECE / flops)
    done, tried, is_first = 0, 0, True
    while True:
        wanted = min(1.1 * (n - done) * (tried + 2) / (done + 1), largest)
        size = math.ceil(wanted / points.TILE) * points.TILE
        with np.errstate(all="ignore"):
            offsets, logs = _propose(proposal, size, source)
            if logs.max() > bound + 1e-6:  # rounding has moved the saddle point
                bound, done = float(logs.max()) + 0.1, 0
            logs -= bound + np.log(source.uniform(size))
        placing = axes[proposal.order], proposal.anchor, proposal.units, box.lower, box.upper
        done, tried = done + keep_accepted(offsets, logs, *placing, sample[done:]), tried + size
        progress.update(done, n)
        if done == n:
            return
        if is_first and tried >= _TRIAL and done < _QUICK * tried:
            is_first = False
            if proposal.rank < d and _is_singular(part):
                if done == 0:
                    Polytope(part).centre()
                with np.errstate(all="ignore"):
                    proposal = heeding_walls(proposal, part)
                bound, done, tried = proposal.log_bound, 0, 0
        yield done, tried, tried * flops


def _is_singular(box: Problem) -> bool:
    """Whether it surely is. Seeded draws under any other matrix must stay as they were released."""
    return box.hidden > box.selection or cholesky(box.scale)[0] != 0
