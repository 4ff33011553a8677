"""The overloads. Each tries the kernel of an engine's `at_once`, and else goes through Python.

So they hold no rule about methods, tolerances or faults.
"""
# Numba demands that an implementation has the very signature of its overload, annotations included.
# mypy: allow-untyped-defs

import math
from typing import NamedTuple

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload, register_jitable

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.compiler.store import source_digest
from mnormtpy._core.density.elliptical import fill_densities
from mnormtpy._core.moments.gradient import small_gradient
from mnormtpy._core.moments.meanvar import MOST_IN_A_SLAB, meanvar
from mnormtpy._core.probability.verdict import PENDING, RESULT
from mnormtpy._core.special.inverse import invert
from mnormtpy._engine.density.elliptical import SMALL
from mnormtpy._engine.linalg import LARGEST_ON_THE_STACK
from mnormtpy._engine.probability import formulas
from mnormtpy._input.checks import GREATEST_DF, LEAST_DF
from mnormtpy._input.options import goal
from mnormtpy._njit.bridge import is_current, plain, seal, through_python
from mnormtpy.gradient import box_gradient
from mnormtpy.mnormt import dmnorm, dmt, pd_solve, pmnorm, pmt, sadmvn, sadmvt
from mnormtpy.momtrunc import meanvarTMD

_OPTIONS = "maxpts abseps releps method log complement"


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


def _constant(kind):
    """The value of an argument that is left out or written out, or else its type."""
    if isinstance(kind, types.NoneType):
        return None
    return getattr(kind, "literal_value", getattr(kind, "value", kind))


def _require(matrix, *vectors):
    if getattr(matrix, "ndim", 0) != 2 or any(getattr(x, "ndim", 0) > 1 for x in vectors):
        raise TypingError(
            "compiled code takes one problem: a 2-d matrix, and 1-d arrays or numbers"
        )


@register_jitable
def _fit(lower, upper, mean, scale, df, most):
    """Whether a kernel may take these arrays."""
    d = len(scale)
    is_shaped = 0 < d == scale.shape[1] == len(lower) == len(upper) == len(mean) <= most
    return is_shaped and (LEAST_DF <= df <= GREATEST_DF or df == math.inf) and is_current()


@register_jitable
def _only(numbers):
    if len(numbers) != 1:
        raise ValueError("x must be one point with a coordinate for each row of the matrix, or 2-d")
    return numbers[0]


def _density(x, mean, scale):
    """The density for a type of x."""
    _require(scale, mean)
    has_rows = getattr(x, "ndim", 0) == 2

    @register_jitable
    def density(x, mean, scale, df, log):
        d, none = len(scale), np.empty((0, 0))
        points, centre, matrix = plain(x, 1), plain(mean, d), plain(scale, d)
        out = np.empty(len(points) if has_rows else 1)
        if points.shape[-1] == d and len(out) and _fit(centre, centre, centre, matrix, df, SMALL):
            first = fill_densities(points.ravel(), centre, matrix, float(df), bool(log), none, out)
            if not math.isnan(first):
                return out
        if df == math.inf:
            return through_python("dmnorm", (x, mean, scale, log), "")
        return through_python("dmt", (x, mean, scale, df, log), "")

    return (
        density
        if has_rows
        else register_jitable(lambda x, m, s, df, log: _only(density(x, m, s, df, log)))
    )


@overload(dmnorm)
def _dmnorm(x, mean=0.0, varcov=None, log=False):
    density = _density(x, mean, varcov)
    return lambda x, mean=0.0, varcov=None, log=False: density(x, mean, varcov, math.inf, log)


@overload(dmt)
def _dmt(x, mean=0.0, S=None, df=math.inf, log=False):
    density = _density(x, mean, S)
    return lambda x, mean=0.0, S=None, df=math.inf, log=False: density(x, mean, S, df, log)


