"""What is integrated over a proposal, and what every rule needs to know of the two."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.probability.weighted.points import TILE, fill_lattice, fill_radii
from mnormtpy._core.probability.weighted.tilt import SMOOTHLY
from mnormtpy._engine.probability.weighted.proposal import Proposal

FLOPS_IN_A_PIECE = 5e8  # a fraction of a second, after which Ctrl-C is heard
_FLOPS_IN_A_DRAW = 150  # for two tails and a quantile
_NUMBERS_IN_CACHE = 2**15  # 256 kB
# A df below the first has a heavy tail, and more so if it is within the second of the order.
# They are not round, so that a finite difference at a whole df changes no rule.
_HEAVY_DF, _LEAST_SPARE_DF = 5.93, 1.93
# Below this df the radius has a plateau. On the smooth route it fades, and is gone by the second.
_HEAVY_PLATEAU, _LIGHT_DF = 1.93, 23.0
_NO_RADIUS = (math.inf, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


class Task(NamedTuple):
    """What to integrate. The default is the probability alone."""

    # From offsets (one row each), weights and radii, the weighted sums. The first sums the weights.
    sums: Callable[..., Floats] = lambda offsets, weights, radii: weights.sum(keepdims=True)
    # From sums and their errors, both over the first sum, the error to compare with the tolerance.
    judge: Callable[[Floats, Floats], float] | None = None
    order: int = 0  # the highest total power
    open_order: int = 0  # the same, over the coordinates that lack a limit
    flops: float = 0.0  # of each point
    draws_all: bool = False  # or else the last coordinate may enter by its conditional moments
    rows: int = 0  # the numbers that `sums` holds for each point


class Stage(NamedTuple):
    """A rule's outcome with so many points."""

    points: int
    reference: float  # the log of the sums' unit, less the proposal's `log_scale`
    sums: Floats
    contrasts: Floats  # differences between estimates, whose root sum of squares is the error
    least_error: float = 0.0  # which the contrasts may not show


Stages = Iterator[Stage]


class Integrand:
    """A task over a proposal, of which e**-`folds` of the mass may be left out."""

    def __init__(self, proposal: Proposal, task: Task, folds: float) -> None:
        self.proposal, self.task, self.folds, self.reference = proposal, task, folds, math.nan
        self.report: Callable[[int], None] = lambda points: None
        self.student, k = proposal.df < math.inf, len(proposal.factor)
        if k > len(proposal.order):  # a task has no use for implied limits
            own = np.append(np.arange(k)[proposal.own], k)
            self.task = task._replace(
                sums=lambda x, *rest: task.sums(x[own] if len(x) else x, *rest)
            )
        self.dimension = self.student + proposal.rank - (not task.draws_all)
        self.outputs = 0 if task.judge is None else k + 1
        self.flops = proposal.rank * (_FLOPS_IN_A_DRAW + k) + task.flops
        fitting = max(_NUMBERS_IN_CACHE // (proposal.rank + 2), 512)
        affordable = min(FLOPS_IN_A_PIECE / self.flops, 2**22 / (task.rows + 1))
        self.piece = 2 ** int(math.log2(max(min(fitting, affordable), 2 * TILE)))
        # A heavy tail makes the radius the roughest coordinate, so it gets more points.
        is_heavier = proposal.df - task.open_order < _LEAST_SPARE_DF
        self.copies = 1 if proposal.df >= _HEAVY_DF else 4 if is_heavier else 2
        self.radial_law = _radial_law(proposal, task, folds) if self.student else _NO_RADIUS

    def sums(self, count: int, vector: Floats, shift: Floats, reaches: Floats) -> Floats:
        """The sums over the points i * vector + shift, in units of exp(`reference`)."""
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


def _softly(power: float, *numbers: float) -> float:
    """Nearly the largest of some positive numbers, or the least for a negative power. No kink."""
    unit = max(numbers) if power > 0 else min(numbers)
    return float(unit * sum((x / unit) ** power for x in numbers) ** (1 / power))


def _radial_law(proposal: Proposal, task: Task, folds: float) -> tuple[float, ...]:
    """A proposal for log r whose left tail covers the heaviest power of 1/r in the task."""
    df, mode, spread = proposal.df, proposal.mode, proposal.spread
    closed = int(np.isfinite(proposal.limits[SIZE]).sum())
    if proposal.rank < len(proposal.order):  # then limits can repeat or close each other in
        closed = (
            round(proposal.box.open_orders()[1] - df) if task.order and df < 1e6 else min(closed, 1)
        )
    decay, sizes = df + closed - task.open_order, np.abs(proposal.limits[[START, STOP]])
    # The integrand falls at the rate `decay` only where every finite interval is narrow.
    depth = folds / decay + math.log(_softly(8, 1.0, *sizes[np.isfinite(sizes)].tolist()))
    if df > task.order:
        depth = _softly(-8, depth, folds / (df - task.order))
    bend, slope = 1.2 * depth / folds, spread / (1 + 1.7 * spread)
    if df < _LIGHT_DF:  # the density of log r has a long plateau, up to where the box is remote
        top = 0.5 * math.log((2 * folds + 4 * proposal.rank) / df)
        if proposal.manner == SMOOTHLY:
            slope = math.hypot(slope, top / 6 / (1 + (df / _HEAVY_PLATEAU) ** 16))
        elif df < _HEAVY_PLATEAU:
            top -= math.log(math.hypot(1, proposal.distance / df**0.5)) + mode
            slope = max(slope, top / 6)
    floor = -max(40.0, 600 / (df + closed + 1))
    return df, mode, _softly(-8, 0.35 * bend, 0.5 * spread), slope, bend, floor, float(decay)
