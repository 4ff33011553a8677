"""Covariance and scale matrices."""

from typing import Any, NoReturn

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.cholesky import ASYMMETRIC, NOT_FINITE, factorise
from mnormtpy._engine.problem import LARGEST_DIMENSION
from mnormtpy._input import checks


def square(value: Any, name: str, *, stack: bool = False) -> Floats:
    """A square matrix, or a `stack` of them. A single number is a 1 × 1 matrix."""
    array = checks.real_array(value, name)
    if 2 <= array.ndim <= 2 + stack and array.shape[-2] == array.shape[-1] > 0:
        return array
    if array.size == 1 and array.ndim < 2:
        return array.reshape(1, 1)
    raise ValueError(f"{name} has shape {array.shape}, but must be a square matrix")


def of_size(value: Any, name: str, d: int) -> Floats:
    """A d × d matrix, or a stack of them."""
    array = checks.real_array(value, name)
    if array.shape[-2:] != (d, d):
        raise ValueError(f"{name} has shape {array.shape}, but must be {d} × {d}")
    return array


def refuse_size(d: int, name: str) -> NoReturn:
    """Raise the error for a matrix that is too large to integrate over."""
    raise ValueError(
        f"{name} has {d} columns, but integrals take at most {LARGEST_DIMENSION}; drop the "
        "coordinates without limits, or split the problem into independent blocks"
    )


def cholesky(matrix: Floats, name: str, *, semidefinite: bool = False) -> Floats:
    """The lower Cholesky factor of a square matrix that must be a covariance matrix."""
    factor = np.zeros(matrix.shape)
    if fault := factorise(matrix, factor, semidefinite):
        refuse(fault, name, semidefinite)
    return factor


def refuse(fault: int, name: str, semidefinite: bool = False) -> NoReturn:
    """Raise the error for a fault that a kernel found."""
    if fault == NOT_FINITE:
        raise ValueError(f"{name} holds NaN or infinity, but must be finite")
    if fault == ASYMMETRIC:
        raise ValueError(f"{name} differs from its transpose, but must be symmetric")
    if semidefinite:
        raise ValueError(f"{name} has a negative eigenvalue, but must be positive semidefinite")
    raise ValueError(f"{name} is singular or indefinite, but must be positive definite")
