"""Inverses, moments and gradients in compiled code. Users' caches name this module's classes."""
# Numba demands that an implementation has the very signature of its overload, annotations included.
# mypy: allow-untyped-defs

import math
from typing import NamedTuple

import numpy as np
from numba.core.errors import TypingError
from numba.extending import overload, register_jitable

from mnormtpy._core.compiler.jit import allocating
from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.moments.gradient import small_gradient
from mnormtpy._core.moments.meanvar import meanvar
from mnormtpy._core.probability.accuracy import MOST_BY_FORMULA
from mnormtpy._core.probability.verdict import RESULT
from mnormtpy._core.special.inverse import invert
from mnormtpy._engine.linalg import LARGEST_ON_THE_STACK
from mnormtpy._njit.arguments import constant, fit, is_given, plain, require
from mnormtpy._njit.bridge import is_current, through_python
from mnormtpy.gradient import box_gradient
from mnormtpy.mnormt import pd_solve
from mnormtpy.momtrunc import meanvarTMD


class Inverse(NamedTuple):
    """What `pd_solve` gives with log_det=True."""

    inverse: Floats
    log_det: float


class MeanVar(NamedTuple):
    """What `meanvarTMD` gives."""

    mean: Floats
    EYY: Floats
    varcov: Floats


class BoxGradient(NamedTuple):
    """What `box_gradient` gives."""

    log_probability: float
    mean: Floats
    varcov: Floats
    lower: Floats
    upper: Floats


@allocating
def _inverse(x):
    matrix, d = plain(x, 1), len(x)
    out = np.empty((d, d))
    if 0 < d == x.shape[1] <= LARGEST_ON_THE_STACK and is_current():
        log_det = invert(matrix, False, out)
        if not math.isnan(log_det):
            return Inverse(out, log_det)
    numbers = through_python("pd_solve", (x, False, True), "", d * d + 1)
    return Inverse(numbers[: d * d].reshape(d, d), numbers[d * d])


@overload(pd_solve, prefer_literal=True)
def _pd_solve(x, silent=False, log_det=False):
    require(x)
    if constant(silent) is not False or constant(log_det) not in (False, True):
        raise TypingError(
            "in compiled code, silent must be False, and log_det True or False itself"
        )
    if constant(log_det):
        return lambda x, silent=False, log_det=False: _inverse(x)
    return lambda x, silent=False, log_det=False: _inverse(x).inverse


@allocating
def _most_for_moments(df):
    return MOST_BY_FORMULA - (df < math.inf)  # in Python, a t of six dimensions gets a lattice


@allocating
def _moments(lower, upper, mean, scale, df):
    """`meanvar.at_once`: whether it met its tolerance, and the moments."""
    d, rows, results = len(scale), np.zeros(1, np.int64), np.empty(0, RESULT)
    out = np.empty(d), np.empty((d, d)), np.empty((d, d))
    fits = fit(lower, upper, mean, scale, df, _most_for_moments(df))
    is_met = fits and meanvar(lower, upper, mean, scale, df, 2, 0.0, 1.0, *out, results, rows) > 0
    return is_met, MeanVar(*out)


def _is_nothing(x):
    raise NotImplementedError("only compiled code can call this")


@overload(_is_nothing)
def _is_none_or_zero(x):
    return (lambda x: not np.any(np.asarray(x))) if is_given(x) else lambda x: True


@overload(meanvarTMD, prefer_literal=True)
def _meanvar(
    lower=-math.inf,
    upper=math.inf,
    mu=None,
    Sigma=None,
    lambda_=None,
    tau=None,
    Gamma=None,
    nu=None,
    dist=None,
    smooth=False,
):
    require(Sigma, lower, upper, mu, numbers=[smooth])
    is_normal, is_t = constant(dist) == "normal", constant(dist) == "t" and is_given(nu)
    df_of = register_jitable((lambda nu: np.float64(nu)) if is_t else lambda nu: math.inf)

    def call(
        lower=-math.inf,
        upper=math.inf,
        mu=None,
        Sigma=None,
        lambda_=None,
        tau=None,
        Gamma=None,
        nu=None,
        dist=None,
        smooth=False,
    ):
        d = len(Sigma)
        # A parameter that the family lacks goes to Python, which warns of it.
        is_symmetric = _is_nothing(lambda_) and _is_nothing(tau) and _is_nothing(Gamma)
        if (is_t or (is_normal and _is_nothing(nu))) and is_symmetric and not smooth:
            arrays = plain(lower, d), plain(upper, d), plain(mu, d), plain(Sigma, d)
            is_met, out = _moments(*arrays, df_of(nu))
            if is_met:
                return out
        given = lower, upper, mu, Sigma, lambda_, tau, Gamma, nu, dist, smooth
        x = through_python("meanvarTMD", given, "smooth", d + 2 * d * d)
        second, covariance = x[d : d + d * d], x[d + d * d :]
        return MeanVar(x[:d], second.reshape(d, d), covariance.reshape(d, d))

    return call


@overload(box_gradient)
def _box_gradient(lower, upper, mean, varcov, df=math.inf, tol=None, maxpts=None, smooth=False):
    require(varcov, lower, upper, mean, numbers=[df, smooth])
    by_default = not (is_given(tol) or is_given(maxpts))

    def call(lower, upper, mean, varcov, df=math.inf, tol=None, maxpts=None, smooth=False):
        d = len(varcov)
        low, high, centre, matrix = (
            plain(lower, d),
            plain(upper, d),
            plain(mean, d),
            plain(varcov, d),
        )
        if by_default and not smooth and fit(low, high, centre, matrix, df, _most_for_moments(df)):
            out = np.empty(d), np.empty((d, d)), np.empty(d), np.empty(d)
            value = small_gradient(low, high, centre, matrix, np.float64(df), 0.0, *out)
            if not math.isnan(value):
                return BoxGradient(value, *out)
        given, end = (lower, upper, mean, varcov, df, tol, maxpts, smooth), 1 + d + d * d
        x = through_python("box_gradient", given, "df tol maxpts smooth", end + 2 * d)
        return BoxGradient(
            x[0], x[1 : 1 + d], x[1 + d : end].reshape(d, d), x[end : end + d], x[end + d :]
        )

    return call


# What the overloads take in besides their own source.
CONSTANTS = (LARGEST_ON_THE_STACK,)
