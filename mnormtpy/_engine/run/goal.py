"""What a caller asks of an integration: the method, the quantity and its accuracy."""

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


@dataclass(frozen=True, kw_only=True)
class Goal:
    """The request that goes with a `Problem`.

    The `method` is "compat", "R" or "precise", as callers know them, or one of two more. "smooth"
    makes no choice that depends on the numbers. "frozen" finds the start of a seeded Markov chain,
    so its rule must stay as it was released.

    What is `wanted` is the "inside" of the box, its "outside", or a "part" of a sum or a ratio. A
    part must not underflow, and its 1 - p is of no use.
    """

    method: str = "precise"
    wanted: str = "inside"
    log: bool = False  # then the probability must not underflow either
    abseps: float | None = None  # None if the caller gave none
    releps: float = 0.0
    is_lenient: bool = False  # the tolerance is a share of a default one, and keeps its allowances
    maxpts: int = 0  # 0 for the method's own limit
    r_formulas: int = 0  # up to so many bounded coordinates, R has a formula and no integral

    @cached_property
    def is_explicit(self) -> bool:
        """Whether the caller has set the accuracy."""
        return self.abseps is not None or self.releps > 0

    @cached_property
    def has_allowances(self) -> bool:
        """Whether near-singular matrices and extreme boxes may have their larger errors."""
        return self.is_lenient or not self.is_explicit

    @cached_property
    def tolerances(self) -> Floats:
        """The array that `verdict` takes."""
        is_part, is_outside = self.wanted == "part", self.wanted == "outside"
        formulas = self.r_formulas or -1
        strict = math.inf if is_part and self.r_formulas else formulas
        next_to_one = math.inf if is_part else 0.0 if self.log or is_outside else ROUNDING_OF_ONE
        own = self.releps, self.abseps or 0, not self.is_explicit
        return np.array([*own, formulas, strict, is_outside, next_to_one], float)

    @cached_property
    def handed_over(self) -> "Goal":
        """The goal of the precise method for what another leaves. That one's points do not bind."""
        if self.method in ("precise", "frozen"):
            return self
        abseps, releps = self.abseps or None, min(self.releps, LOOSEST)
        return replace(self, method="precise", maxpts=0, abseps=abseps, releps=releps)

    @cached_property
    def without_r(self) -> "Goal":
        """The goal for a problem that R's algorithm never sees."""
        return replace(self.handed_over, r_formulas=0) if self.r_formulas else self

    @cached_property
    def for_a_part(self) -> "Goal":
        """The goal of a probability that goes into a sum or a ratio."""
        own = self.without_r if self.wanted == "outside" and self.method != "R" else self
        return replace(own, log=True, wanted="part")

    @cached_property
    def tolerance_of_a_pair(self) -> float:
        """The precise method's `moment_tolerance` for a normal with up to two limits."""
        return self.handed_over.moment_tolerance(2, math.inf)

    def moment_tolerance(self, bounded: int, df: float) -> float:
        """The error that the precise method may make in moments, in standard deviations."""
        allowance = accuracy.STUDENT_ALLOWANCE if df < math.inf else 1.0
        usual = float(accuracy.MOMENTS[min(bounded, accuracy.HIGH)]) * allowance
        own = self.releps or self.abseps or usual
        if self.r_formulas:  # R's tolerances are those of the faces, so they only ever tighten it
            return usual if bounded <= self.r_formulas else min(own, usual)
        return own


DEFAULT_GOAL, PART = Goal(), Goal().for_a_part
