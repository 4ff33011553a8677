"""The truncated mean and covariance of a normal whose blocks are chains or have one factor."""

import math

import numpy as np

import mnormtpy._core.probability.structure.chain as chain
import mnormtpy._core.probability.structure.factor as factor
from mnormtpy._core.compiler.control import is_stopped
from mnormtpy._core.compiler.jit import allocating, inline, inner, kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, Ints, lane, load, splat, store, total
from mnormtpy._core.probability.radius import RAMP
from mnormtpy._core.probability.structure.blocks import SIGN, block_at
from mnormtpy._core.probability.structure.chain import BAND, PANEL, PANELS, PATH
from mnormtpy._core.probability.structure.recognise import BEGIN, END, IS_CHAIN, LINK, REST
from mnormtpy._core.special.cholesky import row_product
from mnormtpy._core.special.elementary import exp
from mnormtpy._core.special.interval import summary
from mnormtpy._core.special.normal import density

_MOST_NUMBERS = 2**27  # in one array
_MOST_PRODUCTS = 2e12  # about ten minutes
_FORGOTTEN = math.log(1e-14)  # truncation leaves a chain no more correlated than it was


@allocating
def _factor_moments(
    table: Floats, mean: Floats, covariance: Floats, first: int, control: Ints
) -> bool:
    """Write a block's moments from index `first` on, or say that they are out of reach."""
    d, (low, high, peak) = table.shape[1], factor.support(table)
    count = factor.trapezoid(table, (low, high, peak), False, control)[2]
    if not 0 < count * d < _MOST_NUMBERS:
        return False
    step, weights, means = (high - low) / count, np.empty((1, count)), np.empty((d, count))
    mass = 0.0
    for at in range(0, count, WIDTH):
        weight = exp(factor.log_integrand(table, low + step * (at + load(RAMP, 0)), False) - peak)
        store(weights, (0, at), weight)
        mass += total(weight)
    for i in range(d):
        within = 0.0
        for at in range(0, count, WIDTH):
            z = low + step * (at + load(RAMP, 0))
            lower, upper, width = factor.interval(table, i, z)
            own, _, variance = summary(lower, upper, width)
            store(means, (i, at), table[LINK, i] * z + table[REST, i] * own)
            within += total(load(weights, (0, at)) * variance)
        mean[first + i] = row_product(means, i, weights, 0, count) / mass
        for at in range(count):
            means[i, at] = (means[i, at] - mean[first + i]) * math.sqrt(weights[0, at] / mass)
        for j in range(0 if is_stopped(control) else i + 1):
            covariance[first + i, first + j] = row_product(means, i, means, j, count)
        covariance[first + i, first + i] += table[REST, i] * table[REST, i] * within / mass
    return True


@inline
def _band(nodes: Floats, low: float, high: float, ends: tuple[int, int]) -> tuple[int, int]:
    """The nodes from `low` to `high`, which lie no earlier than the last `ends`."""
    first, last = ends
    while first < len(nodes) and nodes[first] < low:
        first += 1
    last = max(first, last)
    while last < len(nodes) and nodes[last] <= high:
        last += 1
    return first, last


@inner
def _carry(
    step: tuple[float, float, float],
    grid: tuple[Floats, Floats, Floats],
    columns: tuple[int, int],
    known: Floats,
    room: Floats,
    out: Floats,
) -> None:
    """`chain.advance` for some `columns` of `known`, which has a row for each node.

    `step` is the link, the rest and a divisor, and `grid` the nodes, their weights and the targets.
    """
    (link, rest, size), (nodes, weights, targets), ends = step, grid, (0, 0)
    for at in range(0, len(targets), WIDTH):
        low, high = link * targets[at] - BAND * rest, link * targets[at + WIDTH - 1] + BAND * rest
        ends = _band(nodes, low, high, ends)
        for j in range(ends[0], ends[1]):
            height = chain.transition(nodes[j], link * load(targets, at), 1 / rest)
            store(room, j, height * (weights[j] / size))
        for column in range(columns[0], columns[1], WIDTH):
            for half in range(0, WIDTH, 4):
                a = b = c = e = splat(0.0)
                for j in range(ends[0], ends[1]):
                    x = load(known, (j, column))
                    a, b = a + room[j, half] * x, b + room[j, half + 1] * x
                    c, e = c + room[j, half + 2] * x, e + room[j, half + 3] * x
                store(out, (at + half, column), a)
                store(out, (at + half + 1, column), b)
                store(out, (at + half + 2, column), c)
                store(out, (at + half + 3, column), e)


