"""The blocks and links that a method uses for a pattern of exponents, and the default's choice."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from mnormtpy._core.lanes import WIDTH, Ints
from mnormtpy._core.moments.product_doubles import ROW_SPAN
from mnormtpy._core.moments.product_sums import VARCOV, ZERO
from mnormtpy._engine import product_counts as counts
from mnormtpy._engine.product_counts import Exponents

METHODS = ("auto", "decomposition", "split", "recurrence", "kan", "explicit", "univariate")

# Tables are filled by vector code, so a term of the sum over links costs this many of theirs.
LINK_COST = 30
MOST_VARIABLES = 64  # far beyond what any method can sum
_MOST_SPLITS = 64
_LARGEST_TABLE = 2**28


class Scheme(NamedTuple):
    """The exponents of each block, and the numbers of terms in their tables and in the last sum."""

    blocks: tuple[Exponents, ...]
    table_terms: int
    sum_terms: float

    @property
    def cost(self) -> float:
        return min(self.table_terms, 2**1000) + LINK_COST * min(self.sum_terms, 2**1000)


class Plan(NamedTuple):
    """A scheme laid out as `_core.moments.product_sums` describes."""

    scheme: Scheme
    is_kan: bool
    order: int
    variables: Ints
    blocks: Ints
    links: Ints
    depth: int  # the most links in one term
    places: int  # in the table


def two_blocks(first: Exponents, second: Exponents) -> Scheme:
    """Formula (21), which is (19) if a block has one variable."""
    terms = counts.table_terms(first) + counts.table_terms(second)
    return Scheme((first, second), terms, counts.links_between(first, second))


@lru_cache(maxsize=1024)
def scheme(exponents: Exponents, method: str) -> Scheme:
    """What a method does with positive exponents in descending order."""
    singles = tuple((s,) for s in exponents)
    if method == "kan":
        return Scheme((exponents,), 0, counts.kan_terms(exponents))
    if method == "explicit":
        return Scheme(singles, 0, counts.links_among(exponents, to_itself=True))
    if method == "recurrence" or len(exponents) == 1:
        return Scheme((exponents,), counts.table_terms(exponents), 0)
    if method == "univariate":
        terms = sum(map(counts.table_terms, singles))
        return Scheme(singles, terms, counts.links_among(exponents, to_itself=False))
    if method == "decomposition" or len(exponents) < 4:
        return two_blocks(exponents[:1], exponents[1:])
    return _cheapest_split(exponents, smallest_block=2 if method == "split" else 1)


def _cheapest_split(exponents: Exponents, smallest_block: int) -> Scheme:
    best = two_blocks(exponents[:smallest_block], exponents[smallest_block:])
    cost = best.cost if _fits(best.blocks) else math.inf
    splits = [x for x in _splits(exponents) if min(map(len, x)) >= smallest_block and _fits(x)]
    allowance = counts.COUNTING_LIMIT
    for split in sorted(splits, key=lambda split: counts.counting_work(*split)):
        work = counts.counting_work(*split)
        # Every power of the smaller block's first variable is a term, which bounds the cost.
        least = LINK_COST * min(split[0][0], split[1][0]) + sum(map(counts.table_terms, split))
        if least < cost and work <= min(allowance, 10 * cost):
            allowance -= work
            candidate = two_blocks(*split)
            if candidate.cost < cost:
                best, cost = candidate, candidate.cost
    return best


def _fits(blocks: tuple[Exponents, ...]) -> bool:
    return sum(map(counts.table_size, blocks)) < _LARGEST_TABLE


def _splits(exponents: Exponents) -> Iterator[tuple[Exponents, Exponents]]:
    """Every distinct split if there are few, or else those between larger and smaller exponents."""
    copies = Counter(exponents)
    if math.prod(c + 1 for c in copies.values()) > 2 * _MOST_SPLITS:
        yield from ((exponents[:m], exponents[m:]) for m in range(1, min(len(exponents), 32)))
        return
    for taken in product(*(range(c + 1) for c in copies.values())):
        first = Counter(dict(zip(copies, taken, strict=True)))
        split = tuple(first.elements()), tuple((copies - first).elements())
        if split[1] and split[0] >= split[1]:
            yield split


def noncentral_t_scheme(exponents: Exponents) -> Scheme:
    """The binomial expansion about the mean, over one table of central moments."""
    return Scheme((exponents,), counts.table_terms(exponents), counts.table_size(exponents))


def lay_out(
    exponents: Exponents, chosen: Scheme, method: str, is_t: bool, about_mean: bool
) -> Plan:
    """The plan for the caller's exponents, zeros included."""
    unused = {s: [i for i, x in enumerate(exponents) if x == s][::-1] for s in set(exponents)}
    n, order = sum(map(len, chosen.blocks)), sum(exponents)
    links_to_itself = method == "explicit" and not about_mean
    # The table begins with the vector code's workspace: n + 2 worths and the patterns of a row.
    leading = max(block[0] for block in chosen.blocks) + 1
    place = n + 2 + ROW_SPAN.bit_length() * (max(leading, ROW_SPAN**2) + WIDTH)
    variables: list[tuple[int, ...]] = []
    blocks = []
    for b, block in enumerate(chosen.blocks):
        first, stride = len(variables), 1
        for k, s in enumerate(block, first):
            mean_at = ZERO if about_mean else VARCOV + n * n + k
            variance_at = ZERO if links_to_itself else VARCOV + k * n + k
            variables.append((unused[s].pop(), s, b, stride, mean_at, variance_at))
            stride *= s + 1
        blocks.append((first, len(variables), place + ROW_SPAN, place + ROW_SPAN + stride - 1))
        place += ROW_SPAN + stride
    variables.append((0, order, len(blocks), 1, ZERO, ZERO))  # the t's scale
    if is_t:
        blocks.append((n, n + 1, place, place + order))
        place += order + 1

    links: list[tuple[int, ...]] = []
    for i in range(n):
        row = [(i, j, VARCOV + j * n + i) for j in range(blocks[variables[i][2]][1], n)]
        row += [(i, i, VARCOV + i * n + i)] * links_to_itself
        row += [(i, n, VARCOV + n * n + i)] * about_mean
        links += [(*link, len(links) + len(row)) for link in row]
    largest_block = 0 if links_to_itself else max(map(sum, chosen.blocks))
    depth = order if about_mean else min(order // 2, order - largest_block)
    tables = np.array(variables), np.array(blocks), np.array(links, np.int64).reshape(-1, 4)
    if method == "kan":
        return Plan(chosen, True, order, *tables, n, order // 2 + 1)
    return Plan(chosen, False, order, *tables, depth, place)
