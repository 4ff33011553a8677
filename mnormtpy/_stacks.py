"""Bringing one box problem, or a stack of them, to the flat arrays that kernels take.

Kernels check the numbers as they read them, and `refuse` then says what was wrong.
"""

import math
from typing import Any, NoReturn

import numpy as np

from mnormtpy import _checks
from mnormtpy._core.lanes import Floats
from mnormtpy._core.probability.stack import BAD_MEAN, MISSING, REVERSED, Stack
from mnormtpy._engine.goal import LARGEST_DIMENSION

# What a function calls its lower limits, upper limits, mean and matrix.
Names = tuple[str, str, str, str]


def matrices(value: Any, name: str) -> Floats:
    """A square matrix, or a stack of them, of a size that can be integrated."""
    array = _checks.real_array(value, name)
    if not (array.ndim == 3 and array.shape[1] == array.shape[2] > 0):
        array = _checks.square(array, name)
    return within_limit(array, name)


def within_limit(scale: Floats, name: str) -> Floats:
    """The matrix, unless it is too large to integrate over."""
    if scale.shape[-1] > LARGEST_DIMENSION:
        raise ValueError(
            f"{name} has {scale.shape[-1]} columns, but integrals take at most "
            f"{LARGEST_DIMENSION}; drop the coordinates without limits, or split the problem "
            "into independent blocks"
        )
    return scale


def vectors(value: Any, name: str, d: int) -> Floats:
    """d numbers as a vector, or a stack as n × d. A row or a column matrix is a vector."""
    array = _checks.real_array(value, name)
    if array.size == 1 or array.shape in ((d,), (d, 1), (1, d)):
        return (
            _checks.vector(array, name, d) if array.ndim < 3 else array.reshape(1, 1).repeat(d, 1)
        )
    if array.shape[1:] in ((d,), (d, 1)) or (d == 1 and array.shape[:-1] in ((), (1,))):
        return array.reshape(-1, d)
    raise ValueError(
        f"{name} has shape {array.shape}, but must be a number, {d} numbers, or a stack (n, {d})"
    )


def stack(lower: Any, upper: Any, mean: Any, scale: Any, names: Names) -> tuple[Stack, int | None]:
    """The arguments as a `Stack`, and its number of problems: None if nothing was stacked."""
    if type(lower) is type(upper) is type(mean) is type(scale) is np.ndarray:  # as loops call it
        shape, dtype = lower.shape, lower.dtype
        if (
            dtype is upper.dtype is mean.dtype is scale.dtype is _checks.FLOAT
            and shape == upper.shape == mean.shape
            and len(shape) == 1
            and scale.shape == shape + shape
            and 0 < shape[0] <= LARGEST_DIMENSION
            and (
                lower.flags.carray
                and upper.flags.carray
                and mean.flags.carray
                and scale.flags.carray
            )
        ):
            return (lower, upper, mean, scale), None
    low, high = _checks.real_array(lower, names[0]), _checks.real_array(upper, names[1])
    centre, matrix = _checks.real_array(mean, names[2]), matrices(scale, names[3])
    d = matrix.shape[-1]
    if low.shape == high.shape == centre.shape == (d,) and matrix.ndim == 2:
        return (low, high, centre, matrix), None
    rows = [vectors(x, name, d) for x, name in zip((low, high, centre), names, strict=False)]
    counts = {name: len(x) for x, name in zip(rows, names, strict=False) if x.ndim == 2}
    counts |= {names[3]: len(matrix)} if matrix.ndim == 3 else {}
    if len(set(counts.values()) - {1}) > 1:
        found = ", ".join(f"{name} holds {n}" for name, n in counts.items())
        raise ValueError(f"{found} problems, but stacks must have one length")
    n = min(counts.values(), key=lambda count: count == 1) if counts else None
    return (rows[0].ravel(), rows[1].ravel(), rows[2].ravel(), matrix.reshape(-1, d)), n


def problem(problems: Stack, row: int) -> Stack:
    """One problem of a stack."""
    lower, upper, mean, scale = problems
    d = scale.shape[1]
    part = slice(row * d, (row + 1) * d)
    lower, upper, mean, scale = (x if len(x) == d else x[part] for x in problems)
    return lower, upper, mean, scale


def refuse(fault: int, problems: Stack, names: Names, *, semidefinite: bool = True) -> NoReturn:
    """Raise the error for a fault that a kernel found."""
    lower, upper, mean, scale = problems
    d = scale.shape[1]
    if fault == BAD_MEAN:
        _checks.finite(mean, names[2])
    if fault == MISSING:
        name = names[0] if np.isnan(lower).any() else names[1]
        raise ValueError(f"{name} holds NaN, but must hold numbers; for no limit use {math.inf}")
    if fault >= REVERSED:
        low, high = (
            x.ravel() for x in np.broadcast_arrays(lower.reshape(-1, d), upper.reshape(-1, d))
        )
        sound = ~(low > high) if fault == REVERSED else low < high
        _checks.refuse_limits(low, high, sound, f"{names[0]} {names[1]}")
    _checks.refuse_matrix(fault, names[3], semidefinite=semidefinite)
