"""Base R's generators in compiled code.

Each has a function that fills `out` by Python's own kernel. It returns False, having drawn nothing,
unless all parameters are ordinary.
"""
# Numba demands that an implementation has the very signature of its overload, annotations included.
# mypy: allow-untyped-defs

import math

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload

import mnormtpy.stream as r
from mnormtpy._core.compiler.jit import unfused_allocating
from mnormtpy._core.sampling.binomial import fill_binomial, fill_multinomial
from mnormtpy._core.sampling.choice import fill_indices, sort_falling, take_weighted
from mnormtpy._core.sampling.continuous import fill_beta, fill_cauchy, fill_noncentral_chi_square
from mnormtpy._core.sampling.gamma import fill_exponential, fill_gamma, fill_gammas, fill_student
from mnormtpy._core.sampling.interval import fill_truncated
from mnormtpy._core.sampling.normal import fill_normal
from mnormtpy._core.sampling.poisson import fill_negative_binomial, fill_poisson
from mnormtpy._core.sampling.twister import MENDS_BINOMIAL, fill_uniform, pick
from mnormtpy._engine.sampling.choice import LIKELY, MOST_FOR_AN_URN, MOST_FOR_INVERSION
from mnormtpy._njit.arguments import HUGE, is_flag, is_given, plain, require_vectors, within
from mnormtpy._njit.bridge import draw_through_python, is_current
from mnormtpy._njit.stream import require_stream

CONSTANTS = LIKELY, MOST_FOR_AN_URN, MOST_FOR_INVERSION  # taken in besides this source

_TINY, _LARGEST_COUNT = 1 / HUGE, 1e15  # counts below that are whole in a double


def _values(x, n):
    raise NotImplementedError("only compiled code can call this")


@overload(_values)
def _values_of(x, n):
    """A parameter as one value or n, if it can be recycled so. None gives no value."""
    if not is_given(x):
        return lambda x, n: np.empty(0)
    return lambda x, n: _recycled(plain(x, 1), n) if 1 < np.size(x) < n else plain(x, 1)


@unfused_allocating
def _recycled(values, n):
    out = np.empty(n)
    for i in range(n):
        out[i] = values[i % len(values)]
    return out


@unfused_allocating
def _serve(values, out, least, most):
    return (len(values) == 1 or len(values) == len(out)) and within(values, least, most)


def _stretched(fill):
    """The filler of a law that has an origin and a scale."""

    @unfused_allocating
    def stretched(state, out, origins, scales):
        if not (_serve(origins, out, -HUGE, HUGE) and _serve(scales, out, _TINY, HUGE)):
            return False
        fill(state, out, 0.0, 1.0)
        for i in range(len(out)):
            out[i] = out[i] * pick(scales, i) + pick(origins, i)
        return True

    return stretched


_uniforms, _normals, _exponentials = map(_stretched, (fill_uniform, fill_normal, fill_exponential))


@unfused_allocating
def _as_runif(state, out, low, high):
    lows, highs = _values(low, len(out)), _values(high, len(out))
    is_sound = _serve(lows, out, -HUGE, HUGE) and _serve(highs, out, -HUGE, HUGE)
    return is_sound and _uniforms(state, out, lows, highs - lows)


@unfused_allocating
def _as_rnorm(state, out, mean, sd):
    return _normals(state, out, _values(mean, len(out)), _values(sd, len(out)))


@unfused_allocating
def _as_rexp(state, out, rate):
    return _exponentials(state, out, np.zeros(1), 1 / _values(rate, len(out)))


@unfused_allocating
def _gammas(state, out, shapes, scales):
    if not (_serve(shapes, out, _TINY, HUGE) and _serve(scales, out, _TINY, HUGE)):
        return False
    if len(shapes) == len(scales) == 1:
        fill_gamma(state, out, shapes[0], scales[0])
    else:
        fill_gammas(state, out, _recycled(shapes, len(out)), _recycled(scales, len(out)))
    return True


