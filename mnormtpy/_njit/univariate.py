"""Base R's generators in compiled code.

Each has a function that fills `out` by Python's own kernel. It returns False, having drawn nothing,
unless all parameters are ordinary.
"""
# Numba demands that an implementation has the very signature of its overload, annotations included.
# mypy: allow-untyped-defs

import math

import numpy as np
from numba import types
from numba.extending import overload

import mnormtpy.stream as r
from mnormtpy._core.compiler.jit import unfused_allocating, unfused_inner
from mnormtpy._core.compiler.lanes import local_floats
from mnormtpy._core.sampling.binomial import fill_binomial, fill_multinomial
from mnormtpy._core.sampling.continuous import fill_beta, fill_cauchy, fill_noncentral_chi_square
from mnormtpy._core.sampling.gamma import fill_exponential, fill_gamma, fill_gammas, fill_student
from mnormtpy._core.sampling.interval import fill_truncated
from mnormtpy._core.sampling.normal import fill_normal
from mnormtpy._core.sampling.poisson import fill_negative_binomial, fill_poisson
from mnormtpy._core.sampling.twister import MENDS_BINOMIAL, fill_uniform, pick
from mnormtpy._njit.arguments import HUGE, is_given, plain, require_vectors, within
from mnormtpy._njit.bridge import draw_through_python, is_current
from mnormtpy._njit.stream import require_stream

_TINY, _LARGEST_COUNT = 1 / HUGE, 1e15  # counts below that are whole in a double


def _values(x, n, room):
    raise NotImplementedError("only compiled code can call this")


@overload(_values)
def _values_of(x, n, room):
    """A parameter as one value or n, if it can be recycled so. Only None gives no value.

    A number goes into `room`, since an array on the heap would cost more than a draw.
    """
    if not is_given(x):
        return lambda x, n, room: room[:0]
    if not isinstance(x, types.Array):
        return lambda x, n, room: _holding(room, np.float64(x))

    def of_an_array(x, n, room):
        if len(x) == 0:
            return _holding(room, math.nan)
        return _recycled(plain(x, 1), n) if 1 < len(x) < n else plain(x, 1)

    return of_an_array


@unfused_allocating
def _holding(room, x):
    room[0] = x
    return room


@unfused_allocating
def _recycled(values, n):
    out = np.empty(n)
    for i in range(n):
        out[i] = values[i % len(values)]
    return out


@unfused_inner
def _serve(values, out, least, most):
    return (len(values) == 1 or len(values) == len(out)) and within(values, least, most)


def _stretched(fill):
    """The filler of a law that has an origin and a scale."""

    @unfused_inner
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
def _intervals(state, out, lows, highs):
    is_sound = _serve(lows, out, -HUGE, HUGE) and _serve(highs, out, -HUGE, HUGE)
    return is_sound and _uniforms(state, out, lows, highs - lows)


@unfused_allocating
def _waits(state, out, rates):
    return _exponentials(state, out, _holding(local_floats((1,)), 0.0), 1 / rates)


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
def _gammas_by_rate_or_scale(state, out, shapes, rates, scales):
    if len(scales):
        return len(rates) == 0 and _gammas(state, out, shapes, scales)
    return _gammas(state, out, shapes, 1 / rates if len(rates) else np.ones(1))


@unfused_allocating
def _chi_squares(state, out, dfs, shifts):
    if _serve(shifts, out, 0, 0):
        return _gammas(state, out, dfs / 2, _holding(local_floats((1,)), 2.0))
    is_sound = _serve(dfs, out, 0, HUGE) and _serve(shifts, out, 0, HUGE)
    if is_sound:
        fill_noncentral_chi_square(state, out, dfs, shifts)
    return is_sound


@unfused_allocating
def _students(state, out, dfs, shifts):
    if not _serve(dfs, out, 2 * _TINY, HUGE if len(shifts) else math.inf):
        return False
    if len(shifts) == 0:
        fill_student(state, out, _recycled(dfs, len(out)))
        return True
    if not _normals(state, out, shifts, np.ones(1)):
        return False
    squares = np.empty(len(out))
    _chi_squares(state, squares, dfs, np.zeros(1))
    for i in range(len(out)):
        out[i] /= math.sqrt(squares[i] / pick(dfs, i))
    return True


@unfused_inner
def _betas(state, out, first, second, shifts):
    is_sound = len(shifts) == 0 and _serve(first, out, 0, HUGE) and _serve(second, out, 0, HUGE)
    if is_sound:
        fill_beta(state, out, first, second)
    return is_sound


@unfused_inner
def _cauchy_draws(state, out, centres, scales):
    is_sound = _serve(centres, out, -HUGE, HUGE) and _serve(scales, out, 0, HUGE)
    if is_sound:
        fill_cauchy(state, out, centres, scales)
    return is_sound


@unfused_inner
def _truncated_normals(state, out, lows, highs, means, sds):
    is_sound = _serve(lows, out, -math.inf, HUGE) and _serve(highs, out, -HUGE, math.inf)
    is_sound = is_sound and _serve(means, out, -HUGE, HUGE) and _serve(sds, out, 0, HUGE)
    for i in range(len(out)):
        is_sound = is_sound and pick(lows, i) <= pick(highs, i)
    if is_sound:
        fill_truncated(state, out, lows, highs, means, sds)
    return is_sound


@unfused_inner
def _as_counts(draws, out):
    for i in range(len(out)):
        out[i] = np.int64(draws[i])
    return True


