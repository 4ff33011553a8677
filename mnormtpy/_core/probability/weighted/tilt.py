"""Botev's (2017) minimax tilt for a box whose variables are in order, and the radius of a t."""

import math
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.control import is_stopped
from mnormtpy._core.compiler.jit import inline, inner, kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, Ints, lane, load, splat, store
from mnormtpy._core.probability.stack import DRIFT, SIZE, START, STOP
from mnormtpy._core.special.cholesky import cholesky, row_product
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._core.special.interval import draw, summary

# The rows of `tilts`. At radius r the tilt is TILT + r TILT_SLOPE, and the anchor r ANCHOR.
# The same tilt comes of a factor exp(SITE x) on each variable, where SITE grows with r at the rate
# SITE_SLOPE. Of its conditional variance of 1, its interval leaves VARIANCE_LEFT. WALL is one more
# such factor, 0 here, that stands for the limits of dependent variables.
TILT, TILT_SLOPE, ANCHOR, SITE, SITE_SLOPE, WALL, VARIANCE_LEFT, TILT_ROWS = range(8)

# How the radius of a t is fitted. Draws need a tilt that does not depend on it. A smooth result
# needs its mode in full, where others take the middle of a bracket.
FOR_DRAWS, ROUGHLY, SMOOTHLY = range(3)

# The rows of the solver's state, after the limits in use. Interval i is moved down by _SHIFT, which
# is linear in _SITE. At the saddle point, _SITE is the _MEAN of the moved interval.
_SITE, _SHIFT, _MEAN, _VARIANCE, _BLUR, _STEP, _EARLIER, _ROWS = range(SIZE + 1, SIZE + 9)

# Caps that only keep a loop finite where rounding stalls it.
_MOST_NEWTON_STEPS, _MOST_STRIDES, _MOST_HALVINGS, _MOST_SECANTS = 60, 200, 60, 8
_OFF_CENTRE = 0.0137  # of a step: small, and no sum of a few halvings
_SOLVED = 1e-11  # the distance of the sites from the means
# A limit is steep if its variable has so many times the s.d. that it has given those before it.
# Then it is blurred, and sharpened by the second factor in each stage.
_STEEP, _SHARPENING = 30.0, 5.0


class _Solver(NamedTuple):
    factor: Floats  # L, with a unit diagonal
    limits: Floats  # at a radius of 1
    gram: Floats  # L L'
    system: Floats
    state: Floats
    tilts: Floats
    control: Ints


@inner
def _residual(gram: Floats, state: Floats) -> float:
    """Bring the state in line with its sites, and measure their distance from the means."""
    k, squares = len(gram), 0.0
    for i in range(k):
        state[_STEP, k + i] = state[_SITE, i] / state[_BLUR, i]
    for i in range(k):
        shift = 0.0
        for j in range(k):
            shift += gram[i, j] * state[_STEP, k + j]
        state[_SHIFT, i] = shift / state[_BLUR, i] - state[_SITE, i]
    for i in range(0, k, WIDTH):
        shifts = load(state, (_SHIFT, i))
        lower, upper = load(state, (START, i)) - shifts, load(state, (STOP, i)) - shifts
        mean, _, variance = summary(lower, upper, load(state, (SIZE, i)))
        store(state, (_MEAN, i), mean)
        store(state, (_VARIANCE, i), variance)
    for i in range(k):
        squares += (state[_SITE, i] - state[_MEAN, i]) * (state[_SITE, i] - state[_MEAN, i])
    return math.sqrt(squares)


@inner
def _newton(gram: Floats, system: Floats, state: Floats, control: Ints) -> None:
    """Take damped Newton steps towards the saddle point, for as long as they help."""
    k, size = len(gram), _residual(gram, state)
    for _ in range(_MOST_NEWTON_STEPS):
        if size < _SOLVED or is_stopped(control):
            return
        for i in range(k):
            variance = state[_VARIANCE, i]
            response = max(1 - variance, 1e-40)  # of the mean to the shift
            for j in range(i + 1):
                system[i, j] = system[j, i] = gram[i, j] / (state[_BLUR, i] * state[_BLUR, j])
            system[i, i] = system[i, i] * (1 + 4 * k * EPSILON) + variance / response
            state[_STEP, i] = (state[_MEAN, i] - state[_SITE, i]) / response
            state[_EARLIER, i] = state[_SITE, i]
        if cholesky(system, system, False):
            return
        for i in range(k):
            state[_STEP, i] -= row_product(system, i, state, _STEP, i)
            state[_STEP, i] /= system[i, i]
        for i in range(k - 1, -1, -1):
            state[_STEP, i] /= system[i, i]
            for j in range(i):
                state[_STEP, j] -= system[i, j] * state[_STEP, i]
        length, earlier = 1.0, size
        while True:
            for i in range(k):
                state[_SITE, i] = state[_EARLIER, i] + length * state[_STEP, i]
            size = _residual(gram, state)
            if length == 0:
                return
            if size < (1 - 1e-4 * length) * earlier:
                break
            length = 0.5 * length if length > 1e-12 else 0.0


