"""Matrices whose independent blocks are Markov chains or have one factor, or nearly so."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.moments.structured import fill_moments
from mnormtpy._core.probability.structure.blocks import fill_logs
from mnormtpy._core.probability.structure.recognise import (
    LINK,
    NEARLY,
    REST,
    TABLE_ROWS,
    is_tree_like,
    recognise,
)
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability.mixture import Mixture, RadialTerms
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.threads import run_stoppable

LEAST_DIMENSION = 4  # below, other methods have as many digits
TOLERANCE = 5e-10  # of the integral over a t's radius: a twentieth of what a structure is promised
EXACTLY = 1e-11  # a distance that is only rounding, as of a matrix that was inverted
_NO_LINK = 1e-13  # a correlation so weak that rounding could have made it
_NEGLIGIBLE = 1e-9  # a radius's share of a small change
_ONE = np.ones(1)


class Structure(NamedTuple):
    """What `recognise` has found. Its variables are standardised, and in `order`."""

    order: Ints
    table: Floats
    blocks: Ints
    distance: float
    least_sd: float

    def normals(self, radii: Floats, *_: object) -> tuple[Floats, Floats]:
        """The log probabilities at some radii, and their errors."""
        out = np.empty((2, len(radii)))
        run_stoppable(partial(fill_logs, self.table, self.blocks, radii, out), self._is_long())
        return out[0], out[1]

    def mixture(self, df: float, order: int = 0) -> Mixture:
        """The probability as a sum over radii that serves moments up to an order."""
        if df < math.inf:
            terms = RadialTerms(self.table, df, self.normals, order=order)
            return terms.integral(TOLERANCE, self.least_sd)
        logs, errors = self.normals(_ONE)
        return Mixture(logs.item(), errors.item(), _ONE, _ONE)

    def fill_moments(self, radius: float, mean: Floats, triangle: Floats) -> bool:
        """Write the normal's mean and lower triangle of covariances at a radius, if it can."""
        work = partial(fill_moments, self.table, self.blocks, radius, mean, triangle)
        return bool(run_stoppable(work, len(mean) > 30 or self._is_long()))

    def _is_long(self) -> bool:
        """Whether a kernel might keep Ctrl-C waiting."""
        return len(self.order) > 2000 * self.least_sd or self.least_sd < 0.02

    def rounding(self, value: float) -> float:
        """The error in a log probability if the distance is ignored."""
        size, near = (len(self.order) + 50) * min(-value, 1.0), self.least_sd
        return (self.distance + EPSILON) * (size / near - 2 * value / near**2)

    def correlations(self) -> Floats:
        """The matrix that has the structure exactly."""
        out, links = np.zeros((len(self.order),) * 2), self.table[LINK]
        for begin, end, is_chain in self.blocks.tolist():
            for i in range(begin + 1, end):
                earlier = np.append(out[i - 1, begin : i - 1], 1.0) if is_chain else links[begin:i]
                out[i, begin:i] = links[i] * earlier
        return out + out.T + np.eye(len(out))

    def solved(self, matrix: Floats) -> Floats:
        """The inverse of `correlations` times a matrix, in d² steps."""
        out, links, rests = (
            np.empty(matrix.shape),
            self.table[LINK, :, None],
            self.table[REST, :, None],
        )
        for begin, end, is_chain in self.blocks.tolist():
            x, own, link, rest = (a[begin:end] for a in (matrix, out, links, rests))
            own[:] = x / rest**2
            if is_chain:
                own[1:] -= link[1:] / rest[1:] ** 2 * x[:-1]
                own[:-1] -= link[1:] * own[1:]
            else:  # by Sherman and Morrison's formula
                own -= link / rest**2 * (link.T @ own / (1 + ((link / rest) ** 2).sum()))
        return out

    def change(self, box: Problem, whole: Mixture) -> tuple[float, float]:
        """What the distance to the box's own matrix adds to a log probability, and the error.

        The gradient in the matrix R is R⁻¹ (E[x x'] - R) R⁻¹ / 2, with moments inside the box.
        """
        sd, exact = np.sqrt(box.scale.diagonal())[self.order], self.correlations()
        own = box.scale.take(self.order, 0).take(self.order, 1) / sd / sd[:, None]
        relative = self.solved(0.5 * (own + own.T) - exact)
        weights, change = self.solved(relative.T), 0.0
        mean, triangle, unit = np.empty(box.d), np.zeros(exact.shape), np.vdot(weights, exact)
        for radius, share in zip(whole.radii.tolist(), whole.shares.tolist(), strict=True):
            if share > _NEGLIGIBLE:
                if not self.fill_moments(radius, mean, triangle):
                    return 0.0, math.inf
                spread = 2 * np.vdot(weights, triangle) - weights.diagonal() @ triangle.diagonal()
                change += 0.5 * share * (spread + mean @ weights @ mean - unit)
        # The second order is a variance of such terms. Next to 1, only the outside adds to it.
        rest = max(-whole.value, EPSILON)
        size = (1 - 2 * whole.value) * min(rest * (1 + 2 * abs(math.log(rest))) ** 2, 1.0)
        return float(change), float(np.vdot(relative, relative)) * size


def find(box: Problem) -> Structure | None:
    """The structure that one box's matrix has or nearly has, which need not have been checked."""
    if not is_tree_like(box.scale):
        return None
    found = _recognised(box, NEARLY)
    # A weak link between blocks may be a finite difference, or else a true link of a longer chain.
    if found and len(found.blocks) > 1 and found.distance > EXACTLY:
        joined = _recognised(box, _NO_LINK)
        return joined if joined and joined.distance < found.distance else found
    return found


def _recognised(box: Problem, weakest: float) -> Structure | None:
    order, blocks = np.empty(box.d, np.int64), np.empty((box.d, 3), np.int64)
    table = np.empty((TABLE_ROWS, box.d))
    count, *nearness = recognise(*box.arrays, box.is_noncentral, weakest, order, table, blocks)
    return Structure(order, table, blocks[:count], *nearness) if count else None
