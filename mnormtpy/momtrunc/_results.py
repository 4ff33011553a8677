"""The shapes that MomTrunc gives its results."""

from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.moments.exponents import Exponents
from mnormtpy._input.families import HEAVY_TAILED
from mnormtpy.moment_table import MomentTable
from mnormtpy.results import MeanVar


def is_scalar(Sigma: Any) -> bool:
    """Whether results are floats, as they are for a Sigma that is a number."""
    return (Sigma.ndim if type(Sigma) is np.ndarray else np.ndim(Sigma)) == 0


def mean_var(mean: Floats, covariance: Floats, Sigma: Any) -> MeanVar:
    """The result for one mean and covariance."""
    with np.errstate(all="ignore"):
        second = covariance + mean * mean[:, None]
    if is_scalar(Sigma):
        return MeanVar(mean.item(), second.item(), covariance.item())
    return MeanVar(mean, second, covariance)


def as_table(
    rows: Exponents, values: Floats, p: int, dist: Any, *, backwards: bool = False
) -> MomentTable:
    """The moments in R's order: by total degree for the t families, else the first axis fastest."""
    labels = rows.rows[:, :p]
    if dist in HEAVY_TAILED:
        return MomentTable(labels[rows.by_degree], values[rows.by_degree])
    step = -1 if backwards else 1
    return MomentTable(labels[::step].copy(), values[::step].copy())
