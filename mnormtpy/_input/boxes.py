"""From limits, a mean and a matrix to a `Problem`.

Reading has two halves: `box` or `cdf` gives the arguments their shapes, and `checked` looks at
their numbers. In between, a small problem may try an engine's `at_once`, which declines any fault.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.stack import BAD_MEAN, EMPTY, MISSING, OBSERVED, SINGULAR, survey
from mnormtpy._engine import observed
from mnormtpy._engine.linalg import LARGEST_FOR_A_KERNEL
from mnormtpy._engine.probability import structure
from mnormtpy._engine.problem import LARGEST_DIMENSION, LARGEST_WITH_A_STRUCTURE, Problem
from mnormtpy._input import checks, matrices
from mnormtpy._input.checks import FLOAT
from mnormtpy._input.labels import aligned, paired

# What `checked` may let pass.
ANY_BOX, ANY_POINT = SINGULAR | EMPTY, SINGULAR | EMPTY | MISSING
ANY_ROW = SINGULAR | OBSERVED
LARGE = 2 * OBSERVED  # too large to integrate
_NO_LIMITS, _NO_ROOM = np.empty(0), np.empty((0, 0))


class Names(NamedTuple):
    """What a function calls its arguments."""

    mean: str
    scale: str
    lower: str = "lower"
    upper: str = "upper"


def vectors(value: Any, name: str, d: int) -> Floats:
    """d numbers as a vector, or a stack as n × d. A row or a column matrix is a vector."""
    array = checks.real_array(value, name)
    if array.shape == (d,):
        return array
    if array.size == 1 or array.shape in ((d,), (d, 1), (1, d)):
        return checks.vector(array, name, d) if array.ndim < 3 else array.reshape(1, 1).repeat(d, 1)
    if array.shape[1:] in ((d,), (d, 1)) or (d == 1 and array.shape[:-1] in ((), (1,))):
        return array.reshape(-1, d)
    raise ValueError(
        f"{name} has shape {array.shape}, but must be a number, {d} numbers, or a stack (n, {d})"
    )


def limit(value: Any, name: str, absent: float) -> Floats:
    """Limits as an array. None is no limit, and so stands for `absent`."""
    array = checks.real_array(absent if value is None else value, name)
    if (
        array is not value and array.ndim and math.isnan(array.max(initial=0.0))
    ):  # which None has become
        entries = np.asarray(value, object)
        is_none = np.reshape([entry is None for entry in entries.flat], entries.shape)
        return np.where(is_none, absent, array)
    return array


def box(
    lower: Any, upper: Any, mean: Any, scale: Any, df: float, names: Names, stack: bool = True
) -> Problem:
    """One problem, or a `stack` if some argument has a leading axis."""
    if type(lower) is type(upper) is type(mean) is type(scale) is np.ndarray:  # as loops call it
        shape = lower.shape
        if (
            lower.dtype is upper.dtype is mean.dtype is scale.dtype is FLOAT
            and shape == upper.shape == mean.shape
            and len(shape) == 1
            and scale.shape == shape + shape
            and shape[0]
            and lower.flags.carray & upper.flags.carray & mean.flags.carray & scale.flags.carray
        ):
            return Problem(lower, upper, mean, scale, df)
    return _shaped(lower, upper, mean, scale, df, names, stack)


def _shaped(
    lower: Any, upper: Any, mean: Any, scale: Any, df: float, names: Names, stack: bool
) -> Problem:
    listed = f"{names.lower} {names.upper} {names.mean}"
    scale, lower, upper, mean = aligned(names.scale, scale, listed, lower, upper, mean)
    matrix = matrices.square(scale, names.scale, stack=stack)
    d, read = matrix.shape[-1], vectors if stack else checks.vector
    low = read(limit(lower, names.lower, -math.inf), names.lower, d)
    high = read(limit(upper, names.upper, math.inf), names.upper, d)
    centre = read(mean, names.mean, d)
    if low.ndim == high.ndim == centre.ndim == 1 and matrix.ndim == 2:
        return Problem(low, high, centre, matrix, df)
    parts = {names.lower: low, names.upper: high, names.mean: centre, names.scale: matrix[..., 0]}
    counts = {name: len(part) for name, part in parts.items() if part.ndim == 2}
    if len(set(counts.values()) - {1}) > 1:
        found = ", ".join(f"{name} holds {n}" for name, n in counts.items())
        raise ValueError(f"{found} problems, but stacks must have one length")
    n = min(counts.values(), key=lambda count: count == 1)
    return Problem(low.ravel(), high.ravel(), centre.ravel(), matrix.reshape(-1, d), df, n)


def cdf(x: Any, mean: Any, scale: Any, df: float, names: Names) -> Problem:
    """The boxes below points. A number is repeated, and one row is one problem."""
    if checks.is_plain(x, mean, scale) and x.ndim == 1:
        return Problem(no_limits(len(x))[0], x, mean, scale, df)
    scale, x, mean = aligned(names.scale, scale, f"x {names.mean}", x, mean)
    scale = checks.real_array(scale, names.scale)
    if scale.ndim == 1 and len(scale) > 1:
        points, means, variances = on_a_line(x, mean, scale, names)
        return Problem(np.array([-math.inf]), points, means, variances[:, None], df, len(points))
    matrix = matrices.square(scale, names.scale)
    d, points = len(matrix), checks.real_array(x, "x")
    points = checks.points(np.full(d, points) if points.ndim == 0 else points, "x", d)[0]
    means = checks.means(mean, names.mean, len(points), d)
    n = len(points) if len(means) == 1 else len(means)
    return Problem(
        no_limits(d)[0], points.ravel(), means.ravel(), matrix, df, None if n == 1 else n
    )


@lru_cache(maxsize=64)
def no_limits(d: int) -> tuple[Floats, Floats]:
    """The limits of the whole space."""
    return np.full(d, -math.inf), np.full(d, math.inf)


def pairs(x: Any, y: Any, rho: Any, recycle: bool) -> tuple[Floats, Floats, Floats]:
    """Checked points and correlations, as pbivnorm takes them. Each has one number or n."""
    x, y, rho = paired("x y rho", x, y, rho)
    first = checks.real_array(x, "x")
    if y is None and first.shape[1:] != (2,):
        raise ValueError(f"x has shape {first.shape}, but must have two columns unless y is given")
    first, second = first.T if y is None else (first, checks.real_array(y, "y"))
    parts = {"x": first, "y": second, "rho": checks.real_array(rho, "rho")}
    n = max(part.size for part in parts.values()) if first.size else 0
    for name, part in parts.items():
        is_vector, fits = (
            part.size in (1, *part.shape),
            n in (0, part.size) or (recycle and part.size),
        )
        if not (is_vector and fits):
            raise ValueError(
                f"{name} has shape {part.shape}, but must be a vector of {n}"
                + ", or fewer" * recycle
            )
    first, second, rho = (
        x.ravel() if x.size in (1, n) else np.resize(x, n) for x in parts.values()
    )
    if not np.abs(rho).max(initial=0.0) <= 1:
        raise ValueError(f"rho holds {rho[~(np.abs(rho) <= 1)][0]:g}, but must be from -1 to 1")
    return (first, second, rho) if n else (np.empty(0),) * 3


def on_a_line(x: Any, mean: Any, variances: Floats, names: Names) -> tuple[Floats, Floats, Floats]:
    """As in R, a vector in place of the matrix holds the variances of so many univariate laws."""
    try:
        return (
            checks.vector(x, "x", len(variances)),
            checks.vector(mean, names.mean, len(variances)),
            variances,
        )
    except ValueError as error:
        raise ValueError(f"{error}, since {names.scale} is a vector of variances") from None


def truncated(
    x: Any, mean: Any, scale: Any, lower: Any, upper: Any, df: float, names: Names
) -> tuple[Floats, Problem]:
    """Points as rows, and the box with one mean or with one for each point."""
    if checks.is_plain(x, mean, scale) and type(lower) is type(upper) is np.ndarray:
        problem = box(lower, upper, mean, scale, df, names, stack=False)
        return x.reshape(-1, len(mean)), checked(problem, names, SINGULAR)
    listed = f"x {names.mean} lower upper"
    scale, x, mean, lower, upper = aligned(names.scale, scale, listed, x, mean, lower, upper)
    matrix = matrices.square(scale, names.scale)
    points = checks.points(x, "x", len(matrix))[0]
    means = checks.means(mean, names.mean, len(points), len(matrix))
    problem = box(lower, upper, np.zeros(len(matrix)), matrix, df, names, stack=False)
    problem.mean, problem.n = means.ravel(), None if len(means) == 1 else len(means)
    return points, checked(problem, names, SINGULAR)


def checked(problem: Problem, names: Names, allowed: int = 0) -> Problem:
    """The problem, if its numbers have no fault but those `allowed`."""
    lower, upper, mean, scale = problem.arrays
    d = scale.shape[1]
    is_sound = (
        problem.shown > LARGEST_DIMENSION
        and not allowed & LARGE
        and _is_structured(problem, names, allowed)
    )
    is_small = d <= LARGEST_FOR_A_KERNEL
    fault = survey(lower, upper, mean, scale, allowed, np.empty((d, d)) if is_small else _NO_ROOM)
    if 0 < fault < BAD_MEAN or not (is_small or is_sound):
        problem = replace(
            problem, scale=matrices.mended(scale, names.scale, allowed & SINGULAR != 0)
        )
        fault = survey(lower, upper, mean, scale, allowed, _NO_ROOM)
    if not fault:
        return problem
    checks.finite(mean, names.mean)
    if fault == MISSING:
        name, absent = (names.lower, "-inf") if np.isnan(lower).any() else (names.upper, "inf")
        raise ValueError(
            f"{name} holds NaN, but must hold numbers; for no limit use {absent} or None"
            + ". A missing value has neither limit, and an observed one has equal limits"
            * bool(allowed & OBSERVED)
        )
    low, high = np.broadcast_arrays(lower.reshape(-1, d), upper.reshape(-1, d))
    is_empty = (low == high) & (np.isinf(low) | (fault != EMPTY))
    row, at = np.argwhere(is_empty if fault & EMPTY else low > high)[0]
    raise ValueError(
        f"{names.lower} is {low[row, at]} and {names.upper} is {high[row, at]} at index {at}"
        f"{f' of problem {row}' * (len(low) > 1)}, but {names.lower} must lie below {names.upper}"
    )


def _is_structured(problem: Problem, names: Names, allowed: int) -> bool:
    """For a problem too large for a lattice: whether it has a structure, and so a sound matrix.

    Without one it is refused, unless observed values make it smaller.
    """
    d = problem.d
    if d <= LARGEST_WITH_A_STRUCTURE:
        laws = (Problem(*no_limits(d), np.zeros(d), x) for x in problem.scale.reshape(-1, d, d))
        if all((found := structure.find(x)) and found.distance <= structure.EXACTLY for x in laws):
            return True
        if allowed & OBSERVED and observed.marks(problem).any():
            return False
    matrices.refuse_size(problem.shown, names.scale)


def law(mean: Any, scale: Any, df: float, names: Names) -> Problem:
    """A checked law without limits, whose matrix may be singular and of any size."""
    matrix = matrices.square(scale, names.scale)
    centre = checks.vector(mean, names.mean, len(matrix))
    return checked(Problem(_NO_LIMITS, _NO_LIMITS, centre, matrix, df), names, SINGULAR | LARGE)


def one_box(
    lower: Any, upper: Any, mean: Any, scale: Any, df: float, names: Names, allowed: int = 0
) -> Problem:
    """One checked problem, with a positive definite matrix and a box of some volume."""
    return checked(box(lower, upper, mean, scale, df, names, stack=False), names, allowed)
