"""The overloads. Each tries the kernel of an engine's `at_once`, and else goes through Python.

So they hold no rule about tolerances or faults, and raise nothing of their own.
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
from mnormtpy._core.density.elliptical import fill_densities
from mnormtpy._core.moments.gradient import small_gradient
from mnormtpy._core.moments.meanvar import meanvar
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA, MOST_BY_FORMULA
from mnormtpy._core.probability.stack import count_bounded
from mnormtpy._core.probability.verdict import PENDING, R_FORMULAS, RESULT, is_nearly_whole
from mnormtpy._core.special.inverse import invert
from mnormtpy._engine.density.elliptical import SMALL
from mnormtpy._engine.linalg import LARGEST_ON_THE_STACK
from mnormtpy._engine.probability import formulas
from mnormtpy._input.checks import GREATEST_DF, LEAST_DF
from mnormtpy._input.options import for_probability
from mnormtpy._njit.bridge import is_current, plain, through_python
from mnormtpy.gradient import box_gradient
from mnormtpy.mnormt import dmnorm, dmt, pd_solve, pmnorm, pmt, sadmvn, sadmvt
from mnormtpy.momtrunc import meanvarTMD

_OPTIONS = "maxpts abseps releps method log complement smooth"
_METHODS = ("compat", "R", "precise")
_NUMBERS = (types.Boolean, types.Integer, types.Float, int, float)
_MOST_COORDINATES = 32  # most of them without limits; the kernel's matrix then takes 8 kB of stack


register_jitable(is_nearly_whole)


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


def _require(matrix, *vectors, points=None, numbers=()):
    """Refuse, while compiling, the types whose results would have another shape."""
    ranks = [getattr(x, "ndim", 0) for x in (matrix, points, *vectors)]
    if ranks[0] != 2 or ranks[1] > 2 or max(ranks[2:], default=0) > 1:
        raise TypingError(
            "compiled code takes one problem: a 2-d matrix, and 1-d arrays or numbers"
        )
    if not all(isinstance(_constant(x), _NUMBERS) for x in numbers):
        raise TypingError("in compiled code, df and each flag must be a single number")


@register_jitable
def _fit(lower, upper, mean, scale, df, most):
    """Whether a kernel may take these arrays."""
    d = len(scale)
    is_shaped = 0 < d == scale.shape[1] == len(lower) == len(upper) == len(mean) <= most
    return is_shaped and (LEAST_DF <= df <= GREATEST_DF or df == math.inf) and is_current()


@register_jitable
def _is_flag(x):
    return x == 0 or x == 1


@register_jitable
def _count(x, d):
    """The points in a 2-d x. A column is one point, and for d = 1 a row is many."""
    return x.size if d == 1 else 1 if x.shape == (d, 1) else len(x)


def _density(name, x, mean, scale, *numbers):
    """A density for a type of x."""
    _require(scale, mean, points=x, numbers=numbers)
    has_rows = getattr(x, "ndim", 0) == 2
    count = _count if has_rows else register_jitable(lambda x, d: 1)

    @register_jitable
    def density(given, df):
        d, log, none = len(given[2]), given[-1], np.empty((0, 0))
        points, centre, matrix = plain(given[0], 1), plain(given[1], d), plain(given[2], d)
        out = np.empty(count(points, d))
        is_plain = points.shape[-1] == d and len(out) > 0 and _is_flag(log)
        if is_plain and _fit(centre, centre, centre, matrix, df, SMALL):
            first = fill_densities(
                points.ravel(), centre, matrix, np.float64(df), log == 1, none, out
            )
            if not math.isnan(first):
                return out
        return through_python(name, given, "", len(out))

    return density if has_rows else register_jitable(lambda given, df: density(given, df)[0])


@overload(dmnorm)
def _dmnorm(x, mean=0.0, varcov=None, log=False):
    density = _density("dmnorm", x, mean, varcov, log)
    return lambda x, mean=0.0, varcov=None, log=False: density((x, mean, varcov, log), math.inf)


@overload(dmt)
def _dmt(x, mean=0.0, S=None, df=math.inf, log=False):
    density = _density("dmt", x, mean, S, df, log)
    return lambda x, mean=0.0, S=None, df=math.inf, log=False: density((x, mean, S, df, log), df)


def _is_given(kind):
    return _constant(kind) is not None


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
    method = _constant(method) if _is_given(method) else "compat"
    if method not in _METHODS or any(map(_is_given, (maxpts, abseps, releps))):
        return register_jitable(lambda lower, upper, mean, scale, df, log: math.nan)
    tables, largest = _tolerances(method, is_cdf), ALWAYS_BY_FORMULA
    mosts = np.where(tables[..., R_FORMULAS] > 0, tables[..., R_FORMULAS], largest).astype(int)
    # Only the kernels that these types can reach are compiled.
    is_normal, is_whole = _constant(df) == math.inf, isinstance(df, types.Integer)
    normal_pair, normal = (formulas.kernels(math.inf, k).one for k in (2, mosts[0].max()))
    t_pair, t = (formulas.kernels(1.0, k).one for k in (2, mosts.max()))
    t_pair, t = (normal_pair, normal) if is_normal else (t_pair, t)
    normal_pair, normal = (t_pair, t) if is_whole else (normal_pair, normal)

    @register_jitable
    def at_once(lower, upper, mean, scale, df, log):
        d = len(scale)
        arrays = plain(lower, d), plain(upper, d), plain(mean, d), plain(scale, d)
        if not (_fit(*arrays, df, _MOST_COORDINATES) and _is_flag(log)):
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
    _require(scale, mean, lower, None if is_cdf else upper, points=upper, numbers=(df, *flags))
    if getattr(upper, "ndim", 0) == 2:
        return register_jitable(
            lambda given, box, df, options: through_python(
                name, given + options, _OPTIONS, _count(box[1], len(box[3]))
            )
        )
    at_once = _at_once(is_cdf, df, maxpts, abseps, releps, method)

    @register_jitable
    def solve(given, box, df, options):
        log, complement, smooth = options[4:]
        value = math.nan if complement or smooth else at_once(*box, df, log)
        return through_python(name, given + options, _OPTIONS, 1)[0] if value != value else value

    return solve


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
# fmt: on


@register_jitable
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
    _require(x)
    if _constant(silent) is not False or _constant(log_det) not in (False, True):
        raise TypingError(
            "in compiled code, silent must be False, and log_det True or False itself"
        )
    if _constant(log_det):
        return lambda x, silent=False, log_det=False: _inverse(x)
    return lambda x, silent=False, log_det=False: _inverse(x).inverse


@register_jitable
def _most_for_moments(df):
    return MOST_BY_FORMULA - (df < math.inf)  # in Python, a t of six dimensions gets a lattice


@register_jitable
def _moments(lower, upper, mean, scale, df):
    """`meanvar.at_once`: whether it met its tolerance, and the moments."""
    d, rows, results = len(scale), np.zeros(1, np.int64), np.empty(0, RESULT)
    out = np.empty(d), np.empty((d, d)), np.empty((d, d))
    fits = _fit(lower, upper, mean, scale, df, _most_for_moments(df))
    is_met = fits and meanvar(lower, upper, mean, scale, df, 2, 0.0, 1.0, *out, results, rows) > 0
    return is_met, MeanVar(*out)


def _is_nothing(x):
    raise NotImplementedError("only compiled code can call this")


@overload(_is_nothing)
def _is_none_or_zero(x):
    return (lambda x: not np.any(np.asarray(x))) if _is_given(x) else lambda x: True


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
    _require(Sigma, lower, upper, mu, numbers=[smooth])
    is_normal, is_t = _constant(dist) == "normal", _constant(dist) == "t" and _is_given(nu)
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
    _require(varcov, lower, upper, mean, numbers=[df, smooth])
    by_default = not (_is_given(tol) or _is_given(maxpts))

    def call(lower, upper, mean, varcov, df=math.inf, tol=None, maxpts=None, smooth=False):
        d = len(varcov)
        low, high, centre, matrix = (
            plain(lower, d),
            plain(upper, d),
            plain(mean, d),
            plain(varcov, d),
        )
        if by_default and not smooth and _fit(low, high, centre, matrix, df, _most_for_moments(df)):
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
CONSTANTS: tuple[object, ...] = (
    [_tolerances(method, True).tolist() for method in _METHODS],
    (SMALL, LARGEST_ON_THE_STACK, LEAST_DF, GREATEST_DF, ALWAYS_BY_FORMULA),
)
