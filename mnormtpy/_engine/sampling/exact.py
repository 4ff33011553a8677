"""Independent draws from a truncated normal or t, by rejection from the tilted proposal.

At its saddle point the log weight is greatest (Botev 2017). For the t it is concave in the radius
and the innovations together, once the radius is proposed from a gamma law of shape df. Under a
singular matrix, the limits of dependent coordinates only lower a weight, so the bound still holds.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.weighted import points
from mnormtpy._core.probability.weighted.tilt import FOR_DRAWS
from mnormtpy._core.sampling.vectors import keep_accepted
from mnormtpy._engine.polytope import limits
from mnormtpy._engine.polytope.frame import Frame
from mnormtpy._engine.polytope.shape import Shape
from mnormtpy._engine.probability.weighted.proposal import Proposal
from mnormtpy._engine.probability.weighted.walls import heeding_walls, of_a_thin_polytope
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.sampling.source import Source
from mnormtpy._engine.sampling.support import is_singular

_NUMBERS_IN_A_PIECE, _FLOPS_IN_A_PIECE, _FLOPS_IN_A_DRAW = 2**17, 5e8, 200
_FLOPS_BEFORE_JUDGING, _MOST_FLOPS = 3e9, 2e12
_SMALLEST_RADIUS = 1e-150
_TRIAL = 2**11  # proposals: enough to tell a rate of _QUICK
_QUICK = 0.01  # the least share of proposals accepted that counts as quick
_PATIENCE = 3e10  # flops, or a few seconds, where there is another way
_LEAST_ANGLE = 1e-5  # between rows, of which a matrix then holds five digits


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


def draw(
    n: int, box: Problem, source: Source, progress: Progress, thin: Shape | None = None
) -> Floats:
    """n × d draws. If too few proposals are accepted, a ValueError says so within seconds."""
    sample = np.empty((n, box.d))
    rounds = partial(_rounds, box, source, progress, sample)
    # Seeded draws of a thin polytope come from the usual tilt, for as long as that is any good.
    if thin and _keeps_its_digits(thin) and not _is_over(_PATIENCE, n, rounds(None)):
        return sample
    for done, tried, flops in rounds(thin):
        is_slow = done < 0.01 * tried and n * flops > _MOST_FLOPS * done
        if is_slow and flops > _FLOPS_BEFORE_JUDGING:
            refusals.few_accepted(done, tried, n, box.df == math.inf and thin is None)
    return sample


def draw_if_quick(
    n: int, box: Problem, source: Source, progress: Progress, thin: Shape | None, chain: float
) -> Floats | None:
    """Exact draws, or None if a chain is the quicker. In a thin polytope, it has these flops."""
    sample = np.empty((n, box.d))
    rounds = partial(_rounds, box, source, progress, sample)
    is_usable = thin is None or _keeps_its_digits(thin)
    if is_usable and all(
        tried < _TRIAL or done >= _QUICK * tried for done, tried, _ in rounds(None)
    ):
        return sample
    if chain > _MOST_FLOPS:
        return draw(n, box, source, progress, thin)
    return None if chain < _PATIENCE or _is_over(chain, n, rounds(thin)) else sample


def _is_over(budget: float, n: int, rounds: Iterator[tuple[int, int, int]]) -> bool:
    """Run some rounds to their end, unless they are seen to need more flops than a budget."""
    return any(
        100 * flops > budget and n * flops > budget * (done + 0.1) for done, _, flops in rounds
    )


def _keeps_its_digits(thin: Shape) -> bool:
    """Whether the matrix of a thin polytope tells its rows apart."""
    return Frame(thin, limits.varying(thin.box)).least_angle > _LEAST_ANGLE


def _rounds(
    box: Problem, source: Source, progress: Progress, sample: Floats, thin: Shape | None
) -> Iterator[tuple[int, int, int]]:
    """Fill `sample`. Until it is full, yield the draws, proposals and flops so far."""
    n, part, axes = len(sample), box, np.flatnonzero(limits.varying(box))
    if (d := len(axes)) < box.d:
        part, sample[:] = box.margin(axes), np.clip(box.mean, box.lower, box.upper)
    if n == 0 or d == 0:
        return
    with np.errstate(all="ignore"):
        proposal = (
            of_a_thin_polytope(Frame(thin, axes), FOR_DRAWS) if thin else Proposal(part, FOR_DRAWS)
        )
    bound, flops = proposal.log_bound, d * (_FLOPS_IN_A_DRAW + d)
    largest = min(_NUMBERS_IN_A_PIECE / d, _FLOPS_IN_A_PIECE / flops)
    done, tried, is_first = 0, 0, thin is None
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
            if proposal.rank < d and is_singular(part):
                with np.errstate(all="ignore"):
                    proposal = heeding_walls(proposal, part)
                bound, done, tried = proposal.log_bound, 0, 0
        yield done, tried, tried * flops