@unfused_allocating
def _as_rgamma(state, out, shape, rate, scale):
    rates, scales = _values(rate, len(out)), _values(scale, len(out))
    if scale is None:
        scales = np.ones(1) if rate is None else 1 / rates
    is_single = rate is None or scale is None
    return is_single and _gammas(state, out, _values(shape, len(out)), scales)


@unfused_allocating
def _as_rchisq(state, out, df, ncp):
    dfs, shifts = _values(df, len(out)), _values(ncp, len(out))
    if _serve(shifts, out, 0, 0):
        return _gammas(state, out, dfs / 2, np.full(1, 2.0))
    is_sound = _serve(dfs, out, 0, HUGE) and _serve(shifts, out, 0, HUGE)
    if is_sound:
        fill_noncentral_chi_square(state, out, dfs, shifts)
    return is_sound


@unfused_allocating
def _as_rt(state, out, df, ncp):
    dfs, squares = _values(df, len(out)), np.empty(len(out))
    if not _serve(dfs, out, 2 * _TINY, math.inf if ncp is None else HUGE):
        return False
    if ncp is None:
        fill_student(state, out, _recycled(dfs, len(out)))
        return True
    if not _normals(state, out, _values(ncp, len(out)), np.ones(1)):
        return False
    _gammas(state, squares, dfs / 2, np.full(1, 2.0))
    for i in range(len(out)):
        out[i] /= math.sqrt(squares[i] / pick(dfs, i))
    return True


@unfused_allocating
def _as_rbeta(state, out, shape1, shape2, ncp):
    first, second = _values(shape1, len(out)), _values(shape2, len(out))
    is_sound = ncp is None and _serve(first, out, 0, HUGE) and _serve(second, out, 0, HUGE)
    if is_sound:
        fill_beta(state, out, first, second)
    return is_sound


@unfused_allocating
def _as_rcauchy(state, out, location, scale):
    centres, scales = _values(location, len(out)), _values(scale, len(out))
    is_sound = _serve(centres, out, -HUGE, HUGE) and _serve(scales, out, 0, HUGE)
    if is_sound:
        fill_cauchy(state, out, centres, scales)
    return is_sound


@unfused_allocating
def _as_rtruncnorm(state, out, a, b, mean, sd):
    n = len(out)
    lows, highs, means, sds = _values(a, n), _values(b, n), _values(mean, n), _values(sd, n)
    is_sound = _serve(lows, out, -math.inf, HUGE) and _serve(highs, out, -HUGE, math.inf)
    is_sound = is_sound and _serve(means, out, -HUGE, HUGE) and _serve(sds, out, 0, HUGE)
    for i in range(n):
        is_sound = is_sound and pick(lows, i) <= pick(highs, i)
    if is_sound:
        fill_truncated(state, out, lows, highs, means, sds)
    return is_sound


@unfused_allocating
def _as_counts(draws, out):
    for i in range(len(out)):
        out[i] = np.int64(draws[i])
    return True


@unfused_allocating
def _as_rbinom(state, out, size, prob):
    sizes, chances, draws = _values(size, len(out)), _values(prob, len(out)), np.empty(len(out))
    is_sound = _serve(sizes, out, 0, _LARGEST_COUNT) and _serve(chances, out, 0, 1)
    for trials in sizes:
        is_sound = is_sound and trials % 1 == 0
    if is_sound:
        fill_binomial(state, draws, sizes, chances, np.full(1, np.float64(state[MENDS_BINOMIAL])))
    return is_sound and _as_counts(draws, out)


@unfused_allocating
def _as_rpois(state, out, lambda_):
    means, draws = _values(lambda_, len(out)), np.empty(len(out))
    is_sound = _serve(means, out, 0, _LARGEST_COUNT)
    if is_sound:
        fill_poisson(state, draws, means)
    return is_sound and _as_counts(draws, out)


