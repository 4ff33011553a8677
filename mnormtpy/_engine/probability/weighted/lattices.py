"""Lattice rules over a proposal: ever more points, and contrasts that tell their error."""

import math
from functools import cache, partial, reduce

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.stack import SIZE
from mnormtpy._core.probability.weighted import fused
from mnormtpy._core.probability.weighted.draws import NEAR, OWN, SQUARE
from mnormtpy._core.probability.weighted.points import GENTLE
from mnormtpy._core.probability.weighted.tilt import ANCHOR
from mnormtpy._core.special import rough
from mnormtpy._engine.probability.weighted import last_pair, plans
from mnormtpy._engine.probability.weighted.integrand import (
    FLOPS_IN_A_PIECE,
    Integrand,
    Stage,
    Stages,
)
from mnormtpy._engine.probability.weighted.lattice_tables import EMBEDDED, KOROBOV
from mnormtpy._engine.probability.weighted.plans import Plan

FIRST_PERIODIC_POWER = (5, 5, 8, 10, 12, 14, 16)  # by dimension; smaller ones agree by chance
FIRST_POWER, LAST_POWER = 8, 23  # the range of `lattice_tables`

_COSETS = 8  # so the lattice holds its half and its quarter, and seven contrasts
_THIN = 1e-3  # a change in the log weight across an interval that is next to none
_NO_POINTS = np.empty((0, 0))
# Looking ahead costs as much as 2**10 to 2**12 points, and trying another share of it half that. So
# each waits for a stage or two, but in high rank the tilt alone seldom does.
_PILOT_POWER, _TUNING_POWER, _REVIEW_POWER, _HIGH_RANK = 10, 13, 17, 40
_EVEN_WEIGHTS = 0.1  # a variance below which looking ahead gained nothing on random boxes
_UNEVEN_WEIGHTS = 1.5  # a variance from which a wider proposal is tried, and not a narrower one
_WORTHWHILE = 0.9  # of the weights' variance: the tilt's bounded weights are otherwise the safer
# Looking ahead on an open side leaves skewed weights, on which eight cosets agree too often. So the
# error is at least so many standard errors of plain random points, and less from so many points on.
# That brought its coverage on strongly correlated orthants from 92% to over 99%.
_PLAIN_ERRORS, _PLAIN_POINTS, _LOW_RANK = 3.2, 2**13, 20
_FEW_HEAVY_POINTS = 100.0  # an effective number, below which the cosets may agree by chance

# An error is estimated by the root sum of squares of some contrasts between estimates: the first
# set for a few sums, and the second for many. The largest of many errors is never small by
# accident, so it needs less help from coarse lattices, which overstate it.
MANY_SUMS = 8
_PERIODIC_CONTRASTS = np.array(
    [[[0, 1.5, -1.5], [1 / 16, 0, -1 / 16]], [[0, 1, -1], [1 / 256, 0, -1 / 256]]]
)
_WALSH = reduce(np.kron, [np.array([[1, 1], [1, -1]])] * 3)[1:] / _COSETS
_TENT_CONTRASTS = (
    4 / math.sqrt(_COSETS - 1) * _WALSH,  # four standard errors
    _WALSH[[3, 1, 5]] * np.array([[3.0], [1.2], [1.2]]),  # the half and the quarter lattices
)
_RADIAL_MARGIN = 1.5  # more of the error stays hidden from the cosets when a radius enters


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


def periodic_stages(integrand: Integrand) -> Stages:
    """Ever larger unrelated lattices. Their errors fall so fast that differences bound them."""
    dimension, folds, order, history = (
        integrand.dimension,
        integrand.folds,
        integrand.task.order,
        [],
    )
    # High powers of a normal variable have their mass farther out.
    reach = math.sqrt(2 * folds + 2 * order * math.log(3 + 1.5 * folds / max(order, 1)))
    # Across a thin interval nothing changes, so a narrow bump of weights would only cost points.
    reaches, limits = np.full(dimension, reach), integrand.proposal.limits
    drawn, steepness = dimension - integrand.student, np.abs(integrand.proposal.factor).max(axis=0)
    changes = limits[SIZE, :drawn] * (steepness + abs(integrand.proposal.tilts[ANCHOR]))[:drawn]
    reaches[integrand.student :][changes < _THIN] = GENTLE
    last = LAST_POWER + 2 - integrand.copies.bit_length()
    for power in range(FIRST_PERIODIC_POWER[dimension], last + 1):
        count = 2**power
        base = KOROBOV[dimension][power - FIRST_POWER] if dimension > 1 else 1
        vector = np.array([pow(base, i, count) / count for i in range(dimension)])
        vector[:1] /= integrand.copies
        count *= integrand.copies
        history.append(integrand.sums(count, vector, _shifts(dimension, power), reaches) / count)
        if len(history) == 3:
            contrasts = _PERIODIC_CONTRASTS[int(len(history[2]) >= MANY_SUMS)] @ history
            yield Stage(count, integrand.reference, history[2], contrasts)
            del history[0]


