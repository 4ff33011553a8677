"""What `replay` returns. Pickles name this module and these fields, so both are fixed."""

import json
import math
from dataclasses import asdict, dataclass
from typing import Any

SAME, WITHIN, FAULT, DIFFERS = VERDICTS = (
    "R's digits",
    "within R's error",
    "fault of R",
    "differs",
)
_JSON_VERSION = 1


@dataclass
class Finding:
    """The calls to one function that lack R's digits for one reason, and the worst of them.

    Attributes
    ----------
    verdict : str
        "within R's error", "fault of R" or "differs".
    reason, page : str
        Why; for a fault, its name and where the manual lists it.
    calls : int
    line : int
        Where the worst call is in the file.
    difference : float
        Its largest difference, as a fraction of that number's scale. Infinite if there is none to
        take, as when only one side raised an error.
    detail : str
        What each side gave, and the referee if it was asked. Indices are R's, from 1.
    python : str
        An expression that repeats it, after ``import mnormtpy as mn, mnormtpy.validate``.
    """

    verdict: str
    reason: str
    page: str
    calls: int
    line: int
    difference: float
    detail: str
    python: str


@dataclass
class FunctionReport:
    """All the calls to one function.

    Attributes
    ----------
    calls : int
    verdict : str
        The worst among them.
    verdicts : dict
        How many calls had each of the four verdicts.
    difference : float
        The largest, as in `Finding`.
    r_seconds, seconds : float
        The time that they took in R, and here.
    findings : list of Finding
        The worst first.
    """

    calls: int
    verdict: str
    verdicts: dict[str, int]
    difference: float
    r_seconds: float
    seconds: float
    findings: list[Finding]


@dataclass(repr=False)
class Report:
    """How a file of R's calls fared here. It prints as a table.

    Attributes
    ----------
    path : str
    versions : dict
        Those of R, its packages and mnormtpy.
    functions : dict
        A `FunctionReport` for each function that was called, by its name in R.
    notes : list of str
        What was not checked, and what else a port must mind.
    """

    path: str
    versions: dict[str, str]
    functions: dict[str, FunctionReport]
    notes: list[str]

    @property
    def ok(self) -> bool:
        """Whether every call has R's digits or lies within R's error."""
        return all(part.verdict in (SAME, WITHIN) for part in self.functions.values())

    def to_json(self) -> str:
        """The fields and `ok`, as strict JSON: an infinite difference is null."""

        def strict(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
            return {name: None if value == math.inf else value for name, value in pairs}

        head = {"version": _JSON_VERSION, "ok": self.ok}
        return json.dumps(head | asdict(self, dict_factory=strict), indent=2, allow_nan=False)

    def __repr__(self) -> str:
        versions = ", ".join(f"{name} {version}" for name, version in self.versions.items())
        lines = [f"{self.path}: {versions}", "", *self._table()]
        found = [(name, x) for name, part in self.functions.items() for x in part.findings]
        if found:
            lines += ["", "The worst calls, after `import mnormtpy as mn, mnormtpy.validate`:"]
        for name, x in sorted(found, key=lambda pair: -VERDICTS.index(pair[1].verdict)):
            lines += [
                "",
                f"{name}, {_calls(x.calls)}, {x.verdict}. {x.reason}"
                + f" ({x.page})" * bool(x.page),
                f"  line {x.line}: {x.detail}".rstrip(": "),
                f"  {x.python}",
            ]
        total = sum(part.calls for part in self.functions.values())
        failed = sum(x.calls for _, x in found if x.verdict != WITHIN)
        end = f"Beyond R's error: {failed:,} of" if failed else "All agree with R:"
        lines += ["", *self.notes, f"{end} {_calls(total)}."]
        # Text from the file must not steer the terminal.
        return "\n".join(x if x.isprintable() else repr(x)[1:-1] for x in lines)

    def _table(self) -> list[str]:
        rows = [["Function", "Calls", "Largest difference", "R, s", "Here, s", "Verdict"]]
        for name, part in self.functions.items():
            counts = [f"{kind}: {n:,}" for kind, n in reversed(part.verdicts.items()) if n]
            verdict = part.verdict if len(counts) == 1 else "; ".join(counts)
            times = (f"{float(f'{x:.3g}'):g}" for x in (part.r_seconds, part.seconds))
            rows.append([name, f"{part.calls:,}", f"{part.difference:.2g}", *times, verdict])
        first, *widths, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
        return [
            "  ".join([name.ljust(first), *map(str.rjust, figures, widths), verdict])
            for name, *figures, verdict in rows
        ]


def _calls(n: int) -> str:
    return f"{n:,} call" + "s" * (n != 1)
