"""The density of Y given U > 0, for a jointly normal or t (Y, U), and that of |Y|."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.density.skew import add_skewness, solve_transposed
from mnormtpy._engine import linalg
from mnormtpy._engine.density.elliptical import densities
from mnormtpy._engine.probability import route
from mnormtpy._engine.probability.sums import log_sums
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import PRECISE
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_in_chunks
from mnormtpy._input import refusals

_SECONDS_IN_A_PIECE = 0.1
_NUMBERS_IN_A_PIECE = 2**17
_SECONDS_FOR_AN_ORTHANT = (0.0, 1e-7, 2e-6, 2e-5, 1e-3)  # rough, by q; the last serves all above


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
        # The skewness as it acts on factor⁻¹ (y - mu), and on y - mu.
        self.slopes = np.dot(lambda_.T, linalg.rotation(self.factor).T)
        if q == 1:
            self.spread = math.hypot(1, *lambda_.ravel().tolist())
            if df == math.inf and (shift := tau.item() / self.spread**2) < 0:
                self.centre = self.centre - np.dot(self.slopes, self.factor.T) * shift
        solve_transposed(self.factor, self.slopes)
        if q == 1:
            return
        selection_scale = Gamma + lambda_.T @ lambda_
        self.log_peak = self._symmetric(self.centre)[0]
        self.log_norm = _log_orthants(tau.reshape(1, q), selection_scale, df)[0]
        if self.log_norm == -math.inf:
            refusals.no_selection()

    def logs(self, points: Floats) -> Floats:
        """The log density at each of n × p points."""
        if self.q < 2 and len(points) <= self.chunk:
            return self._logs(points)
        out = np.empty(len(points))

        def work(start: int, stop: int) -> None:
            out[start:stop] = self._logs(points[start:stop])

        with np.errstate(all="ignore"):
            run_in_chunks(work, len(points), self.chunk)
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

    def _logs(self, points: Floats) -> Floats:
        logs = self._symmetric(points)
        if self.q == 0:
            return logs
        if self.q == 1:
            selection = self.slopes[0], self.tau.item(), self.spread
            add_skewness(points, self.centre[0], self.factor, *selection, self.df, logs)
            return logs
        offsets = points - self.centre
        offsets[~np.isfinite(logs)] = 0.0  # the symmetric density already has the answer there
        # Given Y, the scale of U is Gamma (df + z'z) / (df + p), and the density reveals z'z.
        df = self.df + self.p
        decay = np.where(np.isfinite(logs), logs - self.log_peak, 0.0)
        shrink = np.exp(decay / df + 0.5 * math.log1p(self.p / self.df))[:, None]
        means = self._slants(offsets * shrink) + self.tau * shrink
        return logs + (_log_orthants(means, self.Gamma, df) - self.log_norm)


def _log_orthants(means: Floats, scale: Floats, df: float) -> Floats:
    q = len(scale)
    orthants = Problem(np.zeros(q), np.full(q, math.inf), means.ravel(), scale, df, len(means))
    return route.solve(orthants, PRECISE.for_a_part)["value"]
