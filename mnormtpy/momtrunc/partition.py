"""Marginal and conditional laws of the extended skew-normal, which are of the same family.

They are Proposition 2 of Galarza et al. (2020), in the coordinates z = L⁻¹(y - mu) of a Cholesky
factor L with the chosen variables first. There the two blocks of z are independent before
selection, and the skewness splits into one part for each.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.linalg import rotation
from mnormtpy._input import checks, labels, matrices, rows
from mnormtpy._input.families import identity_by_default
from mnormtpy.results import Record


@dataclass(eq=False, repr=False)
class ESNParameters(Record):
    """An extended skew-normal law, to be passed on as in ``dmvESN(x, **law)``.

    Attributes
    ----------
    mu : (p,) ndarray
        The location, or (n, p) for n laws.
    Sigma : (p, p) ndarray
        The scale matrix.
    lambda_ : (p,) ndarray
        The skewness, which is also ``law["lambda"]``.
    tau : float
        The extension, or n of them.
    """

    mu: Floats
    Sigma: Floats
    lambda_: Floats
    tau: float | Floats

    def keys(self) -> list[str]:
        """The names of the arguments of `dmvESN`."""
        return list(self.__dataclass_fields__)

    def __getitem__(self, name: str) -> Any:
        return super().__getitem__("lambda_" if name == "lambda" else name)


def marginalESN(
    index: ArrayLike,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike = 0,
) -> ESNParameters:
    """The law of Y[index], for an extended skew-normal Y.

    Parameters
    ----------
    index : array_like
        The coordinates to keep: positions counted from 0, in any order, or p booleans.
    mu, Sigma, lambda_, tau
        The law of Y, as for `dmvESN`.

    Returns
    -------
    ESNParameters
        The marginal law, with coordinates in the order of `index`.

    References
    ----------
    Galarza, C. E., Matos, L. A., Dey, D. K. and Lachos, V. H. (2020). On moments of folded and
    doubly truncated multivariate extended skew-normal distributions, Proposition 2.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> law = mn.marginalESN(0, lambda_=[5, 0.75], tau=1)
    >>> law.lambda_, law.tau
    (array([4.]), 0.8)
    >>> round(mn.dmvESN(0.5, **law), 6)
    0.608687
    """
    k, mean, scale, factor, slant, tau = _chosen_first(index, mu, Sigma, lambda_, tau)
    if k == 0:
        raise ValueError("index chooses no coordinate, but must choose at least one")
    spread = math.hypot(1, *slant[k:])
    skewness = slant[:k] @ rotation(factor[:k, :k].copy()) / spread
    return _law(mean[:, :k], scale[:k, :k].copy(), skewness, tau / spread)


def conditionalESN(
    x: ArrayLike,
    index: ArrayLike,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike = 0,
) -> ESNParameters:
    """The law of the other coordinates given Y[index] = x, for an extended skew-normal Y.

    Parameters
    ----------
    x : array_like
        The observed values, one for each coordinate that `index` chooses, or n rows of them.
    index : array_like
        The observed coordinates: positions counted from 0, in any order, or p booleans. It may
        choose none, but not all.
    mu, Sigma, lambda_, tau
        The law of Y, as for `dmvESN`.

    Returns
    -------
    ESNParameters
        The conditional law, with coordinates in their order in Y. If `x` or `mu` has n rows, so
        have its `mu` and `tau`.

    References
    ----------
    Galarza, C. E., Matos, L. A., Dey, D. K. and Lachos, V. H. (2020). On moments of folded and
    doubly truncated multivariate extended skew-normal distributions, Proposition 2.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> law = mn.conditionalESN(2, [True, False], lambda_=[5, 0.75], tau=1)
    >>> law.lambda_, law.tau
    (array([0.75]), 11.0)
    """
    k, mean, _, factor, slant, tau = _chosen_first(index, mu, Sigma, lambda_, tau)
    if k == len(factor):
        raise ValueError("index chooses every coordinate, but must leave at least one")
    if type(x) is not np.ndarray and labels.read(x, "x"):
        Sigma, mu, lambda_, index = _aligned(Sigma, mu, lambda_, index)
        chosen = checks.positions(index, len(factor))
        own, centre = labels.part(Sigma, "Sigma", chosen), labels.part(mu, "mu", chosen)
        x = labels.aligned("Sigma", own, "mu x", None if own else centre, x)[2]
    observed = checks.finite(checks.real_array(x, "x"), "x")
    if observed.size != k and observed.shape[1:] != (k,) and (k, observed.ndim) != (1, 1):
        raise ValueError(
            f"x has {observed.size} values, but needs {k} or rows of {k}, to suit index"
        )
    observed = rows.read(observed, "x", k) if k else np.empty((1, 0))
    rows.require(rows.common(x=observed, mu=mean), "row of x or mu", tau=tau)
    # Reversed, the factor is upper triangular, so that the solver exchanges no rows.
    z = np.linalg.solve(np.flip(factor[:k, :k]), (observed - mean[:, :k]).T[::-1])[::-1]
    rest = factor[k:, k:].copy()
    location, extension = mean[:, k:] + (factor[k:, :k] @ z).T, tau + slant[:k] @ z
    return _law(location, rest @ rest.T, slant[k:] @ rotation(rest), extension)


def _law(means: Floats, Sigma: Floats, lambda_: Floats, taus: Floats) -> ESNParameters:
    """One row is a vector, and one tau a float."""
    rows.require(len(means), "row of mu", tau=taus)
    mu = means[0] if len(means) == 1 else means
    return ESNParameters(mu, Sigma, lambda_, taus.item() if len(taus) == 1 else taus)


def _chosen_first(
    index: Any, mu: Any, Sigma: Any, lambda_: Any, tau: Any
) -> tuple[int, Floats, Floats, Floats, Floats, Floats]:
    """The number chosen, then the reordered mu, Sigma, its factor, the skewness on z, and tau."""
    Sigma, mu, lambda_, index = _aligned(Sigma, mu, lambda_, index)
    Sigma = matrices.square(identity_by_default(Sigma, lambda_), "Sigma")
    given, means, taus = rows.skew("ESN", mu, Sigma, lambda_, tau, None)
    p = len(given.mu)
    chosen = checks.positions(index, p)
    order = np.array(chosen + sorted(set(range(p)).difference(chosen)))
    scale = Sigma.take(order, 0).take(order, 1)
    factor = matrices.cholesky(scale, "Sigma")
    slant = rotation(factor) @ given.lambda_[order, 0]
    return len(chosen), means[:, order], scale, factor, slant, taus


def _aligned(Sigma: Any, mu: Any, lambda_: Any, index: Any) -> tuple[Any, ...]:
    """A mask goes by the coordinates, but positions are those of Sigma."""
    if not isinstance(index, np.ndarray) and str(getattr(index, "dtype", "")).startswith("bool"):
        return labels.aligned("Sigma", Sigma, "mu lambda_ index", mu, lambda_, index)
    return *labels.aligned("Sigma", Sigma, "mu lambda_", mu, lambda_), index
