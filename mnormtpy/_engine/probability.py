"""Box probabilities: which method takes which problem.

Kernels sweep the stack first: direct formulas in low dimension, then for "compat" the adaptive
integrator. What they leave, or give too roughly, goes one by one to `hard_probability`.
Values and errors are those of the log wherever `log` is set.
"""

import math
from typing import Any

import numpy as np

from mnormtpy import _checks, _stacks
from mnormtpy._core import accuracy
from mnormtpy._core.lanes import Floats, Ints
from mnormtpy._core.probability.bivariate import one_pair
from mnormtpy._core.probability.stack import BOUNDED, ERROR, MET, MISSING, OUT_ROWS, VALUE, Stack
from mnormtpy._engine import sweeps
from mnormtpy._engine.box import Box
from mnormtpy._engine.goal import PRECISE, Goal
from mnormtpy._engine.hard_probability import LARGEST_DIRECT, log_probability
from mnormtpy._engine.sweeps import direct_kernel
from mnormtpy._engine.warn import warn
from mnormtpy._stacks import Names
from mnormtpy.results import NOT_CONVERGED, Probability

LARGEST_COMPAT = 20
SMALLEST_COMPAT = 1e-12
SMALLEST_LOG = math.log(SMALLEST_COMPAT)

_NO_OUTPUT = np.empty((OUT_ROWS, 0))
_FIRST_ROW = np.zeros(1, np.int64)
_TIGHTEST = float(accuracy.PROBABILITY[0])
_LEAST_ERROR = 2e-12  # for the rounding of the standardised input, which no estimate sees
_LOG_OF_UNDERFLOW, _LEAST_LOG = -746.0, -1e305


def _suffices(value: Any, error: Any, k: Any, df: float, goal: Goal, log: bool) -> Any:
    """Whether a result is as good as the precise method promises."""
    allowed = goal.tolerance(accuracy.PROBABILITY, k, df)
    if log:
        return (error <= allowed) | (error < -1e-15 * value)
    return error <= np.maximum(allowed * value, goal.abseps or 0.0)


def _keeps_compat(value: Any, error: Any, log: bool) -> Any:
    """Whether a direct result has R's digits, and R's value is large enough to be of use."""
    if log:
        return (value >= SMALLEST_LOG) & (error <= 1e-9)
    is_close = (error <= _TIGHTEST * value) | ((error <= 1e-13) & (error <= 1e-7 * value))
    return (value >= SMALLEST_COMPAT) & is_close


def _from_logs(value: Any, error: Any, log: bool) -> tuple[Any, Any]:
    if log:
        return value, error
    return np.exp(value), np.where(
        error < math.inf, np.exp(value) * np.minimum(error, 1e300), error
    )


def _from_adaptive(value: Any, error: Any, log: bool) -> tuple[Any, Any]:
    value = np.minimum(value, 1.0)
    return (np.log(value), error / value) if log else (value, error)


def _complete(problems: Stack, rows: Ints, df: float, goal: Goal, log: bool, out: Floats) -> Ints:
    """Bring some columns of `out` to the precise method's accuracy. Returns those that miss it."""
    bounded = out[BOUNDED, rows].astype(np.int64)
    rows = rows[~_suffices(out[VALUE, rows], out[ERROR, rows], bounded, df, goal, log)]
    pairs = rows[out[BOUNDED, rows] == 2]
    if len(pairs) and df == math.inf:
        logs, errors = sweeps.remote(problems, pairs, goal)
        good = _suffices(logs, errors, 2, df, goal, True)
        out[VALUE, pairs[good]], out[ERROR, pairs[good]] = _from_logs(logs[good], errors[good], log)
        out[MET, rows], out[MET, pairs] = False, good
        rows = rows[out[MET, rows] == 0]
    alone = len(rows) == 1
    own, least = (
        goal._replace(progress=goal.progress and alone, workers=1),
        _LEAST_LOG if log else _LOG_OF_UNDERFLOW,
    )

    def work(start: int, stop: int) -> None:
        for row in rows[start:stop]:
            value, error, out[MET, row] = log_probability(
                Box(*_stacks.problem(problems, row), df), own, least
            )
            out[VALUE, row], out[ERROR, row] = _from_logs(value, error, log)

    if len(rows):
        sweeps.sweep(
            work, len(rows), 1, own._replace(progress=False) if alone else goal, "hard cases"
        )
    return rows[out[MET, rows] == 0]


