"""Log probabilities that go into a ratio, where an absolute tolerance alone is no protection."""

import numpy as np

from mnormtpy import _stacks
from mnormtpy._core.lanes import Floats
from mnormtpy._core.probability.stack import Stack
from mnormtpy._engine.goal import Goal
from mnormtpy._engine.probability import probabilities, probability
from mnormtpy._engine.tables import TOLERABLE, TRUSTED
from mnormtpy._stacks import Names
from mnormtpy.results import CONVERGED, Probability

_DISTRUST = 20.0  # R's error estimates can be this many times too low
_CHECKING = Goal(precise=True, releps=1e-3)


def guarded_log(problem: Stack, df: float, goal: Goal, names: Names) -> Probability:
    """R's value if its relative error is small, and otherwise the precise one."""
    rough = probability(problem, df, goal, True, names)
    if rough.method == "precise" or _DISTRUST * rough.error <= TRUSTED:
        return rough
    check = probability(problem, df, _CHECKING, True, names)
    if abs(rough - check) <= TOLERABLE:
        return rough
    return probability(problem, df, goal.handed_over(), True, names)


def guarded_logs(problems: Stack, n: int, df: float, goal: Goal, names: Names) -> Floats:
    """`guarded_log` for each problem of a stack."""
    logs, errors = probabilities(problems, n, df, goal, True, names)
    for row in () if goal.precise else np.flatnonzero(_DISTRUST * errors > TRUSTED).tolist():
        logs[row] = guarded_log(_stacks.problem(problems, row), df, goal, names)
    return logs


def ratio(part: Probability, whole: Probability, log: bool) -> Probability:
    """The ratio of two probabilities that are given as logs, or its log."""
    logarithm, error = min(part - whole, 0.0), part.error + whole.error
    result = Probability(logarithm if log else np.exp(logarithm))
    result.error = (
        0.0
        if part == -np.inf and part.error == 0
        else error
        if log or error == np.inf
        else error * result
    )
    result.method = "precise" if "precise" in (part.method, whole.method) else "compat"
    result.status = part.status if whole.status == CONVERGED else whole.status
    return result
