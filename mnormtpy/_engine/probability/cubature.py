"""Lattice rules over a tilted proposal. The weights are positive, so nothing cancels."""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial, reduce
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability import accuracy
from mnormtpy._core.probability.points import TILE, fill_lattice, fill_radii
from mnormtpy._core.probability.stack import SIZE, START, STOP
from mnormtpy._core.special import rough
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability.lattice_tables import EMBEDDED, KOROBOV
from mnormtpy._engine.probability.tilting import Proposal
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.progress import Progress

_COSETS = 8
_FIRST_SMOOTH_POWER = (5, 5, 8, 10, 12, 14, 16)  # by dimension
_FIRST_POWER, _FIRST_TENT_POWER, _LAST_POWER = 8, 11, 23
_PATIENT_POWER = 19  # from here on, a near-singular problem settles for its allowance
_MOST_FLOPS, _FLOPS_IN_A_PIECE, _FLOPS_IN_A_DRAW = 2e11, 5e8, 150
_NUMBERS_IN_CACHE = 2**15
_EXTREME = 1e-6  # the error in moments that rounding may cause without a warning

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

# For ever more points: the power of two that counts them, the sums, and rows of contrasts.
Stages = Iterator[tuple[int, Floats, Floats]]
Allowed = Callable[[float], float]  # the error that is allowed, given the log of the mass


class Task(NamedTuple):
    """What to integrate. The default is the probability alone."""

    # From offsets (one row each), weights and radii, the weighted sums. The first sums the weights.
    sums: Callable[..., Floats] = lambda offsets, weights, radii: weights.sum(keepdims=True)
    # From sums and their errors, both over the first sum, the error to compare with the tolerance.
    judge: Callable[[Floats, Floats], float] | None = None
    order: int = 0  # the highest total power
    open_order: int = 0  # the same, over the coordinates that lack a limit
    flops: float = 0.0  # for each point
    draws_all: bool = False  # or else the last coordinate enters by its conditional moments
    rows: int = 0  # the numbers that `sums` holds for each point


class Integral(NamedTuple):
    """The outcome of a task. `error` is the judge's, or else that of `log_mass`."""

    log_mass: float
    averages: Floats
    error: float
    met: bool = False


@cache
def _shifts(dimension: int, power: int) -> Floats:
    # Its stream is frozen. Errors in different dimensions are independent, so that sums gain.
    return np.random.RandomState([power, dimension]).random_sample(dimension)


@cache
def _embedded_vector(dimension: int) -> Floats:
    beyond = np.floor(_shifts(max(dimension - len(EMBEDDED), 0), 1) * 2**22) * 2 + 1
    return np.concatenate([EMBEDDED, beyond])[:dimension]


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
    return df, mode, min(0.35 * bend, 0.5 * spread), slope, bend, floor, decay


