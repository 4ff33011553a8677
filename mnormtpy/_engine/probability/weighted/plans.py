"""How a kernel draws from a proposal: with its tilt alone, or looking ahead."""

import math
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.weighted.draws import (
    DRAW_COLUMNS,
    FACTOR_ROWS,
    LEAN,
    LEAN_SLOPE,
    PRECISION,
    fill_draws,
)
from mnormtpy._core.probability.weighted.propagation import LEAST_SHARE, divide, refit
from mnormtpy._core.probability.weighted.tilt import ANCHOR, SITE, VARIANCE_LEFT, WALL
from mnormtpy._engine.probability.weighted.proposal import Proposal

# A fixed number of sweeps keeps the result smooth in the problem. From the tilt's start, more
# sweeps changed no error on fields or probit likelihoods.
_SWEEPS, _DAMPING = 3, 0.6
# Of each factor's precision. A proposal as narrow as the target has heavy-tailed weights. The
# best share was 0.35 for a field below a level, 0.7 for one in a band, and 0.9 for probit models.
WIDE_SHARE, USUAL_SHARE, NARROW_SHARE = 0.36, 0.62, 0.88
_LEAST_FOR_LAPACK = 25  # variables; below, its calls cost more than plain loops


class Plan(NamedTuple):
    """What `fused` and `nested` take. Their log weights lack the proposal's `log_scale`."""

    root: Floats
    draws: Floats
    quadratic: tuple[float, float, float]


def tilted(proposal: Proposal) -> Plan:
    """The minimax tilt, whose weights are bounded."""
    return _plan(proposal, *_start(proposal))


class Propagation:
    """The factors of expectation propagation (Cunningham, Hennig and Lacoste-Julien 2011)."""

    def __init__(self, proposal: Proposal) -> None:
        (rows, factors), left = _start(proposal), proposal.tilts[VARIANCE_LEFT]
        factors[PRECISION], pulls = (1 - left) / (left + LEAST_SHARE), np.empty((2, proposal.rank))
        own = (
            np.delete(rows, slice(proposal.rank, -1), 0) if len(rows) > proposal.rank + 1 else rows
        )
        for _ in range(_SWEEPS):
            refit(_divided(own, factors), proposal.limits, factors, pulls, _DAMPING, 1.0)
        factors[LEAN_SLOPE] *= proposal.trust
        self.proposal, self.rows, self.factors, self.pulls = proposal, rows, factors, pulls
        self.root = _divided(own, factors)

    def plan(self, share: float) -> Plan | None:
        """With a share of each precision, or None if the factors are lost to rounding."""
        factors = self.factors.copy()
        refit(self.root, self.proposal.limits, factors, self.pulls, 0.0, share)
        plan = _plan(self.proposal, _divided(self.rows, factors), factors)
        return plan if math.isfinite(sum(plan.quadratic)) else None


def _start(proposal: Proposal) -> tuple[Floats, Floats]:
    """The factor above the anchor's innovations, and the tilt as normal factors."""
    factors = np.zeros((FACTOR_ROWS, proposal.rank))
    factors[LEAN:] = proposal.tilts[SITE : WALL + 1]
    return np.concatenate([proposal.factor, proposal.tilts[ANCHOR : ANCHOR + 1]]), factors


def _divided(rows: Floats, factors: Floats) -> Floats:
    """As the kernel `divide`. LAPACK eliminates in the other order, so it gets all reversed."""
    rank = rows.shape[1]
    if rank < _LEAST_FOR_LAPACK:
        divide(rows, factors, np.empty((rank, rank)), out := np.empty(rows.shape))
        return out
    from scipy.linalg import blas, lapack

    scaled = rows[:rank] * np.sqrt(factors[PRECISION])[:, None]
    system = lapack.dlauum(scaled.T, overwrite_c=1)[0][::-1, ::-1].copy("F")
    system.flat[:: rank + 1] += 1
    triangle, failed = lapack.dpotrf(system, lower=1, clean=0, overwrite_a=1)
    solved = blas.dtrsm(math.nan if failed else 1.0, triangle, rows[:, ::-1].T, lower=1)
    return solved.T[:, ::-1].copy()


def _plan(proposal: Proposal, root: Floats, factors: Floats) -> Plan:
    draws, pulls = np.empty((len(root) - 1, DRAW_COLUMNS)), np.empty((2, proposal.rank))
    constant, linear, square = fill_draws(
        root, proposal.limits, proposal.dependents, factors, pulls, draws
    )
    scale = proposal.log_scale  # which grows with the square of the radius
    return Plan(root[:-1], draws, (constant, linear + 2 * scale, square + scale))
