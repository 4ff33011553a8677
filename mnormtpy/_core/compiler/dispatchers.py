"""Handing functions to Numba. This is imported only when something must be compiled."""

from contextlib import suppress
from types import FunctionType
from typing import Any

import numba

import mnormtpy._core.compiler.intrinsics  # noqa: F401  (it defines the operators on lanes)
from mnormtpy._core.compiler import loader, notice, store

# A change in Numba's private parts need not raise: it could give wrong code. So ours serve only the
# series that have passed `tools/check_numbas.py`, and others get Numba's own compiler and cache.
TESTED_SERIES = ("0.61", "0.62", "0.63", "0.64", "0.65", "0.66", "0.67", "0.68")

IS_TESTED = False
_series, _, _patch = numba.__version__.rpartition(".")
if _series in TESTED_SERIES and _patch.isdigit():
    with suppress(Exception):
        from mnormtpy._core.compiler import entry, internals

        IS_TESTED = True

notice.listen()


def _dispatcher(function: Any, options: dict[str, Any], vectorise: bool) -> Any:
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            f"NUMBA_DISABLE_JIT is set, but mnormtpy must compile {function.__name__}, which has "
            "no Python version. Run `python -m mnormtpy` once without that setting, or install "
            "mnormtpy with its kernels, by `pip install .`"
        )
    compiled = numba.njit(**options, no_cfunc_wrapper=True)(function)
    if IS_TESTED:
        with suppress(Exception):
            internals.adopt(compiled, vectorise)
    return compiled


def for_compiled_code(function: Any, options: dict[str, Any], vectorise: bool) -> Any:
    """A dispatcher that Python cannot call."""
    return _dispatcher(function, options | {"no_cpython_wrapper": True}, vectorise)


def for_python(kernel: Any) -> Any:
    """A dispatcher with Numba's own cache, for wherever stored code cannot serve."""
    own, options = kernel.py_func, kernel.options | {"nogil": True}
    function = FunctionType(own.__code__, own.__globals__, closure=own.__closure__)
    # That cache goes by this name. It would miss an edit to a callee, and the bounds check.
    function.__qualname__ = (
        f"{kernel.name}_{store.digest(kernel.version, numba.config.BOUNDSCHECK)}"
    )
    with suppress(RuntimeError):  # no directory is writable
        return _dispatcher(function, options | {"cache": True}, kernel.vectorise)
    return _dispatcher(function, options, kernel.vectorise)


def object_codes(kernel: Any, kinds: loader.Kinds) -> dict[loader.Target, bytes]:
    """A kernel's code for each processor that it is to be stored for. None, if that fails."""
    targets, dispatcher = loader.targets()[: None if store.IS_BUILDING else 1], kernel.dispatcher
    if IS_TESTED:
        with suppress(*() if store.IS_BUILDING else (Exception,)):
            return entry.object_codes(dispatcher, kinds, targets, kernel.vectorise)
    return {}
