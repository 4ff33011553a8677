"""The verdict on one call."""

from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy.validate import _faults
from mnormtpy.validate._errors import NONE, allowance, noise
from mnormtpy.validate._law import impossible, law_of
from mnormtpy.validate._recording import Call, Opaque
from mnormtpy.validate._referee import CONFIRMS, Referee, Ruling
from mnormtpy.validate._trial import DIGITS, NEXT_TO_ONE, UNFIT, Trial, keywords
from mnormtpy.validate.report import DIFFERS, FAULT, SAME, WITHIN

_REFEREE_PAGE = "docs/validating.md#the-referee"


class Verdict(NamedTuple):
    """`reason` is one of a fixed few, so that calls can be counted by it. `detail` is any text."""

    kind: str
    difference: float
    reason: str = ""
    page: str = ""
    detail: str = ""


def obstacle(call: Call) -> Verdict | None:
    """The verdict on a call that cannot be made here as it was in R."""
    for name, value in [*call.arguments.items(), ("the result", call.result)]:
        if type(value) is Opaque:
            return Verdict(DIFFERS, np.inf, "Not data", detail=f"{name} is of class {value.kind}")
    if call.interleaved and call.stream:
        detail = "Python evaluates arguments first: in R, assign this one to a variable beforehand"
        return Verdict(DIFFERS, np.inf, "In R an argument drew during the call", detail=detail)
    try:
        keywords(call)
    except ValueError as error:
        return Verdict(DIFFERS, np.inf, "R used another generator", detail=str(error))
    return None


def judge(t: Trial, referee: Referee) -> Verdict:
    if t.refusal is not None or t.call.error is not None:
        return _on_errors(t)
    ours, theirs = t.result, t.call.result
    if isinstance(ours, float) and type(theirs) is float and not t.call.attributes and not t.rng:
        # Most calls of a long recording end here. No scale is smaller than this one.
        size = min(abs(ours), abs(1 - ours) + NEXT_TO_ONE)
        if t.name != "onlymeanTMD" and (distance := abs(ours - theirs)) < DIGITS * size:
            return Verdict(SAME, distance / size)
    try:
        return _on_numbers(t, referee)
    except UNFIT:
        return Verdict(DIFFERS, np.inf, "The results have other forms", detail=_both(t))


def _on_errors(t: Trial) -> Verdict:
    is_refusal = isinstance(t.refusal, ValueError | TypeError)
    if is_refusal and t.call.error is not None:
        return Verdict(SAME, 0.0)
    if t.refusal is None:
        reason, faults = "Only R raises an error", _faults.NEEDLESS_ERRORS
    else:
        reason, faults = "mnormtpy raises an error", _faults.MISSING_ERRORS if is_refusal else []
    verdict = Verdict(DIFFERS, np.inf, reason, detail=_both(t))
    return _blamed(verdict, _faults.find(t, faults), "Probably: ") or verdict


def _on_numbers(t: Trial, referee: Referee) -> Verdict:
    difference = float(t.gaps.max(initial=0))
    if difference <= t.digits:
        return _on_side_effects(t, Verdict(SAME, difference))
    if t.ours is None:
        verdict = Verdict(DIFFERS, difference, "The results have other forms", detail=_both(t))
    else:
        verdict = Verdict(DIFFERS, difference, "The numbers differ", detail=_worst(t, t.gaps))
    if blamed := _blamed(verdict, _faults.find(t, _faults.REPRODUCED)):
        return blamed
    try:
        allowed, ground = allowance(t)
    except UNFIT:
        allowed, ground = NONE
    if ground and _is_within(t, allowed):
        return _on_side_effects(t, verdict._replace(kind=WITHIN, reason=ground))
    return _on_a_dispute(t, verdict, referee)


