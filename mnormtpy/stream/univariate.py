"""The univariate samplers that scripts interleave with the multivariate ones."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.sampling.continuous import fill_beta, fill_cauchy, fill_noncentral_chi_square
from mnormtpy._engine.sampling.source import stretched
from mnormtpy._input.labels import entrywise
from mnormtpy._input.recycled import NOT_NEGATIVE
from mnormtpy._input.samples import (
    FINITE,
    FINITE_POSITIVE,
    NUMBER,
    POSITIVE,
    SPREAD,
    Need,
    Rng,
    Values,
    are_usual,
    draw_count,
    parameter,
    require,
    scale_of_rate,
    source,
)

Numbers: TypeAlias = Any  # a number or an array

_NONCENTRAL_SHAPE = Need("from 0 to 1e300 if ncp is given", lambda x: (x >= 0) & (x <= 1e300))


def runif(n: Numbers, min: Numbers = 0, max: Numbers = 1, *, rng: Rng = None) -> Floats:
    """Draw uniforms, as R's `runif` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    min, max : array_like
        Finite limits, recycled along the draws.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.runif(2, max=[1, 10], rng=mn.RStream(1))
    array([0.26550866, 3.721239  ])
    """
    if are_usual(n, min, 1) and type(max) in (int, float) and min < max < 1e300:
        return source(rng).uniform(n, float(min), float(max) - float(min))
    size, draws = draw_count(n), source(rng)
    min, max = entrywise(min=min, max=max)
    low = parameter(min, "min", size, FINITE)
    high = parameter(max, "max", size, FINITE)
    with np.errstate(over="ignore"):
        width = high - low
    require(width, "max - min", SPREAD)
    return _stretched(draws.uniform, size, low, width)


def rnorm(n: Numbers, mean: Numbers = 0, sd: Numbers = 1, *, rng: Rng = None) -> Floats:
    """Draw normals by inversion (Wichura 1988), as R's `rnorm` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    mean, sd : array_like
        Means and standard deviations, recycled along the draws.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rnorm(2, mean=10, rng=mn.RStream(1))
    array([ 9.37354619, 10.18364332])
    """
    if are_usual(n, mean, sd):
        return source(rng).normal(n, float(mean), float(sd))
    size, draws = draw_count(n), source(rng)
    mean, sd = entrywise(mean=mean, sd=sd)
    centre = parameter(mean, "mean", size, NUMBER)
    spread = parameter(sd, "sd", size, SPREAD)
    return _stretched(draws.normal, size, centre, spread * FINITE.holds(centre))


def rexp(n: Numbers, rate: Numbers = 1, *, rng: Rng = None) -> Floats:
    """Draw exponentials (Ahrens and Dieter 1972), as R's `rexp` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    rate : array_like
        Positive rates, recycled along the draws.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rexp(2, rng=mn.RStream(1))
    array([0.75518183, 1.18164278])
    """
    if are_usual(n, 0, rate):
        return source(rng).exponential(n, 0.0, 1 / rate)
    size, draws = draw_count(n), source(rng)
    return _stretched(draws.exponential, size, 0.0, scale_of_rate(rate, size))


def rgamma(
    n: Numbers,
    shape: Numbers,
    rate: Numbers = None,
    scale: Numbers = None,
    *,
    rng: Rng = None,
) -> Floats:
    """Draw gammas (Ahrens and Dieter 1974, 1982), as R's `rgamma` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    shape : array_like
        Shapes, none negative, recycled along the draws.
    rate, scale : array_like, optional
        Either the rates or their reciprocals, recycled likewise. The default is 1.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rgamma(2, 2.5, scale=2, rng=mn.RStream(1))
    array([2.42434324, 8.64542335])
    """
    given: Any = (
        1 if rate is scale is None else scale if rate is None else rate if scale is None else None
    )
    if are_usual(n, shape, given) and shape > 0:
        return source(rng).gamma(n, float(shape), float(given) if rate is None else 1 / given)
    size, draws = draw_count(n), source(rng)
    shape, rate, scale = entrywise(shape=shape, rate=rate, scale=scale)
    shapes = parameter(shape, "shape", size, SPREAD)
    if scale is None:
        scales = scale_of_rate(1 if rate is None else rate, size)
    elif rate is None:
        scales = parameter(scale, "scale", size, SPREAD)
    else:
        raise TypeError("rate and scale are both given, but only one of them may be")
    return _skipping_constants(draws.gamma, size, (shapes > 0) & (scales > 0), shapes, scales)


def rchisq(n: Numbers, df: Numbers, ncp: Numbers = 0, *, rng: Rng = None) -> Floats:
    """Draw chi-squares, as R's `rchisq` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    df : array_like
        Degrees of freedom, none negative, recycled along the draws.
    ncp : array_like
        Non-centralities, none negative, recycled likewise.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rchisq(2, df=5, rng=mn.RStream(1))
    array([2.42434324, 8.64542335])
    """
    size = draw_count(n)
    df, ncp = entrywise(df=df, ncp=ncp)
    shift, degrees = parameter(ncp, "ncp", size, SPREAD), parameter(df, "df", size, SPREAD)
    if shift if type(shift) is float else np.any(shift):
        return source(rng).twister().run(fill_noncentral_chi_square, size, degrees, shift)
    return rgamma(size, degrees / 2, scale=2, rng=rng)


def rt(n: Numbers, df: Numbers, ncp: Numbers = None, *, rng: Rng = None) -> Floats:
    """Draw from Student's t, as R's `rt` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    df : array_like
        Positive degrees of freedom, recycled along the draws.
    ncp : array_like, optional
        The non-centrality, for a finite df. As in R, giving it changes the draws even if it is 0.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rt(3, 4, rng=mn.RStream(1)).round(5)
    array([-0.67292, -0.58434,  0.57212])
    """
    size, draws = draw_count(n), source(rng)
    if ncp is None:
        return draws.student(size, parameter(df, "df", size, POSITIVE))
    df, ncp = entrywise(df=df, ncp=ncp)
    degrees = parameter(df, "df", size, FINITE_POSITIVE)
    centre = parameter(ncp, "ncp", size, FINITE)
    normals = stretched(draws.normal(size), centre, 1.0)
    with np.errstate(all="ignore"):
        return normals / np.sqrt(draws.gamma(size, degrees / 2, 2.0) / degrees)


def rbeta(
    n: Numbers, shape1: Numbers, shape2: Numbers, ncp: Numbers = None, *, rng: Rng = None
) -> Floats:
    """Draw betas (Cheng 1978), as R's `rbeta` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    shape1, shape2 : array_like
        Shapes, recycled along the draws. 0 and infinity give the limiting laws. Below about 0.01
        or above 1e10, R's acceptance test overflows or cancels, so a long sample parts from R's.
    ncp : array_like, optional
        The non-centrality. As in R, giving it changes the draws even if it is 0.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rbeta(2, 2, 3, rng=mn.RStream(1)).round(5)
    array([0.2551 , 0.44687])
    """
    size, need = draw_count(n), NOT_NEGATIVE if ncp is None else _NONCENTRAL_SHAPE
    shape1, shape2, ncp = entrywise(shape1=shape1, shape2=shape2, ncp=ncp)
    first, second = parameter(shape1, "shape1", size, need), parameter(shape2, "shape2", size, need)
    if ncp is None:
        return source(rng).twister().run(fill_beta, size, first, second)
    part = rchisq(size, 2 * first, ncp, rng=rng)
    whole = part + rchisq(size, 2 * second, rng=rng)
    if not whole.all():
        raise ValueError("shape1 and shape2 are so small that a draw underflows; leave out ncp")
    return part / whole


def rcauchy(n: Numbers, location: Numbers = 0, scale: Numbers = 1, *, rng: Rng = None) -> Floats:
    """Draw from the Cauchy law by inversion, as R's `rcauchy` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    location, scale : array_like
        Medians and half the interquartile ranges, recycled along the draws.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rcauchy(2, rng=mn.RStream(1)).round(5)
    array([1.10252, 2.35383])
    """
    size = draw_count(n)
    location, scale = entrywise(location=location, scale=scale)
    centre = parameter(location, "location", size, NUMBER)
    spread = parameter(scale, "scale", size, SPREAD)
    return source(rng).twister().run(fill_cauchy, size, centre, spread)


def _skipping_constants(
    draw: Callable[..., Floats], size: int, varies: Any, *parameters: Values
) -> Floats:
    """Draws where the law `varies` and 0 elsewhere: R spends no random number on a constant."""
    if varies is True or np.all(varies):
        return draw(size, *parameters)
    out, varies = np.zeros(size), np.broadcast_to(varies, size)
    out[varies] = draw(int(varies.sum()), *(np.broadcast_to(x, size)[varies] for x in parameters))
    return out


def _stretched(draw: Callable[[int], Floats], size: int, origin: Values, scale: Values) -> Floats:
    return stretched(_skipping_constants(draw, size, scale > 0), origin, scale)
