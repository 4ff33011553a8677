"""From the parameters of R's package sn to MomTrunc's."""

import math
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.cholesky import ROUNDING
from mnormtpy._engine import linalg
from mnormtpy._input import checks, labels, matrices
from mnormtpy._input.labels import Labelled, aligned


def skew(
    xi: Any, Omega: Any, alpha: Any, tau: Any, nu: Any, lower: Any, upper: Any
) -> dict[str, Any]:
    """The arguments of `Distribution`, for those of `dmsn` and `dmst`."""
    Omega, xi, alpha, lower, upper = aligned(
        "Omega", Omega, "xi alpha lower upper", xi, alpha, lower, upper
    )
    sd, factor, rotation = _roots(xi, Omega)
    slant = checks.finite(checks.vector(alpha, "alpha", len(sd)), "alpha")
    lambda_, shift = (slant / sd) @ factor @ rotation, checks.number(tau, "tau")
    own = {"lambda_": _labelled_like(alpha, lambda_), "tau": shift * math.hypot(1, *lambda_)}
    return _law("ES" if shift else "S", xi, Omega, nu, lower, upper) | own


def unified(
    xi: Any, Omega: Any, Delta: Any, tau: Any, Gamma: Any, nu: Any, lower: Any, upper: Any
) -> dict[str, Any]:
    """The same for those of `dsun`."""
    try:  # the labels of Delta go as those of lambda_ do
        Omega, xi, Delta, lower, upper = aligned(
            "Omega", Omega, "xi lambda_ lower upper", xi, Delta, lower, upper
        )
        Gamma, tau, Delta = aligned("Gamma", Gamma, "tau lambda_", tau, Delta)
    except ValueError as error:
        raise ValueError(str(error).replace("lambda_", "Delta")) from None
    sd, factor, rotation = _roots(xi, Omega)
    selection = matrices.square(Gamma, "Gamma")
    matrices.cholesky(selection, "Gamma")
    if np.abs(selection.diagonal() - 1).max() > ROUNDING:
        raise ValueError("Gamma must be a correlation matrix, but its diagonal is not 1")
    shape, links = (len(sd), len(selection)), checks.real_array(Delta, "Delta")
    is_vector = 1 in shape and links.ndim < 2 and links.size == math.prod(shape)
    if not (is_vector or links.shape == shape):
        raise ValueError(f"Delta has shape {links.shape}, but needs {shape}, for Omega and Gamma")
    links = checks.finite(links, "Delta").reshape(shape)
    slant = rotation.T @ np.linalg.solve(factor / sd[:, None], links)
    if linalg.cholesky(rest := selection - slant.T @ slant)[0]:
        raise ValueError(
            "Delta is too large, but must make a positive definite matrix with Gamma and the "
            "correlations of Omega"
        )
    spread = np.sqrt(rest.diagonal())
    own = {
        "lambda_": _labelled_like(Delta, slant / spread),
        "tau": checks.vector(tau, "tau", len(rest)) / spread,
        "Gamma": rest / spread / spread[:, None],
    }
    return _law("SU", xi, Omega, nu, lower, upper) | own


def _roots(xi: Any, Omega: Any) -> tuple[Floats, Floats, Floats]:
    """The standard deviations, and two matrices whose product is the symmetric root of Omega."""
    scale = matrices.square(Omega, "Omega")
    checks.finite(checks.vector(xi, "xi", len(scale)), "xi")
    factor = matrices.cholesky(scale, "Omega")
    return np.sqrt(scale.diagonal()), factor, linalg.rotation(factor)


def _labelled_like(given: Any, lambda_: Floats) -> Any:
    """With the labels that alpha or Delta has on its first axis."""
    table = labels.read(given, "alpha")
    if table is None or len(table.labels(0)) != len(lambda_):
        return lambda_
    return Labelled(lambda_, [table.labels(0), None][: lambda_.ndim])


def _law(prefix: str, xi: Any, Omega: Any, nu: Any, lower: Any, upper: Any) -> dict[str, Any]:
    df = math.inf if nu is None else checks.degrees_of_freedom(nu, "nu")
    family = {"dist": prefix + "N"} if df == math.inf else {"dist": prefix + "T", "nu": df}
    return family | {"mu": xi, "Sigma": Omega, "lower": lower, "upper": upper}
