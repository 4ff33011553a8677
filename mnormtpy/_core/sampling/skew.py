"""Skew vectors with one selection variable, in MomTrunc's order of draws.

Each is mu + s (Δ v + (Sigma - ΔΔ')^(1/2) e), for the standardised selection variable v, a scale s
that is 1 for the normal, and standard normals e.
"""

import math

from mnormtpy._core.compiler.jit import inner, small_kernel
from mnormtpy._core.compiler.lanes import Floats, local_floats
from mnormtpy._core.density.skew import LARGEST_SKEWNESS
from mnormtpy._core.sampling.gamma import next_gamma
from mnormtpy._core.sampling.normal import next_normal
from mnormtpy._core.sampling.twister import State
from mnormtpy._core.special.polar import factor_and_rotation, polar

_ROUNDING = 1e-12


@inner
def _multiply(matrix: Floats, vector: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = 0.0
        for j in range(len(vector)):
            out[i] += matrix[i, j] * vector[j]


@inner
def _shear(factor: Floats, rotation: Floats, skewness: Floats, delta: Floats) -> float:
    p, spread, seen = len(delta), 1.0, 0.0
    direction = local_floats((p,))
    _multiply(rotation, skewness, direction)
    for i in range(p):
        spread = math.hypot(spread, skewness[i])
    for i in range(p):
        direction[i] /= spread
        seen += direction[i] * direction[i]
    _multiply(factor, direction, delta)
    unseen = 1 - 1 / (spread * spread) - seen  # where Sigma is singular
    rest = math.sqrt(1 / (spread * spread) + (unseen if unseen > _ROUNDING else 0.0))
    for i in range(p):
        for j in range(p):
            factor[i, j] -= delta[i] * (direction[j] / (1 + rest))
    return spread


@small_kernel
def shear(factor: Floats, rotation: Floats, skewness: Floats, delta: Floats) -> float:
    """Write Δ, and turn a root of Sigma into one of Sigma - ΔΔ'. Returns √(1 + λ'λ)."""
    return _shear(factor, rotation, skewness, delta)


@small_kernel
def fill_few_skew(
    state: State, mu: Floats, scale: Floats, skewness: Floats, df: float, out: Floats
) -> bool:
    """A few rows of a small law whose tau is 0. False, and no draw, at a fault."""
    (n, p), is_skewed = out.shape, False
    factor, rotation, work = local_floats((p, p)), local_floats((p, p)), local_floats((p, 2 * p))
    for i in range(p):
        is_skewed |= skewness[i] != 0
        if not (math.isfinite(mu[i]) and abs(skewness[i]) <= LARGEST_SKEWNESS):
            return False
    if factor_and_rotation(scale, factor, work, rotation):
        return False
    delta, first, second = local_floats((p,)), local_floats((p,)), local_floats((p,))
    _shear(factor, rotation, skewness, delta)
    polar(factor, work, rotation)
    scales, selected = local_floats((n,)), local_floats((n,))
    for row in range(n):
        scales[row] = 1 / math.sqrt(next_gamma(state, df / 2, 2 / df)) if df < math.inf else 1.0
    for row in range(n):
        selected[row] = abs(next_normal(state)) if is_skewed else 0.0
    for row in range(n):
        for i in range(p):
            first[i] = next_normal(state)
        _multiply(rotation, first, second)
        _multiply(factor, second, first)
        for i in range(p):
            x = first[i] + selected[row] * delta[i]
            out[row, i] = mu[i] + (scales[row] * x if x else 0.0)
    return True
