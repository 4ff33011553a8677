"""A lattice rule over the `draws` of a proposal, from the points to their sums in one kernel.

It works on a tile of points at a time, and in short loops whose turns overlap.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import mnormtpy._core.special.rough as rough
from mnormtpy._core.compiler.jit import inline, inner, kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Ints,
    Lanes,
    lane,
    load,
    maximum,
    minimum,
    splat,
    store,
    total,
    where,
)
from mnormtpy._core.probability.radius import RAMP, log_peak
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.probability.weighted.draws import (
    CARRY,
    CARRY_GAIN,
    GAIN,
    LINEAR,
    MIDDLE,
    NEAR,
    OWN,
    PATH,
    SPREAD,
    SQUARE,
)
from mnormtpy._core.probability.weighted.points import radius_at
from mnormtpy._core.special.elementary import ROUNDER, exp, log
from mnormtpy._core.special.interval import draw, mass_and_moments
from mnormtpy._core.special.normal import LOG_ROOT_TWO_PI, split_mass

TILE = 8 * WIDTH  # points at a time: few enough that their work stays in the nearest cache

# An interval this far out or this narrow takes the exact normal functions. Eight of the others'
# masses can be multiplied, and a difference of two rough tails keeps its slope.
EXACT_BEYOND, EXACT_BELOW = 6.0, 1e-3
_LEAST_PRODUCT = 1e-200  # a smaller one counts as 0, since subnormal numbers are slow

_BLOCK = 6  # rows of the factor at a time: their sums fill twelve of AVX2's sixteen registers
_WORD, _MULTIPLIER = 2**32 - 1, 0x6A09E667  # odd, from the digits of √2
_EDGE = 2.0**-33  # how near a point comes to a side of the cube

# The rows of each eight points in `work`. Then come two blocks of sums, and the innovations.
_RADIUS, _LOG, _PRODUCT, _LOWER, _UPPER, _FIRST, _SECOND, _CARRY, _SUMS = range(9)
_OTHER_SUMS, _DRAWN = _SUMS + _BLOCK, _SUMS + 2 * _BLOCK


class _Law(NamedTuple):
    root: Floats
    draws: Floats
    dependents: Ints


@inline
def _fraction(phase: float, stride: float, at: int) -> Lanes:
    """One coordinate of eight points, under the tent map."""
    x = phase + (at * WIDTH + load(RAMP, 0)) * stride
    return minimum(maximum(2.0 * abs(x - ((x + ROUNDER) - ROUNDER)), _EDGE), 1.0 - _EDGE)


@inner
def _fill_sums(root: Floats, first: int, count: int, work: Floats, target: int) -> None:
    """A block of rows of the factor times the first `count` innovations."""
    last = len(root) - 1
    r0, r1, r2 = root[first], root[min(first + 1, last)], root[min(first + 2, last)]
    r3, r4, r5 = root[min(first + 3, last)], root[min(first + 4, last)], root[min(first + 5, last)]
    for at in range(len(work)):
        s0 = s1 = s2 = s3 = s4 = s5 = splat(0.0)
        for j in range(count):
            e = load(work, (at, _DRAWN + j))
            s0, s1, s2 = s0 + r0[j] * e, s1 + r1[j] * e, s2 + r2[j] * e
            s3, s4, s5 = s3 + r3[j] * e, s4 + r4[j] * e, s5 + r5[j] * e
        store(work, (at, target), s0)
        store(work, (at, target + 1), s1)
        store(work, (at, target + 2), s2)
        store(work, (at, target + 3), s3)
        store(work, (at, target + 4), s4)
        store(work, (at, target + 5), s5)


@inline
def _linear(draws: Floats, i: int, column: int, excess: Lanes) -> Lanes:
    return draws[i, column] + draws[i, column + 1] * excess


@inline
def _fill_limits(law: _Law, i: int, work: Floats, out: Floats) -> None:
    """The limits of the i-th draw, and the part of its weight that does not depend on them."""
    root, draws, _ = law
    known = i - i % _BLOCK
    if known == i:
        _fill_sums(root, i, i, work, _SUMS)
    for at in range(len(work)):
        t, radius = load(work, (at, _SUMS + i - known)), load(work, (at, _RADIUS))
        for j in range(known, i):
            t += root[i, j] * load(work, (at, _DRAWN + j))
        excess = radius - 1.0
        middle = _linear(draws, i, MIDDLE, excess) + draws[i, GAIN] * t
        store(work, (at, _LOWER), radius * draws[i, START] - middle)
        store(work, (at, _UPPER), radius * draws[i, STOP] - middle)
        store(work, (at, _CARRY), _linear(draws, i, CARRY, excess) + draws[i, CARRY_GAIN] * t)
        growth = _linear(draws, i, LINEAR, excess) + draws[i, SQUARE] * t
        store(work, (at, _LOG), load(work, (at, _LOG)) + t * growth)
        if len(out):
            store(out, (i, at * WIDTH), _linear(draws, i, PATH, excess) + t)


@inner
def _narrow(law: _Law, i: int, work: Floats, out: Floats) -> None:
    """Add the limits of the dependent rows that end in column i."""
    root, draws, dependents = law
    shrink = 1 / draws[i, SPREAD]
    for row in range(dependents[i], dependents[i + 1]):
        place = (row - dependents[i]) % _BLOCK
        if place == 0:
            _fill_sums(root, row, i, work, _OTHER_SUMS)
        for at in range(len(work)):
            t, radius = load(work, (at, _OTHER_SUMS + place)), load(work, (at, _RADIUS))
            middle = _linear(draws, row, MIDDLE, radius - 1.0) + draws[row, GAIN] * t
            middle += load(work, (at, _CARRY))
            lower = maximum(
                load(work, (at, _LOWER)), (radius * draws[row, START] - middle) * shrink
            )
            upper = minimum(load(work, (at, _UPPER)), (radius * draws[row, STOP] - middle) * shrink)
            store(work, (at, _LOWER), lower)
            store(work, (at, _UPPER), maximum(upper, lower))
            if len(out):
                store(out, (row, at * WIDTH), _linear(draws, row, PATH, radius - 1.0) + t)


@inline
def _multiply(work: Floats, at: int, mass: Lanes) -> None:
    product = mass * load(work, (at, _PRODUCT))
    store(work, (at, _PRODUCT), where(product > _LEAST_PRODUCT, product, 0.0))


@inner
def _draw_roughly(
    law: _Law, i: int, phase: float, stride: float, wanted: bool, work: Floats
) -> None:
    """Multiply the weights by the i-th mass, and write the innovation if it is `wanted`."""
    draws, is_narrowed = law.draws, law.dependents[i] < law.dependents[i + 1]
    for side in range(2):
        is_limited = is_narrowed or abs(draws[i, START + side]) < math.inf
        for at in range(len(work)):
            smaller = rough.tail(load(work, (at, _LOWER + side))) if is_limited else splat(0.0)
            store(work, (at, _FIRST + side), smaller)
    for at in range(len(work)):
        lower, upper = load(work, (at, _LOWER)), load(work, (at, _UPPER))
        first, second = load(work, (at, _FIRST)), load(work, (at, _SECOND))
        below, mass, above = split_mass(lower, upper, first, second)
        _multiply(work, at, mass)
        share = _fraction(phase, stride, at)
        left, right = below + share * mass, above + (1.0 - share) * mass
        store(work, (at, _FIRST), minimum(left, right))
        store(work, (at, _SECOND), where(left < right, -draws[i, SPREAD], draws[i, SPREAD]))
    for at in range(len(work) if wanted else 0):
        store(work, (at, _FIRST), rough.depth(load(work, (at, _FIRST))))
    for at in range(len(work) if wanted else 0):
        own = load(work, (at, _SECOND)) * rough.beyond(load(work, (at, _FIRST)))
        store(work, (at, _DRAWN + i), own + load(work, (at, _CARRY)))


@inner
def _draw_exactly(law: _Law, i: int, phase: float, stride: float, work: Floats) -> None:
    """The same for a remote or narrow interval."""
    zero, is_narrowed = splat(0.0), law.dependents[i] < law.dependents[i + 1]
    for at in range(len(work)):
        lower, upper = load(work, (at, _LOWER)), load(work, (at, _UPPER))
        width = upper - lower if is_narrowed else law.draws[i, SIZE] * load(work, (at, _RADIUS))
        share = _fraction(phase, stride, at)
        y, mass, exponent = draw(zero, zero, (lower, upper, width), share, 1.0 - share, True)
        weight = where(mass > 0.0, exponent + log(mass), -math.inf)
        store(work, (at, _LOG), load(work, (at, _LOG)) + weight)
        store(work, (at, _DRAWN + i), law.draws[i, SPREAD] * y + load(work, (at, _CARRY)))


@inner
def _integrate_last(law: _Law, i: int, work: Floats, out: Floats) -> None:
    """The same for the last variable, which stands at its mean. `out` gets its variance."""
    spread, is_narrowed = law.draws[i, SPREAD], law.dependents[i] < law.dependents[i + 1]
    for at in range(len(work)):
        lower, upper, radius = (
            load(work, (at, _LOWER)),
            load(work, (at, _UPPER)),
            load(work, (at, _RADIUS)),
        )
        width = upper - lower if is_narrowed else law.draws[i, SIZE] * radius
        mass, exponent, mean, variance = mass_and_moments(lower, upper, width, True)
        _multiply(work, at, where(width > 0.0, mass, 0.0))
        store(work, (at, _LOG), load(work, (at, _LOG)) + exponent)
        store(work, (at, _DRAWN + i), spread * mean + load(work, (at, _CARRY)))
        sd = law.root[i, i] * spread / radius
        store(out, (len(law.root), at * WIDTH), sd * sd * variance)


@inner
def _integrate_pair(law: _Law, pair: Floats, work: Floats) -> None:
    """The same for the last two, given the limits of the first. `last_pair` describes `pair`."""
    root, draws, _ = law
    i, last = len(root) - 2, len(root) - 1
    slope, precision, sd = pair[0, 0], pair[0, 1], pair[0, 2]
    sharpness, shrink = math.sqrt(precision), 1 / sd
    for at in range(len(work)):
        radius, t = load(work, (at, _RADIUS)), root[last, i] * load(work, (at, _CARRY))
        for j in range(i):
            t += root[last, j] * load(work, (at, _DRAWN + j))
        # The last one's weight is normal in the first's draw, and so only moves and widens that.
        growth = _linear(draws, last, LINEAR, radius - 1.0) + draws[last, SQUARE] * t
        mean = (growth + draws[last, SQUARE] * t) * (slope / precision)
        weight = t * growth + 0.5 * precision * mean * mean
        store(work, (at, _LOG), load(work, (at, _LOG)) + weight)
        middle = _linear(draws, last, MIDDLE, radius - 1.0) + draws[last, GAIN] * (t + slope * mean)
        for side in range(2):
            store(work, (at, _LOWER + side), (load(work, (at, _LOWER + side)) - mean) * sharpness)
            store(work, (at, _FIRST + side), (radius * draws[last, START + side] - middle) * shrink)
    for at in range(len(work)):
        mass = splat(1.0)
        for row in (_LOWER, _FIRST):
            lower, upper = load(work, (at, row)), load(work, (at, row + 1))
            mass *= split_mass(lower, upper, rough.tail(lower), rough.tail(upper))[1]
        for corner in range(4):
            own, other = corner >> 1, corner & 1
            if abs(draws[i, START + own]) + abs(draws[last, START + other]) < math.inf:
                h = minimum(maximum(load(work, (at, _LOWER + own)), -rough.NO_TAIL), rough.NO_TAIL)
                k = minimum(
                    maximum(load(work, (at, _FIRST + other)), -rough.NO_TAIL), rough.NO_TAIL
                )
                product, squares, area = h * k, h * h + k * k, splat(0.0)
                for node in range(1, len(pair)):
                    power = maximum(pair[node, 0] * product - pair[node, 1] * squares, -300.0)
                    area += pair[node, 2] * rough.power_of_two(power)
                mass += area if own == other else -area
        _multiply(work, at, mass / sharpness)


@inline
def _complete(law: _Law, i: int, work: Floats, out: Floats) -> None:
    """Add the i-th innovation to the rows of `out` that end with it, and divide by the radius."""
    for turn in range(law.dependents[i] - 1, law.dependents[i + 1]):
        row = i if turn < law.dependents[i] else turn
        for at in range(len(work)):
            u = load(out, (row, at * WIDTH)) + law.root[row, i] * load(work, (at, _DRAWN + i))
            store(out, (row, at * WIDTH), u / load(work, (at, _RADIUS)))


@inline
def _scrambled(word: int) -> int:
    """32 bits that look unrelated to those given."""
    for _ in range(3):
        word = ((word ^ (word >> 15)) & _WORD) * _MULTIPLIER & _WORD
    return word ^ (word >> 16)


@inline
def _phase(lattice: Ints, axis: int, place: int, spacing: int) -> tuple[float, float]:
    """One coordinate of a tile's first point, and its growth from point to point, modulo 1.

    Beyond the lattice's axes both are as good as random, which makes any two points independent.
    """
    if axis >= lattice.shape[1]:
        first = _scrambled(_scrambled(place) + axis)
        return first * 2.0**-32, _scrambled(first ^ place) * 2.0**-32
    first = (place * lattice[0, axis] + lattice[1, axis]) & _WORD
    return first * 2.0**-32, (spacing * lattice[0, axis] & _WORD) * 2.0**-32


@inline
def _mirrored(index: int) -> int:
    """The 32 bits of an index in reverse: its point's place on the circle."""
    result, bit = 0, 1 << 31
    while index:
        result, index, bit = result + bit * (index & 1), index >> 1, bit >> 1
    return result


