"""Reading a file of recorded calls, line by line. It is data: nothing in it is evaluated."""

import json
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

import mnormtpy as mn
from mnormtpy._core.sampling.twister import WORDS

FORMAT, VERSION = "mnormtpy calls", 1

# Format 1 names these and no others.
_OFFERED = {
    "mnormt": "dmnorm dmt pmnorm pmt sadmvn sadmvt biv.nt.prob ptriv.nt rmnorm rmt dmtruncnorm "
    "pmtruncnorm dmtrunct pmtrunct rmtruncnorm mom.mtruncnorm recintab mom2cum pd.solve "
    "sample_Mardia_measures",
    "MomTrunc": "pmvnormt pmvSN pmvESN pmvST pmvEST cdfFMD dmvSN dmvESN dmvST dmvEST rmvSN rmvESN "
    "rmvST rmvEST meanvarTMD onlymeanTMD MCmeanvarTMD momentsTMD meanvarFMD momentsFMD",
    "mvtnorm": "dmvnorm pmvnorm qmvnorm rmvnorm dmvt pmvt qmvt rmvt",
    "pbivnorm": "pbivnorm",
}
PACKAGE_OF = {name: package for package, names in _OFFERED.items() for name in names.split()}
_ALGORITHMS = {"GenzBretz": mn.GenzBretz, "Miwa": mn.Miwa, "TVPACK": mn.TVPACK}
_NOT_FINITE = {"Inf": math.inf, "-Inf": -math.inf, "NaN": math.nan, "NA": math.nan}
_OPTIONS = ("maxpts", "abseps", "releps")  # what R's dots stand for, in order
_OF_RMVNORM = ("method", "pre0.9_9994", "checkSymmetry", "rnorm")  # and for rmvt
_CHOICES = ("method", "type", "tail")  # mvtnorm's, of which the first is the default
_KINDS = {dict: "an object", list: "an array", str: "a string", float: "a number", bool: "a flag"}
_REQUIRED = object()


class RecordingError(ValueError):
    """A file of recorded calls cannot be read. The message gives the line and the cause."""


@dataclass(frozen=True)
class Opaque:
    """An R value that is not data, such as a function."""

    kind: str


@dataclass(slots=True)
class Call:
    """One call in R. The arguments have Python's names, and the function has R's."""

    line: int
    function: str
    arguments: dict[str, Any]
    integers: list[str]  # the arguments of R's integer type
    result: Any
    error: str | None
    attributes: dict[str, Any]
    stream: list[float] | None  # .Random.seed before a sampler
    after: list[float] | None  # its position and last word afterwards
    drew: bool
    interleaved: bool  # an argument drew, after the function had begun to
    seconds: float


def python_name(name: str) -> str:
    return "lambda_" if name == "lambda" else name.replace(".", "_")


