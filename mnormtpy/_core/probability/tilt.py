"""Preparing a box for importance sampling: the order of its variables, and Botev's (2017) tilt."""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inline, inner, kernel
from mnormtpy._core.compiler.lanes import Floats, Ints, lane, splat
from mnormtpy._core.probability.separation import swap_variables
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.special.cholesky import cholesky, row_product
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._core.special.interval import log_mass, summary

# The rows of the solver's state. Interval i is moved down by SHIFT, which is linear in SITE.
# At the saddle point, SITE is the MEAN of the moved interval.
SITE, SHIFT, MEAN, VARIANCE, STATE_ROWS = range(5)


@inline
def _summary(lower: float, upper: float, width: float) -> tuple[float, float]:
    mean, _, variance = summary(splat(lower), splat(upper), splat(width))
    return lane(mean, 0), lane(variance, 0)


@kernel
def factorise(
    limits: Floats, factor: Floats, order: Ints, state: Floats, start: int, stop: int
) -> int:
    """Columns start to stop of the Cholesky factor of a correlation matrix, in place.

    The least likely variable comes first, given the means of those before (Genz and Bretz 2009).
    `state` holds each conditional mean and variance. Returns the columns done: fewer at the rank.
    """
    k = len(factor)
    for i in range(start, stop):
        best, least = -1, math.inf
        for j in range(i, k):
            if state[VARIANCE, j] > 16 * k * EPSILON:
                sd, centre = math.sqrt(state[VARIANCE, j]), state[MEAN, j]
                lower, upper = (limits[START, j] - centre) / sd, (limits[STOP, j] - centre) / sd
                mass = lane(log_mass(splat(lower), splat(upper), splat(limits[SIZE, j] / sd)), 0)
                if mass < least or best < 0:
                    best, least = j, mass
        if best < 0:
            return i
        swap_variables(factor, limits, k, i, best)
        order[i], order[best] = order[best], order[i]
        sd, centre = math.sqrt(state[VARIANCE, best]), state[MEAN, best]
        state[VARIANCE, best], state[MEAN, best] = state[VARIANCE, i], state[MEAN, i]
        lower, upper = (limits[START, i] - centre) / sd, (limits[STOP, i] - centre) / sd
        mean, factor[i, i] = _summary(lower, upper, limits[SIZE, i] / sd)[0], sd
        for j in range(i + 1, k):
            factor[j, i] = (factor[j, i] - row_product(factor, j, factor, i, i)) / sd
            state[VARIANCE, j] -= factor[j, i] * factor[j, i]
            state[MEAN, j] += factor[j, i] * mean
    return stop


@inner
def _residual(limits: Floats, gram: Floats, state: Floats) -> float:
    """Bring the state in line with its sites, and measure their distance from the means."""
    k, squares = len(gram), 0.0
    for i in range(k):
        shift = row_product(gram, i, state, SITE, k) - state[SITE, i]
        mean, variance = _summary(
            limits[START, i] - shift, limits[STOP, i] - shift, limits[SIZE, i]
        )
        state[SHIFT, i], state[MEAN, i], state[VARIANCE, i] = shift, mean, variance
        squares += (state[SITE, i] - mean) ** 2
    return math.sqrt(squares)


@kernel
def newton(limits: Floats, gram: Floats, state: Floats, steps: int) -> bool:
    """Take damped Newton steps towards the saddle point, and say whether more would help.

    `gram` is L L' for the unit factor L. The tilt is then (L' - I) times the sites.
    """
    k = len(gram)
    system, factor, work = np.empty((k, k)), np.empty((k, k)), np.empty((2, k))
    size = _residual(limits, gram, state)
    for _ in range(steps):
        if size < 1e-11:
            return False
        for i in range(k):
            variance = state[VARIANCE, i]
            response = max(1 - variance, 1e-40)  # of the mean to the shift
            for j in range(k):
                system[i, j] = gram[i, j]
            system[i, i] = gram[i, i] * (1 + 4 * k * EPSILON) + variance / response
            work[0, i] = (state[MEAN, i] - state[SITE, i]) / response
            work[1, i] = state[SITE, i]
        if cholesky(system, factor, False):
            return False
        for i in range(k):
            work[0, i] = (work[0, i] - row_product(factor, i, work, 0, i)) / factor[i, i]
        for i in range(k - 1, -1, -1):
            work[0, i] /= factor[i, i]
            for j in range(i):
                work[0, j] -= factor[i, j] * work[0, i]
        length, earlier = 1.0, size
        while True:
            for i in range(k):
                state[SITE, i] = work[1, i] + length * work[0, i]
            size = _residual(limits, gram, state)
            if length == 0:
                return False
            if size < (1 - 1e-4 * length) * earlier:
                break
            length = 0.5 * length if length > 1e-12 else 0.0
    return True