class _Tent:
    """One lattice under the tent map, doubled again and again, with a sum for each of 8 cosets."""

    def __init__(self, integrand: Integrand) -> None:
        self.integrand, self.power, self.cosets = integrand, 0, _NO_POINTS

    def _sums(self, first: int) -> Floats:
        """The sums over the cosets from `first` on."""
        integrand, count = self.integrand, 2**self.power // _COSETS
        vector, shift = _embedded_vector(integrand.dimension), _shifts(integrand.dimension, 0)
        places = (int(f"{coset:03b}"[::-1], 2) / 2**self.power for coset in range(first, _COSETS))
        moved = (shift + x * vector % 1 for x in places)
        return np.array([integrand.sums(count, vector / count % 1, x, 0 * x) for x in moved])

    def _scale(self) -> tuple[float, float]:
        return self.integrand.reference, 0.0

    def grown(self, power: int) -> Stage:
        """The stage with 2**power points, or with as many as it has."""
        if not self.power:
            self.power = power
            self.cosets = self._sums(0)
        while self.power < power:
            self.power += 1
            halves = self.cosets[::2] + self.cosets[1::2], self._sums(_COSETS // 2)
            self.cosets = np.concatenate(halves)
        count, margin = 2**self.power, _RADIAL_MARGIN if self.integrand.student else 1.0
        contrasts = _TENT_CONTRASTS[self.cosets.shape[1] >= MANY_SUMS] @ self.cosets
        (reference, least), sums = self._scale(), self.cosets.sum(axis=0) / count
        return Stage(count, reference, sums, contrasts * (margin * _COSETS / count), least)


class _FusedTent(_Tent):
    """The same by the fused kernel, which follows a plan."""

    def __init__(self, integrand: Integrand, plan: Plan) -> None:
        super().__init__(integrand)
        self.reference = np.array([-math.inf, 0.0])
        draws_all = bool(integrand.task.draws_all or plan.draws[integrand.proposal.rank - 1, OWN])
        dimension = integrand.student + integrand.proposal.rank - (not draws_all)
        # Axes beyond the table can repeat one another, and a covariance needs every pair.
        lattice = _whole_lattice(min(dimension, len(EMBEDDED)) if integrand.outputs else dimension)
        is_open = not integrand.outputs and integrand.proposal.limits[SIZE].max() == math.inf
        self.is_unbounded = (
            is_open and integrand.proposal.rank > _LOW_RANK and plan.draws[:, SQUARE].any()
        )
        kernel = fused.add_points if integrand.outputs else fused.add_sums
        law = plan.root, plan.draws, integrand.proposal.dependents, plan.quadratic
        pair = last_pair.table(*law[:2]) if integrand.proposal.ends_in_a_pair else last_pair.NONE
        self.add = partial(kernel, *law, integrand.radial_law, lattice, pair, draws_all)

    def _sums(self, first: int) -> Floats:
        integrand, whole = self.integrand, 2**self.power
        count, masses = whole // _COSETS, np.zeros(_COSETS)
        if not integrand.outputs:
            piece = fused.TILE * math.ceil(FLOPS_IN_A_PIECE / (integrand.flops * fused.TILE))
            for start in range(first * count, whole, piece):
                stop = min(start + piece, whole)
                self.add(start, stop, count, self.reference, masses, _NO_POINTS)
                integrand.report(stop - start)
            return masses[first:, None]
        piece, sums = min(integrand.piece, count), [np.zeros(1)] * _COSETS
        out = np.empty((integrand.outputs + 2, piece))
        for start in range(first * count, whole, piece):
            self.add(start, start + piece, count, self.reference, masses, out)
            sums[start // count] = sums[start // count] + integrand.task.sums(out[:-2], *out[-2:])
            integrand.report(piece)
        return np.array(sums[first:])

    def variance(self, power: int = 0) -> float:
        """That of at least 2**power weights, over their squared mean."""
        if power > self.power:
            self.grown(power)
        mass = float(self.cosets[:, 0].sum())
        return self.reference.item(1) * 2**self.power / mass / mass - 1 if mass > 0 else math.inf

    def _scale(self) -> tuple[float, float]:
        count, variance = 2**self.power, max(self.variance(), 0.0)
        effective = max(count / (1 + variance), 1.0)
        least = 3 / math.sqrt(effective) * (effective < _FEW_HEAVY_POINTS)
        if self.is_unbounded and variance < math.inf:
            gain = max(count / _PLAIN_POINTS, 1.0) ** 0.25
            least = max(least, _PLAIN_ERRORS * math.sqrt(variance / count) / gain)
        return self.reference.item(0), least


def exact_stages(integrand: Integrand, first: int) -> Stages:
    """The tent lattice with every digit of the normal functions."""
    return map(_Tent(integrand).grown, range(first, LAST_POWER + 1))


def fused_stages(integrand: Integrand, plan: Plan, first: int) -> Stages:
    """The tent lattice on a tilted plan, and then on one that looks ahead if that is better."""
    tilted, proposal, pilot = (
        _FusedTent(integrand, plan),
        integrand.proposal,
        min(_PILOT_POWER, first),
    )
    is_high, lattice, propagation = proposal.rank > _HIGH_RANK, tilted, None
    soonest = first if is_high else first + 1
    for power in range(first, LAST_POWER + 1):
        if power == soonest and tilted.variance(pilot) > _EVEN_WEIGHTS:
            propagation = plans.Propagation(proposal)
            lattice = _steadier(lattice, propagation.plan(plans.USUAL_SHARE), pilot)
        if propagation and power == max(soonest + 1, _TUNING_POWER):
            share = plans.WIDE_SHARE if lattice.variance() > _UNEVEN_WEIGHTS else plans.NARROW_SHARE
            lattice = _steadier(lattice, propagation.plan(share), pilot + 1)
        # In few dimensions a lattice can gain far more from bounded weights than from even ones.
        if power == _REVIEW_POWER and lattice is not tilted and not is_high:
            ours, theirs = (_mass_error(x.grown(power - 1)) for x in (lattice, tilted))
            lattice = tilted if theirs < 0.6 * ours else lattice
        yield lattice.grown(power)


def fixed_stages(integrand: Integrand, power: int) -> Stages:
    """One stage, with no choice that depends on the numbers."""
    share = plans.USUAL_SHARE if integrand.proposal.rank > _HIGH_RANK else plans.WIDE_SHARE
    plan = plans.Propagation(integrand.proposal).plan(share) or plans.tilted(integrand.proposal)
    yield _FusedTent(integrand, plan).grown(power)


def _mass_error(stage: Stage) -> float:
    return float(np.linalg.norm(stage.contrasts[:, 0]) / stage.sums[0])


def _steadier(lattice: _FusedTent, plan: Plan | None, power: int) -> _FusedTent:
    """The lattice, or one on another plan if 2**power of its weights vary less."""
    if plan is None:
        return lattice
    other = _FusedTent(lattice.integrand, plan)
    return other if other.variance(power) < _WORTHWHILE * lattice.variance(power) else lattice


def rough_bias(plan: Plan) -> float:
    """The error of the fused kernel's normal functions, which does not average out."""
    # A remote interval magnifies it, and a narrow one feels the slope of a tail's error.
    sizes = (
        1 + max(near, 0.0) ** 2 + min(1 / width, 30.0)
        for near, width in plan.draws[:, [NEAR, SIZE]].tolist()
        if near <= fused.EXACT_BEYOND and width >= fused.EXACT_BELOW
    )
    return rough.ERROR * sum(sizes)
