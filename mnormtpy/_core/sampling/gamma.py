"""Exponential and gamma variates by Ahrens and Dieter's algorithms SA, GS and GD.

They are in Comm. ACM 15 (1972), Computing 12 (1974) and Comm. ACM 25 (1982). The short constants
decide which candidates pass, so refining them would change the stream.
"""

import math
from itertools import accumulate

from mnormtpy._core.compiler.jit import unfused_inline, unfused_inner, unfused_kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, horner, local_floats, local_ints
from mnormtpy._core.sampling.normal import (
    CENTRAL_REACH,
    central_quantile,
    fine_uniform,
    next_normal,
    next_share,
    quantile,
)
from mnormtpy._core.sampling.twister import WORDS, State, next_uniform, next_uniforms, words_used

_LN2 = math.log(2.0)
_THRESHOLDS = (*accumulate(_LN2**k / math.factorial(k) for k in range(1, 16)), 1.0)
_SHAPE_SERIES = (0.04166669, 0.02083148, 0.00801191, 0.00144121, -7.388e-5, 0.00024511, 0.0002424)
_RATIO_SERIES = (0.3333333, -0.250003, 0.2000062, -0.1662921, 0.1423657, -0.1367177, 0.1233795)
_LOWEST_LAPLACE = -0.71874483771719


@unfused_inline
def next_exponential(state: State) -> float:
    """One standard exponential."""
    whole, doubled = 0.0, 2.0 * next_uniform(state)
    while doubled <= 1.0:
        whole, doubled = whole + _LN2, 2.0 * doubled
    fraction = doubled - 1.0
    if fraction <= _LN2:
        return whole + fraction
    least = 1.0
    for threshold in _THRESHOLDS:
        least = min(least, next_uniform(state))
        if fraction <= threshold:
            break
    return whole + _LN2 * least


@unfused_inline
def _gamma_below_one(state: State, shape: float) -> float:
    reach = 1.0 + math.exp(-1.0) * shape
    while True:
        p = reach * next_uniform(state)
        if p < 1.0:
            x = hurdle = math.exp(math.log(p) / shape)
        else:
            x = -math.log((reach - p) / shape)
            hurdle = (1.0 - shape) * math.log(x)
        if next_exponential(state) >= hurdle:
            return x


@unfused_inline
def _log_ratio(t: float, shape: float, root: float) -> float:
    """The log of the density of t over the normal's, where (root + t/2)² is gamma."""
    at_zero = horner(1.0 / shape, _SHAPE_SERIES) * (1.0 / shape)
    v = t / (2.0 * root)
    if abs(v) <= 0.25:
        return at_zero + 0.5 * t * t * horner(v, _RATIO_SERIES) * v
    return at_zero - root * t + 0.25 * t * t + 2.0 * (shape - 0.5) * math.log(1.0 + v)


@unfused_inline
def _laplace_hat(shape: float, root: float) -> tuple[float, float, float]:
    """The centre, spread and height of a Laplace curve above what the normal leaves out."""
    if shape <= 3.686:
        return 0.463 + root + 0.178 * (shape - 0.5), 1.235, 0.195 / root - 0.079 + 0.16 * root
    if shape <= 13.022:
        return 1.654 + 0.0076 * (shape - 0.5), 1.68 / root + 0.275, 0.062 / root + 0.024
    return 1.77, 0.75, 0.1515 / root


@unfused_inline
def _is_squeezed(t: float, u: float, root: float) -> bool:
    return (5.656854 - 12.0 * root) * u <= t * t * t


@unfused_inline
def _gamma_from_one(state: State, shape: float, scale: float) -> float:
    root = math.sqrt(shape - 0.5)
    share = next_share(state)
    t = quantile(share)
    x = root + 0.5 * t
    if share >= 0.5:  # the sign of t, but known long before it
        return scale * (x * x)
    u = next_uniform(state)
    if _is_squeezed(t, u, root):
        return scale * (x * x)
    if x > 0.0 and math.log(1.0 - u) <= _log_ratio(t, shape, root):
        return scale * (x * x)
    centre, spread, height = _laplace_hat(shape, root)
    while True:
        e = next_exponential(state)
        v = 2.0 * next_uniform(state) - 1.0
        t = centre + math.copysign(spread * e, v)
        if t >= _LOWEST_LAPLACE:
            excess = math.expm1(_log_ratio(t, shape, root))
            if excess > 0.0 and height * abs(v) <= excess * math.exp(e - 0.5 * t * t):
                x = root + 0.5 * t
                return scale * x * x  # grouped unlike the cases above, which fixes the last bit


@unfused_inner
def next_gamma(state: State, shape: float, scale: float) -> float:
    """One gamma, for a positive finite shape and scale."""
    if shape < 1.0:
        return scale * _gamma_below_one(state, shape)
    return _gamma_from_one(state, shape, scale)


@unfused_kernel
def fill_exponential(state: State, out: Floats, origin: float, scale: float) -> None:
    """Fill `out` with standard exponentials, times `scale`, plus `origin`."""
    for i in range(len(out)):
        out[i] = next_exponential(state) * scale + origin


@unfused_inner
def _gammas_of_a_block(state: State, out: Floats, done: int, shape: float, scale: float) -> int:
    """Go on filling `out` from the words that the Twister has ready. Returns how far it got.

    Most draws pass GD's first two tests with a central normal. Vector code makes those tests at
    every word, so that the serial pass need only hop from one draw to the next.
    """
    uniforms, values, hops = local_floats((WORDS,)), local_floats((WORDS,)), local_ints((WORDS,))
    first, root = words_used(state), math.sqrt(shape - 0.5)
    count = min(WORDS - first, 3 * (len(out) - done))
    next_uniforms(state, uniforms, count)
    for at in range(count - 2):
        offset = fine_uniform(uniforms[at], uniforms[at + 1]) - 0.5
        t = central_quantile(offset)
        values[at] = scale * ((root + 0.5 * t) * (root + 0.5 * t))
        hop = 2 if offset >= 0 else 3 * _is_squeezed(t, uniforms[at + 2], root)
        hops[at] = hop * (abs(offset) <= CENTRAL_REACH)
    at = 0
    while at < count - 2 and done < len(out):
        if hops[at]:
            out[done], at = values[at], at + hops[at]
        else:
            state[WORDS] = first + at
            out[done] = next_gamma(state, shape, scale)
            reached = words_used(state) - first
            if reached <= at:  # the Twister has moved on to new words
                return done + 1
            at = reached
        done += 1
    state[WORDS] = first + at
    return done


@unfused_kernel
def fill_gamma(state: State, out: Floats, shape: float, scale: float) -> None:
    """Fill `out` with gammas."""
    done = 0
    while done < len(out):
        out[done] = next_gamma(state, shape, scale)
        done += 1
        if shape >= 1.0 and len(out) - done >= WIDTH:
            done = _gammas_of_a_block(state, out, done, shape, scale)


@unfused_kernel
def fill_gammas(state: State, out: Floats, shapes: Floats, scales: Floats) -> None:
    """Fill `out` with gammas that have parameters of their own."""
    for i in range(len(out)):
        out[i] = next_gamma(state, shapes[i], scales[i])


@unfused_kernel
def fill_student(state: State, out: Floats, dfs: Floats) -> None:
    """Fill `out` with t variates: a normal, and then for a finite df a chi-square, for each."""
    for i in range(len(out)):
        out[i] = next_normal(state)
        if dfs[i] < math.inf:
            out[i] /= math.sqrt(next_gamma(state, dfs[i] / 2, 2.0) / dfs[i])
