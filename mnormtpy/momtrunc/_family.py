"""MomTrunc's eight families as one: a normal or t vector (Y, U), given that U > 0.

With R the symmetric square root of Sigma, (Y, U) has

    location (mu, tau)      scale [ Sigma      R lambda                ]
                                  [ lambda'R   Gamma + lambda'lambda   ]
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mnormtpy import _checks, _stacks
from mnormtpy._core.lanes import Floats
from mnormtpy._engine import roots

DISTS = ("normal", "t", "SN", "ESN", "ST", "EST", "SUN", "SUT")
HEAVY_TAILED = frozenset({"t", "ST", "EST", "SUT"})
SYMMETRIC = frozenset({"normal", "t"})

_LARGEST_SKEWNESS = 1e100  # squares of lambda and tau must not overflow
_ROUNDING_OF_ONE = 1e-12
_ZERO, _ONE = np.zeros(1), np.ones((1, 1))


class Law(NamedTuple):
    """The joint law of the p coordinates of Y, then the q of U. `df` is infinite for the normal."""

    p: int
    mean: Floats
    scale: Floats
    df: float


class Parameters(NamedTuple):
    """A family's arguments, with those that it does not use at their neutral values.

    `lambda_` is p × q, `tau` has length q and `Gamma` is q × q. All but the entries of `Sigma`,
    which are left to whoever factorises it, have been checked.
    """

    mu: Floats
    Sigma: Floats
    lambda_: Floats
    tau: Floats
    Gamma: Floats
    df: float


def family(
    dist: Any,
    mu: Any,
    Sigma: Any,
    lambda_: Any,
    tau: Any,
    Gamma: Any,
    nu: Any,
    *,
    stack: bool = False,
) -> Law:
    """Check a family's arguments and give its joint law, whose arrays must only be read.

    With `stack`, mu and Sigma may each have a leading axis, which the mean or the scale keeps.
    """
    return joint_law(parameters(dist, mu, Sigma, lambda_, tau, Gamma, nu, stack=stack))


def parameters(
    dist: Any,
    mu: Any,
    Sigma: Any,
    lambda_: Any,
    tau: Any,
    Gamma: Any,
    nu: Any,
    *,
    stack: bool = False,
) -> Parameters:
    """Bring a family's arguments to one form."""
    if dist is None:
        raise TypeError(f"dist is required, and must be one of {', '.join(map(repr, DISTS))}")
    dist = _checks.choice(dist, "dist", DISTS)
    mu, Sigma = _location_and_scale(mu, Sigma, stack)
    lambda_, tau, Gamma = _selection(dist, Sigma.shape[-1], lambda_, tau, Gamma)
    return Parameters(_checks.finite(mu, "mu"), Sigma, lambda_, tau, Gamma, df_of(dist, nu))


def joint_law(given: Parameters) -> Law:
    """The law of (Y, U). It checks that Sigma is positive definite."""
    mu, Sigma, lambda_, tau, Gamma, df = given
    p, q = lambda_.shape
    _stacks.within_limit(Sigma, "Sigma")
    cross = roots.root_products(Sigma.reshape(-1, p, p), lambda_, "Sigma")
    if q == 0:
        return Law(p, mu, Sigma, df)
    mean = np.empty((*mu.shape[:-1], p + q))
    mean[..., :p], mean[..., p:] = mu, tau
    scale = np.empty((len(cross), p + q, p + q))
    scale[:, :p, :p], scale[:, :p, p:] = Sigma, cross
    scale[:, p:, :p], scale[:, p:, p:] = cross.mT, Gamma + np.dot(lambda_.T, lambda_)
    return Law(p, mean, scale if Sigma.ndim == 3 else scale[0], df)


def identity_by_default(Sigma: Any, lambda_: Any) -> Any:
    """Sigma, or for None the identity matrix of the size of `lambda_`."""
    if Sigma is not None:
        return Sigma
    skewness = _checks.real_array(lambda_, "lambda_")
    if skewness.size == 0 or skewness.squeeze().ndim > 1:
        raise ValueError(f"lambda_ has shape {skewness.shape}, but must be a vector")
    return np.eye(skewness.size)


def df_of(dist: str, nu: Any) -> float:
    """The degrees of freedom, which are infinite for a normal family."""
    return _checks.degrees_of_freedom(nu, "nu") if dist in HEAVY_TAILED else math.inf


def _location_and_scale(mu: Any, Sigma: Any, stack: bool) -> tuple[Floats, Floats]:
    mean, scale = _checks.real_array(mu, "mu"), _checks.real_array(Sigma, "Sigma")
    if not (stack and scale.ndim == 3 and scale.shape[1] == scale.shape[2] > 0):
        scale = _checks.square(scale, "Sigma")
    p = scale.shape[-1]
    if mean.shape == (p,):
        return mean, scale
    mean = _stacks.vectors(mean, "mu", p) if stack else _checks.vector(mean, "mu", p)
    if mean.ndim == 1:
        return mean, scale
    if scale.ndim == 3 and len(mean) != len(scale) and 1 not in (len(mean), len(scale)):
        raise ValueError(
            f"mu has {len(mean)} rows and Sigma has {len(scale)} matrices, but their numbers must "
            "agree"
        )
    return mean, scale


def _selection(
    dist: str, p: int, lambda_: Any, tau: Any, Gamma: Any
) -> tuple[Floats, Floats, Floats]:
    if dist in SYMMETRIC:
        return np.empty((p, 0)), np.empty(0), np.empty((0, 0))
    skewness = _moderate(lambda_, "lambda_")
    shift = _ZERO if dist in ("SN", "ST") else _moderate(tau, "tau")
    q, unified = shift.size, dist in ("SUN", "SUT")
    if q != 1 and not (unified and q and shift.squeeze().ndim == 1):
        needed = "a vector" if unified else f"a single number for {dist}"
        raise ValueError(f"tau has shape {shift.shape}, but must be {needed}")
    is_vector = 1 in (p, q) and skewness.size == p * q and skewness.squeeze().ndim < 2
    if not (is_vector or skewness.shape == (p, q)):
        needed = f"({p}, {q}), to suit Sigma and tau" if unified else f"({p},), to suit Sigma"
        raise ValueError(f"lambda_ has shape {skewness.shape}, but needs shape {needed}")
    return skewness.reshape(p, q), shift.reshape(q), _correlations(Gamma, q) if unified else _ONE


def _moderate(value: Any, name: str) -> Floats:
    array = _checks.real_array(value, name)
    for x in array.ravel().tolist():
        if not abs(x) <= _LARGEST_SKEWNESS:
            raise ValueError(f"{name} holds {x}, but must lie within ±{_LARGEST_SKEWNESS:g}")
    return array


def _correlations(Gamma: Any, q: int) -> Floats:
    matrix = _checks.square(Gamma, "Gamma")
    if len(matrix) != q:
        raise ValueError(f"Gamma has shape {matrix.shape}, but must be {q} × {q}, to suit tau")
    for x in matrix.diagonal().tolist():
        if not abs(x - 1) <= _ROUNDING_OF_ONE:
            raise ValueError(f"Gamma has {x} on its diagonal, but must be a correlation matrix")
    _checks.cholesky(matrix, "Gamma", semidefinite=True)
    return matrix