@inner
def _solve(solver: _Solver, log_radius: float, df: float) -> float:
    """Find the saddle point at a radius and write its tilt.

    Returns the slope in log r of the log weight. The tilt is (L' - I) times the sites.
    """
    factor, limits, gram, system, state, tilts, control = solver
    k, radius, steepest = len(gram), math.exp(log_radius), 1.0
    for i in range(k):
        steepest = max(steepest, math.sqrt(gram[i, i]))
    # Near a singular matrix the limits are steep, which stall Newton's method. So blur them
    # first, and sharpen them by stages.
    stages = math.ceil(math.log(steepest) / math.log(_SHARPENING)) if steepest > _STEEP else 0
    sharpness = 1.0
    for stage in range(stages + 1):
        for i in range(k):
            blur = max(math.sqrt(gram[i, i]) / sharpness, 1.0) if stage < stages else 1.0
            state[_SITE, i] *= blur / state[_BLUR, i] if stage or not stages else 0.0
            state[_BLUR, i] = blur
            for row in range(SIZE + 1):
                shift = limits[DRIFT, i] if row < SIZE else 0.0
                state[row, i] = (limits[row, i] * radius - shift) / blur
        _newton(gram, system, state, control)
        sharpness *= _SHARPENING
    slope = k - df * math.expm1(2 * log_radius)
    for j in range(k):
        innovation = 0.0
        for i in range(j, k):
            innovation += state[_SITE, i] * factor[i, j]
        tilts[TILT, j] = innovation - state[_SITE, j]
        tilts[SITE, j], tilts[VARIANCE_LEFT, j] = state[_SITE, j], state[_VARIANCE, j]
        slope -= state[_VARIANCE, j] + innovation * innovation + limits[DRIFT, j] * state[_SITE, j]
    return slope


@inline
def _by_secants(solver: _Solver, df: float, near: float, far: float) -> float:
    """The mode of log r within a narrow bracket."""
    low, high, earlier = min(near, far), max(near, far), _solve(solver, near, df)
    for _ in range(_MOST_SECANTS):
        slope = _solve(solver, far, df)
        if slope == earlier or not abs(far - near) > 1e-7:
            break
        near, far = far, min(max(far - slope * (far - near) / (slope - earlier), low), high)
        earlier = slope
    return far


@inline
def _find_radius(solver: _Solver, df: float, distance: float, manner: int) -> tuple[float, float]:
    """The mode and spread of log r given the box. Writes the slope of the tilt in r."""
    k, tilts, ratio = len(solver.gram), solver.tilts, distance / math.sqrt(df + 1)
    near = far = -math.log(ratio) if ratio > 1e8 else -0.5 * math.log1p(ratio * ratio)
    step = 1 / math.sqrt(2 * (df + 1))
    if manner == ROUGHLY:  # an orthant's mode is 0, where rounding would pick the bracket
        near = far = near + _OFF_CENTRE * step
    # The log density of log r is concave in r: bracket its mode, then bisect.
    rising = _solve(solver, near, df) > 0
    stride = step if rising else -step
    for _ in range(_MOST_STRIDES):
        far = near + stride
        if (_solve(solver, far, df) > 0) != rising or not abs(far) < 700:
            break
        near, stride = far, max(min(2 * stride, 8.0), -8.0)
    resolution = 0.3 / math.sqrt(2 * (df + 1 + k))
    for _ in range(min(math.ceil(math.log2(abs(stride) / resolution)), _MOST_HALVINGS)):
        middle = 0.5 * (near + far)
        if (_solve(solver, middle, df) > 0) == rising:
            near = middle
        else:
            far = middle
    mode, step = 0.5 * (near + far), min(step, 0.3)
    if manner == SMOOTHLY:
        mode = _by_secants(solver, df, near, far)
    fall = _solve(solver, mode - step, df)
    for i in range(k):
        tilts[TILT_SLOPE, i], tilts[SITE_SLOPE, i] = tilts[TILT, i], tilts[SITE, i]
    fall -= _solve(solver, mode + step, df)
    for i in range(k):
        tilts[TILT_SLOPE, i] = (tilts[TILT, i] - tilts[TILT_SLOPE, i]) / (2 * math.sinh(step))
        tilts[SITE_SLOPE, i] = (tilts[SITE, i] - tilts[SITE_SLOPE, i]) / (2 * math.sinh(step))
    return mode, min(math.sqrt(2 * step / max(fall, 1e-300)), 0.7)