def _on_a_dispute(t: Trial, verdict: Verdict, referee: Referee) -> Verdict:
    """The verdict on numbers that are further apart than R's error usually puts them."""
    certain = _faults.find(t, _faults.IMPRECISE)

    def named(verdict: Verdict) -> Verdict:
        return (
            _blamed(verdict, certain)
            or _blamed(verdict, _faults.find(t, _faults.LIKELY), "Probably: ")
            or verdict
        )

    def fault(reason: str, detail: str) -> Verdict:
        return named(Verdict(FAULT, verdict.difference, reason, _REFEREE_PAGE, detail))

    try:
        if t.ours is None or (law := law_of(t)) is None:
            return named(verdict)
        wrong = impossible(t, law, t.theirs) & (t.gaps > t.digits)
        if wrong.any() and not impossible(t, law, t.ours).any():
            return fault("An impossible value", _worst(t, np.where(wrong, t.gaps, 0)))
        ruling = referee.rule(t, law)
    except UNFIT:
        return named(verdict)
    verdict = verdict._replace(reason=ruling.outcome, detail=_refereed(t, ruling))
    if ruling.outcome != CONFIRMS:
        # A fault that accounts for R's numbers needs no referee, but excuses no fault of ours.
        return _blamed(verdict, None if ruling.is_against_us else certain) or verdict
    if _is_within(t, noise(t)):
        reason = "MomTrunc's random error; the referee confirms our value"
        return _on_side_effects(t, verdict._replace(kind=WITHIN, reason=reason))
    return fault(CONFIRMS, verdict.detail)


def _is_within(t: Trial, allowed: Floats | float) -> bool:
    distances = t.distances(t.ours)
    return bool((np.isfinite(distances) & (distances <= allowed) | (t.gaps <= t.digits)).all())


def _worst(t: Trial, sizes: Floats) -> str:
    assert t.ours is not None
    i = int(sizes.argmax())
    return f"{t.place(i)} R {float(t.theirs[i])!r}, here {float(t.ours[i])!r}".strip()


def _refereed(t: Trial, ruling: Ruling) -> str:
    """The three values of the entry where R is furthest off, or where we are if we are wrong."""
    if ruling.values is None or ruling.errors is None:
        return _worst(t, t.gaps)
    sizes = t.distances(ruling.values, t.ours) / t.scale if ruling.is_against_us else t.gaps
    value, error = (float(x[sizes.argmax()]) for x in (ruling.values, ruling.errors))
    digits = int(np.fmax(np.fmin(np.log10(np.divide(abs(value), error)) + 2, 17), 2))
    return f"{_worst(t, sizes)}, referee {value:.{digits}g} (standard error {error:.1g})"


def _on_side_effects(t: Trial, verdict: Verdict) -> Verdict:
    """The verdict on numbers that agree, unless the script would go on differently."""
    if blamed := _blamed(verdict, _faults.find(t, _faults.FORMS)):
        return blamed._replace(difference=np.inf, detail=_both(t))
    is_sampler = t.name.startswith("rm")  # MCmeanvarTMD draws too, but counts as an integral
    if is_sampler and t.rng and t.rng.random_seed[[1, -1]].tolist() != t.call.after:
        return verdict._replace(kind=DIFFERS, reason="The stream is left in another state")
    status = t.call.attributes.get("status")
    has_run_as_r = verdict.kind == SAME and getattr(t.result, "method", "precise") != "precise"
    if status is not None and has_run_as_r and status != t.result.status:
        detail = f"R {status!r}, here {t.result.status!r}"
        return verdict._replace(kind=DIFFERS, reason="The status differs", detail=detail)
    return verdict


def _blamed(verdict: Verdict, fault: _faults.Fault | None, doubt: str = "") -> Verdict | None:
    if fault is None:
        return None
    page = f"docs/differences.md#{fault.section}"
    return verdict._replace(kind=FAULT, reason=doubt + fault.name, page=page)


def _both(t: Trial) -> str:
    theirs = t.call.result if t.call.error is None else f"error: {t.call.error}"
    ours = t.result if t.refusal is None else f"{type(t.refusal).__name__}: {t.refusal}"
    theirs, ours = (" ".join(str(x).split()) for x in (theirs, ours))
    return f"R {theirs:.200}, here {ours:.200}"
