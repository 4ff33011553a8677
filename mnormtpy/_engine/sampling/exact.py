"""Independent draws from a truncated normal or t, by rejection from the tilted proposal.

At its saddle point the log weight is greatest (Botev 2017). For the t it is concave in the radius
and the innovations together, once the radius is proposed from a gamma law of shape df.
"""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability import points
from mnormtpy._core.sampling.vectors import keep_accepted
from mnormtpy._engine.probability.tilting import Proposal
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.sampling.source import Source

_NUMBERS_IN_A_PIECE, _FLOPS_IN_A_PIECE, _FLOPS_IN_A_DRAW = 2**17, 5e8, 200
_FLOPS_BEFORE_JUDGING, _MOST_FLOPS = 3e9, 2e12
_SMALLEST_RADIUS = 1e-150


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
    d, sample = box.d, np.empty((n, box.d))
    if n == 0:
        return sample
    with np.errstate(all="ignore"):
        proposal = Proposal(box, fixed_tilt=True)
        bound, flops = proposal.log_bound, d * (_FLOPS_IN_A_DRAW + d)
        largest = min(_NUMBERS_IN_A_PIECE / d, _FLOPS_IN_A_PIECE / flops)
        done = tried = 0
        while done < n:
            wanted = min(1.1 * (n - done) * (tried + 2) / (done + 1), largest)
            size = math.ceil(wanted / points.TILE) * points.TILE
            offsets, logs = _propose(proposal, size, source)
            if logs.max() > bound + 1e-6:  # rounding has moved the saddle point
                bound, done = float(logs.max()) + 0.1, 0
            logs -= bound + np.log(source.uniform(size))
            placing = proposal.order, proposal.anchor, proposal.units, box.lower, box.upper
            done, tried = done + keep_accepted(offsets, logs, *placing, sample[done:]), tried + size
            progress.update(done, n)
            is_slow = done < 0.01 * tried and n * tried * flops > _MOST_FLOPS * done
            if done < n and is_slow and tried * flops > _FLOPS_BEFORE_JUDGING:
                refusals.few_accepted(done, tried, n)
    return sample
