"""A Gibbs chain for a normal on a box, run in blocks so that only the kept rows take memory."""

import math
from contextlib import suppress

import numpy as np

from mnormtpy._core.compiler.lanes import WIDTH, Floats
from mnormtpy._core.sampling.gibbs import prepare, run_chain, run_chains
from mnormtpy._engine import linalg, observed
from mnormtpy._engine.moments import central
from mnormtpy._engine.polytope import matrix
from mnormtpy._engine.problem import LARGEST_DIMENSION, Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_in_chunks
from mnormtpy._engine.run.warn import warn
from mnormtpy._engine.sampling.elliptical import rows_of
from mnormtpy._engine.sampling.source import Source

UPDATES_IN_A_BLOCK = 2**16
_NO_SLOPES = np.zeros((1, 1))
SLOW = 1000.0  # sweeps to cross the law
_SHORT = 5e-3  # of `_lacking`: on 14 boxes, means were within 0.03 s.d. below it
_ROWS_TO_CHECK = 64  # over the dimension, so that the check costs less than the starts do


def draw(
    kept: range,
    box: Problem,
    factor: Floats,
    start: Floats | None,
    source: Source,
    progress: Progress,
) -> Floats:
    """The states after the sweeps `kept`, counted from 0. `factor` is the lower Cholesky factor."""
    lower, upper, mean, _ = box.arrays
    d, sweeps = len(mean), kept[-1] + 1
    steps, slopes, looseness = _conditionals(box.scale, factor)
    start = mean if d == 1 else central.truncated_mean(box) if start is None else start
    block = max(UPDATES_IN_A_BLOCK // (d * WIDTH), 1) * WIDTH
    sample, done = np.empty((len(kept), d)), 0
    for first in range(0, sweeps, block):
        rows = source.uniform(min(block, sweeps - first) * d).reshape(-1, d)
        run_chain(lower, upper, mean, steps, slopes, start, rows)
        start = rows[-1]
        if math.isnan(rows.max()):
            refusals.overflowing_chain()
        chosen = rows[kept[done] - first :: kept.step]
        sample[done : done + len(chosen)] = chosen
        done += len(chosen)
        progress.update(first + len(rows), sweeps)
    if looseness > SLOW:
        _warn_if_stuck(box, steps, sweeps)
    return sample


def draw_each(
    sweeps: int, box: Problem, starts: Floats | None, source: Source, progress: Progress
) -> Floats | None:
    """The end of a short chain for each problem of a stack. None if they cannot share a kernel."""
    n, d = box.count, box.d
    if d == 1 and box.scale.all():
        steps, slopes, looseness = np.sqrt(box.scale.ravel()), _NO_SLOPES, 1.0
    elif len(box.scale) > d or sweeps * d > UPDATES_IN_A_BLOCK:
        return None
    else:
        fault, factor = linalg.cholesky(box.scale)
        if fault:
            return None
        steps, slopes, looseness = _conditionals(box.scale, factor)
    sample, vectors = np.zeros((n, d)), (*box.arrays[:3], steps)

    def work(first: int, last: int) -> None:
        states = sample[first:last]
        if d > 1 and starts is None:
            states[:] = [central.truncated_mean(box.row(at)) for at in range(first, last)]
        elif d > 1 and starts is not None:
            states[:] = starts if len(starts) == 1 else starts[first:last]
        lower, upper, mean, sds = (rows_of(x, d, first, last) for x in vectors)
        uniforms = source.uniform(states.size * sweeps).reshape(-1, sweeps, d)
        run_chains(lower, upper, mean, sds, slopes, uniforms, states)

    run_in_chunks(work, n, max(UPDATES_IN_A_BLOCK // (sweeps * d), WIDTH), progress=progress)
    if math.isnan(sample.max()):
        refusals.overflowing_chain()
    if looseness > SLOW and starts is not None:
        _warn_if_stuck(box.row(0), steps, sweeps)
    return sample


def warn_if_short(stack: Problem, sweeps: int) -> None:
    """For chains that start at each row's mean, and give one draw. A few rows stand for all."""
    if not 1 < stack.d <= LARGEST_DIMENSION:
        return
    count = min(stack.count, max(_ROWS_TO_CHECK // stack.d, 1))
    for at in np.linspace(0, stack.count - 1, count).astype(int).tolist():
        box = observed.conditioned(stack.row(at))[0]
        with np.errstate(all="ignore"), suppress(ValueError):  # too extreme for moments
            # A singular law has no such chain. A box seldom slows one, and a narrow box speeds it.
            if linalg.cholesky(box.scale)[0] or _lacking(box.scale, sweeps) < _SHORT:
                continue
            if _lacking(central.rough_moments(box).covariance, sweeps) > _SHORT:
                warn(
                    f"each row has a chain of {sweeps} sweeps, which is too short to forget its "
                    'start, so the draws are biased; use method="exact", or raise burnin'
                )
                return


def _lacking(covariance: Floats, sweeps: int) -> float:
    """The largest share of a normal's variance that a chain from its mean has not yet reached."""
    correlations = matrix.correlations(covariance)[1]
    precision = np.linalg.inv(correlations)
    memory = np.linalg.matrix_power(
        np.linalg.solve(np.tril(precision), -np.triu(precision, 1)), sweeps
    )
    return float((memory @ correlations * memory).sum(axis=1).max())


def _conditionals(scale: Floats, factor: Floats) -> tuple[Floats, Floats, float]:
    """Each coordinate's s.d. and slopes given the others, and a bound on the chain's slowness."""
    sd = np.sqrt(scale.diagonal())  # taken out, so that units cannot overflow the inverse
    steps, slopes = np.empty(len(sd)), np.empty(scale.shape)
    return steps, slopes, prepare(sd, linalg.inverse_of_factor(factor / sd[:, None]), steps, slopes)


def _warn_if_stuck(box: Problem, steps: Floats, sweeps: int) -> None:
    """A chain whose `steps` are small beside the law's spread crosses it as a random walk does."""
    if box.d > LARGEST_DIMENSION:
        return
    crossing = 0.0
    with np.errstate(all="ignore"), suppress(ValueError):  # of a box too extreme for moments
        covariance = central.rough_moments(box).covariance / steps / steps[:, None]
        crossing = float(np.max((covariance * covariance).sum(axis=1) / covariance.diagonal()))
    if crossing > max(SLOW, sweeps):
        warn(
            f"the chain cannot mix: it needs about {crossing:.1g} sweeps to cross the law once, "
            f'but made {sweeps}, so the draws are far too alike; use method="exact" or "hmc"'
        )
