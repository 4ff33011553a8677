"""Check a port: replay the calls that an R script made, and compare the results with R's.

`RECORDER` is the path of the R file that records them. See docs/validating.md.
"""

import os
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

import mnormtpy as mn
from mnormtpy._engine.run.progress import Progress
from mnormtpy.validate._recording import Call, Recording, RecordingError
from mnormtpy.validate._referee import Referee
from mnormtpy.validate._tally import Tally
from mnormtpy.validate._trial import Trial, keywords
from mnormtpy.validate._verdict import judge, obstacle
from mnormtpy.validate.report import Finding, FunctionReport, Report

__all__ = [
    "RECORDER",
    "replay",
    "arguments",
    "Report",
    "FunctionReport",
    "Finding",
    "RecordingError",
]

RECORDER = Path(__file__).with_name("recorder.R")
_SLOW_SECONDS = 2e-3  # loading a kernel from the cache takes longer than this


def replay(path: str | os.PathLike[str], *, progress: bool = False) -> Report:
    """Make each recorded call here, and judge the result against R's.

    The file is read one line at a time, and the package's random stream is left alone.

    Parameters
    ----------
    path : str or path
        A file that ``record_calls`` wrote in R.
    progress : bool
        Whether to show on standard error how much of it is done.

    Returns
    -------
    Report

    Raises
    ------
    RecordingError
        If a line cannot be read, or if there is no call.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from mnormtpy.validate import arguments, replay
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "calls.jsonl")
    ...     _ = path.write_text(
    ...         '{"format": "mnormtpy calls", "version": 1, "R": "4.2.2"}\\n'
    ...         '{"function": "pmnorm", "arguments": {"x": 0, "varcov": 1}, '
    ...         '"result": 0.5001, "seconds": 0}'
    ...     )
    ...     report, given = replay(path), arguments(path, 2)
    >>> report.ok, report.functions["pmnorm"].findings[0].detail, given
    (False, 'R 0.5001, here 0.5', {'x': 0.0, 'varcov': 1.0})
    """
    recording = Recording(path)
    path, size = recording.path, os.path.getsize(path)
    tallies: dict[str, Tally] = defaultdict(Tally)
    random_integrals, warm = set[str](), set[tuple[str, int]]()
    referee = Referee()
    with (
        Progress("replay", progress) as shown,
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        for call in recording:
            referee.earn()
            if verdict := obstacle(call):
                tallies[call.function].add(call, verdict, 0.0)
            else:
                trial = _timed(call, warm)
                tallies[call.function].add(call, judge(trial, referee), trial.seconds)
            if call.drew and not call.function.startswith("rm"):
                random_integrals.add(call.function)
            if size:  # a pipe has none
                shown.update(min(recording.characters_read, size), size)
        if not tallies:
            raise RecordingError(f"{path}: there is no recorded call in it")
    functions = {name: tallies[name].report(path) for name in sorted(tallies, key=str.lower)}
    versions = recording.versions | {"mnormtpy": mn.__version__}
    return Report(path, versions, functions, _notes(recording, random_integrals))


def arguments(path: str | os.PathLike[str], line: int) -> dict[str, Any]:
    """The keyword arguments of one recorded call, with R's stream as `rng` if it draws.

    Parameters
    ----------
    path : str or path
    line : int
        The call's line in the file, from 1, as a report gives it.

    See Also
    --------
    replay : Its example shows both.
    """
    for call in Recording(path):
        if call.line == line:
            return keywords(call)
    raise ValueError(f"line is {line!r}, but {os.fsdecode(path)} has no call there")


def _timed(call: Call, warm: set[tuple[str, int]]) -> Trial:
    """A trial whose time leaves out compiling: the first slow call of each size is made twice."""
    trial = Trial(call)
    if trial.seconds > _SLOW_SECONDS:
        size = max(map(np.size, call.arguments.values()), default=0)
        if (kind := (call.function, int(size).bit_length())) not in warm:
            warm.add(kind)
            return Trial(call)
    return trial


def _notes(recording: Recording, random_integrals: set[str]) -> list[str]:
    notes = []
    if recording.cut_line:
        notes.append(f"Line {recording.cut_line}, the last, is cut short and was not checked.")
    if names := ", ".join(sorted(recording.capped)):
        notes.append(f"R made more calls than max_calls, which were not recorded: {names}.")
    if names := ", ".join(sorted(random_integrals)):
        notes.append(
            f"In R these used up random numbers, so a port's later draws differ unless both "
            f"set the seed again: {names}."
        )
    return notes
