"""A Markov chain on a box, by recursion over grids (Armitage, McPherson and Rowe 1969).

Each variable is measured from the likeliest path through the box. That leaves a chain of mean 0 on
a box that holds 0, times factors exp(-pull x) that are at most 1. So however remote the box, the
mass lies within a few standard deviations of the path, and nothing overflows. A message is the
chance of the intervals on one side of a variable, given its value.
"""

import math

import numpy as np

from mnormtpy._core.compiler.control import is_stopped
from mnormtpy._core.compiler.jit import allocating, inline, inner
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Ints,
    Lanes,
    anywhere,
    lane,
    load,
    local_floats,
    splat,
    store,
    total,
)
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.probability.structure.recognise import LINK, REST
from mnormtpy._core.special.elementary import EPSILON, exp, exp_by_series
from mnormtpy._core.special.interval import tails
from mnormtpy._core.special.normal import ROOT_TWO_PI, cdf, density, split_mass
from mnormtpy._core.special.quadrature import gauss_legendre

PANEL = 2 * WIDTH  # nodes: the rule is symmetric, and each half fills the lanes
# The rows of `grids`: each variable's path, pull, first node's panel, panels' width and number.
PATH, PULL, _FROM, _WIDTH, PANELS, _ROWS = range(6)
# In standard deviations: how far the mass can lie from the path, and a step from its mean. A limit
# pushes the mass up to about 2 away from the path.
REACH, BAND = 8.7, 8.2
SELDOM_LEFT = 1.5  # if no limit is nearer, the outside is integrated too, to keep its digits
MOST_WORK = 3e10  # pairs of nodes: a few minutes

_RULE = gauss_legendre(PANEL)
# A panel's error is below 1e-12 if it spans so many standard deviations of a normal density, or so
# many e-folds of an exponential one.
_SPAN, _FOLDS_IN_A_PANEL, _FOLDS = 6.3, 18.0, 34.0
_ERROR_OF_A_STEP = 4e-12  # with room for a few panels and the series below
_SERIES = tuple(1 / math.factorial(k) for k in range(1, 11))  # good to 3e-13


@inner
def _fill_path(table: Floats, grids: Floats) -> None:
    """The likeliest path. Between its contacts with the limits it follows the regression.

    From a contact, a funnel of such paths narrows as it passes each interval. When it closes, the
    limit that set its edge on that side is the next contact.
    """
    d, start, path, variances = table.shape[1], -1, grids[PATH], grids[_WIDTH]
    while start < d - 1:
        centre, variance = path[start] if start >= 0 else 0.0, 0.0
        low, high, low_at, high_at, stop, side = -math.inf, math.inf, -1, -1, -1, START
        for i in range(start + 1, d):  # low and high are the funnel's edges, less `centre`
            link, earlier = table[LINK, i], variance
            centre, variance = link * centre, link * link * variance + table[REST, i] ** 2
            path[i], variances[i] = centre, variance
            if i > start + 1:
                growth = variance / (link * earlier)
                low, high = low * growth, high * growth
            if table[START, i] - centre > high or table[STOP, i] - centre < low:
                side = STOP if table[START, i] - centre > high else START
                stop = high_at if side == STOP else low_at
                break
            if table[START, i] - centre >= low:
                low, low_at = table[START, i] - centre, i
            if table[STOP, i] - centre <= high:
                high, high_at = table[STOP, i] - centre, i
        if stop < 0:
            if low <= 0 <= high:
                return
            stop, side = (low_at, START) if low > 0 else (high_at, STOP)
        gap = table[side, stop] - path[stop]
        for i in range(stop, start, -1):
            path[i] = min(max(path[i] + gap, table[START, i]), table[STOP, i])
            gap *= table[LINK, i] * variances[i - 1] / variances[i] if i > start + 1 else 0.0
        path[stop], start = table[side, stop], stop


