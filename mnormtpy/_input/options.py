"""The options of an integration."""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from mnormtpy._engine.run import crew
from mnormtpy._engine.run.goal import ABSEPS, DEFAULT_GOAL, Goal, NotGiven
from mnormtpy._input import checks


@dataclass(frozen=True, slots=True)
class Options:
    """The goal, which the engine takes, and the options that change no number."""

    goal: Goal
    details: bool = False
    progress: bool = False
    workers: int = 1

    def running(self) -> AbstractContextManager[None]:
        """The context in which the engine has the threads and the progress line."""
        return crew.hired(self.workers, self.progress)


_DEFAULT = Options(DEFAULT_GOAL)


def for_probability(
    *,
    method: Any = "precise",
    maxpts: Any = None,
    abseps: Any = ABSEPS,
    releps: Any = 0,
    log: Any = False,
    complement: Any = False,
    smooth: Any = False,
    details: Any = False,
    progress: Any = False,
    workers: Any = 1,
    r_formulas: int = 2,
) -> Options:
    """Check a public function's options. Loops repeat them, so the outcome is remembered."""
    abseps = NotGiven if type(abseps) is NotGiven else abseps  # or it would equal its number
    given = method, maxpts, abseps, releps, log, complement, smooth, details, progress, workers
    try:
        return _remembered(given, r_formulas)
    except TypeError:  # perhaps only because an option is an array
        return _checked(given, r_formulas)


def _checked(given: tuple[Any, ...], r_formulas: int) -> Options:
    method, maxpts, abseps, releps, log, complement, smooth, details, progress, workers = given
    method = checks.choice(method, "method", ("compat", "precise", "R"))
    if checks.flag(smooth, "smooth"):
        if method == "R":
            raise ValueError(
                "method is 'R', but must not be if smooth is True, as R's algorithm has jumps"
            )
        method = "smooth"
    goal = Goal(
        method=method,
        maxpts=0 if maxpts is None else checks.count(maxpts, "maxpts", least=1),
        abseps=None if abseps is NotGiven else _not_negative(abseps, "abseps"),
        releps=_not_negative(releps, "releps"),
        log=checks.flag(log, "log"),
        wanted="outside" if checks.flag(complement, "complement") else "inside",
        r_formulas=r_formulas if method in ("compat", "R") else 0,
    )
    flags = checks.flag(details, "details"), checks.flag(progress, "progress")
    return Options(goal, *flags, checks.count(workers, "workers", least=1))


_remembered = lru_cache(maxsize=256)(_checked)


def for_moments(
    *,
    tol: Any,
    maxpts: Any,
    smooth: Any = False,
    details: Any = False,
    progress: Any = False,
    workers: Any = 1,
) -> Options:
    """The same for MomTrunc's moment functions."""
    is_alone = type(workers) is int and workers == 1
    if tol is maxpts is None and progress is details is smooth is False and is_alone:
        return _DEFAULT
    if tol is not None and not 0 < (tol := checks.number(tol, "tol")) < math.inf:
        raise ValueError(f"tol is {tol:g}, but must be positive and finite, or None")
    return for_probability(
        maxpts=maxpts,
        releps=tol or 0,
        smooth=smooth,
        details=details,
        progress=progress,
        workers=workers,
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
