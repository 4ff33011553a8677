"""Probabilities and likelihoods in compiled code."""
# Numba demands that an implementation has the very signature of its overload, annotations included.
# mypy: allow-untyped-defs

import math

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload, register_jitable

from mnormtpy._core.compiler.jit import allocating
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._core.probability.stack import count_bounded
from mnormtpy._core.probability.verdict import PENDING, R_FORMULAS, is_nearly_whole
from mnormtpy._engine.probability import formulas
from mnormtpy._input.options import for_probability
from mnormtpy._njit.arguments import constant, count_points, fit, is_flag, is_given, plain, require
from mnormtpy._njit.bridge import through_python
from mnormtpy.censored import censored_loglik
from mnormtpy.mnormt import pmnorm, pmt, sadmvn, sadmvt
from mnormtpy.mvtnorm import pmvnorm, pmvt

_OPTIONS = "maxpts abseps releps method log complement smooth"
_METHODS = ("compat", "R", "precise")
_MOST_COORDINATES = 32  # most of them without limits; the kernel's matrix then takes 8 kB of stack

register_jitable(is_nearly_whole)


def _tolerances(method, is_cdf):
    """By whether df is fractional, whether d is 3, and whether the log is wanted."""
    goals = [
        for_probability(method=method, log=log, r_formulas=3 if is_cdf and is_triple else 2).goal
        for is_triple in (False, True)
        for log in (False, True)
    ]
    return np.reshape([x.tolerances for x in goals + [x.without_r for x in goals]], (2, 2, 2, -1))


def _at_once(is_cdf, df, maxpts, abseps, releps, method):
    """The route's first step, for these types of options. It gives NaN for what it declines."""
    method = constant(method) if is_given(method) else "compat"
    if method not in _METHODS or any(map(is_given, (maxpts, abseps, releps))):
        return allocating(lambda lower, upper, mean, scale, df, log: math.nan)
    tables, largest = _tolerances(method, is_cdf), ALWAYS_BY_FORMULA
    mosts = np.where(tables[..., R_FORMULAS] > 0, tables[..., R_FORMULAS], largest).astype(int)
    # Only the kernels that these types can reach are compiled.
    is_normal, is_whole = constant(df) == math.inf, isinstance(df, types.Integer)
    normal_pair, normal = (formulas.kernels(math.inf, k).one for k in (2, mosts[0].max()))
    t_pair, t = (formulas.kernels(1.0, k).one for k in (2, mosts.max()))
    t_pair, t = (normal_pair, normal) if is_normal else (t_pair, t)
    normal_pair, normal = (t_pair, t) if is_whole else (normal_pair, normal)

    @allocating
    def at_once(lower, upper, mean, scale, df, log):
        d = len(scale)
        arrays = plain(lower, d), plain(upper, d), plain(mean, d), plain(scale, d)
        if not (fit(*arrays, df, _MOST_COORDINATES) and is_flag(log)):
            return math.nan
        case = int(not is_nearly_whole(np.float64(df))), int(d == 3), int(log)
        tolerances, most = tables[case].copy(), mosts[case]
        if d > most and count_bounded(*arrays) > most:
            return math.nan
        given, is_pair = (*arrays, np.float64(df), tolerances), min(d, most) <= 2
        if df == math.inf:
            value, _, found = normal_pair(*given) if is_pair else normal(*given)
        else:
            value, _, found = t_pair(*given) if is_pair else t(*given)
        return math.nan if found == PENDING else value if log else math.exp(value)

    return at_once


def _probability(name, lower, upper, mean, scale, df, maxpts, abseps, releps, method, *flags):
    """A function of the arguments in Python's order, the box, df and the options.

    A distribution function has no `lower`. Its rows go through Python, as one stack.
    """
    is_cdf = name in ("pmnorm", "pmt")
    require(scale, mean, lower, None if is_cdf else upper, points=upper, numbers=(df, *flags))
    if getattr(upper, "ndim", 0) == 2:
        return register_jitable(
            lambda given, box, df, options: through_python(
                name, given + options, _OPTIONS, count_points(box[1], len(box[3]))
            )
        )
    at_once = _at_once(is_cdf, df, maxpts, abseps, releps, method)

    @allocating
    def solve(given, box, df, options):
        log, complement, smooth = options[4:]
        value = math.nan if complement or smooth else at_once(*box, df, log)
        return through_python(name, given + options, _OPTIONS, 1)[0] if value != value else value

    return solve


def _of_mvtnorm(name, lower, upper, mean, corr, sigma, df, maxpts, abseps, releps, *flags):
    """The same for `pmvnorm` and `pmvt`, whose arguments end with `corr` and `sigma`."""
    if is_given(corr) == is_given(sigma):
        raise TypingError("in compiled code, exactly one of corr and sigma must be given")
    is_corr, place = is_given(corr), -2 if is_given(corr) else -1
    require(corr if is_corr else sigma, lower, upper, mean, numbers=(df, *flags))
    at_once = _at_once(False, df, maxpts, abseps, releps, "precise")
    keywords = _OPTIONS.replace("method ", "")

    @allocating
    def solve(given, df, options):
        (log, complement, smooth), scale = options[3:], given[place]
        is_usual = not (complement or smooth)
        for i in range(min(scale.shape) if is_corr else 0):
            is_usual = is_usual and scale[i, i] == 1
        for shift in plain(given[2], 1):  # which makes a t noncentral
            is_usual = is_usual and (shift == 0 or df == math.inf)
        value = at_once(given[0], given[1], given[2], scale, df, log) if is_usual else math.nan
        return through_python(name, given + options, keywords, 1)[0] if value != value else value

    return solve


