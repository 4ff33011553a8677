"""A recorded call made again here, with both results as flat vectors that can be compared."""

import time
from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Any

import numpy as np

import mnormtpy as mn
from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._input.families import HEAVY_TAILED
from mnormtpy.results import Record
from mnormtpy.validate._recording import PACKAGE_OF, Call, python_name

DIGITS, MOMENT_DIGITS = 1e-9, 1e-7  # the package's promise, as fractions of a number's scale
# The least scale of a probability next to 1, of a draw beside the largest, and of anything.
NEXT_TO_ONE, NEXT_TO_ZERO, SUBNORMAL = 1e-3, 1e-3, 1e-305

TABLES = ("recintab", "mom.mtruncnorm", "mom2cum")
MEANS = ("meanvarTMD", "onlymeanTMD", "MCmeanvarTMD", "momentsTMD", "meanvarFMD", "momentsFMD")
PROBABILITIES = tuple(
    name
    for name in PACKAGE_OF
    if name.startswith(("pm", "sad", "biv", "ptriv", "pbiv", "cdf"))  # and not pd.solve
)
# What a look at a call may raise if its arguments are not of the kind that was expected.
UNFIT = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)

Fields = list[tuple[str, Floats]]


def keywords(call: Call) -> dict[str, Any]:
    """The arguments of the Python function, with a new stream in R's state for a sampler."""
    if call.stream is None:
        return call.arguments
    rng = mn.RStream(0)
    rng.random_seed = call.stream
    return call.arguments | {"rng": rng}


