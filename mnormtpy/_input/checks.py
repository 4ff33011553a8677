"""Input checks. Each returns what kernels take, or raises an error that names the argument."""

import math
import sys
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._input import labels

LEAST_DF = 1e-10  # below, nearly all of a t's mass lies beyond the largest double
GREATEST_DF = 1e280  # beyond, x² / df underflows
FLOAT = np.dtype(np.float64)
_ROWS = frozenset({list, tuple, np.ndarray})


def is_masked_array(value: Any) -> bool:
    """Without importing `numpy.ma`, which is slow."""
    return "numpy.ma" in sys.modules and isinstance(value, np.ma.MaskedArray)


def real_array(value: Any, name: str) -> Floats:
    """A writable C-ordered float array of the same shape. It may be `value`: only read it."""
    if type(value) is np.ndarray and value.dtype is FLOAT and value.flags.carray:
        return value
    if value is None:
        raise TypeError(f"{name} is required")
    if is_masked_array(value):
        return np.where(np.ma.getmaskarray(value), np.nan, real_array(value.data, name))
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} is ragged, but its rows must have equal lengths") from None
    except TypeError:
        raise TypeError(f"{name} is a {type(value).__name__}, but must be an array") from None
    if (
        array.ndim > 1
        and (type(value) is list or (array is not value and labels.is_list(value)))
        and not (_ROWS if array.ndim == 2 else {np.ndarray}).issuperset(map(type, value))
    ):
        return _from_items(value, name, array.shape)
    if array.dtype.kind in "fiub":
        return array.astype(FLOAT, order="C")
    if array.dtype.kind == "O" and not any(isinstance(x, str | bytes) for x in array.flat):
        if pandas := sys.modules.get("pandas"):  # its NA does not convert to a float
            array = np.where(pandas.isna(array), np.nan, array)
        with suppress(TypeError, ValueError, OverflowError):
            return array.astype(FLOAT, order="C")
    found = f"is a {type(value).__name__}" + f" of {array.dtype}" * (array.ndim > 0)
    raise TypeError(f"{name} must hold real numbers, but {_bad_column(value, name) or found}")


def _from_items(items: Any, name: str, shape: tuple[int, ...]) -> Floats:
    """NumPy drops the labels and the masks of a list's items."""
    table = labels.read(items, name)
    if table is not None:
        return real_array(table, name)
    return np.array([real_array(item, name) for item in items]).reshape(shape)


def _bad_column(value: Any, name: str) -> str | None:
    table = labels.read(value, name)
    if table is None or len(table.axes) != 2 or table.axes[1] is None:
        return None
    for label, column in zip(table.axes[1], np.asarray(table).T, strict=False):
        for x in column.tolist():
            if not (x is None or isinstance(x, Real) or str(x) == "<NA>"):
                return f"its column {label!r} holds {x!r}"
    return None


def number(value: Any, name: str) -> float:
    """One number, which may be infinite but not NaN."""
    if type(value) is int and abs(value) > 1e308:
        raise ValueError(f"{name} has {value.bit_length()} bits, but must fit in a float")
    if type(value) not in (float, int):
        array = real_array(value, name)
        if array.size != 1:
            raise ValueError(f"{name} has shape {array.shape}, but must be a single number")
        value = array.item()
    if value != value:
        raise ValueError(f"{name} is NaN, but must be a number")
    return float(value)


def flag(value: Any, name: str) -> bool:
    """A truth value. Like R, it accepts 0 and 1."""
    if value is True or value is False:
        return value
    if isinstance(value, np.bool_ | np.number | int | float) and value in (0, 1):
        return bool(value)
    raise TypeError(f"{name} is {value!r}, but must be True or False")


def count(value: Any, name: str, least: int = 0) -> int:
    """A whole number, which R code often writes as a float."""
    if type(value) is int and least <= value < 2**62:
        return value
    x = number(value, name)
    if not (x.is_integer() and least <= x < 2**62):
        raise ValueError(f"{name} is {x:g}, but must be a whole number from {least} to 2**62")
    return int(x)


def choice(value: Any, name: str, options: tuple[str, ...]) -> str:
    """One of a few words."""
    if isinstance(value, str) and value in options:
        return value
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} is {value!r}, but must be one of {', '.join(map(repr, options))}")


def abbreviated(value: Any, name: str, options: tuple[str, ...]) -> str:
    """Like `choice`, but as in R a beginning will do if only one word has it."""
    if type(value) is str and value in options:
        return value
    matches = [x for x in options if isinstance(value, str) and value and x.startswith(value)]
    return matches[0] if len(matches) == 1 else choice(value, name, options)


