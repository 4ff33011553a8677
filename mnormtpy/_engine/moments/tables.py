"""Tables of truncated moments: by recurrence where that is well conditioned, else by cubature."""

import math
from functools import lru_cache

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.moments.monomials import worst_error
from mnormtpy._core.moments.small_table import WIDE_RANGE, small_table
from mnormtpy._core.probability.accuracy import MOST_BY_FORMULA, TOLERABLE, TRUSTED
from mnormtpy._core.probability.radius import LEAST_DECAY
from mnormtpy._core.probability.verdict import LEAST_IN_R
from mnormtpy._engine import linalg
from mnormtpy._engine.moments import faces
from mnormtpy._engine.moments.exponents import Exponents, exponents
from mnormtpy._engine.moments.weighted_tables import Table, by_cubature, exists, least_sizes, leeway
from mnormtpy._engine.polytope import limits
from mnormtpy._engine.probability.estimates import unsolved
from mnormtpy._engine.probability.formulas import FINER
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.products.route import product_moment, rounded
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.warn import warn

# Without limits, product moments beat the recurrence for a few entries, and cubature for many.
_FEW, _MANY = 15, 5000
_CHECKING = 5e-5  # the tolerance of the table that measures R's true error
_GAIN_OF_FINER_PANELS = 1e6  # at most
_MOST_AT_ONCE = 100  # entries: beyond, the checks cost little beside the work
_AS_IN_R, _FIRST, _SECOND = range(3)
_ANY_LINE = Problem(np.full(1, -math.inf), np.full(1, math.inf), np.zeros(1), np.ones((1, 1)))


def reported(table: Table, name: str) -> Table:
    """The table, after a warning if it missed its tolerance. `name` is that of the orders."""
    if table.met:
        return table
    if table.error == math.inf and not table.log_mass > -math.inf:
        refusals.extreme_box()
    if table.error == math.inf and not np.isfinite(table.values).all():
        refusals.overflowing_moments(name)
    warn(
        f"the moments missed their tolerance: errors may reach {table.error:.1g} of their scale, "
        "and 10 to 30 times that above the second order"
    )
    return table


def at_once(
    box: Problem, table: Exponents, goal: Goal, origin: Floats | None = None, folded: int = 0
) -> Table | None:
    """A small table of a normal in one or two dimensions, checked or not, if it comes easily.

    The `origin` is 0 by default. If coordinates are `folded`, the box is the positive orthant.
    """
    if len(box.scale) > 2 or box.df < math.inf or len(table.rows) > _MOST_AT_ONCE:
        return None
    bounded, count, zeros, layout = _layout(faces.sides_of(box.lower, box.upper), table, folded)
    if not bounded:
        return None
    values, origin = np.empty(len(table.rows)), zeros if origin is None else origin
    log_mass, error = small_table(
        box.lower,
        box.upper,
        box.mean,
        box.scale,
        origin,
        *layout,
        goal.tolerances,
        unsolved(count),
        values,
    )
    is_met = error <= goal.tolerance_of_a_pair
    return Table(values, log_mass, error, True, goal.method) if is_met else None


@lru_cache(maxsize=64)
def _layout(
    sides: faces.Sides, table: Exponents, folded: int
) -> tuple[int, int, Floats, tuple[Floats, Ints, Ints, Ints, int, float]]:
    """The bounded coordinates, all faces of all reflections, an origin, and the kernel's layout."""
    signs, own = faces.orthant_signs(folded, len(sides)), faces.listed(sides, table.order)
    bounded, axes = sum(map(any, sides)), faces.layout(sides, table.highest)
    layout = signs, own, axes, table.rows, table.order, leeway(bounded)
    return bounded, len(signs) * len(own), np.zeros(len(sides)), layout


def _rescaled(box: Problem, powers: Ints) -> Problem:
    with np.errstate(all="ignore"):
        lower, upper, mean = (np.ldexp(x, powers) for x in box.arrays[:3])
        if not ((lower < upper) & np.isfinite(mean)).all():
            refusals.extreme_box()
        return Problem(lower, upper, mean, np.ldexp(box.scale, powers + powers[:, None]), box.df)


