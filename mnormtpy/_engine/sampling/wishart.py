"""Wishart matrices, by Bartlett's (1933) decomposition."""

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.sampling.continuous import fill_bartlett, square_up
from mnormtpy._engine.sampling.source import Twister

_NUMBERS_IN_A_BLOCK = 2**14  # they stay in the cache
_LARGEST_FOR_A_KERNEL = 5  # measured: beyond, a call of BLAS for each matrix pays


def draw(n: int, df: float, root: Floats, stream: Twister) -> Floats:
    """n × d × d draws whose scale is R'R, for the `root` R."""
    d = len(root)
    sample, step = np.empty((n, d, d)), _NUMBERS_IN_A_BLOCK // (d * d) + 1
    with stream.lock, np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, n, step):
            block = sample[first : first + step]
            fill_bartlett(stream.state, block, df)
            if d <= _LARGEST_FOR_A_KERNEL:
                square_up(block, root)
            else:
                halves = np.dot(block.reshape(-1, d), root).reshape(block.shape)
                np.matmul(halves.transpose(0, 2, 1), halves, out=block)
    return sample
