"""Normal and t densities of rows."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.density.elliptical import BLOCK, fill_densities
from mnormtpy._engine.run.threads import run_in_chunks

_STEPS_IN_A_PIECE = 2 * 10**8
SMALL, FEW_NUMBERS = 48, 2**16  # the first so that a kernel's stack holds its work
NO_ROOM, _NO_OUTPUT = np.empty((0, 0)), np.empty(0)


def at_once(x: Floats, mean: Floats, scale: Floats, df: float, log: bool) -> float | Floats | None:
    """`densities` of one point or a few rows, for a small matrix. None if anything is unusual."""
    if len(scale) > SMALL or not 0 < x.size <= FEW_NUMBERS:
        return None
    if x.size == len(scale):
        value = fill_densities(
            x if x.ndim == 1 else x[0], mean, scale, df, log, NO_ROOM, _NO_OUTPUT
        )
        return None if value != value else value
    out = np.empty(len(x))
    first = fill_densities(x.ravel(), mean, scale, df, log, NO_ROOM, out)
    return None if first != first else out


def densities(
    points: Floats, means: Floats, factor: Floats, df: float, log: bool, workers: int = 1
) -> Floats:
    """n densities, from `points` and `means` of 1 or n rows and a lower Cholesky factor."""
    n, d = len(points) if len(means) == 1 else len(means), len(factor)
    out, piece = np.empty(n), _STEPS_IN_A_PIECE // (d + 4) ** 2

    def work(start: int, stop: int) -> None:
        x = points if len(points) == 1 else points[start:stop]
        m = means if len(means) == 1 else means[start:stop]
        room = np.empty((d + 1, BLOCK + 1))
        fill_densities(x.ravel(), m.ravel(), factor, df, log, room, out[start:stop])

    run_in_chunks(work, n, max(piece, BLOCK), workers)
    return out


def shrinkage(decay: Floats, df: float, p: int) -> Floats:
    """√((df + p) / (df + z'z)), where the log density of p coordinates is `decay` off its peak.

    Given those coordinates, the scale of a t's others is divided by this. z'z itself may overflow.
    """
    return np.exp(decay / (df + p) + 0.5 * math.log1p(p / df))
