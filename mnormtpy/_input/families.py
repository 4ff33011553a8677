"""MomTrunc's eight families as one: a normal or t vector (Y, U), given that U > 0.

With R the symmetric square root of Sigma, (Y, U) has

    location (mu, tau)      scale [ Sigma      R lambda                ]
                                  [ lambda'R   Gamma + lambda'lambda   ]
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.density.skew import LARGEST_SKEWNESS
from mnormtpy._core.probability.selection import extend
from mnormtpy._core.probability.stack import SINGULAR
from mnormtpy._core.special.cholesky import ROUNDING
from mnormtpy._engine import linalg
from mnormtpy._engine.problem import LARGEST_DIMENSION, Problem
from mnormtpy._engine.run.warn import warn
from mnormtpy._input import boxes, checks, matrices
from mnormtpy._input.boxes import Names
from mnormtpy._input.labels import STACKED_LAMBDA, aligned, require_same_rows

HEAVY_TAILED = frozenset({"t", "ST", "EST", "SUT"})
SYMMETRIC = frozenset({"normal", "t"})
UNIFIED = frozenset({"SUN", "SUT"})
NAMES = Names("mu", "Sigma")

_OPTIONAL = ("lambda_", "tau", "Gamma", "nu")
_UNUSED = {  # as places among those
    "normal": (0, 1, 2, 3),
    "t": (0, 1, 2),
    "SN": (1, 2, 3),
    "ESN": (2, 3),
    "ST": (1, 2),
    "EST": (2,),
    "SUN": (3,),
    "SUT": (),
}
DISTS = tuple(_UNUSED)
_ZERO, _ONE = np.zeros(1), np.ones((1, 1))


class Parameters(NamedTuple):
    """A family's arguments, with those that it does not use at their neutral values.

    `lambda_` is p × q, `tau` has length q and `Gamma` is q × q.
    """

    mu: Floats
    factor: Floats  # a root of Sigma: its lower Cholesky factor, if it has one
    lambda_: Floats
    tau: Floats
    Gamma: Floats
    df: float


def parameters(
    dist: Any,
    mu: Any,
    Sigma: Any,
    lambda_: Any,
    tau: Any,
    Gamma: Any,
    nu: Any,
    singular: bool = False,
) -> Parameters:
    """Bring the arguments of one law to one form. Only a sampler can take a `singular` Sigma."""
    Sigma, mu, lambda_ = aligned("Sigma", Sigma, "mu lambda_", mu, lambda_)
    factorise = matrices.root if singular else matrices.cholesky
    dist, scale = _dist(dist, lambda_, tau, Gamma, nu), matrices.square(Sigma, "Sigma")
    mean = checks.finite(checks.vector(mu, "mu", len(scale)), "mu")
    return Parameters(
        mean,
        factorise(scale, "Sigma"),
        *_selection(dist, len(scale), lambda_, tau, Gamma),
        _df(dist, nu),
    )


def plain_skew(
    x: Any, dist: str, mu: Any, Sigma: Any, lambda_: Any, tau: Any, nu: Any
) -> tuple[float, float] | None:
    """tau and df, if x and a law with one selection variable are just as kernels take them."""
    tau = tau if dist[0] == "E" else 0.0
    is_plain = (
        checks.is_plain(x, mu, Sigma)
        and type(lambda_) is np.ndarray
        and lambda_.dtype is checks.FLOAT
        and lambda_.shape == mu.shape
        and lambda_.flags.carray
        and type(tau) in (float, int)
        and abs(tau) <= LARGEST_SKEWNESS
    )
    return (float(tau), _df(dist, nu)) if is_plain else None


def joint(
    lower: Any, upper: Any, family: tuple[Any, ...], stack: bool = True, singular: bool = False
) -> Problem:
    """A family on a box is the law of (Y, U) on a larger box, whose last sides are (0, ∞).

    `family` holds the arguments of `parameters`. The result is not yet `checked`.
    """
    dist, mu, Sigma, lambda_, tau, Gamma, nu = family
    dist = _dist(dist, lambda_, tau, Gamma, nu)
    if lower is upper is None and checks.is_plain(mu, mu, Sigma):
        lower, upper = boxes.no_limits(len(mu))
    if dist in SYMMETRIC:
        return boxes.box(lower, upper, mu, Sigma, _df(dist, nu), NAMES, stack)
    name = lambda_name(dist, lambda_) if stack else "lambda_"
    listed = f"lower upper mu {name}"
    Sigma, lower, upper, mu, lambda_ = aligned("Sigma", Sigma, listed, lower, upper, mu, lambda_)
    plain = boxes.box(lower, upper, mu, Sigma, _df(dist, nu), NAMES, stack)
    if (p := plain.d) > LARGEST_DIMENSION:
        matrices.refuse_size(p, "Sigma")
    lambdas = taus = None
    if stack:
        tau, taus = _by_rows(dist, tau, Gamma, (lower, upper, mu, lambda_))
        if name == STACKED_LAMBDA or (p == 1 and dist not in UNIFIED):
            lambda_, lambdas = _lambdas_by_rows(dist, p, lambda_, Gamma, (lower, upper, mu))
    selection = _selection(dist, p, lambda_, tau, Gamma)
    sigma, cross = _root_products(plain.scale, selection[0], singular)
    d = p + len(selection[1])
    low, high = np.empty(len(plain.lower) // p * d), np.empty(len(plain.upper) // p * d)
    mean, scale = np.empty(len(plain.mean) // p * d), np.empty((len(sigma) // p * d, d))
    extend(plain.lower, plain.upper, plain.mean, sigma, cross, *selection, low, high, mean, scale)
    problem = Problem(low, high, mean, scale, plain.df, plain.n, d - p, d - p)
    if lambdas is not None:
        problem = _with_lambdas(problem, plain.scale, lambdas, selection[2], singular)
    return problem if taus is None else _with_taus(problem, taus)


def lambda_name(dist: Any, lambda_: Any) -> str:
    """The name under which to align lambda_, which tells whether it has a leading axis."""
    if lambda_ is None or (type(lambda_) is np.ndarray and lambda_.ndim < 2):
        return "lambda_"
    shape, is_unified = checks.real_array(lambda_, "lambda_").shape, str(dist) in UNIFIED
    is_table = len(shape) == 2 and 1 not in shape and not is_unified
    return STACKED_LAMBDA if is_table or len(shape) == 3 else "lambda_"


def _root_products(scales: Floats, columns: Floats, singular: bool) -> tuple[Floats, Floats]:
    """Stacked matrices, mended if need be, and the symmetric root of each times `columns`."""
    fault, products = linalg.root_products(scales, columns)
    if not fault:
        return scales, products
    scales, p = matrices.mended(scales, "Sigma", singular), len(columns)
    roots = (matrices.root(matrix, "Sigma") for matrix in scales.reshape(-1, p, p))
    return scales, np.vstack([root @ linalg.rotation(root) @ columns for root in roots])


def _lambdas_by_rows(
    dist: str, p: int, lambda_: Any, Gamma: Any, stacks: tuple[Any, ...]
) -> tuple[Any, Floats | None]:
    """A lambda_ that stands for all, and the n × p × q lambdas if there is one for each row."""
    q = len(matrices.square(Gamma, "Gamma")) if dist in UNIFIED else 1
    own = aligned("Gamma", Gamma, STACKED_LAMBDA, lambda_)[1] if q > 1 else lambda_
    lambdas = _moderate(own, "lambda_")
    if lambdas.size == 1 and lambdas.ndim < 3:
        return lambda_, None
    if lambdas.shape[1:] != (p, q) and not (q == 1 and lambdas.shape[1:] in ((p,), ())):
        one = f"{p}, {q}" if dist in UNIFIED else p
        raise ValueError(
            f"lambda_ has shape {lambdas.shape}, but a stack needs shape (n, {one}), to suit Sigma"
            + " and Gamma" * (dist in UNIFIED)
        )
    require_same_rows("lambda_", lambda_, *stacks)
    return np.zeros((p, q)), lambdas.reshape(-1, p, q)


def _with_lambdas(
    problem: Problem, sigmas: Floats, lambdas: Floats, Gamma: Floats, singular: bool
) -> Problem:
    """Each row's matrix is made as that of a single problem is, so it has the same bits."""
    n, (p, q) = _stack_length(problem, len(lambdas), "lambda_"), lambdas.shape[1:]
    lambdas = np.broadcast_to(lambdas, (n, p, q)).copy()
    scales, none, tau = np.empty((n, p + q, p + q)), np.empty(0), np.zeros(q)
    pairs: Iterator[tuple[Floats, Floats]]
    if len(sigmas) == p:  # then one root serves all
        columns = lambdas.swapaxes(0, 1).copy().reshape(p, n * q)
        sigma, products = _root_products(sigmas, columns, singular)
        pairs = zip(repeat(sigma), products.reshape(p, n, q).swapaxes(0, 1).copy())
    else:
        pairs = map(_root_products, sigmas.reshape(n, p, p), lambdas, repeat(singular))
    for pair, skewness, scale in zip(pairs, lambdas, scales, strict=True):
        extend(none, none, none, *pair, skewness, tau, Gamma, none, none, none, scale)
    return replace(problem, scale=scales.reshape(-1, p + q), n=n)


