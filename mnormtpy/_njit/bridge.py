"""From a user's compiled code to our kernels, and back to Python for all that they decline."""

import ctypes
import sys
import warnings
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import objmode, types
from numba.extending import intrinsic, overload, register_jitable

from mnormtpy._core.compiler.jit import KERNELS
from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.compiler.store import digest

# A user's cache holds copies of our kernels. They compare the build that they came from with this
# cell, and after an upgrade leave every call to `in_python`. So neither name may ever change.
_SYMBOL, _BUILD = "mnormtpy_build", ctypes.c_int64()
binding.add_symbol(_SYMBOL, ctypes.addressof(_BUILD))


def seal(*sources: str) -> None:
    """Name this build after all kernels and some other `sources`."""
    _BUILD.value = int(digest(sorted(kernel.__qualname__ for kernel in KERNELS), sources), 16)


@intrinsic
def is_current(typing: Any) -> Any:
    """Whether this code was compiled from the package that is now imported."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, module = ir.IntType(64), builder.module
        cell = module.globals.get(_SYMBOL) or ir.GlobalVariable(module, word, _SYMBOL)
        return builder.icmp_signed("==", builder.load(cell), word(_BUILD.value))

    return types.boolean(), generate


def in_python(name: str, arguments: tuple[Any, ...], keywords: str, is_fresh: bool) -> Floats:
    """A public function's numbers. The last arguments go by `keywords`, or not if None."""
    if not is_fresh:
        warnings.warn(
            "a cached function was compiled with another version of mnormtpy, so its calls go "
            "through Python, which is right but slow; delete its __pycache__ to compile it again",
            stacklevel=2,
        )
    first = len(arguments) - len(keywords.split())
    named = {
        k: x for k, x in zip(keywords.split(), arguments[first:], strict=True) if x is not None
    }
    result = getattr(sys.modules["mnormtpy"], name)(*arguments[:first], **named)
    parts = (
        result.values() if hasattr(result, "values") else [result, getattr(result, "log_det", ())]
    )
    return np.concatenate(parts, axis=None, dtype=float)


@register_jitable
def through_python(name: str, arguments: tuple[Any, ...], keywords: str) -> Floats:
    """`in_python`, for compiled code."""
    is_fresh = is_current()
    with objmode(numbers="float64[::1]"):
        numbers = in_python(name, arguments, keywords, is_fresh)
    return numbers


def plain(x: Any, d: int) -> Floats:
    """An array as kernels take it. A number is repeated d times."""
    raise NotImplementedError("only compiled code can call this")


@overload(plain)
def _plain(x, d):  # type: ignore[no-untyped-def]
    if isinstance(x, types.Float | types.Integer):
        return lambda x, d: np.full(d, float(x))
    if not (isinstance(x, types.Array) and isinstance(x.dtype, types.Float | types.Integer)):
        return None
    if x == types.Array(types.float64, x.ndim, "C"):
        return lambda x, d: x
    return lambda x, d: x.copy().astype(np.float64)