class Trial:
    """Our side of a call: `result`, or else `refusal`."""

    def __init__(self, call: Call) -> None:
        self.call, self.name, self.given = call, call.function, call.arguments
        self.result: Any = None
        self.refusal: Exception | None = None
        function, arguments = getattr(mn, python_name(self.name)), keywords(call)
        self.rng = arguments.get("rng")
        began = time.perf_counter()
        try:
            self.result = function(**arguments)
        except Exception as error:  # whatever it is, it is this call's outcome
            self.refusal = error
        self.seconds = time.perf_counter() - began

    def again(self, function: Any = None, /, *without: str, **changes: Any) -> Any:
        """Our result with some arguments changed or left out, perhaps from another function."""
        arguments = {k: x for k, x in (keywords(self.call) | changes).items() if k not in without}
        return (function or getattr(mn, python_name(self.name)))(**arguments)

    # The problem

    def argument(self, *names: str, default: Any = None) -> Any:
        """The first of these that the call has: R's functions name the same thing differently."""
        return next((self.given[k] for k in names if self.given.get(k) is not None), default)

    @cached_property
    def matrix(self) -> Floats:
        names = ("x",) if self.name == "pd.solve" else ("varcov", "S", "corr", "sigma", "Sigma")
        if (matrix := self.argument(*names)) is None:
            vectors = ("lambda_", "lower", "upper", "mean", "delta")
            size = max(np.size(self.argument(name)) for name in vectors)
            matrix = np.eye(2 if self.name == "pbivnorm" else size)
        return np.atleast_2d(np.asarray(matrix, float))

    @property
    def d(self) -> int:
        return len(self.matrix)

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.matrix.diagonal())

    @property
    def eigenvalues(self) -> Floats:
        """Those of the correlation matrix, the least first."""
        sd = np.where(self.sd > 0, self.sd, 1)
        return np.linalg.eigvalsh(np.asarray_chkfinite(self.matrix / np.outer(sd, sd)))

    @property
    def df(self) -> float:
        return float(self.argument("df", "nu", default=np.inf))

    @property
    def mean(self) -> Floats:
        return self._rows(self.argument("mean", "mu", "delta", default=0))

    @property
    def points(self) -> Floats:
        return self._rows(self.given["x"])

    @property
    def box(self) -> tuple[Floats, Floats]:
        """The lower and upper limits, each with a row for all problems or for each."""
        if self.name == "cdfFMD":
            return -self.points, self.points
        lower = self._rows(self.argument("lower", "a", default=-np.inf))
        upper = self._rows(self.argument("upper", "b", default=np.inf))
        return lower, self.points if self.name in ("pmnorm", "pmt", "ptriv.nt") else upper

    @property
    def limits(self) -> Floats:
        """The same in standard deviations from the mean, as (2, n, d)."""
        lower, upper = self.box
        return np.array(np.broadcast_arrays(lower - self.mean, upper - self.mean)) / self.sd

    @property
    def is_heavy(self) -> bool:
        return self.given.get("dist") in HEAVY_TAILED

    @property
    def is_log(self) -> bool:
        return bool(self.argument("log", "log2", "uselog2", default=self.name == "dmvt"))

    def _rows(self, x: Any) -> Floats:
        return np.full((1, self.d), x, float) if np.size(x) == 1 else np.reshape(x, (-1, self.d))

    # The results

    @cached_property
    def rows(self) -> Ints | None:
        """The first row with each label, if R's result is a table of a skew t that repeats some."""
        if self.name != "momentsTMD" or self.given["dist"] not in ("ST", "EST"):
            return None
        labels = np.column_stack([x for name, x in self.call.result.items() if name != "E[k]"])
        first = np.sort(np.unique(labels, axis=0, return_index=True)[1])
        return first if len(first) < len(labels) else None

    @cached_property
    def fields(self) -> Fields:
        """R's numbers, field by field, under our names and without axes of length 1."""
        return _comparable(self._as_in_r)

    @cached_property
    def _as_in_r(self) -> Fields:
        result, attributes = self.call.result, self.call.attributes
        if self.rows is not None:
            result = {name: column[self.rows] for name, column in result.items()}
        if self.name in ("qmvnorm", "qmvt"):  # the others describe R's search
            result = {"quantile": result["quantile"]}
        extra = [("log.det", np.array(attributes["log.det"]))] if "log.det" in attributes else []
        return [*_fields(result, ""), *extra]

    @cached_property
    def theirs(self) -> Floats:
        return _joined([x for _, x in self.fields])

    @cached_property
    def ours(self) -> Floats | None:
        """None if our result has other fields or shapes than R's."""
        try:
            return self.flat(self.result)
        except UNFIT:
            return None

    def flat(self, result: Any) -> Floats:
        """A result of ours in the order of `theirs`. It raises if it has another form."""
        if self.name in ("qmvnorm", "qmvt"):
            result = {"quantile": result["quantile"]}
        extra = [("log.det", np.array(result.log_det))] if isinstance(result, mn.Inverse) else []
        ours = dict(_comparable([*_fields(result, ""), *extra]))
        if {k: x.shape for k, x in ours.items()} != {k: x.shape for k, x in self.fields}:
            raise ValueError("the results have other fields or shapes")
        return _joined([ours[name] for name, _ in self.fields])

    def parts(self, values: Floats) -> dict[str, Floats]:
        """A flat vector cut into its fields, which stay flat."""
        ends = np.cumsum([x.size for _, x in self.fields])
        return dict(zip(dict(self.fields), np.split(values, ends[:-1]), strict=True))

    def orders(self, weights: np.ndarray) -> Floats:
        """For each of MomTrunc's moments, the sum of its exponents times these d weights."""
        weights = weights.astype(float)
        pairs = weights[:, None] + weights
        orders = {"": weights, "$mean": weights, "$EYY": pairs, "$varcov": pairs}
        if self.name.startswith("moments"):
            orders = {"$E[k]": self.result.exponents @ weights}
        return _joined([orders.get(name, np.zeros(x.size)) for name, x in self.fields])

    def place(self, index: int) -> str:
        """How R would pick an entry of the flat vectors from its result."""
        for name, x in self._as_in_r:
            if index < x.size:
                row = index if self.rows is None else self.rows[index]
                at = np.unravel_index(index, x.shape) if x.squeeze().ndim > 1 else [row]
                return name.replace("E[k]", "`E[k]`") + str([int(i) + 1 for i in at]) * (x.size > 1)
            index -= x.size
        raise IndexError(index)

    def distances(self, values: Floats | None, others: Floats | None = None) -> Floats:
        """How far values are from others, or R's: 0 for the same NaN or infinity, and never NaN."""
        if values is None:
            return np.full(max(self.theirs.size, 1), np.inf)
        others = self.theirs if others is None else others
        same = (values == others) | np.isnan(values) & np.isnan(others)
        return np.where(same, 0, np.fmin(abs(values - others), np.inf))

    @cached_property
    def gaps(self) -> Floats:
        """The distances of our numbers from R's, each as a fraction of its scale."""
        distances = self.distances(self.ours)
        if self.ours is None or not distances.any():
            return distances
        gaps = distances / self.scale
        return np.where((self.scale == SUBNORMAL) & (gaps > 1), np.inf, gaps)

    @property
    def digits(self) -> float:
        return MOMENT_DIGITS if self.name in TABLES + MEANS else DIGITS

    @cached_property
    def scale(self) -> Floats:
        """What a difference is measured against: the number itself, unless it can cancel to 0.

        No scale has a fixed floor, so neither small units nor a far tail can hide a difference.
        """
        size = abs(self.theirs if self.ours is None else self.ours)
        if self.is_log:
            size = np.maximum(size, 1)
        elif self.name in PROBABILITIES:
            size = np.minimum(size, abs(1 - size) + NEXT_TO_ONE)
        elif self.name.startswith("rm"):
            size = np.maximum(size, NEXT_TO_ZERO * size[np.isfinite(size)].max(initial=0))
        elif not self.name.startswith("dm") and self.ours is not None:
            natural = _joined([np.broadcast_to(self._unit(k, x), x.shape) for k, x in self.fields])
            # A mean far from 0 must not excuse an error that is large beside the spread.
            size = np.fmax(natural, size * (1e-6 if self.name in MEANS else 1))
        return np.where(np.isfinite(size), np.maximum(size, SUBNORMAL), SUBNORMAL)

    def _unit(self, path: str, x: Floats) -> Any:
        """The natural size of a field's entries, from the spread of the law."""
        name = path.rpartition("$")[2]
        if self.name == "sample_Mardia_measures":
            return np.array([1, 1, 1, 1, 0, 0, 0])  # but not for the p-values
        if self.name == "pd.solve":
            root = np.sqrt(np.atleast_2d(self.result).diagonal())
            return 1 if name else np.outer(root, root).squeeze()
        if self.name not in TABLES + MEANS:  # a quantile
            return self.sd.min()
        mean, sd = self.spread
        if name == "E[k]":
            powers = np.hypot(mean, sd) ** self.result.exponents
            return np.fmax(powers.prod(axis=1), abs(self.result.moments)).squeeze()
        if name == "EYY":
            return (np.outer(abs(mean) + sd, abs(mean) + sd) - abs(np.outer(mean, mean))).squeeze()
        if name == "mom" or self.name == "recintab":
            table = np.atleast_1d(self.result["mom"] if name else self.result)
            powers = [s ** np.arange(n) for s, n in zip(sd, table.shape, strict=True)]
            return table.flat[0] * reduce(np.multiply.outer, powers).squeeze()
        if name in ("cum", "centr.mom"):
            return (sd ** np.arange(1, x.size + 1)).squeeze()
        if order := _ORDERS.get(name):
            return reduce(np.multiply.outer, [sd] * abs(order)).squeeze() ** np.sign(order)
        return 0 if self.name in MEANS else 1  # an exponent; a standardised cumulant

    @cached_property
    def spread(self) -> tuple[Floats, Floats]:
        """The means and standard deviations of the law whose moments these are, or near them."""
        if self.name == "mom2cum":
            table = np.atleast_1d(self.given["mom"])
            axes = [
                np.moveaxis(table, i, 0).reshape(n, -1)[:3, 0] for i, n in enumerate(table.shape)
            ]
            sd = np.array([abs(m[2] - m[1] ** 2) ** 0.5 if len(m) > 2 else 0 for m in axes])
            return 0 * sd, sd
        lower, upper = self.limits[:, 0]
        sd = self.sd * np.minimum(upper - lower, 1)
        if self.name in TABLES:
            return 0 * sd, sd
        law = self.result
        if not isinstance(law, mn.MeanVar):
            law = self.again(mn.meanvarFMD if "FMD" in self.name else mn.meanvarTMD, "kappa")
        exact = np.sqrt(np.atleast_2d(law.varcov).diagonal())
        return np.ravel(law.mean), np.where(np.isfinite(exact), exact, sd)


# The power of the standard deviations that each field carries.
_ORDERS = {"": 1, "mean": 1, "varcov": 2, "conc.matrix": -2, "cum1": 1}
_ORDERS |= {f"{name}{k}": k for name in ("m", "cum") for k in (2, 3, 4)}
_ALIASES = {"$muY": "$mean", "$varY": "$varcov"}
_NAMED_VECTORS = (mn.MardiaMeasures, mn.StandardCumulants)


def _fields(result: Any, path: str) -> Iterator[tuple[str, Floats]]:
    """The numbers of a result of either language."""
    if isinstance(result, _NAMED_VECTORS):
        result = result.values()
    if isinstance(result, dict | Record | mn.MomentTable):
        for name in result:
            yield from _fields(result[name], f"{path}${name}")
    elif isinstance(result, str):
        yield f"{path} = {result!r}", np.empty(0)
    elif result is not None:
        yield path, np.asarray(result, float)


def _comparable(fields: Fields) -> Fields:
    return [(_ALIASES.get(name, name), x.squeeze()) for name, x in fields]


def _joined(arrays: list[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *arrays], axis=None)