def _stack_length(problem: Problem, n: int, name: str) -> int:
    """The length of a stack once an argument with n rows has joined it."""
    if 1 not in (n, problem.count) and n != problem.count:
        raise ValueError(
            f"{name} holds {n} problems, but must hold 1 or {problem.count}, as the other stacks do"
        )
    return problem.count if n == 1 else n


def _by_rows(dist: str, tau: Any, Gamma: Any, stacks: tuple[Any, ...]) -> tuple[Any, Floats | None]:
    """A tau that stands for all, and the n × q taus if there is one for each row."""
    if dist in ("SN", "ST") or type(tau) in (float, int):
        return tau, None
    q = len(matrices.square(Gamma, "Gamma")) if dist in UNIFIED else 1
    taus = _moderate(aligned("Gamma", Gamma, "tau", tau)[1] if q > 1 else tau, "tau")
    if taus.size == q or not (taus.shape[1:] == (q,) or taus.ndim == q == 1):
        return tau, None
    require_same_rows("tau", tau, *stacks)
    return np.zeros(q), taus.reshape(-1, q)


def _with_taus(problem: Problem, taus: Floats) -> Problem:
    n, d = _stack_length(problem, len(taus), "tau"), problem.d
    means = np.broadcast_to(problem.mean.reshape(-1, d), (n, d)).copy()
    means[:, problem.shown :] = taus
    return replace(problem, mean=means.ravel(), n=n)