class Tables:
    """Tables of one box, about any origin. They share its faces."""

    def __init__(self, box: Problem, goal: Goal) -> None:
        self.whole, self.varies = box, limits.varying(box)
        if not self.varies.all():
            box = box.margin(self.varies) if self.varies.any() else _ANY_LINE
        # Faces condition on coordinates, so the recurrence needs each to keep some variance.
        self.is_regular = not linalg.cholesky(
            box.margin(np.arange(box.shown)).scale if box.hidden else box.scale
        )[0]
        self.powers, variances = None, box.scale.diagonal().tolist()
        if not 1 / WIDE_RANGE < min(variances) <= max(variances) < WIDE_RANGE:
            self.powers = np.frexp(variances)[1] // 2  # of two, so that no digit changes
            box = _rescaled(box, -self.powers)
        self.box, self.goal = box, goal
        self.sides = faces.sides_of(box.lower, box.upper)
        self.bounded = len(self.sides) - self.sides.count((False, False))
        self.least_sizes, self.is_one_normal = least_sizes(box), box.df == math.inf
        self._faces: dict[int, faces.Faces] = {}

    def table(self, table: Exponents, origin: Floats) -> Table:
        """The moments about an origin. Those that do not exist are NaN."""
        if self.varies.all():
            return self._of_the_varying(table, origin)
        kept = np.flatnonzero(self.varies) if self.varies.any() else [0]
        rows = table.rows[:, kept] * self.varies[kept]
        smaller = exponents(tuple(rows.max(axis=0).tolist()), table.order)
        found = self._of_the_varying(smaller, origin[kept])
        constants = ((self.whole.mean - origin) ** table.rows)[:, ~self.varies].prod(axis=1)
        values = found.values[smaller.positions(np.ascontiguousarray(rows))]
        return found._replace(values=np.where(constants == 0, 0.0, constants * values))

    def _of_the_varying(self, table: Exponents, origin: Floats) -> Table:
        with np.errstate(all="ignore"):
            if self.powers is None:
                return self._route(table, origin)
            found = self._route(table, np.ldexp(origin, -self.powers))
            values = np.ldexp(found.values, table.rows @ self.powers)
        is_finite = not np.isinf(values).any()
        error = found.error if is_finite else math.inf
        return found._replace(values=values, error=error, met=found.met and is_finite)

    def _route(self, table: Exponents, origin: Floats) -> Table:
        tolerance = self.goal.handed_over.moment_tolerance(self.bounded, self.box.df)
        if self.goal.method == "precise" or not self._has_room(table):
            return self._precise(table, origin, tolerance)
        if self.bounded < 3:  # R's formulas are exact, so the methods are one
            return self._precise(table, origin, tolerance)._replace(method=self.goal.method)
        rough = self._recurrence(table, origin, _AS_IN_R)
        if self.goal.method == "R" and rough.log_mass > -math.inf:
            return rough._replace(met=True, method=self.goal.method)
        if not rough.log_mass >= LEAST_IN_R:
            return self._precise(table, origin, tolerance)
        if rough.error > TRUSTED:
            check = self._precise(table, origin, max(tolerance, _CHECKING))
            gaps = np.abs(rough.values - check.values)
            gaps[0] = abs(rough.log_mass - check.log_mass)
            if not worst_error(table.rows, check.values, gaps, self.least_sizes, 1.0) <= TOLERABLE:
                is_final = check.error <= tolerance or tolerance >= _CHECKING
                return check if is_final else self._precise(table, origin, tolerance)
        return rough._replace(met=True, method=self.goal.method)

    def hand_over(self) -> None:
        """Make all later tables precise."""
        self.goal = self.goal.handed_over

    def _has_room(self, table: Exponents) -> bool:
        return self.is_regular and faces.is_affordable(self.sides, table.highest, table.order)

    def mixture(self, order: int) -> faces.Mixture:
        """The box as a weighted sum of normals, for moments up to an order."""
        return faces.as_mixture(self.box, order)

    def _faces_for(self, order: int, attempt: int) -> faces.Faces:
        """R's faces, or the direct ones of a first or second attempt. Deeper ones serve as well."""
        known = self._faces.get(attempt)
        if known is not None and known.depth >= order:
            return known
        if attempt == _AS_IN_R:
            known = self._faces_for(order, _FIRST).as_in_r(self.goal)
        else:
            # High orders magnify the faces' errors, so that the usual panels would not do.
            first = 1.5 if order > 8 and 3 < self.bounded < MOST_BY_FORMULA else 1.0
            finer = first if attempt == _FIRST else FINER
            known = faces.Faces(self.mixture(order), self.sides, order, finer, self.goal)
        self._faces[attempt] = known
        return known

    def _recurrence(self, table: Exponents, origin: Floats, attempt: int) -> Table:
        """A table with its error, not yet judged."""
        known = self._faces_for(table.order, attempt)
        slack = 1.0 if attempt == _AS_IN_R else leeway(self.bounded)
        values, errors, mass, mass_error = known.table(table, origin)
        if not (mass_error < 1 or (self.goal.method == "R" and attempt == _AS_IN_R and mass > 0)):
            return Table(values, math.nan, math.inf)
        error = worst_error(table.rows, values, errors, self.least_sizes, slack)
        return Table(values, math.log(mass), max(error, mass_error))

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
        # Beyond a slab, faces take lattice rules. That pays only for one normal and high orders.
        is_worth = self.bounded <= MOST_BY_FORMULA or (self.is_one_normal and table.order > 4)
        can_recur = is_worth and table.order + LEAST_DECAY <= self.box.df
        if can_recur and self._has_room(table):
            for attempt in (_FIRST, _SECOND):
                best = self._recurrence(table, origin, attempt)
                if best.error <= tolerance:
                    return best._replace(met=True)
                if best.error > _GAIN_OF_FINER_PANELS * tolerance or self.bounded > MOST_BY_FORMULA:
                    break
        if not self.bounded and len(table.rows) <= _MANY:
            return self._one_by_one(table, origin)
        result = self.cubature(table, origin, tolerance, self.goal.handed_over)
        return best._replace(met=result.met) if best.error < result.error else result

    def _one_by_one(self, table: Exponents, origin: Floats) -> Table:
        """Without limits, each entry is a product moment."""
        mean, scale, df = self.box.mean - origin, self.box.scale, self.box.df
        values = np.array([rounded(*product_moment(row, mean, scale, df)) for row in table.rows])
        is_finite = bool(np.isfinite(values).all())
        return Table(values, 0.0, 0.0 if is_finite else math.inf, is_finite)

    def cubature(self, table: Exponents, origin: Floats, tolerance: float, goal: Goal) -> Table:
        """The table from weighted points."""
        return by_cubature(self.box, table, origin, tolerance, goal)
