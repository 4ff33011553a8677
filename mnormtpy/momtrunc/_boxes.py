"""A family on a box is its joint law on a larger box, whose last sides are (0, ∞)."""

import math
from typing import Any

import numpy as np

from mnormtpy import _checks, _stacks
from mnormtpy._core.lanes import Floats
from mnormtpy._core.probability.stack import Stack
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.box import Box
from mnormtpy._engine.goal import PRECISE, Goal
from mnormtpy._engine.probability import probabilities, probability
from mnormtpy._engine.warn import warn
from mnormtpy.momtrunc._family import Law
from mnormtpy.results import MeanVar, Probability

NAMES = ("lower", "upper", "mu", "Sigma")

_HARMLESS_VARIANCE = 1e6
_REPORTED_ROUNDING = 1e-8
_NUDGE = 1024  # roundings: enough to lift a matrix clear of singular


def _extended(limits: Floats, q: int, value: float) -> Floats:
    joint = np.empty((*limits.shape[:-1], limits.shape[-1] + q))
    joint[..., :-q], joint[..., -q:] = limits, value
    return joint


def joint_stack(law: Law, lower: Any, upper: Any) -> tuple[Stack, int | None]:
    """The problems of the joint law, and their number if they are stacked. None is no limit."""
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if q := law.scale.shape[-1] - law.p:
        lower = _extended(_stacks.vectors(lower, "lower", law.p), q, 0.0)
        upper = _extended(_stacks.vectors(upper, "upper", law.p), q, math.inf)
    return _stacks.stack(lower, upper, law.mean, law.scale, NAMES)


def joint_box(law: Law, lower: Any, upper: Any) -> Box:
    """The one problem of a joint law that is not stacked."""
    problem = joint_stack(law, *_checks.limits(lower, upper, law.p))[0]
    return Box(*problem, law.df)


def log_selection(law: Law, goal: Goal) -> Probability:
    """The log probability that the selection variables are positive. A stack shares it."""
    p, d = law.p, law.scale.shape[-1]
    mean, scale = (
        law.mean.reshape(-1, d)[0, p:].copy(),
        law.scale.reshape(-1, d, d)[0, p:, p:].copy(),
    )
    problem = (np.zeros(d - p), np.full(d - p, math.inf), mean, scale)
    result = probability(problem, law.df, goal, True, NAMES)
    if result == -math.inf:
        raise ValueError("tau and Gamma leave no chance of selection, but must leave some")
    return result


def rounding_error(law: Law, problems: Stack, n: int) -> float:
    """The largest relative error in a probability that comes of rounding the joint scale matrix.

    It holds Gamma + lambda'lambda, so a huge lambda leaves few digits of Gamma. They matter only on
    the thin side of the law. An error too small to report comes back as 0.
    """
    d = law.scale.shape[-1]
    if (
        not n
        or max(law.scale.flat[law.p * (d + 1) : d * d : d + 1].tolist(), default=0)
        < _HARMLESS_VARIANCE
    ):
        return 0.0
    nudged = law.scale * (1 + _NUDGE * EPSILON * np.diag(np.arange(d) >= law.p))
    first, second = (
        probabilities(
            (*problems[:3], scale.reshape(-1, d)), n, law.df, PRECISE, True, ("", *NAMES[1:])
        )[0]
        for scale in (law.scale, nudged)
    )
    differs = (first < second) | (first > second)
    gap = float(np.abs(first[differs] - second[differs]).max(initial=0.0)) * 4 / _NUDGE
    return gap if gap > _REPORTED_ROUNDING else 0.0


def warn_of_rounding(law: Law, problems: Stack, n: int) -> None:
    """For results that cannot carry their `rounding_error`."""
    if error := rounding_error(law, problems, n):
        warn(f"lambda_ is so large that rounding causes a relative error of {error:.1g}")


def is_scalar(Sigma: Any) -> bool:
    """Whether results are floats, as they are for a Sigma that is a number."""
    return (Sigma.ndim if type(Sigma) is np.ndarray else np.ndim(Sigma)) == 0


def mean_var(mean: Floats, covariance: Floats, Sigma: Any) -> MeanVar:
    """The result for one mean and covariance."""
    with np.errstate(over="ignore"):
        second = covariance + np.outer(mean, mean)
    if is_scalar(Sigma):
        return MeanVar(mean.item(), second.item(), covariance.item())
    return MeanVar(mean, second, covariance)
