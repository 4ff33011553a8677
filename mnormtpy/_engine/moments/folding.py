"""Absolute moments of a vector's first p coordinates, given that the others are positive."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.moments.folded import fill_folded
from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA, MOST_BY_FORMULA
from mnormtpy._core.probability.radius import LEAST_DECAY
from mnormtpy._engine.moments import faces, meanvar, tables
from mnormtpy._engine.moments.exponents import Exponents, exponents
from mnormtpy._engine.moments.faces import orthant_signs
from mnormtpy._engine.moments.tables import Tables
from mnormtpy._engine.moments.weighted_tables import Table, by_cubature
from mnormtpy._engine.probability import formulas, route
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import crew
from mnormtpy._engine.run.goal import DEFAULT_GOAL, PART, Goal
from mnormtpy._engine.run.progress import Progress

_NEGLIGIBLE_SHARE = 1e-25
_POSITIVE = np.zeros(2), np.full(2, math.inf)


def at_once(law: Problem, table: Exponents, goal: Goal) -> Table | None:
    """`tables.at_once` for a folded law."""
    box = Problem(_POSITIVE[0][: law.d], _POSITIVE[1][: law.d], law.mean, law.scale, law.df)
    return tables.at_once(box, table, goal, folded=law.shown)


class FoldedTables(Tables):
    """The folded law is the sum of its 2**p reflections, each on the positive orthant."""

    def __init__(self, law: Problem, kept: list[int], goal: Goal) -> None:
        mean, scale, df = law.mean[kept], law.scale.take(kept, 0).take(kept, 1), law.df
        d, p = len(kept), len(kept) - law.selection
        signs = np.array([-1.0 if i < p and x < 0 else 1.0 for i, x in enumerate(mean.tolist())])
        box = Problem(
            np.zeros(d), np.full(d, math.inf), mean * signs, scale * signs * signs[:, None], df
        )
        super().__init__(box, goal)
        self.p, self.is_one_normal = p, False

    def _reflections(self, means: Floats, scales: Floats) -> tuple[Floats, Floats]:
        d = means.shape[1]
        signs = orthant_signs(self.p, d)[:, None]
        scales = scales * (signs[..., None] * signs[..., None, :])
        return (means * signs).reshape(-1, d), scales.reshape(-1, d, d)

    def mixture(self, order: int) -> faces.Mixture:
        """Every reflection of every normal."""
        lower, upper, means, scales, weights = super().mixture(order)
        return faces.Mixture(
            lower,
            upper,
            *self._reflections(means, scales),
            weights[None].repeat(2**self.p, 0).ravel(),
        )

    def cubature(self, table: Exponents, origin: Floats, tolerance: float, goal: Goal) -> Table:
        """Orthant by orthant while that keeps the integrand smooth to some purpose."""
        (lower, upper, mean, scale), df = self.box.arrays, self.box.df
        if len(mean) > MOST_BY_FORMULA:
            whole = self.box.within(np.where(np.arange(len(mean)) < self.p, -math.inf, 0), upper)
            return by_cubature(whole, table, origin, tolerance, goal, folded=True)
        means, scales = self._reflections(mean[None], scale[None])
        orthants = Problem(
            lower, upper, means.ravel(), scales.reshape(-1, len(mean)), df, len(means)
        )
        logs = route.solve(orthants, PART)["value"]
        log_mass = float(np.logaddexp.reduce(logs))
        values, error, met = np.zeros(len(table.rows)), 0.0, True
        for share, mean, scale in zip(np.exp(logs - log_mass), means, scales, strict=True):
            if share > _NEGLIGIBLE_SHARE:
                part = by_cubature(
                    Problem(lower, upper, mean, scale, df),
                    table,
                    origin,
                    tolerance / share**0.5,
                    goal,
                )
                values, error = values + share * part.values, error + share * part.error
                met &= part.met
        return Table(values, log_mass, error, met or error <= tolerance)


def mean_and_covariance(law: Problem, goal: Goal) -> Table:
    """A table whose values are the mean above the covariance, from margins of one and two.

    That needs p (p + 1) / 2 small integrals, not 2**p large ones (Galarza et al. 2020, 6.1). A
    kernel takes them all, unless it would take long or cancel. Then each is a table of its own.
    """
    p, q = law.d - law.selection, law.selection
    out, is_quick = (
        np.empty((p + 1, p)),
        q + 2 <= ALWAYS_BY_FORMULA and p * p <= 4 * formulas.rows_in_a_piece(2, q + 2, law.df),
    )
    if (
        is_quick
        and law.df >= 2 + LEAST_DECAY
        and fill_folded(law.mean, law.scale, law.df, goal.releps, out[0], out[1:])
    ):
        return Table(out, 0.0, 0.0, True)
    line = crew.current().line.begun("meanvarFMD")
    with crew.working(crew.ALONE):
        return _by_tables(law, goal, line)


def _by_tables(law: Problem, goal: Goal, progress: Progress) -> Table:
    d, p, df = law.d, law.d - law.selection, law.df
    out, missed = np.full((p + 1, p), math.nan), 0.0
    if df <= 1:
        return Table(out, 0.0, 0.0, True)
    unfolded = Problem(*law.arrays, df)
    origin, shifts = np.abs(meanvar.solve(unfolded, 2, DEFAULT_GOAL).mean), np.empty(p)

    def margin(axes: list[int], highest: tuple[int, ...]) -> Floats:
        nonlocal missed
        kept = [*axes, *range(p, d)]
        tables = FoldedTables(law, kept, goal)
        table = tables.table(exponents(highest + (0,) * (d - p)), origin[kept])
        missed = missed if table.met else max(missed, table.error)
        return table.values

    for i in range(p):
        _, shifts[i], square = margin([i], (2,))
        out[0, i], out[1 + i, i] = origin[i] + shifts[i], square - shifts[i] ** 2
        for j in range(i if df > 2 else 0):
            out[1 + i, j] = out[1 + j, i] = margin([i, j], (1, 1))[-1] - shifts[i] * shifts[j]
        progress.update(i * i, p * p)
    return Table(out, 0.0, missed, not missed)