def _at_once(student, is_cdf, maxpts, abseps, releps, method):
    """`route.at_once` for these types of options. It gives NaN for what it declines."""
    method = _constant(method) or "compat"
    if method not in ("compat", "R", "precise") or any(map(_is_given, (maxpts, abseps, releps))):
        return register_jitable(lambda lower, upper, mean, scale, df, log, complement: math.nan)
    goals = [
        [goal(method, log=log, r_formulas=2 + three) for log in (False, True)] for three in (0, 1)
    ]
    aims = np.array([[own.aim for own in row] for row in goals])
    most = (
        3 if is_cdf and method != "precise" else goals[0][0].r_formulas or formulas.LARGEST_DIRECT
    )
    df_kind = 1.0 if student else math.inf
    pair, any_size = formulas.kernels(df_kind, 2).one, formulas.kernels(df_kind, most).one

    @register_jitable
    def at_once(lower, upper, mean, scale, df, log, complement):
        d = len(scale)
        low, high, centre, matrix = (
            plain(lower, d),
            plain(upper, d),
            plain(mean, d),
            plain(scale, d),
        )
        is_whole = df == math.inf if not student else df < math.inf and df == math.floor(df)
        if complement or not (is_whole and _fit(low, high, centre, matrix, df, most)):
            return math.nan
        aim = aims[int(is_cdf and d == 3), int(log)].copy()
        if d <= 2:
            value, _, found = pair(low, high, centre, matrix, float(df), aim)
        else:
            value, _, found = any_size(low, high, centre, matrix, float(df), aim)
        return math.nan if found == PENDING else value if log else math.exp(value)

    return at_once


def _is_given(kind):
    return _constant(kind) is not None


@overload(sadmvn, prefer_literal=True)
def _sadmvn(
    lower,
    upper,
    mean,
    varcov,
    maxpts=None,
    abseps=None,
    releps=None,
    method=None,
    log=False,
    complement=False,
):
    _require(varcov, lower, upper, mean)
    at_once = _at_once(False, False, maxpts, abseps, releps, method)

    def call(
        lower,
        upper,
        mean,
        varcov,
        maxpts=None,
        abseps=None,
        releps=None,
        method=None,
        log=False,
        complement=False,
    ):
        value = at_once(lower, upper, mean, varcov, math.inf, log, complement)
        if math.isnan(value):
            given = (lower, upper, mean, varcov, maxpts, abseps, releps, method, log, complement)
            return _only(through_python("sadmvn", given, _OPTIONS))
        return value

    return call


@overload(sadmvt, prefer_literal=True)
def _sadmvt(
    df,
    lower,
    upper,
    mean,
    S,
    maxpts=None,
    abseps=None,
    releps=None,
    method=None,
    log=False,
    complement=False,
):
    _require(S, lower, upper, mean)
    at_once = _at_once(True, False, maxpts, abseps, releps, method)

    def call(
        df,
        lower,
        upper,
        mean,
        S,
        maxpts=None,
        abseps=None,
        releps=None,
        method=None,
        log=False,
        complement=False,
    ):
        value = at_once(lower, upper, mean, S, df, log, complement)
        if math.isnan(value):
            given = (df, lower, upper, mean, S, maxpts, abseps, releps, method, log, complement)
            return _only(through_python("sadmvt", given, _OPTIONS))
        return value

    return call


def _cdf(name, x, mean, scale, *options):
    """A distribution function for a type of x. Rows go through Python, as one stack."""
    _require(scale, mean)
    if getattr(x, "ndim", 0) == 2:
        return register_jitable(lambda given, df: through_python(name, given, _OPTIONS))
    at_once = _at_once(name == "pmt", True, *options)

    @register_jitable
    def cdf(given, df):
        value = at_once(-math.inf, given[0], given[1], given[2], df, given[-2], given[-1])
        return _only(through_python(name, given, _OPTIONS)) if math.isnan(value) else value

    return cdf


@overload(pmnorm, prefer_literal=True)
def _pmnorm(
    x,
    mean=0.0,
    varcov=None,
    maxpts=None,
    abseps=None,
    releps=None,
    method=None,
    log=False,
    complement=False,
):
    cdf = _cdf("pmnorm", x, mean, varcov, maxpts, abseps, releps, method)

    def call(
        x,
        mean=0.0,
        varcov=None,
        maxpts=None,
        abseps=None,
        releps=None,
        method=None,
        log=False,
        complement=False,
    ):
        return cdf((x, mean, varcov, maxpts, abseps, releps, method, log, complement), math.inf)

    return call


