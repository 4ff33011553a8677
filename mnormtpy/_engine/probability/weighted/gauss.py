"""Nested Gauss rules over a proposal of a few variables: ever more nodes, and their differences."""

import math
from functools import cache

import numpy as np

from mnormtpy._core.compiler.lanes import WIDTH, Floats
from mnormtpy._core.probability.weighted.nested import MOST_NODES, add_nested
from mnormtpy._core.probability.weighted.points import fill_radii
from mnormtpy._core.special.normal import LOG_ROOT_TWO_PI
from mnormtpy._engine.probability.weighted.integrand import Integrand, Stage, Stages
from mnormtpy._engine.probability.weighted.plans import Plan

# Nodes along an axis, as a share of the usual need. The third stage, the first with an error, then
# has about that need.
_FIRST_FINENESS, _GROWTH, _MOST_STAGES = 0.6, 1.25, 7
_MORE_FOLDS = 4.0  # in each stage, so that the differences also show what the ranges cut off
_USUAL_FOLDS = 22.0  # for which a fineness of 1 is about enough
# The power of a variable's precision given the later ones by which its integrand is sharper than
# its proposal. Their intervals tell less than their values would, which would make it 1/2.
_SHARPENING = 0.12
_FIRST_RADIAL_STEP = 1.0  # in standard deviations of the radius's proposal
# Each stage's error is hundreds of times below the last one's. The second contrast guards against
# two stages that agree by chance.
_CONTRASTS = np.array([[0, 1, -1], [1 / 300, 0, -1 / 300]])


@cache
def _rules() -> Floats:
    """Gauss-Legendre rules on (0, 1) by their number: nodes, weights and log weights."""
    rules = np.zeros((MOST_NODES + 1, 3, MOST_NODES))
    for n in range(1, MOST_NODES + 1):
        links = np.arange(1, n) / np.sqrt(4.0 * np.arange(1, n) ** 2 - 1)
        nodes, vectors = np.linalg.eigh(np.diag(links, -1))  # Golub and Welsch (1969)
        rules[n, :, :n] = 0.5 + 0.5 * nodes, vectors[0] ** 2, np.log(vectors[0] ** 2)
    return rules


def _radii(integrand: Integrand, plan: Plan, fineness: float, folds: float) -> Floats:
    """Radii, their log weights over that at the anchor, and the e-folds that each needs."""
    constant = plan.quadratic[0] - integrand.proposal.log_bound
    if not integrand.student:
        return np.array([[1.0], [constant], [folds]])
    from scipy.special import ndtr

    reach, step = math.sqrt(2 * folds), _FIRST_RADIAL_STEP / math.sqrt(integrand.copies)
    count = WIDTH * math.ceil(2 * reach * fineness / (0.5 * step) / WIDTH)
    step *= 0.5 / fineness
    v = step * (np.arange(count) - 0.5 * (count - 1))
    out = np.array([v, math.log(step) - LOG_ROOT_TWO_PI - 0.5 * v * v, folds - 0.5 * v * v])
    fill_radii(ndtr(v), ndtr(-v), integrand.radial_law, out[0], out[1])
    out[1] += np.polyval((*plan.quadratic[:0:-1], constant), out[0] - 1)
    return np.compress(out[2] > 0, out, axis=1)


def stages(integrand: Integrand, plan: Plan, most: float) -> Stages:
    """For the probability, or a mean and covariance, with at `most` so many nodes in a stage."""
    k, history, nodes = integrand.proposal.rank, [], 0
    sharpness = np.append(1.0, (np.linalg.inv(plan.root) ** 2).sum(axis=0) ** _SHARPENING)
    fineness = _FIRST_FINENESS * math.sqrt(integrand.folds / _USUAL_FOLDS)
    for stage in range(_MOST_STAGES):
        folds = integrand.folds + _MORE_FOLDS * (stage - 1)
        if nodes * _GROWTH**integrand.dimension > most:
            return
        sums, radii = (
            np.zeros(2 + k + k * k if integrand.outputs else 1),
            _radii(integrand, plan, fineness, folds),
        )
        nodes = add_nested(plan.root, plan.draws, radii, _rules(), fineness * sharpness, sums)
        if nodes < 0:
            return
        history.append(sums)
        fineness *= _GROWTH
        if len(history) >= 3:
            yield Stage(nodes, integrand.proposal.log_bound, sums, _CONTRASTS @ history[-3:])
