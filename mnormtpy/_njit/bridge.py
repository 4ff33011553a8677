"""From a user's compiled code to our kernels, and back to Python for all that they decline."""

import ctypes
import sys
import warnings
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import objmode, threading_layer, types
from numba.extending import intrinsic, register_jitable

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.compiler.store import digest, source_digest
from mnormtpy._engine.run.warn import warn
from mnormtpy.results import CONVERGED

# A user's cache holds copies of our kernels. They compare the build that they came from with this
# cell, and after an upgrade leave every call to `in_python` or `draw_in_python`.
# So these names may never change.
_SYMBOL, _BUILD = "mnormtpy_build", ctypes.c_int64()
binding.add_symbol(_SYMBOL, ctypes.addressof(_BUILD))
_STALE = (
    "a cached function was compiled with another version of mnormtpy, so its calls go through "
    "Python, which is right but slow; delete its __pycache__ to compile it again"
)


# Such a cache imports each module that its kernels came from, though it reads nothing there. So a
# released module of `_core` that moves must leave its name here.
for _name in (
    "bivariate", "direct", "plackett", "reach", "recognise", "singles", "steps", "uncorrelated"
):  # fmt: skip
    _moved = f"mnormtpy._core.probability.{_name}"
    sys.modules.setdefault(_moved, ModuleType(_moved))


def seal(modules: list[ModuleType], *constants: object) -> None:
    """Name this build after some modules, the kernels that they name, and `constants`."""
    _BUILD.value = int(digest([source_digest(x.__name__) for x in modules], constants), 16)


def warn_of_a_stale_cache() -> None:
    """For code that is not `is_current`."""
    warnings.warn(_STALE, stacklevel=3)


@intrinsic
def is_current(typing: Any) -> Any:
    """Whether this code was compiled from the package that is now imported."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, module = ir.IntType(64), builder.module
        cell = module.globals.get(_SYMBOL) or ir.GlobalVariable(module, word, _SYMBOL)
        return builder.icmp_signed("==", builder.load(cell), word(_BUILD.value))

    return types.boolean(), generate


_holds_the_gil = types.ExternalFunction("PyGILState_Check", types.intc())


@register_jitable
def through_python(name: str, arguments: tuple[Any, ...], keywords: str, size: int) -> Floats:
    """`in_python`, for compiled code, which itself must never raise."""
    is_fresh, has_gil = is_current(), _holds_the_gil() != 0
    with objmode(numbers="float64[::1]"):
        numbers = in_python(name, arguments, keywords, is_fresh, size, has_gil)
    return numbers


def in_python(
    name: str,
    arguments: tuple[Any, ...],
    keywords: str,
    is_fresh: bool,
    size: int | None = None,  # old caches give neither of these
    has_gil: bool = True,
) -> Floats:
    """A public function's `size` numbers. The last arguments go by `keywords`, or not if None."""
    try:
        if not is_fresh:
            warn_of_a_stale_cache()
        return _numbers(name, arguments, keywords.split(), size)
    except Exception as error:
        if size is None or not _is_in_a_parallel_loop(sys._getframe().f_back is None, has_gil):
            raise
        _warn_of_an_error(f"{name} gives NaN", error)
        return np.full(size, np.nan)


@register_jitable
def draw_through_python(name: str, arguments: tuple[Any, ...], keywords: str, out: Any) -> None:
    """`draw_in_python`, for compiled code."""
    is_fresh, has_gil = is_current(), _holds_the_gil() != 0
    with objmode():
        draw_in_python(name, arguments, keywords, out, is_fresh, has_gil)


def draw_in_python(
    name: str, arguments: tuple[Any, ...], keywords: str, out: Any, is_fresh: bool, has_gil: bool
) -> None:
    """The same for a sampler, whose draws go to `out`."""
    try:
        if not is_fresh:
            warn_of_a_stale_cache()
        draws = _called(name, arguments, keywords.split())
        if draws.size != out.size or not np.can_cast(draws.dtype, out.dtype, "same_kind"):
            raise ValueError(
                f"{name} gives {draws.dtype} of shape {draws.shape} for these arguments, but "
                f"compiled code needs {out.dtype} of shape {out.shape}; call it from Python"
            )
        out[...] = draws.reshape(out.shape)
    except Exception as error:
        if not _is_in_a_parallel_loop(sys._getframe().f_back is None, has_gil):
            raise
        out[...] = nothing = np.nan if out.dtype.kind == "f" else 0
        _warn_of_an_error(f"{name} gives {nothing}", error)


def _warn_of_an_error(outcome: str, error: Exception) -> None:
    message = f"{outcome}, as a parallel loop cannot raise {error!r}"
    try:
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    except RuntimeWarning as warning:  # the filters have made it an error
        warnings.showwarning(warning, RuntimeWarning, __file__, 0, line="")


def _named(arguments: tuple[Any, ...], keywords: list[str]) -> dict[str, Any]:
    last = arguments[len(arguments) - len(keywords) :]
    return {k: x for k, x in zip(keywords, last, strict=True) if x is not None}


def _called(name: str, arguments: tuple[Any, ...], keywords: list[str], **more: Any) -> Any:
    function, first = getattr(sys.modules["mnormtpy"], name), len(arguments) - len(keywords)
    return function(*arguments[:first], **_named(arguments, keywords), **more)


def _numbers(name: str, arguments: tuple[Any, ...], keywords: list[str], size: Any) -> Floats:
    has_status = "abseps" in keywords
    result = _called(name, arguments, keywords, **({"details": True} if has_status else {}))
    if has_status:
        given = _named(arguments, keywords).keys()
        _warn_if_missed(name, result, not given.isdisjoint(("maxpts", "abseps", "releps")))
        result = np.asarray(result)
    parts = (
        result.values() if hasattr(result, "values") else [result, getattr(result, "log_det", ())]
    )
    numbers = np.concatenate(parts, axis=None, dtype=float)
    if size is not None and (
        len(numbers) != size or (name != "pd_solve" and np.ndim(parts[0]) > 1)
    ):
        shapes = ", ".join(str(x.shape) for x in arguments if isinstance(x, np.ndarray))
        raise ValueError(
            f"{name} got arrays of the shapes {shapes}, but in "
            "compiled code each vector must have one entry for each row of the matrix"
        )
    return numbers


def _warn_if_missed(name: str, result: Any, is_explicit: bool) -> None:
    """A plain float has no status. As in a stack, R's method with R's defaults stays quiet."""
    if np.any((result.status != CONVERGED) & (is_explicit | (result.method == "precise"))):
        warn(f"{name} missed its tolerance; call it from Python for the error")


def _is_in_a_parallel_loop(is_foreign_thread: bool, has_gil: bool) -> bool:
    """There Numba drops an exception, and skips the rest of that thread's iterations."""
    if is_foreign_thread or has_gil:
        return is_foreign_thread
    # Either nogil=True, or the thread that began a loop is taking its share.
    try:
        layer = threading_layer()
    except ValueError:  # no loop has ever run
        return False
    with suppress(OSError, AttributeError, KeyError):
        if layer == "omp":
            return bool(ctypes.CDLL(sys.modules["numba.np.ufunc.omppool"].__file__).omp_get_level())
    return bool(layer != "workqueue")
