"""Truncated means and covariances.

A kernel sweeps the stack with Galarza et al.'s formulas. Where these would cancel, or the
dimension is high, weighted points give the bounded coordinates, and the rest follow by regression.
"""

import math

import numpy as np

from mnormtpy import _stacks
from mnormtpy._core import accuracy
from mnormtpy._core.lanes import Floats, Ints
from mnormtpy._core.moments.meanvar import LARGEST, meanvar
from mnormtpy._core.probability.stack import Stack
from mnormtpy._engine import cubature
from mnormtpy._engine.box import Box, refuse_extreme
from mnormtpy._engine.goal import PRECISE, Goal
from mnormtpy._engine.sweeps import FINER, rows_in_a_piece, sweep
from mnormtpy._engine.tilting import Proposal
from mnormtpy._engine.warn import warn
from mnormtpy._engine.weighted_moments import Moments, by_cubature
from mnormtpy._stacks import Names


def split(result: Floats) -> tuple[Floats, Floats, Floats]:
    """The mean, E[X X'] and covariance of one result of `moments`, or of all."""
    d = result.shape[-1]
    return result[..., 0, :], result[..., 1 : d + 1, :], result[..., d + 1 : -1, :]


def _by_blocks(box: Box, blocks: list[Ints], goal: Goal) -> Moments:
    mean, covariance, missed = np.empty(len(box.mean)), np.zeros(box.scale.shape), 0.0
    for block in blocks:
        result, error = of_box(box.margin(block), goal)
        mean[block], _, covariance[np.ix_(block, block)] = split(result)
        missed = max(missed, error)
    return Moments(mean, mean - box.mean, covariance, 1.0, missed)


def _robust(box: Box, tolerance: float, goal: Goal) -> tuple[Floats, Floats, float]:
    """The mean and covariance of any box, and their error if it is too large, or else 0."""
    bounded, free = box.bounded(), ~box.bounded()
    if free.all():
        return box.mean, 0.5 * (box.scale + box.scale.T) / (1 - 2 / max(box.df, 2)), 0.0
    inner = box.margin(bounded)
    blocks = inner.independent_blocks()
    if len(blocks) > 1:
        known = _by_blocks(inner, blocks, goal)
    else:
        existing = math.ceil(min(box.highest_open_order(), 3)) - 1
        known = by_cubature(inner, 0 if box.closed().all() else existing, tolerance, goal)
    if bounded.all():
        return known.mean, known.covariance, known.missed
    slopes, residual = box.regression(bounded)
    mean, cross = box.mean.copy(), slopes @ known.covariance
    mean[bounded], mean[free] = known.mean, mean[free] + slopes @ known.shift
    explained = cross @ slopes.T
    rest = 0.5 * (explained + explained.T) + known.spread * residual
    back = np.argsort(np.argsort(free, kind="stable"))
    covariance = np.block([[known.covariance, cross.T], [cross, rest]])
    return mean, covariance[back][:, back], known.missed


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
        has_mean, has_second = box.existence()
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
        for row in left[start:stop]:
            missed.append(_repair(Box(*_stacks.problem(problems, row), df), order, out[row], quiet))

    sweep(repair, len(left), 1, goal._replace(progress=goal.progress and n > 1), "hard cases")
    if max(missed):
        warn(f"the moments missed their tolerance: errors may reach {max(missed):.1g} s.d.")
    return out
