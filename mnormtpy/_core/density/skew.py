"""The factor that turns a normal or t density into a skew one, with one selection variable."""

import math

import mnormtpy._core.special.student as student
from mnormtpy._core.compiler.jit import inline, small_kernel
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
from mnormtpy._core.density.elliptical import log_peak
from mnormtpy._core.special.elementary import exp, log
from mnormtpy._core.special.normal import log_cdf, scaled_tail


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


@small_kernel
def add_skewness(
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
                work[0, at] += (points[first + at, i] - centre[i]) * work[1, at] * slopes[i]
        if df < math.inf:
            factors = student.log_cdf(load(work, 0) + tau * shrink, table)
        else:
            factors = _normal_factor(load(work, 0), tau, spread)
        for at in range(count):
            logs[first + at] += lane(factors, at) - norm


@small_kernel
def solve_transposed(factor: Floats, rows: Floats) -> None:
    """Replace each row r by the solution s of factor' s = r."""
    for row in range(len(rows)):
        for i in range(len(factor) - 1, -1, -1):
            rows[row, i] /= factor[i, i]
            for j in range(i):
                rows[row, j] -= factor[i, j] * rows[row, i]