@unfused_allocating
def _binomials(state, out, sizes, chances):
    is_sound = _serve(sizes, out, 0, _LARGEST_COUNT) and _serve(chances, out, 0, 1)
    for trials in sizes:
        is_sound = is_sound and trials % 1 == 0
    draws, mend = np.empty(len(out)), _holding(local_floats((1,)), state[MENDS_BINOMIAL])
    if is_sound:
        fill_binomial(state, draws, sizes, chances, mend)
    return is_sound and _as_counts(draws, out)


@unfused_allocating
def _poissons(state, out, means):
    is_sound, draws = _serve(means, out, 0, _LARGEST_COUNT), np.empty(len(out))
    if is_sound:
        fill_poisson(state, draws, means)
    return is_sound and _as_counts(draws, out)


@unfused_allocating
def _negative_binomials(state, out, shapes, chances, means):
    if len(means):
        is_sound = len(chances) == 0 and _serve(means, out, 0, HUGE)
    else:
        is_sound = len(chances) > 0 and _serve(chances, out, _TINY, 1)
    if not (is_sound and _serve(shapes, out, _TINY, HUGE)):
        return False
    scales, draws = means / shapes if len(means) else (1 - chances) / chances, np.empty(len(out))
    if not within(scales * (1 + shapes), 0, _LARGEST_COUNT):
        return False
    fill_negative_binomial(state, draws, shapes, scales)
    return _as_counts(draws, out)


def _generator(name, fill, dtype, rng, n, *parameters):
    """A function of n, the parameters and the stream, for arguments of these types."""
    require_stream(rng, n)
    require_vectors(*parameters)
    count = len(parameters)

    @unfused_allocating
    def draw(n, parameters, rng):
        out, room = np.empty(max(n, 0), dtype), local_floats((4, 1))
        a, b, c, d = (*parameters, None, None, None)[:4]
        values = (
            _values(a, n, room[0]),
            _values(b, n, room[1]),
            _values(c, n, room[2]),
            _values(d, n, room[3]),
        )
        if not (n > 0 and is_current() and fill(rng._state, out, *values[:count])):
            draw_through_python(name, (n, *parameters, rng), "rng", out)
        return out

    return draw


@overload(r.runif)
def _runif(n, min=0, max=1, rng=None):
    draw = _generator("runif", _intervals, np.float64, rng, n, min, max)
    return lambda n, min=0, max=1, rng=None: draw(n, (min, max), rng)


@overload(r.rnorm)
def _rnorm(n, mean=0, sd=1, rng=None):
    draw = _generator("rnorm", _normals, np.float64, rng, n, mean, sd)
    return lambda n, mean=0, sd=1, rng=None: draw(n, (mean, sd), rng)


@overload(r.rexp)
def _rexp(n, rate=1, rng=None):
    draw = _generator("rexp", _waits, np.float64, rng, n, rate)
    return lambda n, rate=1, rng=None: draw(n, (rate,), rng)


@overload(r.rgamma)
def _rgamma(n, shape, rate=None, scale=None, rng=None):
    draw = _generator("rgamma", _gammas_by_rate_or_scale, np.float64, rng, n, shape, rate, scale)
    return lambda n, shape, rate=None, scale=None, rng=None: draw(n, (shape, rate, scale), rng)


@overload(r.rchisq)
def _rchisq(n, df, ncp=0, rng=None):
    draw = _generator("rchisq", _chi_squares, np.float64, rng, n, df, ncp)
    return lambda n, df, ncp=0, rng=None: draw(n, (df, ncp), rng)


@overload(r.rt)
def _rt(n, df, ncp=None, rng=None):
    draw = _generator("rt", _students, np.float64, rng, n, df, ncp)
    return lambda n, df, ncp=None, rng=None: draw(n, (df, ncp), rng)


@overload(r.rbeta)
def _rbeta(n, shape1, shape2, ncp=None, rng=None):
    draw = _generator("rbeta", _betas, np.float64, rng, n, shape1, shape2, ncp)
    return lambda n, shape1, shape2, ncp=None, rng=None: draw(n, (shape1, shape2, ncp), rng)


@overload(r.rcauchy)
def _rcauchy(n, location=0, scale=1, rng=None):
    draw = _generator("rcauchy", _cauchy_draws, np.float64, rng, n, location, scale)
    return lambda n, location=0, scale=1, rng=None: draw(n, (location, scale), rng)


@overload(r.rtruncnorm)
def _rtruncnorm(n, a=-math.inf, b=math.inf, mean=0, sd=1, rng=None):
    draw = _generator("rtruncnorm", _truncated_normals, np.float64, rng, n, a, b, mean, sd)

    def call(n, a=-math.inf, b=math.inf, mean=0, sd=1, rng=None):
        longest = max(_length(a), _length(b), _length(mean), _length(sd))
        return draw(max(n, longest) if n > 0 else n, (a, b, mean, sd), rng)  # as in truncnorm

    return call


@unfused_allocating
def _length(x):
    return len(_values(x, 1, local_floats((1,))))


@overload(r.rbinom)
def _rbinom(n, size, prob, rng=None):
    draw = _generator("rbinom", _binomials, np.int64, rng, n, size, prob)
    return lambda n, size, prob, rng=None: draw(n, (size, prob), rng)


@overload(r.rpois)
def _rpois(n, lambda_, rng=None):
    draw = _generator("rpois", _poissons, np.int64, rng, n, lambda_)
    return lambda n, lambda_, rng=None: draw(n, (lambda_,), rng)


@overload(r.rnbinom)
def _rnbinom(n, size, prob=None, mu=None, rng=None):
    draw = _generator("rnbinom", _negative_binomials, np.int64, rng, n, size, prob, mu)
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
