"""Poisson variates by Ahrens and Dieter's algorithm PD (ACM TOMS 8, 1982), and gamma mixtures.

The short constants decide which candidates pass, so refining them would change the stream.
"""

import math

import numpy as np

from mnormtpy._core.compiler.jit import unfused_inline, unfused_inner, unfused_kernel
from mnormtpy._core.compiler.lanes import Floats, horner, local_floats
from mnormtpy._core.sampling.gamma import next_exponential, next_gamma
from mnormtpy._core.sampling.normal import next_normal
from mnormtpy._core.sampling.twister import State, next_uniform, pick

_LEAST_MEAN_FOR_A_NORMAL, _LONGEST_SEARCH = 10.0, 35
_PEAK = 1 / math.sqrt(2 * math.pi)
_FACTORIALS = tuple(float(math.factorial(k)) for k in range(10))
_LOG_SERIES = (-0.5, 0.3333333, -0.2500068, 0.2000118, -0.1661269, 0.1421878, -0.1384794, 0.125006)


@unfused_inline
def _by_search(state: State, mean: float) -> float:
    at_zero = math.exp(-mean)
    while True:
        u, mass, below = next_uniform(state), at_zero, at_zero
        for k in range(_LONGEST_SEARCH + 1):
            if u <= below:
                return float(k)
            mass *= mean / (k + 1)
            below += mass


@unfused_inline
def _fill_by_table(state: State, out: Floats, mean: float) -> None:
    """The draws of `_by_search`, by a count that has no branch to mispredict."""
    below, mass, done = local_floats((_LONGEST_SEARCH + 1,)), math.exp(-mean), 0
    below[0] = mass
    for k in range(1, _LONGEST_SEARCH + 1):
        mass *= mean / k
        below[k] = below[k - 1] + mass
    while done < len(out):
        u, count = next_uniform(state), 0
        for k in range(_LONGEST_SEARCH + 1):
            count += u > below[k]
        out[done] = count
        done += count <= _LONGEST_SEARCH


@unfused_inline
def _poisson_mass(k: float, mean: float) -> tuple[float, float]:
    """A factor and an exponent."""
    if k < len(_FACTORIALS):
        return mean**k / _FACTORIALS[int(k)], -mean
    remainder, v = 1 / 12 / k, (mean - k) / k
    remainder -= 4.8 * remainder * remainder * remainder
    if abs(v) <= 0.25:
        return _PEAK / math.sqrt(k), k * v * v * horner(v, _LOG_SERIES) - remainder
    return _PEAK / math.sqrt(k), k * math.log(1.0 + v) - (mean - k) - remainder


@unfused_inline
def _normal_mass(k: float, mean: float, sd: float) -> tuple[float, float]:
    """Likewise, for the chance that a normal of the same mean and variance is cut down to k."""
    b1 = 1 / 24 / mean
    b2 = 0.3 * b1 * b1
    c3 = b1 * b2 / 7
    c2, c1, c0 = b2 - 15.0 * c3, b1 - 6.0 * b2 + 45.0 * c3, 1.0 - b1 + 3.0 * b2 - 15.0 * c3
    x = (k - mean + 0.5) / sd
    x *= x
    return _PEAK / sd * (((c3 * x + c2) * x + c1) * x + c0), -0.5 * x


@unfused_inline
def _from_a_normal(state: State, mean: float) -> float:
    sd = math.sqrt(mean)
    k = np.floor(mean + sd * next_normal(state))
    if k >= np.floor(mean - 1.1484):
        return k
    if k >= 0:
        u, short = next_uniform(state), mean - k
        if 6.0 * mean * mean * u >= short * short * short:
            return k
        (wanted, power), (offered, exponent) = _poisson_mass(k, mean), _normal_mass(k, mean, sd)
        if offered - u * offered <= wanted * math.exp(power - exponent):
            return k
    while True:  # what the normal leaves out, from under a Laplace curve
        e = next_exponential(state)
        v = 2.0 * next_uniform(state) - 1.0
        t = 1.8 + math.copysign(e, v)
        if t > -0.6744:
            k = np.floor(mean + sd * t)
            (wanted, power), (offered, exponent) = _poisson_mass(k, mean), _normal_mass(k, mean, sd)
            excess = wanted * math.exp(power + e) - offered * math.exp(exponent + e)
            # From 2**52 on, rounding hides the excess.
            if 0.1069 / mean * abs(v) <= excess or mean >= 2.0**52:
                return k


@unfused_inner
def next_poisson(state: State, mean: float) -> float:
    """One Poisson variate. A mean of 0 or infinity is its own draw."""
    if mean == 0 or mean == math.inf:
        return mean
    if mean < _LEAST_MEAN_FOR_A_NORMAL:
        return _by_search(state, mean)
    return _from_a_normal(state, mean)


@unfused_kernel
def fill_poisson(state: State, out: Floats, means: Floats) -> None:
    """Fill `out` with Poisson variates."""
    if len(means) == 1 and 0 < means[0] < _LEAST_MEAN_FOR_A_NORMAL:
        _fill_by_table(state, out, means[0])
    else:
        for i in range(len(out)):
            out[i] = next_poisson(state, pick(means, i))


@unfused_kernel
def fill_negative_binomial(state: State, out: Floats, shapes: Floats, scales: Floats) -> None:
    """Fill `out` with Poisson variates whose means are gammas."""
    for i in range(len(out)):
        shape, scale = pick(shapes, i), pick(scales, i)
        is_random = shape > 0 and scale > 0
        out[i] = next_poisson(state, next_gamma(state, shape, scale)) if is_random else 0.0
