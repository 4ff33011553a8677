"""Object code as a function that Python can call, without Numba. `entry.py` makes that code."""

import ctypes
import os
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias, get_args

import numpy as np

# Where the entry point reads an array object, in bytes from its start: as in NumPy 2, on a 64-bit
# CPython with a GIL.
TYPE, DATA, RANK, SHAPE, STRIDES, DTYPE, FLAGS = 8, 16, 24, 32, 40, 56, 64
PLAIN = 0x501  # the flags of a C-ordered, aligned and writable array

# A program that embeds Python may hide its functions, or lack the C library's mathematics.
_NEEDED = ("PyCFunction_NewEx", "PyObject_Vectorcall", "exp")

# These ask Numba for other code than the usual.
_SETTINGS = ("NUMBA_BOUNDSCHECK", "NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")
# What the level x86-64-v3 adds to plain x86-64. Most processors have had it since 2015.
_V3_FEATURES = (
    "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"
)


class Target(NamedTuple):
    """A kind of processor, in LLVM's words."""

    cpu: str
    features: str


class Array(NamedTuple):
    """The kind of a plain array."""

    dtype: np.dtype[Any]
    rank: int


# Each is float, int, bool, an `Array` or a plain tuple of such.
Kinds: TypeAlias = tuple[Any, ...]


def _kind_of(value: Any, annotation: Any) -> Any:
    if annotation in (float, int, bool):
        return annotation
    if isinstance(value, np.ndarray) and value.flags.num & PLAIN == PLAIN:
        return Array(value.dtype, value.ndim)
    if type(value) is not tuple:
        raise ValueError("stored code does not take this argument")
    parts = get_args(annotation)
    parts = parts[:1] * len(value) if ... in parts else parts
    return tuple(_kind_of(*pair) for pair in zip(value, parts, strict=True))


def kinds_of(arguments: tuple[Any, ...], function: Any) -> Kinds | None:
    """The kinds of a call's arguments, or None if stored code cannot take them."""
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    annotations = map(function.__annotations__.get, names)
    try:
        return tuple(_kind_of(*pair) for pair in zip(arguments, annotations, strict=True))
    except ValueError:
        return None


def described(kind: Any) -> Any:
    """The same in words that are alike in every version of NumPy."""
    if isinstance(kind, Array):
        return kind.dtype.descr, kind.rank
    return list(map(described, kind)) if isinstance(kind, tuple) else kind.__name__


def _dtypes(kind: Any) -> list[np.dtype[Any]]:
    if isinstance(kind, Array):
        return [kind.dtype]
    return [x for part in kind for x in _dtypes(part)] if isinstance(kind, tuple) else []


def _has_the_layout() -> bool:
    """Whether an array is as the entry point expects. No pointer is followed before that shows."""
    probe = np.empty((3, 5))

    def word(offset: int, kind: Any = ctypes.c_int64) -> int:
        return int(kind.from_address(id(probe) + offset).value)

    def pair(offset: int) -> tuple[int, ...]:
        return tuple((ctypes.c_int64 * 2).from_address(word(offset)))

    return (
        np.ndarray.__basicsize__ > FLAGS
        and (word(TYPE), word(DTYPE)) == (id(np.ndarray), id(probe.dtype))
        and word(DATA) == probe.__array_interface__["data"][0]
        and (word(RANK, ctypes.c_int32), word(FLAGS, ctypes.c_int32)) == (2, probe.flags.num)
        and probe.flags.num & PLAIN == PLAIN
        and word(STRIDES) == word(SHAPE) + 16
        and (pair(SHAPE), pair(STRIDES)) == (probe.shape, probe.strides)
    )


def is_in_process(name: str) -> bool:
    """Whether a function is one of Python's or of the C library's."""
    return hasattr(ctypes.pythonapi, name)


def _is_served() -> bool:
    """Whether stored code can run in this process."""
    return (
        (sys.platform, sys.implementation.name, sys.maxsize) == ("linux", "cpython", 2**63 - 1)
        and os.uname().machine == "x86_64"
        and all(os.environ.get(name, "0") in ("", "0") for name in _SETTINGS)
        and all(map(is_in_process, _NEEDED))
        and _has_the_layout()
    )


@cache
def targets() -> list[Target]:
    """The kinds of processor whose stored code this one can run, the best first."""
    if not _is_served():
        return []
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = llvm.get_host_cpu_features()
    present = ",".join(f"+{name}" for name in sorted(features) if features[name])
    absent = ",".join(f"-{name}" for name in sorted(features) if not features[name])
    own = Target(llvm.get_host_cpu_name(), f"{present},{absent}")
    is_v3 = all(map(features.get, _V3_FEATURES.split()))
    return [own, Target("x86-64-v3", "")] if is_v3 else [own]


def machine(target: Target) -> Any:
    """LLVM's description of a processor, with the settings of Numba's own compiler."""
    import llvmlite.binding as llvm

    own = llvm.Target.from_triple(llvm.get_process_triple())
    return own.create_target_machine(*target, 3, "static", "jitdefault", jit=True)


def load(code: bytes, kinds: Kinds, for_other_kinds: Callable[..., Any]) -> Callable[..., Any]:
    """The entry point of some object code, as a built-in function."""
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine(Target("", "")))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    method = engine.get_global_value_address("method")
    engine.detach()  # never freed, since another thread may be running the code
    signature = ctypes.PYFUNCTYPE(
        ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p
    )
    new_function = signature(("PyCFunction_NewEx", ctypes.pythonapi))
    return new_function(method, (for_other_kinds, np.ndarray, tuple, *_dtypes(kinds)), None)
