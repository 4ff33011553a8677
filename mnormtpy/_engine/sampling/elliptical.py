"""Normal and t vectors, taking random numbers in mnormt's order."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.sampling.vectors import fill_few, place
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_in_chunks
from mnormtpy._engine.sampling.source import Source, Twister

_NORMALS_IN_A_BLOCK = 2**14  # they stay in the cache
SMALL, FEW_NUMBERS = 48, 2**12
_NONE = np.empty(0)
_FEWEST_ROWS = 64  # enough to pay for reading a large matrix


def at_once(n: int, mean: Floats, scale: Floats, df: float, source: Source) -> Floats | None:
    """`draw` and `dropped` for a few rows from R's stream. None if anything is unusual."""
    d = len(mean)
    if type(source) is not Twister or d > SMALL or not 0 < n * d <= FEW_NUMBERS:
        return None
    sample = np.empty(n * d)
    with source.lock:
        if not fill_few(source.state, mean, scale, df, sample):
            return None
    return sample if n == 1 or d == 1 else sample.reshape(n, d)


def draw(
    n: int, mean: Floats, root: Floats, df: float, source: Source, progress: Progress
) -> Floats:
    """n rows mean + z·root / √(χ²/df). All the χ² are drawn first, and none if df is infinite.

    `root` is one matrix, or a stack with one for each row.
    """
    d = root.shape[-1]
    block, sample = max(_NORMALS_IN_A_BLOCK // d, _FEWEST_ROWS), np.empty((n, d))
    scales = _NONE

    def fill(first: int, last: int) -> None:
        rows = sample[first:last]
        normals = source.normal(rows.size).reshape(-1, d)
        if root.ndim == 2:
            np.dot(normals, root, out=rows)
        else:
            np.einsum("ni,nij->nj", normals, root[first:last], out=rows)
        place(rows, rows_of(mean, d, first, last), scales[first:last], _NONE, _NONE)

    if df < math.inf:
        with np.errstate(all="ignore"):  # a tiny df gives infinite draws
            scales = np.sqrt(df / 2 / source.gamma(n, df / 2))
    run_in_chunks(fill, n, block, progress=progress)
    return sample


def rows_of(vectors: Floats, d: int, first: int, last: int) -> Floats:
    """Some rows of flat vectors, of which one may serve for all."""
    return vectors if len(vectors) == d else vectors[first * d : last * d]


def dropped(sample: Floats) -> Floats:
    """As in R, a single row or column is a vector."""
    return sample.reshape(-1) if 1 in sample.shape else sample
