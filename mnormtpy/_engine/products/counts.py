"""How many terms each formula for a product moment has, as Kan and Pan count them.

Exponents are positive here. Counts of links are floats: exact, or infinite if they pass 2^53 or
would take too long to find, which happens only far beyond what can be summed.
"""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats

Exponents = tuple[int, ...]

_COUNTING_LIMIT = 4e7  # additions


def table_size(exponents: Exponents) -> int:
    """The number of moments up to these exponents."""
    return math.prod(s + 1 for s in exponents)


def table_terms(exponents: Exponents) -> int:
    """The terms of the recurrence (15): one for an entry, and one for each variable in it."""
    size = table_size(exponents)
    return size - 1 + sum(size // (s + 1) * s - 2 for s in exponents)


def kan_terms(exponents: Exponents) -> int:
    """The terms of Kan's formula (16)."""
    return table_size(exponents) // 2 * (sum(exponents) // 2 + 1)


def links_between(first: Exponents, second: Exponents) -> float:
    """The terms of (21): whole matrices whose margins are at most `first` and `second`."""
    rows, columns = _rows_and_columns(first, second)
    layers = sum(columns) + len(columns) if len(rows) > 1 else len(columns)
    if table_size(rows) * len(rows) * layers > _COUNTING_LIMIT:
        return math.inf
    ways = np.zeros([s + 1 for s in rows])  # by how many factors of each row are linked
    ways.flat[0] = 1
    for s in columns:
        if len(rows) == 1:
            ways = ways.cumsum()
            ways[s + 1 :] -= ways[: -s - 1].copy()
        else:
            with_column = np.zeros((s + 1, *ways.shape))
            with_column[0] = ways
            ways = _link_first_to_rest(with_column).sum(axis=0)
        if ways.sum() >= 2**53:
            return math.inf
    return float(ways.sum())


def links_among(exponents: Exponents, *, to_itself: bool) -> float:
    """The terms of (20), or of (17), in which a variable also links to itself."""
    largest, *others = sorted(exponents, reverse=True)
    if table_size(tuple(others)) * len(others) > _COUNTING_LIMIT:
        return math.inf
    linked = np.zeros(())
    for s in others:
        linked = np.add.outer(linked, np.arange(s + 1))
    ways = np.where(linked <= largest, (largest - linked) // 2 + 1 if to_itself else 1.0, 0.0)
    for s in others:
        endings = np.arange(s, -1, -1) // 2 + 1.0 if to_itself else np.ones(s + 1)
        ways = np.tensordot(endings, _link_first_to_rest(ways), 1)
    return float(ways) if ways < 2**53 else math.inf


def _rows_and_columns(first: Exponents, second: Exponents) -> list[Exponents]:
    """The block with the smaller table comes first. No margin exceeds the other block's total."""
    pairs = (first, sum(second)), (second, sum(first))
    blocks = [tuple(min(s, total) for s in block) for block, total in pairs]
    return sorted(blocks, key=lambda block: (len(block) > 1, table_size(block)))


def _link_first_to_rest(ways: Floats) -> Floats:
    """Allow any number of links between the variable of the first axis and each other, in place."""
    for axis in range(1, ways.ndim):
        view = ways.reshape(len(ways), math.prod(ways.shape[1:axis]), ways.shape[axis], -1)
        for linked in range(1, len(ways)):
            view[linked, :, 1:] += view[linked - 1, :, :-1]
    return ways
