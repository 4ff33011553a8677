"""The package's compiler options and its disk cache.

Numba renews a cached function when its own file changes, but not when a callee in another file
does. So a kernel's cache name holds a digest of its module and of every module that this imports
from `_core`: after any edit or upgrade the old files are never found, and the import deletes them.
"""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import resources
from typing import Any, TypeVar

import numba
from llvmlite import binding

from mnormtpy._core.compiler.internals import Pipeline, ignore_literals

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: limits are often infinite.
_OPTIONS = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "pipeline_class": Pipeline,
}
_CORE_IMPORT = re.compile(rb"^from (mnormtpy\._core[\w.]*) import", re.MULTILINE)

# Numba files every target of a kernel under one name, where processes that compile at the same time
# can mix them up. Cluster nodes of several kinds often share a home directory, so keep them apart.
_TARGET = (
    numba.config.CPU_NAME or binding.get_host_cpu_name(),
    numba.config.CPU_FEATURES,
    numba.config.BOUNDSCHECK,
)

KERNELS: list[Any] = []


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@cache
def source_digest(module: str) -> str:
    """A digest of a `_core` module's text, of all that it imports from `_core`, and of Numba."""
    source = resources.files("mnormtpy").joinpath("/".join(module.split(".")[1:]) + ".py")
    text = source.read_bytes()
    imported = [source_digest(name.decode()) for name in _CORE_IMPORT.findall(text)]
    return _digest(hashlib.sha256(text).digest(), imported, numba.__version__)


def _full_name(function: Any) -> str:
    """Name a function so that those made by one factory differ by what they enclose."""
    enclosed = (cell.cell_contents for cell in function.__closure__ or ())
    parts = [_full_name(x.py_func) if hasattr(x, "py_func") else repr(x) for x in enclosed]
    return f"{function.__module__}.{function.__qualname__}({', '.join(parts)})"


@cache
def _delete_stale_files(directory: str, module: str) -> None:
    """Remove what other versions of a module left in its cache directory."""
    stem, current = module.rpartition(".")[2], source_digest(module)
    is_stale = re.compile(rf"{stem}\.(?!\w+_{current}-).*\.nb[ic]").fullmatch
    with suppress(OSError):  # another process may be doing the same
        for name in filter(is_stale, os.listdir(directory)):
            os.remove(os.path.join(directory, name))


def _entry(function: Any, **options: Any) -> Any:
    variant, module = _digest(_full_name(function), _TARGET), function.__module__
    function.__qualname__ = f"{function.__name__}_{variant}_{source_digest(module)}"
    options = _OPTIONS | options | {"nogil": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no directory is writable
        compiled = numba.njit(**options)(function)
    else:
        if not numba.config.DISABLE_JIT:
            _delete_stale_files(compiled.stats.cache_path, module)
    KERNELS.append(compiled)
    return compiled


def _callee(function: Any, **options: Any) -> Any:
    # Without reference counting, passing an array or a view of it costs nothing.
    options = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False} | options
    compiled = numba.njit(**options)(function)
    if not numba.config.DISABLE_JIT:
        ignore_literals(compiled)
    # Numba's cache key pickles what a kernel encloses, and a dispatcher pickles with a random id.
    compiled.__reduce_ex__ = lambda protocol: (str, (_full_name(function),))
    return compiled


def kernel(function: Function) -> Function:
    """Compile on first use, and cache on disk, a function that Python calls."""
    return _entry(function)


def small_kernel(function: Function) -> Function:
    """Like `kernel`, for one that makes no array on the heap. It is quicker to call."""
    return _entry(function, _nrt=False)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls. It cannot allocate."""
    return _callee(function)


def allocating(function: Function) -> Function:
    """Like `inner`, for a function that makes arrays."""
    return _callee(function, _nrt=True)


def inline(function: Function) -> Function:
    """Like `inner`, for a function that must be merged into its caller's loop."""
    return _callee(function, forceinline=True)


def unfused_kernel(function: Function) -> Function:
    """Like `kernel`, rounding after every operation, for results that must match bit for bit."""
    return _entry(function, fastmath=False)


def unfused_inline(function: Function) -> Function:
    """Like `inline`, rounding after every operation."""
    return _callee(function, fastmath=False, forceinline=True)
