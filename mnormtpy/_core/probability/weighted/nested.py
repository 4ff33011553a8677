"""Nested Gauss rules over the `draws` of a proposal, for a few variables of full rank.

Each variable gets nodes on the part of its interval that matters given those before it. The less
likely those are, the less it needs. The last is integrated exactly, and the one before fills the
lanes. All terms are positive, and the error falls geometrically with the number of nodes.
"""

import math

from mnormtpy._core.compiler.jit import inline, inner, small_kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    load,
    local_floats,
    local_ints,
    splat,
    total,
)
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.probability.weighted.draws import (
    CARRY,
    CARRY_GAIN,
    GAIN,
    LINEAR,
    MIDDLE,
    PATH,
    SPREAD,
    SQUARE,
)
from mnormtpy._core.special.elementary import exp
from mnormtpy._core.special.interval import mass_and_moments
from mnormtpy._core.special.normal import LOG_ROOT_TWO_PI

MOST_NODES = 96  # for one variable. An integrand that needs more is left to a lattice

# The rows of `state`, which has a column for each variable. The first three are given those before.
_SUM, _LOG, _BUDGET, _FROM, _LENGTH, _INNOVATION, _OFFSET, _ROWS = range(8)
_LEAST_BUDGET = 1.5  # e-folds. A node with less still needs a rough integral
# The nodes that an interval needs for each standard deviation of its length, and for the root of
# each e-fold by which its density falls. They were fitted to Gauss's error of about 1e-8.
_FOR_LENGTH, _FOR_A_FALL = 0.9, 1.35


@inline
def _linear(draws: Floats, i: int, column: int, excess: float) -> float:
    return draws[i, column] + draws[i, column + 1] * excess


@inline
def _open(
    root: Floats, draws: Floats, i: int, radius: float, fineness: Floats, state: Floats
) -> int:
    """Find the range of the i-th draw, and return how many nodes it gets."""
    t = 0.0
    for j in range(i):
        t += root[i, j] * state[_INNOVATION, j]
    middle = _linear(draws, i, MIDDLE, radius - 1) + draws[i, GAIN] * t
    lower, upper = radius * draws[i, START] - middle, radius * draws[i, STOP] - middle
    near = max(max(lower, -upper), 0.0)
    reach = math.sqrt(near * near + 2 * max(state[_BUDGET, i], _LEAST_BUDGET))
    start, stop = max(lower, -reach), min(upper, reach)
    length = radius * draws[i, SIZE] if start == lower and stop == upper else stop - start
    state[_SUM, i], state[_FROM, i], state[_LENGTH, i] = t, start, length
    state[_LOG, i] += t * (_linear(draws, i, LINEAR, radius - 1) + draws[i, SQUARE] * t)
    fall = length * (near + 0.5 * min(length, reach - near))
    need = _FOR_LENGTH * length * fineness[1 + i] + _FOR_A_FALL * math.sqrt(fall) * fineness[0]
    return int(min(need + 5 * fineness[0], MOST_NODES + 1.0)) if length > 0 else 0