def probability(
    problem: Stack, df: float, goal: Goal, log: bool, names: Names, closed: int = 2
) -> Probability:
    """One probability. For "compat", R has formulas for up to `closed` bounded coordinates."""
    if len(problem[0]) == 2 and df == math.inf and not goal.precise:
        value, error = one_pair(*problem)
        if error <= _TIGHTEST * value and value >= SMALLEST_COMPAT:
            result = Probability(math.log(value) if log else value)
            result.error = error / value if log else error
            return result

    precise = goal.precise or (df < math.inf and not df.is_integer())
    most = LARGEST_DIRECT if precise else closed
    kernel = direct_kernel(len(problem[0]), df, most)
    fault, value, error, bounded = kernel(*problem, df, log, most, 1.0, _NO_OUTPUT, 0, 1)
    if fault:
        _refuse(fault, problem, names)
    if not precise and (error == 0 or _keeps_compat(value, error, log)):
        result = Probability(value)
        result.error = error
        return result

    out, met = np.zeros((OUT_ROWS, 1)), True
    if not precise and closed < bounded <= LARGEST_COMPAT:
        sweeps.adaptive(problem, _FIRST_ROW, int(bounded), df, goal, out)
        if out[VALUE, 0] >= SMALLEST_COMPAT:
            return _result(
                *_from_adaptive(out[VALUE, 0], out[ERROR, 0], log), out[MET, 0], "compat"
            )
    goal, size = goal.handed_over(), 1.0 if log else value
    if not error <= (goal.releps if goal.is_explicit else _TIGHTEST) * size and error:
        out[:MET, 0] = value, error, bounded
        met = not len(_complete(problem, _FIRST_ROW, df, goal, log, out))
        value, error = out[VALUE, 0], out[ERROR, 0]
    if error and not goal.is_explicit:
        error = max(error, _LEAST_ERROR * (1.0 if log else value))
    return _result(value, error, met, "precise")


def _result(value: float, error: float, met: Any, method: str) -> Probability:
    result = Probability(value)
    result.error, result.method = float(error), method
    if not met:
        result.status = NOT_CONVERGED
    return result


def _refuse(fault: int, problems: Stack, names: Names) -> None:
    """Where `names` has no lower limits the upper ones are points, which may be NaN."""
    if fault != MISSING or names[0]:
        _stacks.refuse(fault, problems, names)


def probabilities(
    problems: Stack, n: int, df: float, goal: Goal, log: bool, names: Names, closed: int = 2
) -> Floats:
    """The rows VALUE and ERROR for a stack, each column as `probability` would give it."""
    precise = goal.precise or (df < math.inf and not df.is_integer())

    def review(part: Floats) -> None:
        value, error, bounded, met = part
        if precise:
            met[:] = (error == 0) | _suffices(
                value, error, bounded.astype(np.int64), df, goal.handed_over(), log
            )
        else:
            met[:] = (error == 0) | _keeps_compat(value, error, log)

    most = LARGEST_DIRECT if precise else closed
    fault, out = sweeps.direct(problems, n, df, log, most, goal, review=review)
    if fault:
        _refuse(fault, problems, names)
    is_left = out[MET] == 0
    if not precise and is_left.any():
        for k in range(closed + 1, min(problems[3].shape[1], LARGEST_COMPAT) + 1):
            rows = np.flatnonzero(out[BOUNDED] == k)
            if len(rows):
                sweeps.adaptive(problems, rows, k, df, goal, out)
                usable = rows[out[VALUE, rows] >= SMALLEST_COMPAT]
                results = _from_adaptive(out[VALUE, usable], out[ERROR, usable], log)
                out[VALUE, rows], out[ERROR, rows], is_left[usable] = 0.0, math.inf, False
                out[VALUE, usable], out[ERROR, usable] = results
    if is_left.any():
        missed = _complete(problems, np.flatnonzero(is_left), df, goal.handed_over(), log, out)
        if len(missed):
            warn(f"{len(missed)} of {n} probabilities missed their tolerance, first at {missed[0]}")
    return out[: ERROR + 1]


def evaluate(
    problems: Stack, n: int | None, df: float, goal: Goal, log: Any, names: Names, closed: int = 2
) -> Probability | Floats:
    """What a public function returns: a `Probability` if n is None, and else n values."""
    log = log is not False and _checks.flag(log, "log")
    if n is None:
        return probability(problems, df, goal, log, names, closed)
    return probabilities(problems, n, df, goal, log, names, closed)[VALUE].copy()


def log_probabilities(
    lower: Floats, upper: Floats, mean: Floats, scale: Floats, df: float
) -> Floats:
    """Precise logs, for vectors of shape (1 or n, d) and matrices of shape (1 or n, d, d)."""
    names = ("", "upper", "mean", "scale")
    problems, n = _stacks.stack(lower, upper, mean, scale, names)
    return probabilities(problems, 1 if n is None else n, df, PRECISE, True, names)[VALUE]
