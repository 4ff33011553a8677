"""The density of Y given U > 0, for a jointly normal or t (Y, U), and that of |Y|."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.density.elliptical import BLOCK
from mnormtpy._core.density.skew import fill_skew_densities
from mnormtpy._engine import linalg
from mnormtpy._engine.density.elliptical import FEW_NUMBERS, NO_ROOM, SMALL, densities, shrinkage
from mnormtpy._engine.probability import route
from mnormtpy._engine.probability.outside.sums import log_sums
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import DEFAULT_GOAL
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_in_chunks

_SECONDS_IN_A_PIECE = 0.1
_NUMBERS_IN_A_PIECE = 2**17
_SECONDS_FOR_AN_ORTHANT = (0.0, 1e-7, 2e-6, 2e-5, 1e-3)  # rough, by q; the last serves all above


def at_once(
    x: Floats, mu: Floats, Sigma: Floats, lambda_: Floats, tau: float, df: float, log: bool
) -> float | Floats | None:
    """The densities of one point or a few rows, for q = 1. None if anything is unusual."""
    if len(mu) > SMALL or not 0 < x.size <= FEW_NUMBERS:
        return None
    out = np.empty(x.size // len(mu))
    first = fill_skew_densities(x.ravel(), mu, Sigma, NO_ROOM, NO_ROOM, lambda_, tau, df, log, out)
    return None if first != first else first if len(out) == 1 else out


class SkewDensity:
    """The density for lambda_ (p × q), tau (q) and Gamma (q × q). With q = 0 it is symmetric.

    It is the normal or t density, times P(U > 0 | Y) / P(U > 0).
    """

    def __init__(
        self, mu: Floats, factor: Floats, lambda_: Floats, tau: Floats, Gamma: Floats, df: float
    ) -> None:
        self.p, self.q = p, q = lambda_.shape
        self.centre, self.tau, self.Gamma, self.df = mu.reshape(1, p), tau, Gamma, df
        self.factor = factor
        self.seconds = 2e-8 + 3e-9 * p + 3e-11 * p * p + _SECONDS_FOR_AN_ORTHANT[min(q, 4)]
        self.chunk = 1 + min(_NUMBERS_IN_A_PIECE // p, int(_SECONDS_IN_A_PIECE / self.seconds))
        if q == 0:
            return
        self.rotation, self.skewness = linalg.rotation(factor), lambda_.ravel()
        if q == 1:
            return
        from scipy.linalg import solve_triangular

        self.slopes = solve_triangular(factor, self.rotation @ lambda_, trans=1, lower=True).T
        selection_scale = Gamma + lambda_.T @ lambda_
        self.log_peak = self._symmetric(self.centre)[0]
        self.log_norm = _log_orthants(tau.reshape(1, q), selection_scale, df)[0]
        if self.log_norm == -math.inf:
            refusals.no_selection()

    def values(self, n: int, points: Floats, means: Floats, taus: Floats, log: bool) -> Floats:
        """n densities for q = 1, each with its own mu and tau. Each array has 1 row or n."""
        out, is_shared = np.empty(n), len(means) == 1
        if not is_shared:
            with np.errstate(over="ignore"):
                points = points - means
        mu = means[0] if is_shared else np.zeros(self.p)

        def work(start: int, stop: int) -> None:
            own = points if len(points) == 1 else points[start:stop]
            out[start:stop] = self._with_one_selection(own, mu, taus.item(start % len(taus)), log)

        run_in_chunks(work, n, self.chunk if len(taus) == 1 else 1)
        return out

    def folded_logs(self, points: Floats, progress: Progress) -> Floats:
        """The log density of |Y| at each of n × p points: a sum over the 2^p choices of sign."""
        n, p = points.shape
        seconds = n * self.seconds * 2.0 ** min(p, 999)
        remedy = "pass fewer points at a time, or fewer coordinates"
        refusals.too_slow(f"x needs {n} × 2**{p} densities", seconds, remedy)
        out, patterns = np.full(n, -math.inf), 2**p if n else 1
        width = min(patterns, self.chunk)
        height = self.chunk // width
        with np.errstate(all="ignore"):
            for first in range(0, patterns, width):
                codes = np.arange(first, min(first + width, patterns))
                signs = 1.0 - 2.0 * (codes[:, None] >> np.arange(p) & 1)
                for start in range(0, n, height):
                    part = slice(start, start + height)
                    terms = self._logs((signs[:, None] * points[part]).reshape(-1, p))
                    out[part] = np.logaddexp(out[part], log_sums(terms.reshape(len(signs), -1).T))
                    progress.update(first * n + start * len(signs), patterns * n)
        out[(points < 0).any(axis=1) & ~np.isnan(out)] = -math.inf
        return out

    def _symmetric(self, points: Floats) -> Floats:
        return densities(points, self.centre, self.factor, self.df, True)

    def _slants(self, offsets: Floats) -> Floats:
        # BLAS would round one row otherwise than many.
        return np.einsum("ij,kj->ik", offsets, self.slopes)

    def _with_one_selection(self, points: Floats, mu: Floats, tau: float, log: bool) -> Floats:
        out, room = np.empty(len(points)), np.empty((self.p + 1, BLOCK + 1))
        if len(points):
            law = mu, self.factor, self.rotation, room, self.skewness, tau
            fill_skew_densities(points.ravel(), *law, self.df, log, out)
        return out

    def _logs(self, points: Floats) -> Floats:
        if self.q == 1:
            return self._with_one_selection(points, self.centre[0], self.tau.item(), True)
        logs = self._symmetric(points)
        if self.q == 0:
            return logs
        offsets = points - self.centre
        offsets[~np.isfinite(logs)] = 0.0  # the symmetric density already has the answer there
        decay = np.where(np.isfinite(logs), logs - self.log_peak, 0.0)
        shrink = shrinkage(decay, self.df, self.p)[:, None]
        means = self._slants(offsets * shrink) + self.tau * shrink
        return logs + (_log_orthants(means, self.Gamma, self.df + self.p) - self.log_norm)


def _log_orthants(means: Floats, scale: Floats, df: float) -> Floats:
    q = len(scale)
    orthants = Problem(np.zeros(q), np.full(q, math.inf), means.ravel(), scale, df, len(means))
    return route.solve(orthants, DEFAULT_GOAL.for_a_part)["value"]
