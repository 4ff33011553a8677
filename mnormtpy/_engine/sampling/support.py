"""Where a box meets the support of a law whose matrix may be singular."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.polytope import correlations
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals

_MOST_STEPS, _SHORT_OF_A_WALL = 100, 0.9
_FARTHEST = 1e5  # times the box's distance: beyond, only rounding of the matrix reaches the box
_RIDGE, _OFF_THE_SUPPORT = 1e-8, 1e-3  # a variance that says nothing of a start, and 10 of its s.d.


def varying(box: Problem) -> Ints:
    """The coordinates that have a variance. The others must lie within their limits."""
    axes = box.scale.diagonal().nonzero()[0]
    if len(axes) < box.d:
        misses = np.abs(np.clip(box.mean, box.lower, box.upper) - box.mean)
        if np.delete(misses > 4 * EPSILON * np.abs(box.mean), axes).any():
            refusals.outside_support()
    return axes


class Polytope:
    """The box as walls: the vector is mean + sd * (root z), where normals z > levels.

    z is standard normal, with as many coordinates as the matrix has rank.
    """

    def __init__(self, box: Problem) -> None:
        from scipy.linalg import lapack

        varies = np.isin(np.arange(box.d), varying(box))
        self.box, (self.sd, matrix) = box, correlations(box.scale)
        upper, pivots, rank, _ = lapack.dpstrf(0.5 * (matrix + matrix.T), 16 * box.d * EPSILON)
        self.root = np.triu(upper[:rank]).T[pivots.argsort()]
        with np.errstate(over="ignore"):
            levels = np.array([box.lower - box.mean, box.mean - box.upper]) / self.sd
        sides, axes = np.nonzero(varies & (levels > -math.inf))
        lengths = np.linalg.norm(self.root[axes], axis=1)
        self.normals = np.ascontiguousarray(self.root[axes] * ((1 - 2 * sides) / lengths)[:, None])
        self.levels = levels[sides, axes] / lengths

    def points(self, z: Floats) -> Floats:
        """The shown coordinates of rows of z."""
        box, shown = self.box, slice(self.box.shown)
        x = box.mean[shown] + self.sd[shown] * (z @ self.root[shown].T)
        return np.clip(x, box.lower[shown], box.upper[shown])

    def located(self, x: Floats) -> Floats | None:
        """The z of some shown coordinates, unless they lie off the support or outside a wall."""
        root = self.root[: len(x)]
        with np.errstate(all="ignore"):
            offset = (x - self.box.mean[: len(x)]) / self.sd[: len(x)]
            z = np.linalg.solve(root.T @ root + _RIDGE * np.eye(root.shape[1]), offset @ root)
            is_near = np.abs(root @ z - offset).max() < _OFF_THE_SUPPORT
            return z if is_near and (self.normals @ z > self.levels).all() else None

    def centre(self) -> Floats:
        """A z well inside the walls, or a ValueError if there is none.

        It maximises the density times the product of the gaps, by primal-dual Newton steps. These
        need no start inside: the gaps are variables of their own, which agree with z in the end.
        """
        from scipy.linalg import cho_solve, lapack

        normals, levels = self.normals, self.levels
        z, size = np.zeros(normals.shape[1]), max(levels.max(initial=0.0), 1.0)
        gaps = np.maximum(-levels, size)
        forces = size * (size / gaps)
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                products, excess = gaps * forces, normals @ z - levels - gaps
                if (excess > -0.5 * gaps).all() and products.max(initial=0.0) < 2:
                    if np.linalg.norm(z) > _FARTHEST * size:
                        break
                    return z
                # Far from the mean, the weight of the gaps falls to 1 by stages.
                aim, stiffness = max(0.2 * products.mean(), 1.0) / gaps, forces / gaps
                weighted = normals * np.sqrt(stiffness)[:, None]
                factor, failed = lapack.dpotrf(weighted.T @ weighted + np.eye(len(z)))
                if failed:
                    break
                slope = (aim - stiffness * excess) @ normals - z
                step = cho_solve((factor, False), slope, check_finite=False)
                widening = normals @ step + excess
                growth = aim - forces - stiffness * widening
                fastest = max((-widening / gaps).max(), (-growth / forces).max())
                length = _SHORT_OF_A_WALL / max(fastest, _SHORT_OF_A_WALL)
                z, gaps, forces = (
                    z + length * step,
                    gaps + length * widening,
                    forces + length * growth,
                )
        refusals.outside_support()