@inline
def _fill_back(
    table: Floats, grids: Floats, room: Floats, spare: Floats, back: Floats, control: Ints
) -> None:
    """Each variable's message from the later ones. A chain is the same in reverse."""
    d, nodes, targets, weighted = len(back), room[0], room[1], room[2]
    for at in range(back.shape[1]):
        back[d - 1, at] = 1.0
    for i in range(d - 1, 0, -1):
        chain.fill_grid(grids, i, back[i], nodes, weighted)
        ahead = chain.fill_nodes(grids, i - 1, targets)
        if not is_stopped(control):
            step, panels = (table[LINK, i], table[REST, i]), chain.panels_of(grids, i)
            chain.advance(step, panels, weighted, targets[:ahead], back[i - 1], spare)


@allocating
def _chain_moments(
    table: Floats, mean: Floats, covariance: Floats, first: int, control: Ints
) -> bool:
    """The same for a chain. Beside its message, it carries one times each earlier variable."""
    d, (grids, _, most, work) = table.shape[1], chain.plan(table, chain.REACH)
    memory = 0.0
    for i in range(1, d):
        memory -= math.log(table[LINK, i])
    products = work * min(d / 2, -_FORGOTTEN * d / memory)
    if not (work < chain.MOST_WORK and most * d < _MOST_NUMBERS and products < _MOST_PRODUCTS):
        return False
    room, back, heights = np.empty((6, most)), np.empty((d, most)), np.empty((most, WIDTH))
    known, coming, sums = (
        np.empty((most, d + WIDTH)),
        np.empty((most, d + WIDTH)),
        np.empty(d + WIDTH),
    )
    spare = np.empty(2 * most)
    _fill_back(table, grids, room, spare, back, control)
    nodes, targets, weighted, message, weights, chances = (
        room[0],
        room[1],
        room[2],
        room[3],
        room[4],
        room[5],
    )
    oldest, memory = 0, 0.0
    for at in range(most):
        message[at] = 1.0
    for i in range(0 if is_stopped(control) else d):
        count, mass, shift = chain.fill_grid(grids, i, message[:0], nodes, weights), 0.0, 0.0
        for at in range(count):
            chances[at] = weights[at] * back[i, at] * density(nodes[at])
            weighted[at] = weights[at] * message[at]
            mass, shift = (
                mass + chances[at] * message[at],
                shift + chances[at] * message[at] * nodes[at],
            )
        shift, start = shift / mass, oldest - oldest % WIDTH
        for column in range(start, i + 1, WIDTH):
            store(sums, column, 0.0)
        for at in range(count):
            store(known, (at, i), 0.0)
            known[at, i] = (nodes[at] - shift) * message[at]
            weight = chances[at] * (nodes[at] - shift) / mass
            for column in range(start, i + 1, WIDTH):
                store(sums, column, load(sums, column) + weight * load(known, (at, column)))
        mean[first + i] = table[SIGN, i] * (grids[PATH, i] + shift)
        for j in range(start, i + 1):
            covariance[first + i, first + j] = table[SIGN, i] * table[SIGN, j] * sums[j]
        if i == d - 1 or is_stopped(control):
            break
        link, rest, ahead = (
            table[LINK, i + 1],
            table[REST, i + 1],
            int(grids[PANELS, i + 1]) * PANEL,
        )
        chain.fill_nodes(grids, i + 1, targets)
        size = chain.advance(
            (link, rest), chain.panels_of(grids, i), weighted, targets[:ahead], message, spare
        )
        grid = nodes[:count], weights, targets[:ahead]
        _carry((link, rest, size), grid, (start, i + 1), known, heights, coming)
        known, coming, memory = coming, known, memory + math.log(link)
        while memory < _FORGOTTEN and oldest < i:
            oldest += 1
            memory -= math.log(table[LINK, oldest])
    return True


@kernel
def fill_moments(
    table: Floats, blocks: Ints, radius: float, mean: Floats, covariance: Floats, control: Ints
) -> bool:
    """Write the standardised mean, and the lower triangle of a `covariance` that holds zeros."""
    for index in range(len(blocks)):
        own, first = block_at(table, blocks[index], radius)[0], blocks[index, BEGIN]
        if blocks[index, END] == first + 1:
            lower, upper, width = factor.interval(own, 0, splat(0.0))
            centre, _, variance = summary(lower, upper, width)
            mean[first], covariance[first, first] = lane(centre, 0), lane(variance, 0)
        elif blocks[index, IS_CHAIN]:
            if not _chain_moments(own, mean, covariance, first, control):
                return False
        elif not _factor_moments(own, mean, covariance, first, control):
            return False
    return True
