"""Tables of truncated normal moments, by Theorem 1 of Kan and Robotti (2017), each face once.

A face fixes some coordinates at a limit: its row in `faces` has FREE, AT_LOWER or AT_UPPER for
each. One array holds the moments of all faces: along each axis come first the limits that the
coordinate can be fixed at, then its exponents. The recurrence is linear in the faces'
probabilities, so lane 0 carries these, and the other lanes the same perturbed by their errors.
"""

import math

import numpy as np
from numpy import uint64

from mnormtpy._core.compiler.jit import inline, inner, kernel, small_kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, Ints, lane, load, splat, store, total
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._core.special.normal import ROOT_TWO_PI

FREE, AT_LOWER, AT_UPPER = range(3)

# The columns of `axes`: the coordinate, its exponent now and at most, its stride, the place of its
# exponent 0, and by side the way from there to a limit, or 0 if that is infinite.
AXIS, POWER, HIGHEST, STRIDE, ORIGIN, TO_LOWER, TO_UPPER, COLUMNS = range(8)

_SIGNS = np.random.RandomState(0).choice([-1.0, 1.0], (251, WIDTH)) * (np.arange(WIDTH) > 0)
_SPREAD = 2 / (WIDTH - 1)  # an error is twice the mean change over the perturbed lanes
_HUGE = 1e290


@kernel
def condition(
    lower: Floats,
    upper: Floats,
    means: Floats,
    scales: Floats,
    faces: Ints,
    vectors: Floats,
    matrices: Floats,
    heights: Floats,
) -> None:
    """The law on each face of each normal, as a stack. `heights` gets densities and log sizes.

    `vectors` gets the limits and the conditional means, all less the normal's own mean. A fixed
    coordinate stays in its problem, independent and without limits.
    """
    d, count = len(lower), len(faces)
    for row in range(len(means) * count):
        law, face, at = row // count, row % count, row * d
        for i in range(d):
            vectors[0, at + i], vectors[1, at + i] = (
                lower[i] - means[law, i],
                upper[i] - means[law, i],
            )
            vectors[2, at + i] = 0.0
            for j in range(d):
                matrices[at + i, j] = 0.5 * scales[law, i, j] + 0.5 * scales[law, j, i]
        height, exponent = 1.0, 0.0
        for j in range(d):
            if faces[face, j] == FREE:
                continue
            variance = matrices[at + j, j]
            gap = vectors[faces[face, j] - AT_LOWER, at + j] - vectors[2, at + j]
            exponent += 0.5 * gap * gap / variance
            height /= ROOT_TWO_PI * math.sqrt(abs(variance))
            gap = gap if exponent < 800 else 0.0
            for i in range(d):
                if i != j:
                    slope = matrices[at + j, i] / variance
                    vectors[2, at + i] += slope * gap
                    for m in range(i + 1):
                        matrices[at + i, m] -= slope * matrices[at + j, m] if m != j else 0.0
                        matrices[at + m, i] = matrices[at + i, m]
            for i in range(d):
                matrices[at + i, j] = matrices[at + j, i] = 1.0 if i == j else 0.0
            vectors[0, at + j], vectors[1, at + j] = -math.inf, math.inf
        for i in range(d):
            height = height if matrices[at + i, i] >= 0 else math.nan  # rounding has spoilt it
        heights[0, row], heights[1, row] = height * math.exp(-exponent), min(exponent, 800.0)


@inline
def _advance(free: Ints, room: int) -> tuple[int, int, int]:
    """Step to the next exponents, first axis fastest, with `room` left in the total order.

    Returns the axis that rose (-1 at the end), the move in the array, and the room now left.
    """
    move = 0
    for i in range(len(free)):
        power = free[i, POWER]
        if power < free[i, HIGHEST] and room > 0:
            free[i, POWER] = power + 1
            return i, move + free[i, STRIDE], room - 1
        move, room, free[i, POWER] = move - power * free[i, STRIDE], room + power, 0
    return -1, move, room