class _Sampler:
    """Sums of a task over lattices, all on one scale: exp(`reference`) is their unit."""

    def __init__(self, proposal: Proposal, task: Task, folds: float) -> None:
        self.proposal, self.task, self.reference = proposal, task, math.nan
        self.report: Callable[[int], None] = lambda points: None
        self.student, self.rough = proposal.df < math.inf, False
        self.dimension = self.student + proposal.rank - (not task.draws_all)
        self.outputs = 0 if task.judge is None else len(proposal.order) + 1
        self.flops = proposal.rank * (_FLOPS_IN_A_DRAW + len(proposal.order)) + task.flops
        fitting = max(_NUMBERS_IN_CACHE // (proposal.rank + 2), 512)
        affordable = min(_FLOPS_IN_A_PIECE / self.flops, 2**22 / (task.rows + 1))
        self.piece = 2 ** int(math.log2(max(min(fitting, affordable), TILE)))
        # A heavy tail makes the radius the roughest coordinate, so it gets more points.
        self.copies = 1 if proposal.df >= 6 else 2 if proposal.df - task.open_order >= 2 else 4
        self.radial_law = _radial_law(proposal, task, folds) if self.student else ()

    def sums(self, count: int, vector: Floats, shift: Floats, reach: float) -> Floats:
        """The task's sums over the `count` points i * vector + shift."""
        size, total, first = min(count, self.piece), np.zeros(1), int(self.student)
        below, above = np.empty((self.dimension, size)), np.empty((self.dimension, size))
        logs, radii, offsets = np.empty(size), np.ones(size), np.empty((self.outputs, size))
        for start in range(0, count, size):
            fill_lattice(start, vector, shift, reach, below, above, logs)
            if self.student:
                fill_radii(below[0], above[0], self.radial_law, radii, logs)
            self.proposal.draw(radii, below[first:], above[first:], logs, offsets, self.rough)
            if not self.reference > -math.inf:
                self.reference = float(logs.max())
            logs -= max(self.reference, -1e308)
            weights = np.exp(logs, out=logs)
            if self.student and self.outputs:
                offsets[:, weights == 0] = 0  # their powers may overflow
            total = total + self.task.sums(offsets, weights, radii)
            self.report(size)
        return total


def _smooth_stages(sampler: _Sampler, reach: float) -> Stages:
    """Ever larger unrelated lattices. Their errors fall so fast that differences bound them."""
    dimension, history = sampler.dimension, []
    for power in range(
        _FIRST_SMOOTH_POWER[dimension], _LAST_POWER + 3 - sampler.copies.bit_length()
    ):
        count = 2**power
        base = KOROBOV[dimension][power - _FIRST_POWER] if dimension > 1 else 1
        vector = np.array([pow(base, i, count) / count for i in range(dimension)])
        vector[:1] /= sampler.copies
        count *= sampler.copies
        history.append(sampler.sums(count, vector, _shifts(dimension, power), reach) / count)
        if len(history) == 3:
            yield power, history[2], _SMOOTH_CONTRASTS[int(len(history[2]) >= _MANY_SUMS)] @ history
            del history[0]


def _tent_stages(sampler: _Sampler, first_power: int) -> Stages:
    """One lattice, doubled again and again. Contrasts between its eight cosets tell its error."""
    vector, shift = _embedded_vector(sampler.dimension), _shifts(sampler.dimension, 0)
    blocks: list[Floats] = []
    for power in range(first_power, _LAST_POWER + 1):
        count = 2**power // _COSETS
        for block in range(len(blocks), _COSETS):
            start = int(f"{block:03b}"[::-1], 2) * vector / 2**power % 1
            blocks.append(sampler.sums(count, vector / count % 1, shift + start, 0.0))
        means = np.array(blocks) / count
        contrasts = _TENT_CONTRASTS[len(means[0]) >= _MANY_SUMS] @ means
        yield power, means.mean(axis=0), contrasts * (_RADIAL_MARGIN if sampler.student else 1.0)
        blocks = [blocks[i] + blocks[i + 1] for i in range(0, _COSETS, 2)]


def allowance(proposal: Proposal, goal: Goal) -> float:
    """The factor on the default tolerance that a near-singular matrix is allowed."""
    is_near = proposal.least_variance < accuracy.NEAR_SINGULAR and (
        goal.is_lenient or not goal.is_explicit
    )
    return accuracy.NEAR_SINGULAR_ALLOWANCE if is_near else 1.0


def _assess(sampler: _Sampler, sums: Floats, contrasts: Floats) -> tuple[Integral, float]:
    """The outcome of a stage, and the error that rounding adds to it."""
    proposal, judge = sampler.proposal, sampler.task.judge
    log_mass = proposal.log_scale + sampler.reference + float(np.log(sums[0]))
    if not (sums[0] > 0 and math.isfinite(log_mass)):
        return Integral(-math.inf, sums * math.nan, math.inf), 0.0
    averages, changes = sums / sums[0], contrasts / sums[0]
    changes[:, 1:] -= changes[:, :1] * averages[1:]  # to first order
    errors = np.sqrt((changes * changes).sum(axis=0))
    if judge is None:
        error, rounding = float(errors[0]), 4 * EPSILON * (10 * proposal.rank - log_mass)
    else:  # a remote coordinate blurs the conditional means of the others
        error = judge(averages, errors)
        rounding = EPSILON * math.sqrt(-proposal.log_scale) * (proposal.rank > 1)
    return Integral(min(log_mass, 0.0), averages, error), rounding


def _choose_stages(
    sampler: _Sampler, tolerance: float, folds: float, goal: Goal
) -> tuple[Stages, float]:
    """The rule that suits a task, and the bias that its contrasts cannot see."""
    dimension, order, most = sampler.dimension, sampler.task.order, goal.maxpts or math.inf
    is_demanding = tolerance < 1e-5 or order > 4
    can_be_smooth = dimension <= max(KOROBOV) and 7 * 2 ** _FIRST_SMOOTH_POWER[dimension] <= most
    if dimension <= 1 or (can_be_smooth and (is_demanding or dimension == 2)):
        # High powers of a normal variable have their mass farther out.
        squared_reach = 2 * folds + 2 * order * math.log(3 + 1.5 * folds / max(order, 1))
        return _smooth_stages(sampler, math.sqrt(squared_reach)), 10 * math.exp(-folds)
    sampler.rough = not is_demanding
    is_hasty = most < 2**_FIRST_TENT_POWER or (goal.is_explicit and tolerance >= 1e-3)
    stages = _tent_stages(sampler, _FIRST_POWER if is_hasty else _FIRST_TENT_POWER)
    return stages, rough.ERROR * math.sqrt(dimension) * sampler.rough


def integrate(proposal: Proposal, task: Task, allowed: Allowed, goal: Goal) -> Integral:
    """Refine until the error is as small as `allowed`, or the points are spent."""
    tolerance = allowed(min(proposal.log_scale + proposal.log_bound(), -1.0))
    folds = math.log(3e2 / min(max(tolerance, EPSILON), 1e-3))  # e**-folds of the mass is left out
    sampler = _Sampler(proposal, task, folds)
    stages, bias = _choose_stages(sampler, tolerance, folds, goal)
    most = goal.maxpts or _MOST_FLOPS / sampler.flops
    slack = allowance(proposal, goal)
    is_singular = proposal.rank < len(proposal.order)
    with Progress("integrating", goal.progress) as progress:
        sampler.report = partial(progress.advance, whole=min(most, 2**_LAST_POWER))
        for power, sums, contrasts in stages:
            outcome, rounding = _assess(sampler, sums, contrasts)
            error, tolerance = outcome.error + bias, allowed(max(outcome.log_mass, -1e300))
            aim = tolerance * (slack if power >= _PATIENT_POWER else 1.0)
            # Only on a singular law can all points miss the box. Elsewhere, doubles have given out.
            is_hopeless = error == math.inf and not is_singular
            if error <= max(aim - rounding, rounding) or is_hopeless or 2 ** (power + 1) > most:
                break
    # By default, a log is excused its own rounding, and moments a little of theirs.
    excused = (
        0.0
        if goal.is_explicit and not goal.is_lenient
        else min(2 * rounding, _EXTREME if task.judge else math.inf)
    )
    met = error + rounding <= tolerance * slack + excused
    if error > 0.1:  # the weights are so uneven that their spread understates the error
        error *= 1 + 5 * error
    return outcome._replace(error=error + rounding, met=met)
