"""Who is right, when R's numbers and ours are too far apart: a third estimate settles it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy.validate._errors import allowance
from mnormtpy.validate._law import Law
from mnormtpy.validate._sample import Sampler
from mnormtpy.validate._trial import MEANS, Trial

CONFIRMS = "The referee confirms our value"
SIDES_WITH_R, NEITHER = "The referee sides with R", "The referee agrees with neither"
CANNOT_TELL, SPENT = "The referee cannot tell", "The referee's budget is spent"

_COPIES = 10  # independent estimates, whose spread gives the standard error
_SIZES = 127, 1021, 8191, 65521  # of each, round by round: primes, for the lattice
_ERRORS = 5  # standard errors. Ten copies stray further once in 1,400 times
# Our own integrals err too, by less than the smaller of these parts of the gap and of the scale.
_OF_THE_GAP, _OF_THE_SCALE = 0.1, 0.01
_SHARP = 0.005  # a standard error, as a part of the scale, at which a clear dispute ends
_NEXT_TO_ONE = 0.9  # above, a sample of the box can miss what lies outside it

# Work is counted in numbers drawn, so that a file gets the same verdicts on a slow machine.
# A million of them take about 0.15 s.
_FUND, _FOR_EACH_CALL, _LARGEST_ROUND = 4e8, 1e3, 5e6
_SHARE_OF_THE_FUND = 0.1  # that one round may take, so that hard disputes leave room for easy ones
_AT_ONCE = 2**18  # numbers in memory
_LARGEST_DIMENSION = 200


class Ruling(NamedTuple):
    """The outcome, and the referee's flat result with its standard errors, if it has one."""

    outcome: str
    values: Floats | None = None
    errors: Floats | None = None

    @property
    def is_against_us(self) -> bool:
        return self.outcome in (SIDES_WITH_R, NEITHER)


class Referee:
    """One for each file: its fund bounds the work on all the disputes together."""

    def __init__(self) -> None:
        self.fund = _FUND

    def earn(self) -> None:
        """Add what one more call of the file allows."""
        self.fund = min(self.fund + _FOR_EACH_CALL, _FUND)

    def rule(self, t: Trial, law: Law) -> Ruling:
        """Draw ever larger samples until one is clear. It raises if the law cannot be sampled."""
        if len(law.mean) > _LARGEST_DIMENSION:
            raise ValueError("too many coordinates")
        task = _Moments(t, law) if t.name in MEANS else _Probability(t, law)
        rng, ruling = np.random.default_rng(0), Ruling(CANNOT_TELL)
        for n in _SIZES:
            if (work := _COPIES * n * task.work) > _LARGEST_ROUND:
                break
            if work > _SHARE_OF_THE_FUND * self.fund:
                return ruling._replace(outcome=SPENT) if ruling.outcome == CANNOT_TELL else ruling
            self.fund -= work
            batches = np.array_split(range(_COPIES), min(work // _AT_ONCE + 1, _COPIES))
            copies = np.vstack([task.estimates(n, len(batch), rng) for batch in batches])
            values = np.where(law.has(t), copies.mean(axis=0), np.nan)
            errors = (copies - copies[0]).std(axis=0, ddof=1) / _COPIES**0.5
            earlier, ruling = ruling, Ruling(_outcome(t, values, errors), values, errors)
            if ruling.outcome == CONFIRMS and not (errors > _SHARP * t.scale).any():
                break
            if ruling.outcome == earlier.outcome == SIDES_WITH_R:  # once may be chance
                break
        return ruling


def _outcome(t: Trial, values: Floats, errors: Floats) -> str:
    assert t.ours is not None
    ours, theirs = t.distances(values, t.ours), t.distances(values)
    slack = min(_OF_THE_GAP * t.gaps.max(), _OF_THE_SCALE) * t.scale
    if t.name == "MCmeanvarTMD":  # ours is a sample too, but of independent draws
        slack = allowance(t)[0] / 2
    reach = _ERRORS * np.where(np.isnan(values), 0, errors) + slack
    if (ours > reach).any():
        return SIDES_WITH_R if (2 * theirs < ours)[ours > reach].all() else NEITHER
    return CONFIRMS if (theirs > 2 * reach).any() else CANNOT_TELL


class _Probability:
    """That of the box, or 1 less that of its outside, over the chance of the selection."""

    def __init__(self, t: Trial, law: Law) -> None:
        self.is_log = t.is_log
        self.is_outside = (2**t.result if t.is_log else t.result) > _NEXT_TO_ONE
        boxes = [law.freed(), *(law.outside() if self.is_outside else [law])]
        self.boxes = [box.bounded() for box in boxes]
        self.work = sum(len(box.mean) + 1 for box in self.boxes)  # for each point

    @cached_property
    def _samplers(self) -> list[Sampler | None]:
        return [Sampler(box) if len(box.mean) else None for box in self.boxes]

    def estimates(self, n: int, copies: int, rng: np.random.Generator) -> Floats:
        chance, *pieces = (
            logsumexp(x.draw(n, copies, rng)[1], axis=1) - np.log(n) if x else np.zeros(copies)
            for x in self._samplers
        )
        logs = np.logaddexp.reduce([np.full(copies, -np.inf), *pieces]) - chance
        logs = np.log1p(-np.exp(logs)) if self.is_outside else logs
        return (logs / np.log(2) if self.is_log else np.exp(logs))[:, None]


class _Moments:
    """Weighted means of Y, or of |Y| for a folded law, in the form of the call's result."""

    def __init__(self, t: Trial, law: Law) -> None:
        self.t, self.law = t, law
        self.is_table = t.name.startswith("moments")
        self.work = len(law.mean) + 1 + (len(t.result) // 4 if self.is_table else 0)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self.law)

    def estimates(self, n: int, copies: int, rng: np.random.Generator) -> Floats:
        t, (offsets, logs) = self.t, self._sampler.draw(n, copies, rng)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        y = np.where(weights > 0, offsets[: t.d], 0) + self.law.mean[: t.d, None, None]
        y = abs(y) if "FMD" in t.name else y
        results: list[Any]
        if self.is_table:
            moments = [(weights * _product(y, k)).sum(axis=1) for k in t.result.exponents]
            results = [{**t.result, "E[k]": column} for column in np.transpose(moments)]
        else:
            results = [self._meanvar(y[:, i], weights[i]) for i in range(copies)]
        return np.array([t.flat(result) for result in results])

    def _meanvar(self, y: Floats, weights: Floats) -> Floats | dict[str, Floats]:
        mean = y @ weights
        if self.t.name == "onlymeanTMD":
            return mean
        centred = y - mean[:, None]
        varcov = centred * weights @ centred.T
        return {"mean": mean, "EYY": varcov + np.outer(mean, mean), "varcov": varcov}


def _product(y: Floats, exponents: np.ndarray) -> Floats:
    return np.prod([y[i] ** int(exponents[i]) for i in np.flatnonzero(exponents)], axis=0)
