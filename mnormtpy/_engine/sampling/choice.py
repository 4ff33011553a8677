"""Indices of a sample from n items: which of R's algorithms takes which call."""

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.sampling import choice
from mnormtpy._engine.sampling.source import NumPySource, Source, Twister

MOST_FOR_AN_URN = 10**7  # items; of more, R draws up to half by rejecting repeats
MOST_FOR_INVERSION, LIKELY = 200, 0.1  # items with such a share of the mean weight
_STEPS_IN_A_PIECE = 2**24
_NO_URN = np.empty(0, np.int64)


def indices(n: int, size: int, replace: bool, weights: Floats | None, source: Source) -> Ints:
    """`size` indices below n. Any `weights` sum to 1."""
    if size == 0:
        return np.empty(0, np.int64)
    if isinstance(source, NumPySource):
        return source.generator.choice(n, size, replace, weights)
    with source.lock:
        if weights is None and not replace and n > MOST_FOR_AN_URN and size <= n / 2:
            return _distinct(n, size, source)
        if weights is None:
            return _uniform(n, size, replace or size < 2, source)
        if replace and (n * weights > LIKELY).sum() > MOST_FOR_INVERSION:
            return _by_aliases(weights, size, source)
        return _by_inversion(weights.copy(), size, replace, source)


def _uniform(n: int, size: int, replace: bool, source: Twister) -> Ints:
    out, urn = np.empty(size, np.int64), _NO_URN if replace else np.arange(n)
    for start in range(0, size, _STEPS_IN_A_PIECE):
        left = n if replace else n - start
        choice.fill_indices(source.state, left, urn, out[start:][:_STEPS_IN_A_PIECE])
    return out


def _distinct(n: int, size: int, source: Twister) -> Ints:
    kept: dict[int, None] = {}
    while len(kept) < size:
        kept |= dict.fromkeys(_uniform(n, size - len(kept), True, source).tolist())
    return np.array(list(kept))


def _by_inversion(weights: Floats, size: int, replace: bool, source: Twister) -> Ints:
    n, uniforms = len(weights), source.uniform(size)
    items, out, mass = np.arange(n), np.empty(size, np.int64), 1.0
    choice.sort_falling(weights, items)
    if replace:
        return items[np.searchsorted(np.cumsum(weights[:-1]), uniforms)]
    for start in range(0, size, piece := max(_STEPS_IN_A_PIECE // n, 1)):
        left, part = n - start, slice(start, start + piece)
        mass = choice.take_weighted(weights[:left], items[:left], mass, uniforms[part], out[part])
    return out


def _by_aliases(weights: Floats, size: int, source: Twister) -> Ints:
    n = len(weights)
    cutoffs, aliases = n * weights, np.arange(n)
    queue = np.concatenate([np.flatnonzero(cutoffs < 1), np.flatnonzero(cutoffs >= 1)[::-1]])
    choice.fill_aliases(cutoffs, queue, aliases)
    out = np.empty(size, np.int64)
    for start in range(0, size, _STEPS_IN_A_PIECE):
        part = out[start:][:_STEPS_IN_A_PIECE]
        choice.take_aliased(source.state, cutoffs, aliases, part)
    return out
