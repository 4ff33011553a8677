"""Base R's functions of the univariate normal."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.density.normal import (
    DENSITY,
    PROBABILITY,
    QUANTILE,
    fill_normal_values,
    normal_value,
)
from mnormtpy._input import checks, recycled
from mnormtpy._input.samples import Need, require

_FLOATS = frozenset({float, np.float64})
_SD = Need("at least 0", lambda x: ~(x < 0))
_P = Need("from 0 to 1", lambda x: ~((x < 0) | (x > 1)))
_LOG_P = Need("at most 0, since log_p is True", lambda x: ~(x > 0))


def dnorm(x: ArrayLike, mean: ArrayLike = 0, sd: ArrayLike = 1, log: bool = False) -> Any:
    """The normal density, as R's `dnorm`.

    Parameters
    ----------
    x : array_like
        The points.
    mean, sd : array_like
        Means and standard deviations. All three arguments are recycled as in R, not broadcast:
        a shorter vector runs down the columns of a matrix. Labelled vectors are aligned to x.
    log : bool
        Whether to return the logarithm.

    Returns
    -------
    float or ndarray
        Of the shape of the longest argument. A NaN gives NaN in its own place.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.dnorm([0, 1], sd=2)
    array([0.19947114, 0.17603266])
    """
    return _evaluate(DENSITY, "x", x, mean, sd, True, checks.flag(log, "log"))


def pnorm(
    q: ArrayLike,
    mean: ArrayLike = 0,
    sd: ArrayLike = 1,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Any:
    """The normal distribution function, as R's `pnorm`.

    Parameters
    ----------
    q : array_like
        The points.
    mean, sd : array_like
        As in `dnorm`.
    lower_tail : bool
        Whether the probability is that below q, or that above.
    log_p : bool
        Whether the probability is given by its logarithm.

    Returns
    -------
    float or ndarray
        As in `dnorm`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.pnorm(40, lower_tail=False, log_p=True), 6)
    -804.608442
    """
    is_lower, log = checks.flag(lower_tail, "lower_tail"), checks.flag(log_p, "log_p")
    return _evaluate(PROBABILITY, "q", q, mean, sd, is_lower, log)


def qnorm(
    p: ArrayLike,
    mean: ArrayLike = 0,
    sd: ArrayLike = 1,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Any:
    """The normal quantile (Wichura 1988), as R's `qnorm`.

    Parameters
    ----------
    p : array_like
        The probabilities.
    mean, sd, lower_tail, log_p
        As in `pnorm`.

    Returns
    -------
    float or ndarray
        As in `dnorm`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.qnorm([0.025, 0.975])
    array([-1.95996398,  1.95996398])
    """
    is_lower, log = checks.flag(lower_tail, "lower_tail"), checks.flag(log_p, "log_p")
    return _evaluate(QUANTILE, "p", p, mean, sd, is_lower, log)


def _is_plain(x: Any) -> bool:
    return type(x) in _FLOATS or (type(x) is int and abs(x) < 2**62)


def _evaluate(which: int, name: str, x: Any, mean: Any, sd: Any, is_lower: bool, log: bool) -> Any:
    """A fault gives NaN, so the checks run only when they may have something to say."""
    if _is_plain(x) and _is_plain(mean) and _is_plain(sd):
        value = normal_value(which, float(x), float(mean), float(sd), is_lower, log)
        if value == value:
            return value
    shape, order, (points, means, sds) = recycled.together(**{name: x}, mean=mean, sd=sd)
    out = np.empty(shape, order=order)
    fill_normal_values(out.ravel(order), which, points, means, sds, is_lower, log)
    if np.isnan(out).any():
        require(sds, "sd", _SD)
        if which == QUANTILE:
            require(points, "p", _LOG_P if log else _P)
    return out if shape else float(out)
