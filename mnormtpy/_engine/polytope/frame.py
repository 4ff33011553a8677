"""A thin polytope at its own size: an order of its rows, and a law that is no vaguer than it needs.

The tilt of a polytope that is tiny beside its law is lost to rounding. But across a tiny range, a
density is known by its slope. So a narrower law with the same slope has the same tilt.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._engine.polytope import matrix
from mnormtpy._engine.polytope.matrix import MARGIN
from mnormtpy._engine.polytope.shape import Shape
from mnormtpy._engine.problem import Problem

# The narrower law's standard deviations, in gaps. Across one, it bends the density by 1e-4.
_VAGUENESS = 100.0
_NEGLIGIBLE = 1e-11  # of its gap: a part of a row that changes no result


class Arrangement(NamedTuple):
    """What `ordering.arrange` writes."""

    order: Ints
    factor: Floats
    units: Floats
    dependents: Ints


class Frame:
    """For the coordinates `kept` of a thin shape. The `arrangement` has the thin rows first.

    Innovation i of the narrower law is `shrinking[i]` times as wide, about `origin[i]`.
    """

    def __init__(self, shape: Shape, kept: np.ndarray) -> None:
        assert shape.centre is not None
        self.box, gaps = shape.box.margin(kept), shape.gaps()[kept]
        rows, blur = shape.root.rows[kept], shape.root.blur[kept]
        units = gaps * matrix.lengths(rows)
        noise = np.maximum(MARGIN * blur / units, _NEGLIGIBLE)
        pivots, loadings, basis = matrix.pivoted(rows / units[:, None], noise)
        columns = np.arange(len(pivots))
        last = np.where(np.abs(loadings) > noise[:, None], columns, 0).max(axis=1)
        last[pivots] = columns
        others = np.setdiff1d(np.arange(len(gaps)), pivots)
        order = np.append(pivots, others[last[others].argsort(kind="stable")])
        ends, self.last = loadings[order, last[order]], last[order]
        factor = np.where(columns <= self.last[:, None], loadings[order] / ends[:, None], 0.0)
        dependents = len(pivots) + np.searchsorted(
            self.last[len(pivots) :], np.append(columns, len(pivots))
        )
        self.arrangement = Arrangement(order, factor, units[order] * ends, dependents)
        self.least_angle = float(np.abs(gaps[order] * ends).min())
        self.shrinking = np.minimum(_VAGUENESS / np.abs(ends[columns]), 1.0)
        self.origin, self.rounding = basis @ shape.centre.z * shape.unit, shape.rounding()
        # A t's radius feels the squared distance of the polytope, which has shrunk by this much.
        self.lacking = float(self.origin**2 @ (1 - self.shrinking**2))
        self.widening = math.sqrt(1 + self.lacking / self.box.df)

    def narrower(self) -> tuple[Problem, Arrangement]:
        """The box under the narrower law, and its arrangement, which stands for its matrix."""
        order, factor, units, dependents = self.arrangement
        mean, own = self.box.mean.copy(), self.shrinking[self.last]
        mean[order] += units * (factor @ (self.origin * (1 - self.shrinking**2)))
        factor = factor * self.shrinking / own[:, None]
        arrangement = Arrangement(order, factor, units * own * self.widening, dependents)
        return replace(self.box, mean=mean), arrangement
