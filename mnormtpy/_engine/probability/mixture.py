"""A t probability as a mixture of normal ones over the radius, as in `radius_range`.

The trapezoid rule converges geometrically, so it and its half tell its error. A noncentral t with a
nearly singular matrix has kinks, and takes panels that are halved where they need it.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.radius import node_density
from mnormtpy._core.probability.radius_range import fill_nodes, find_onset, find_range
from mnormtpy._core.probability.stack import DRIFT
from mnormtpy._engine.probability.estimates import LOG_OF_UNDERFLOW

# From radii, the logs of errors that do no harm there, and whether those concern 1 - p: the normal
# log probabilities and their errors.
Normals = Callable[[Floats, Floats, bool], tuple[Floats, Floats]]

_FIRST_NODES, _MOST_NODES, _MOST_HALVINGS = 64, 2**14, 60  # bounds on the work
_SHARP = 30.0  # a noncentrality in conditional standard deviations that makes near kinks
_TELLING = 8  # coordinates. More make the integrand sharper only if they all bind, which shows
_DEGREE, _FIRST_PANELS = 16, 8  # a start of about the nodes that a trapezoid rule ends with
_GREATEST_DF = 1e40  # the search for the range would not resolve a narrower law, nor would a double


class Mixture(NamedTuple):
    """A log probability and its error, with a trapezoid rule's radii and their shares of it."""

    value: float
    error: float
    radii: Floats = np.empty(0)
    shares: Floats = np.empty(0)


