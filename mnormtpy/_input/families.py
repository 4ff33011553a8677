"""MomTrunc's eight families as one: a normal or t vector (Y, U), given that U > 0.

With R the symmetric square root of Sigma, (Y, U) has

    location (mu, tau)      scale [ Sigma      R lambda                ]
                                  [ lambda'R   Gamma + lambda'lambda   ]
"""

import math
from dataclasses import replace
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
from mnormtpy._input.labels import aligned, require_same_rows

HEAVY_TAILED = frozenset({"t", "ST", "EST", "SUT"})
SYMMETRIC = frozenset({"normal", "t"})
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
    listed = "lower upper mu lambda_"
    Sigma, lower, upper, mu, lambda_ = aligned("Sigma", Sigma, listed, lower, upper, mu, lambda_)
    plain = boxes.box(lower, upper, mu, Sigma, _df(dist, nu), NAMES, stack)
    if (p := plain.d) > LARGEST_DIMENSION:
        matrices.refuse_size(p, "Sigma")
    tau, taus = _by_rows(dist, tau, Gamma, (lower, upper, mu)) if stack else (tau, None)
    selection = _selection(dist, p, lambda_, tau, Gamma)
    fault, cross = linalg.root_products(plain.scale, selection[0])
    if fault:
        plain = replace(plain, scale=matrices.mended(plain.scale, "Sigma", singular))
        roots = (matrices.root(matrix, "Sigma") for matrix in plain.scale.reshape(-1, p, p))
        cross = np.vstack([root @ linalg.rotation(root) @ selection[0] for root in roots])
    d = p + len(selection[1])
    low, high = np.empty(len(plain.lower) // p * d), np.empty(len(plain.upper) // p * d)
    mean, scale = np.empty(len(plain.mean) // p * d), np.empty((len(plain.scale) // p * d, d))
    extend(*plain.arrays, cross, *selection, low, high, mean, scale)
    problem = Problem(low, high, mean, scale, plain.df, plain.n, d - p, d - p)
    return problem if taus is None else _with_taus(problem, taus)


def _by_rows(dist: str, tau: Any, Gamma: Any, stacks: tuple[Any, ...]) -> tuple[Any, Floats | None]:
    """A tau that stands for all, and the n × q taus if there is one for each row."""
    if dist in ("SN", "ST") or type(tau) in (float, int):
        return tau, None
    q = len(matrices.square(Gamma, "Gamma")) if dist in ("SUN", "SUT") else 1
    taus = _moderate(aligned("Gamma", Gamma, "tau", tau)[1] if q > 1 else tau, "tau")
    if taus.size == q or not (taus.shape[1:] == (q,) or taus.ndim == q == 1):
        return tau, None
    require_same_rows("tau", tau, *stacks)
    return np.zeros(q), taus.reshape(-1, q)


def _with_taus(problem: Problem, taus: Floats) -> Problem:
    n, d = len(taus), problem.d
    if problem.count not in (1, n):
        raise ValueError(
            f"tau holds {n} problems, but must hold 1 or {problem.count}, as the other stacks do"
        )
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
    for at in _UNUSED[dist]:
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
    if unified := dist in ("SUN", "SUT"):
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