def degrees_of_freedom(
    value: Any, name: str, *, zero_is_normal: bool = False, capped: bool = True
) -> float:
    """A positive number, `capped` as the t's cdf needs. Infinity stands for the normal."""
    if (type(value) is int or type(value) is float) and LEAST_DF <= value <= GREATEST_DF:
        return float(value)
    df = number(value, name)
    if df == 0 and zero_is_normal:
        return math.inf
    if df < LEAST_DF:
        raise ValueError(f"{name} is {df:g}, but must be positive, and at least {LEAST_DF:g}")
    return min(df, GREATEST_DF) if capped and df < math.inf else df


def finite(array: Floats, name: str) -> Floats:
    """The array, if it holds no NaN and no infinity."""
    is_short = array.ndim == 1 and len(array) < 32  # then Python is the quicker
    if not (is_short and math.isfinite(sum(array.tolist()))) and not np.isfinite(array).all():
        raise ValueError(f"{name} holds {array[~np.isfinite(array)][0]}, but must be finite")
    return array


def vector(value: Any, name: str, d: int) -> Floats:
    """d numbers, from a vector, a row or column matrix, or a scalar to repeat."""
    array = real_array(value, name)
    if array.shape == (d,):
        return array
    if array.size == 1:
        return array.repeat(d)
    if array.shape in ((1, d), (d, 1)):
        return array.reshape(d)
    raise ValueError(f"{name} has shape {array.shape}, but must be a number or {d} numbers")


def whole_powers(value: Any, name: str, d: int) -> tuple[int, ...]:
    """d whole numbers, none negative."""
    numbers = vector(value, name, d).tolist()
    for x in numbers:
        if not (x.is_integer() and 0 <= x <= 2**31):
            raise ValueError(f"{name} holds {x:g}, but needs whole numbers, 0 to 2**31")
    return tuple(map(int, numbers))


def exponents(value: Any, name: str, d: int) -> Ints:
    """The same as an array."""
    return np.array(whole_powers(value, name, d), np.int64)


def points(value: Any, name: str, d: int) -> tuple[Floats, bool]:
    """An n × d array of points, and whether n is 1.

    For d = 1 a vector is n points.
    """
    array = real_array(value, name)
    if array.ndim == 2 and array.shape[1] == d:
        return array, len(array) == 1
    if array.shape in ((d,), (d, 1)) or (d == 1 and array.ndim == 0):
        return array.reshape(1, d), True
    if d == 1 and (array.ndim == 1 or array.shape[:-1] == (1,)):
        return array.reshape(-1, 1), False
    raise ValueError(f"{name} has shape {array.shape}, but needs {d} coordinates for each point")


def means(value: Any, name: str, n: int, d: int) -> Floats:
    """One mean for all points (1 × d), or one for each of n (n × d). If n is 1, any number."""
    array = real_array(value, name)
    if array.size == 1 or array.shape in ((d,), (d, 1)):
        return vector(array, name, d).reshape(1, d)
    rows = points(array, name, d)[0]
    if n != 1 and len(rows) not in (1, n):
        raise ValueError(f"{name} has {len(rows)} rows, but needs 1 or one for each of {n} points")
    return rows


def is_plain(x: Any, mean: Any, scale: Any) -> bool:
    """Whether a vector or rows `x`, a mean and a matrix are already just as kernels take them."""
    return (
        type(x) is type(mean) is type(scale) is np.ndarray
        and x.dtype is mean.dtype is scale.dtype is FLOAT
        and scale.ndim == 2 >= x.ndim >= mean.ndim == 1
        and 0 < len(mean) == len(scale) == scale.shape[1] == x.shape[-1]
        and x.flags.carray & mean.flags.carray & scale.flags.carray
    )


def are_vectors(x: Any, y: Any, z: Any) -> bool:
    """Whether three vectors have one length above 1, and are just as kernels take them."""
    return (
        type(x) is type(y) is type(z) is np.ndarray
        and x.dtype is y.dtype is z.dtype is FLOAT
        and x.shape == y.shape == z.shape == (x.size,) > (1,)
        and x.flags.carray & y.flags.carray & z.flags.carray
    )


def positions(index: Any, p: int) -> list[int]:
    """Some of p coordinates, given by their positions or by a mask."""
    array = real_array(index, "index")
    if array.squeeze().ndim > 1:
        raise ValueError(f"index has shape {array.shape}, but must be a vector")
    if np.asarray(index).dtype == bool:
        if array.size != p:
            raise ValueError(f"index has {array.size} booleans, but needs {p}")
        return np.flatnonzero(array).tolist()
    chosen = array.ravel().tolist()
    if len(set(chosen).intersection(range(p))) < len(chosen):
        raise ValueError(f"index is {index}, but needs distinct positions from 0 to {p - 1}")
    return [int(at) for at in chosen]
