"""The mean and covariance of a box whose blocks are chains or have one factor."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.radius import LEAST_DECAY
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.moments.weighted_meanvar import Marginal
from mnormtpy._engine.probability import structure
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.probability.mixture import Mixture
from mnormtpy._engine.problem import Problem

_LOSS = 30.0  # of digits from the mass to the moments, which weigh the tails more
_NEGLIGIBLE = 1e-11  # a radius's share of the second moments


def moments(box: Problem, tolerance: float) -> Marginal | None:
    """For coordinates that all have a limit. None without a structure, or if it misses."""
    if box.d < structure.LEAST_DIMENSION or box.df + box.closed().sum() < 2 + LEAST_DECAY:
        return None
    if not (found := structure.find(box)):
        return None
    whole = found.mixture(box.df, order=2)
    error = _LOSS * whole.error + found.rounding(min(whole.value, -1.0))
    if not (error <= tolerance and whole.value > -math.inf) or not (mixed := _mixed(found, whole)):
        return None
    (shift, covariance), sd = mixed, np.sqrt(box.scale.diagonal())
    error += 4 * EPSILON * float((np.abs(shift) / np.sqrt(covariance.diagonal())).max())
    if not error <= tolerance:
        return None
    back = np.argsort(found.order)
    shift, covariance = (
        shift[back] * sd,
        covariance.take(back, 0).take(back, 1) * (sd * sd[:, None]),
    )
    mean, spread = np.clip(box.mean + shift, box.lower, box.upper), whole.shares @ whole.radii**-2
    value = whole.value + (found.change(box, whole)[0] if found.distance > structure.EXACTLY else 0)
    return Marginal(mean, shift, covariance, float(spread), Estimate(min(value, 0.0), error))


def _mixed(found: structure.Structure, whole: Mixture) -> tuple[Floats, Floats] | None:
    """The standardised mean and covariance over all radii."""
    weights, d = whole.shares / whole.radii**2, len(found.order)
    kept = weights + whole.shares > _NEGLIGIBLE * weights.sum()
    radii, shares = whole.radii[kept], whole.shares[kept] / whole.shares[kept].sum()
    means, triangle, own = np.empty((len(radii), d)), np.zeros((d, d)), np.zeros((d, d))
    for radius, share, mean in zip(radii.tolist(), shares.tolist(), means, strict=True):
        if not found.fill_moments(radius, mean, own):
            return None
        mean /= radius
        triangle += own * (share / radius / radius)
    mean = shares @ means
    triangle += np.tril(triangle, -1).T
    if len(radii) > 1:
        apart = (means - mean) * np.sqrt(shares)[:, None]
        triangle += apart.T @ apart
    return mean, triangle
