"""Binomial and multinomial variates, by Kachitvichyanukul and Schmeiser's BINV and BTPE.

They are in Comm. ACM 31 (1988), 216-222. The short constants decide which candidates pass.
"""

import math
from typing import Any

import numpy as np

from mnormtpy._core.compiler.jit import unfused_inline, unfused_inner, unfused_kernel
from mnormtpy._core.compiler.lanes import Floats, Ints, fused, horner, local_floats
from mnormtpy._core.sampling.normal import quantile
from mnormtpy._core.sampling.twister import State, next_uniform, pick

_INVERTED_FROM = 2.0**31 - 1  # so many trials take one uniform, and the quantile function
_EXPANDED_FROM = 1e4  # from this variance, a quantile's first neglected term is about 1e-7
_LEAST_MEAN_FOR_A_HAT, _LONGEST_SEARCH = 30.0, 110
_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)

# The places in a plan, which holds what one size and chance need, so that it is worked out once.
_SIZE, _CHANCE, _AT_ZERO, _MODE, _RADIUS, _HEIGHT, _LEFT, _RIGHT = range(8)
_TO_BOX, _TO_LEFT, _TO_RIGHT = range(8, 11)
_PLAN = 11


@unfused_inline
def _power(base: float, exponent: int) -> float:
    result = 1.0
    while exponent:
        result *= base if exponent & 1 else 1.0
        base, exponent = base * base, exponent >> 1
    return result


@unfused_inline
def _prepare(plan: Floats, size: float, p: float) -> None:
    """The hat is a triangle, two parallelograms beside it, and two exponential tails."""
    plan[_SIZE], plan[_CHANCE], q = size, p, 1.0 - p
    if size * p < _LEAST_MEAN_FOR_A_HAT:
        plan[_AT_ZERO] = _power(q, int(size))
        return
    peak = size * p + p
    mode, radius = np.floor(peak), np.floor(2.195 * math.sqrt(size * p * q) - 4.6 * q) + 0.5
    left, right, height = mode + 0.5 - radius, mode + 0.5 + radius, 0.134 + 20.5 / (15.3 + mode)
    rise, fall = (peak - left) / (peak - left * p), (right - peak) / (right * q)
    plan[_MODE], plan[_RADIUS], plan[_HEIGHT] = mode, radius, height
    plan[_LEFT], plan[_RIGHT] = rise * (1.0 + 0.5 * rise), fall * (1.0 + 0.5 * fall)
    plan[_TO_BOX] = radius * (1.0 + height + height)
    plan[_TO_LEFT] = plan[_TO_BOX] + height / plan[_LEFT]
    plan[_TO_RIGHT] = plan[_TO_LEFT] + height / plan[_RIGHT]


@unfused_inline
def _by_search(state: State, plan: Floats) -> float:
    odds = plan[_CHANCE] / (1.0 - plan[_CHANCE])
    lead = odds * (plan[_SIZE] + 1.0)
    while True:
        u, mass = next_uniform(state), plan[_AT_ZERO]
        for k in range(_LONGEST_SEARCH + 2):
            if u < mass:
                return float(k)
            u, mass = u - mass, mass * (lead / (k + 1) - odds)


@unfused_inline
def _remainder(x: float) -> float:
    return horner(1.0 / (x * x), _STIRLING_SERIES) / x


@unfused_inline
def _is_below(v: float, k: float, plan: Floats, is_mended: bool) -> bool:
    """Whether v is at most the mass at k over that at the mode."""
    size, p, mode = plan[_SIZE], plan[_CHANCE], plan[_MODE]
    odds, variance, gap = p / (1.0 - p), size * p * (1.0 - p), abs(k - mode)
    if gap <= 20 or gap >= variance / 2 - 1:
        ratio, lead = 1.0, odds * (size + 1.0)
        for i in range(int(min(k, mode)) + 1, int(max(k, mode)) + 1):
            ratio *= lead / i - odds
        return v <= ratio if k >= mode else v * ratio <= 1.0
    slack = gap / variance * ((gap * (gap / 3.0 + 0.625) + 1 / 6) / variance + 0.5)
    level, normal = math.log(v), -gap * gap / (2.0 * variance)
    if abs(level - normal) > slack:
        return level < normal
    failures, usual = size - k + 1.0, size - mode + 1.0
    bound = (mode + 0.5) * math.log((mode + 1.0) / (k + 1.0))
    bound += (usual - 0.5) * math.log(usual / failures)
    bound += (k - mode) * math.log(failures * odds / (k + 1.0))
    bound += _remainder(mode + 1.0) + _remainder(usual)
    # Stirling's formula subtracts these two. The paper adds them, and so does R's kind 10403.
    own = _remainder(k + 1.0) + _remainder(failures)
    return level <= (bound - own if is_mended else bound + own)


@unfused_inline
def _by_rejection(state: State, plan: Floats, is_mended: bool) -> float:
    centre, radius, height = plan[_MODE] + 0.5, plan[_RADIUS], plan[_HEIGHT]
    while True:
        u, v = next_uniform(state) * plan[_TO_RIGHT], next_uniform(state)
        if u <= radius:
            return np.floor(centre - radius * v + u)
        if u <= plan[_TO_BOX]:
            x = centre - radius + (u - radius) / height
            v = v * height + 1.0 - abs(centre - x) / radius
        elif u <= plan[_TO_LEFT]:
            x = centre - radius + math.log(v) / plan[_LEFT]
            v *= (u - plan[_TO_BOX]) * plan[_LEFT]
        else:
            x = centre + radius - math.log(v) / plan[_RIGHT]
            v *= (u - plan[_TO_LEFT]) * plan[_RIGHT]
        k = np.floor(x)
        if 0.0 < v <= 1.0 and 0.0 <= k <= plan[_SIZE] and _is_below(v, k, plan, is_mended):
            return k