def _likelihood(lower, upper, mu, Sigma):
    """Rows always go through Python, which solves them as one stack."""
    for vectors in lower, upper, mu:
        require(Sigma, points=vectors)
    stacks = tuple(at for at, x in enumerate((lower, upper, mu)) if getattr(x, "ndim", 0) == 2)
    rows = [count_points if at in stacks else allocating(lambda x, d: 1) for at in range(3)]
    of_lower, of_upper, of_mu = rows

    @allocating
    def solve(given):
        d, n = len(given[3]), 1
        for count in of_lower(given[0], d), of_upper(given[1], d), of_mu(given[2], d):
            n = n if count == 1 else count
        return through_python("censored_loglik", given, "maxpts abseps releps smooth", n)

    return solve if stacks else allocating(lambda given: solve(given)[0])


# fmt: off
@overload(sadmvn, prefer_literal=True)
def _sadmvn(lower, upper, mean, varcov,
            maxpts=None, abseps=None, releps=None, method=None,
            log=False, complement=False, smooth=False):
    solve = _probability("sadmvn", lower, upper, mean, varcov, math.inf,
                         maxpts, abseps, releps, method, log, complement, smooth)

    def call(lower, upper, mean, varcov,
             maxpts=None, abseps=None, releps=None, method=None,
             log=False, complement=False, smooth=False):
        options = maxpts, abseps, releps, method, log, complement, smooth
        return solve((lower, upper, mean, varcov), (lower, upper, mean, varcov), math.inf, options)

    return call


@overload(sadmvt, prefer_literal=True)
def _sadmvt(df, lower, upper, mean, S,
            maxpts=None, abseps=None, releps=None, method=None,
            log=False, complement=False, smooth=False):
    solve = _probability("sadmvt", lower, upper, mean, S, df,
                         maxpts, abseps, releps, method, log, complement, smooth)

    def call(df, lower, upper, mean, S,
             maxpts=None, abseps=None, releps=None, method=None,
             log=False, complement=False, smooth=False):
        options = maxpts, abseps, releps, method, log, complement, smooth
        return solve((df, lower, upper, mean, S), (lower, upper, mean, S), df, options)

    return call


@overload(pmnorm, prefer_literal=True)
def _pmnorm(x, mean=0.0, varcov=None,
            maxpts=None, abseps=None, releps=None, method=None,
            log=False, complement=False, smooth=False):
    solve = _probability("pmnorm", None, x, mean, varcov, math.inf,
                         maxpts, abseps, releps, method, log, complement, smooth)

    def call(x, mean=0.0, varcov=None,
             maxpts=None, abseps=None, releps=None, method=None,
             log=False, complement=False, smooth=False):
        options = maxpts, abseps, releps, method, log, complement, smooth
        return solve((x, mean, varcov), (-math.inf, x, mean, varcov), math.inf, options)

    return call


@overload(pmt, prefer_literal=True)
def _pmt(x, mean=0.0, S=None, df=math.inf,
         maxpts=None, abseps=None, releps=None, method=None,
         log=False, complement=False, smooth=False):
    solve = _probability("pmt", None, x, mean, S, df,
                         maxpts, abseps, releps, method, log, complement, smooth)

    def call(x, mean=0.0, S=None, df=math.inf,
             maxpts=None, abseps=None, releps=None, method=None,
             log=False, complement=False, smooth=False):
        options = maxpts, abseps, releps, method, log, complement, smooth
        return solve((x, mean, S, df), (-math.inf, x, mean, S), df, options)

    return call


@overload(pmvnorm, prefer_literal=True)
def _pmvnorm(lower=-math.inf, upper=math.inf, mean=0.0, corr=None, sigma=None,
             maxpts=None, abseps=None, releps=None, log=False, complement=False, smooth=False):
    solve = _of_mvtnorm("pmvnorm", lower, upper, mean, corr, sigma, math.inf,
                        maxpts, abseps, releps, log, complement, smooth)

    def call(lower=-math.inf, upper=math.inf, mean=0.0, corr=None, sigma=None,
             maxpts=None, abseps=None, releps=None, log=False, complement=False, smooth=False):
        options = maxpts, abseps, releps, log, complement, smooth
        return solve((lower, upper, mean, corr, sigma), math.inf, options)

    return call


@overload(pmvt, prefer_literal=True)
def _pmvt(lower=-math.inf, upper=math.inf, delta=0.0, df=1.0, corr=None, sigma=None,
          maxpts=None, abseps=None, releps=None, log=False, complement=False, smooth=False):
    solve = _of_mvtnorm("pmvt", lower, upper, delta, corr, sigma, df,
                        maxpts, abseps, releps, log, complement, smooth)

    def call(lower=-math.inf, upper=math.inf, delta=0.0, df=1.0, corr=None, sigma=None,
             maxpts=None, abseps=None, releps=None, log=False, complement=False, smooth=False):
        options = maxpts, abseps, releps, log, complement, smooth
        return solve((lower, upper, delta, df, corr, sigma), df, options)

    return call


@overload(censored_loglik, prefer_literal=True)
def _censored_loglik(lower, upper, mu, Sigma, lambda_=None, tau=None, Gamma=None, nu=None,
                     dist=None, maxpts=None, abseps=None, releps=None, smooth=False):
    solve = _likelihood(lower, upper, mu, Sigma)

    def call(lower, upper, mu, Sigma, lambda_=None, tau=None, Gamma=None, nu=None,
             dist=None, maxpts=None, abseps=None, releps=None, smooth=False):
        law = mu, Sigma, lambda_, tau, Gamma, nu, dist
        return solve((lower, upper, *law, maxpts, abseps, releps, smooth))

    return call
# fmt: on


# What the overloads take in besides their own source.
CONSTANTS = [_tolerances(method, True).tolist() for method in _METHODS], ALWAYS_BY_FORMULA