@inline
def _put_limits(
    limits: Floats, i: int, low: float, high: float, origin: float, unit: float
) -> None:
    first, second = (low - origin) / unit, (high - origin) / unit  # a negative unit reflects
    limits[START, i], limits[STOP, i] = min(first, second), max(first, second)
    limits[SIZE, i] = (high - low) / abs(unit)


@kernel
def find_tilt(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    df: float,
    is_noncentral: bool,
    manner: int,
    order: Ints,
    factor: Floats,
    units: Floats,
    limits: Floats,
    anchor: Floats,
    tilts: Floats,
    control: Ints,
) -> tuple[float, float, float, float, float, float]:
    """Write the `tilts`, an `anchor` in the box, and the `limits` about it in the new `units`.

    Returns the box's distance, the mode and spread of log r, the slope in log r of the normal's log
    weight there, the log of the weight's constant, and the log weight at the anchor without it.
    """
    k, rank = factor.shape
    gram, state = np.empty((rank, rank)), np.empty((_ROWS, 2 * rank + WIDTH))
    solver, distance = (
        _Solver(factor, limits, gram, np.empty((rank, rank)), state, tilts, control),
        0.0,
    )
    for row in range(_ROWS):
        for i in range(state.shape[1]):
            state[row, i] = 1.0 if row == STOP or row == SIZE or row == _BLUR else 0.0  # noqa: SIM109
    for i in range(k):
        at = order[i]
        _put_limits(limits, i, lower[at], upper[at], 0.0 if is_noncentral else mean[at], units[i])
        limits[DRIFT, i] = mean[at] / units[i] if is_noncentral else 0.0
        sd = math.sqrt(row_product(factor, i, factor, i, rank))
        distance = max(distance, max(limits[START, i], -limits[STOP, i]) / sd)
        for j in range(i + 1 if i < rank and not is_stopped(control) else 0):
            gram[i, j] = gram[j, i] = row_product(factor, i, factor, j, j + 1)
    mode, spread = _find_radius(solver, df, distance, manner) if df < math.inf else (0.0, 0.0)
    slope, log_scale, log_bound = _solve(solver, mode, 0.0), 0.0, 0.0
    for i in range(k):
        at, units[i] = order[i], units[i] / math.exp(mode)
        known = row_product(factor, i, tilts, ANCHOR, min(i, rank))
        centre = mean[at] / math.exp(mode) if is_noncentral else mean[at]
        place = centre + units[i] * (state[_SHIFT, i] + state[_MEAN, i] if i < rank else known)
        anchor[i] = min(max(place, lower[at]), upper[at]) if i < rank else place
        _put_limits(limits, i, lower[at], upper[at], anchor[i], units[i])
        if i < rank:
            tilts[ANCHOR, i] = innovation = (anchor[i] - centre) / units[i] - known
            tilted, zero = splat(innovation - tilts[TILT, i]), splat(0.0)
            if manner == FOR_DRAWS or df == math.inf:
                tilts[TILT_SLOPE, i] = tilts[SITE_SLOPE, i] = 0.0
            tilts[TILT, i], tilts[WALL, i] = tilts[TILT, i] - tilts[TILT_SLOPE, i], 0.0
            interval = (splat(limits[START, i]), splat(limits[STOP, i]), splat(limits[SIZE, i]))
            _, mass, exponent = draw(tilted, zero, interval, zero, zero, False)
            log_bound += math.log(lane(mass, 0)) + lane(exponent, 0)
            log_scale -= 0.5 * innovation * innovation
    return distance, mode, spread, slope, log_scale, log_bound