@unfused_inline
def _by_expansion(level: float, size: float, p: float) -> float:
    """The quantile by Cornish and Fisher's expansion, with Sheppard's correction."""
    z, spread = quantile(level), size * p * (1.0 - p)
    square, variance = z * z, spread - 1 / 12
    sd = math.sqrt(variance)
    third = spread * (1.0 - 2.0 * p) / (variance * sd)
    fourth = spread * (1.0 - 6.0 * p * (1.0 - p)) / (variance * variance)
    fifth = third * (1.0 - 12.0 * p * (1.0 - p)) / variance
    x = z + third * (square - 1.0) / 6
    x += z * (fourth * (square - 3.0) / 24 - third * third * (2.0 * square - 5.0) / 36)
    x += fifth * horner(square, (3.0, -6.0, 1.0)) / 120
    x -= third * fourth * horner(square, (2.0, -5.0, 1.0)) / 24
    x += third * third * third * horner(square, (17.0, -53.0, 12.0)) / 324
    whole = np.floor(size * p)
    return whole + np.rint(fused(size, p, -whole) + sd * x)


@unfused_inline
def _by_sums(level: float, size: float, p: float) -> float:
    """The quantile, from masses that are summed once for their total and again up to it."""
    reach, odds = 8.0 * math.sqrt(size * p) + 15.0, p / (1.0 - p)
    first, goal, k = max(np.floor(size * p - reach), 0.0), math.inf, 0.0
    for _ in range(2):
        k, mass, below = first, 1.0, 1.0
        while below < goal and k < size * p + reach:
            mass *= odds * (size - k) / (k + 1.0)
            k, below = k + 1.0, below + mass
        goal = level * below
    return k


@unfused_inner
def _next_binomial(state: State, plan: Floats, size: float, p: float, is_mended: bool) -> float:
    if size == 0 or p == 0 or p == 1:
        return size * p
    rarer = min(p, 1.0 - p)
    if size >= _INVERTED_FROM:
        level = next_uniform(state) if p > 0.5 else 1.0 - next_uniform(state)
        if size * rarer * (1.0 - rarer) < _EXPANDED_FROM:
            count = _by_sums(level, size, rarer)
        else:
            count = _by_expansion(level, size, rarer)
    else:
        if size != plan[_SIZE] or rarer != plan[_CHANCE]:
            _prepare(plan, size, rarer)
        if size * rarer < _LEAST_MEAN_FOR_A_HAT:
            count = _by_search(state, plan)
        else:
            count = _by_rejection(state, plan, is_mended)
    return size - count if p > 0.5 else count


@unfused_kernel
def fill_binomial(state: State, out: Floats, sizes: Floats, chances: Floats, mend: Floats) -> None:
    """Fill `out` with binomials. `mend` holds 1 for the right sign in the last test, or 0."""
    plan = local_floats((_PLAN,))
    plan[_SIZE] = plan[_CHANCE] = 0.0
    for i in range(len(out)):
        out[i] = _next_binomial(state, plan, pick(sizes, i), pick(chances, i), mend[0] != 0)


@unfused_inline
def _extended(head: float, rest: float) -> tuple[float, float]:
    """A positive sum of two doubles, rounded to the 64 bits of x86's long double."""
    total = head + rest
    rest -= total - head
    if rest == 0 or total < 1e-280:
        return total, 0.0
    fraction, exponent = math.frexp(total)
    unit = math.ldexp(1.0, exponent - 64 - int(fraction == 0.5 and rest < 0))
    return total, np.rint(rest / unit) * unit


@unfused_inline
def _plus(number: Any, x: float) -> tuple[float, float]:
    head = number[0] + x
    moved = head - number[0]
    return _extended(head, (number[0] - (head - moved)) + (x - moved) + number[1])


@unfused_inline
def _condition(weights: Floats, shares: Floats) -> bool:
    """The chance of each class, given that it is none of the earlier ones. False at a fault.

    The last bit counts, since a share above 1/2 reverses its draw and one of 1 takes none. R's
    shares are those of 64-bit arithmetic, which pairs of doubles give on every machine.
    """
    total, left = 0.0, (0.0, 0.0)
    for weight in weights:
        total += weight if weight >= 0 else math.nan
    if not 0 < total < math.inf:
        return False
    for weight in weights:
        left = _plus(left, weight / total)
    for k in range(len(weights)):
        p, (head, rest) = weights[k] / total, left
        if p == 0 or p > head:
            shares[k] = 1.0 if p else 0.0
        else:
            share = p / head
            share, error = _extended(share, (fused(-share, head, p) - share * rest) / head)
            shares[k] = min(share + error, 1.0)
        left = _plus(left, -p)
    return True


@unfused_kernel
def fill_multinomial(
    state: State, out: Ints, size: float, weights: Floats, shares: Floats, is_mended: bool
) -> bool:
    """Fill the rows of a zeroed `out` with counts. `shares` is space. False for faulty weights."""
    plan, last = local_floats((_PLAN,)), len(weights) - 1
    plan[_SIZE] = plan[_CHANCE] = 0.0
    if not _condition(weights, shares):
        return False
    for row in range(len(out)):
        left = size
        for k in range(last):
            count = _next_binomial(state, plan, left, shares[k], is_mended)
            out[row, k], left = int(count), left - count
            if left == 0:
                break
        out[row, last] = int(left)
    return True
