"""The outside of one box in many dimensions, as a union of rare events.

`tails` is 2 × d: the log probabilities of the events, below the limits and above. NumPy's warnings
must be off.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.probability.estimates import Estimate, Solver
from mnormtpy._engine.probability.outside.sums import log_sums
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import crew
from mnormtpy._engine.run.goal import Goal

Allowed = Callable[[Floats], Floats]  # the relative error, given the log probability

_PAIRS = Goal(releps=1e-4).for_a_part  # pairs are only a correction to the sum of the events
# A batch fits the cache, all of them take about a minute, and their spread needs a few.
_NUMBERS_IN_A_BATCH, _MOST_NUMBERS, _FEWEST_BATCHES = 2**19, 2**31, 16
_USES_OF_A_DRAW = 8  # a draw costs d², and moving it into an event only d
_STANDARD_ERRORS = 3.5  # of 16 batches or more: exceeded once in 300 times
_GRAIN = 0.137  # to which the log chances of events are rounded
_SOFTNESS = 0.4  # of its mean overshoot, over which an event comes to count in full
_LEAST_COUNT = 1e-12  # of the event that is given, which rounding may put on its limit
_NOISE = 1e-9  # an eigenvalue below may be rounding alone


def _events(box: Problem, tails: Floats) -> tuple[Floats, Floats, Floats, float]:
    """Each event as X > t: the limits t, the correlations, their shares of the sum, and its log."""
    sides, axes = np.nonzero(tails > -math.inf)
    units = (2.0 * sides - 1) / np.sqrt(box.scale.diagonal()[axes])
    limits = (np.array([box.lower, box.upper])[sides, axes] - box.mean[axes]) * units
    correlations = np.clip(box.scale[np.ix_(axes, axes)] * units * units[:, None], -1, 1)
    whole = float(log_sums(tails.reshape(1, -1))[0])
    return limits, correlations, np.exp(tails[sides, axes] - whole), whole


def bracketed(box: Problem, tails: Floats, allowed: Allowed, solve: Solver) -> Estimate:
    """Between the bounds of Dawson and Sankoff (1967) and Hunter (1976), from pairs of events."""
    limits, correlations, shares, whole = _events(box, tails)
    count, need = len(shares), allowed(np.array([whole])).item()
    joint, pair_error = np.zeros((count, count)), 0.0
    negligible = whole + math.log(max(0.1 * need, 1e-300) / count**2)
    for first in range(0, count, step := max(2**16 // count, 1)):
        if joint.sum() > 2 + 20 * need:  # the events overlap too much for the bounds to meet
            return Estimate(whole, math.inf, False)
        i, j = np.nonzero(np.arange(count) < np.arange(first, min(first + step, count))[:, None])
        i += first
        scales = np.where(np.eye(2), 1, correlations[i, j, None, None]).reshape(-1, 2)
        lower = np.column_stack([limits[i], limits[j]]).ravel()
        pairs = Problem(lower, np.full(2, math.inf), np.zeros(2), scales, box.df, len(i))
        found = solve(pairs, _PAIRS, np.full(len(i), negligible))
        joint[i, j] = joint[j, i] = np.exp(found["value"] - whole)
        pair_error += float(joint[i, j] @ found["error"])
    overlap = 0.5 * joint.sum()
    most = 1 + math.floor(2 * overlap)
    low, high = 2 / (most + 1) * (1 - overlap / most), 1 - _heaviest_tree(joint)
    error = (0.5 * abs(high - low) + pair_error) / low
    return Estimate(whole + math.log(0.5 * (low + high)), error, error <= need)


def _heaviest_tree(weights: Floats) -> float:
    """The weight of the heaviest spanning tree, by Prim's algorithm."""
    best, is_out, result = weights[0].copy(), np.arange(len(weights)) > 0, 0.0
    for _ in range(len(weights) - 1):
        nearest = np.where(is_out, best, -1).argmax()
        result, is_out[nearest] = result + best[nearest], False
        np.maximum(best, weights[nearest], out=best)
    return result