@unfused_allocating
def _as_rnbinom(state, out, size, prob, mu):
    shapes, chances, means = _values(size, len(out)), _values(prob, len(out)), _values(mu, len(out))
    is_sound = _serve(chances, out, _TINY, 1) if mu is None else _serve(means, out, 0, HUGE)
    if not (is_sound and (prob is None or mu is None) and _serve(shapes, out, _TINY, HUGE)):
        return False
    scales, draws = (1 - chances) / chances if mu is None else means / shapes, np.empty(len(out))
    if not within(scales * (1 + shapes), 0, _LARGEST_COUNT):
        return False
    fill_negative_binomial(state, draws, shapes, scales)
    return _as_counts(draws, out)


def _generator(name, fill, dtype, rng, n, *parameters):
    """A function of n, the parameters and the stream, for arguments of these types."""
    require_stream(rng, n)
    require_vectors(*parameters)

    @unfused_allocating
    def draw(n, parameters, rng):
        out = np.empty(max(n, 0), dtype)
        if not (n >= 0 and is_current() and fill(rng._state, out, *parameters)):
            draw_through_python(name, (n, *parameters, rng), "rng", out)
        return out

    return draw


@overload(r.runif)
def _runif(n, min=0, max=1, rng=None):
    draw = _generator("runif", _as_runif, np.float64, rng, n, min, max)
    return lambda n, min=0, max=1, rng=None: draw(n, (min, max), rng)


@overload(r.rnorm)
def _rnorm(n, mean=0, sd=1, rng=None):
    draw = _generator("rnorm", _as_rnorm, np.float64, rng, n, mean, sd)
    return lambda n, mean=0, sd=1, rng=None: draw(n, (mean, sd), rng)


@overload(r.rexp)
def _rexp(n, rate=1, rng=None):
    draw = _generator("rexp", _as_rexp, np.float64, rng, n, rate)
    return lambda n, rate=1, rng=None: draw(n, (rate,), rng)


@overload(r.rgamma)
def _rgamma(n, shape, rate=None, scale=None, rng=None):
    draw = _generator("rgamma", _as_rgamma, np.float64, rng, n, shape, rate, scale)
    return lambda n, shape, rate=None, scale=None, rng=None: draw(n, (shape, rate, scale), rng)


@overload(r.rchisq)
def _rchisq(n, df, ncp=0, rng=None):
    draw = _generator("rchisq", _as_rchisq, np.float64, rng, n, df, ncp)
    return lambda n, df, ncp=0, rng=None: draw(n, (df, ncp), rng)


@overload(r.rt)
def _rt(n, df, ncp=None, rng=None):
    draw = _generator("rt", _as_rt, np.float64, rng, n, df, ncp)
    return lambda n, df, ncp=None, rng=None: draw(n, (df, ncp), rng)


@overload(r.rbeta)
def _rbeta(n, shape1, shape2, ncp=None, rng=None):
    draw = _generator("rbeta", _as_rbeta, np.float64, rng, n, shape1, shape2, ncp)
    return lambda n, shape1, shape2, ncp=None, rng=None: draw(n, (shape1, shape2, ncp), rng)


@overload(r.rcauchy)
def _rcauchy(n, location=0, scale=1, rng=None):
    draw = _generator("rcauchy", _as_rcauchy, np.float64, rng, n, location, scale)
    return lambda n, location=0, scale=1, rng=None: draw(n, (location, scale), rng)


@overload(r.rtruncnorm)
def _rtruncnorm(n, a=-math.inf, b=math.inf, mean=0, sd=1, rng=None):
    draw = _generator("rtruncnorm", _as_rtruncnorm, np.float64, rng, n, a, b, mean, sd)

    def call(n, a=-math.inf, b=math.inf, mean=0, sd=1, rng=None):
        longest = max(_length(a), _length(b), _length(mean), _length(sd))
        return draw(max(n, longest) if n > 0 else n, (a, b, mean, sd), rng)  # as in truncnorm

    return call


@unfused_allocating
def _length(x):
    return len(_values(x, 1))


@overload(r.rbinom)
def _rbinom(n, size, prob, rng=None):
    draw = _generator("rbinom", _as_rbinom, np.int64, rng, n, size, prob)
    return lambda n, size, prob, rng=None: draw(n, (size, prob), rng)


