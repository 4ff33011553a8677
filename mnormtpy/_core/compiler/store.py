"""The disk cache of compiled kernels. No state of its files can fail a call.

Numba renews a cached function when its own file changes, but not when a callee in another file
does. So a file's name holds a digest of the kernel's module and of every module that this imports
from `_core`: after any edit or upgrade the old files are never found, and saving deletes them.
"""

import hashlib
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite
import numba

_CORE = __name__.rsplit(".", 2)[0] + "."
_CHECKSUM_BYTES = 32


def digest(*parts: object) -> str:
    """Twelve characters that stand for some values."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@cache
def source_digest(name: str) -> str:
    """A digest of a module's file, source or bytecode, and of all that it imports from `_core`."""
    spec = sys.modules[name].__spec__
    try:
        data = spec.loader.get_data(spec.origin)  # type: ignore[union-attr]
    except (AttributeError, OSError):  # frozen into a program, which then stands for it
        data = repr(os.stat(sys.executable)[6:9]).encode()
    others = sorted(x for x, m in sys.modules.copy().items() if m and x.startswith(_CORE))
    imported = [
        source_digest(other) for other in others if other != name and other.encode() in data
    ]
    return digest(hashlib.sha256(data).digest(), imported, numba.__version__)


def directories() -> list[Path]:
    """Where kernels are looked for. They are saved in the first place that takes them."""
    package = Path(__file__).parents[1]
    own, chosen = f"mnormtpy-{digest(str(package))}", numba.config.CACHE_DIR
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    personal = Path(home or os.path.expanduser("~/.cache"), "numba", own)
    first = Path(chosen, own) if chosen else package / "__pycache__"
    return [first, personal] if personal.is_absolute() else [first]


class Store:
    """The files of one kernel, in one `version` of its source: one for each target."""

    def __init__(self, name: str, version: str) -> None:
        self.name, self.version = name, version
        self.directory: Path | None = None  # where it was last found or saved

    def _file(self, target: object) -> str:
        # Cluster nodes of several kinds, and several Pythons, often share a directory.
        where = digest(target, sys.implementation.cache_tag, llvmlite.__version__)
        return f"{self.name}.{self.version}.{where}.nbc"

    def load(self, target: object) -> bytes | None:
        """What was saved for a target, if it is whole."""
        for directory in directories():
            with suppress(OSError):
                content = (directory / self._file(target)).read_bytes()
                checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == hashlib.sha256(self._file(target).encode() + data).digest():
                    self.directory = directory
                    return data
        return None

    def save(self, target: object, data: bytes) -> None:
        """Write a file in one step, so that no other process sees a part of it."""
        checksum = hashlib.sha256(self._file(target).encode() + data).digest()
        for directory in directories():
            draft = directory / f"{self._file(target)}.{os.urandom(6).hex()}"
            try:
                directory.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(checksum + data)
                draft.replace(directory / self._file(target))
            except OSError:  # read-only or full
                with suppress(OSError):
                    draft.unlink()
            else:
                self.directory = directory
                return self._delete_other_versions(directory)
        return None

    def _delete_other_versions(self, directory: Path) -> None:
        with suppress(OSError):  # another process may be doing the same
            for path in directory.glob(f"{self.name}.*.nbc"):
                if path.name.split(".")[1] != self.version:
                    path.unlink()
