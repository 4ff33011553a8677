"""The package's compiler options: one decorator for each kind of compiled function.

They import no Numba. A kernel's first call loads its stored code, and compiles only if it must.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar, cast

from mnormtpy._core.compiler import loader, store

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: limits are often infinite. Without reference
# counting (`_nrt`), passing an array or a view of it costs nothing.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}

KERNELS: list["Kernel"] = []


class Callee:
    """A function that compiled code can call."""

    def __init__(self, function: Any, vectorise: bool = False, **options: Any) -> None:
        self.py_func, self.vectorise, self.options = function, vectorise, _OPTIONS | options
        # Taken now, while the files are those that were imported.
        self.version = store.source_digest(function.__module__)

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only compiled code can call {self.py_func.__name__}")

    @cached_property
    def full_name(self) -> str:
        """Functions that one factory has made differ by what they enclose."""
        own = self.py_func
        enclosed = (cell.cell_contents for cell in own.__closure__ or ())
        parts = [x.full_name if isinstance(x, Callee) else repr(x) for x in enclosed]
        return f"{own.__module__}.{own.__qualname__}({', '.join(parts)})"

    @cached_property
    def dispatcher(self) -> Any:
        """Numba's form of the function."""
        from mnormtpy._core.compiler.dispatchers import for_compiled_code

        return for_compiled_code(self.py_func, self.options, self.vectorise)

    @property
    def _numba_type_(self) -> Any:
        """Numba asks this of any object that compiled code names."""
        return self.dispatcher._numba_type_

    def __reduce__(self) -> tuple[Any, ...]:
        """Numba's cache pickles what a kernel encloses, only to tell it from others."""
        return str, (self.full_name,)


class Kernel(partial, Callee):
    """A function that Python can call too. As a `partial`, it adds no Python frame to a call.

    Its `origin` is empty before the first call, and then says where the code came from.
    """

    def __new__(cls, *arguments: Any, **options: Any) -> "Kernel":
        return super().__new__(cls, print)

    def __init__(self, function: Any, **options: Any) -> None:
        Callee.__init__(self, function, **options)
        self.origin, self.versions = "", dict[Any, Any]()  # by the kinds of their arguments
        self._aim(self._find_and_call)
        KERNELS.append(self)

    def _aim(self, function: Callable[..., Any]) -> None:
        self.__setstate__((function, (), None, vars(self)))  # type: ignore[attr-defined]

    @cached_property
    def name(self) -> str:
        """Unique, and short enough for a file."""
        return f"{self.py_func.__name__}_{store.digest(self.full_name)}"

    def _find_and_call(self, *arguments: Any) -> Any:
        """Stored code comes back here with any arguments that it was not made for."""
        kinds = loader.kinds_of(arguments, self.py_func) if loader.targets() else None
        if kinds not in self.versions:
            self.versions[kinds] = self._find(kinds)
            if kinds is not None or not loader.targets():
                self._aim(self.versions[kinds])
        return self.versions[kinds](*arguments)

    def _find(self, kinds: loader.Kinds | None) -> Callable[..., Any]:
        """Stored code, or else new code to store, or else Numba's own way to call and cache."""
        if kinds is not None:
            files = store.Files(self.name, self.version, loader.described(kinds))
            self.origin, code = files.load(loader.targets())
            if code:
                return loader.load(code, kinds, self._find_and_call)

        from mnormtpy._core.compiler import dispatchers

        if kinds is not None and (codes := dispatchers.object_codes(self, kinds)):
            self.origin = files.save(codes)
            return loader.load(codes[loader.targets()[0]], kinds, self._find_and_call)
        self.origin = store.BY_NUMBA
        return dispatchers.for_python(self)


def kernel(function: Function) -> Function:
    """A function that Python calls. Its scalar arguments take the types of their annotations."""
    return cast(Function, Kernel(function, _nrt=True))


def small_kernel(function: Function) -> Function:
    """Like `kernel`, for one that makes no array on the heap."""
    return cast(Function, Kernel(function))


def looping_kernel(function: Function) -> Function:
    """Like `small_kernel`, for one whose long plain loops LLVM is to vectorise."""
    return cast(Function, Kernel(function, vectorise=True))


def unfused_kernel(function: Function) -> Function:
    """Like `looping_kernel`, rounding after every operation, for results that match bit for bit."""
    return cast(Function, Kernel(function, vectorise=True, fastmath=False))


def inner(function: Function) -> Function:
    """A function that only compiled code calls. It cannot allocate on the heap."""
    return cast(Function, Callee(function))


def allocating(function: Function) -> Function:
    """Like `inner`, for a function that makes arrays."""
    return cast(Function, Callee(function, _nrt=True))


def inline(function: Function) -> Function:
    """Like `inner`, for a function that must be merged into its caller's loop."""
    return cast(Function, Callee(function, forceinline=True))


def unfused_inner(function: Function) -> Function:
    """Like `inner`, rounding after every operation."""
    return cast(Function, Callee(function, fastmath=False))


def unfused_allocating(function: Function) -> Function:
    """Like `allocating`, rounding after every operation."""
    return cast(Function, Callee(function, _nrt=True, fastmath=False))


def unfused_inline(function: Function) -> Function:
    """Like `inline`, rounding after every operation."""
    return cast(Function, Callee(function, fastmath=False, forceinline=True))
