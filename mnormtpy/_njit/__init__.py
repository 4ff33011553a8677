"""The public functions inside users' own compiled code.

Their overloads need Numba, which most programs never import. So they are registered as soon as
both packages are loaded, in either order. Each overload tries a kernel on ordinary arguments, and
leaves all else to Python. So they hold no rule about tolerances or faults.
"""

import sys
import warnings
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from typing import Any


def _register() -> None:
    try:
        from mnormtpy._njit import overloads  # noqa: F401
    except Exception as error:  # it must not fail the import of Numba
        warnings.warn(f"mnormtpy does not work inside this Numba's @njit: {error!r}", stacklevel=2)


class _AfterNumba:
    """An import hook that finds Numba as Python would, and registers once that has been run.

    Numba's own entry points would serve only installs whose metadata are present and current.
    """

    is_searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "numba" or self.is_searching:
            return None
        self.is_searching = True
        try:
            spec = find_spec(name)
        finally:
            self.is_searching = False
        if spec is not None:
            spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    """Numba's own loader, with one more step."""

    def __init__(self, own: Any) -> None:
        self.own = own

    def __getattr__(self, name: str) -> Any:
        return getattr(self.own, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self.own
        self.own.exec_module(module)
        _register()


def register_with_numba() -> None:
    """Now if Numba is loaded, and else when it is."""
    if sys.modules.get("numba"):
        _register()
    else:
        sys.meta_path.insert(0, _AfterNumba())
