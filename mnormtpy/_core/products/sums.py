"""The sums that give a product moment, written once for any kind of number.

Kan and Pan's (15), (17), (19), (20) and (21) are one sum. The variables form blocks, each with a
table of its own moments. A *link* pairs a factor of one variable with a factor of another, and is
worth their covariance. The moment is the sum, over all multisets of links, of their worth times
the blocks' moments of the factors left over. The formulas differ only in their blocks and links.

For the t, a last block holds the moments of the random scale, and a link to it replaces a factor
by its mean.

A layout is three tables of integers, whose columns are named below. `values` holds 0, 1, the
covariance matrix by rows, the means, and for the t the ratios df / (df - 2r) for r = 1, 2, ...
Another thread may read `control[DONE]`, the terms summed so far, and set `control[STOP]`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import mnormtpy._core.compiler.control as cells
from mnormtpy._core.compiler.control import DONE
from mnormtpy._core.compiler.lanes import Ints

# variables: the caller's index, ..., and where in `values` the block's table finds the last two.
SOURCE, EXPONENT, BLOCK, STRIDE, MEAN_AT, VARIANCE_AT = range(6)
# blocks: the range of variables, the first that is constant along a row, and places in `table`:
# workspace for the powers along a row, then the first and last moment.
FIRST, BEYOND, OUTER, POWERS, START, END = range(6)
# links, sorted by row: two variables, the place in `values`, and the first link of the next row.
ROW, COLUMN, WORTH_AT, NEXT_ROW = range(4)
# The rows of `state`, the integer workspace.
POWER, POSITION, OFFSET, CHOSEN, REPEATS = STATE_ROWS = range(5)
ZERO, ONE, VARCOV = range(3)

Numbers = Any  # an array of an arithmetic's numbers
Function = Callable[..., Any]


class Arithmetic(NamedTuple):
    """A kind of number, and the decorator that compiles functions of it."""

    compiled: Function
    get: Function  # (array, index)
    put: Function  # (array, index, x)
    plus: Function
    times: Function
    scaled: Function  # (x, numerator, denominator), the last two being integers
    is_zero: Function
    width: int  # how many neighbours the next two take as one number
    get_run: Function
    put_run: Function
    is_stopped: Function = cells.is_stopped


def _table_filler(arithmetic: Arithmetic) -> Function:
    """Willink's recurrence (15) for all the moments of one block, a row at a time.

    A run that overshoots its row writes places that are filled later.
    """
    compiled, get, put, plus, times, scaled, _, width, get_run, put_run, is_stopped = arithmetic

    @compiled
    def fill(
        values: Numbers,
        variables: Ints,
        block: Ints,
        table: Numbers,
        worths: Numbers,
        state: Ints,
        control: Ints,
    ) -> None:
        n, first, powers = len(variables) - 1, block[FIRST], block[POWERS]
        power, offsets, one = state[POWER], state[OFFSET], get(values, ONE)
        pitch = variables[block[OUTER], STRIDE]
        for i in range(first, block[OUTER]):
            level = run = 0
            for x in range(pitch):
                put(table, powers + (i - first) * pitch + x, scaled(one, level, 1))
                run += 1
                if run == variables[i, STRIDE]:
                    level, run = level + 1 if level < variables[i, EXPONENT] else 0, 0
        put(table, block[START], one)

        for k in range(first, block[BEYOND]):  # the row `below` gives that with one more zₖ
            outer, mean = min(k, block[OUTER]), get(values, variables[k, MEAN_AT])
            length, step, below = variables[outer, STRIDE], variables[k, STRIDE], block[START]
            for i in range(outer, k + 1):
                power[i] = 0
            while power[k] < variables[k, EXPONENT] and not is_stopped(control):
                count = 0
                for i in range(outer, k + 1):
                    if power[i]:
                        worth_at = VARCOV + k * n + i if i < k else variables[k, VARIANCE_AT]
                        put(worths, count, scaled(get(values, worth_at), power[i], 1))
                        offsets[count] = below - variables[i, STRIDE]
                        count += 1
                for x in range(0, length, width):
                    moment = times(mean, get_run(table, below + x))
                    for term in range(count):
                        lower = get_run(table, offsets[term] + x)
                        moment = plus(moment, times(get(worths, term), lower))
                    for i in range(first, outer):
                        partners = get_run(table, powers + (i - first) * pitch + x)
                        worth = times(get(values, VARCOV + k * n + i), partners)
                        lower = get_run(table, below + x - variables[i, STRIDE])
                        moment = plus(moment, times(worth, lower))
                    put_run(table, below + step + x, moment)
                control[DONE] += length * (1 + count) + length * (outer - first) // 2
                below += length
                i = outer
                while i < k and power[i] == variables[i, EXPONENT]:
                    power[i] = 0
                    i += 1
                power[i] += 1

    return fill


def link_sum(arithmetic: Arithmetic) -> Function:
    """The sum over multisets of links, depth first, with one more link at each level."""
    compiled, get, put, plus, times, scaled, is_zero, *_, is_stopped = arithmetic
    fill = _table_filler(arithmetic)

    @compiled
    def evaluate(
        values: Numbers,
        variables: Ints,
        blocks: Ints,
        links: Ints,
        table: Numbers,
        stack: Numbers,
        state: Ints,
        control: Ints,
    ) -> Any:
        n = len(variables) - 1
        left, position = state[POWER], state[POSITION]
        chosen, repeats = state[CHOSEN], state[REPEATS]
        for b in range(len(blocks)):
            start, position[b] = blocks[b, START], blocks[b, END]
            if blocks[b, FIRST] < n:
                fill(values, variables, blocks[b], table, stack, state, control)
                continue
            scale = get(values, ONE)
            for order in range(variables[n, EXPONENT] + 1):
                if order and order % 2 == 0:
                    scale = times(scale, get(values, VARCOV + n * n + n + order // 2 - 1))
                put(table, start + order, get(values, ZERO) if order % 2 else scale)
        for i in range(n + 1):
            left[i] = variables[i, EXPONENT]

        # Each level has a weight and a partial sum on the stack, so rounding does not pile up.
        depth = link = repeats[0] = chosen[0] = 0
        weight = get(values, ONE)
        while not is_stopped(control):
            control[DONE] += 1
            term = get(table, position[0])
            if not is_zero(term):  # at a zero mean, this skips the odd orders: Remark 3
                for b in range(1, len(blocks)):
                    term = times(term, get(table, position[b]))
                term = times(term, weight)
            put(stack, 2 * depth, weight)
            put(stack, 2 * depth + 1, term)

            while True:
                if link < len(links):
                    i, j = links[link, ROW], links[link, COLUMN]
                    ways = left[i] * (left[j] - (i == j) if j < n else 1)
                    if ways and not is_zero(get(values, links[link, WORTH_AT])):
                        break
                    link = link + 1 if left[i] else links[link, NEXT_ROW]
                elif depth:
                    for k in (links[chosen[depth], ROW], links[chosen[depth], COLUMN]):
                        left[k] += 1
                        position[variables[k, BLOCK]] += variables[k, STRIDE]
                    link = chosen[depth] + 1
                    depth -= 1
                    term = plus(term, get(stack, 2 * depth + 1))
                    put(stack, 2 * depth + 1, term)
                else:
                    return term

            copies = repeats[depth] + 1 if chosen[depth] == link else 1
            weight = times(get(stack, 2 * depth), get(values, links[link, WORTH_AT]))
            weight = scaled(weight, ways, 2 * copies if i == j else copies)
            depth += 1
            chosen[depth], repeats[depth] = link, copies
            for k in (i, j):
                left[k] -= 1
                position[variables[k, BLOCK]] -= variables[k, STRIDE]
        return weight

    return evaluate


def kan_sum(arithmetic: Arithmetic) -> Function:
    """Kan's formula (16): a signed sum of moments of h'z, half of which mirror the others."""
    compiled, get, put, plus, times, scaled, *_, is_stopped = arithmetic

    @compiled
    def evaluate(
        values: Numbers, variables: Ints, table: Numbers, stack: Numbers, state: Ints, control: Ints
    ) -> Any:
        n = len(variables) - 1
        order, h, points = variables[n, EXPONENT], state[POWER], 1
        zero, one = get(values, ZERO), get(values, ONE)
        for i in range(n):  # h is twice the paper's, and the stack holds signed binomials
            h[i] = variables[i, EXPONENT]
            points *= h[i] + 1
            put(stack, i, one)
        coefficient = scaled(one, 2, 1)
        for k in range(1, order + 1):
            coefficient = scaled(coefficient, 1, 2 * k)
        for r in range(order // 2 + 1):
            put(table, r, coefficient)
            coefficient = scaled(coefficient, (order - 2 * r) * (order - 2 * r - 1), 2 * r + 2)
            if VARCOV + n * n + n + r < len(values):
                coefficient = times(coefficient, get(values, VARCOV + n * n + n + r))

        total = zero
        for _ in range(points // 2):
            mean, variance, power = zero, zero, one
            for i in range(n):
                power = times(power, get(stack, i))
                mean = plus(mean, scaled(get(values, variables[i, MEAN_AT]), h[i], 1))
                for j in range(i + 1):
                    ways = h[i] * h[j] * (1 if i == j else 2)
                    variance = plus(variance, scaled(get(values, VARCOV + i * n + j), ways, 1))
            term, square = zero, times(mean, mean)
            for r in range(order // 2 + 1):
                term = plus(times(term, square), times(get(table, r), power))
                power = times(power, variance)
            total = plus(total, times(term, mean) if order % 2 else term)
            control[DONE] += order // 2 + 1
            if is_stopped(control):
                break
            for i in range(n):
                taken = (variables[i, EXPONENT] - h[i]) // 2
                if taken < variables[i, EXPONENT]:
                    h[i] -= 2
                    put(stack, i, scaled(get(stack, i), taken - variables[i, EXPONENT], taken + 1))
                    break
                h[i] = variables[i, EXPONENT]
                put(stack, i, one)
        return total

    return evaluate
