"""Cumulants from a table of moments."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._engine.moments.cumulants import HIGHEST_ORDER, exponent_tensor, summarise
from mnormtpy._input import checks
from mnormtpy.cumulants import Cumulants, UnivariateCumulants


def mom2cum(mom: ArrayLike) -> Cumulants | UnivariateCumulants:
    """Convert the moments of any distribution to cumulants, up to order 4.

    Parameters
    ----------
    mom : array_like
        A table with one axis for each variable: ``mom[i, j]`` is E[X₁ⁱ X₂ʲ]. The first entry must
        be exactly 1, so divide a table from `recintab` by it. The shortest axis sets the order of
        the result. Entries of a higher total order are not read, and may be NaN.

    Returns
    -------
    Cumulants or UnivariateCumulants
        The second if `mom` has one axis. As in R, a first entry other than 1 gives just
        ``cum = nan`` and a `message`.

    Warns
    -----
    AccuracyWarning
        If the covariance matrix is not positive definite.

    Notes
    -----
    Moments about zero hold few digits of the cumulants when the mean is many standard deviations
    from zero. `mom_mtruncnorm` avoids that loss.

    References
    ----------
    McCullagh, P. (1987). *Tensor Methods in Statistics*, chapter 2.

    Examples
    --------
    The standard exponential has moments k! and cumulants (k - 1)!.

    >>> import mnormtpy as mn
    >>> result = mn.mom2cum([1, 1, 2, 6, 24])
    >>> result.cum
    array([1., 1., 2., 6.])
    >>> result["std.cum"]["gamma2"]
    6.0
    """
    table = np.atleast_1d(checks.real_array(mom, "mom"))
    if table.size == 0:
        raise ValueError(f"mom has shape {table.shape}, but must hold at least the first entry, 1")
    if table.flat[0] != 1:
        return UnivariateCumulants(cum=math.nan, message="mom[1] must be 1")
    d, k = table.ndim, min(min(table.shape) - 1, HIGHEST_ORDER)
    steps = np.array(table.strides) // table.itemsize
    tensor = np.asarray(table.ravel()[exponent_tensor(d, k) @ steps])
    if k >= 2:
        checks.finite(tensor[(0,) * (k - 2)], "mom, up to order 2,")
    return summarise(tensor, np.zeros(d), univariate=d == 1)
