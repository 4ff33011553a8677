"""Tables of truncated moments: by recurrence where that is well conditioned, else by cubature."""

import math

import numpy as np

from mnormtpy._core import accuracy
from mnormtpy._core.lanes import Floats
from mnormtpy._core.moments.monomials import worst_error
from mnormtpy._core.probability.bivariate import LARGEST
from mnormtpy._core.probability.radius import LEAST_DECAY
from mnormtpy._engine import faces
from mnormtpy._engine.box import Box, refuse_extreme
from mnormtpy._engine.exponents import Exponents, exponents
from mnormtpy._engine.goal import PRECISE, Goal
from mnormtpy._engine.probability import SMALLEST_LOG
from mnormtpy._engine.product_moment import product_moment, rounded
from mnormtpy._engine.sweeps import FINER
from mnormtpy._engine.warn import warn
from mnormtpy._engine.weighted_tables import Table, by_cubature, exists, floors, leeway

# R's digits stay if their estimated error is below the first, or their true one below the second.
TRUSTED, TOLERABLE = 5e-4, 3e-3
# Without limits, product moments beat the recurrence for a few entries, and cubature for many.
_FEW, _MANY = 15, 5000
_CHECKING = 5e-5  # the tolerance of the table that measures that true error


def reported(table: Table, name: str) -> Table:
    """The table, after a warning if it missed its tolerance. `name` is that of the orders."""
    if not table.missed:
        return table
    if table.missed == math.inf and not table.log_mass > -math.inf:
        refuse_extreme()
    if table.missed == math.inf and not np.isfinite(table.values).all():
        raise ValueError(
            f"{name} asks for moments that overflow; lower it, or rescale the variables"
        )
    warn(f"the moments missed their tolerance: errors may reach {table.missed:.1g} of their scale")
    return table


class Tables:
    """Tables of one box, about any origin. They share its faces."""

    def __init__(self, box: Box, goal: Goal) -> None:
        self.box, self.goal = box, goal
        self.sides = faces.sides_of(box.lower, box.upper)
        self.bounded = len(self.sides) - self.sides.count((False, False))
        self.floors = floors(box)
        self._faces: dict[tuple[bool, float], faces.Faces] = {}

    def table(self, table: Exponents, origin: Floats) -> Table:
        """The moments about an origin. Those that do not exist are NaN."""
        with np.errstate(all="ignore"):
            # R's formulas for two dimensions are exact, so there the methods are one.
            if not self.goal.precise and self.bounded > 2 and self._has_room(table):
                rough = self._recurrence(table, origin, self.goal, 1.0, 1.0)
                if rough.log_mass >= SMALLEST_LOG and self._is_usable(rough, table, origin):
                    return Table(rough.values, rough.log_mass)
            return self._precise(table, origin, self._tolerance())

    def _is_usable(self, rough: Table, table: Exponents, origin: Floats) -> bool:
        if rough.missed <= TRUSTED:
            return True
        check = self._precise(table, origin, max(self._tolerance(), _CHECKING))
        gaps = np.abs(rough.values - check.values)
        gaps[0] = abs(rough.log_mass - check.log_mass)
        return worst_error(table.rows, check.values, gaps, self.floors, 1.0) <= TOLERABLE

    def _has_room(self, table: Exponents) -> bool:
        return faces.entries(self.sides, table.highest) <= faces.MOST_ENTRIES

    def mixture(self, order: int) -> faces.Mixture:
        """The box as a weighted sum of normals, for moments up to an order."""
        return faces.as_mixture(self.box, order)

    def _recurrence(
        self, table: Exponents, origin: Floats, goal: Goal, finer: float, slack: float
    ) -> Table:
        """A table whose `missed` is its error, large or small."""
        known = self._faces.get((goal.precise, finer))
        if known is None or known.depth < table.order:
            known = faces.Faces(self.mixture(table.order), table.order, goal, finer)
            self._faces[goal.precise, finer] = known
        (values, errors), mass, mass_error = known.table(table, origin)
        if not mass_error < 1:
            return Table(values, math.nan, math.inf)
        error = worst_error(table.rows, values, errors, self.floors, slack)
        return Table(values, math.log(mass), max(error, mass_error))

    def _tolerance(self) -> float:
        goal = self.goal.handed_over()
        usual = PRECISE.tolerance(accuracy.MOMENTS, self.bounded, self.box.df)
        return goal.releps or goal.abseps or float(usual)

    def _precise(self, table: Exponents, origin: Floats, tolerance: float) -> Table:
        if self.box.df == math.inf:
            return self._existing(table, origin, tolerance)
        present = exists(self.box, table)
        smaller = exponents(table.highest, int(table.rows[present].sum(axis=1).max()))
        result, values = self._existing(smaller, origin, tolerance), np.full(len(present), math.nan)
        values[present] = result.values[exists(self.box, smaller)]
        return result._replace(values=values)

    def _existing(self, table: Exponents, origin: Floats, tolerance: float) -> Table:
        best = Table(np.empty(0), math.nan, math.inf)
        if not self.bounded and len(table.rows) <= _FEW:
            return self._one_by_one(table, origin)
        can_recur = self.bounded <= LARGEST and table.order + LEAST_DECAY <= self.box.df
        if can_recur and self._has_room(table):
            for finer in (1.0, FINER):
                best = self._recurrence(table, origin, PRECISE, finer, leeway(self.bounded))
                if best.missed <= tolerance:
                    return Table(best.values, best.log_mass)
                if best.missed > 1e6 * tolerance:  # more than finer panels can gain
                    break
        if not self.bounded and len(table.rows) <= _MANY:
            return self._one_by_one(table, origin)
        goal = self.goal.handed_over()._replace(abseps=None)
        result = self.cubature(table, origin, tolerance, goal)
        return best if best.missed < result.missed else result

    def _one_by_one(self, table: Exponents, origin: Floats) -> Table:
        """Without limits, each entry is a product moment."""
        mean, scale, df = self.box.mean - origin, self.box.scale, self.box.df
        values = np.array([rounded(*product_moment(row, mean, scale, df)) for row in table.rows])
        return Table(values, 0.0, 0.0 if np.isfinite(values).all() else math.inf)

    def cubature(self, table: Exponents, origin: Floats, tolerance: float, goal: Goal) -> Table:
        """The table from weighted points."""
        return by_cubature(self.box, table, origin, tolerance, goal)
