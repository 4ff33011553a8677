"""The size of a sample, the source of its random numbers, and parameters that are recycled."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.run import memory
from mnormtpy._engine.sampling.source import PACKAGE_TWISTER, NumPySource, Source, TwisterHandle
from mnormtpy._input import checks, labels

Rng: TypeAlias = TwisterHandle | np.random.Generator | None
# One value or one for each draw. Plain numbers stay floats, as scripts call `runif(1)` in loops.
Values: TypeAlias = Floats | float

_MOST_ITEMS = 4.5e15  # as in R
_NUMBERS = (int, float)
_MOST_WORK = 1e14  # about a day, in units of one term of a conditional mean
_WORK_OF_A_QUANTILE = 50


class Need(NamedTuple):
    """What a parameter must be, in words and as a test of a number or an array."""

    words: str
    holds: Callable[[Any], Any]


NUMBER = Need("a number", lambda x: x == x)
FINITE = Need("finite", lambda x: (x > -math.inf) & (x < math.inf))
SPREAD = Need("finite and not negative", lambda x: (x >= 0) & (x < math.inf))
ZERO = Need("0: non-central draws are not offered", lambda x: x == 0)
POSITIVE = Need("positive", lambda x: x > 2.0**-1024)
FINITE_POSITIVE = Need("finite and positive", lambda x: (x > 2.0**-1024) & (x < math.inf))


def source(rng: object) -> Source:
    """The source that a sampler's `rng` argument stands for."""
    if rng is None:
        return PACKAGE_TWISTER
    if isinstance(rng, TwisterHandle):
        return rng._twister
    if isinstance(rng, np.random.Generator):
        return NumPySource(rng)
    raise TypeError(
        f"rng is a {type(rng).__name__}, but must be None, an RStream or a numpy.random.Generator; "
        "for a seed, pass RStream(seed)"
    )


def sample_size(value: Any, d: int = 1, least: int = 0, name: str = "n") -> int:
    """The number of rows n, if n × d doubles fit in the machine's memory."""
    n = checks.count(value, name, least)
    if 8 * n * d > memory.available():
        raise ValueError(
            f"{name} is {n}, so the sample takes {8e-9 * n * d:.3g} GB, but there are only "
            f"{1e-9 * memory.available():.3g} GB of memory; draw it in parts"
        )
    return n


def are_usual(n: Any, origin: Any, scale: Any) -> bool:
    """Whether a call needs no more checks: a count and two plain numbers."""
    return (
        type(n) is int
        and type(origin) in _NUMBERS
        and type(scale) in _NUMBERS
        and 0 <= n < 2**20
        and (origin == 0 or -1e300 < origin < 1e300)
        and (scale == 1 or 1e-300 < scale < 1e300)
    )


def draw_count(n: Any) -> int:
    """The number of univariate draws: the length of a vector, or a number without its fraction."""
    if type(n) is not int:
        array = checks.real_array(n, "n")
        n = np.floor(array.item()) if array.size == 1 else array.size
    return sample_size(n)


def require(values: Values, name: str, need: Need) -> None:
    """Refuse values that are not as needed."""
    sound = need.holds(values)
    if sound is not True and not np.all(sound):
        found = np.ravel(values)[np.argmin(sound)]
        raise ValueError(f"{name} holds {found:g}, but must be {need.words}")


def parameter(value: ArrayLike, name: str, size: int, need: Need) -> Values:
    """A parameter, checked and recycled. A matrix is read by columns, as in R."""
    if (type(value) is float or type(value) is int) and need.holds(number := float(value)):
        return number
    values = checks.real_array(value, name).ravel(order="F")
    if size and not len(values):
        raise ValueError(f"{name} is empty, but must hold a number")
    require(values, name, need)
    return values if len(values) in (1, size) else np.resize(values, size)


def scale_of_rate(rate: ArrayLike, size: int) -> Values:
    """The reciprocal of a parameter called rate."""
    return 1 / parameter(rate, "rate", size, POSITIVE)


