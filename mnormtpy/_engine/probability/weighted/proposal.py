"""A proposal that puts weighted points in a box, with nearly equal weights however rare the box.

The variables are separated (Genz 1992), and each conditional normal is shifted so that the largest
weight is least (Botev 2017). A t is a normal over a radius (Botev and L'Ecuyer 2015). Points are
offsets from an anchor in the box, so a remote or narrow box costs them no digits.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.accuracy import NEAR_SINGULAR
from mnormtpy._core.probability.stack import DRIFT, SIZE
from mnormtpy._core.probability.weighted.ordering import Pivoting, arrange
from mnormtpy._core.probability.weighted.points import fill_points
from mnormtpy._core.probability.weighted.tilt import (
    ANCHOR,
    FOR_DRAWS,
    ROUGHLY,
    SITE_SLOPE,
    SMOOTHLY,
    TILT,
    TILT_ROWS,
    TILT_SLOPE,
    find_tilt,
)
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.polytope.frame import Arrangement, Frame
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.threads import run_stoppable

_LARGEST_WITHOUT_A_PAUSE = 150  # coordinates: beyond, the saddle point may keep Ctrl-C waiting
_SLOW_WIDTH, _SLOW_TILT = 0.02, 10.0  # past these, draws leave the quick path of `interval`
_CURVATURE = 1e-3  # bounds what a narrower law changes in the log weight of one variable
_LINEAR_SWEEP = 0.8  # of `sweep_of_the_radius`: up to here the tilt is about linear in the radius

# A tiny pivot taken while large variances remain magnifies rounding without bound. So it must wait,
# and if the factor still misses the matrix, nearly the largest variance comes first. The odd
# numbers keep the thresholds, and so the order, away from round inputs and from exact ties.
_USUAL = Pivoting(safe=0.0097, share=0.247, noise=0.0, margin=1.3e-4)
_STABLE = Pivoting(safe=1.0, share=0.91, noise=3e-9, margin=1.3e-4)
_AS_RELEASED = Pivoting(0.0, 0.0, 0.0, 0.0)  # which seeded draws follow, if it finds full rank
_AS_GIVEN = _USUAL._replace(margin=math.inf, safe=0.0097**2)  # unless a pivot is tiny
_PIVOTINGS = {
    ROUGHLY: (_USUAL, _STABLE),
    SMOOTHLY: (_AS_GIVEN, _STABLE),
    FOR_DRAWS: (_AS_RELEASED, _USUAL, _STABLE),
}
# By how much a factor misses the correlations: through rounding alone, and at most.
_ROUNDING_OF_A_FACTOR, _SOUND_FACTOR = 1e-11, 1e-8


class Proposal:
    """The tilted proposal for a box whose variances are positive.

    A point is `anchor + units * offset`, in the box's coordinates taken in `order`. Its log weight
    lacks the constant `log_scale`. The `manner` is one of those in `tilt`.
    """

    def __init__(
        self,
        box: Problem,
        manner: int = ROUGHLY,
        rank: int = 0,
        known: Arrangement | None = None,
        pair: Ints | None = None,
    ) -> None:
        """The `rank` and the arrangement may be known. A `pair` of coordinates is to come last."""
        self.df, self.manner, self.is_noncentral, k = box.df, manner, box.is_noncentral, box.d
        self.box, self.anchor, self.least_variance, self.defect = box, np.empty(k), 0.0, 0.0
        self.order, self.factor, self.units, self.dependents = known or self._arranged(
            rank or k, pair
        )
        self.rank, self.is_stretched, self.rounding = self.factor.shape[1], False, 0.0
        self.own: slice | Ints = slice(k)  # the rows of `factor` that are coordinates of the box
        # By variable, the power of its distance from its upper limit (if negative, its lower one)
        # that is uniform. For the others it is 1.
        self.tapers: dict[int, float] = {}
        self.ends_in_a_pair = pair is not None and self.rank == k
        self.absolute_error = 0.0  # that such a pair leaves in the probability
        self.steepness = float(np.abs(self.factor[self.rank :]).max()) if self.rank < k else 0.0
        self.limits, self.tilts = np.empty((DRIFT + 1, k)), np.empty((TILT_ROWS, self.rank))
        law = box.lower, box.upper, box.mean, box.df, box.is_noncentral, manner
        arrays = self.order, self.factor, self.units, self.limits, self.anchor, self.tilts
        # With a fixed tilt, the log weight at the anchor is the greatest.
        self.distance, self.mode, self.spread, self.radial_slope, self.log_scale, self.log_bound = (
            _run(k, find_tilt, *law, *arrays)
        )
        self.trust = 1.0  # in the slopes of the tilt in the radius
        if box.is_noncentral:
            # Where the radius carries the limits far across the law, the tilt is far from linear in
            # it, and the curvature at the mode tells little of its range.
            self.trust = 1 / (1 + (sweep_of_the_radius(box) / _LINEAR_SWEEP) ** 4)
            self.tilts[[TILT_SLOPE, SITE_SLOPE]] *= self.trust
            self.spread += (1 - self.trust) * (min((2 * box.df) ** -0.5, 0.7) - self.spread)

    def _arranged(self, most: int, pair: Ints | None) -> Arrangement:
        box, k = self.box, self.box.d
        if pair is not None:  # the likeliest come last
            box = box.within(box.lower.copy(), box.upper.copy())
            box.lower[pair], box.upper[pair] = -math.inf, math.inf
        order, dependents = np.empty(k, np.int64), np.empty(k + 1, np.int64)
        factor, units = np.empty((k, k)), np.empty(k)
        for rule in _PIVOTINGS[self.manner]:
            found = _run(
                k, arrange, *box.arrays, tuple(rule), most, order, factor, units, dependents
            )
            rank, self.least_variance, self.defect = found
            if rank == k or (rule != _AS_RELEASED and self.defect < _SOUND_FACTOR):
                break
        factor = factor if rank == k else factor[:, :rank].copy()
        return Arrangement(order, factor, units, dependents[: rank + 1])

    def stretch(self, frame: Frame) -> None:
        """From the frame's narrower law to the true one, with nearly the same points."""
        shrinking, tilts = frame.shrinking, self.tilts
        self.box, (_, self.factor, units, _) = frame.box, frame.arrangement
        self.mode -= math.log(frame.widening)
        radius, slopes = math.exp(self.mode), (tilts[ANCHOR] - tilts[TILT_SLOPE]) / shrinking
        self.units, self.limits = units / radius, self.limits * shrinking[frame.last]
        tilts[ANCHOR] = shrinking * tilts[ANCHOR] + radius * frame.origin * (1 - shrinking**2)
        tilts[TILT], tilts[TILT_SLOPE] = tilts[TILT] / shrinking, tilts[ANCHOR] - slopes
        self.radial_slope -= frame.lacking * radius * radius
        self.log_scale = -0.5 * tilts[ANCHOR] @ tilts[ANCHOR]
        self.log_bound += np.log(shrinking).sum() + _CURVATURE * (shrinking < 1).sum()
        self.is_stretched, self.rounding = True, frame.rounding

    def is_sound(self) -> bool:
        """Whether the factor gives back the matrix, but for what rounding the input can cause."""
        return bool(self.defect < 10 * _SOUND_FACTOR)

    def is_extreme(self) -> bool:
        """Whether narrow or remote intervals make each point several times as slow."""
        return bool(
            self.limits[SIZE].min() < _SLOW_WIDTH or abs(self.tilts[TILT]).max() > _SLOW_TILT
        )

    def conditioning(self) -> float:
        """The relative error that rounding the correlations causes, through the least pivot.

        A variance that the factor has lost or gained can move a limit by its root.
        """
        if self.defect > _ROUNDING_OF_A_FACTOR:
            return math.sqrt(self.defect) * (1 + self.distance)
        if not 0 < self.least_variance < NEAR_SINGULAR:
            return self.rounding
        return EPSILON * (1 - 2 * self.log_scale) / self.least_variance

    def draw(self, radii: Floats, below: Floats, above: Floats, logs: Floats, out: Floats) -> None:
        """Map points of the cube to offsets in `out`, and add their log weights to `logs`."""
        for i, power in self.tapers.items():
            near, far = (above[i], below[i]) if power > 0 else (below[i], above[i])
            root = np.where(near < 0.5, np.log(near), np.log1p(-far)) / abs(power)
            logs += (1 - abs(power)) * root - math.log(abs(power))
            near[:], far[:] = np.exp(root), -np.expm1(root)
        arrays = self.factor, self.limits, self.dependents, self.tilts
        fill_points(*arrays, radii, below, above, logs, out)
        if self.df < math.inf:
            logs += self.log_scale * (radii - 1) * (radii + 1)


def sweep_of_the_radius(box: Problem) -> float:
    """About how many standard deviations a noncentral t's radius moves a limit next to its mean."""
    shifts = box.mean / np.sqrt(box.scale.diagonal())
    return float(np.linalg.norm(shifts, 8)) / math.sqrt(2 * box.df)


def _run(k: int, kernel: Callable[..., Any], *arguments: Any) -> Any:
    return run_stoppable(partial(kernel, *arguments), k > _LARGEST_WITHOUT_A_PAUSE)