class Recording:
    """The calls of a file, and then what else it said."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = os.fsdecode(path)
        self.versions: dict[str, str] = {}
        self.capped: set[str] = set()
        self.cut_line: int | None = None
        self.characters_read = 0
        self._words: list[float] | None = None

    def __iter__(self) -> Iterator[Call]:
        # Only R's messages can be other than ASCII, so an odd byte does no harm.
        with open(self.path, encoding="utf-8", errors="replace", newline="") as file:
            yield from self._calls(file)

    def _calls(self, lines: Iterator[str]) -> Iterator[Call]:
        # Numbers are all doubles, which keeps the sign of -0.
        decoder = json.JSONDecoder(parse_int=float, object_pairs_hook=_without_repeats)
        for number, line in enumerate(lines, 1):
            self.characters_read += len(line)
            try:
                if number == 1 and "\0" in line:
                    raise ValueError("the file is binary or in UTF-16, but must be text in UTF-8")
                if not (text := line.removeprefix("\ufeff").strip()):
                    continue
                if call := self._take(decoder.decode(text), number):
                    yield call
            except json.JSONDecodeError as error:
                if self.versions and _is_cut_short(line):
                    self.cut_line = number
                    return
                cause = f"not one JSON object ({error.msg}: column {error.colno})"
                raise RecordingError(f"{self.path}, line {number}: {cause}") from None
            except (ValueError, RecursionError) as error:
                raise RecordingError(f"{self.path}, line {number}: {error}") from None

    def _take(self, entry: Any, line: int) -> Call | None:
        if type(entry) is not dict:
            raise ValueError("not a JSON object")
        if "format" in entry or not self.versions:
            self._begin(entry)
        elif "function" in entry:
            return self._call(entry, line)
        elif "words" in entry:
            self._words = _words(entry, "words")
            if len(self._words) != WORDS:
                raise ValueError(f'"words" has {len(self._words)} numbers, but needs {WORDS}')
        elif "package" in entry:
            if (package := _field(entry, "package", str)) not in _OFFERED:
                raise ValueError(f"the package {package!r} is not among {list(_OFFERED)}")
            self.versions[package] = _field(entry, "release", str)
        elif "capped" in entry:
            self.capped.add(_function(entry, "capped"))
        else:
            raise ValueError('"function" is missing')
        return None

    def _begin(self, header: dict[str, Any]) -> None:
        if header.get("format") != FORMAT:
            raise ValueError("not the header that record_calls() writes first")
        if (version := _field(header, "version", float)) != VERSION:
            raise ValueError(
                f"the format has version {version:g}, but only version {VERSION} can be read; "
                "upgrade mnormtpy"
            )
        self.versions["R"] = _field(header, "R", str)
        self._words = None

    def _call(self, entry: dict[str, Any], line: int) -> Call:
        function = _function(entry, "function")
        if ("result" in entry) == ("error" in entry):
            raise ValueError('a call needs either "result" or "error"')
        arguments = _field(entry, "arguments", dict)
        given = {_argument_name(function, name): x for name, x in arguments.items()}
        if len(given) < len(arguments):
            raise ValueError("an argument is given twice")
        if PACKAGE_OF[function] == "mvtnorm":
            # R takes NULL, or all the choices in their order, for the first. It refuses any other
            # vector of strings, so the file need not say which they were.
            defaults = None, {"opaque": "character"}
            given = {k: x for k, x in given.items() if not (k in _CHOICES and x in defaults)}
        stream = after = None
        if function.startswith(("rm", "MC")):
            stream, after = _words(entry, "stream"), _words(entry, "after")
            if len(stream) == 2:
                if self._words is None:
                    raise ValueError('"stream" needs an earlier line of "words"')
                stream = stream + self._words
        if not 0 <= (seconds := _field(entry, "seconds", float)) < math.inf:
            raise ValueError(f'"seconds" is {seconds}, but must be a time')
        return Call(
            line,
            function,
            {name: _value(x) for name, x in given.items()},
            [name for name, x in given.items() if type(x) is dict and x.get("integer")],
            _value(entry.get("result")),
            _field(entry, "error", str, None),
            {name: _value(x) for name, x in _field(entry, "attributes", dict, {}).items()},
            stream,
            after,
            _field(entry, "drew", bool, False),
            _field(entry, "interleaved", bool, False),
            seconds,
        )


def _is_cut_short(line: str) -> bool:
    """Whether this is the start of a last line, and not a whole one that is damaged."""
    bare = re.sub(r'"(?:[^"\\]|\\.?)*+"?', "", line)  # without its strings
    depths = list(accumulate(1 if brace == "{" else -1 for brace in re.findall("[{}]", bare)))
    return not line.endswith(("\n", "\r")) and min(depths, default=0) > 0


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entry := dict(pairs)) < len(pairs):
        raise ValueError("a key appears twice in one object")
    return entry


def _field(entry: dict[str, Any], key: str, kind: type, default: Any = _REQUIRED) -> Any:
    if key not in entry:
        if default is _REQUIRED:
            raise ValueError(f'"{key}" is missing')
        return default
    if type(entry[key]) is not kind:
        raise ValueError(f'"{key}" is {entry[key]!r:.40}, but must be {_KINDS[kind]}')
    return entry[key]


def _function(entry: dict[str, Any], key: str) -> str:
    if (name := _field(entry, key, str)) not in PACKAGE_OF:
        raise ValueError(f"{name!r:.40} is not a function that can be replayed")
    return name


def _words(entry: dict[str, Any], key: str) -> list[float]:
    words = _numbers(_field(entry, key, list))
    return [-(2.0**31) if word != word else word for word in words]  # R shows that word as NA


def _argument_name(function: str, name: str) -> str:
    """Python's name. R has completed partial names, except among its dots."""
    if name in ("..1", "..2", "..3"):
        return _OPTIONS[int(name[2]) - 1]
    if name and (function, name) != ("recintab", "a"):
        for option in _OF_RMVNORM if function == "rmvt" else _OPTIONS:
            if option.startswith(name):
                return python_name(option)
    return python_name(name)


def _numbers(items: list[Any]) -> list[float]:
    try:
        return [x if type(x) is float else _NOT_FINITE[x] for x in items]
    except (KeyError, TypeError):
        raise ValueError(f"an array may hold only numbers and {list(_NOT_FINITE)}") from None


def _value(x: Any) -> Any:
    if type(x) is list:
        numbers = _numbers(x)
        return numbers[0] if len(numbers) == 1 else np.array(numbers)
    if type(x) is not dict:
        return x
    if "opaque" in x:
        return Opaque(_field(x, "opaque", str))
    if "list" in x:
        items = {name: _value(item) for name, item in _field(x, "list", dict).items()}
        if (kind := _field(x, "class", str, None)) is None:
            return items
        if kind not in _ALGORITHMS:
            raise ValueError(f"the class {kind!r:.40} is not among {list(_ALGORITHMS)}")
        known = _ALGORITHMS[kind].__dataclass_fields__  # type: ignore[attr-defined]
        items = {"abseps" if name == "eps" else name: item for name, item in items.items()}
        return _ALGORITHMS[kind](**{name: items[name] for name in known if name in items})
    if "dim" not in x:
        return _value(_field(x, "values", list))
    numbers, dim = _numbers(_field(x, "values", list)), _numbers(_field(x, "dim", list))
    if not all(n >= 0 and n.is_integer() for n in dim) or math.prod(dim) != len(numbers):
        raise ValueError(f'"dim" is {dim!r:.40}, but there are {len(numbers)} values')
    return np.ascontiguousarray(np.array(numbers).reshape([int(n) for n in dim], order="F"))
