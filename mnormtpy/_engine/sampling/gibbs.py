"""A Gibbs chain for a normal on a box, run in blocks so that only the kept rows take memory."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import WIDTH, Floats
from mnormtpy._core.sampling.gibbs import run_chain
from mnormtpy._engine.moments import central
from mnormtpy._engine.problem import LARGEST_DIMENSION, Problem
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.warn import warn
from mnormtpy._engine.sampling.source import Source
from mnormtpy._input import refusals

_UPDATES_IN_A_BLOCK = 2**16
_SLOW = 1000.0  # sweeps to cross the law


def draw(
    kept: range, box: Problem, factor: Floats, start: Floats, source: Source, progress: Progress
) -> Floats:
    """The states after the sweeps `kept`, counted from 0. `factor` is the lower Cholesky factor."""
    lower, upper, mean, _ = box.arrays
    d, sweeps = len(mean), kept[-1] + 1
    sd, slopes = _conditionals(factor)
    least, greatest = ([*map(math.nextafter, *ends)] for ends in ((lower, upper), (upper, lower)))
    law = np.array([mean, sd, lower, upper, least, greatest])
    block = max(_UPDATES_IN_A_BLOCK // (d * WIDTH), 1) * WIDTH
    sample, done = np.empty((len(kept), d)), 0
    for first in range(0, sweeps, block):
        rows = source.uniform(min(block, sweeps - first) * d).reshape(-1, d)
        run_chain(law, slopes, start, rows)
        start = rows[-1]
        if np.isnan(rows).any():
            refusals.overflowing_chain()
        chosen = rows[kept[done] - first :: kept.step]
        sample[done : done + len(chosen)] = chosen
        done += len(chosen)
        progress.update(first + len(rows), sweeps)
    _warn_if_stuck(box, sd, sweeps)
    return sample


def _warn_if_stuck(box: Problem, steps: Floats, sweeps: int) -> None:
    """A chain whose `steps` are small beside the law's spread crosses it as a random walk does."""
    with np.errstate(all="ignore"):
        if (box.scale.diagonal() / steps / steps).sum() < _SLOW or box.d > LARGEST_DIMENSION:
            return
        covariance = central.rough_moments(box).covariance / steps / steps[:, None]
        crossing = float(np.max((covariance * covariance).sum(axis=1) / covariance.diagonal()))
    if crossing > max(_SLOW, sweeps):
        warn(
            f"the chain cannot mix: it needs about {crossing:.1g} sweeps to cross the law once, "
            f'but made {sweeps}, so the draws are far too alike; use method="exact"'
        )


def _conditionals(factor: Floats) -> tuple[Floats, Floats]:
    """Each coordinate's standard deviation given the others, and its slopes on them."""
    scale = np.abs(factor).max(axis=1)  # taken out, so that units cannot overflow the inverse
    inverse = np.linalg.inv(factor / scale[:, None])
    precision = inverse.T @ inverse
    own = precision.diagonal()
    return scale / np.sqrt(own), precision * (-scale / own)[:, None] / scale
