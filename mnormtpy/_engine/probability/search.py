"""The search for a quantile: the y at which a residual that rises with y is 0.

It is a secant method that bisects when it stalls, and asks each integral only for the accuracy that
its step can use. It takes one y, or an array of them, each of which goes its own way.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

FARTHEST = 708.0  # the log of the largest double

_FIRST_TOLERANCE = 1e-2  # about as good as a first guess
_MOST_STALLS = 2  # secants in a row that fail to halve the residual, before a bisection
_GAIN = 3e-3  # by which a step usually shrinks the residual, or less
_ROUNDING = 1e-15  # of y


class Trial(NamedTuple):
    """What the integrals say at y. Each field is a number, or has one for each y."""

    x: Any  # the quantile that y stands for
    rise: Any  # the residual
    error: Any
    met: Any
    is_close: Any  # whether x will do
    grain: Any = 0.0  # the least step in y that changes x


class Found(NamedTuple):
    """The last trial of each search."""

    x: Any
    rise: Any
    met: Any
    is_beyond: Any  # then x is at an end, and the root lies further out


class _State(NamedTuple):
    y: Any
    slope: Any
    need: Any = _FIRST_TOLERANCE  # the error that the next trial may have
    low: Any = -math.inf  # the root lies between these two
    high: Any = math.inf
    stalls: Any = 0
    last_y: Any = math.nan
    last_rise: Any = math.nan
    last_error: Any = math.nan


# Takes y, the places of those in the array that was given, and the errors that would do.
Attempt = Callable[[Any, Any, Any], Trial]


def where(condition: Any, first: Any, second: Any) -> Any:
    """`np.where`, but for one number at the speed of Python."""
    if type(condition) is np.ndarray:
        return np.where(condition, first, second)
    return first if condition else second


def clipped(x: Any, least: Any, most: Any) -> Any:
    """`np.clip`, likewise."""
    return where(x < least, least, where(x > most, most, x))


def solve(
    attempt: Attempt, y: Any, slope: Any, ends: tuple[float, float], reach: float, steps: int
) -> Found:
    """Search between two `ends`, from guesses of y and of the `slope`, which may be NaN.

    The first step is at most `reach`.
    """
    is_one = type(y) is not np.ndarray
    rows = None if is_one else np.arange(len(y))
    out = None if is_one else Found(*(np.empty(len(y), x) for x in (float, float, bool, bool)))
    state = _State(clipped(y, *ends), slope)
    with np.errstate(all="ignore"):
        for left in reversed(range(steps)):
            trial = attempt(state.y, rows, state.need)
            if is_one:  # NumPy's floats may be divided by 0
                trial = Trial(trial.x, np.float64(trial.rise), *trial[2:])
            state, is_beyond, is_done = _advanced(state, trial, ends, reach)
            found, reach = Found(trial.x, trial.rise, trial.met & is_done, is_beyond), 4 * reach
            if out is None or rows is None:
                if is_done or not left:
                    return found
                continue
            for whole, part in zip(out, found, strict=True):
                whole[rows] = part
            if not len(open_ := np.flatnonzero(~is_done)):
                break
            if len(open_) < len(rows):
                rows = rows[open_]
                state = _State(*(x[open_] if type(x) is np.ndarray else x for x in state))
    assert out is not None
    return out


def _advanced(
    state: _State, trial: Trial, ends: tuple[float, float], reach: float
) -> tuple[_State, Any, Any]:
    """The next state, whether the root lies beyond an end, and whether the search is over."""
    y, slope, need, low, high, stalls, last_y, last_rise, last_error = state
    _, rise, error, _, is_close, grain = trial
    size, change, grain = abs(rise), rise - last_rise, grain + _ROUNDING * abs(y)
    low, high = where(rise < -error, y, low), where(rise > error, y, high)
    is_beyond = where(is_close, False, (high <= ends[0]) | (low >= ends[1]))
    is_done = is_close | is_beyond | (high - low <= 2 * grain)

    is_telling = (abs(change) > 5 * (error + last_error)) & (abs(change) < math.inf)
    slope = where(is_telling, change / (y - last_y), slope)
    has_slope = (slope > 0) & (slope < math.inf)
    stride = where(has_slope, clipped(size / slope, grain, reach + grain), reach + grain)
    ahead = clipped(where(rise > 0, y - stride, y + stride), *ends)

    # On a plateau the secant creeps, or keeps a slope from far away.
    stalls = where(size > 0.5 * abs(last_rise), stalls + 1, 0)
    is_stalled, is_bracketed = stalls >= _MOST_STALLS, high - low < math.inf
    bisects = is_bracketed & (is_stalled | (ahead <= low) | (ahead >= high))
    ahead = where(bisects, 0.5 * (low + high), ahead)
    slope = where(is_bracketed, slope, where(is_stalled, math.nan, slope))

    useful = clipped(_GAIN * where(size > error, size, error), 0.0, _FIRST_TOLERANCE)
    need = where(has_slope | (stalls > 0), useful, need)
    return _State(ahead, slope, need, low, high, stalls, y, rise, error), is_beyond, is_done
