"""Tables of truncated normal moments, by Theorem 1 of Kan and Robotti (2017), each face once.

A face fixes some coordinates at a limit: its row in `faces` has FREE, AT_LOWER or AT_UPPER for
each. One array holds the moments of all faces: along each axis come first the limits that the
coordinate can be fixed at, then its exponents. The recurrence is linear in the faces'
probabilities, so lane 0 carries these, and the other lanes the same perturbed by their errors.
"""

import math

import numpy as np

from mnormtpy._core.jit import inline, inner, kernel
from mnormtpy._core.lanes import WIDTH, Floats, Ints, load, store
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._core.special.normal import ROOT_TWO_PI

FREE, AT_LOWER, AT_UPPER = range(3)

# The rows of `axes`: the highest exponent, the stride, and by side the slot of a limit, or -1.
HIGHEST, STRIDE, LOWER_SLOT, UPPER_SLOT, FIRST_POWER = range(5)

_SIGNS = np.random.RandomState(0).choice([-1.0, 1.0], (251, WIDTH)) * (np.arange(WIDTH) > 0)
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
) -> Floats:
    """The law on each face of each normal, as a stack. Returns the densities and their log sizes.

    `vectors` gets the limits and the conditional means, all less the normal's own mean. A fixed
    coordinate stays in its problem, independent and without limits.
    """
    d, count = len(lower), len(faces)
    heights = np.empty((2, len(means) * count))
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
        heights[0, row], heights[1, row] = height * math.exp(-exponent), min(exponent, 800.0)
    return heights


@inline
def _advance(k: Ints, face: Ints, axes: Ints, room: int) -> tuple[int, int, int]:
    """Step to the next exponents, first axis fastest, with `room` left in the total order.

    Returns the axis that rose (-1 at the end), the move in the array, and the room now left.
    """
    move = 0
    for i in range(len(k)):
        if face[i] == FREE:
            if k[i] < axes[HIGHEST, i] and room > 0:
                k[i] += 1
                return i, move + axes[STRIDE, i], room - 1
            move, room, k[i] = move - k[i] * axes[STRIDE, i], room + k[i], 0
    return -1, move, room


@inner
def _fill_face(
    face: Ints,
    axes: Ints,
    room: int,
    at: int,
    centre: Floats,
    scale: Floats,
    powers: Floats,
    k: Ints,
    moments: Floats,
) -> None:
    """All moments of a face from its first, at `at`, and from those of its own faces."""
    while True:
        i, move, room = _advance(k, face, axes, room)
        if i < 0:
            return
        at += move
        before = at - axes[STRIDE, i]
        value = centre[i] * load(moments, before)
        for j in range(len(k)):
            if face[j] != FREE:
                continue
            power, stride = k[j] - (j == i), axes[STRIDE, j]
            term = power * load(moments, before - stride * (power > 0))
            line = before - (axes[FIRST_POWER, j] + power) * stride
            for side in range(2):
                if axes[LOWER_SLOT + side, j] >= 0:
                    term += powers[side, j, power] * load(
                        moments, line + axes[LOWER_SLOT + side, j] * stride
                    )
            value += scale[i, j] * term
        store(moments, at, value)


@kernel
def recur(
    shifted: Floats,
    means: Floats,
    weights: Floats,
    faces: Ints,
    axes: Ints,
    order: int,
    laws: tuple[Floats, Floats, Floats, Floats],
    sums: Floats,
    start: int,
    stop: int,
) -> None:
    """Add to `sums` the moments, up to a total `order`, of weighted normals start to stop.

    `shifted` is the lower and upper limits, and like `means` is taken about the origin of the
    moments. `faces` has the deepest first. `laws` is from `condition`, then its probabilities.
    """
    vectors, matrices, heights, probabilities = laws
    d, count = means.shape[1], len(faces)
    moments = np.empty((axes[STRIDE, -1] * (axes[FIRST_POWER, -1] + axes[HIGHEST, -1] + 1), WIDTH))
    powers, centre, k = np.empty((2, d, order + 1)), np.empty(d), np.empty(d, np.int64)
    for j in range(d):
        k[j] = 0
        for side in range(2):
            powers[side, j, 0] = 1.0 - 2 * side
            for power in range(axes[HIGHEST, j]):  # a limit that overflows has no density
                powers[side, j, power + 1] = max(
                    min(powers[side, j, power] * shifted[side, j], _HUGE), -_HUGE
                )
    for law in range(start, stop):
        at = 0
        for face in range(count):
            row, at, room = law * count + face, 0, order
            for i in range(d):
                slot = (
                    FIRST_POWER
                    if faces[face, i] == FREE
                    else LOWER_SLOT + faces[face, i] - AT_LOWER
                )
                at, room = at + axes[slot, i] * axes[STRIDE, i], room - (faces[face, i] != FREE)
                centre[i] = means[law, i] + vectors[2, row * d + i]
            mass = probabilities[0, row]
            error = probabilities[1, row] + mass * EPSILON * (4 + 2 * heights[1, row])
            if room < 0:
                continue
            store(moments, at, heights[0, row] * (mass + error * load(_SIGNS, row % len(_SIGNS))))
            _fill_face(faces[face], axes, room, at, centre, matrices[row * d :], powers, k, moments)
        room = order
        for entry in range(len(sums)):
            store(sums, entry, load(sums, entry) + weights[law] * load(moments, at))
            _, move, room = _advance(k, faces[count - 1], axes, room)
            at += move


@kernel
def normalise(sums: Floats, out: Floats) -> float:
    """Rows of moments and of their errors, from lanes. Returns the relative error of the mass."""
    mass_error = 0.0
    for entry in range(len(sums)):
        value, error = sums[entry, 0] / sums[0, 0], 0.0
        for i in range(1, WIDTH):
            change = abs(sums[entry, i] / sums[0, i] - value)
            error = error if change <= error else change if error == error else error
            mass_error = max(mass_error, abs(sums[0, i] / sums[0, 0] - 1))
        out[0, entry], out[1, entry] = value, error
    return mass_error if sums[0, 0] > 1e-280 else math.inf
