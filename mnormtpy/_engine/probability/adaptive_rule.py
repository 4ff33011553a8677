"""The fully symmetric rules that mnormt's integrator applies to each box, and its t tables.

The rule has degree 7 below twelve dimensions (Genz and Malik 1983) and degree 5 from there on.
"""

import itertools
import math
from functools import cache, lru_cache

import numpy as np

from mnormtpy._core.compiler.lanes import WIDTH, Floats, Ints
from mnormtpy._core.special import fitted_student as fitted

# Squared distances of two orbits. R's digits depend on their being rounded to single precision.
_THIRD, _FOURTH = float(np.float32(0.4707)), float(np.float32(0.85))
_SECOND = 4 / (15 - 5 / _THIRD)


def _orbit(m: int, axes: int, distance: float) -> Floats:
    """All points that lie at ±distance on so many axes and at 0 on the others."""
    signs = np.array(list(itertools.product((-1.0, 1.0), repeat=axes)))
    choices = list(itertools.combinations(range(m), axes))
    points = np.zeros((len(choices), len(signs), m))
    for block, chosen in zip(points, choices, strict=True):
        block[:, chosen] = distance * signs
    return points.reshape(-1, m)


def _seventh(x: float, y: float) -> float:
    return (15 - 21 * (_THIRD + y) + 35 * _THIRD * y) / (210 * x * (x - _THIRD) * (x - y))


def _fifth(x: float, y: float) -> float:
    return (3 - 5 * y) / (30 * x * (x - y))


def _points_and_weights(m: int) -> tuple[Floats, Floats]:
    """The points, centre first, and four rows of weights: the rule and three null rules."""
    second, third, fourth = _SECOND, _THIRD, _FOURTH
    if m < 12:
        first = 8 * third * (31 * third - 15) / (35 * (3 * third - 1) * (5 * third - 3))
    else:
        gamma = 35 * (m - 1) / 9
        first = third * (15 - 21 * second) + gamma * (second - third)
        first /= third * (21 - 35 * second) + gamma * (second / third - 1)
    outer_axes = m if m < 12 else 2
    p, q = (3 - 5 * third) / (180 * (second - third) * second**2), (6 * second) ** -2
    pairs = 2 * (m - 1)
    fifths = [_fifth(second, other) - pairs * q for other in (first, fourth)]
    orbits = [
        (1, first, [_seventh(first, second), _fifth(first, second), 0, 1 / (6 * first)]),
        (1, second, [_seventh(second, first) - pairs * p, *fifths, 0]),
        (1, fourth, [0, 0, _fifth(fourth, second), 0]),
        (2, second, [p, q, q, 0]),
        (outer_axes, third, [(3 * third) ** -3 / 2**outer_axes, 0, 0, 0]),
    ]
    points = [_orbit(m, axes, square**0.5) for axes, square, _ in orbits]
    weights = np.repeat([row for *_, row in orbits], [len(x) for x in points], axis=0).T
    weights = np.column_stack([1 - weights.sum(axis=1), weights])
    for i in range(1, 4):
        weights[i] -= weights[0]
        for earlier in weights[1:i]:
            weights[i] -= earlier * (earlier @ weights[i]) / (earlier @ earlier)
        weights[i] *= 0.5 * np.linalg.norm(weights[0]) / np.linalg.norm(weights[i])
    return np.vstack([np.zeros(m), *points]), weights


@cache
def adaptive_rule(m: int) -> tuple[Floats, Ints, Ints, Floats]:
    """The offsets, links, probes and weights that the adaptive kernels take, for m dimensions."""
    points, weights = _points_and_weights(m)
    size = len(points)
    probes = np.kron(np.eye(m), [[-0.4], [0.4], [-0.8], [0.8]])
    points = np.vstack([points, probes, np.zeros((-(size + 4 * m) % WIDTH, m))])
    count = len(points)

    # Points that agree in their first i coordinates share that much of the work.
    leaders = np.zeros((m + 1, count), np.int64)
    for i in range(m):
        prefix = leaders[i] + 1j * points[:, i]
        first, group = np.unique(prefix, return_index=True, return_inverse=True)[1:]
        leaders[i + 1] = first[group]
    births = (leaders != np.arange(count)).sum(axis=0)
    order = np.argsort(births, kind="stable")
    position = np.argsort(order)
    alive = -(-np.searchsorted(births[order], np.arange(m + 1), side="right") // WIDTH) * WIDTH
    alive[m] = count
    copied_at = np.maximum(np.searchsorted(alive, np.arange(count), side="right") - 1, 0)
    parents = position[leaders[copied_at, order]]

    links = np.concatenate([[size], parents, alive])
    places = position[size : size + 4 * m].reshape(m, 4)
    weights = np.pad(weights, ((0, 0), (0, count - size)))[:, order]
    return (
        points[order].T.copy(),
        links.astype(np.int64),
        places.astype(np.int64),
        weights.copy(order="C"),
    )


@lru_cache(maxsize=256)
def student_tables(df: float, k: int) -> Floats:
    """The tables of `fitted_student` for k coordinates, whose df rises by one at each."""
    tables = np.zeros((k, fitted.DF + 1, fitted.TERMS))
    for i in range(k if df < math.inf else 0):
        nodes, transform, powers = _interpolation()
        fitted.fill_values(df + i, nodes, tables[i])
        series = tables[i] @ transform
        series[fitted.TAIL, fitted.TAIL_TERMS :] = 0.0
        tables[i] = series @ powers  # in one step, the two matrices would magnify rounding
        tables[i, fitted.DF] = df + i
    return tables


@cache
def _interpolation() -> tuple[Floats, Floats, Floats]:
    """Chebyshev's nodes, and the matrices from values to his series, and from that to powers."""
    n = fitted.TERMS
    angles, powers = np.pi * (np.arange(n) + 0.5) / n, np.eye(n)
    for i in range(2, n):
        powers[i] = 2 * np.roll(powers[i - 1], 1) - powers[i - 2]
    transform = np.cos(np.outer(angles, range(n))) * np.where(range(n), 2 / n, 1 / n)
    return np.cos(angles), transform, powers