@allocating
def plan(table: Floats, reach: float) -> tuple[Floats, float, int, float]:
    """The `grids`, the log density's fall to the path, the most nodes in a grid, and the work.

    The links must be positive.
    """
    d = table.shape[1]
    grids, fall, most, work = np.empty((_ROWS, d)), 0.0, 0, 0.0
    _fill_path(table, grids)
    for i in range(d):
        step = grids[PATH, i] - (table[LINK, i] * grids[PATH, i - 1] if i else 0.0)
        grids[PULL, i] = step / (table[REST, i] * table[REST, i])
        fall += 0.5 * step * grids[PULL, i]
        if i:
            grids[PULL, i - 1] -= table[LINK, i] * grids[PULL, i]
    for i in range(d):
        ahead = table[LINK, i + 1] / table[REST, i + 1] if i < d - 1 else 0.0
        sharpness, pull = math.hypot(1 / table[REST, i], ahead), abs(grids[PULL, i])
        # The neighbours' limits can offset a pull by a few times the sharpness.
        extent = min(reach, _FOLDS / max(pull - 4 * sharpness, 1e-300))
        size, path = table[SIZE, i], grids[PATH, i]
        lower = -size if path == table[STOP, i] else max(table[START, i] - path, -size)
        upper = lower + size if lower > -extent else table[STOP, i] - path
        length = min(upper, extent) - max(lower, -extent) if size > extent else size
        panels = math.floor(length * math.hypot(sharpness / _SPAN, pull / _FOLDS_IN_A_PANEL)) + 1.0
        grids[_FROM, i], grids[_WIDTH, i] = max(lower, -extent), length / panels
        grids[PANELS, i] = panels
        if i:
            band = min(grids[PANELS, i - 1], 2 * BAND * table[REST, i] / grids[_WIDTH, i - 1] + 1)
            work += PANEL * PANEL * panels * band
        most = max(most, int(min(panels, 1e9)) * PANEL)
    return grids, fall, most, work if most < 2**24 else math.inf


@inline
def fill_nodes(grids: Floats, i: int, nodes: Floats) -> int:
    """Write the nodes of a variable, and return their number."""
    count = int(grids[PANELS, i]) * PANEL
    for at in range(0, count, WIDTH):
        places = at // PANEL + load(_RULE, (0, at % PANEL))
        store(nodes, at, grids[_FROM, i] + grids[_WIDTH, i] * places)
    return count


@inner
def fill_grid(grids: Floats, i: int, message: Floats, nodes: Floats, weighted: Floats) -> int:
    """The same, and write their weights, times a `message` unless that is empty."""
    count, pull = fill_nodes(grids, i, nodes), grids[PULL, i]
    for at in range(0, count, WIDTH):
        weight = load(_RULE, (1, at % PANEL))
        weight = weight * exp(-pull * load(nodes, at)) if pull else weight
        store(weighted, at, weight * load(message, at) if len(message) else weight)
    return count


@inline
def transition(x: float, centres: Lanes, inverse: float) -> Lanes:
    """The density of a neighbour at x, less its constant, given eight `centres` for it."""
    z = (x - centres) * inverse
    return exp_by_series(-0.5 * z * z, _SERIES)


@inner
def advance(
    step: tuple[float, float],
    grid: tuple[float, float, float],
    weighted: Floats,
    targets: Floats,
    message: Floats,
    room: Floats,
) -> float:
    """The message from a `grid` to the `targets` of a neighbour, over its sum. Returns that sum.

    `step` is the link and the rest, and `room` twice the grid's size. In units of the rest, let a
    node be a + b and a target's centre c, where a is the middle of the node's panel. Then the
    transition is the product of exp(-(a - c)²/2), exp(b c) and exp(-a b - b²/2), which takes a
    fifth of the exponentials. All are measured from the panel nearest the targets, so that none
    overflows.
    """
    (link, rest), last, whole = step, int(grid[2]) - 1, splat(0.0)
    width, growths = grid[1] / rest, local_floats((PANEL, WIDTH))
    factors = local_floats((PANEL,))
    most = int(min(float(last), (BAND + _SPAN) / width + 2))  # panels on either side
    for shift in range(-most, most + 1):
        for at in range(0, PANEL, WIDTH):
            b = width * (load(_RULE, (0, at)) - 0.5)
            store(room, (shift + most) * PANEL + at, exp(-b * (shift * width + 0.5 * b)))
    for at in range(0, len(targets), WIDTH):
        places = (link * load(targets, at) - grid[0]) * (1 / grid[1])  # in panels
        low, high = lane(places, 0) - BAND / width, lane(places, WIDTH - 1) + BAND / width
        nearest = int(min(max(0.5 * (low + high), 0.0), float(last)))
        first = int(min(max(low, max(nearest - most, 0.0)), last + 1.0))
        stop = int(max(min(high + 1, min(nearest + most, last) + 1.0), 0.0))
        c, sums = (places - (nearest + 0.5)) * width, splat(0.0)
        for m in range(WIDTH if first < stop else 0):  # the rule is symmetric
            growth = exp_by_series(c * (width * (_RULE[0, m] - 0.5)), _SERIES)
            store(growths, m, growth)
            store(growths, PANEL - 1 - m, 1.0 / growth)
        for panel in range(first, stop):
            own, known = (panel - nearest + most) * PANEL, panel * PANEL
            early = load(weighted, known) * load(room, own)
            late = load(weighted, known + WIDTH) * load(room, own + WIDTH)
            store(factors, 0, early)
            store(factors, WIDTH, late)
            one = other = splat(0.0)
            for m in range(WIDTH):
                one += factors[m] * load(growths, m)
                other += factors[WIDTH + m] * load(growths, WIDTH + m)
            sums += (one + other) * transition((panel - nearest) * width, c, 1.0)
        store(message, at, sums)
        whole += sums
    for at in range(0, len(targets), WIDTH):
        store(message, at, load(message, at) * (1 / total(whole)))
    return total(whole)


