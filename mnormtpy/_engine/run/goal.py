"""What a caller asks of an integration: the method, the accuracy and the effort."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability import accuracy
from mnormtpy._core.probability.verdict import LOOSEST


class NotGiven(float):
    """R's default for a tolerance. Its type tells it from the same number given by a caller."""


ABSEPS = NotGiven(1e-6)
ROUNDING_OF_ONE = 16 * 2.0**-52  # what a few operations leave of 1 - p


@dataclass(frozen=True)
class Goal:
    """A maxpts of 0, or an abseps of None, stands for the method's default."""

    method: str = "precise"
    maxpts: int = 0
    abseps: float | None = None
    releps: float = 0.0
    log: bool = False
    complement: bool = False
    details: bool = False
    progress: bool = False
    workers: int = 1
    smooth: bool = False  # then no choice may depend on the numbers, and `maxpts` points are used
    is_frozen: bool = False  # the start of a seeded chain, whose rule must stay as released
    r_formulas: int = 0  # up to so many bounded coordinates, R has a formula and no integral
    is_part: bool = False  # of a sum or a ratio: then it must not underflow, and 1 - p is of no use
    is_lenient: bool = (
        False  # its tolerance comes of a default one, and keeps that one's allowances
    )

    @cached_property
    def is_explicit(self) -> bool:
        """Whether the caller has set the accuracy."""
        return self.abseps is not None or self.releps > 0

    @cached_property
    def has_allowances(self) -> bool:
        """Whether near-singular matrices and extreme boxes may have their larger errors."""
        return self.is_lenient or not self.is_explicit

    @cached_property
    def aim(self) -> Floats:
        """The tolerances as `verdict` takes them."""
        formulas = self.r_formulas or -1
        strict = math.inf if self.is_part and self.r_formulas else formulas
        rounding = 0.0 if self.log or self.complement else ROUNDING_OF_ONE
        tolerances = self.releps, self.abseps or 0, not self.is_explicit
        next_to_one = math.inf if self.is_part else rounding
        return np.array([*tolerances, formulas, strict, self.complement, next_to_one], float)

    @cached_property
    def handed_over(self) -> "Goal":
        """The goal of the precise method when it steps in. R's budget of points does not apply."""
        if self.method == "precise":
            return self
        abseps, releps = self.abseps or None, min(self.releps, LOOSEST)
        return replace(self, method="precise", maxpts=0, abseps=abseps, releps=releps)

    @cached_property
    def precisely(self) -> "Goal":
        """The same, for a problem that R's method never sees."""
        return replace(self.handed_over, r_formulas=0)

    @cached_property
    def for_a_part(self) -> "Goal":
        """The goal of a probability that goes into a sum or a ratio."""
        own = self.precisely if self.complement and self.method != "R" else self
        return replace(own, log=True, complement=False, details=False, is_part=True)

    @cached_property
    def for_a_row(self) -> "Goal":
        """The goal of one problem while threads and the progress line serve its stack."""
        return replace(self, progress=False, workers=1)

    def for_dimension(self, bounded: int) -> "Goal":
        """The same, but not `smooth` in dimensions where the usual methods are so anyway."""
        if self.smooth and bounded <= accuracy.ALWAYS_SMOOTH:
            return replace(self, smooth=False, maxpts=0)
        return self

    def on_threads(self, workers: int) -> "Goal":
        """The same, for so many threads."""
        return self if workers == self.workers else replace(self, workers=workers)

    def moment_tolerance(self, bounded: int, df: float) -> float:
        """The error that the precise method may make in moments, in standard deviations."""
        allowance = accuracy.STUDENT_ALLOWANCE if df < math.inf else 1.0
        usual = float(accuracy.MOMENTS[min(bounded, accuracy.HIGH)]) * allowance
        own = self.releps or self.abseps or usual
        if self.r_formulas:  # R's tolerances are those of the faces, so they only ever tighten it
            return usual if bounded <= self.r_formulas else min(own, usual)
        return own


COMPAT_GOAL, DEFAULT_GOAL = Goal("compat", r_formulas=2), Goal()
