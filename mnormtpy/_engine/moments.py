"""Truncated means and covariances.

A kernel sweeps the stack with Galarza et al.'s formulas. Where these would cancel, or the
dimension is high, weighted points give the bounded coordinates, and the rest follow by regression.
"""

import math
from typing import NoReturn

import numpy as np

from mnormtpy import _stacks
from mnormtpy._core import accuracy
from mnormtpy._core.lanes import Floats
from mnormtpy._core.moments.meanvar import LARGEST, meanvar
from mnormtpy._core.probability.stack import Stack
from mnormtpy._engine import cubature
from mnormtpy._engine.box import Box
from mnormtpy._engine.goal import PRECISE, Goal
from mnormtpy._engine.sweeps import FINER, rows_in_a_piece, sweep
from mnormtpy._engine.tilting import Proposal
from mnormtpy._engine.warn import warn
from mnormtpy._stacks import Names


def split(result: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, E[X X'] and covariance of one result of `moments`, or of all."""
    d = result.shape[-1]
    return result[..., 0, :], result[..., 1 : d + 1, :], result[..., d + 1 : -1, :]


def regression(box: Box, bounded: np.ndarray) -> tuple[Floats, Floats]:
    """The slopes of the other coordinates on the `bounded` ones, and their residual scale."""
    sd = np.sqrt(box.scale.diagonal())
    correlation = box.scale / sd / sd[:, None]
    cross = correlation[~bounded][:, bounded]
    inner = correlation[bounded][:, bounded]
    try:
        slopes = np.linalg.solve(inner, cross.T).T
    except np.linalg.LinAlgError:
        slopes = np.linalg.lstsq(inner, cross.T)[0].T
    residual = correlation[~bounded][:, ~bounded] - slopes @ cross.T
    free = sd[~bounded, None]
    return slopes * free / sd[bounded], 0.5 * (residual + residual.T) * (free * free.T)


def refuse_extreme() -> NoReturn:
    """Raise the error for a box on which floating-point numbers give out."""
    raise ValueError(
        "lower and upper make a box too remote or too narrow for floating-point numbers, "
        "given the mean and the scale; move or widen it"
    )


def existence(box: Box) -> tuple[np.ndarray, np.ndarray]:
    """Which means exist, and which second moments."""
    orders, limit = (~box.closed()).astype(int), box.highest_open_order()
    return orders < limit, orders + orders[:, None] < limit


def _by_cubature(
    box: Box, open_order: int, tolerance: float, goal: Goal
) -> tuple[Floats, Floats, Floats, float, float]:
    """For bounded coordinates: an anchor, the mean less it, the covariance, E[1/r²] and the error.

    Moments of a higher `open_order` than given do not exist, and come out as arbitrary numbers.
    """
    proposal, k = Proposal(box), len(box.mean)
    orders = (~box.closed()[proposal.order]).astype(int)
    has_mean, has_second = orders <= open_order, orders + orders[:, None] <= open_order
    last = np.outer(proposal.factor[:, -1], proposal.factor[:, -1])
    wants_radius = box.df < math.inf and open_order == 2

    def sums(offsets: Floats, weights: Floats, radii: Floats) -> Floats:
        points, variances, mass = offsets[:-1], offsets[-1], weights.sum()
        spread = (weights / radii) @ (1 / radii) if wants_radius else mass
        second = (points * weights) @ points.T + (variances @ weights) * last
        return np.concatenate([[mass, spread], points @ weights, second.ravel()])

    def judge(averages: Floats, errors: Floats) -> float:
        mean, second = averages[2 : k + 2], averages[k + 2 :].reshape(k, k)
        sd = np.where(
            has_second.diagonal(), np.sqrt(second.diagonal() - mean * mean), 1 + abs(mean)
        )
        first = np.where(has_mean, errors[2 : k + 2] / sd, 0)
        moved = np.outer(first, np.where(has_mean, mean / sd, 0))
        cross = np.hypot(errors[k + 2 :].reshape(k, k) / sd / sd[:, None], moved + moved.T)
        worst = np.max(
            [first.max(), cross.max(where=has_second, initial=0), errors[1] / averages[1]]
        )
        return float(worst) if worst >= 0 else math.inf

    task = cubature.Task(sums, judge, 2, open_order, flops=k * k)
    result = cubature.integrate(proposal, task, tolerance, goal)
    mean, second = result.averages[2 : k + 2], result.averages[k + 2 :].reshape(k, k)
    covariance = 0.5 * (second + second.T) - np.outer(mean, mean)
    covariance *= np.outer(proposal.units, proposal.units)
    back, spread = np.argsort(proposal.order), result.averages[1] * np.exp(-2 * proposal.mode)
    error = 0.0 if result.met else result.error
    return (
        proposal.anchor[back],
        (mean * proposal.units)[back],
        covariance[back][:, back],
        spread,
        error,
    )


def _robust(box: Box, tolerance: float, goal: Goal) -> tuple[Floats, Floats, float]:
    """The mean and covariance of any box, and their error if it is too large, or else 0."""
    d, bounded = len(box.mean), box.bounded()
    mean, covariance = box.mean.copy(), np.zeros((d, d))
    if not bounded.any():
        return mean, 0.5 * (box.scale + box.scale.T) / (1 - 2 / box.df if box.df > 2 else 1), 0.0
    inner, missed = box.margin(bounded), 0.0
    blocks = inner.independent_blocks()
    if len(blocks) > 1:
        shift, spread = np.empty(len(inner.mean)), 1.0
        for block, at in ((block, np.flatnonzero(bounded)[block]) for block in blocks):
            result, error = of_box(inner.margin(block), goal)
            mean[at], _, covariance[np.ix_(at, at)] = split(result)
            shift[block], missed = mean[at] - box.mean[at], max(missed, error)
    else:
        has_open = not box.closed().all()
        open_order = min(math.ceil(min(box.highest_open_order(), 3)) - 1, 2 * has_open)
        anchor, offset, part, spread, missed = _by_cubature(inner, open_order, tolerance, goal)
        mean[bounded], shift = (
            np.clip(anchor + offset, inner.lower, inner.upper),
            anchor - inner.mean + offset,
        )
        covariance[np.ix_(bounded, bounded)] = np.where(existence(inner)[1], part, 0)
    if not bounded.all():
        slopes, residual = regression(box, bounded)
        cross = slopes @ covariance[np.ix_(bounded, bounded)]
        explained = cross @ slopes.T
        mean[~bounded] += slopes @ shift
        covariance[np.ix_(~bounded, bounded)], covariance[np.ix_(bounded, ~bounded)] = (
            cross,
            cross.T,
        )
        covariance[np.ix_(~bounded, ~bounded)] = 0.5 * (explained + explained.T) + spread * residual
    return mean, covariance, missed


def _repair(box: Box, order: int, result: Floats, goal: Goal) -> float:
    """Replace a result that the kernel left or gave too roughly. Returns any excessive error."""
    k, second = int(box.bounded().sum()), np.empty((1, *result.shape))
    if 1 < k <= LARGEST and meanvar(*box, order, True, FINER, second, 0, 1)[1] < result[-1, 0]:
        result[:] = second[0]
    usual = float(PRECISE.tolerance(accuracy.MOMENTS, k, box.df))
    if result[-1, 0] <= 1:
        return 0.0
    with np.errstate(all="ignore"):
        is_near_singular = k > 1 and result[-1, 0] <= accuracy.NEAR_SINGULAR_ALLOWANCE
        if is_near_singular and cubature.allowance(Proposal(box.margin(box.bounded()))) > 1:
            return 0.0
        mean, covariance, missed = _robust(box, goal.releps or usual, goal)
        if missed == math.inf == result[-1, 0]:
            refuse_extreme()
        if missed > result[-1, 0] * usual:
            return result[-1, 0] * usual
        has_mean, has_second = existence(box)
        if not (np.isfinite(mean[has_mean]).all() and np.isfinite(covariance[has_second]).all()):
            refuse_extreme()
        means, seconds, covariances = split(result)
        means[:] = np.where(has_mean, mean, math.nan)
        covariances[:] = np.where(has_second, covariance, math.nan)
        seconds[:] = covariances + np.outer(means, means)
    return missed


def of_box(box: Box, goal: Goal) -> tuple[Floats, float]:
    """The result for a box that has been checked, and any error that is too large."""
    out = np.full((1, 2 * len(box.mean) + 2, len(box.mean)), math.inf)
    meanvar(*box, 2, True, 1.0, out, 0, 1)
    return out[0], _repair(box, 2, out[0], goal) if out[0, -1, 0] > 1 else 0.0


def moments(
    problems: Stack,
    n: int,
    df: float,
    order: int,
    goal: Goal,
    names: Names,
    semidefinite: bool = False,
) -> Floats:
    """One result for each problem of a stack, to be `split`. What does not exist is NaN.

    With an `order` of 1, the second moments may be NaN as well.
    """
    d = problems[3].shape[1]
    out = np.empty((n, 2 * d + 2, d))
    if n == 1:
        fault, worst = meanvar(*problems, df, order, semidefinite, 1.0, out, 0, 1)
    else:
        outcomes = [(0, 0.0)]

        def work(start: int, stop: int) -> None:
            outcomes.append(meanvar(*problems, df, order, semidefinite, 1.0, out, start, stop))

        sweep(work, n, rows_in_a_piece(d, min(d, LARGEST), df) // 4, goal, "moments")
        fault, worst = max(outcomes)
    if fault:
        _stacks.refuse(fault, problems, names, semidefinite=semidefinite)
    if worst <= 1:
        return out
    left, missed = np.flatnonzero(out[:, -1, 0] > 1), [0.0]
    quiet = goal._replace(progress=goal.progress and n == 1, workers=1)

    def repair(start: int, stop: int) -> None:
        missed.extend(
            _repair(Box(*_stacks.problem(problems, row), df), order, out[row], quiet)
            for row in left[start:stop]
        )

    sweep(repair, len(left), 1, goal._replace(progress=goal.progress and n > 1), "hard cases")
    if max(missed):
        warn(f"the moments missed their tolerance: errors may reach {max(missed):.1g} s.d.")
    return out
