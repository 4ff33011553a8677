"""A Gibbs chain for a normal on a box, run in blocks so that only the kept rows take memory."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import WIDTH, Floats
from mnormtpy._core.sampling.gibbs import LAW_ROWS, SD, prepare, run_chain
from mnormtpy._engine import linalg
from mnormtpy._engine.moments import central
from mnormtpy._engine.problem import LARGEST_DIMENSION, Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.warn import warn
from mnormtpy._engine.sampling.source import Source

_UPDATES_IN_A_BLOCK = 2**16
_SLOW = 1000.0  # sweeps to cross the law


def draw(
    kept: range, box: Problem, factor: Floats, start: Floats, source: Source, progress: Progress
) -> Floats:
    """The states after the sweeps `kept`, counted from 0. `factor` is the lower Cholesky factor."""
    lower, upper, mean, _ = box.arrays
    d, sweeps = len(mean), kept[-1] + 1
    sd = np.sqrt(box.scale.diagonal())  # taken out, so that units cannot overflow the inverse
    precision = linalg.inverse_of_factor(factor / sd[:, None])
    law, slopes = np.empty((LAW_ROWS, d)), np.empty((d, d))
    looseness = prepare(lower, upper, mean, sd, precision, law, slopes)
    block = max(_UPDATES_IN_A_BLOCK // (d * WIDTH), 1) * WIDTH
    sample, done = np.empty((len(kept), d)), 0
    for first in range(0, sweeps, block):
        rows = source.uniform(min(block, sweeps - first) * d).reshape(-1, d)
        run_chain(law, slopes, start, rows)
        start = rows[-1]
        if math.isnan(rows.max()):
            refusals.overflowing_chain()
        chosen = rows[kept[done] - first :: kept.step]
        sample[done : done + len(chosen)] = chosen
        done += len(chosen)
        progress.update(first + len(rows), sweeps)
    if looseness > _SLOW and d <= LARGEST_DIMENSION:
        _warn_if_stuck(box, law[SD], sweeps)
    return sample


def _warn_if_stuck(box: Problem, steps: Floats, sweeps: int) -> None:
    """A chain whose `steps` are small beside the law's spread crosses it as a random walk does."""
    with np.errstate(all="ignore"):
        covariance = central.rough_moments(box).covariance / steps / steps[:, None]
        crossing = float(np.max((covariance * covariance).sum(axis=1) / covariance.diagonal()))
    if crossing > max(_SLOW, sweeps):
        warn(
            f"the chain cannot mix: it needs about {crossing:.1g} sweeps to cross the law once, "
            f'but made {sweeps}, so the draws are far too alike; use method="exact"'
        )
