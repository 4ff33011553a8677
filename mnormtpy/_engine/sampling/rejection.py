"""Normal vectors kept if they fall within limits, proposed in tmvtnorm's batches."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine import linalg
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.sampling.source import Source

_SMALLEST_BATCH, _LARGEST_BATCH = 10, 10**6
_LEAST_SHARE = 1e-3  # then even a batch that is cut short has 1000 rows, which pays for Python
_NUMBERS_IN_A_BLOCK = 2**15


def is_feasible(n: int, share: float) -> bool:
    """Whether n draws come soon enough, if this share of proposals is kept."""
    return share >= _LEAST_SHARE or n < share * _LARGEST_BATCH


def draw(n: int, box: Problem, share: float, source: Source, progress: bool) -> Floats:
    """n rows within a box whose probability is `share`.

    A batch is drawn to its end, which decides where the stream stands afterwards.
    """
    d, factor = box.d, linalg.cholesky(box.scale)[1]
    root, block = np.dot(factor, linalg.rotation(factor)), _NUMBERS_IN_A_BLOCK // d + 1
    bounded = np.flatnonzero(np.isfinite(box.lower) | np.isfinite(box.upper))
    sample, done = np.empty((n, d)), 0
    with Progress("rtmvnorm", progress) as line:
        while done < n:
            needed = (n - done) / share * (1 - 1e-13)  # so that a share of 1/3 needs 3 for each
            batch = n - done if needed > _LARGEST_BATCH else math.ceil(max(needed, _SMALLEST_BATCH))
            for first in range(0, batch, block):
                rows = np.dot(source.normal(min(block, batch - first) * d).reshape(-1, d), root)
                rows += box.mean
                fits = np.ones(len(rows), bool)
                for k in bounded:
                    fits &= (rows[:, k] >= box.lower[k]) & (rows[:, k] <= box.upper[k])
                kept = rows.compress(fits, axis=0)[: n - done]
                sample[done : done + len(kept)] = kept
                done += len(kept)
                line.update(done, n)
    return sample