@inline
def _weigh(work: Floats, reference: Floats) -> Lanes:
    """Turn the logs into weights in units of exp(`reference`), which the first live tile sets."""
    for at in range(len(work) if reference[0] == -math.inf else 0):
        for i in range(WIDTH):
            reference[0] = max(reference[0], lane(load(work, (at, _LOG)), i))
    mass = splat(0.0)
    for at in range(len(work)):
        excess = load(work, (at, _LOG)) - reference[0]
        weight = where(excess > -300.0, exp(excess), 0.0)  # so its square is not subnormal
        store(work, (at, _LOG), weight)
        mass, reference[1] = mass + weight, reference[1] + total(weight * weight)
    return mass


def _adding(with_points: bool) -> Callable[..., None]:
    """Numba drops the branches that the flag rules out, and so does not compile them."""

    @kernel
    def add_sums(
        root: Floats,
        draws: Floats,
        dependents: Ints,
        quadratic: tuple[float, float, float],
        radial_law: tuple[float, ...],
        lattice: Ints,
        pair: Floats,
        draws_all: bool,
        start: int,
        stop: int,
        block: int,
        reference: Floats,
        sums: Floats,
        out: Floats,
    ) -> None:
        """Add the weights of points start to stop to `sums`, which has an entry for each `block`.

        `lattice` holds the generating vector and the shift, in units of 2**-32. `reference` holds
        the log of the weights' unit and the sum of their squares. With points, `out` gets their
        offsets, the last one's variance unless the rule `draws_all`, their weights and their radii.
        Without them, a `pair` that is not empty has the last two variables integrated together.
        """
        (k, rank), size, student = root.shape, min(block, TILE), radial_law[0] < math.inf
        work = np.empty((size // WIDTH, _DRAWN + rank, WIDTH))
        tile = np.empty((k + 1 if with_points else 0, size))
        law, spacing = _Law(root, draws, dependents), (1 << 32) // size
        constant = quadratic[0] + (log_peak(radial_law[0]) + LOG_ROOT_TWO_PI if student else 0.0)
        count = rank - 1 if len(pair) else rank
        for first in range(start, stop, size):
            place = _mirrored(first)
            phase, stride = _phase(lattice, 0, place, spacing)
            for at in range(len(work)):
                radius, weight = splat(1.0), splat(0.0)
                if student:
                    share = _fraction(phase, stride, at)
                    radius, weight = radius_at(share, 1.0 - share, radial_law)
                weight += (radius - 1.0) * (quadratic[1] + quadratic[2] * (radius - 1.0))
                store(work, (at, _RADIUS), radius)
                store(work, (at, _LOG), weight + constant)
                store(work, (at, _PRODUCT), 1.0)
            for i in range(count):
                _fill_limits(law, i, work, tile)
                if dependents[i] < dependents[i + 1]:
                    _narrow(law, i, work, tile)
                phase, stride = _phase(lattice, i + student, place, spacing)
                if not with_points and i == count - 1 < rank - 1:
                    _integrate_pair(law, pair, work)
                elif with_points and i == rank - 1 and not draws_all:
                    _integrate_last(law, i, work, tile)
                elif draws[i, NEAR] > EXACT_BEYOND or draws[i, SIZE] < EXACT_BELOW:
                    _draw_exactly(law, i, phase, stride, work)
                else:
                    wanted = i < rank - 1 or draws_all
                    _draw_roughly(law, i, phase, stride, wanted, work)
                for at in range(len(work) if draws[i, OWN] else 0):
                    own = draws[i, OWN] * load(work, (at, _DRAWN + i))
                    store(work, (at, _LOG), load(work, (at, _LOG)) + own)
                for at in range(len(work) if i % 8 == 7 or i == count - 1 else 0):
                    product = load(work, (at, _PRODUCT))
                    weight = where(product > 0.0, log(product), -math.inf)
                    store(work, (at, _LOG), load(work, (at, _LOG)) + weight)
                    store(work, (at, _PRODUCT), 1.0)
                if with_points:
                    _complete(law, i, work, tile)
            sums[first // block] += total(_weigh(work, reference))
            for at in range(len(work) if with_points else 0):
                weight, p = load(work, (at, _LOG)), first - start + at * WIDTH
                for row in range(k + 1):
                    is_known = row < k or not draws_all
                    own = load(tile, (row, at * WIDTH)) if is_known else splat(0.0)
                    store(out, (row, p), where(weight > 0.0, own, 0.0))
                store(out, (k + 1, p), weight)
                store(out, (k + 2, p), load(work, (at, _RADIUS)))

    return add_sums


add_sums, add_points = _adding(False), _adding(True)