def kept_sweeps(size: int, burnin: int, thinning: int, d: int) -> range:
    """The sweeps of a chain that give its rows, counted from 0."""
    sweeps = burnin + size * thinning
    if sweeps * d * (d + _WORK_OF_A_QUANTILE) > _MOST_WORK:
        raise ValueError(
            f"burnin + n * thinning is {sweeps:.3g} sweeps, which would take many hours; "
            "lower burnin or thinning, or use method='exact', which needs neither"
        )
    return range(burnin + thinning - 1, sweeps, thinning)


def population(x: Any) -> tuple[Any, int]:
    """The items of `sample`, or None for the numbers from 1 on, and how many they are."""
    if x is None or isinstance(x, set | frozenset | dict) or callable(x) or hasattr(x, "__next__"):
        raise TypeError(f"x is a {type(x).__name__}, but must be a number or a sequence")
    items = _items(x)
    if (
        len(items) != 1
        or (checks.is_masked_array(items) and np.ma.is_masked(items))
        or items.dtype.kind not in "fiu"
        or not 1 <= np.asarray(items).item() < math.inf
    ):
        return items, len(items)
    if (count := np.asarray(items).item()) > _MOST_ITEMS:
        raise ValueError(f"x is {count:g}, but must be at most {_MOST_ITEMS:g}")
    return None, int(count)


def _items(x: Any) -> Any:
    """The items of a list, whatever they are, or as in R the cells of an array."""
    if labels.is_list(x):
        with suppress(ValueError):  # items of several shapes
            if (items := np.asarray(x)).ndim == 1:
                return items
        return np.fromiter(x, object)
    table = labels.read(x, "x")
    if table and len(table.axes) > 1:
        raise TypeError(
            f"x is a {type(x).__name__}, but must be a vector; for its rows, sample their number"
        )
    if hasattr(x, "iloc"):
        return x
    return (x if checks.is_masked_array(x) else np.asarray(x)).ravel(order="F")


def by_item(prob: Any, x: Any, items: Any, n: int) -> Any:
    """Labelled weights in the order of the labels of x, or else of its items, if those fit."""
    weights = None if type(prob) is np.ndarray else labels.read(prob, "prob")
    if weights is None or np.shape(weights.values)[0] != n:
        return prob
    own = None if labels.is_list(x) else labels.read(x, "x")
    if own and own.names(0) == weights.names(0):
        return weights
    if own and own.labels(0) and set(own.labels(0)) == set(weights.labels(0)):
        return weights.ordered(0, own.labels(0))
    keys = weights.names(0) if _is_a_tally(prob) else weights.labels(0)
    places = {key: at for at, key in enumerate(keys)}
    order = range(1, n + 1) if items is None else items.tolist()
    with suppress(TypeError):  # items that could not be labels
        if len(places) == n and places.keys() == set(order):
            return np.asarray(weights).take([places[item] for item in order], 0)
    return prob


def _is_a_tally(prob: Any) -> bool:
    """Whether pandas labels like 0, 1, 2 are the values that were counted, and no row numbers."""
    if not (hasattr(prob, "iloc") and prob.ndim == 1):
        return False
    return (
        prob.name in ("count", "proportion")
        or prob.index.name is not None
        or prob.index.dtype == bool
    )


def chances(prob: Any, n: int, needed: int) -> Floats:
    """The weights of n items, scaled to sum to 1. At least `needed` must be positive."""
    weights = checks.real_array(prob, "prob").ravel(order="F")
    if len(weights) != n:
        raise ValueError(f"prob has {len(weights)} entries, but needs one for each of {n} items")
    require(weights, "prob", SPREAD)
    if (positive := np.count_nonzero(weights)) < needed:
        raise ValueError(f"prob has {positive} positive entries, but needs at least {needed}")
    with np.errstate(all="ignore"):
        total = np.cumsum(weights)[-1]  # in R's order
        require(total, "the sum of prob", FINITE)
        return weights / total
