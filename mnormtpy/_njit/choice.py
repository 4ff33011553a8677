"""R's `sample` in compiled code."""
# Numba demands that an implementation has the very signature of its overload, annotations included.
# mypy: allow-untyped-defs

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload

import mnormtpy.stream as r
from mnormtpy._core.compiler.jit import unfused_allocating
from mnormtpy._core.sampling.choice import fill_indices, sort_falling, take_weighted
from mnormtpy._core.sampling.twister import fill_uniform
from mnormtpy._engine.sampling.choice import LIKELY, MOST_FOR_AN_URN, MOST_FOR_INVERSION
from mnormtpy._njit.arguments import HUGE, is_flag, is_given, plain, require_vectors, within
from mnormtpy._njit.bridge import draw_through_python, is_current
from mnormtpy._njit.stream import require_stream

CONSTANTS = LIKELY, MOST_FOR_AN_URN, MOST_FOR_INVERSION  # taken in besides this source

_LARGEST_COUNT = 1e15  # of items: whole in a double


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
        chosen = np.empty(max(count, 0), np.int64)
        weights = np.empty(0) if prob is None else plain(prob, 1)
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
