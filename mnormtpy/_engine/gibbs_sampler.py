"""A Gibbs chain for a normal on a box, run in blocks so that only the kept rows take memory."""

import numpy as np

from mnormtpy._core.lanes import WIDTH, Floats
from mnormtpy._core.sampling.gibbs import run_chain
from mnormtpy._engine.progress import Progress
from mnormtpy._engine.source import Source

_UPDATES_IN_A_BLOCK = 2**16
_MOST_WORK = 1e14  # about a day, in units of one term of a conditional mean
_WORK_OF_A_QUANTILE = 50


def check_chain_ends(sweeps: int, d: int) -> None:
    """Refuse a chain that would run for days."""
    if sweeps * d * (d + _WORK_OF_A_QUANTILE) > _MOST_WORK:
        raise ValueError(
            f"burnin + n * thinning is {sweeps:.3g} sweeps, which would take many hours; "
            "lower burnin or thinning, or use method='exact', which needs neither"
        )


def draw(
    kept: range,
    lower: Floats,
    upper: Floats,
    mean: Floats,
    factor: Floats,
    start: Floats,
    source: Source,
    progress: Progress,
) -> Floats:
    """The states after the sweeps `kept`, counted from 0. `factor` is the lower Cholesky factor."""
    d, sweeps = len(mean), kept[-1] + 1
    sd, slopes = _conditionals(factor)
    law = np.array([mean, sd, lower, upper, np.nextafter(lower, upper), np.nextafter(upper, lower)])
    block = max(_UPDATES_IN_A_BLOCK // (d * WIDTH), 1) * WIDTH
    sample, done = np.empty((len(kept), d)), 0
    for first in range(0, sweeps, block):
        rows = source.uniform(min(block, sweeps - first) * d).reshape(-1, d)
        run_chain(law, slopes, start, rows)
        start = rows[-1]
        if np.isnan(rows).any():
            raise ValueError("the chain overflowed; rescale mean, varcov, the limits and start")
        chosen = rows[kept[done] - first :: kept.step]
        sample[done : done + len(chosen)] = chosen
        done += len(chosen)
        progress.update(first + len(rows), sweeps)
    return sample


def _conditionals(factor: Floats) -> tuple[Floats, Floats]:
    """Each coordinate's standard deviation given the others, and its slopes on them."""
    scale = np.abs(factor).max(axis=1)  # taken out, so that units cannot overflow the inverse
    inverse = np.linalg.inv(factor / scale[:, None])
    precision = inverse.T @ inverse
    own = precision.diagonal()
    return scale / np.sqrt(own), precision * (-scale / own)[:, None] / scale