class RadialTerms:
    """The terms for a box's inside or `outside`. `limits` are as in `radius_range`.

    An `order` makes the rule fit for moments, whose terms have that power of 1/r.
    """

    def __init__(
        self, limits: Floats, df: float, normals: Normals, outside: bool = False, order: int = 0
    ) -> None:
        df = min(df, _GREATEST_DF)
        self.limits, self.df, self.normals, self.outside = limits, df, normals, outside
        self.onset, self.order, self.harmless = find_onset(limits, df), order, -math.inf

    def __call__(self, t: Floats) -> Floats:
        """Rows of t, the radii, the log terms, their relative errors, and the terms' sizes."""
        out = np.empty((5, len(t)))
        fill_nodes(t, self.df, self.onset, out[1], out[2])
        logs, errors = self.normals(out[1], self.harmless - out[2], self.outside)
        if self.outside:
            rests = -np.expm1(logs)
            logs, errors = np.log(rests), np.where(rests > 0, errors * np.exp(logs) / rests, 0.0)
        out[0], out[2], out[3] = t, out[2] + logs, errors
        out[4] = out[2] + np.log1p(out[1] ** -self.order) if self.order else out[2]
        return out

    def integral(self, tolerance: float, least_sd: float) -> Mixture:
        """To a relative tolerance. NumPy's warnings must be off."""
        folds, shift = math.log(1e2 / tolerance), float(np.abs(self.limits[DRIFT]).max())
        law = self.df, self.onset, float(self.order), float(self.outside)
        top = find_range(self.limits, law, -math.inf, 2.0)[2]
        peak = self(np.array([top])).item(4)  # the largest term is no smaller
        # The half rule is to reach the root of the tolerance.
        shape = self.df + min(self.limits.shape[1], _TELLING) + shift * shift
        step = 0.5 / node_density(0.5 * folds, shape)
        self.harmless = peak - folds
        least = self.harmless if peak > -math.inf else LOG_OF_UNDERFLOW
        low, high, _ = find_range(self.limits, law, least, math.inf)
        if shift > _SHARP * least_sd:
            return self._by_panels(low, high, tolerance)
        return self._by_trapezoids(low, high, step, folds, tolerance)

    def _by_trapezoids(
        self, low: float, high: float, fine: float, folds: float, tolerance: float
    ) -> Mixture:
        # The inside has one peak, so a coarse grid cannot lose it.
        most = _MOST_NODES if self.outside else _FIRST_NODES
        step = fine * 2 ** max(math.ceil(math.log2(max((high - low) / (most * fine), 1))), 1)
        nodes = self(np.arange(low, high + step, step))
        for _ in range(_MOST_HALVINGS):
            if not (peak := nodes[4].max()) > -math.inf:
                return Mixture(peak, 0.0 if self.outside and peak < 0 else math.inf)
            kept = np.flatnonzero(nodes[4] >= peak - folds)
            nodes, step = nodes[:, max(kept[0] - 1, 0) : kept[-1] + 2], step / 2
            count, coarse = nodes.shape[1], nodes
            nodes = np.empty((5, 2 * count - 1))
            nodes[:, ::2], nodes[:, 1::2] = coarse, self(coarse[0, :-1] + step)
            sizes = np.exp(nodes[4] - nodes[4].max())
            own = 100 * (2 * sizes[::2].sum() / sizes.sum() - 1) ** 2 + 4 * math.exp(-folds)
            if (step <= fine and own <= tolerance) or count > _MOST_NODES:
                break
        shares = np.exp(nodes[2] - (peak := nodes[2].max()))
        value, shares = peak + math.log(step * shares.sum()), shares / shares.sum()
        error = own + float(shares @ np.where(shares > 0, nodes[3], 0.0)) + (step > fine)
        return Mixture(value, error if error == error else math.inf, nodes[1], shares)

    def _by_panels(self, low: float, high: float, tolerance: float) -> Mixture:
        places, weights, tails = _clenshaw_curtis()
        widths = np.full(_FIRST_PANELS, (high - low) / _FIRST_PANELS)
        starts, peak = low + widths * np.arange(_FIRST_PANELS), -math.inf
        done = np.zeros(3)  # the area, the rule's error and that of the terms
        for _ in range(_MOST_HALVINGS):
            nodes = self((starts[:, None] + widths[:, None] * places).ravel())
            if not (highest := max(peak, nodes[2].max())) > -math.inf:
                return Mixture(-math.inf, math.inf)  # it may lie between the nodes
            done, peak = done * math.exp(peak - highest), highest
            self.harmless = peak + math.log(tolerance / 100)
            terms = np.exp(nodes[2] - peak).reshape(-1, _DEGREE + 1) * widths[:, None]
            noise = np.where(terms > 0, terms * nodes[3].reshape(terms.shape), 0.0) @ weights
            parts = np.array([terms @ weights, np.abs(terms @ tails).sum(axis=1), noise])
            whole = done + parts.sum(axis=1)
            is_rough = parts[1] > np.maximum(0.02 * tolerance * whole[0], 4 * noise)
            if not 0 < is_rough.sum() < _MOST_NODES / _DEGREE:
                break
            done += parts[:, ~is_rough].sum(axis=1)
            widths = np.tile(widths[is_rough] / 2, 2)
            starts = np.tile(starts[is_rough], 2) + widths * np.repeat([0, 1], len(widths) // 2)
        return Mixture(peak + math.log(whole[0]), (whole[1] + whole[2]) / whole[0] + tolerance / 25)


@cache
def _clenshaw_curtis() -> tuple[Floats, Floats, Floats]:
    """Nodes on [0, 1], their weights, and the map to the last four of Chebyshev's coefficients.

    The nodes include the ends, so no kink can hide beside one.
    """
    x = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
    coefficients = np.linalg.inv(np.polynomial.chebyshev.chebvander(x, _DEGREE))
    weights = 1 / (1 - np.arange(0, _DEGREE + 1, 2) ** 2) @ coefficients[::2]
    return 0.5 + 0.5 * x, weights, np.array(coefficients[-4:].T, float)


def next_to_one(
    inside: Mixture, limits: Floats, df: float, normals: Normals, least_sd: float, tolerance: float
) -> tuple[float, float]:
    """The log probability and its error, mixed anew if 1 - p misses a relative `tolerance`."""
    value, error, *_ = inside
    if value > -math.log(2) and not error <= -tolerance * value:
        rest, error, *_ = RadialTerms(limits, df, normals, True).integral(tolerance / 4, least_sd)
        return math.log1p(-math.exp(rest)), error * math.exp(rest) / -math.expm1(rest)
    return min(value, 0.0), error
