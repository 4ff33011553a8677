"""A proposal that puts weighted points in a box, with nearly equal weights however rare the box.

The variables are separated (Genz 1992), and each conditional normal is shifted so that the largest
weight is least (Botev 2017). A t is a normal over a radius (Botev and L'Ecuyer 2015). Points are
offsets from an anchor in the box, so a remote or narrow box costs them no digits.
"""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability import points, tilt
from mnormtpy._engine.problem import Problem

_MOST_NEWTON_STEPS, _MOST_STRIDES, _MOST_HALVINGS = 60, 200, 60
_STEEP, _SHARPENING = 30.0, 5.0
_FLOPS_IN_A_PIECE = 2e8  # between two chances for Ctrl-C
_NEGLIGIBLE_LOADING = 1e-7


class Proposal:
    """The tilted proposal for a box whose variances are positive.

    A point is `anchor + units * offset`, in the box's coordinates taken in `order`. Its log weight
    lacks the constant `log_scale`.
    """

    def __init__(self, box: Problem, *, fixed_tilt: bool = False) -> None:
        self.df, self.distance = box.df, box.distance()
        self._factorise(box)
        lower, upper, mean = box.lower[self.order], box.upper[self.order], box.mean[self.order]
        self.limits = _limits(lower, upper, mean, self.units)
        rank = self.rank
        square = self.factor[:rank]
        self.gram, self.state = square @ square.T, np.zeros((tilt.STATE_ROWS, rank))
        self.mode, self.spread, self.tilts = 0.0, 0.0, np.zeros((3, rank))
        if box.df < math.inf:
            self._find_radius(fixed_tilt)
        self.radial_slope = self._solve(self.mode)
        self.tilts[points.TILT] = self._tilt() - self.tilts[points.TILT_SLOPE]

        self.units /= math.exp(self.mode)
        place = self.state[tilt.SHIFT] + self.state[tilt.MEAN]
        anchor = np.clip(mean[:rank] + self.units[:rank] * place, lower[:rank], upper[:rank])
        innovation = np.linalg.solve(square, (anchor - mean[:rank]) / self.units[:rank])
        others = mean[rank:] + self.units[rank:] * (self.factor[rank:] @ innovation)
        self.anchor, self.tilts[points.ANCHOR] = np.concatenate([anchor, others]), innovation
        self.limits = _limits(lower, upper, self.anchor, self.units)
        self.log_scale = -0.5 * float(innovation @ innovation)

    def _factorise(self, box: Problem) -> None:
        """Set `order`, `rank`, `factor`, `dependents`, `units` and `least_variance`."""
        k, sd = len(box.mean), np.sqrt(box.scale.diagonal())
        factor = box.scale / sd / sd[:, None]
        factor = 0.5 * (factor + factor.T)
        limits, order = _limits(box.lower, box.upper, box.mean, sd), np.arange(k, dtype=np.int64)
        state, rank = np.zeros((tilt.STATE_ROWS, k)), 0
        state[tilt.VARIANCE] = 1
        piece = math.ceil(_FLOPS_IN_A_PIECE / k**2)
        for start in range(0, k, piece):
            if rank == start:
                rank = tilt.factorise(limits, factor, order, state, start, min(start + piece, k))
        factor, last = np.tril(factor)[:, :rank], np.arange(k)
        if rank < k:
            matters = np.abs(factor[rank:]) > _NEGLIGIBLE_LOADING
            last[rank:] = rank - 1 - matters[:, ::-1].argmax(axis=1)
            rows = np.concatenate([last[:rank], rank + np.argsort(last[rank:], kind="stable")])
            factor, order, last = factor[rows], order[rows], last[rows]
            factor[np.arange(rank) > last[:, None]] = 0
        pivots = factor[np.arange(k), last]
        self.order, self.rank, self.factor = order, rank, factor / pivots[:, None]
        self.dependents = rank + np.searchsorted(last[rank:], np.arange(rank + 1)).astype(np.int64)
        self.units = sd[order] * pivots
        self.least_variance = float(pivots.min()) ** 2 if rank == k else 0.0

    def _solve(self, log_radius: float) -> float:
        """Find the saddle point at a radius. Returns the slope of its log weight in log r."""
        limits = self.limits[:, : self.rank] * math.exp(log_radius)
        # Near a singular matrix the limits are steep walls, which stall Newton's method. So blur
        # them first, and sharpen them by stages.
        steepness = np.sqrt(self.gram.diagonal())
        stages = (
            math.ceil(math.log(steepness.max(), _SHARPENING)) if steepness.max() > _STEEP else 0
        )
        for stage in range(stages):
            blur = np.maximum(steepness / _SHARPENING**stage, 1)
            self.state[tilt.SITE] *= blur * (stage > 0)
            self._newton(limits / blur, self.gram / blur / blur[:, None])
            self.state[tilt.SITE] /= blur
        self._newton(limits, self.gram)
        site, variance = self.state[tilt.SITE], self.state[tilt.VARIANCE]
        innovation = site @ self.factor[: self.rank]
        return self.rank - float(variance.sum() + innovation @ innovation)

    def _newton(self, limits: Floats, gram: Floats) -> None:
        steps = min(math.ceil(_FLOPS_IN_A_PIECE / self.rank**3), _MOST_NEWTON_STEPS)
        for _ in range(0, _MOST_NEWTON_STEPS, steps):
            if not tilt.newton(limits, gram, self.state, steps):
                break

    def _tilt(self) -> Floats:
        return self.state[tilt.SITE] @ self.factor[: self.rank] - self.state[tilt.SITE]

    def _find_radius(self, fixed_tilt: bool) -> None:
        """Set the `mode` and `spread` of log r given the box, and the slope of the tilt in r."""

        def slope(s: float) -> float:
            return self._solve(s) - self.df * math.expm1(2 * s)

        ratio = self.distance / math.sqrt(self.df + 1)
        guess = -math.log(ratio) if ratio > 1e8 else -0.5 * math.log1p(ratio * ratio)
        step = 1 / math.sqrt(2 * (self.df + 1))
        # The log density of log r is concave in r: bracket its mode, then bisect.
        rising = slope(guess) > 0
        near, stride = guess, step if rising else -step
        for _ in range(_MOST_STRIDES):
            far = near + stride
            if (slope(far) > 0) != rising or not abs(far) < 700:
                break
            near, stride = far, max(min(2 * stride, 8.0), -8.0)
        resolution = 0.3 / math.sqrt(2 * (self.df + 1 + self.rank))
        for _ in range(min(math.ceil(math.log2(abs(stride) / resolution)), _MOST_HALVINGS)):
            middle = 0.5 * (near + far)
            near, far = (middle, far) if (slope(middle) > 0) == rising else (near, middle)
        self.mode = 0.5 * (near + far)
        step = min(step, 0.3)
        left, left_tilt = slope(self.mode - step), self._tilt()
        right, right_tilt = slope(self.mode + step), self._tilt()
        self.spread = min(math.sqrt(2 * step / max(left - right, 1e-300)), 0.7)
        if not fixed_tilt:
            self.tilts[points.TILT_SLOPE] = (right_tilt - left_tilt) / (2 * math.sinh(step))

    def log_bound(self) -> float:
        """The log weight at the anchor, which with a fixed tilt is the greatest."""
        return points.anchor_weight(self.limits, self.tilts)

    def draw(
        self,
        radii: Floats,
        below: Floats,
        above: Floats,
        logs: Floats,
        out: Floats,
        rough: bool = False,
    ) -> None:
        """Map points of the cube to offsets in `out`, and add their log weights to `logs`."""
        arrays = self.factor, self.limits, self.dependents, self.tilts
        points.fill_points(*arrays, radii, below, above, logs, out, rough)
        if self.df < math.inf:
            logs += self.log_scale * (radii - 1) * (radii + 1)


def _limits(lower: Floats, upper: Floats, origin: Floats, units: Floats) -> Floats:
    """Rows START, STOP and SIZE of a box about an origin. A negative unit reflects."""
    first, second = (lower - origin) / units, (upper - origin) / units
    return np.array(
        [np.minimum(first, second), np.maximum(first, second), (upper - lower) / abs(units)]
    )
