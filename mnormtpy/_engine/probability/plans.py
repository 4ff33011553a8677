"""The steps by which a rule draws from a proposal: with its tilt alone, or looking ahead."""

import math
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.steps import (
    FACTOR_ROWS,
    LEAN,
    LEAST_SHARE,
    PRECISION,
    STEP_COLUMNS,
    fill_steps,
    refit,
)
from mnormtpy._core.probability.tilt import ANCHOR, SITE, SITE_SLOPE, VARIANCE_LEFT
from mnormtpy._engine.probability.tilting import Proposal

# A fixed number of sweeps keeps the result smooth in the problem. From the tilt's start, more
# sweeps changed no error on fields or probit likelihoods.
_SWEEPS, _DAMPING = 5, 0.6
# Of each factor's precision. A proposal as narrow as the target has heavy-tailed weights.
_SHARE = 0.65


class Plan(NamedTuple):
    """What the kernels of `fused` and `nested` take. Log weights lack the proposal's `log_scale`."""

    root: Floats
    steps: Floats
    quadratic: tuple[float, float, float]


def tilted(proposal: Proposal) -> Plan:
    """The minimax tilt, whose weights are bounded."""
    factors = np.zeros((FACTOR_ROWS, proposal.rank))
    factors[LEAN:] = proposal.tilts[SITE : SITE_SLOPE + 1]
    return _plan(proposal, proposal.factor, factors, proposal.tilts[ANCHOR], 0.0)


def looking_ahead(proposal: Proposal) -> Plan | None:
    """With the factors of expectation propagation (Cunningham, Hennig and Lacoste-Julien 2011).

    None if they are lost to rounding. The variables are reversed here, since a variable is drawn
    with the later ones integrated out, and LAPACK eliminates from the first on.
    """
    from scipy.linalg import blas, lapack

    rank, tilts = proposal.rank, proposal.tilts[:, ::-1]
    upper = np.asfortranarray(proposal.factor[rank - 1 :: -1, ::-1])
    limits, factors = proposal.limits[:, rank - 1 :: -1].copy(), np.zeros((FACTOR_ROWS, rank))
    factors[PRECISION] = (1 - tilts[VARIANCE_LEFT]) / (tilts[VARIANCE_LEFT] + LEAST_SHARE)
    factors[LEAN], identity = tilts[SITE], np.eye(rank, order="F")
    for sweep in range(_SWEEPS + 2):
        scaled = upper * np.sqrt(factors[PRECISION])[:, None]
        triangle, failed = lapack.dpotrf(blas.dsyrk(1.0, scaled, 1.0, identity, 1), overwrite_a=1)
        if failed:
            return None
        root, anchor = (
            blas.dtrsm(1.0, triangle, upper, 1),
            blas.dtrsv(triangle, tilts[ANCHOR], trans=1),
        )
        paths = (factors[LEAN:] @ root - anchor) @ root.T
        if sweep < _SWEEPS:
            refit(np.einsum("ij,ij->i", root, root), paths[0], limits, factors, _DAMPING)
        elif sweep == _SWEEPS:  # wider, with the same mean
            factors[LEAN:] -= (1 - _SHARE) * factors[PRECISION] * paths
            factors[PRECISION] *= _SHARE
    if rank < len(proposal.order):
        root = np.vstack(
            [blas.dtrsm(1.0, triangle, proposal.factor[: rank - 1 : -1, ::-1], 1), root]
        )
    constant = -float(np.log(triangle.diagonal()).sum())
    plan = _plan(proposal, root[::-1, ::-1].copy(), factors[:, ::-1].copy(), anchor[::-1], constant)
    return plan if math.isfinite(sum(plan.quadratic)) else None


def _plan(proposal: Proposal, root: Floats, factors: Floats, anchor: Floats, extra: float) -> Plan:
    steps, room = np.empty((len(root), STEP_COLUMNS)), np.empty((3, proposal.rank))
    room[0], scale = anchor, proposal.log_scale
    own = fill_steps(root, proposal.limits, proposal.dependents, factors, room, steps)
    return Plan(root, steps, (own[0] + extra, own[1] + 2 * scale, own[2] + scale))
