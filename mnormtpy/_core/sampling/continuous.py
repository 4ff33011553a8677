"""Beta, Cauchy, noncentral chi-square and Wishart variates.

The betas are Cheng's algorithms BB and BC (Comm. ACM 21, 1978), with his short constants.
"""

import math

from mnormtpy._core.compiler.jit import small_kernel, unfused_inline, unfused_kernel
from mnormtpy._core.compiler.lanes import Floats, local_floats
from mnormtpy._core.sampling.gamma import next_gamma
from mnormtpy._core.sampling.normal import next_normal
from mnormtpy._core.sampling.poisson import next_poisson
from mnormtpy._core.sampling.twister import State, next_uniform, pick

_LOG_4, _ONE_PLUS_LOG_5 = 1.3862944, 2.609438
_CANCELS_FROM = 1e6  # below this shape, rounding moves an acceptance test by under 1e-9
_NO_SPREAD_FROM = 1e34  # the standard deviation is then under half a unit in the last place


@unfused_inline
def _log_of_one_plus(x: float, size: float) -> float:
    """log(1 + x), by the slower function only if it is to be multiplied by a large `size`."""
    return math.log(1.0 + x) if size < _CANCELS_FROM else math.log1p(x)


@unfused_inline
def _weight_above_one(state: State, small: float, large: float) -> float:
    """BB: w, where w / (large + w) is beta(small, large)."""
    total = small + large
    ratio = (total - 2.0) / (2.0 * small * large - total)
    spread = math.sqrt(ratio if large < 1e270 else 1.0 / (2.0 * small - 1.0))
    slope = small + 1.0 / spread
    while True:
        u, trial = next_uniform(state), next_uniform(state)
        v, z = spread * math.log(u / (1.0 - u)), u * u * trial
        w = small * math.exp(v)
        excess = w - small if small < _CANCELS_FROM else small * math.expm1(v)
        rise = slope * v - _LOG_4
        if rise - excess + _ONE_PLUS_LOG_5 >= 5.0 * z:
            return w
        level = math.log(z)
        if rise - excess > level or rise - total * _log_of_one_plus(excess / total, total) >= level:
            return w


@unfused_inline
def _weight_to_one(state: State, small: float, large: float) -> float:
    """BC: w, where w / (small + w) is beta(large, small). It may be 0 or infinite."""
    total, spread, gap = small + large, 1.0 / small, 1.0 + large - small
    first = gap * (0.0138889 + 0.0416667 * small) / (large * spread - 0.777778)
    if large * spread == math.inf:
        first = small * (gap / large) * (0.0138889 + 0.0416667 * small)
    second = 0.25 + (0.5 + 0.25 / gap) * small
    while True:
        u, trial = next_uniform(state), next_uniform(state)
        z = u * (u * trial)
        if u < 0.5 and 0.25 * trial + z - u * trial >= first:
            continue
        if u >= 0.5 and z >= second and z > 0.25:
            continue
        logit = math.log(u / (1.0 - u))
        v = spread * logit if logit else 0.0
        growth = math.exp(v)
        if u >= 0.5 and z <= 0.25:
            return large * growth
        # Cheng's test, in two forms that between them neither overflow nor cancel.
        if v > -700.0:
            rise = -total * _log_of_one_plus(small / total * (1.0 / growth - 1.0), total)
        else:
            rise = total * math.log(total / (small + large * growth)) + total / small * logit
        if rise - _LOG_4 >= math.log(z):
            return large * growth


@unfused_inline
def _next_beta(state: State, a: float, b: float) -> float:
    small, large = min(a, b), max(a, b)
    if large == 0:
        return 0.0 if next_uniform(state) < 0.5 else 1.0
    if small == 0 or large == math.inf:
        return 0.5 if a == b else 1.0 if a > b else 0.0
    if small >= _NO_SPREAD_FROM:
        return 1.0 / (1.0 + b / a)
    if small > 1.0:
        w = _weight_above_one(state, small, large)
        return (w if a == small else large) / (large + w)
    w = _weight_to_one(state, small, large)
    if w == math.inf:
        return 0.0 if a == small else 1.0
    return (small if a == small else w) / (small + w)


@unfused_kernel
def fill_beta(state: State, out: Floats, first: Floats, second: Floats) -> None:
    """Fill `out` with betas."""
    for i in range(len(out)):
        out[i] = _next_beta(state, pick(first, i), pick(second, i))


@unfused_kernel
def fill_cauchy(state: State, out: Floats, centres: Floats, scales: Floats) -> None:
    """Fill `out` with Cauchy variates. A constant takes no uniform."""
    for i in range(len(out)):
        out[i], scale = pick(centres, i), pick(scales, i)
        if scale > 0 and abs(out[i]) < math.inf:
            out[i] += scale * math.tan(math.pi * next_uniform(state))


@unfused_inline
def _next_chi_square(state: State, half_df: float) -> float:
    return next_gamma(state, half_df, 2.0) if half_df > 0 else 0.0


@unfused_kernel
def fill_noncentral_chi_square(state: State, out: Floats, dfs: Floats, shifts: Floats) -> None:
    """Fill `out` with sums of two central ones, the first with twice a Poisson count for df."""
    for i in range(len(out)):
        out[i] = _next_chi_square(state, next_poisson(state, pick(shifts, i) / 2))
        out[i] += _next_chi_square(state, pick(dfs, i) / 2)


@unfused_kernel
def fill_bartlett(state: State, out: Floats, df: float) -> None:
    """Fill a stack with upper triangles T, for which T'T is standard Wishart (Bartlett 1933)."""
    d = out.shape[1]
    for at in range(len(out)):
        for j in range(d):
            out[at, j, j] = math.sqrt(_next_chi_square(state, (df - j) / 2))
            for i in range(j):
                out[at, i, j], out[at, j, i] = next_normal(state), 0.0


@small_kernel
def square_up(stack: Floats, root: Floats) -> None:
    """Replace each small upper triangle T by (TR)'(TR)."""
    d = len(root)
    half = local_floats((d, d))
    for at in range(len(stack)):
        for i in range(d):
            for j in range(d):
                x = 0.0
                for k in range(i, d):
                    x += stack[at, i, k] * root[k, j]
                half[i, j] = x
        for i in range(d):
            for j in range(i + 1):
                x = 0.0
                for k in range(d):
                    x += half[k, i] * half[k, j]
                stack[at, i, j] = stack[at, j, i] = x
