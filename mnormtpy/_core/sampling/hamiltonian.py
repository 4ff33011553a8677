"""Exact Hamiltonian trajectories of a standard normal between walls (Pakman and Paninski 2014).

Wall j keeps its height y = normals[j] · z above levels[j]. Between reflections each height moves as
y cos t + v sin t. Time is kept as u = tan(t / 2), in which a hit is the root of a quadratic.
"""

import math

import numpy as np

from mnormtpy._core.compiler.control import is_stopped
from mnormtpy._core.compiler.jit import inline, inner, kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Ints,
    Lanes,
    anywhere,
    lane,
    load,
    maximum,
    sqrt,
    store,
    where,
)
from mnormtpy._core.special.cholesky import row_product

MOST_REFLECTIONS = 2**20  # of one trajectory: 10 ms among a few walls, and seconds among thousands

# The rows of `state`. The gap to the wall is kept beside the height, as either may be the smaller.
_HEIGHT, _GAP, _SPEED, _PUSH, _ROWS = range(5)


@inline
def _hit(gap: Lanes, speed: Lanes, pull: Lanes) -> Lanes:
    """The least positive root u of gap + 2 speed u - pull u², if it has one."""
    square = speed * speed + gap * pull
    total = abs(speed) + sqrt(maximum(square, 0.0))
    falling = where(square > 0.0, gap / total, math.inf)
    return where(speed < 0.0, falling, where(pull > 0.0, total / pull, math.inf))


@inline
def _advance(
    state: Floats, turn: tuple[float, float], kicks: Floats, kick: float, left: float
) -> tuple[int, float]:
    """Move by a time's sine and 1 - cosine, and reflect. Returns the next wall or -1, and when."""
    (sine, fall), wall, soonest = turn, -1, left
    for at in range(0, len(kicks), WIDTH):
        height, speed = load(state, (_HEIGHT, at)), load(state, (_SPEED, at))
        rise = speed * sine - height * fall
        speed += kick * load(kicks, at) - (speed * fall + height * sine)
        height, gap = height + rise, maximum(load(state, (_GAP, at)) + rise, 0.0)
        store(state, (_HEIGHT, at), height)
        store(state, (_GAP, at), gap)
        store(state, (_SPEED, at), speed)
        # A concave bound on the gap clears most walls without a root.
        pull = height + height - gap
        if anywhere(gap + soonest * (speed + speed - soonest * maximum(pull, 0.0)) < 0.0):
            times = _hit(gap, speed, pull)
            for i in range(WIDTH):
                if lane(times, i) < soonest:
                    wall, soonest = at + i, lane(times, i)
    return wall, soonest


@inner
def _travel(state: Floats, cosines: Floats, control: Ints) -> bool:
    """Go on for a quarter of a period. _PUSH sums how far each wall's kicks have moved the end."""
    wall, turn, kick, left = 0, (0.0, 0.0), 0.0, 1.0
    for _ in range(MOST_REFLECTIONS):
        wall, u = _advance(state, turn, cosines[wall], kick, left)
        if wall < 0 or is_stopped(control):
            return wall < 0
        sine, left = 2 * u / (1 + u * u), (left - u) / (1 + left * u)
        turn = sine, sine * u
        kick = 2 * abs(state[_SPEED, wall] * (1 - sine * u) - state[_HEIGHT, wall] * sine)
        state[_PUSH, wall] += kick * 2 * left / (1 + left * left)
    return False


@kernel
def run_trajectories(
    normals: Floats, levels: Floats, cosines: Floats, rows: Floats, most_stays: int, control: Ints
) -> int:
    """From rows[0] on, replace each row of velocities by the end of its trajectory.

    `cosines` is normals normals', with zero columns up to a multiple of WIDTH. A trajectory that
    reflects too often, or that rounding ends outside, stays where it began. So would its reverse,
    which keeps the law. Returns how many stayed, and gives up beyond `most_stays`.
    """
    (m, rank), stays = normals.shape, 0
    state = np.empty((_ROWS, cosines.shape[1]))
    for row in range(1, len(rows)):
        for j in range(state.shape[1]):
            height = row_product(normals, j, rows, row - 1, rank) if j < m else 0.0
            state[_HEIGHT, j], state[_GAP, j] = height, height - levels[j] if j < m else 1.0
            state[_SPEED, j] = row_product(normals, j, rows, row, rank) if j < m else 0.0
            state[_PUSH, j] = 0.0
        has_moved = m == 0 or _travel(state, cosines, control)
        for j in range(m):
            push = state[_PUSH, j]
            for i in range(rank if push else 0):
                rows[row, i] += push * normals[j, i]
        for j in range(m):
            has_moved &= row_product(normals, j, rows, row, rank) > levels[j]
        for i in range(0 if has_moved else rank):
            rows[row, i] = rows[row - 1, i]
        stays += not has_moved
        if stays > most_stays or is_stopped(control):
            break
    return stays