@inline
def _fill_face(
    free: Ints, room: int, at: int, centre: Floats, scale: Floats, powers: Floats, moments: Floats
) -> None:
    """All moments of a face from its first, at `at`, and from those of its own faces."""
    while True:
        i, move, room = _advance(free, room)
        if i < 0:
            return
        at, risen = at + move, uint64(free[uint64(i), AXIS])  # unsigned indices need no wrapping
        before = at - free[uint64(i), STRIDE]
        value = splat(0.0)
        for j in range(len(free)):
            axis, power, stride = uint64(free[j, AXIS]), free[j, POWER] - (j == i), free[j, STRIDE]
            line = before - power * stride
            term = power * load(moments, before - stride * (power > 0))
            term += powers[0, axis, uint64(power)] * load(moments, line + free[j, TO_LOWER])
            term += powers[1, axis, uint64(power)] * load(moments, line + free[j, TO_UPPER])
            value += scale[risen, axis] * term
        store(moments, at, value + centre[risen] * load(moments, before))


@inner
def _fill_powers(lower: Floats, upper: Floats, origin: Floats, axes: Ints, powers: Floats) -> None:
    """The powers of each limit with the sign of its side, or zeros for an infinite one."""
    for side in range(2):
        for j in range(len(axes)):
            term = (1.0 - 2 * side) * (axes[j, TO_LOWER + side] != 0)
            for power in range(axes[j, HIGHEST] + 1):
                powers[side, j, power] = term
                if term != 0:  # a limit that overflows has no density
                    term = max(
                        min(term * ((upper[j] if side else lower[j]) - origin[j]), _HUGE), -_HUGE
                    )


@kernel
def recur(
    lower: Floats,
    upper: Floats,
    origin: Floats,
    means: Floats,
    weights: Floats,
    faces: Ints,
    axes: Ints,
    order: int,
    vectors: Floats,
    matrices: Floats,
    heights: Floats,
    masses: Floats,
    errors: Floats,
    sums: Floats,
    start: int,
    stop: int,
) -> None:
    """Add to `sums` the moments, up to a total `order`, of weighted normals start to stop.

    They are taken about an `origin`. `faces` has the deepest first. The three arrays after `order`
    are from `condition`, and the faces' probabilities follow.
    """
    d, count = means.shape[1], len(faces)
    moments = np.empty(
        (axes[d - 1, ORIGIN] + axes[d - 1, STRIDE] * (axes[d - 1, HIGHEST] + 1), WIDTH)
    )
    powers = np.empty((2, d, order + 1))
    centre = np.empty(d)
    free = np.empty((d, COLUMNS), np.int64)
    _fill_powers(lower, upper, origin, axes, powers)
    for law in range(start, stop):
        at = 0
        for face in range(count):
            row, at, kept = law * count + face, 0, 0
            for i in range(d):
                centre[i], at = (
                    (means[law, i] - origin[i]) + vectors[2, row * d + i],
                    at + axes[i, ORIGIN],
                )
                if faces[face, i] != FREE:
                    at += axes[i, TO_LOWER + faces[face, i] - AT_LOWER]
                    continue
                for column in range(COLUMNS):
                    free[kept, column] = axes[i, column]
                kept += 1
            if d - kept <= order:
                mass = masses[row]
                error = errors[row] + mass * EPSILON * (4 + 2 * heights[1, row])
                store(
                    moments, at, heights[0, row] * (mass + error * load(_SIGNS, row % len(_SIGNS)))
                )
                _fill_face(
                    free[:kept], order - d + kept, at, centre, matrices[row * d :], powers, moments
                )
        room = order
        for entry in range(len(sums)):  # the last face is the whole box
            store(sums, entry, load(sums, entry) + weights[law] * load(moments, at))
            _, move, room = _advance(free, room)
            at += move


@small_kernel
def normalise(sums: Floats, values: Floats, errors: Floats) -> float:
    """Write moments and their errors, from lanes. Returns the relative error of the mass."""
    mass = load(sums, 0)
    for entry in range(len(sums)):
        moments = load(sums, entry) / mass
        changes = moments - lane(moments, 0)
        values[entry] = lane(moments, 0)
        errors[entry] = _SPREAD * total(abs(changes))
    changes = mass / sums[0, 0] - 1.0
    return _SPREAD * total(abs(changes)) if sums[0, 0] > 1e-280 else math.inf
