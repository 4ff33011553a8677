"""One object for any law. Pickles name this module, and the keys of a `Distribution`'s state."""

import math
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.stack import EMPTY, OBSERVED
from mnormtpy._engine.law.law import Law
from mnormtpy._engine.law.quantiles import Quantiles
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.run.warn import warn
from mnormtpy._engine.sampling import support
from mnormtpy._input import checks, laws, orders, sn
from mnormtpy._input.labels import Labels
from mnormtpy._input.options import Options, for_probability
from mnormtpy._input.samples import Rng
from mnormtpy._probability import presented

_PLAIN, _LOG = for_probability(), for_probability(log=True)
_MOST_SHOWN = 36  # entries of an array that are printed in full


class Distribution:
    """A normal, t or skew law, truncated to a box or not, with the methods of SciPy's laws.

    It is immutable, and pickles. A law of one coordinate takes arrays of any shape, like
    `scipy.stats.norm`. Any other has the coordinates along the last axis, like
    `scipy.stats.multivariate_normal`. Results have the default tolerance of the precise method, or
    come with an `AccuracyWarning`.

    Parameters
    ----------
    dist : {"normal", "t", "SN", "ESN", "ST", "EST", "SUN", "SUT"}
        The family.
    mu, Sigma, lambda_, tau, Gamma, nu
        As in `meanvarTMD`, without stacks. A number for `Sigma` is a variance.
    lower, upper : array_like, optional
        The box to which the law is truncated: a number, or one for each coordinate.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> X = mn.Distribution("ST", 0, [[1, 0.5], [0.5, 2]], [2, -1], nu=5, lower=0)
    >>> X.mean().round(4)
    array([1.3169, 1.2135])
    >>> X.marginal(0).ppf([0.025, 0.975]).round(4)
    array([0.1104, 3.7745])
    """

    _arguments: dict[str, Any]
    _steps: tuple[tuple[Any, ...], ...]  # the calls of `marginal` and `conditional` since
    _labels: Labels
    _law: Law

    def __init__(
        self,
        dist: str,
        mu: ArrayLike,
        Sigma: ArrayLike,
        lambda_: ArrayLike | None = None,
        tau: ArrayLike | None = None,
        Gamma: ArrayLike | None = None,
        nu: float | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> None:
        arguments, labels = laws.arguments(lower, upper, (dist, mu, Sigma, lambda_, tau, Gamma, nu))
        self.__setstate__({"arguments": arguments, "steps": (), "labels": labels})

    @classmethod
    def from_sn(
        cls,
        xi: ArrayLike,
        Omega: ArrayLike,
        alpha: ArrayLike,
        tau: float = 0,
        nu: float | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> Self:
        """The law that R's package sn has in `dmsn`, or with `nu` in `dmst`.

        Parameters
        ----------
        xi, Omega, alpha, tau, nu
            sn's location, scale matrix, slant, extension and degrees of freedom. For a law of
            `dsn` or `dst`, `Omega` is the square of their `omega`.
        lower, upper : array_like, optional
            The box to which the law is truncated.

        Examples
        --------
        >>> import mnormtpy as mn
        >>> mn.Distribution.from_sn(1, 4, 3, nu=5)
        Distribution('ST', mu=1, Sigma=4, lambda_=3, nu=5)
        """
        return cls(**sn.skew(xi, Omega, alpha, tau, nu, lower, upper))

    @classmethod
    def from_sun(
        cls,
        xi: ArrayLike,
        Omega: ArrayLike,
        Delta: ArrayLike,
        tau: ArrayLike,
        Gamma: ArrayLike,
        nu: float | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> Self:
        """The law that R's package sn has in `dsun`, or with `nu` the t that goes with it.

        Parameters
        ----------
        xi, Omega, Delta, tau, Gamma
            sn's location, p × p scale matrix, p × q correlations with the selection variables,
            their q means, and their correlation matrix.
        nu : float, optional
            The degrees of freedom.
        lower, upper : array_like, optional
            The box to which the law is truncated.

        Examples
        --------
        >>> import mnormtpy as mn
        >>> mn.Distribution.from_sun(0, 1, 0.6, 0.4, 1)
        Distribution('SUN', mu=0, Sigma=1, lambda_=0.75, tau=0.5, Gamma=1)
        """
        return cls(**sn.unified(xi, Omega, Delta, tau, Gamma, nu, lower, upper))

    @property
    def dim(self) -> int:
        """The number of coordinates."""
        return self._law.dim

    def pdf(self, x: ArrayLike) -> float | Floats:
        """The density at each point of `x`. It is 0 outside the box, but not on its sides."""
        logs = self.logpdf(x)
        with np.errstate(over="ignore"):
            return np.exp(logs) if isinstance(logs, np.ndarray) else float(np.exp(logs))

    def logpdf(self, x: ArrayLike) -> float | Floats:
        """The log of `pdf`, which does not underflow."""
        points, shape = laws.points(x, self.dim, self._labels)
        if not self._law.has_a_density:
            raise ValueError(
                "Sigma is singular on these coordinates, but must not be for a density; "
                "take the marginal law of those that determine the others"
            )
        found = self._law.log_densities(points)
        _warn_of_misses(found.met, "densities")
        return found.value.copy().reshape(shape) if shape else found.value.item()

    def cdf(self, x: ArrayLike) -> float | Floats:
        """For each point of `x`, the probability that no coordinate is above it."""
        return self._beside(x, -math.inf, _PLAIN)

    def logcdf(self, x: ArrayLike) -> float | Floats:
        """The log of `cdf`, which does not underflow."""
        return self._beside(x, -math.inf, _LOG)

    def probability(
        self, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> float | Floats:
        """The probability of the box lower < X ≤ upper, or of each of several. None is no limit."""
        low, high, shape = laws.limits(lower, upper, self.dim, self._labels, EMPTY)
        return _presented(self._law.log_probabilities(low, high, _PLAIN.goal), shape, _PLAIN)

    def loglik(self, lower: ArrayLike | None, upper: ArrayLike | None) -> float | Floats:
        """The log-likelihood of each row of censored data, as in `censored_loglik`.

        It is divided by the chance of the truncation. A row outside the box gives -inf.

        Examples
        --------
        >>> import mnormtpy as mn
        >>> X = mn.Distribution("normal", 0, 1, lower=0)
        >>> X.loglik([1, None, -1], [1, 1, -1]).round(4)  # observed, censored and impossible
        array([-0.7258, -0.3817,    -inf])
        """
        low, high, shape = laws.limits(lower, upper, self.dim, self._labels, OBSERVED)
        return _presented(self._law.log_likelihoods(low, high, _LOG.goal), shape, _LOG)

    def rvs(
        self, size: int | tuple[int, ...] | None = None, random_state: int | Rng = None
    ) -> float | Floats:
        """Exact and independent draws.

        Parameters
        ----------
        size : int or tuple of int, optional
            The number of draws, or their axes. The default is one draw.
        random_state : int, numpy.random.Generator or RStream, optional
            A seed is that of `numpy.random.default_rng`. The default is the package's stream,
            which `set_seed` sets.

        Examples
        --------
        >>> import mnormtpy as mn
        >>> mn.Distribution("SN", 0, [[1, 0], [0, 1]], [2, 1], upper=1).rvs(5, random_state=1).shape
        (5, 2)
        """
        shape = laws.sizes(size, 2 * self._law.box.d)
        sample = self._law.draws(math.prod(shape), laws.source(random_state))
        shape = laws.shape_of((*shape, self.dim), self.dim) if self.dim > 1 else shape
        return sample.reshape(shape) if shape else sample.item()

    def mean(self) -> float | Floats:
        """The mean: a float for one coordinate. One that does not exist is NaN."""
        mean = self._law.mean_and_covariance(1)[0]
        return mean if self.dim > 1 else mean.item()

    def cov(self) -> Floats:
        """The dim × dim covariance matrix. An entry that does not exist is NaN."""
        return self._law.mean_and_covariance(2)[1]

    def moment(self, exponents: ArrayLike) -> float:
        """E[X₁^k₁ ⋯ Xₚ^kₚ] for whole `exponents` k, or NaN if it does not exist.

        Examples
        --------
        >>> import mnormtpy as mn
        >>> mn.Distribution("normal", 0, [[1, 0.5], [0.5, 1]]).moment([2, 2])
        1.5
        """
        exponents = laws.in_order(self._labels, exponents=exponents)[0]
        powers = checks.whole_powers(exponents, "exponents", self.dim)
        if self._law.box.bounded().any() and (used := [power for power in powers if power]):
            orders.for_an_array(used, "exponents", len(used), "lower them")  # checks its size
        return self._law.moment(powers)

    def marginal(self, index: ArrayLike) -> Self:
        """The law of some coordinates. The truncation of the others still shapes it.

        Parameters
        ----------
        index : array_like
            The coordinates to keep, in the order wanted: positions counted from 0, labels that
            are strings, or `dim` booleans.

        Examples
        --------
        >>> import mnormtpy as mn
        >>> X = mn.Distribution("normal", 0, [[1, 0.6], [0.6, 1]], lower=[None, 0])
        >>> round(X.marginal(0).mean(), 4)
        0.4787
        """
        if not (kept := self._chosen(index)):
            raise ValueError("index chooses no coordinate, but must choose at least one")
        return self._after(("marginal", kept), kept)

    def conditional(self, index: ArrayLike, x: ArrayLike) -> Self:
        """The law of the other coordinates, in their order, given that some have the values `x`.

        Parameters
        ----------
        index : array_like
            The observed coordinates, as in `marginal`.
        x : array_like
            A value for each of them, within the box.

        Examples
        --------
        >>> import mnormtpy as mn
        >>> X = mn.Distribution("t", 0, [[1, 0.5], [0.5, 1]], nu=4)
        >>> Y = X.conditional(0, 2)
        >>> round(Y.mean(), 4), round(Y.var(), 4)
        (1.0, 2.0)
        """
        seen = self._chosen(index)
        if not (rest := [at for at in range(self.dim) if at not in seen]):
            raise ValueError("index chooses every coordinate, but must leave at least one")
        x = laws.in_order(self._labels_of(seen), x=x)[0]
        values = checks.finite(checks.vector(x, "x", len(seen)), "x").tolist()
        return self._after(("conditional", seen, values), rest)

    def sf(self, x: ArrayLike) -> float | Floats:
        """For a law of one coordinate, 1 - `cdf`, with its digits in the upper tail."""
        self._require_one("sf")
        return self._beside(x, math.inf, _PLAIN)

    def logsf(self, x: ArrayLike) -> float | Floats:
        """The log of `sf`, which does not underflow."""
        self._require_one("logsf")
        return self._beside(x, math.inf, _LOG)

    def ppf(self, q: ArrayLike) -> float | Floats:
        """For a law of one coordinate, the inverse of `cdf`. 0 and 1 give the limits of the box.

        Examples
        --------
        >>> import mnormtpy as mn
        >>> mn.Distribution("normal", 0, 1, lower=8).ppf([0, 0.5, 1]).round(6)
        array([8.      , 8.084911,      inf])
        """
        self._require_one("ppf")
        return self._quantile(laws.chances(q, "q"), False)

    def isf(self, q: ArrayLike) -> float | Floats:
        """For a law of one coordinate, the inverse of `sf`."""
        self._require_one("isf")
        return self._quantile(laws.chances(q, "q"), True)

    def median(self) -> float | Floats:
        """For a law of one coordinate, ``ppf(0.5)``."""
        self._require_one("median")
        return self._quantile(0.5, False)

    def interval(self, confidence: ArrayLike) -> tuple[float | Floats, float | Floats]:
        """For a law of one coordinate, the ends of an interval that leaves out equal tails."""
        self._require_one("interval")
        tail = (1 - laws.chances(confidence, "confidence")) / 2
        return self._quantile(tail, False), self._quantile(tail, True)

    def var(self) -> float:
        """For a law of one coordinate, the variance, or NaN if it does not exist."""
        self._require_one("var")
        return self.cov().item()

    def std(self) -> float:
        """The square root of `var`."""
        self._require_one("std")
        return math.sqrt(self.var())

    def _require_one(self, method: str) -> None:
        if self.dim > 1:
            raise ValueError(
                f"this law has {self.dim} coordinates, but {method} needs a law of one; "
                f"use marginal(index).{method}"
            )

    def _beside(self, x: ArrayLike, end: float, options: Options) -> float | Floats:
        """The probabilities of the boxes from points to an infinite `end`."""
        points, shape = laws.points(x, self.dim, self._labels)
        ends = np.full(points.shape, end)
        lower, upper = (ends, points) if end < 0 else (points, ends)
        return _presented(self._law.log_probabilities(lower, upper, options.goal), shape, options)

    @cached_property
    def _quantiles(self) -> Quantiles:
        return Quantiles(self._law)

    def _quantile(self, q: float | Floats, from_above: bool) -> float | Floats:
        x, met = self._quantiles.of(q, from_above)
        _warn_of_misses(met, "quantiles")
        return x

    def _chosen(self, index: Any) -> list[int]:
        return checks.positions(laws.coordinates(index, self._labels), self.dim)

    def _labels_of(self, kept: list[int]) -> Labels:
        return tuple(self._labels[at] for at in kept) if self._labels else ()

    def _after(self, step: tuple[Any, ...], kept: list[int]) -> Self:
        new = object.__new__(type(self))
        vars(new).update(
            _arguments=self._arguments,
            _steps=(*self._steps, step),
            _labels=self._labels_of(kept),
            _law=_taken(self._law, *step),
        )
        return new

    def __getstate__(self) -> dict[str, Any]:
        return {"arguments": self._arguments, "steps": self._steps, "labels": self._labels}

    def __setstate__(self, state: dict[str, Any]) -> None:
        box = laws.joint(state["arguments"])
        Gamma = state["arguments"].get("Gamma", np.eye(box.selection))
        law = _possible(Law(box, box.shown, Gamma))
        for step in state["steps"]:
            law = _taken(law, *step)
        vars(self).update({f"_{name}": value for name, value in state.items()}, _law=law)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"a Distribution is immutable, so {name} cannot be changed")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __repr__(self) -> str:
        (_, dist), *others = self._arguments.items()
        given = "".join(f", {name}={_text(value)}" for name, value in others)
        calls = (f".{name}({', '.join(map(_text, values))})" for name, *values in self._steps)
        return f"{type(self).__name__}({dist!r}{given}){''.join(calls)}"


def _taken(law: Law, name: str, index: list[int], x: list[float] | None = None) -> Law:
    """The law after a step."""
    if name == "marginal":
        return law.margin(index)
    try:
        return _possible(law.given(index, np.array(x)))
    except ValueError as error:
        raise ValueError(
            f"x is {_text(x)}, but must hold values that the law can take: within lower and upper, "
            "on the support of a singular Sigma, and not too remote for floating-point numbers"
        ) from error


def _possible(law: Law) -> Law:
    """A singular law may miss its box, which `whole` refuses."""
    if support.is_singular(law.box):
        _ = law.whole
    return law


def _presented(found: Estimate, shape: laws.Shape, options: Options) -> Any:
    _warn_of_misses(found.met, "probabilities")
    if not shape:
        return presented(Estimate(*(field.item() for field in found)), options)
    values = presented(found._replace(met=np.ones_like(found.met)), options)  # it warns no more
    return np.reshape(values, shape)


def _warn_of_misses(met: Any, what: str) -> None:
    if met is not True and len(missed := np.flatnonzero(np.logical_not(met))):
        warn(f"{len(missed)} of {np.size(met)} {what} missed their tolerance, first at {missed[0]}")


def _text(value: Any) -> str:
    """A number or an array on one line."""
    array = np.asarray(value, float)
    text = np.array2string(
        array.reshape(()) if array.size == 1 else array,
        separator=", ",
        threshold=_MOST_SHOWN,
        edgeitems=2,
        formatter={"float_kind": lambda x: f"{x:.8g}"},
    )
    return " ".join(text.split())