def sampled(box: Problem, tails: Floats, allowed: Allowed, maxpts: int) -> Estimate:
    """By draws, until their error is `allowed`. Likely events get more of them."""
    shares = np.exp(tails[tails > -math.inf] - log_sums(tails.reshape(1, -1))[0])
    # Rounded chances keep the draws the same while the box moves a little.
    chances = np.exp(np.round(np.log(shares) / _GRAIN) * _GRAIN)
    for found in _estimates(box, tails, chances, maxpts or _MOST_NUMBERS // len(chances)):
        if found.error <= allowed(np.array([found.value])).item():
            return found
    return found._replace(met=False)


def evenly_sampled(box: Problem, tails: Floats, points: int) -> Estimate:
    """By so many draws, shared equally among the events."""
    *_, found = _estimates(box, tails, np.ones((tails > -math.inf).sum()), points)
    return found


def _estimates(box: Problem, tails: Floats, chances: Floats, points: int) -> Iterator[Estimate]:
    """By ever more draws given one event, each weighted by that event's part of all that occur.

    Owen, Maximov and Chertkov (2019) count the events. Here an event counts gradually as its limit
    is passed, so that the estimate has the probability's slopes. Events are picked by `chances`.
    """
    limits, correlations, shares, whole = _events(box, tails)
    count, units = len(shares), np.where(tails > -math.inf, [[-1.0], [1.0]], 0.0)
    sides, axes = np.nonzero(units)
    root = _root(box)[axes].T * units[sides, axes]
    rng, size = np.random.RandomState(0), max(_NUMBERS_IN_A_BATCH // (count * _USES_OF_A_DRAW), 8)
    edges, weights = np.cumsum(chances)[:-1] / chances.sum(), shares / chances * chances.sum()
    softness, batches = _SOFTNESS / np.hypot(1.0, limits) + _SOFTNESS * np.abs(limits) / box.df, []
    most = max(points // (size * _USES_OF_A_DRAW), _FEWEST_BATCHES)
    line = crew.current().line.begun("integrating")
    for done in range(1, most + 1):
        free = np.tile(rng.standard_normal((size, len(root))) @ root, (_USES_OF_A_DRAW, 1))
        strata = (rng.permutation(len(free)) + rng.random_sample(len(free))) / len(free)
        events = np.searchsorted(edges, strata)
        own = np.arange(len(free)), events
        heights, spreads = _beyond(whole + np.log(shares[events]), box.df, rng)
        free *= spreads
        free += correlations[events] * (heights - free[own])[:, None]
        free -= limits
        counts = np.clip(np.divide(free, softness, out=free), 0.0, 1.0, out=free)
        counts[own] += _LEAST_COUNT
        batches.append(np.mean(weights[events] * counts[own] / counts.sum(axis=1)))
        line.update(done, most)
        if done >= _FEWEST_BATCHES:
            error = _STANDARD_ERRORS * np.std(batches) / np.mean(batches) / done**0.5
            value = min(whole + math.log(np.mean(batches)), 0.0)
            yield Estimate(value, error + 1 / (len(free) * done))


def _root(box: Problem) -> Floats:
    """The symmetric root of the correlations, which unlike eigenvectors is continuous in them."""
    sd = np.sqrt(box.scale.diagonal())
    values, vectors = np.linalg.eigh(np.nan_to_num(box.scale / sd / sd[:, None]))
    # Rounding moves an eigenvalue next to 0 far less than its root.
    values = np.maximum(values, 0.0)
    return (vectors * (values / np.sqrt(values + _NOISE))) @ vectors.T


def _beyond(tails: Floats, df: float, rng: np.random.RandomState) -> tuple[Floats, Floats | float]:
    """Draws beyond limits with these log tails, and the scale of the others given each."""
    from scipy import special

    logs = tails + np.log1p(-rng.random_sample(len(tails)))
    if df == math.inf:
        return -special.ndtri_exp(logs), 1.0
    heights = -special.stdtrit(df, np.exp(logs))
    return heights, (np.hypot(df**0.5, heights) / np.sqrt(rng.chisquare(df + 1, len(logs))))[
        :, None
    ]
