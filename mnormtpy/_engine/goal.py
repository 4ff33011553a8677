"""What a caller asks of an integration: the method, the accuracy and the effort."""

import math
from typing import Any, NamedTuple

import numpy as np

from mnormtpy import _checks
from mnormtpy._core import accuracy
from mnormtpy._core.lanes import Floats

# R's default. Only this very object means "not given": a caller's own 1e-6 loosens "precise".
ABSEPS = 1e-6
LARGEST_DIMENSION = 2000


class Goal(NamedTuple):
    """A maxpts of 0, or an abseps of None, stands for the method's default."""

    precise: bool
    maxpts: int = 0
    abseps: float | None = None
    releps: float = 0.0
    progress: bool = False
    workers: int = 1

    @property
    def is_explicit(self) -> bool:
        """Whether the caller has set the accuracy."""
        return self.abseps is not None or self.releps > 0

    def tolerance(self, defaults: Floats, bounded: Any, df: float) -> Any:
        """The relative tolerance of the precise method, for so many bounded coordinates."""
        if self.is_explicit:
            return self.releps
        allowance = accuracy.STUDENT_ALLOWANCE if df < math.inf else 1.0
        return defaults[np.minimum(bounded, accuracy.HIGH)] * allowance

    def relative(self, log_mass: float) -> float:
        """The relative error that `abseps` allows a probability."""
        return math.exp(min(math.log(self.abseps) - log_mass, 0.0)) if self.abseps else 0.0

    def handed_over(self) -> "Goal":
        """The precise method's goal when it steps in, as R's options do not carry over."""
        return self if self.precise else Goal(True, progress=self.progress, workers=self.workers)


COMPAT, PRECISE = Goal(precise=False), Goal(precise=True)
_DEFAULTS = {"compat": COMPAT, "precise": PRECISE}


def goal(
    method: Any = "precise",
    maxpts: Any = None,
    abseps: Any = ABSEPS,
    releps: Any = 0,
    progress: Any = False,
    workers: Any = 1,
) -> Goal:
    """Check a public function's options."""
    is_plain = maxpts is None and abseps is ABSEPS and progress is False and type(method) is str
    is_plain = is_plain and type(releps) is type(workers) is int and releps == 0 and workers == 1
    if is_plain and method in _DEFAULTS:
        return _DEFAULTS[method]
    return Goal(
        _checks.choice(method, "method", ("compat", "precise")) == "precise",
        0 if maxpts is None else _checks.count(maxpts, "maxpts", least=1),
        None if abseps is ABSEPS else _not_negative(abseps, "abseps"),
        _not_negative(releps, "releps"),
        _checks.flag(progress, "progress"),
        _checks.count(workers, "workers", least=1),
    )


def _not_negative(value: Any, name: str) -> float:
    number = _checks.number(value, name)
    if number < 0:
        raise ValueError(f"{name} is {number:g}, but must not be negative")
    return number
