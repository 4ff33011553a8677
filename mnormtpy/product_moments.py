"""Product moments of normal and t vectors, by the methods of Kan and Pan."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Ints
from mnormtpy._engine.products.plan import METHODS, descending, scheme, two_blocks
from mnormtpy._engine.products.route import product_moment, rounded
from mnormtpy._input import boxes, checks
from mnormtpy._input.labels import aligned

_NAMES = boxes.Names("mean", "varcov")


class SignedLog(NamedTuple):
    """The number `sign * exp(log)`. Zero is (0, -inf)."""

    sign: float
    log: float


def prodmom(
    s: ArrayLike,
    mean: ArrayLike = 0,
    varcov: ArrayLike | None = None,
    *,
    df: float = math.inf,
    method: str = "auto",
    log: bool = False,
    progress: bool = False,
) -> float | SignedLog:
    """The product moment E[z₁^s₁ ⋯ zₙ^sₙ] of a normal or t vector.

    A sum that cancels or leaves the range of doubles is repeated with more digits, until its
    estimated relative error is below 1e-10. If that takes too long, an `AccuracyWarning` says so.

    Parameters
    ----------
    s : array_like
        The exponents: n whole numbers, zero allowed, or one for all.
    mean : array_like
        The mean, or for the t the location: n numbers, or one for all.
    varcov : array_like
        The n × n covariance matrix, or for the t the scale matrix. It may be singular.
    df : float
        The degrees of freedom of the t. Infinity gives the normal.
    method : str
        A formula of Kan and Pan: "decomposition" (19), "split" (21), "recurrence" (15), "kan" (16),
        "explicit" (17) or "univariate" (20). "auto" orders the variables and chooses between
        the decomposition and a split by counting terms. For the t with a nonzero mean, every
        method but "kan" expands about the mean and uses the recurrence.
    log : bool
        Whether to return the sign and the logarithm of the absolute value, which cannot overflow.
    progress : bool
        Whether to show progress on standard error.

    Returns
    -------
    float or SignedLog
        The moment: NaN if it does not exist, and ±inf or 0 if it is beyond the range of doubles.

    See Also
    --------
    prodmom_terms : The number of terms that a method sums.

    References
    ----------
    Kan, R. and Pan, J. A fast algorithm for computing product moments of multivariate normal random
    variables.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.prodmom([2, 2], 0, [[1, 0.5], [0.5, 1]])
    1.5
    >>> sign, log = mn.prodmom(1001, -1, 4, log=True)
    >>> sign, round(log, 4)
    (-1.0, 3666.5863)
    """
    varcov, s, mean = aligned("varcov", varcov, "s mean", s, mean)
    law = boxes.law(mean, varcov, checks.degrees_of_freedom(df, "df"), _NAMES)
    given = checks.real_array(s, "s")
    exponents = _exponents(given.tobytes(), given.shape, len(law.mean))
    method = checks.choice(method, "method", METHODS)
    log, progress = checks.flag(log, "log"), checks.flag(progress, "progress")
    value, exponent = product_moment(exponents, law.mean, law.scale, law.df, method, progress)
    return _signed_log(value, exponent) if log else rounded(value, exponent)


def prodmom_terms(s: ArrayLike, method: str = "auto", *, split: int | None = None) -> int:
    """The number of terms that `prodmom` sums for a normal vector, as Kan and Pan count them.

    The count includes the tables of lower moments, and assumes that no mean or covariance is zero.

    Parameters
    ----------
    s : array_like
        The exponents: whole numbers, zero allowed.
    method : str
        One of `prodmom`'s methods.
    split : int, optional
        With method="split", the paper's m: the first block is `s[:m]`, in the order given.

    Returns
    -------
    int
        The number of terms.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.prodmom_terms([100, 100, 100]), mn.prodmom_terms([100, 100, 100], "recurrence")
    (35745, 4090594)
    >>> mn.prodmom_terms([4, 4, 4, 4], "split", split=2)
    275
    """
    given = checks.real_array(s, "s")
    exponents = checks.exponents(given, "s", given.size).tolist()
    method = checks.choice(method, "method", METHODS)
    positive = descending(exponents)
    if split is not None:
        if method != "split":
            raise ValueError(f"method is {method!r}, but must be 'split' when split is given")
        m = checks.count(split, "split")
        first, second = tuple(filter(None, exponents[:m])), tuple(filter(None, exponents[m:]))
        if not (first and second):
            raise ValueError(f"split is {m}, but must leave a positive exponent on either side")
        work = two_blocks(first, second)
    elif positive:
        work = scheme(positive, method)
    else:
        return 0
    if work.sum_terms == math.inf:
        raise ValueError(
            f"s has too many terms to count for method {method!r}: lower the exponents"
        )
    return work.table_terms + int(work.sum_terms)


@lru_cache(maxsize=4096)
def _exponents(data: bytes, shape: tuple[int, ...], n: int) -> Ints:
    """Checked exponents, remembered because checking costs more than a small moment."""
    return checks.exponents(np.frombuffer(data).reshape(shape), "s", n)


def _signed_log(value: float, exponent: int) -> SignedLog:
    if math.isnan(value):
        return SignedLog(math.nan, math.nan)
    if value == 0:
        return SignedLog(0.0, -math.inf)
    fraction, shift = math.frexp(abs(value))
    logarithm = math.log(2 * fraction) + (exponent + shift - 1) * math.log(2)
    return SignedLog(math.copysign(1.0, value), logarithm)
