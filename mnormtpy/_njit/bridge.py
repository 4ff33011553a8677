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
from numba.extending import intrinsic, overload, register_jitable

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.compiler.store import digest, source_digest
from mnormtpy._engine.run.warn import warn
from mnormtpy.results import CONVERGED

# A user's cache holds copies of our kernels. They compare the build that they came from with this
# cell, and after an upgrade leave every call to `in_python`. So neither name may ever change.
_SYMBOL, _BUILD = "mnormtpy_build", ctypes.c_int64()
binding.add_symbol(_SYMBOL, ctypes.addressof(_BUILD))
_STALE = (
    "a cached function was compiled with another version of mnormtpy, so its calls go through "
    "Python, which is right but slow; delete its __pycache__ to compile it again"
)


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
        message = f"{name} gives NaN, as a parallel loop cannot raise {error!r}"
        try:
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        except RuntimeWarning as warning:  # the filters have made it an error
            warnings.showwarning(warning, RuntimeWarning, __file__, 0, line="")
        return np.full(size, np.nan)


def _numbers(name: str, arguments: tuple[Any, ...], keywords: list[str], size: Any) -> Floats:
    first = len(arguments) - len(keywords)
    named = {k: x for k, x in zip(keywords, arguments[first:], strict=True) if x is not None}
    function = getattr(sys.modules["mnormtpy"], name)
    has_status = "method" in keywords
    result = function(*arguments[:first], **named, **({"details": True} if has_status else {}))
    if has_status:
        _warn_if_missed(name, result, not named.keys().isdisjoint(("maxpts", "abseps", "releps")))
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


def plain(x: Any, d: int) -> Floats:
    """An array as kernels take it. A number is repeated d times."""
    raise NotImplementedError("only compiled code can call this")


@overload(plain)
def _plain(x, d):  # type: ignore[no-untyped-def]
    if isinstance(x, types.Float | types.Integer):
        return lambda x, d: np.full(d, np.float64(x))
    if not (isinstance(x, types.Array) and isinstance(x.dtype, types.Float | types.Integer)):
        return None
    if x == types.Array(types.float64, x.ndim, "C"):
        return lambda x, d: x
    return lambda x, d: x.copy().astype(np.float64)
