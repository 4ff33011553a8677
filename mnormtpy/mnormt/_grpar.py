"""R's graphical options, from a dict or from R's text. The text is parsed and never evaluated."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._input import checks

_STRING = r""" "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*' """
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?L?"
_CONSTANT = rf"(?: {_STRING} | {_NUMBER} | TRUE | FALSE | T | F )"
_OPTION = re.compile(
    rf"""\s* (?P<name>[A-Za-z][\w.]*) \s*=\s*
    (?: (?P<one>{_CONSTANT}) | c\s*\( \s* (?P<many>{_CONSTANT} (?:\s*,\s*{_CONSTANT})*) \s*\) )
    \s* (?:,|\Z)""",
    re.VERBOSE,
)
_ESCAPES = {"n": "\n", "t": "\t"}
_PALETTE = ("black", "#DF536B", "#61D04F", "#2297E6", "#28E2E5", "#CD0BBC", "#F5C710", "#9E9E9E")
_LINE_TYPES = ("solid", "dashed", "dotted", "dashdot")
_MOST_LEVELS = 1000


def graphical_options(grpar: str | Mapping[str, Any] | None) -> dict[str, Any]:
    """The options under their R names, checked and in the forms that matplotlib takes."""
    given = {} if grpar is None else parse(grpar) if isinstance(grpar, str) else grpar
    if not isinstance(given, Mapping):
        raise TypeError(f"grpar is a {type(grpar).__name__}, but must be a string or a dict")
    for name in given:
        if name not in _READERS:
            raise ValueError(f"grpar has the option {name!r}, but may have {', '.join(_READERS)}")
    return {name: _READERS[name](value, f"grpar's {name}") for name, value in given.items()}


def parse(text: str) -> dict[str, Any]:
    """The pairs of text like 'col="blue", xlim=c(-1, 3)'."""
    options: dict[str, Any] = {}
    rest = text.strip()
    while rest:
        match = _OPTION.match(rest)
        if match is None:
            raise ValueError(
                f"grpar has {rest.strip()!r}, but needs name=value, where a value is a number, a "
                "string, TRUE, FALSE or c(...) of these; for computed values, pass a dict"
            )
        if match["name"] in options:
            raise ValueError(f"grpar has {match['name']} twice, but may have each option once")
        words = re.findall(_CONSTANT, match["one"] or match["many"], re.VERBOSE)
        values = [_constant(word) for word in words]
        options[match["name"]] = values if len(values) > 1 else values[0]
        rest = rest[match.end() :]
    return options


def increasing(value: Any, name: str) -> Floats:
    """Finite numbers, each above the one before."""
    values = checks.finite(checks.real_array(value, name), name).reshape(-1)
    if not (len(values) and (values[1:] > values[:-1]).all()):
        raise ValueError(f"{name} is {values}, but must be increasing numbers")
    return values


def _constant(word: str) -> str | bool | float:
    if word[0] in "'\"":
        return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), word[1:-1])
    return word[0] == "T" if word[0] in "TF" else float(word.removesuffix("L"))


def _label(value: Any, name: str) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _finite(value: Any, name: str) -> float:
    return checks.finite(checks.vector(value, name, 1), name).item()


def _positive(value: Any, name: str) -> float:
    if (x := _finite(value, name)) <= 0:
        raise ValueError(f"{name} is {x:g}, but must be positive")
    return x


def _range(value: Any, name: str) -> tuple[float, float]:
    first, last = checks.finite(checks.vector(value, name, 2), name).tolist()
    if first == last:
        raise ValueError(f"{name} is {value!r}, but must be two different numbers")
    return first, last


def _level_count(value: Any, name: str) -> int:
    if (count := checks.count(value, name, least=1)) > _MOST_LEVELS:
        raise ValueError(f"{name} is {count}, but must be at most {_MOST_LEVELS}")
    return count


def _line_type(value: Any, name: str) -> str:
    if value in range(1, len(_LINE_TYPES) + 1):
        return _LINE_TYPES[int(value) - 1]
    return checks.choice("dashdot" if value == "dotdash" else value, name, _LINE_TYPES)


def _colours(value: Any, name: str) -> list[Any]:
    """Colours from matplotlib's names or RGB rows, or R's palette numbers and "gray40"."""
    from matplotlib.colors import is_color_like

    colours = []
    for colour in value if np.iterable(value) and not isinstance(value, str) else [value]:
        if isinstance(colour, str) and (grey := re.fullmatch(r"gr[ae]y(\d+)", colour)):
            colour = (int(grey[1]) / 100,) * 3
        elif isinstance(colour, int | float | np.integer) and colour >= 1 and colour % 1 == 0:
            colour = _PALETTE[(int(colour) - 1) % len(_PALETTE)]
        if not is_color_like(colour):
            raise ValueError(f"{name} holds {colour!r}, but needs colours that matplotlib knows")
        colours.append(colour)
    if not colours:
        raise ValueError(f"{name} is empty, but needs a colour")
    return colours


_READERS: dict[str, Callable[[Any, str], Any]] = {
    **dict.fromkeys(["main", "xlab", "ylab", "zlab"], _label),
    **dict.fromkeys(["xlim", "ylim", "zlim"], _range),
    **dict.fromkeys(["theta", "phi"], _finite),
    **dict.fromkeys(["r", "expand", "asp", "lwd"], _positive),
    **dict.fromkeys(["add", "drawlabels"], checks.flag),
    "col": _colours,
    "nlevels": _level_count,
    "levels": increasing,
    "lty": _line_type,
}
