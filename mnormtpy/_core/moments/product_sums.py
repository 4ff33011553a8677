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

from mnormtpy._core.lanes import Ints

# variables: the caller's index, ..., and where in `values` the block's table finds the last two.
SOURCE, EXPONENT, BLOCK, STRIDE, MEAN_AT, VARIANCE_AT = range(6)
# blocks: the range of variables, and the first and last place in `table`.
FIRST, BEYOND, START, END = range(4)
# links, sorted by row: two variables, the place in `values`, and the first link of the next row.
ROW, COLUMN, WORTH_AT, NEXT_ROW = range(4)
# The rows of `state`, the integer workspace.
POWER, POSITION, CHOSEN, REPEATS = range(4)
ZERO, ONE, VARCOV = range(3)
DONE, STOP = range(2)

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


def table_filler(arithmetic: Arithmetic) -> Function:
    """Willink's recurrence (15) for all the moments of one block, an entry at a time."""
    compiled, get, put, plus, times, scaled, _ = arithmetic

    @compiled
    def fill(
        values: Numbers, variables: Ints, block: Ints, table: Numbers, state: Ints, control: Ints
    ) -> None:
        n, first = len(variables) - 1, block[FIRST]
        power, k = state[POWER], first
        for i in range(first, block[BEYOND]):
            power[i] = 0
        put(table, block[START], get(values, ONE))
        for at in range(block[START] + 1, block[END] + 1):
            i = first
            while power[i] == variables[i, EXPONENT]:
                power[i] = 0
                i += 1
            power[i] += 1
            if i > k:
                k = i
            below = at - variables[k, STRIDE]
            moment = times(get(values, variables[k, MEAN_AT]), get(table, below))
            for i in range(first, k + 1):
                partners = power[i] - (i == k)
                if partners:
                    worth_at = variables[k, VARIANCE_AT] if i == k else VARCOV + k * n + i
                    worth = scaled(get(values, worth_at), partners, 1)
                    moment = plus(moment, times(worth, get(table, below - variables[i, STRIDE])))
                    control[DONE] += 1
            put(table, at, moment)
            if control[STOP]:
                return

    return fill


def link_sum(arithmetic: Arithmetic, fill: Function) -> Function:
    """The sum over multisets of links, depth first, with one more link at each level."""
    compiled, get, put, plus, times, scaled, is_zero = arithmetic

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
                fill(values, variables, blocks[b], table, state, control)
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
        while not control[STOP]:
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
    compiled, get, put, plus, times, scaled, _ = arithmetic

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
            if control[STOP]:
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
