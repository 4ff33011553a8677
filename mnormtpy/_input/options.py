"""The options of an integration."""

import math
from functools import lru_cache
from typing import Any

from mnormtpy._engine.run.goal import ABSEPS, DEFAULT_GOAL, Goal, NotGiven
from mnormtpy._input import checks


def goal(
    method: Any = "precise",
    maxpts: Any = None,
    abseps: Any = ABSEPS,
    releps: Any = 0,
    log: Any = False,
    complement: Any = False,
    details: Any = False,
    progress: Any = False,
    workers: Any = 1,
    r_formulas: int = 2,
    smooth: Any = False,
) -> Goal:
    """Check a public function's options. Loops repeat them, so the outcome is remembered."""
    abseps = NotGiven if type(abseps) is NotGiven else abseps  # or it would equal its number
    options = method, maxpts, abseps, releps, log, complement, details, progress, workers
    try:
        return _remembered(*options, r_formulas, smooth)
    except TypeError:  # perhaps only because an option is an array
        return _goal(*options, r_formulas, smooth)


def _goal(*options: Any) -> Goal:
    method, maxpts, abseps, releps, log, complement, details, progress, workers = options[:-2]
    method, smooth = (
        checks.choice(method, "method", ("compat", "precise", "R")),
        checks.flag(options[-1], "smooth"),
    )
    if smooth and method == "R":
        raise ValueError(
            "method is 'R', but must not be if smooth is True, as R's algorithm has jumps"
        )
    method, r_formulas = "precise" if smooth else method, options[-2]
    return Goal(
        method,
        0 if maxpts is None else checks.count(maxpts, "maxpts", least=1),
        None if abseps is NotGiven else _not_negative(abseps, "abseps"),
        _not_negative(releps, "releps"),
        checks.flag(log, "log"),
        checks.flag(complement, "complement"),
        checks.flag(details, "details"),
        checks.flag(progress, "progress"),
        checks.count(workers, "workers", least=1),
        smooth,
        r_formulas=r_formulas if method != "precise" else 0,
    )


_remembered = lru_cache(maxsize=256)(_goal)


def moment_goal(
    tol: Any,
    maxpts: Any,
    progress: Any,
    workers: Any = 1,
    details: Any = False,
    smooth: Any = False,
) -> Goal:
    """The options of MomTrunc's moment functions."""
    is_alone = type(workers) is int and workers == 1
    if tol is maxpts is None and progress is details is smooth is False and is_alone:
        return DEFAULT_GOAL
    if tol is not None and not 0 < (tol := checks.number(tol, "tol")) < math.inf:
        raise ValueError(f"tol is {tol:g}, but must be positive and finite, or None")
    return goal(
        "precise", maxpts, ABSEPS, tol or 0, False, False, details, progress, workers, 0, smooth
    )


def wants_log(log: Any, log2: Any, name: str) -> tuple[Any, float]:
    """Whether either of two flags asks for a logarithm, and its base."""
    if log2 is False or not checks.flag(log2, name):
        return log, math.e
    if checks.flag(log, "log"):
        raise ValueError(f"{name} and log are both True, but at most one of them may be")
    return True, 2.0


def _not_negative(value: Any, name: str) -> float:
    number = checks.number(value, name)
    if number < 0:
        raise ValueError(f"{name} is {number:g}, but must not be negative")
    return number
