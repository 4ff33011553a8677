"""Base R's samplers of counts."""

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.sampling.binomial import fill_binomial, fill_multinomial
from mnormtpy._core.sampling.poisson import fill_negative_binomial, fill_poisson
from mnormtpy._input import checks
from mnormtpy._input.labels import entrywise
from mnormtpy._input.recycled import CHANCE, NOT_NEGATIVE, POSITIVE_CHANCE, TRIALS
from mnormtpy._input.samples import (
    FINITE,
    SPREAD,
    Rng,
    chances,
    draw_count,
    parameter,
    require,
    sample_size,
    source,
)
from mnormtpy.stream.univariate import Numbers

_COUNTS_IN_A_PART = 2**21
_FOR_AN_INFINITE_SIZE = sys.float_info.max / 2


def rbinom(n: Numbers, size: Numbers, prob: Numbers, *, rng: Rng = None) -> Ints:
    """Draw binomials (Kachitvichyanukul and Schmeiser 1988), as R's `rbinom` does.

    From a variance of about 5e7, with a size below 2**31 - 1, R's draws are too widely spread, and
    a long sample parts from them.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    size, prob : array_like
        Numbers of trials and chances of success, recycled along the draws.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)
        Integers.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rbinom(4, [10, 1000], 0.3, rng=mn.RStream(1))
    array([  2, 300,   5, 283])
    """
    count = draw_count(n)
    size, prob = entrywise(size=size, prob=prob)
    trials, chance = parameter(size, "size", count, TRIALS), parameter(prob, "prob", count, CHANCE)
    stream = source(rng).twister()
    draws = stream.run(fill_binomial, count, trials, chance, float(stream.mends_binomial))
    return draws.astype(np.int64)


def rpois(n: Numbers, lambda_: Numbers, *, rng: Rng = None) -> NDArray[Any]:
    """Draw Poisson counts (Ahrens and Dieter 1982), as R's `rpois` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    lambda_ : array_like
        Means, none negative, recycled along the draws.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)
        Integers, or floats if one reaches 2**63.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rpois(4, 3, rng=mn.RStream(1))
    array([2, 2, 3, 5])
    """
    count = draw_count(n)
    means = parameter(lambda_, "lambda_", count, SPREAD)
    return _whole(source(rng).twister().run(fill_poisson, count, means))


def rnbinom(
    n: Numbers, size: Numbers, prob: Numbers = None, mu: Numbers = None, *, rng: Rng = None
) -> NDArray[Any]:
    """Draw negative binomials, as Poisson counts with gamma means, as R's `rnbinom` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    size : array_like
        Numbers of successes, whole or not, recycled along the draws. With `mu`, infinity gives
        the Poisson law.
    prob, mu : array_like
        Either the chances of success or the means, recycled likewise.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)
        The numbers of failures: integers, or floats if one reaches 2**63.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rnbinom(4, 2.5, mu=10, rng=mn.RStream(1))
    array([8, 5, 7, 5])
    """
    if (prob is None) == (mu is None):
        raise TypeError("exactly one of prob and mu must be given")
    count = draw_count(n)
    size, prob, mu = entrywise(size=size, prob=prob, mu=mu)
    shapes = parameter(size, "size", count, SPREAD if mu is None else NOT_NEGATIVE)
    if mu is None:
        chance = parameter(prob, "prob", count, POSITIVE_CHANCE)
        scales = (1 - chance) / chance
    else:
        shapes = np.minimum(shapes, _FOR_AN_INFINITE_SIZE)
        with np.errstate(over="ignore"):
            scales = parameter(mu, "mu", count, SPREAD) / np.where(shapes, shapes, 1.0)
        require(scales, "mu / size", FINITE)
    return _whole(source(rng).twister().run(fill_negative_binomial, count, shapes, scales))


def rmultinom(n: int, size: int, prob: ArrayLike, *, rng: Rng = None) -> Ints:
    """Draw multinomial counts, a binomial for each class, as R's `rmultinom` does.

    Parameters
    ----------
    n : int
        The number of draws.
    size : int
        The number of objects that each draw shares out.
    prob : array_like
        The weights of K classes, which need not sum to 1.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (K, n)
        Integers. As in R, each draw is a column.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rmultinom(2, 10, [1, 2, 3], rng=mn.RStream(1))
    array([[1, 2],
           [3, 5],
           [6, 3]])
    """
    require(objects := checks.number(size, "size"), "size", TRIALS)
    weights, stream = checks.real_array(prob, "prob").ravel("F"), source(rng).twister()
    classes = len(weights)
    out, shares = np.zeros((sample_size(n, classes), classes), np.int64), np.empty(classes)
    step = _COUNTS_IN_A_PART // (classes + 1) + 1
    with stream.lock:
        for first in range(0, len(out) or 1, step):
            rows, is_mended = out[first : first + step], stream.mends_binomial
            if not fill_multinomial(stream.state, rows, objects, weights, shares, is_mended):
                chances(weights, classes, 1)  # raises the error
    return out.T


def _whole(draws: Floats) -> NDArray[Any]:
    largest = draws.item() if len(draws) == 1 else draws.max(initial=0)
    return draws.astype(np.int64) if largest < 2**63 else draws
