"""Lattice rules over a tilted proposal: ever more points, and contrasts that tell their error."""

import math
from collections.abc import Callable, Iterator
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability import singles
from mnormtpy._core.probability.points import GENTLE, TILE, fill_lattice, fill_radii
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.probability.tilt import ANCHOR, TILT, TILT_SLOPE
from mnormtpy._core.special import rough
from mnormtpy._engine.probability.lattice_tables import EMBEDDED, KOROBOV
from mnormtpy._engine.probability.tilting import Proposal

FIRST_SMOOTH_POWER = (5, 5, 8, 10, 12, 14, 16)  # by dimension
FIRST_POWER, FIRST_SINGLE_POWER, LAST_POWER = 8, 9, 23

_COSETS = 8
_FLOPS_IN_A_PIECE, _FLOPS_IN_A_DRAW = 5e8, 150
_NUMBERS_IN_CACHE = 2**15
# Single precision needs intervals this wide, the second for a variance, and a t with light tails.
_LEAST_WIDTH, _LEAST_LAST_WIDTH, _LEAST_SPARE_DF = 0.05, 0.3, 2.0
_REMOTE = 5.0  # four masses this far out can still be multiplied in single precision
_THIN = 1e-3
_NO_RADIUS = (math.inf, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

# An error is estimated by the root sum of squares of some contrasts between estimates: the first
# set for a few sums, and the second for many. The largest of many errors is never small by
# accident, so it needs less help from coarse lattices, which overstate it.
_MANY_SUMS = 8
_SMOOTH_CONTRASTS = np.array(
    [[[0, 1.5, -1.5], [1 / 16, 0, -1 / 16]], [[0, 1, -1], [1 / 256, 0, -1 / 256]]]
)
_WALSH = reduce(np.kron, [np.array([[1, 1], [1, -1]])] * 3)[1:] / _COSETS
_TENT_CONTRASTS = (
    4 / math.sqrt(_COSETS - 1) * _WALSH,  # four standard errors
    _WALSH[[3, 1, 5]] * np.array([[3.0], [1.2], [1.2]]),  # the half and the quarter lattices
)
_RADIAL_MARGIN = 1.5  # more of the error stays hidden from the cosets when a radius enters

# For ever more points: their number, the sums, and rows of contrasts.
Stages = Iterator[tuple[int, Floats, Floats]]


class Task(NamedTuple):
    """What to integrate. The default is the probability alone."""

    # From offsets (one row each), weights and radii, the weighted sums. The first sums the weights.
    sums: Callable[..., Floats] = lambda offsets, weights, radii: weights.sum(keepdims=True)
    # From sums and their errors, both over the first sum, the error to compare with the tolerance.
    judge: Callable[[Floats, Floats], float] | None = None
    order: int = 0  # the highest total power
    open_order: int = 0  # the same, over the coordinates that lack a limit
    flops: float = 0.0  # of each point
    draws_all: bool = False  # or else the last coordinate enters by its conditional moments
    rows: int = 0  # the numbers that `sums` holds for each point
    in_singles: int | None = 0  # the order for which `singles.add_sums` gives these sums, if any


@cache
def _shifts(dimension: int, power: int) -> Floats:
    # Its stream is frozen. Errors in different dimensions are independent, so that sums gain.
    return np.random.RandomState([power, dimension]).random_sample(dimension)


@cache
def _embedded_vector(dimension: int) -> Floats:
    beyond = np.floor(_shifts(max(dimension - len(EMBEDDED), 0), 1) * 2**22) * 2 + 1
    return np.concatenate([EMBEDDED, beyond])[:dimension]


@cache
def _whole_lattice(dimension: int) -> Ints:
    return np.array([_embedded_vector(dimension), _shifts(dimension, 0) * 2**32], np.int64)


def _radial_law(proposal: Proposal, task: Task, folds: float) -> tuple[float, ...]:
    """A proposal for log r whose left tail covers the heaviest power of 1/r in the task."""
    df, mode, spread = proposal.df, proposal.mode, proposal.spread
    closed = int(np.isfinite(proposal.limits[SIZE]).sum())
    closed = closed if task.order or proposal.rank == len(proposal.order) else min(closed, 1)
    decay, sizes = df + closed - task.open_order, np.abs(proposal.limits[[START, STOP]])
    # The integrand falls at the rate `decay` only where every finite interval is narrow.
    depth = folds / decay + math.log(sizes.max(where=np.isfinite(sizes), initial=1.0))
    if df > task.order:
        depth = min(depth, folds / (df - task.order))
    bend, slope = 1.2 * depth / folds, spread / (1 + 1.7 * spread)
    if df < 2:  # then the density of log r has a long plateau
        top = 0.5 * math.log(2 * folds + 4 * proposal.rank) - math.log(
            math.hypot(df**0.5, proposal.distance)
        )
        slope = max(slope, (top - mode) / 6)
    floor = -max(40.0, 600 / (df + closed + 1))
    return df, mode, min(0.35 * bend, 0.5 * spread), slope, bend, floor, float(decay)


class Sampler:
    """Sums of a task over lattices, all on one scale: exp(`reference`) is their unit."""

    def __init__(self, proposal: Proposal, task: Task, folds: float) -> None:
        self.proposal, self.task, self.reference = proposal, task, math.nan
        self.report: Callable[[int], None] = lambda points: None
        self.student = proposal.df < math.inf
        self.dimension = self.student + proposal.rank - (not task.draws_all)
        self.outputs = 0 if task.judge is None else len(proposal.order) + 1
        self.flops = proposal.rank * (_FLOPS_IN_A_DRAW + len(proposal.order)) + task.flops
        fitting = max(_NUMBERS_IN_CACHE // (proposal.rank + 2), 512)
        affordable = min(_FLOPS_IN_A_PIECE / self.flops, 2**22 / (task.rows + 1))
        self.piece = 2 ** int(math.log2(max(min(fitting, affordable), TILE)))
        # A heavy tail makes the radius the roughest coordinate, so it gets more points.
        self.copies = 1 if proposal.df >= 6 else 2 if proposal.df - task.open_order >= 2 else 4
        self.radial_law = _radial_law(proposal, task, folds) if self.student else _NO_RADIUS

    def sums(self, count: int, vector: Floats, shift: Floats, reaches: Floats) -> Floats:
        """The task's sums over the `count` points i * vector + shift."""
        size, total, first = min(count, self.piece), np.zeros(1), int(self.student)
        below, above = np.empty((self.dimension, size)), np.empty((self.dimension, size))
        logs, radii, offsets = np.empty(size), np.ones(size), np.empty((self.outputs, size))
        for start in range(0, count, size):
            fill_lattice(start, vector, shift, reaches, below, above, logs)
            if self.student:
                fill_radii(below[0], above[0], self.radial_law, radii, logs)
            self.proposal.draw(radii, below[first:], above[first:], logs, offsets)
            if not self.reference > -math.inf:
                self.reference = float(logs.max())
            logs -= max(self.reference, -1e308)
            weights = np.exp(logs, out=logs)
            if self.student and self.outputs:
                offsets[:, weights == 0] = 0  # their powers may overflow
            total = total + self.task.sums(offsets, weights, radii)
            self.report(size)
        return total


def smooth_stages(sampler: Sampler, reach: float) -> Stages:
    """Ever larger unrelated lattices. Their errors fall so fast that differences bound them."""
    dimension, history = sampler.dimension, []
    # Across a thin interval nothing changes, so a narrow bump of weights would only cost points.
    reaches, limits = np.full(dimension, reach), sampler.proposal.limits
    drawn, steepness = dimension - sampler.student, np.abs(sampler.proposal.factor).max(axis=0)
    changes = limits[SIZE, :drawn] * (steepness + abs(sampler.proposal.tilts[ANCHOR]))[:drawn]
    reaches[sampler.student :][changes < _THIN] = GENTLE
    for power in range(FIRST_SMOOTH_POWER[dimension], LAST_POWER + 3 - sampler.copies.bit_length()):
        count = 2**power
        base = KOROBOV[dimension][power - FIRST_POWER] if dimension > 1 else 1
        vector = np.array([pow(base, i, count) / count for i in range(dimension)])
        vector[:1] /= sampler.copies
        count *= sampler.copies
        history.append(sampler.sums(count, vector, _shifts(dimension, power), reaches) / count)
        if len(history) == 3:
            yield count, history[2], _SMOOTH_CONTRASTS[int(len(history[2]) >= _MANY_SUMS)] @ history
            del history[0]


def tent_stages(sampler: Sampler, first_power: int, in_singles: bool) -> Stages:
    """One lattice, doubled again and again. Contrasts between its eight cosets tell its error."""
    add = (_single_cosets if in_singles else _double_cosets)(sampler)
    cosets = add(first_power, 0)
    contrasts = _TENT_CONTRASTS[cosets.shape[1] >= _MANY_SUMS]
    contrasts = contrasts * (_RADIAL_MARGIN if sampler.student else 1.0)
    for power in range(first_power, LAST_POWER + 1):
        if power > first_power:
            cosets = np.concatenate([cosets[::2] + cosets[1::2], add(power, _COSETS // 2)])
        means = cosets * (_COSETS / 2**power)
        yield 2**power, cosets.sum(axis=0) / 2**power, contrasts @ means


def _double_cosets(sampler: Sampler) -> Callable[[int, int], Floats]:
    vector, shift = _embedded_vector(sampler.dimension), _shifts(sampler.dimension, 0)

    def sums(power: int, first: int) -> Floats:
        count = 2**power // _COSETS
        places = (int(f"{coset:03b}"[::-1], 2) / 2**power for coset in range(first, _COSETS))
        return np.array(
            [
                sampler.sums(count, vector / count % 1, shift + x * vector % 1, 0 * shift)
                for x in places
            ]
        )

    return sums


def _single_cosets(sampler: Sampler) -> Callable[[int, int], Floats]:
    proposal, order = sampler.proposal, sampler.task.in_singles or 0
    k, sampler.reference = len(proposal.order), proposal.log_bound
    arrays = (
        proposal.factor.astype(np.float32),
        proposal.limits,
        proposal.dependents,
        proposal.tilts,
    )
    logs, lattice = (proposal.log_scale, proposal.log_bound), _whole_lattice(sampler.dimension)
    piece = singles.TILE * math.ceil(_FLOPS_IN_A_PIECE / (sampler.flops * singles.TILE))

    def sums(power: int, first: int) -> Floats:
        count, out = 2**power // _COSETS, np.zeros((_COSETS, 2 + k + k * k if order else 1))
        for start in range(first * count, 2**power, piece):
            stop = min(start + piece, 2**power)
            singles.add_sums(
                *arrays, sampler.radial_law, logs, lattice, order, start, stop, count, out
            )
            sampler.report(stop - start)
        return out[first:]

    return sums


def single_bias(sampler: Sampler) -> float:
    """The error of single precision that does not average out. It is infinite where that fails."""
    proposal, task = sampler.proposal, sampler.task
    widths = proposal.limits[SIZE].tolist()
    is_wide = min(widths) >= _LEAST_WIDTH and (
        not task.order or widths[proposal.rank - 1] >= _LEAST_LAST_WIDTH
    )
    if task.in_singles is None or not is_wide or proposal.df - task.open_order < _LEAST_SPARE_DF:
        return math.inf
    # A remote interval magnifies the rounding of its limits and of its tilt.
    tilts, squares = proposal.tilts, 0.0
    means = (tilts[ANCHOR] - tilts[TILT] - tilts[TILT_SLOPE]).tolist()
    for mean, lower, upper in zip(means, *proposal.limits[: STOP + 1].tolist(), strict=False):
        near = max(mean + lower, -mean - upper, 0.0)
        if near > _REMOTE:
            return math.inf
        size = 1 + 0.3 * (mean * mean + near * near)
        squares += size * size
    return rough.ERROR * (math.sqrt(squares) - sampler.student * proposal.log_scale)
