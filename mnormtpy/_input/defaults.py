"""mvtnorm's ways to give a matrix: as `corr` or as `sigma`, by one triangle, or not at all."""

import warnings
from typing import Any

import numpy as np

from mnormtpy._core.special.cholesky import ROUNDING
from mnormtpy._engine.problem import LARGEST_DIMENSION
from mnormtpy._input import checks, labels, matrices
from mnormtpy._input.boxes import limit


def identity(**vectors: Any) -> Any:
    """The identity matrix that suits the longest of some vectors or stacks."""
    shapes = [limit(value, name, 0.0).shape for name, value in vectors.items()]
    d = max(max(shape[-1:], default=1) if shape[1:] != (1,) else shape[0] for shape in shapes)
    if d > 4 * LARGEST_DIMENSION:
        raise ValueError(
            f"{' or '.join(vectors)} has {d} coordinates, but no sigma is given; "
            "for many univariate values, pass a column and a sigma of 1"
        )
    return np.eye(max(d, 1))


def for_points(sigma: Any, x: Any) -> Any:
    """`sigma` if it is a square matrix, or by default the identity for the rows of `x`."""
    if sigma is None:
        points = checks.real_array(x, "x")
        return identity(x=points[0] if points.ndim == 2 and len(points) else points)
    if type(sigma) is not np.ndarray or sigma.ndim != 2:
        matrices.square(sigma, "sigma")
    return sigma


def corr_or_sigma(corr: Any, sigma: Any, **vectors: Any) -> tuple[Any, str]:
    """The matrix, with any labels, and its name. Given both, R takes `corr`."""
    if corr is None:
        return identity(**vectors) if sigma is None else sigma, "sigma"
    if sigma is not None:
        warnings.warn("corr and sigma are both given, so sigma is ignored", stacklevel=4)
    if type(corr) is not np.ndarray:
        (corr,) = labels.aligned("corr", corr, "")
    for entry in matrices.square(corr, "corr", stack=True).diagonal(0, -2, -1).ravel().tolist():
        if not abs(entry - 1) <= ROUNDING:
            raise ValueError(
                f"corr has {entry:g} on its diagonal, but must be a correlation matrix; "
                "pass a covariance matrix as sigma"
            )
    return corr, "corr"


def by_triangle(sigma: Any, check_symmetry: Any, lower: bool = False) -> Any:
    """Unless its symmetry is checked, R reads one triangle of `sigma`."""
    if check_symmetry is True or checks.flag(check_symmetry, "checkSymmetry"):
        return sigma
    (sigma,) = labels.aligned("sigma", sigma, "")
    matrix, table = matrices.square(sigma, "sigma"), labels.read(sigma, "sigma")
    whole = np.where(np.tri(len(matrix), dtype=bool) == lower, matrix, matrix.T)
    return labels.Labelled(whole, table.axes) if table and len(table.axes) == 2 else whole