@inline
def panels_of(grids: Floats, i: int) -> tuple[float, float, float]:
    """Where a variable's panels begin, their width and their number."""
    return grids[_FROM, i], grids[_WIDTH, i], grids[PANELS, i]


@inline
def _exits(table: Floats, i: int, nodes: Floats, weighted: Floats, far: float) -> float:
    """The sum over the grid before variable i, times the chance that this one leaves.

    A step of more than `far` standard deviations is too rare to count.
    """
    sums, inverse = splat(0.0), 1 / table[REST, i]
    for at in range(0, len(nodes), WIDTH):
        centre = table[LINK, i] * load(nodes, at)
        lower, upper = (table[START, i] - centre) * inverse, (table[STOP, i] - centre) * inverse
        if not anywhere((lower > -far) | (upper < far)):
            continue
        first, second = tails(lower, upper)
        below, _, above = split_mass(lower, upper, first, second)
        leaves = below + above
        sums += load(weighted, at) * density(load(nodes, at)) * leaves
    return total(sums)


@allocating
def chain_log(table: Floats, nearest: float, control: Ints) -> tuple[float, float]:
    """The log probability and its error. `nearest` is the least distance from 0 out to a limit."""
    d, is_likely = table.shape[1], nearest > SELDOM_LEFT
    reach = math.hypot(REACH, nearest) if is_likely else REACH
    grids, fall, most, work = plan(table, reach)
    if not work < MOST_WORK:
        return 0.0, math.inf
    room, spare = np.empty((4, most)), np.empty(2 * most)
    nodes, targets, weighted, message = room[0], room[1], room[2], room[3]
    count, level = fill_grid(grids, 0, message[:0], nodes, weighted), math.log(grids[_WIDTH, 0])
    outside = cdf(table[START, 0]) + cdf(-table[STOP, 0])
    for i in range(1, d):
        if is_stopped(control):
            return 0.0, math.inf
        if is_likely:
            outside += math.exp(level) * _exits(table, i, nodes[:count], weighted, reach)
        link, rest = table[LINK, i], table[REST, i]
        ahead = fill_nodes(grids, i, targets)
        size = advance(
            (link, rest), panels_of(grids, i - 1), weighted, targets[:ahead], message, spare
        )
        level += math.log(size / (rest * ROOT_TWO_PI)) + math.log(grids[_WIDTH, i])
        count = fill_grid(grids, i, message, nodes, weighted)
    if is_likely and outside < 0.5:
        return math.log1p(-outside), (_ERROR_OF_A_STEP * (d + 10) + 1e-13 * nearest**2) * outside
    mass = splat(0.0)
    for at in range(0, count, WIDTH):
        mass += load(weighted, at) * density(load(nodes, at))
    value = level + math.log(total(mass)) - fall
    return value, _ERROR_OF_A_STEP * d + 8 * EPSILON * abs(value)
