"""Samplers of vectors and matrices in compiled code.

As in `univariate.py`, each fills `out`, or returns False and has drawn nothing.
"""
# Numba demands that an implementation has the very signature of its overload, annotations included.
# mypy: allow-untyped-defs

import math

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload

from mnormtpy._core.compiler.jit import unfused_allocating, unfused_inner
from mnormtpy._core.compiler.lanes import local_floats
from mnormtpy._core.sampling.continuous import fill_bartlett, square_up
from mnormtpy._core.sampling.gibbs import prepare, run_chain
from mnormtpy._core.sampling.normal import fill_normal
from mnormtpy._core.sampling.twister import fill_uniform
from mnormtpy._core.sampling.vectors import fill_few
from mnormtpy._core.special.cholesky import cholesky
from mnormtpy._core.special.inverse import invert_factor
from mnormtpy._core.special.polar import factor_and_rotation
from mnormtpy._engine.sampling.elliptical import FEW_NUMBERS, SMALL
from mnormtpy._engine.sampling.gibbs import SLOW, UPDATES_IN_A_BLOCK
from mnormtpy._njit.arguments import (
    HUGE,
    constant,
    fit,
    is_given,
    plain,
    require_vectors,
    within,
)
from mnormtpy._njit.bridge import draw_through_python, is_current
from mnormtpy._njit.stream import require_stream
from mnormtpy.mnormt import rmnorm, rmt, rmtruncnorm
from mnormtpy.mvtnorm import rmvnorm
from mnormtpy.stream import rWishart

CONSTANTS = FEW_NUMBERS, SMALL, SLOW, UPDATES_IN_A_BLOCK  # taken in besides this source


def _square(x):
    raise NotImplementedError("only compiled code can call this")


@overload(_square)
def _square_of(x):
    """A matrix as kernels take it. A number is a variance."""
    if getattr(x, "ndim", 0) == 2:
        return lambda x: plain(x, 1)
    if isinstance(x, types.Float | types.Integer):
        return lambda x: np.full((1, 1), np.float64(x))
    raise TypingError("compiled code takes one matrix, as a 2-d array or a number")


def _vector(x, d, absent):
    raise NotImplementedError("only compiled code can call this")


@overload(_vector)
def _vector_of(x, d, absent):
    """A vector as kernels take it. Rows of them give an empty one, which leaves them to Python."""
    if not is_given(x):
        return lambda x, d, absent: np.full(d, absent)
    if getattr(x, "ndim", 0) == 2:
        return lambda x, d, absent: np.empty(0)
    require_vectors(x)
    return lambda x, d, absent: plain(x, d)


@unfused_allocating
def _by_a_root(state, out, mean, root):
    """Rows mean + z R, for a matrix R'R."""
    d = len(root)
    if not (within(mean, -HUGE, HUGE) and within(root.ravel(), -HUGE, HUGE)):
        return False
    normals = np.empty(out.size)
    fill_normal(state, normals, 0.0, 1.0)
    for row in range(len(out)):
        for i in range(d):
            x = 0.0
            for j in range(d):
                x += normals[row * d + j] * root[j, i]
            out[row, i] = mean[i] + x
    return True


@unfused_allocating
def _as_rmt(state, out, matrix, mean, df, is_a_root):
    centre = _vector(mean, len(matrix), math.nan)
    if not (fit(centre, centre, centre, matrix, df, SMALL) and out.size <= FEW_NUMBERS):
        return False
    if is_a_root:
        return df == math.inf and _by_a_root(state, out, centre, matrix)
    return fill_few(state, centre, matrix, np.float64(df), out.ravel())


@unfused_allocating
def _as_rmvnorm(state, out, matrix, mean, is_symmetric):
    d = len(matrix)
    centre, factor, rotation = _vector(mean, d, math.nan), np.empty((d, d)), np.empty((d, d))
    if not (is_symmetric and fit(centre, centre, centre, matrix, math.inf, SMALL)):
        return False
    if factor_and_rotation(matrix, factor, np.empty((d, 2 * d)), rotation):
        return False
    root = np.zeros((d, d))
    for i in range(d):
        for k in range(i + 1):
            for j in range(d):
                root[i, j] += factor[i, k] * rotation[k, j]
    return _by_a_root(state, out, centre, root)


@unfused_inner
def _conditionals(matrix, steps, slopes):
    """As in `_engine/sampling/gibbs.py`. False if the chain may be so slow that Python warns."""
    d = len(matrix)
    sd, factor, precision = local_floats((d,)), local_floats((d, d)), local_floats((d, d))
    if cholesky(matrix, factor, False):
        return False
    for i in range(d):
        sd[i] = math.sqrt(matrix[i, i])
        for j in range(i + 1):
            factor[i, j] /= sd[i]
    invert_factor(factor, precision)
    return prepare(sd, precision, steps, slopes) <= SLOW and within(sd, 1 / HUGE, HUGE)


