"""Matrices that may be singular: their roots, and which variables determine the others."""

from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine import linalg

# Shares of its variance that a variable keeps. From the first on, the others surely do not
# determine it. From the second on, the matrix has 12 digits of its angle with them.
APART, WELL_APART = 1e-8, 1e-4
ROUNDINGS = 4 * EPSILON  # what a few operations do to a number
MARGIN = 4.0  # over the rounding, within which two things count as equal
# A small pivot magnifies the rounding of the rows that depend on it. Beyond this factor the matrix
# has no clear rank, and so no exact dependence to be found.
_MOST_MAGNIFICATION = 1e4


class Root(NamedTuple):
    """A vector as its mean plus `rows` times independent standard variables.

    A matrix holds the squares of small angles between the rows, and so half of their digits.
    """

    rows: Floats
    blur: Floats  # how far rounding may have moved each row,
    slack: Floats  # and each coordinate of the mean


def factor(correlation: Floats) -> tuple[Floats, float]:
    """A root with as many columns as the matrix has rank, and its least pivot."""
    from scipy.linalg import lapack

    symmetric = 0.5 * (correlation + correlation.T)
    upper, pivots, rank, _ = lapack.dpstrf(symmetric, 16 * len(correlation) * EPSILON)
    return np.triu(upper[:rank]).T[pivots.argsort()], upper.diagonal()[:rank].min(initial=1.0)


def root(scale: Floats) -> tuple[Floats, Floats]:
    """The rows and blur of a `Root`."""
    sd = np.sqrt(scale.diagonal())
    if are_apart(scale, WELL_APART):
        return linalg.cholesky(scale)[1], ROUNDINGS * sd
    rows, least = factor(correlations(scale)[1])
    growth = min(least**-2, _MOST_MAGNIFICATION) if rows.shape[1] < np.count_nonzero(sd) else 1.0
    return rows * sd[:, None], ROUNDINGS * growth * sd


def lengths(rows: Floats) -> Floats:
    """Of each row, without overflow or underflow."""
    return np.hypot.reduce(rows, axis=-1, initial=0.0)


def pivoted(rows: Floats, blur: Floats) -> tuple[Ints, Floats, Floats]:
    """Rows that span all, the longest first; all rows on a basis of that span; and the basis.

    The first rows end with their own basis vector. What is left of a row within its blur is cut.
    """
    from scipy.linalg import qr

    basis, upper, order = qr(rows.T, mode="economic", pivoting=True, check_finite=False)
    counts = np.abs(upper.diagonal()) > blur[order[: len(upper)]]
    rank = len(counts) if counts.all() else int(counts.argmin())
    return order[:rank], upper[:rank].T[order.argsort()], basis[:, :rank].T


def without(
    rows: Floats, blur: Floats, fixed: np.ndarray, least: float = 0.0
) -> tuple[Ints, Floats, Floats, Floats]:
    """What is left of rows when some are `fixed`, of which the longest count first.

    Returns those that determine all the fixed ones, the rows and blur left, and the slopes on them.
    A fixed row that adds less than `least` to the others does not count.
    """
    from scipy.linalg import solve_triangular

    pivots, own, basis = pivoted(rows[fixed], np.maximum(MARGIN * blur[fixed], least))
    pivots, square, along = np.flatnonzero(fixed)[pivots], own[pivots], rows @ basis.T
    slopes = solve_triangular(square, along.T, trans="T", lower=True).T if len(pivots) else along
    rest, blur = rows - along @ basis, blur + lengths(slopes * blur[pivots])
    rest[fixed | (lengths(rest) <= MARGIN * blur)] = 0.0
    return pivots, rest, blur, slopes


def correlations(scale: Floats) -> tuple[Floats, Floats]:
    """Standard deviations, with 1 for a constant, and the matrix on their scale."""
    sd = np.sqrt(scale.diagonal())
    sd[sd == 0] = 1.0
    return sd, scale / sd / sd[:, None]


def are_apart(scale: Floats, share: float = APART) -> bool:
    """Whether each variable keeps a `share` of its variance, given those before it."""
    fault, factor = linalg.cholesky(np.ascontiguousarray(scale)) if len(scale) else (0, scale)
    return not fault and bool((factor.diagonal() ** 2 > share * scale.diagonal()).all())
