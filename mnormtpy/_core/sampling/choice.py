"""Choosing among n items, with R's use of the stream. Indices count from 0."""

import math

from mnormtpy._core.compiler.jit import inner, unfused_inline, unfused_kernel
from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.sampling.twister import ROUNDS, State, next_uniform


@unfused_inline
def _next_index(state: State, n: int) -> int:
    """Uniform below n: enough bits, sixteen from each uniform, until they fall below it."""
    if state[ROUNDS]:
        share = next_uniform(state)
        if n >= 2**31:  # a second uniform gives the low bits
            share = (math.floor(2**25 * share) + next_uniform(state)) / 2**25
        return int(n * share)
    bits = math.ceil(math.log2(n))
    while True:
        value = 0
        for _ in range(bits // 16 + 1):
            value = value << 16 | int(65536 * next_uniform(state))
        value &= (1 << bits) - 1
        if value < n:
            return value


@unfused_kernel
def fill_indices(state: State, n: int, urn: Ints, out: Ints) -> None:
    """Equally likely indices: without replacement from the first n of an `urn`, if there is one."""
    for i in range(len(out)):
        if len(urn):
            at = _next_index(state, n - i)
            out[i], urn[at] = urn[at], urn[n - i - 1]
        else:
            out[i] = _next_index(state, n)


@inner
def _sift(weights: Floats, items: Ints, at: int, count: int) -> None:
    weight, item = weights[at], items[at]
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += child + 1 < count and weights[child + 1] < weights[child]
        if not weights[child] < weight:
            break
        weights[at], items[at], at = weights[child], items[child], child
    weights[at], items[at] = weight, item


@unfused_kernel
def sort_falling(weights: Floats, items: Ints) -> None:
    """Heapsort (Williams 1964), which leaves equal weights in the order that R draws them in."""
    for at in range(len(weights) // 2 - 1, -1, -1):
        _sift(weights, items, at, len(weights))
    for last in range(len(weights) - 1, 0, -1):
        weights[0], weights[last] = weights[last], weights[0]
        items[0], items[last] = items[last], items[0]
        _sift(weights, items, 0, last)


@unfused_kernel
def take_weighted(weights: Floats, items: Ints, mass: float, uniforms: Floats, out: Ints) -> float:
    """Draw items by weight, and close the gap that each leaves. Returns the mass that is left."""
    for i in range(len(out)):
        last, at, passed = len(weights) - 1 - i, 0, weights[0]
        while at < last and mass * uniforms[i] > passed:
            at += 1
            passed += weights[at]
        out[i], mass = items[at], mass - weights[at]
        for j in range(at, last):
            weights[j], items[j] = weights[j + 1], items[j + 1]
    return mass


@unfused_kernel
def fill_aliases(cutoffs: Floats, queue: Ints, aliases: Ints) -> None:
    """Walker's (1977) table, from n times the probabilities.

    `queue` lists the items below 1, and then backwards the others, which fill them up in turn.
    """
    n, donor = len(cutoffs), 0
    while donor < n and cutoffs[queue[donor]] < 1:
        donor += 1
    for at in range(n - 1 if 0 < donor < n else 0):
        short, full = queue[at], queue[donor]
        aliases[short] = full
        cutoffs[full] += cutoffs[short] - 1
        donor += cutoffs[full] < 1
        if donor == n:
            break


@unfused_kernel
def take_aliased(state: State, cutoffs: Floats, aliases: Ints, out: Ints) -> None:
    """Draw an item, and keep it or take its alias. Before R 3.6, one uniform decided both."""
    for i in range(len(out)):
        if state[ROUNDS]:
            place = len(cutoffs) * next_uniform(state)
            item = int(place)
            is_kept = place < cutoffs[item] + item
        else:
            item = _next_index(state, len(cutoffs))
            is_kept = next_uniform(state) < cutoffs[item]
        out[i] = item if is_kept else aliases[item]
