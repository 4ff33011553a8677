"""The quantiles of a law of one coordinate.

The `search` runs on the log of the smaller tail. Its variable y is like a logarithm both far out
and next to a limit, so that the log of a tail is nearly straight in it.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mnormtpy._core.probability.accuracy import ALWAYS_BY_FORMULA
from mnormtpy._core.probability.verdict import allowed_error
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.law.law import Law
from mnormtpy._engine.moments import meanvar
from mnormtpy._engine.probability import route, search
from mnormtpy._engine.probability.estimates import Estimate, in_bands, unsolved
from mnormtpy._engine.probability.ratios import rounding
from mnormtpy._engine.probability.search import FARTHEST, clipped, where
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import PART, Goal

_ROUGH = Goal(releps=1e-2)  # the moments only place the first guess
_AIM = 1e-13  # for the relative error of a tail, if its integral is as good
_FIRST_STEP = 1.0  # a standard deviation, or a factor of e
_MOST_STEPS = 200  # bisection alone would need about 60
_FEW = 8  # levels: for a skew-normal, so many alone were as quick as one array


class Quantiles:
    """With z = sinh(y), x is centre + unit z, but bent so that it only nears a finite limit."""

    def __init__(self, law: Law) -> None:
        self.law, box = law, law.box
        self.lower, self.upper = box.lower.item(0), box.upper.item(0)
        self.tolerance = allowed_error(-1.0, box.d, box.df, -math.inf, PART.tolerances)
        self.is_constant = box.scale.item(0) == 0
        if self.is_constant:
            return
        # A t may have no moments, so a normal stands in. In a remote box it must be as wide.
        with np.errstate(all="ignore"):
            growth = 1 + min(np.nan_to_num(box.distance()), 1e100) ** 2 / (box.df + 1)
        normal = meanvar.solve(replace(box, scale=growth * box.scale, df=math.inf), 2, _ROUGH)
        inside = math.nextafter(self.lower, math.inf), math.nextafter(self.upper, -math.inf)
        self.centre = min(max(normal.mean.item(0), inside[0]), inside[1])
        self.unit = max(math.sqrt(normal.covariance.item(0)), math.ulp(self.centre))
        with np.errstate(all="ignore"):
            # Neither x nor its standardised form may overflow.
            least = min(math.sqrt(box.scale.item(0)) * math.sqrt(min(box.df, 1.0)), 1.0)
            edge = FARTHEST - max(math.log(self.unit) - math.log(least), 0.0)
            first, last = (
                min(abs(self._y(x)), FARTHEST) if math.isfinite(limit) else edge
                for x, limit in zip(inside, (self.lower, self.upper), strict=True)
            )
        self.ends = -first, last

    def of(self, q: Any, from_above: bool) -> tuple[Any, Any]:
        """The x with the chance q below it or above, and whether it met the tolerance.

        q is a float or an array.
        """
        tails, is_upper = where(q > 0.5, 1 - q, q), (q > 0.5) != from_above
        x = where(tails == 0, where(is_upper, self.upper, self.lower), math.nan)
        if type(q) is float:
            x, met = self._of_tails(tails, is_upper) if tails > 0 else (x, True)
            return float(x), bool(met)
        met = np.ones(q.shape, bool)
        if np.count_nonzero(rows := tails > 0) <= _FEW:
            for at in np.flatnonzero(rows).tolist():
                x.flat[at], met.flat[at] = self._of_tails(tails.item(at), is_upper.item(at))
        else:
            x[rows], met[rows] = self._of_tails(tails[rows], is_upper[rows])
        return x, met

    def _of_tails(self, tails: Any, is_upper: Any) -> tuple[Any, Any]:
        if self.is_constant:
            return self.law.box.mean.item(0) + 0 * tails, tails > 0
        whole, targets = self.law.whole, np.log(tails)

        def attempt(y: Any, rows: Any, need: Any) -> search.Trial:
            target, is_up = (targets, is_upper) if rows is None else (targets[rows], is_upper[rows])
            x, speed = self._x(y)
            need = need if self.law.box.d > ALWAYS_BY_FORMULA else 0.0  # formulas have one cost
            value, error, met, _ = self._masses(self._tails(x, is_up), need)
            excess = value - whole.value - target
            error = error + EPSILON * abs(target + whole.value)
            is_close = (abs(excess) <= _AIM + error) & (need <= self.tolerance)
            rise, grain = where(is_up, -excess, excess), 0.5 * EPSILON * abs(x) / speed
            return search.Trial(x, rise, error, met, is_close, grain)

        with np.errstate(all="ignore"):
            y, slope = self._guess(tails, where(is_upper, -1.0, 1.0))
        found = search.solve(attempt, y, slope, self.ends, _FIRST_STEP, _MOST_STEPS)
        x = where(found.is_beyond, where(found.rise > 0, self.lower, self.upper), found.x)
        met = found.met & whole.met & (abs(x) < math.inf)
        if rounding.may_matter(self.law.box):
            errors = rounding.errors(self._tails(found.x, is_upper), route.solve)
            met = met & (errors.reshape(np.shape(x)) <= rounding.HARMLESS)
        return x, met

    def _x(self, y: Any) -> tuple[Any, Any]:
        """x, and its derivative."""
        z, limit = np.sinh(y), where(y < 0, self.lower, self.upper)
        room = limit - self.centre
        bend = 1 + z * (self.unit / room)
        x = where(bend < 2, self.centre + self.unit * (z / bend), limit - room / bend)
        return x, self.unit / bend * (np.cosh(y) / bend)

    def _y(self, x: Any) -> Any:
        limit = np.float64(where(x < self.centre, self.lower, self.upper))
        bend = where(abs(limit) < math.inf, (limit - self.centre) / (limit - x), 1.0)
        return np.arcsinh((x - self.centre) / self.unit * bend)

    def _guess(self, tails: Any, signs: Any) -> tuple[Any, Any]:
        """y, and the slope there of the log of the tail. A sign is -1 for an upper tail."""
        from scipy.special import log_ndtr, ndtri, ndtri_exp, stdtrit

        box = self.law.box
        if box.d > 1 or box.df < math.inf or not self.law.whole.met:
            z = ndtri(tails)
            far = z if box.df == math.inf else stdtrit(box.df, tails)
            slope = np.exp(-0.5 * z * z) / tails * np.sqrt((1 + z * z) / (2 * math.pi))
            return signs * np.arcsinh(where(abs(far) < math.inf, far, -math.inf)), slope
        # A truncated normal has a formula, which loses digits next to a limit, or very far out.
        mean, sd = box.mean.item(), math.sqrt(box.scale.item())
        # It adds up the mass from one end: the far one, if the box lies to one side of the mean.
        side = -1.0 if self.lower > mean else 1.0 if self.upper < mean else signs
        start = where(side > 0, self.lower, self.upper) - mean
        logs = np.log(where(signs == side, tails, 1 - tails)) + self.law.whole.value
        z = ndtri_exp(np.logaddexp(log_ndtr(side * start / sd), logs))
        y = clipped(self._y(clipped(mean + side * sd * z, self.lower, self.upper)), *self.ends)
        density = np.exp(-0.5 * z * z - self.law.whole.value) / (sd * math.sqrt(2 * math.pi))
        return y, density / tails * self._x(y)[1]

    def _tails(self, x: Any, is_upper: Any) -> Problem:
        """The box below x or above it, or a stack of them."""
        low, high = where(is_upper, x, self.lower), where(is_upper, self.upper, x)
        if type(x) is np.ndarray:
            return self.law.stack(low[:, None], high[:, None])
        box = self.law.box
        lower, upper = box.lower.copy(), box.upper.copy()
        lower[0], upper[0] = low, high
        return Problem(lower, upper, box.mean, box.scale, box.df, None, box.hidden, box.selection)

    def _masses(self, boxes: Problem, need: Any) -> Estimate:
        """Each to the relative error that it needs, or at best to the default tolerance."""
        if type(need) is float and need == 0:
            return route.estimate(boxes, PART)
        results = unsolved(boxes.count)
        needs = np.broadcast_to(np.maximum(need, self.tolerance), boxes.count)
        for rows, releps in in_bands(np.log(needs)):
            goal = PART if releps <= self.tolerance else replace(PART, releps=releps)
            results[rows] = route.solve(boxes.rows(rows), goal)
        return Estimate.of(results, boxes.n)
