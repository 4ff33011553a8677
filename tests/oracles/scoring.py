"""The package's results beside the oracles', judged by the documented accuracy."""

import math
import time
import warnings
from typing import NamedTuple

import numpy as np

import mnormtpy as mn

# By the largest number of bounded coordinates: probabilities, then means and covariances.
TOLERANCES = {
    3: (1e-10, 1e-9),
    5: (1e-7, 1e-6),
    10: (3e-5, 3e-4),
    20: (2e-4, 2e-3),
    50: (2e-3, 2e-2),
    500: (1e-2, 5e-2),
    2000: (5e-2, 2e-1),
}
_EXTREME_FLOORS = (1e-8, 1e-6)


class Score(NamedTuple):
    """Errors are relative for a probability, and in standard deviations for moments."""

    name: str
    group: int  # a key of `TOLERANCES`
    error: float
    tolerance: float
    said_missed: bool
    seconds: float
    reported: float = math.nan

    @property
    def is_covered(self):
        return self.error <= self.reported

    @property
    def is_silent_miss(self):
        return not (self.error <= self.tolerance or self.said_missed)


def _is_near_singular(scale):
    """Whether the others explain over 99% of some coordinate's variance."""
    deviations = np.sqrt(scale.diagonal())
    values, vectors = np.linalg.eigh(scale / np.outer(deviations, deviations))
    return (vectors**2 / np.maximum(values, 1e-16)).sum(axis=1).max() > 100


def _promise(problem, scale, column):
    group = min(d for d in TOLERANCES if d >= problem.bounded)
    tolerance = TOLERANCES[group][column] * (3 if problem.df < math.inf else 1)
    if _is_near_singular(scale):
        tolerance *= 10
    if problem.kind in ("far", "narrow", "large-mean"):
        tolerance = max(tolerance, _EXTREME_FLOORS[column])
    return group, tolerance


def score_probability(problem, answer):
    """Half the problems ask for the logarithm, as do all that would underflow."""
    scale, want = problem.scale, answer["log"]
    log = problem.index % 2 == 0 or want < -690
    start = time.perf_counter()
    got = mn.pmvnormt(problem.lower, problem.upper, problem.mean, scale, problem.df, log=log)
    seconds = time.perf_counter() - start
    unit = 1 if log else math.exp(want)
    error = abs(got - (want if log else unit)) / unit
    group, tolerance = _promise(problem, scale, 0)
    missed = got.status != "normal completion"
    return Score(problem.name, group, error, tolerance, missed, seconds, got.error / unit)


def moment_error(problem, answer, mean, covariance):
    """The largest error among the recorded moments, in standard deviations."""
    shown, want = len(answer["offset"]), np.array(answer["covariance"])
    mean, deviations = mean[:shown], np.sqrt(want.diagonal())
    beyond_rounding = abs(mean - problem.mean[:shown] - answer["offset"]) - np.spacing(abs(mean))
    second = abs(covariance[:shown, :shown] - want) / np.outer(deviations, deviations)
    return float(np.append(beyond_rounding / deviations, second).max())


def score_moments(problem, answer):
    scale = problem.scale
    family = {"dist": "normal"} if problem.df == math.inf else {"dist": "t", "nu": problem.df}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mn.AccuracyWarning)
        start = time.perf_counter()
        got = mn.meanvarTMD(problem.lower, problem.upper, problem.mean, scale, **family)
        seconds = time.perf_counter() - start
    error = moment_error(problem, answer, got.mean, got.varcov)
    group, tolerance = _promise(problem, scale, 1)
    missed = any(item.category is mn.AccuracyWarning for item in caught)
    return Score(problem.name, group, error, tolerance, missed, seconds)
