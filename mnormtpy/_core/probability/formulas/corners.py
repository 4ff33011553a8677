"""The standard bivariate normal below many points, each with its own correlation."""

import math

from mnormtpy._core.compiler.jit import inline, small_kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Ints,
    as_variable,
    lane,
    load,
    local_floats,
    local_ints,
    store,
    where,
)
from mnormtpy._core.probability.formulas.bivariate import LOWER, UPPER, pair, panel_stride
from mnormtpy._core.probability.verdict import has_digits_of_r

# Eight problems cost as much as the dearest, so they wait with those that need as many panels.
# These are the correlations at which one more is needed.
_STEPS = (0.355, 0.631, 0.805, 0.902, 0.977)
_QUEUES = len(_STEPS) + 1


@inline
def _solve(work: Floats, queue: int, places: Ints, count: int, out: Floats) -> int:
    """Of a queue's problems, those that lack R's digits get NaN. Returns their number."""
    mass, error = pair(work, queue, panel_stride(work, queue, 2, 1.0), as_variable(False))
    sizes = abs(load(work, (queue, UPPER, 0))) + abs(load(work, (queue, UPPER, 1)))
    is_right = has_digits_of_r(mass, error) & (sizes >= 0.0)  # which a NaN is not
    mass, left = where(is_right, mass, math.nan), 0
    for i in range(count):
        out[places[queue, i]] = lane(mass, i)
        left += math.isnan(lane(mass, i))
    return left


@small_kernel
def below_points(x: Floats, y: Floats, rho: Floats, out: Floats) -> int:
    """Write the probabilities. Returns how many are NaN, which need the usual route, or -1.

    That is for a `rho` that is no correlation. An argument with one number serves for all.
    """
    work = local_floats((_QUEUES, UPPER + 1, 2, WIDTH))
    places, left = local_ints((_QUEUES, WIDTH + 1)), 0
    for queue in range(_QUEUES):
        places[queue, WIDTH] = 0  # how many wait
        for i in range(2):
            store(work, (queue, LOWER, i), -math.inf)
            store(work, (queue, UPPER, i), 0.0)
        store(work, (queue, 1, 0), 0.0)
    for at in range(len(out)):
        r, queue = rho[at if len(rho) > 1 else 0], 0
        if not abs(r) <= 1:
            return -1
        for step in _STEPS:
            queue += abs(r) > step and len(out) > 2 * WIDTH
        count = places[queue, WIDTH]
        work[queue, UPPER, 0, count] = x[at if len(x) > 1 else 0]
        work[queue, UPPER, 1, count] = y[at if len(y) > 1 else 0]
        work[queue, 1, 0, count], places[queue, count] = r, at
        places[queue, WIDTH] = (count + 1) % WIDTH
        if count + 1 == WIDTH:
            left += _solve(work, queue, places, as_variable(WIDTH), out)
    for queue in range(_QUEUES):
        if places[queue, WIDTH]:
            left += _solve(work, queue, places, places[queue, WIDTH], out)
    return left