def checked(problem: Problem, censored: bool = False) -> Problem:
    """A `joint` problem with a box of some volume, or `censored` rows under any matrix.

    A large lambda_ may round it to singular.
    """
    return boxes.checked(
        problem, NAMES, boxes.ANY_ROW if censored else SINGULAR * bool(problem.hidden)
    )


def regular(lower: Any, upper: Any, family: tuple[Any, ...]) -> Problem:
    """Checked censored rows whose Sigma and Gamma have inverses, as derivatives need."""
    problem = joint(lower, upper, family)
    if family[0] in UNIFIED:
        Gamma = aligned("Gamma", family[5], "")[0]  # its rows may be in another order
        matrices.cholesky(matrices.square(Gamma, "Gamma"), "Gamma")
    return boxes.checked(problem, NAMES, boxes.ANY_ROW if problem.selection else boxes.OBSERVED)


def used(dist: Any) -> tuple[str, ...]:
    """The names of a family's parameters."""
    return "mu", "Sigma", *(x for at, x in enumerate(_OPTIONAL) if at not in _UNUSED[_dist(dist)])


def one_joint(lower: Any, upper: Any, *family: Any) -> Problem:
    """One `checked` problem."""
    return checked(joint(lower, upper, family, stack=False))


def points(x: Any, p: int) -> Floats:
    """`checks.points`, but a long vector is cut into consecutive points."""
    array = checks.real_array(x, "x")
    if array.ndim == 1 and array.size != p and array.size % p == 0:
        array = array.reshape(-1, p)
    return checks.points(array, "x", p)[0]


