"""Better points for a box with a single dependent row, such as a simplex or a cube with a cut."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.probability.weighted.tilt import ANCHOR, SMOOTHLY, TILT, TILT_SLOPE
from mnormtpy._engine.probability.weighted.proposal import Proposal

_MOST_VARIABLES = 100  # beyond, dead ends cost less than the limits that avoid them
_CANCELLED = 1e-13  # of its terms: an entry that is only their rounding
# The change in log density along an edge. On simplices of 5 to 60 dimensions, even points were at
# least 14 times better than tilted ones at 0.7, and up to 45 times worse at 3.
_LEVEL = 1.0
_REDUNDANT = 1 + 1e-6  # a limit that just touches a corner cuts nothing off


def improve(proposal: Proposal) -> None:
    """If it has one wall."""
    if len(proposal.order) == proposal.rank + 1 <= _MOST_VARIABLES:
        row, (low, high) = proposal.factor[-1], proposal.limits[[START, STOP], -1]
        slopes = np.linalg.solve(proposal.factor[:-1].T, row)
        _foresee(proposal)
        if proposal.manner != SMOOTHLY:
            slopes[np.abs(slopes) < _CANCELLED * np.abs(slopes).max()] = 0.0
            _taper(proposal, slopes, low, high)
            _taper(proposal, -slopes, -high, -low)


def _foresee(proposal: Proposal) -> None:
    """Give the limits that the wall implies to earlier variables as well.

    Points then keep out of dead ends, so that a simplex's integrand has no kink (Fourier 1827).
    """
    rank, factor, limits = proposal.rank, proposal.factor, proposal.limits
    row, (low, high) = factor[rank], limits[[START, STOP], rank]
    found = [(column := int(np.flatnonzero(row)[-1]), row, low, high)]
    while True:
        sizes = np.abs(row) + np.abs(factor[column])
        row, low, high = (
            row - factor[column],
            low - limits[STOP, column],
            high - limits[START, column],
        )
        row[np.abs(row) < _CANCELLED * sizes] = 0.0
        if not row.any() or -low == high == math.inf:
            break
        pivot = row[column := int(np.flatnonzero(row)[-1])]
        row, (low, high) = row / pivot, sorted((low / pivot, high / pivot))
        found.insert(0, (column, row, low, high))
    columns, rows, lows, highs = map(np.array, zip(*found, strict=True))
    proposal.factor, proposal.own = (
        np.vstack([factor[:rank], rows]),
        np.r_[:rank, rank + len(rows) - 1],
    )
    added = np.array([lows, highs, highs - lows, np.zeros(len(rows))])
    proposal.limits = np.hstack([limits[:, :rank], added])
    proposal.dependents = rank + np.searchsorted(columns, np.arange(rank + 1))


def _taper(proposal: Proposal, slopes: Floats, low: float, high: float) -> None:
    """Fill a simplex evenly, if the wall's upper limit closes one with a nearly level density.

    The wall has these `slopes` on the variables. Given one, the room for n more falls as the n-th
    power of its distance from the wall, which no tilt can imitate.
    """
    rank, tied = proposal.rank, np.flatnonzero(slopes)
    limits, own = proposal.limits[:, tied], slopes[tied]
    corner = own @ np.where(own > 0, limits[START], limits[STOP])
    edges = (high - corner) / np.abs(own)
    if not (
        (edges <= _REDUNDANT * limits[SIZE]).all() and high - corner <= _REDUNDANT * (high - low)
    ):
        return
    steps = np.linalg.inv(proposal.factor[:rank])[:, tied] * edges
    changes = np.abs(proposal.tilts[ANCHOR] @ steps) + 0.5 * (steps * steps).sum(axis=0)
    if changes.max() < _LEVEL:
        proposal.tilts[TILT, tied] = proposal.tilts[TILT_SLOPE, tied] = 0.0
        powers = np.sign(own) * np.arange(len(tied), 0, -1)
        proposal.tapers = dict(zip(tied[:-1].tolist(), powers[:-1].tolist(), strict=True))