@overload(pmt, prefer_literal=True)
def _pmt(
    x,
    mean=0.0,
    S=None,
    df=math.inf,
    maxpts=None,
    abseps=None,
    releps=None,
    method=None,
    log=False,
    complement=False,
):
    cdf = _cdf("pmt", x, mean, S, maxpts, abseps, releps, method)

    def call(
        x,
        mean=0.0,
        S=None,
        df=math.inf,
        maxpts=None,
        abseps=None,
        releps=None,
        method=None,
        log=False,
        complement=False,
    ):
        return cdf((x, mean, S, df, maxpts, abseps, releps, method, log, complement), df)

    return call


@register_jitable
def _inverse(x):
    matrix, d = plain(x, 1), len(x)
    out = np.empty((d, d))
    if 0 < d == x.shape[1] <= LARGEST_ON_THE_STACK and is_current():
        log_det = invert(matrix, False, out)
        if not math.isnan(log_det):
            return Inverse(out, log_det)
    numbers = through_python("pd_solve", (x, False, True), "")
    return Inverse(numbers[: d * d].reshape(d, d), numbers[d * d])


@overload(pd_solve, prefer_literal=True)
def _pd_solve(x, silent=False, log_det=False):
    _require(x)
    if _constant(silent) is not False or _constant(log_det) not in (False, True):
        raise TypingError(
            "in compiled code, silent must be False, and log_det True or False itself"
        )
    if _constant(log_det):
        return lambda x, silent=False, log_det=False: _inverse(x)
    return lambda x, silent=False, log_det=False: _inverse(x).inverse


@register_jitable
def _moments(lower, upper, mean, scale, df):
    """`meanvar.at_once`: whether it met its tolerance, and the moments."""
    d, rows, results = len(scale), np.zeros(1, np.int64), np.empty(0, RESULT)
    out = np.empty(d), np.empty((d, d)), np.empty((d, d))
    fits = _fit(lower, upper, mean, scale, df, MOST_IN_A_SLAB)
    is_met = fits and meanvar(lower, upper, mean, scale, df, 2, 0.0, 1.0, *out, results, rows) > 0
    return is_met, MeanVar(*out)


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
):
    _require(Sigma, lower, upper, mu)
    is_normal, is_t = _constant(dist) == "normal", _constant(dist) == "t" and _is_given(nu)
    df_of = register_jitable((lambda nu: float(nu)) if is_t else lambda nu: math.inf)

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
    ):
        d = len(Sigma)
        if is_normal or is_t:
            arrays = plain(lower, d), plain(upper, d), plain(mu, d), plain(Sigma, d)
            is_met, out = _moments(*arrays, df_of(nu))
            if is_met:
                return out
        x = through_python(
            "meanvarTMD", (lower, upper, mu, Sigma, lambda_, tau, Gamma, nu, dist), ""
        )
        second, covariance = x[d : d + d * d], x[d + d * d :]
        return MeanVar(x[:d], second.reshape(d, d), covariance.reshape(d, d))

    return call


@overload(box_gradient)
def _box_gradient(lower, upper, mean, varcov, df=math.inf, tol=None, maxpts=None):
    _require(varcov, lower, upper, mean)
    by_default = not (_is_given(tol) or _is_given(maxpts))

    def call(lower, upper, mean, varcov, df=math.inf, tol=None, maxpts=None):
        d = len(varcov)
        low, high, centre, matrix = (
            plain(lower, d),
            plain(upper, d),
            plain(mean, d),
            plain(varcov, d),
        )
        if by_default and _fit(low, high, centre, matrix, df, MOST_IN_A_SLAB):
            out = np.empty(d), np.empty((d, d)), np.empty(d), np.empty(d)
            value = small_gradient(low, high, centre, matrix, float(df), 0.0, *out)
            if not math.isnan(value):
                return BoxGradient(value, *out)
        x = through_python(
            "box_gradient", (lower, upper, mean, varcov, df, tol, maxpts), "df tol maxpts"
        )
        end = 1 + d + d * d
        return BoxGradient(
            x[0], x[1 : 1 + d], x[1 + d : end].reshape(d, d), x[end : end + d], x[end + d :]
        )

    return call


seal(source_digest(__name__), repr(goal("compat").aim))