def identity_by_default(Sigma: Any, lambda_: Any) -> Any:
    """Sigma, or for None the identity matrix of the size of `lambda_`."""
    if Sigma is not None:
        return Sigma
    skewness = checks.real_array(lambda_, "lambda_")
    if skewness.size == 0 or skewness.squeeze().ndim > 1:
        raise ValueError(f"lambda_ has shape {skewness.shape}, but must be a vector")
    return np.eye(skewness.size)


def _dist(dist: Any, *optional: Any) -> str:
    """The family's name, after a warning of any `_OPTIONAL` parameter that it would ignore."""
    if not (type(dist) is str and dist in _UNUSED):
        if dist is None:
            raise TypeError(f"dist is required, and must be one of {', '.join(map(repr, DISTS))}")
        dist = checks.choice(dist, "dist", DISTS)
    for at in _UNUSED[dist] if optional else ():
        if optional[at] is not None and not _is_zero(optional[at]):
            message = f"{_OPTIONAL[at]} is ignored, as dist {dist!r} has no such parameter"
            warn(f"{message}; leave it out, or change dist", UserWarning)
    return str(dist)


def _is_zero(value: Any) -> bool:
    """R scripts pass zeros for what a family lacks."""
    try:
        return value == 0 if type(value) in (int, float) else not np.asarray(value, float).any()
    except (TypeError, ValueError):
        return False


def _df(dist: str, nu: Any) -> float:
    return checks.degrees_of_freedom(nu, "nu") if dist in HEAVY_TAILED else math.inf


def _selection(
    dist: str, p: int, lambda_: Any, tau: Any, Gamma: Any
) -> tuple[Floats, Floats, Floats]:
    if dist in SYMMETRIC:
        return np.empty((p, 0)), np.empty(0), np.empty((0, 0))
    if unified := dist in UNIFIED:
        Gamma, tau, lambda_ = aligned("Gamma", Gamma, "tau lambda_", tau, lambda_)
    skewness = _moderate(lambda_, "lambda_")
    shift = _ZERO if dist in ("SN", "ST") else _moderate(tau, "tau")
    q = shift.size
    if q == 1 and skewness.shape == (p,) and not unified:
        return skewness.reshape(p, 1), shift.reshape(1), _ONE
    if q != 1 and not (unified and q and shift.squeeze().ndim == 1):
        needed = "a vector" if unified else f"a single number for {dist}"
        raise ValueError(f"tau has shape {shift.shape}, but must be {needed}")
    is_vector = 1 in (p, q) and skewness.size == p * q and skewness.squeeze().ndim < 2
    if not (is_vector or skewness.shape == (p, q)):
        needed = f"({p}, {q}), to suit Sigma and tau" if unified else f"({p},), to suit Sigma"
        raise ValueError(f"lambda_ has shape {skewness.shape}, but needs shape {needed}")
    return skewness.reshape(p, q), shift.reshape(q), _correlations(Gamma, q) if unified else _ONE


def _moderate(value: Any, name: str) -> Floats:
    array = checks.real_array(value, name)
    for x in array.ravel().tolist():
        if not abs(x) <= LARGEST_SKEWNESS:
            raise ValueError(f"{name} holds {x}, but must lie within ±{LARGEST_SKEWNESS:g}")
    return array


def _correlations(Gamma: Any, q: int) -> Floats:
    matrix = matrices.square(Gamma, "Gamma")
    if len(matrix) != q:
        raise ValueError(f"Gamma has shape {matrix.shape}, but must be {q} × {q}, to suit tau")
    for x in matrix.diagonal().tolist():
        if not abs(x - 1) <= ROUNDING:
            raise ValueError(f"Gamma has {x} on its diagonal, but must be a correlation matrix")
    return matrices.mended(matrix, "Gamma", semidefinite=True)