@overload(r.rpois)
def _rpois(n, lambda_, rng=None):
    draw = _generator("rpois", _as_rpois, np.int64, rng, n, lambda_)
    return lambda n, lambda_, rng=None: draw(n, (lambda_,), rng)


@overload(r.rnbinom)
def _rnbinom(n, size, prob=None, mu=None, rng=None):
    draw = _generator("rnbinom", _as_rnbinom, np.int64, rng, n, size, prob, mu)
    return lambda n, size, prob=None, mu=None, rng=None: draw(n, (size, prob, mu), rng)


@overload(r.rmultinom)
def _rmultinom(n, size, prob, rng=None):
    require_stream(rng, n, size)
    require_vectors(prob)

    def call(n, size, prob, rng=None):
        weights, state = plain(prob, 1), rng._state
        out, shares = np.zeros((max(n, 0), len(weights)), np.int64), np.empty(len(weights))
        is_sound = n >= 0 and 0 <= size <= _LARGEST_COUNT and len(weights) > 0 and is_current()
        law = np.float64(size), weights, shares, state[MENDS_BINOMIAL] != 0
        if not (is_sound and fill_multinomial(state, out, *law)):
            draw_through_python("rmultinom", (n, size, prob, rng), "rng", out.T)
        return out.T

    return call


@unfused_allocating
def _equally_likely(state, out, n, replace):
    """Fill `out` with indices below n, as `_engine/sampling/choice.py` does."""
    has_an_urn = not replace and len(out) > 1
    if n > (MOST_FOR_AN_URN if not replace else _LARGEST_COUNT):
        return False
    fill_indices(state, n, np.arange(n if has_an_urn else 0), out)
    return True


@unfused_allocating
def _by_weight(state, out, weights, replace):
    """The same with weights, unless so many are likely that Python makes a table of aliases."""
    n, total, positive, likely = len(weights), 0.0, 0, 0
    for weight in weights:
        total, positive = total + weight, positive + (weight > 0)
    shares, items, uniforms = weights / total, np.arange(n), np.empty(len(out))
    for share in shares:
        likely += n * share > LIKELY
    is_sound = likely <= MOST_FOR_INVERSION and positive > 0 if replace else positive >= len(out)
    if not (is_sound and within(weights, 0, HUGE)):
        return False
    fill_uniform(state, uniforms, 0.0, 1.0)
    sort_falling(shares, items)
    if not replace:
        take_weighted(shares, items, 1.0, uniforms, out)
    for i in range(len(out) if replace else 0):
        at, passed = 0, shares[0]
        while at < n - 1 and uniforms[i] > passed:
            at, passed = at + 1, passed + shares[at + 1]
        out[i] = items[at]
    return True


@overload(r.sample)
def _sample(x, size=None, replace=False, prob=None, rng=None):
    require_stream(rng, *[size] * is_given(size))
    require_vectors(x, prob)
    if not isinstance(x, types.Integer | types.Array):
        raise TypingError("in compiled code, x must be an integer or an array")
    dtype = np.int64 if isinstance(getattr(x, "dtype", x), types.Integer) else np.float64

    def call(x, size=None, replace=False, prob=None, rng=None):
        items = np.atleast_1d(np.asarray(x))
        is_a_count = len(items) == 1 and 1 <= items[0] <= _LARGEST_COUNT  # of the numbers from 1 on
        n = np.int64(items[0]) if is_a_count else len(items)
        count = n if size is None else size
        chosen, weights = np.empty(max(count, 0), np.int64), _values(prob, 0)
        out = np.empty(len(chosen), dtype)
        is_sound = (n > 1 or is_a_count) and count > 0 and (replace or count <= n)
        if not (is_sound and is_flag(replace) and is_current()):
            is_sound = False
        elif prob is None:
            is_sound = _equally_likely(rng._state, chosen, n, replace)
        else:
            is_sound = len(weights) == n and _by_weight(rng._state, chosen, weights, replace)
        for i in range(len(out) if is_sound else 0):
            out[i] = chosen[i] + 1 if is_a_count else items[chosen[i]]
        if not is_sound:
            draw_through_python("sample", (x, size, replace, prob, rng), "rng", out)
        return out

    return call
