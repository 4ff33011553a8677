"""What the overloads ask of their arguments: first of their types, and then of their values."""
# Numba demands that an implementation has the very signature of its overload, annotations included.
# mypy: allow-untyped-defs

import math
from typing import Any

import numpy as np
from numba import types
from numba.core.errors import TypingError
from numba.extending import overload

from mnormtpy._core.compiler.jit import allocating, inner
from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._input.checks import GREATEST_DF, LEAST_DF
from mnormtpy._njit.bridge import is_current

_NUMBERS = (types.Boolean, types.Integer, types.Float, int, float)
HUGE = 1e100  # beyond, a sampler's parameter may overflow, and so is left to Python
CONSTANTS = LEAST_DF, GREATEST_DF  # what is taken in besides this source


def constant(kind):
    """The value of an argument that is left out or written out, or else its type."""
    if isinstance(kind, types.NoneType):
        return None
    return getattr(kind, "literal_value", getattr(kind, "value", kind))


def require(matrix, *vectors, points=None, numbers=()):
    """Refuse, while compiling, the types whose results would have another shape."""
    ranks = [getattr(x, "ndim", 0) for x in (matrix, points, *vectors)]
    if ranks[0] != 2 or ranks[1] > 2 or max(ranks[2:], default=0) > 1:
        raise TypingError(
            "compiled code takes one problem: a 2-d matrix, and 1-d arrays or numbers"
        )
    if not all(isinstance(constant(x), _NUMBERS) for x in numbers):
        raise TypingError("in compiled code, df and each flag must be a single number")


def require_vectors(*kinds):
    """Refuse, while compiling, all but numbers, 1-d arrays of them, and None."""
    for kind in filter(is_given, kinds):
        entry = getattr(kind, "dtype", constant(kind))
        if getattr(kind, "ndim", 1) != 1 or not isinstance(entry, _NUMBERS[1:]):
            raise TypingError(f"compiled code takes a number or a 1-d array here, and no {kind}")


@inner
def within(values, least, most):
    """Whether a 1-d array has only numbers in this range."""
    is_inside = True
    for x in values:
        is_inside &= least <= x <= most
    return is_inside


@inner
def fit(lower, upper, mean, scale, df, most):
    """Whether a kernel may take these arrays."""
    d = len(scale)
    is_shaped = 0 < d == scale.shape[1] == len(lower) == len(upper) == len(mean) <= most
    return is_shaped and (LEAST_DF <= df <= GREATEST_DF or df == math.inf) and is_current()


@inner
def is_flag(x):
    """Whether Python would take it for True or False."""
    return x == 0 or x == 1


@allocating
def count_points(x, d):
    """The points in a 2-d x. A column is one point, and for d = 1 a row is many."""
    return x.size if d == 1 else 1 if x.shape == (d, 1) else len(x)


def is_given(kind):
    """Whether an argument is neither left out nor None."""
    return constant(kind) is not None


def plain(x: Any, d: int) -> Floats:
    """An array as kernels take it. A number is repeated d times."""
    raise NotImplementedError("only compiled code can call this")


@overload(plain)
def _plain(x, d):
    if isinstance(x, types.Float | types.Integer):
        return lambda x, d: np.full(d, np.float64(x))
    if not (isinstance(x, types.Array) and isinstance(x.dtype, types.Float | types.Integer)):
        return None
    if x == types.Array(types.float64, x.ndim, "C"):
        return lambda x, d: x
    return lambda x, d: x.copy().astype(np.float64)
