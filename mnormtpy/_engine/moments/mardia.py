"""Mardia's (1970) skewness and kurtosis of a sample, in memory proportional to the data.

With whitened cases y, skewness is the mean of (yᵢ·yⱼ)³ over all pairs. It is also the sum of the
squared third moments of y, which is far cheaper unless there are many variables.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.moments.mardia import TILE, add_third_moments, sum_of_squares, whiten
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_in_chunks

_PRODUCTS_IN_A_CHUNK = 2**28
_PAIRS_IN_A_BLOCK = 2**20


def skewness_and_kurtosis(cases: Floats, progress: Progress) -> tuple[float, float]:
    """b1 and b2 of finite n × d data, whose covariance is taken with the divisor n."""
    n, d = cases.shape
    # Rough nanoseconds.
    whitening, by_moments, by_pairs = n * d**2 / 4, n * d**3 / 40, n**2 * (d / 20 + 2)
    whole = whitening + min(by_moments, by_pairs)
    remedy = "use fewer columns or a subsample"
    refusals.too_slow(f"data has {n} rows and {d} columns", 1e-9 * whole, remedy)
    columns = np.empty((d + 1, n))
    columns[0], columns[1:] = 1.0, cases.T
    largest, noise = np.maximum(columns.max(axis=1), -columns.min(axis=1)), np.zeros(d + 1)
    for i in range(1, d + 1):
        if not whiten(columns, noise, i, largest[i]):
            refusals.redundant_column(i - 1)
        progress.update(whitening * (i / d) ** 2, whole)
    white, cubes = columns[1:], 0.0
    for part, done in (_cubes_by_moments if by_moments <= by_pairs else _cubes_by_pairs)(white):
        cubes += part
        progress.update(whitening + done * (whole - whitening), whole)
    lengths = np.einsum("ij,ij->j", white, white)
    return cubes / n**2, float(np.square(lengths).sum()) / n


def _cubes_by_moments(white: Floats) -> Iterator[tuple[float, float]]:
    """Parts of the sum of cubes, each with the share of the work done so far."""
    d, n = white.shape
    for i in range(d):
        sums = np.zeros((i + 1, i + 1))
        work = partial(add_third_moments, white, i, sums, np.empty((i + 2, TILE)))
        run_in_chunks(work, n, _PRODUCTS_IN_A_CHUNK // d**2)
        yield sum_of_squares(sums, i), ((i + 1) / d) ** 3


def _cubes_by_pairs(white: Floats) -> Iterator[tuple[float, float]]:
    """The same, from a few rows of the n × n inner products at a time."""
    n = white.shape[1]
    block = max(_PAIRS_IN_A_BLOCK // n, 16)
    for first in range(0, n, block):
        products = white[:, first : first + block].T @ white
        yield float(np.vdot(products * products, products)), min((first + block) / n, 1.0)
