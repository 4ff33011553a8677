"""The density of the first coordinates of a normal or t, with the others kept within limits."""

import math
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.verdict import Results
from mnormtpy._engine import linalg, observed
from mnormtpy._engine.density.elliptical import densities, shrinkage
from mnormtpy._engine.probability import route
from mnormtpy._engine.probability.estimates import Estimate, unsolved
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal


def logs(points: Floats, box: Problem, goal: Goal, residual: Floats | None = None) -> Results:
    """The log density at n × p points, times the chance given each that the rest is in the box.

    The first p coordinates need a positive definite matrix. Their own limits are not looked at.
    The `residual` matrix of the rest, given those, may be known better than the box holds it.
    """
    p, results = points.shape[1], unsolved(len(points))
    centre, factor = box.mean[None, :p], linalg.cholesky(box.scale[:p, :p].copy())[1]
    own = densities(points, centre, factor, box.df, True)
    Estimate(own, 0.0).write(results, slice(None))
    if p == box.d or not len(rows := np.flatnonzero(np.isfinite(own))):
        return results
    from scipy.linalg import cho_solve

    slopes = cho_solve((factor, True), box.scale[:p, p:], check_finite=False)
    peak = densities(centre, centre, factor, box.df, True)
    shrink = shrinkage(own[rows] - peak, box.df, p)[:, None]
    # Measured from one of its limits, a narrow interval keeps its width when it shrinks.
    lower, upper, mean = (x[p:] for x in box.arrays[:3])
    origin = np.where(box.closed()[p:], lower, mean)
    # BLAS would round one row otherwise than many.
    means = np.einsum("ij,jk->ik", (points[rows] - centre) * shrink, slopes)
    means += (mean - origin) * shrink
    lows, highs = (lower - origin) * shrink, (upper - origin) * shrink
    residual = _residual_scale(box, p) if residual is None else residual
    rest = Problem(lows.ravel(), highs.ravel(), means.ravel(), residual, box.df + p, len(rows))
    results[rows] = route.solve(rest, goal)
    results["value"][rows] += own[rows]
    return results


def _residual_scale(box: Problem, p: int) -> Floats:
    """The matrix of what a regression on the first p coordinates leaves of the others."""
    lower, upper = (np.where(np.arange(box.d) < p, box.mean, x) for x in (-math.inf, math.inf))
    normal = replace(box, lower=lower, upper=upper, df=math.inf, n=None)
    return observed.conditioned(normal)[0].scale[p:, p:].copy()
