"""Normal and t densities of rows."""

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.density.elliptical import fill_densities
from mnormtpy._engine.run.threads import run_in_chunks

_STEPS_IN_A_PIECE = 2 * 10**8


def densities(
    points: Floats, means: Floats, factor: Floats, df: float, log: bool, workers: int = 1
) -> Floats:
    """n densities, from `points` and `means` of 1 or n rows and a lower Cholesky factor."""
    n = len(points) if len(means) == 1 else len(means)
    out = np.empty(n)
    if n == 1:
        fill_densities(points, means, factor, df, log, out)
        return out

    def work(start: int, stop: int) -> None:
        x = points if len(points) == 1 else points[start:stop]
        m = means if len(means) == 1 else means[start:stop]
        fill_densities(x, m, factor, df, log, out[start:stop])

    run_in_chunks(work, n, _STEPS_IN_A_PIECE // (len(factor) + 4) ** 2, workers)
    return out
