"""The package's compiler options: one decorator for each kind of compiled function."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba

from mnormtpy._core.compiler.notice import listen
from mnormtpy._core.compiler.store import Store, digest, source_digest

# A change in Numba's private parts need not raise: it could give wrong code. So ours serve only the
# series that have passed `tools/check_numbas.py`, and others get Numba's own compiler and cache.
TESTED_SERIES = ("0.61", "0.62", "0.63", "0.64", "0.65", "0.66", "0.67", "0.68")

internals: Any = None
_series, _, _patch = numba.__version__.rpartition(".")
if _series in TESTED_SERIES and _patch.isdigit():
    with suppress(Exception):
        # An import statement, so that tools which bundle a program find the module.
        import mnormtpy._core.compiler.internals as _internals

        internals = _internals

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: limits are often infinite.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}

KERNELS: list[Any] = []

listen()


def _full_name(function: Any) -> str:
    """Name a function so that those made by one factory differ by what they enclose."""
    enclosed = (cell.cell_contents for cell in function.__closure__ or ())
    parts = [_full_name(x.py_func) if hasattr(x, "py_func") else repr(x) for x in enclosed]
    return f"{function.__module__}.{function.__qualname__}({', '.join(parts)})"


def _adopted(compiled: Any, store: Store | None = None, vectorise: bool = False) -> bool:
    """Whether a dispatcher has taken on our pipeline, and our cache if it is given."""
    with suppress(Exception):
        internals.adopt(compiled, store, vectorise)
        return True
    return False


def _entry(function: Any, vectorise: bool = False, **options: Any) -> Any:
    name, version = (
        f"{function.__name__}_{digest(_full_name(function))}",
        source_digest(function.__module__),
    )
    # Symbols must be unique across processes. Numba's own cache also goes by this name.
    function.__qualname__ = f"{name}_{version}"
    compiled = numba.njit(**_OPTIONS | options, nogil=True)(function)
    if not _adopted(compiled, Store(name, version), vectorise):
        with suppress(RuntimeError):  # no directory is writable
            compiled = numba.njit(**_OPTIONS | options, nogil=True, cache=True)(function)
    KERNELS.append(compiled)
    return compiled


def _callee(function: Any, **options: Any) -> Any:
    # Without reference counting, passing an array or a view of it costs nothing.
    compiled = numba.njit(**_OPTIONS | {"no_cpython_wrapper": True, "_nrt": False} | options)(
        function
    )
    if not _adopted(compiled):
        # Numba's cache key pickles what a kernel encloses, and a dispatcher has a random id.
        compiled.__reduce_ex__ = lambda protocol: (str, (_full_name(function),))
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk, a function that Python calls."""
    return _entry(function)


def small_kernel(function: Function) -> Function:
    """Like `kernel`, for one that makes no array on the heap. It is quicker to call."""
    return _entry(function, _nrt=False)


def looping_kernel(function: Function) -> Function:
    """Like `small_kernel`, for one whose long plain loops LLVM is to vectorise."""
    return _entry(function, vectorise=True, _nrt=False)


def unfused_kernel(function: Function) -> Function:
    """Like `looping_kernel`, rounding after every operation, for results that match bit for bit."""
    return _entry(function, vectorise=True, _nrt=False, fastmath=False)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls. It cannot allocate on the heap."""
    return _callee(function)


def allocating(function: Function) -> Function:
    """Like `inner`, for a function that makes arrays."""
    return _callee(function, _nrt=True)


def inline(function: Function) -> Function:
    """Like `inner`, for a function that must be merged into its caller's loop."""
    return _callee(function, forceinline=True)


def unfused_inner(function: Function) -> Function:
    """Like `inner`, rounding after every operation."""
    return _callee(function, fastmath=False)


def unfused_inline(function: Function) -> Function:
    """Like `inline`, rounding after every operation."""
    return _callee(function, fastmath=False, forceinline=True)