@unfused_allocating
def _as_rmtruncnorm(state, out, matrix, mean, lower, upper, start, burnin, thinning):
    d = len(matrix)
    centre = _vector(mean, d, math.nan)
    low, high = _vector(lower, d, -math.inf), _vector(upper, d, math.inf)
    origin = _vector(start, d, 0.0 if d == 1 else math.nan)  # one coordinate needs none
    is_sound = fit(low, high, centre, matrix, math.inf, SMALL) and len(origin) == d
    is_sound = is_sound and within(centre, -HUGE, HUGE) and within(origin, -HUGE, HUGE)
    for i in range(d if is_sound else 0):
        is_sound = is_sound and low[i] < high[i] and low[i] < HUGE and high[i] > -HUGE
    is_sound = is_sound and 0 <= burnin < UPDATES_IN_A_BLOCK and 0 < thinning < UPDATES_IN_A_BLOCK
    first, step = (np.int64(burnin + thinning - 1), np.int64(thinning)) if d > 1 else (0, 1)
    sweeps = first + (len(out) - 1) * step + 1
    if not (is_sound and sweeps * d <= UPDATES_IN_A_BLOCK):
        return False
    steps, slopes = local_floats((d,)), local_floats((d, d))
    if not _conditionals(matrix, steps, slopes):
        return False
    rows = np.empty((sweeps, d))
    fill_uniform(state, rows.ravel(), 0.0, 1.0)
    run_chain(low, high, centre, steps, slopes, origin, rows)
    for row in range(len(out)):
        for i in range(d):
            out[row, i] = rows[first + row * step, i]
    return True


def _rows(name, fill, rng, n, is_a_vector):
    """A function of the arguments as Python takes them, the matrix, and the rest for `fill`."""
    require_stream(rng, n)

    @unfused_allocating
    def draw(given, matrix, others):
        n, scale = given[0], _square(matrix)
        out = np.empty((max(n, 0), len(scale)))
        if not (n > 0 and fill(given[-1]._state, out, scale, *others)):
            draw_through_python(name, given, "rng", out)
        return out

    return (
        unfused_allocating(lambda given, matrix, others: draw(given, matrix, others).ravel())
        if is_a_vector
        else draw
    )


def _is_dropped(n, matrix):
    """As in R, one row or one column is a vector. Compiled code must know that from the types."""
    return constant(n) == 1 or not hasattr(matrix, "ndim")


@overload(rmnorm, prefer_literal=True)
def _rmnorm(n=1, mean=0, varcov=None, sqrt=None, rng=None):
    is_root = is_given(sqrt)
    place = 3 if is_root else 2
    draw = _rows("rmnorm", _as_rmt, rng, n, _is_dropped(n, sqrt if is_root else varcov))

    def call(n=1, mean=0, varcov=None, sqrt=None, rng=None):
        given = n, mean, varcov, sqrt, rng
        return draw(given, given[place], (mean, math.inf, is_root))

    return call


@overload(rmt, prefer_literal=True)
def _rmt(n=1, mean=0, S=None, df=math.inf, sqrt=None, rng=None):
    is_root = is_given(sqrt)
    place = 4 if is_root else 2
    draw = _rows("rmt", _as_rmt, rng, n, _is_dropped(n, sqrt if is_root else S))

    def call(n=1, mean=0, S=None, df=math.inf, sqrt=None, rng=None):
        given = n, mean, S, df, sqrt, rng
        return draw(given, given[place], (mean, df, is_root))

    return call


@overload(rmvnorm, prefer_literal=True)
def _rmvnorm(n, mean=0, sigma=None, method="eigen", rng=None):
    draw, is_symmetric = (
        _rows("rmvnorm", _as_rmvnorm, rng, n, False),
        constant(method) in ("eigen", "svd"),
    )

    def call(n, mean=0, sigma=None, method="eigen", rng=None):
        return draw((n, mean, sigma, method, rng), sigma, (mean, is_symmetric))

    return call


@overload(rmtruncnorm, prefer_literal=True)
def _rmtruncnorm(
    n, mean, varcov, lower=None, upper=None, start=None, burnin=5, thinning=1, rng=None
):
    require_stream(rng, burnin, thinning)
    draw = _rows("rmtruncnorm", _as_rmtruncnorm, rng, n, _is_dropped(n, varcov))

    def call(n, mean, varcov, lower=None, upper=None, start=None, burnin=5, thinning=1, rng=None):
        chain = lower, upper, start, burnin, thinning
        return draw((n, mean, varcov, *chain, rng), varcov, (mean, *chain))

    return call


@unfused_allocating
def _as_rwishart(state, out, matrix, df):
    d = len(matrix)
    factor, is_sound = np.zeros((d, d)), 0 < d == matrix.shape[1] <= SMALL and d - 1 < df <= HUGE
    if not (is_sound and within(matrix.ravel(), -HUGE, HUGE)) or cholesky(matrix, factor, False):
        return False
    fill_bartlett(state, out, np.float64(df))
    square_up(out, factor.T.copy())
    return True


@overload(rWishart)
def _rWishart(n, df, Sigma, rng=None):
    require_stream(rng, n)

    def call(n, df, Sigma, rng=None):
        matrix = _square(Sigma)
        out = np.empty((max(n, 0), len(matrix), len(matrix)))
        if not (n > 0 and is_current() and _as_rwishart(rng._state, out, matrix, df)):
            draw_through_python("rWishart", (n, df, Sigma, rng), "rng", out.T)
        return out.T

    return call
