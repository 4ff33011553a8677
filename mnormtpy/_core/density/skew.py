"""Skew densities with one selection variable: a normal or t density, times a cdf."""

import math

import mnormtpy._core.special.student as student
from mnormtpy._core.compiler.jit import inline, inner, small_kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Lanes,
    lane,
    load,
    local_floats,
    splat,
    store,
    where,
)
from mnormtpy._core.density.elliptical import BLOCK, fill, log_peak
from mnormtpy._core.special.cholesky import row_product
from mnormtpy._core.special.elementary import exp, log
from mnormtpy._core.special.normal import log_cdf, scaled_tail
from mnormtpy._core.special.polar import factor_and_rotation

LARGEST_SKEWNESS = 1e100  # squares of lambda and tau must not overflow


@inline
def _normal_factor(slant: Lanes, tau: float, spread: float) -> Lanes:
    """The log factor at λ'z, less its constant. `spread` is √(1 + λ'λ).

    For tau >= 0 the factor is Φ(tau + λ'z) / Φ(tau / spread). For tau < 0, z and the normal density
    are measured from mu - Δ tau / spread, near the mode. The large exponents of the normal density
    and of both tails then cancel on paper, by (8) of Galarza et al. (2020).
    """
    offset = tau if tau >= 0 else tau / spread / spread
    limit = slant + offset
    inside = log_cdf(limit)
    if tau >= 0:
        return inside
    outside = log(scaled_tail(abs(limit))) - 0.5 * slant * slant
    return where(limit > 0.0, inside + 0.5 * offset * (limit + slant), outside)


@inner
def _add_skewness(
    points: Floats,
    centre: Floats,
    factor: Floats,
    slopes: Floats,
    tau: float,
    spread: float,
    df: float,
    logs: Floats,
) -> None:
    """Add the log factors to the symmetric density's `logs`. λ'z is `slopes` times x - centre."""
    p, peak = len(centre), log_peak(factor, df)
    table, work = local_floats((student.TABLE_SIZE,)), local_floats((2, WIDTH))
    if df < math.inf:
        student.prepare(df, table)
        norm = lane(student.log_cdf(splat(tau / spread), table), 0)
        student.prepare(df + p, table)
    else:
        norm = lane(_normal_factor(splat(0.0), tau / spread, 1.0), 0)
    for first in range(0, len(logs), WIDTH):
        count, shrink = min(WIDTH, len(logs) - first), splat(1.0)
        store(work, 0, 0.0)
        store(work, 1, peak)
        if df < math.inf:
            # Given Y, the scale of U is (df + z'z) / (df + p), and the density reveals z'z.
            for at in range(count):
                work[1, at] = logs[first + at] if math.isfinite(logs[first + at]) else peak
            shrink = exp((load(work, 1) - peak) / (df + p) + 0.5 * math.log1p(p / df))
        store(work, 1, shrink)
        for at in range(count):
            for i in range(p if math.isfinite(logs[first + at]) else 0):  # or that is the answer
                work[0, at] += (points[(first + at) * p + i] - centre[i]) * work[1, at] * slopes[i]
        if df < math.inf:
            factors = student.log_cdf(load(work, 0) + tau * shrink, table)
        else:
            factors = _normal_factor(load(work, 0), tau, spread)
        for at in range(count):
            logs[first + at] += lane(factors, at) - norm


@small_kernel
def fill_skew_densities(
    points: Floats,
    mu: Floats,
    matrix: Floats,
    turn: Floats,
    room: Floats,
    skewness: Floats,
    tau: float,
    df: float,
    as_log: bool,
    out: Floats,
) -> float:
    """Write the densities of flat `points`. Returns the first, or NaN at a fault.

    With `room`, as in `fill_densities`, `matrix` is a Cholesky factor and `turn` its `polar`
    rotation. Without, it is a small scale matrix.
    """
    p, factor, rotation, work, spread = len(mu), matrix, turn, room, 1.0
    if len(room) == 0:
        work = local_floats((p + 1, BLOCK + 1))
        factor, rotation = local_floats((p, p)), local_floats((p, p))
        if factor_and_rotation(matrix, factor, local_floats((p, 2 * p)), rotation):
            return math.nan
    slopes, centre = local_floats((1, p)), local_floats((p,))
    for i in range(p):
        slopes[0, i], spread = 0.0, math.hypot(spread, skewness[i])
        for j in range(p):
            slopes[0, i] += rotation[i, j] * skewness[j]
        if not (math.isfinite(mu[i]) and abs(skewness[i]) <= LARGEST_SKEWNESS):
            return math.nan
    shift = min(tau / spread / spread, 0.0) if df == math.inf else 0.0
    for i in range(p):
        centre[i] = mu[i] - shift * row_product(factor, i, slopes, 0, i + 1) if shift else mu[i]
    for i in range(p - 1, -1, -1):  # so that the slopes act on y - mu, and not on its whitened form
        slopes[0, i] /= factor[i, i]
        for j in range(i):
            slopes[0, j] -= factor[i, j] * slopes[0, i]
    fill(points, centre, factor, df, True, work, out)
    _add_skewness(points, centre, factor, slopes[0], tau, spread, df, out)
    for i in range(0 if as_log else len(out)):
        out[i] = math.exp(out[i])
    return out[0]
