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

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.accuracy import NEAR_SINGULAR
from mnormtpy._core.probability.stack import DRIFT, SIZE
from mnormtpy._core.probability.weighted.ordering import Pivoting, arrange
from mnormtpy._core.probability.weighted.points import fill_points
from mnormtpy._core.probability.weighted.tilt import (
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
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.threads import run_stoppable

_LARGEST_WITHOUT_A_PAUSE = 150  # coordinates: beyond, the saddle point may keep Ctrl-C waiting
_SLOW_WIDTH, _SLOW_TILT = 0.02, 10.0  # past these, draws leave the quick path of `interval`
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

    def __init__(self, box: Problem, manner: int = ROUGHLY) -> None:
        self.df, self.manner, self.is_noncentral, k = box.df, manner, box.is_noncentral, box.d
        self.order, dependents = np.empty(k, np.int64), np.empty(k + 1, np.int64)
        factor, self.units, self.anchor = np.empty((k, k)), np.empty(k), np.empty(k)
        outputs = self.order, factor, self.units, dependents
        for rule in _PIVOTINGS[manner]:
            found = _run(k, arrange, *box.arrays, tuple(rule), *outputs)
            self.rank, self.least_variance, self.defect = found
            if self.rank == k or (rule != _AS_RELEASED and self.defect < _SOUND_FACTOR):
                break
        self.factor = factor if self.rank == k else factor[:, : self.rank].copy()
        self.box = box
        self.dependents = dependents[: self.rank + 1]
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
            return 0.0
        return EPSILON * (1 - 2 * self.log_scale) / self.least_variance

    def draw(self, radii: Floats, below: Floats, above: Floats, logs: Floats, out: Floats) -> None:
        """Map points of the cube to offsets in `out`, and add their log weights to `logs`."""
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
