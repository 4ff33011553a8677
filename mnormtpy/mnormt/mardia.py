"""Mardia's measures of a sample's skewness and kurtosis, and their tests of normality."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.moments.mardia import skewness_and_kurtosis
from mnormtpy._engine.run.progress import Progress
from mnormtpy._input import checks
from mnormtpy.results import Record


@dataclass(eq=False, repr=False)
class MardiaMeasures(Record):
    """The result of `sample_mardia_measures`. `np.asarray` gives the seven numbers in order.

    Attributes
    ----------
    b1, b2 : float
        Skewness and kurtosis. For a normal population they are 0 and d(d + 2).
    g1, g2 : float
        Skewness and excess kurtosis, adjusted for the sample size.
    p_b1, p_b2 : float
        The p-values of b1 and b2 under normality. The second is two-sided, and NaN if n = d + 1.
    n : int
        The number of complete rows.
    """

    b1: float
    b2: float
    g1: float
    g2: float
    p_b1: float
    p_b2: float
    n: int

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values(), dtype)


def sample_mardia_measures(
    data: ArrayLike, correct: bool = False, *, progress: bool = False
) -> MardiaMeasures:
    """Mardia's (1970, 1974) multivariate skewness and kurtosis, with tests of normality.

    `p_b2` standardises b2 by its exact mean and variance under normality. It differs from
    mnormt's, whose variance is wrong.

    Parameters
    ----------
    data : array_like
        n × d, or a vector for one variable. Rows with NaN are dropped, and at least 4 must
        remain. A categorical column of pandas stands for its codes.
    correct : bool
        Whether the covariance matrix has the divisor n - 1 and not n.
    progress : bool
        Whether to show progress on standard error.

    Returns
    -------
    MardiaMeasures
        With the fields b1, b2, g1, g2, p_b1, p_b2 and n.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> m = mn.sample_mardia_measures([1, 2, 3, 4, 5, 6, 7, 20])
    >>> round(m.b1, 6), round(m.b2, 6), round(m["p.b2"], 6)
    (3.174603, 4.962963, 0.000192)
    """
    from scipy.special import chdtrc

    correct, cases = checks.flag(correct, "correct"), _complete_cases(data)
    n, d = cases.shape
    with Progress("sample_mardia_measures", checks.flag(progress, "progress")) as line:
        b1, b2 = skewness_and_kurtosis(cases, line)
    if correct:
        b1, b2 = b1 * (1 - 1 / n) ** 3, b2 * (1 - 1 / n) ** 2
    chi_square = b1 * (d + 1) * (n + 1) * (n + 3) / (6 * ((n + 1) * (d + 1) - 6))
    excess = (n + 1) * b2 - (n - 1) * d * (d + 2)
    variance = 8 * d * (d + 2) * (n - 3) * (n - d - 1) * (n - d + 1) / ((n + 3) * (n + 5))
    return MardiaMeasures(
        b1=b1,
        b2=b2,
        g1=b1 * n * (n - 1) / (n - 2) ** 2,
        g2=excess * (n - 1) / ((n - 2) * (n - 3)),
        p_b1=float(chdtrc(d * (d + 1) * (d + 2) / 6, chi_square)),
        p_b2=math.erfc(abs(excess) / math.sqrt(2 * variance)) if variance else math.nan,
        n=n,
    )


sample_Mardia_measures = sample_mardia_measures


def _complete_cases(data: Any) -> Floats:
    if hasattr(data, "columns") and hasattr(data, "iloc"):
        data = data.apply(_codes)
    cases = checks.real_array(_codes(data), "data")
    if cases.ndim == 1:
        cases = cases.reshape(-1, 1)
    if cases.ndim != 2 or cases.shape[1] == 0:
        raise ValueError(f"data has shape {cases.shape}, but must be a vector or an n × d matrix")
    if not np.isfinite(cases).all():
        cases = checks.finite(cases[~np.isnan(cases).any(axis=1)], "data")
    n, d = cases.shape
    if n < max(4, d + 1):
        raise ValueError(
            f"data has {n} complete rows, but needs at least 4, and more than its {d} columns"
        )
    return cases


def _codes(column: Any) -> Any:
    """The codes of a categorical pandas column, with NaN where it is missing."""
    is_factor = hasattr(column, "iloc") and column.ndim == 1 and hasattr(column, "cat")
    return column.cat.codes.where(column.notna()) if is_factor else column
