"""Covariance and scale matrices."""

from typing import Any, NoReturn

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.cholesky import ROUNDING
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine import linalg
from mnormtpy._engine.problem import LARGEST_DIMENSION, LARGEST_WITH_A_STRUCTURE
from mnormtpy._input import checks

_NOISE = 30.0  # of the lowest eigenvalue: how far above 0 rounding may have moved others
_IF_SINGULAR = "drop a coordinate that the others determine, or add a little to the diagonal"
_IF_INDEFINITE = "check their entries, keep more decimals, or set negative eigenvalues to 0"
_IF_HALF_FILLED = "only one triangle is filled, so pass S + S.T - np.diag(np.diag(S))"


def square(value: Any, name: str, *, stack: bool = False) -> Floats:
    """A square matrix, or a `stack` of them. A single number is a 1 × 1 matrix."""
    array = checks.real_array(value, name)
    if 2 <= array.ndim <= 2 + stack and array.shape[-2] == array.shape[-1] > 0:
        return array
    if array.size == 1 and array.ndim < 2:
        return array.reshape(1, 1)
    raise ValueError(f"{name} has shape {array.shape}, but must be a square matrix")


def of_size(value: Any, name: str, d: int) -> Any:
    """The value as it is, with any labels, if it is a d × d matrix or a stack of them."""
    array = checks.real_array(value, name)
    if array.shape[-2:] != (d, d):
        raise ValueError(f"{name} has shape {array.shape}, but must be {d} × {d}")
    return value


def refuse_size(d: int, name: str) -> NoReturn:
    """Raise the error for a matrix that is too large to integrate over."""
    raise ValueError(
        f"{name} has {d} columns, but integrals take at most {LARGEST_DIMENSION}, or "
        f"{LARGEST_WITH_A_STRUCTURE} for a chain or one factor; drop the coordinates without "
        "limits, or split the problem into independent blocks"
    )


def cholesky(matrix: Floats, name: str) -> Floats:
    """The lower Cholesky factor of a square matrix that must be positive definite."""
    fault, factor = linalg.cholesky(matrix)
    if fault:
        refuse(matrix, name)
    return factor


def root(matrix: Floats, name: str) -> Floats:
    """F with FF' the matrix, which may be singular. If it is not, F is its Cholesky factor."""
    fault, factor = linalg.cholesky(matrix)
    return _eigen_root(matrix, name, semidefinite=True) if fault else factor


def mended(scales: Floats, name: str, semidefinite: bool) -> Floats:
    """Stacked rows of matrices, with the negative eigenvalues that rounding has caused removed."""
    d = scales.shape[1]
    stack = scales.reshape(-1, d, d).copy()
    for at, matrix in enumerate(stack):
        if linalg.cholesky(matrix, semidefinite)[0]:
            own = name if len(stack) == 1 else f"{name}[{at}]"
            factor = _eigen_root(matrix, own, semidefinite)
            matrix[:] = factor @ factor.T
    return stack.reshape(-1, d)


def refuse(matrix: Floats, name: str) -> None:
    """Raise the error for a matrix that is not positive definite."""
    _eigen_root(matrix, name, semidefinite=False)


def _eigen_root(matrix: Floats, name: str, semidefinite: bool) -> Floats:
    """A root of a matrix that has no Cholesky factor, or the error that says what is wrong."""
    need = "positive semidefinite" if semidefinite else "positive definite"
    with np.errstate(all="ignore"):
        sd, correlations = _standardised(matrix, name, need)
        values, vectors = np.linalg.eigh(correlations)
        if not semidefinite or values[0] < -ROUNDING:
            weights = np.abs(vectors[:, 0])
            involved = np.sort(np.argsort(-weights)[: min((weights > 0.1).sum(), 5)]).tolist()
            is_singular = values[0] >= -ROUNDING
            raise ValueError(
                f"{name} is {'singular' if is_singular else 'indefinite'}, but must be {need}: on "
                f"the scale of correlations it has the eigenvalue {values[0]:.2g}, chiefly in the "
                f"coordinates {involved}; " + (_IF_SINGULAR if is_singular else _IF_INDEFINITE)
            )
        # Rounding has moved the zero eigenvalues up as far as down.
        values[
            values <= min(max(-_NOISE * values[0], len(sd) * EPSILON * values[-1]), ROUNDING)
        ] = 0
        factor = vectors * np.sqrt(values)
        return factor * (sd / np.maximum(np.linalg.norm(factor, axis=1), 0.5))[:, None]


def _standardised(matrix: Floats, name: str, need: str) -> tuple[Floats, Floats]:
    """The standard deviations and correlations, if each entry could be a covariance."""

    def entry(i: int, j: int) -> str:
        return f"{matrix[i, j]:.7g} at [{i}, {j}]"

    if not np.isfinite(matrix).all():
        place = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(f"{name} holds {entry(*place)}, but must be finite, without NaN")
    if matrix.diagonal().min() < 0:
        at = int(matrix.diagonal().argmin())
        raise ValueError(f"{name} has the negative variance {entry(at, at)}, but must be {need}")
    sd = np.sqrt(matrix.diagonal())
    correlations = np.clip(np.nan_to_num(matrix / sd / sd[:, None]), -1e100, 1e100)
    gaps = np.abs(correlations - correlations.T)
    if gaps.max() > ROUNDING:
        i, j = divmod(int(gaps.argmax()), len(gaps))
        is_half = not (np.triu(matrix, 1).any() and np.tril(matrix, -1).any())
        remedy = _IF_HALF_FILLED if is_half else "if that is rounding, pass (S + S.T) / 2"
        raise ValueError(
            f"{name} holds {entry(i, j)} and {entry(j, i)}, which differ by {gaps[i, j]:.2g} on "
            f"the scale of correlations, but must be symmetric; {remedy}"
        )
    return sd, 0.5 * (correlations + correlations.T)
