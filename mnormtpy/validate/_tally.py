"""Adding up verdicts, in memory that does not grow with the number of calls."""

import keyword
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from mnormtpy.validate._recording import Call, Opaque, python_name
from mnormtpy.validate._verdict import Verdict
from mnormtpy.validate.report import SAME, VERDICTS, Finding, FunctionReport

_MOST_NUMBERS = 120  # in a line of Python; a larger call reads its arguments from the file


class Tally:
    """The verdicts on one function, and the worst call for each reason."""

    def __init__(self) -> None:
        self.verdicts = dict.fromkeys(VERDICTS, 0)
        self.difference = self.r_seconds = self.seconds = 0.0
        self.worst: dict[tuple[str, str], tuple[int, Verdict, Call]] = {}

    def add(self, call: Call, verdict: Verdict, seconds: float) -> None:
        self.verdicts[verdict.kind] += 1
        self.difference = max(self.difference, verdict.difference)
        self.r_seconds += call.seconds
        self.seconds += seconds
        if verdict.kind != SAME:
            key = verdict.kind, verdict.reason
            count, worst, its_call = self.worst.get(key, (0, verdict, call))
            if verdict.difference > worst.difference:
                worst, its_call = verdict, call
            self.worst[key] = count + 1, worst, its_call

    def report(self, path: str) -> FunctionReport:
        findings = [
            Finding(v.kind, v.reason, v.page, n, c.line, v.difference, v.detail, _python(c, path))
            for n, v, c in self.worst.values()
        ]
        findings.sort(key=lambda x: (VERDICTS.index(x.verdict), x.difference), reverse=True)
        verdict = findings[0].verdict if findings else SAME
        figures = float(self.difference), self.r_seconds, self.seconds
        return FunctionReport(
            sum(self.verdicts.values()), verdict, self.verdicts, *figures, findings
        )


def _python(call: Call, path: str) -> str:
    """The call in Python. Whatever the file says, this is one call on literals."""
    given = call.arguments
    is_literal = (
        call.stream is None
        and all(name.isidentifier() and not keyword.iskeyword(name) for name in given)
        and not any(isinstance(x, dict | Opaque) or np.size(x) == 0 for x in given.values())
        and sum(np.size(x) for x in given.values()) <= _MOST_NUMBERS
    )
    if is_literal:
        arguments = ", ".join(f"{name}={_literal(x)}" for name, x in given.items())
    else:
        arguments = f"**mn.validate.arguments({path!r}, {call.line})"
    return f"mn.{python_name(call.function)}({arguments})"


def _literal(x: Any) -> str:
    if isinstance(x, np.ndarray):
        return f"[{', '.join(map(_literal, x))}]"
    if isinstance(x, float):
        return repr(float(x)) if np.isfinite(x) else f"float('{x}')"
    if is_dataclass(x):  # an algorithm
        options = ", ".join(f"{name}={_literal(value)}" for name, value in vars(x).items())
        return f"mn.{type(x).__name__}({options})"
    return repr(x)
