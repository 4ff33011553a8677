"""Densities in compiled code."""
# Numba demands that an implementation has the very signature of its overload, annotations included.
# mypy: allow-untyped-defs

import math

import numpy as np
from numba.extending import overload

from mnormtpy._core.compiler.jit import allocating
from mnormtpy._core.density.elliptical import fill_densities
from mnormtpy._core.density.skew import LARGEST_SKEWNESS, fill_skew_densities
from mnormtpy._engine.density.elliptical import SMALL
from mnormtpy._njit.arguments import count_points, fit, is_flag, plain, require
from mnormtpy._njit.bridge import through_python
from mnormtpy.mnormt import dmnorm, dmt
from mnormtpy.momtrunc import dmvESN, dmvEST, dmvSN, dmvST

CONSTANTS = (SMALL,)  # what the overloads take in besides their own source


def _density(name, x, mean, scale, *numbers):
    """A density for a type of x."""
    require(scale, mean, points=x, numbers=numbers)
    has_rows = getattr(x, "ndim", 0) == 2
    count = count_points if has_rows else allocating(lambda x, d: 1)

    @allocating
    def density(given, df):
        d, log, none = len(given[2]), given[-1], np.empty((0, 0))
        points, centre, matrix = plain(given[0], 1), plain(given[1], d), plain(given[2], d)
        out = np.empty(count(points, d))
        is_plain = points.shape[-1] == d and len(out) > 0 and is_flag(log)
        if is_plain and fit(centre, centre, centre, matrix, df, SMALL):
            first = fill_densities(
                points.ravel(), centre, matrix, np.float64(df), log == 1, none, out
            )
            if not math.isnan(first):
                return out
        return through_python(name, given, "", len(out))

    return density if has_rows else allocating(lambda given, df: density(given, df)[0])


@overload(dmnorm)
def _dmnorm(x, mean=0.0, varcov=None, log=False):
    density = _density("dmnorm", x, mean, varcov, log)
    return lambda x, mean=0.0, varcov=None, log=False: density((x, mean, varcov, log), math.inf)


@overload(dmt)
def _dmt(x, mean=0.0, S=None, df=math.inf, log=False):
    density = _density("dmt", x, mean, S, df, log)
    return lambda x, mean=0.0, S=None, df=math.inf, log=False: density((x, mean, S, df, log), df)


def _skew_density(name, x, mu, Sigma, lambda_, *numbers):
    """The same for a skew law. The arguments that are `given` end with the flag for the log."""
    require(Sigma, mu, lambda_, points=x, numbers=numbers)
    has_rows = getattr(x, "ndim", 0) == 2
    count = count_points if has_rows else allocating(lambda x, d: 1)

    @allocating
    def density(given, tau, df):
        d, log, none = len(given[2]), given[-1], np.empty((0, 0))
        points, centre, matrix = plain(given[0], 1), plain(given[1], d), plain(given[2], d)
        out, skewness = np.empty(count(points, d)), plain(given[3], d)
        is_plain = points.shape[-1] == d and len(out) > 0 and is_flag(log)
        if (
            is_plain
            and abs(tau) <= LARGEST_SKEWNESS
            and fit(centre, skewness, centre, matrix, df, SMALL)
        ):
            law = centre, matrix, none, none, skewness, np.float64(tau), np.float64(df)
            if not math.isnan(fill_skew_densities(points.ravel(), *law, log == 1, out)):
                return out
        return through_python(name, given, "log", len(out))

    return density if has_rows else allocating(lambda given, tau, df: density(given, tau, df)[0])


@overload(dmvSN)
def _dmvSN(x, mu=0.0, Sigma=None, lambda_=None, log=False):
    density = _skew_density("dmvSN", x, mu, Sigma, lambda_, log)
    return lambda x, mu=0.0, Sigma=None, lambda_=None, log=False: density(
        (x, mu, Sigma, lambda_, log), 0.0, math.inf
    )


@overload(dmvESN)
def _dmvESN(x, mu=0.0, Sigma=None, lambda_=None, tau=0.0, log=False):
    density = _skew_density("dmvESN", x, mu, Sigma, lambda_, tau, log)
    return lambda x, mu=0.0, Sigma=None, lambda_=None, tau=0.0, log=False: density(
        (x, mu, Sigma, lambda_, tau, log), tau, math.inf
    )


@overload(dmvST)
def _dmvST(x, mu=0.0, Sigma=None, lambda_=None, nu=None, log=False):
    density = _skew_density("dmvST", x, mu, Sigma, lambda_, nu, log)
    return lambda x, mu=0.0, Sigma=None, lambda_=None, nu=None, log=False: density(
        (x, mu, Sigma, lambda_, nu, log), 0.0, nu
    )


@overload(dmvEST)
def _dmvEST(x, mu=0.0, Sigma=None, lambda_=None, tau=0.0, nu=None, log=False):
    density = _skew_density("dmvEST", x, mu, Sigma, lambda_, tau, nu, log)
    return lambda x, mu=0.0, Sigma=None, lambda_=None, tau=0.0, nu=None, log=False: density(
        (x, mu, Sigma, lambda_, tau, nu, log), tau, nu
    )
