"""The law of the first coordinates of a normal or t vector, given that it lies in a box."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine import linalg, observed
from mnormtpy._engine.density import marginal
from mnormtpy._engine.moments import meanvar
from mnormtpy._engine.moments.exponents import exponents
from mnormtpy._engine.moments.tables import Tables, reported
from mnormtpy._engine.probability import route
from mnormtpy._engine.probability.estimates import Estimate, unsolved
from mnormtpy._engine.probability.ratios import conditional, likelihood, selection
from mnormtpy._engine.probability.ratios.rounding import HARMLESS, with_rounding
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.products.route import product_moment, rounded
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import DEFAULT_GOAL, PART, Goal
from mnormtpy._engine.run.progress import SILENT
from mnormtpy._engine.run.warn import warn
from mnormtpy._engine.sampling import truncated
from mnormtpy._engine.sampling.source import Source


@dataclass(frozen=True)
class Law:
    """The first `dim` coordinates of a checked `box`.

    Then come the truncated coordinates that a margin has left out, and the selection variables.
    Only those last are `hidden` from the engines, which take other hidden ones for rows of D.
    """

    box: Problem
    dim: int
    Gamma: Floats | None = None  # which the box has rounded; kept while no coordinate is left out

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """Those of its own coordinates."""
        return self.box.lower[: self.dim], self.box.upper[: self.dim]

    @cached_property
    def is_truncated(self) -> bool:
        """Whether any but the selection variables have a limit."""
        return bool(self.box.bounded()[: self.box.shown].any())

    @cached_property
    def has_a_density(self) -> bool:
        """Whether the matrix of its own coordinates is positive definite."""
        return not linalg.cholesky(self.box.scale[: self.dim, : self.dim].copy())[0]

    @cached_property
    def whole(self) -> Estimate:
        """The chance of the box, by which all others are divided."""
        found = conditional.guarded(self.box, DEFAULT_GOAL)
        if found.value == -math.inf:
            refusals.empty_box("Sigma")
        if self.is_truncated:
            found = with_rounding(self.box, found, route.solve)
        # The difference of two huge logs has lost digits, however well each was found.
        lost = -EPSILON * found.value
        return found if lost <= HARMLESS else found._replace(error=found.error + lost, met=False)

    def margin(self, kept: list[int]) -> "Law":
        """The law of some coordinates, in that order. Of the others, only limits matter."""
        others = np.setdiff1d(np.flatnonzero(self.box.bounded()), kept)
        box, axes = self.box, np.concatenate([kept, others])
        lower, upper, mean = (x[axes] for x in box.arrays[:3])
        scale = box.scale.take(axes, 0).take(axes, 1)
        q = int((others >= box.shown).sum())
        Gamma = self.Gamma if len(kept) == box.shown else None
        return Law(Problem(lower, upper, mean, scale, box.df, None, q, q), len(kept), Gamma)

    def given(self, seen: list[int], x: Floats) -> "Law":
        """The law of the other coordinates, given that these have the values x."""
        lower, upper = self.box.lower.copy(), self.box.upper.copy()
        if (x < lower[seen]).any() or (x > upper[seen]).any():
            refusals.empty_box("Sigma")
        lower[seen] = upper[seen] = x
        row = self.box.within(lower, upper)
        law = Law(observed.conditioned(row)[0], self.dim)
        # What rounding did to a selection's variance stays, but no longer shows in its size.
        before, after = (box.scale.diagonal()[row.shown :] for box in (row, law.box))
        if (EPSILON * before > HARMLESS * after).any():
            warn("lambda_ is so large that rounding may have changed the conditional law")
        return law.margin([at for at in range(self.dim) if at not in seen])

    def stack(self, lower: Floats, upper: Floats) -> Problem:
        """Boxes with n × dim limits for its own coordinates."""
        low, high = np.empty((2, len(lower), self.box.d))
        low[:], high[:] = self.box.lower, self.box.upper
        low[:, : self.dim], high[:, : self.dim] = lower, upper
        return replace(self.box, lower=low.ravel(), upper=high.ravel(), n=len(lower))

    def log_densities(self, points: Floats) -> Estimate:
        """At n × dim points. The box is closed."""
        results, (lower, upper) = unsolved(len(points)), self.limits
        is_missing = np.isnan(points).any(axis=1)
        Estimate(np.where(is_missing, math.nan, -math.inf), 0.0).write(results, slice(None))
        if len(rows := np.flatnonzero(((lower <= points) & (points <= upper)).all(axis=1))):
            solve, box = partial(marginal.logs, points[rows]), replace(self.box, n=len(rows))
            found = Estimate.of(solve(box, PART, self.Gamma), box.n)
            if self.Gamma is None:
                found = with_rounding(box, found, solve)
            self._divided(found).write(results, rows)
        return Estimate.of(results, len(points))

    def log_probabilities(self, lower: Floats, upper: Floats, goal: Goal) -> Estimate:
        """Of boxes with n × dim limits."""
        results, (least, most) = unsolved(len(lower)), self.limits
        lower, upper = np.clip(lower, least, most), np.clip(upper, least, most)
        is_all = ((lower == least) & (upper == most)).all(axis=1)
        is_missing = (np.isnan(lower) | np.isnan(upper)).any(axis=1)
        values = np.where(is_all, 0.0, np.where(is_missing, math.nan, -math.inf))
        Estimate(values, 0.0).write(results, slice(None))
        if len(rows := np.flatnonzero((lower < upper).all(axis=1) & ~is_all)):
            boxes = self.stack(lower[rows], upper[rows])
            if self.is_truncated or self.box.selection:
                found = conditional.given(boxes, replace(self.box, n=boxes.n), self.whole, goal)
            else:
                found = route.estimate(boxes, goal)
            with_rounding(boxes, found, route.solve).write(results, rows)
        return Estimate.of(results, len(lower))

    def log_likelihoods(self, lower: Floats, upper: Floats, goal: Goal) -> Estimate:
        """Of censored rows with n × dim limits."""
        results, (least, most) = unsolved(len(lower)), self.limits
        low, high = np.maximum(lower, least), np.minimum(upper, most)
        Estimate(-math.inf, 0.0).write(results, slice(None))
        is_possible = (low < high) | ((low == high) & (lower == upper))
        if len(rows := np.flatnonzero(is_possible.all(axis=1))):
            found = likelihood.logs(self.stack(low[rows], high[rows]), goal)
            if self.is_truncated:
                # The likelihood is already divided by the selection's chance, which `whole` holds.
                chance = selection.chance(self.box, goal).value if self.box.selection else 0.0
                found = self._divided(found._replace(value=found.value + chance))
            found.write(results, rows)
        return Estimate.of(results, len(lower))

    def _divided(self, part: Estimate) -> Estimate:
        value, error, met, _ = self.whole
        return Estimate(part.value - value, part.error + error, part.met & met)

    def mean_and_covariance(self, order: int) -> tuple[Floats, Floats]:
        """With an `order` of 1, the covariance may be NaN."""
        likelihood.warn_of_rounding(self.box)
        found = meanvar.solve(self.box, order, DEFAULT_GOAL)
        meanvar.warn_if_missed(found.results)
        return found.mean[: self.dim], found.covariance[: self.dim, : self.dim].copy()

    def moment(self, powers: tuple[int, ...]) -> float:
        """The mean of the product of these powers of the coordinates."""
        if not (used := [at for at, power in enumerate(powers) if power]):
            return 1.0
        box = self.margin(used).box
        highest = tuple(filter(None, powers)) + (0,) * (box.d - len(used))
        if not box.bounded().any():
            return rounded(*product_moment(np.array(highest), box.mean, box.scale, box.df))
        is_open, limit = box.open_orders()
        if box.scale.diagonal().all() and is_open @ np.array(highest) >= limit:
            return math.nan  # without the table of the lower orders
        likelihood.warn_of_rounding(box)
        table = Tables(box, DEFAULT_GOAL).table(exponents(highest), np.zeros(box.d))
        return float(reported(table, "exponents").values[-1])

    def draws(self, n: int, source: Source) -> Floats:
        """n × dim exact and independent draws."""
        likelihood.warn_of_rounding(self.box)
        sample = truncated.draw(range(n), self.box, "exact", None, source, SILENT)
        return np.ascontiguousarray(sample[:, : self.dim])