@inner
def _add_leaves(
    root: Floats,
    draws: Floats,
    rule: Floats,
    count: int,
    radius: float,
    state: Floats,
    sums: Floats,
) -> None:
    """Integrate over the last two variables, and add to the `sums`."""
    k, excess, wanted = len(root), radius - 1, len(sums) > 1
    i, last, known = k - 2, k - 1, 0.0
    for j in range(i):
        known += root[last, j] * state[_INNOVATION, j]
    carry = _linear(draws, i, CARRY, excess) + draws[i, CARRY_GAIN] * state[_SUM, i]
    mass = u1 = v1 = uu = uv = vv = splat(0.0)
    for at in range(0, count, WIDTH):
        y = state[_FROM, i] + state[_LENGTH, i] * load(rule, (0, at))
        e = draws[i, SPREAD] * y + carry
        t = known + root[last, i] * e
        middle = _linear(draws, last, MIDDLE, excess) + draws[last, GAIN] * t
        lower, upper = radius * draws[last, START] - middle, radius * draws[last, STOP] - middle
        factor, exponent, mean, variance = mass_and_moments(
            lower, upper, splat(radius * draws[last, SIZE]), wanted
        )
        exponent += t * (_linear(draws, last, LINEAR, excess) + draws[last, SQUARE] * t)
        weight = load(rule, (1, at)) * factor * exp(state[_LOG, i] + exponent - 0.5 * y * y)
        mass += weight
        if wanted:
            u = (_linear(draws, i, PATH, excess) + state[_SUM, i] + root[i, i] * e) / radius
            e = draws[last, SPREAD] * mean + _linear(draws, last, CARRY, excess)
            e += draws[last, CARRY_GAIN] * t
            v = (_linear(draws, last, PATH, excess) + t + root[last, last] * e) / radius
            sd = root[last, last] * draws[last, SPREAD] / radius
            u1, v1, uu = u1 + weight * u, v1 + weight * v, uu + weight * u * u
            uv, vv = uv + weight * u * v, vv + weight * (v * v + sd * sd * variance)
    length = state[_LENGTH, i]
    whole = length * total(mass)
    sums[0] += whole
    if not wanted:
        return
    sums[1] += whole / (radius * radius)
    firsts, at = (length * total(u1), length * total(v1)), 2 + k
    for a in range(k):
        own = whole * state[_OFFSET, a] if a < i else firsts[a - i]
        sums[2 + a] += own
        for b in range(min(a + 1, i)):
            sums[at + a * k + b] += own * state[_OFFSET, b]
    sums[at + i * k + i] += length * total(uu)
    sums[at + last * k + i] += length * total(uv)
    sums[at + last * k + last] += length * total(vv)


@small_kernel
def add_nested(
    root: Floats,
    draws: Floats,
    radii: Floats,
    rules: Floats,
    fineness: Floats,
    sums: Floats,
) -> int:
    """Add to the sum of the weights. Returns the number of nodes, or -1 for too few `rules`.

    The rows of `radii` are radii, their log weights, and how many e-folds of the mass each needs.
    `rules` has Gauss's nodes, weights and their logs by number. `fineness` is the factor on that
    number, and then that times each variable's sharpness. Longer `sums` go on with those of 1/r²,
    of the k offsets, and of their k × k products.
    """
    k, nodes = len(root), 0
    state, counts, turns = local_floats((_ROWS, k)), local_ints((k,)), local_ints((k,))
    for at in range(radii.shape[1]):
        radius, i = radii[0, at], 0
        state[_LOG, 0], state[_BUDGET, 0] = radii[1, at] - (k - 1) * LOG_ROOT_TWO_PI, radii[2, at]
        counts[0], turns[0] = _open(root, draws, 0, radius, fineness, state), 0
        while i >= 0:
            if counts[i] > MOST_NODES:
                return -1
            if i == k - 2:
                _add_leaves(root, draws, rules[counts[i]], counts[i], radius, state, sums)
                nodes += counts[i]
            if i == k - 2 or turns[i] == counts[i]:
                i -= 1
                continue
            start, length, t = state[_FROM, i], state[_LENGTH, i], state[_SUM, i]
            y, near = start + length * rules[counts[i], 0, turns[i]], max(start, -start - length)
            e = (
                draws[i, SPREAD] * y
                + _linear(draws, i, CARRY, radius - 1)
                + draws[i, CARRY_GAIN] * t
            )
            state[_INNOVATION, i] = e
            state[_OFFSET, i] = (_linear(draws, i, PATH, radius - 1) + t + root[i, i] * e) / radius
            weight = rules[counts[i], 2, turns[i]] + math.log(length)
            state[_LOG, i + 1] = state[_LOG, i] + weight - 0.5 * y * y
            state[_BUDGET, i + 1] = state[_BUDGET, i] - 0.5 * (y * y - max(near, 0.0) * near)
            turns[i], i = turns[i] + 1, i + 1
            counts[i], turns[i] = _open(root, draws, i, radius, fineness, state), 0
    for a in range(k if len(sums) > 1 else 0):
        for b in range(a):
            sums[2 + k + b * k + a] = sums[2 + k + a * k + b]
    return nodes
