"""The record of a probability, and the one rule that says whether it is accurate enough."""

import math
from typing import Any, TypeAlias

import numpy as np

from mnormtpy._core.compiler.jit import inline, small_kernel
from mnormtpy._core.compiler.lanes import Floats, Lanes, minimum
from mnormtpy._core.probability.accuracy import HIGH, PROBABILITY, STUDENT_ALLOWANCE

RESULT = np.dtype(
    [
        ("value", float),  # the log of the probability
        ("error", float),  # relative
        ("met", bool),  # whether that meets the tolerance
        ("method", np.int64),
        ("bounded", np.int64),  # the coordinates with a limit
        ("harmless", float),  # the log of an absolute error that does no harm
    ],
    align=True,
)
Results: TypeAlias = Any  # an array of RESULT

PENDING, AS_IN_R, PRECISE = range(3)  # the methods

# The entries of the array `tolerances`.
RELEPS, ABSEPS, BY_DEFAULT = range(3)  # the caller's tolerances, or whether the default ones hold
R_FORMULAS = 3  # up to so many coordinates, R's digits are wanted and R has a formula
STRICT_UP_TO = 4  # up to so many, the caller's tolerances cannot loosen the default ones
COMPLEMENT = 5  # whether the tolerances are those of 1 - p
NEXT_TO_ONE = 6  # the error that does no harm however near p is to 1

LOOSEST = 1e-2  # however loose the tolerance, a tiny p or 1 - p is right to this
LEAST_IN_R = math.log(1e-12)  # below, R's absolute accuracy leaves it no digits

_TIGHTEST_COMPLEMENT = 5e-9  # by default
_ROUNDING_OF_A_LOG = 1e-15  # relative: a few roundings, which no method can beat
# A formula has R's digits if it is within the first, or within the other two at once.
_R_RELATIVE, _R_ABSOLUTE, _R_LEAST_RELATIVE = 1e-10, 1e-13, 1e-7
# Above the relative steps of finite differences, which reach 6e-6, and not round.
_NEARLY, _NEARLY_AT_MOST = 2.3e-5, 1.3e-3


def allowed_error(
    value: float, k: int, df: float, harmless: float, tolerances: Floats, slack: float = 1.0
) -> float:
    """The relative error that the precise method may make in a probability of log `value`.

    `slack` is a factor on the tolerance, but not on the least accuracy of a tiny p or 1 - p.
    """
    usual = PROBABILITY[min(k, HIGH)] * (STUDENT_ALLOWANCE if df < math.inf else 1.0)
    if tolerances[COMPLEMENT]:
        usual = max(usual, _TIGHTEST_COMPLEMENT)
    own, absolute = usual if tolerances[BY_DEFAULT] else tolerances[RELEPS], 0.0
    if tolerances[ABSEPS]:
        absolute = tolerances[ABSEPS] * math.exp(min(-value, 700.0))
    if k <= tolerances[STRICT_UP_TO]:
        own, absolute = min(max(own, absolute), usual), 0.0
    own, harmless = own * slack, harmless + math.log(slack)
    inside, outside = (
        (max(own, LOOSEST), own) if tolerances[COMPLEMENT] else (own, max(own / slack, LOOSEST))
    )
    gap = min(-value, 1e300)  # at most (1 - p) / p
    for_outside = max(outside * gap, min(absolute, LOOSEST * gap)) + tolerances[NEXT_TO_ONE]
    error = min(max(inside, min(absolute, LOOSEST)), for_outside)
    if harmless > value - 40:
        error = max(error, math.exp(min(harmless - value, 0.0)))
    return max(error, -_ROUNDING_OF_A_LOG * value * tolerances[BY_DEFAULT])


def is_nearly_whole(df: float) -> bool:
    """Whether a df is one of R's, or within a finite difference of one."""
    return df == math.inf or abs(df - math.floor(df + 0.5)) <= min(_NEARLY * df, _NEARLY_AT_MOST)


allowed = inline(allowed_error)  # for kernels


@inline
def verdict(
    value: float, error: float, k: int, df: float, harmless: float, tolerances: Floats
) -> int:
    """The method whose promise a formula's result keeps, or PENDING."""
    is_usable = value >= LEAST_IN_R and error <= tolerances[NEXT_TO_ONE] - LOOSEST * value
    if k <= tolerances[R_FORMULAS] and (is_usable or error == 0):
        if error <= _R_RELATIVE:
            return AS_IN_R
        if error <= min(_R_LEAST_RELATIVE, _R_ABSOLUTE * math.exp(-value)):
            return AS_IN_R
    is_right = error == 0 or error <= allowed(value, k, df, harmless, tolerances, 1.0) < math.inf
    return PRECISE if is_right else PENDING


@inline
def has_digits_of_r(mass: Lanes, error: Lanes) -> Any:
    """Whether `verdict` is sure to be AS_IN_R, for probabilities and their absolute errors."""
    is_close = (error <= _R_RELATIVE * mass) | (
        error <= minimum(_R_LEAST_RELATIVE * mass, _R_ABSOLUTE)
    )
    return is_close & (mass > 2 * math.exp(LEAST_IN_R)) & (error <= 0.5 * LOOSEST * (1.0 - mass))


@inline
def offer(result: Results, value: float, error: float, df: float, tolerances: Floats) -> bool:
    """Keep a formula's result if it is the best so far, and say whether it settles its row."""
    if error <= result.error:
        result.value, result.error = value, error
        result.method = verdict(value, error, result.bounded, df, result.harmless, tolerances)
        result.met = result.method != PENDING
    return bool(result.met)


@small_kernel
def exponentiate(values: Floats) -> None:
    """In place, with the bits of `math.exp`. On some processors, NumPy's exp has others."""
    for i in range(len(values)):
        values[i] = math.exp(values[i])
