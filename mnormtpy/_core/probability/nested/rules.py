"""Gauss rules whose weight is a piece of the normal density, made when they are first needed.

A piece is known by its length in standard deviations, and by the e-folds that the density falls
from one end to the other. Both are rounded: a rule is right for any weight, and only slower for one
that suits the integrand less. The piece of length 0 gives Legendre's rules.
"""

import math

from mnormtpy._core.compiler.jit import inline, inner
from mnormtpy._core.compiler.lanes import WIDTH, Floats, load, local_floats, splat, store, where
from mnormtpy._core.special.quadrature import gauss_legendre

MOST_NODES = 64
_LENGTHS, _FALLS = 26, 19  # enough for pieces that are cut off 80 e-folds below their peak
_HALF = 0.487  # for rounding, so that no round input lies between two rules
# The rows of a rule on (0, 1): the nodes, the logs of their weights for an integrand that includes
# the density, and the logs of their shares in the density's own integral.
NODES, WEIGHTS, SHARES = range(3)
TABLE_SHAPE = (_LENGTHS * _FALLS * MOST_NODES, 3, MOST_NODES)  # of zeros, until they are made

_FINE = gauss_legendre(2 * MOST_NODES + 32)  # which stands for the density while a rule is made


@inline
def _log_density(u: float, length: float, fall: float) -> float:
    return -fall * u - 0.5 * (length * (u - 0.5)) ** 2


@inline
def _fill_recurrence(length: float, fall: float, n: int, terms: Floats) -> float:
    """The orthonormal polynomials' matrix, by Stieltjes's method. Returns the mass."""
    count, mass = _FINE.shape[1], 0.0
    values = local_floats((2, count))
    for j in range(count):
        density = _FINE[1, j] * math.exp(_log_density(_FINE[0, j], length, fall))
        values[0, j], values[1, j], mass = 0.0, math.sqrt(density), mass + density
    link = math.sqrt(mass)
    for i in range(n):
        middle = squares = 0.0
        for j in range(count):
            values[1, j] /= link
            middle += _FINE[0, j] * values[1, j] * values[1, j]
        for j in range(count):
            following = (_FINE[0, j] - middle) * values[1, j] - link * values[0, j]
            values[0, j], values[1, j] = values[1, j], following
            squares += following * following
        terms[0, i], terms[1, i], link = middle, link if i else 0.0, math.sqrt(squares)
    return mass


@inner
def _make(rule: Floats, length: float, fall: float, n: int) -> None:
    """The nodes are that matrix's eigenvalues (Golub and Welsch 1969), found by bisection."""
    terms = local_floats((2, n))
    mass = _fill_recurrence(length, fall, n, terms)
    for at in range(MOST_NODES):
        rule[SHARES, at] = at
    for first in range(0, n, WIDTH):
        low, step = splat(0.0), 0.5
        for _ in range(56):
            pivot, below = splat(1.0), splat(0.0)
            for i in range(n):
                pivot = terms[0, i] - (low + step) - terms[1, i] * terms[1, i] / pivot
                below += where(pivot < 0.0, 1.0, 0.0)
            low, step = where(below > load(rule, (SHARES, first)), low, low + step), 0.5 * step
        store(rule, (NODES, first), low)
    for at in range(n):
        u, earlier, value, squares = rule[NODES, at], 0.0, 1.0, 1.0
        for i in range(n - 1):
            following = ((u - terms[0, i]) * value - terms[1, i] * earlier) / terms[1, i + 1]
            earlier, value, squares = value, following, squares + following * following
        rule[SHARES, at] = -math.log(squares)
        rule[WEIGHTS, at] = math.log(mass / squares) - _log_density(u, length, fall)


@inline
def find(table: Floats, length: float, fall: float, n: int) -> int:
    """The place in a table of the rule with n nodes, for a density that falls away from 0."""
    row, column = (
        min(int(length + _HALF), _LENGTHS - 1),
        min(int(2 * math.sqrt(fall) + _HALF), _FALLS - 1),
    )
    at = (row * _FALLS + column) * MOST_NODES + n - 1
    if table[at, NODES, 0] == 0:
        _make(table[at], float(row), 0.25 * column * column, n)
    return at
