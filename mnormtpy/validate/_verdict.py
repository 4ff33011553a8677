"""The verdict on one call."""

from typing import NamedTuple

import numpy as np

from mnormtpy.validate import _faults
from mnormtpy.validate._errors import NONE, allowance
from mnormtpy.validate._recording import Call, Opaque
from mnormtpy.validate._trial import DIGITS, NEXT_TO_ONE, UNFIT, Trial, keywords
from mnormtpy.validate.report import DIFFERS, FAULT, SAME, WITHIN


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


def judge(t: Trial) -> Verdict:
    if t.refusal is not None or t.call.error is not None:
        return _on_errors(t)
    ours, theirs = t.result, t.call.result
    if isinstance(ours, float) and type(theirs) is float and not t.call.attributes and not t.rng:
        # Most calls of a long recording end here. No scale is smaller than this one.
        size = min(abs(ours), abs(1 - ours) + NEXT_TO_ONE)
        if t.name != "onlymeanTMD" and (distance := abs(ours - theirs)) < DIGITS * size:
            return Verdict(SAME, distance / size)
    try:
        return _on_numbers(t)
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


def _on_numbers(t: Trial) -> Verdict:
    difference = float(t.gaps.max(initial=0))
    if difference <= t.digits:
        return _on_side_effects(t, Verdict(SAME, difference))
    if t.ours is None:
        verdict = Verdict(DIFFERS, difference, "The results have other forms", detail=_both(t))
    else:
        i = int(t.gaps.argmax())
        detail = f"{t.place(i)} R {float(t.theirs[i])!r}, here {float(t.ours[i])!r}".strip()
        verdict = Verdict(DIFFERS, difference, "The numbers differ", detail=detail)
    if blamed := _blamed(verdict, _faults.find(t, _faults.REPRODUCED)):
        return blamed
    try:
        allowed, ground = allowance(t)
    except UNFIT:
        allowed, ground = NONE
    distances = t.distances(t.ours)
    if ground and (np.isfinite(distances) & (distances <= allowed) | (t.gaps <= t.digits)).all():
        return _on_side_effects(t, verdict._replace(kind=WITHIN, reason=ground))
    return (
        _blamed(verdict, _faults.find(t, _faults.IMPRECISE))
        or _blamed(verdict, _faults.find(t, _faults.LIKELY), "Probably: ")
        or verdict
    )


def _on_side_effects(t: Trial, verdict: Verdict) -> Verdict:
    """The verdict on numbers that agree, unless the script would go on differently."""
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
