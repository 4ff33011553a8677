"""The blocks and links that a method uses for a pattern of exponents, and the default's choice."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Ints
from mnormtpy._core.products.sums import BEYOND, BLOCK, STRIDE, VARCOV, ZERO
from mnormtpy._engine.products import counts
from mnormtpy._engine.products.counts import Exponents
from mnormtpy._engine.run import refusals

METHODS = ("auto", "decomposition", "split", "recurrence", "kan", "explicit", "univariate")

_MOST_VARIABLES = 64  # far beyond what any method can sum
# Tables are filled by vector code, so a term of the sum over links costs this many of theirs.
_LINK_COST = 20
_ROW_LENGTH = 32  # a row of a table spans enough variables to be this long
_LARGEST_TABLES = 6e7  # places: wide numbers still fit in memory


class Scheme(NamedTuple):
    """The exponents of each block, and the numbers of terms in their tables and in the last sum."""

    blocks: tuple[Exponents, ...]
    table_terms: int
    sum_terms: float

    def cost(self, table_term: float = 1, sum_term: float = _LINK_COST) -> float:
        """The price of all the terms, of which there may be more than a float can hold."""
        return table_term * min(self.table_terms, 1e300) + sum_term * min(self.sum_terms, 1e300)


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

    @property
    def numbers(self) -> int:
        """How many numbers the table, the stack and the integer workspace amount to."""
        return self.places + 5 * self.depth


def descending(exponents: Iterable[int]) -> Exponents:
    """The positive exponents, largest first."""
    positive = tuple(sorted(filter(None, exponents), reverse=True))
    if (n := len(positive)) > _MOST_VARIABLES:
        refusals.many_factors(n)
    return positive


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
    return _cheapest_split(exponents, 2 if method == "split" else 1)


def _cheapest_split(exponents: Exponents, least: int) -> Scheme:
    """Move the largest exponents to the first block while the tables save more than links cost."""
    best = two_blocks(exponents[:least], exponents[least:])
    for m in range(least + 1, len(exponents) - 1):
        split = two_blocks(exponents[:m], exponents[m:])
        fits = sum(map(counts.table_size, best.blocks)) <= _LARGEST_TABLES
        if split.sum_terms == math.inf or (fits and split.cost() >= best.cost()):
            break
        best = split
    return best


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
    place = 0
    variables: list[tuple[int, ...]] = []
    blocks = []
    for b, block in enumerate(chosen.blocks):
        first, stride = len(variables), 1
        for k, s in enumerate(block, first):
            mean_at = ZERO if about_mean else VARCOV + n * n + k
            variance_at = ZERO if links_to_itself else VARCOV + k * n + k
            variables.append((unused[s].pop(), s, b, stride, mean_at, variance_at))
            stride *= s + 1
        outer = first
        while outer + 1 < len(variables) and variables[outer][STRIDE] < _ROW_LENGTH:
            outer += 1
        start = place + (outer - first) * variables[outer][STRIDE]
        blocks.append((first, len(variables), outer, place, start, start + stride - 1))
        place = start + stride
    variables.append((0, order, len(blocks), 1, ZERO, ZERO))  # the t's scale
    if is_t:
        blocks.append((n, n + 1, n, place, place, place + order))
        place += order + 1

    links: list[tuple[int, ...]] = []
    for i in range(n):
        row = [(i, j, VARCOV + j * n + i) for j in range(blocks[variables[i][BLOCK]][BEYOND], n)]
        row += [(i, i, VARCOV + i * n + i)] * links_to_itself
        row += [(i, n, VARCOV + n * n + i)] * about_mean
        links += [(*link, len(links) + len(row)) for link in row]
    largest_block = 0 if links_to_itself else max(map(sum, chosen.blocks))
    depth = order if about_mean else min(order // 2, order - largest_block)
    tables = np.array(variables), np.array(blocks), np.array(links, np.int64).reshape(-1, 4)
    if method == "kan":
        return Plan(chosen, True, order, *tables, 0, order // 2 + 1)
    return Plan(chosen, False, order, *tables, depth, place)
