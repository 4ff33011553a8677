"""Compiled kernels on disk: those that came with the install, and the cache. Both are alike.

A file's name holds a digest of the kernel's module, of every module that this imports from `_core`,
and of this folder. So after any edit or upgrade the old files are never found, and saving deletes
them. A checksum shows damage. No state of the files can fail a call.
"""

import hashlib
import os
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

# Where a kernel's code can come from.
INSTALL, CACHE, COMPILED, UNSAVED, BY_NUMBA = "install", "cache", "compiled", "unsaved", "numba"

_CORE = Path(__file__).parents[1]
PREBUILT = _CORE / "prebuilt"
IS_BUILDING = bool(os.environ.get("MNORMTPY_IS_BUILDING"))  # then the kernels go there

_IMPORT = re.compile(rb"mnormtpy\._core\.(?!compiler\.)[\w.]+")
_CHECKSUM_BYTES = 32


def digest(*parts: object) -> str:
    """Twelve characters that stand for some values."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _hash(path: Any) -> tuple[str, bytes]:
    """A file's digest, and its content."""
    try:
        with open(path, "rb") as file:
            data = file.read()
    except (OSError, TypeError):  # frozen into a program or an archive, which then stands for it
        archive = getattr(__spec__.loader, "archive", sys.executable)
        data = repr(os.stat(archive)[6:9]).encode()
    return hashlib.sha256(data).hexdigest(), data


@cache
def _compiler_digest() -> str:
    paths = sorted(Path(__file__).parent.glob("*.py*")) or [Path(__file__)]
    return digest([_hash(path)[0] for path in paths])


def _loaded_module(name: str) -> str:
    """In bytecode, other letters follow a module's name."""
    while name not in sys.modules:
        name = name[:-1]
    return name


@cache
def source_digest(name: str) -> str:
    """A digest of a module's file, source or bytecode, and of all that it imports from `_core`."""
    own, data = _hash(getattr(sys.modules.get(name), "__file__", None))
    imported = {_loaded_module(x.decode()) for x in _IMPORT.findall(data)} - {name}
    return digest(own, list(map(source_digest, sorted(imported))), _compiler_digest())


@cache
def caches() -> list[Path]:
    """Where to look after `PREBUILT`. The first that can be written saves them."""
    own, chosen = f"mnormtpy-{digest(str(_CORE))}", os.environ.get("NUMBA_CACHE_DIR")
    personal = Path(
        os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba", own
    )
    first = Path(chosen, own) if chosen else _CORE / "__pycache__"
    return [] if IS_BUILDING else [first, personal] if personal.is_absolute() else [first]


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


class Files:
    """Those of one kernel, in one `version` of its source: one for each kind of processor."""

    def __init__(self, name: str, version: str, arguments: object) -> None:
        self.name, self.version, self.arguments = name, version, arguments

    def _file(self, target: object) -> str:
        return f"{self.name}.{self.version}.{digest(self.arguments, target)}.kernel"

    def load(self, targets: list[Any]) -> tuple[str, bytes]:
        """The origin and the code for the first target that has a whole file, if any has."""
        for name in map(self._file, targets):
            for directory in (PREBUILT, *caches()):
                with suppress(OSError):
                    content = (directory / name).read_bytes()
                    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                    if checksum == _checksum(name, code):
                        return INSTALL if directory == PREBUILT else CACHE, code
        return "", b""

    def save(self, codes: dict[Any, bytes]) -> str:
        """Save the code for each target, and return its origin."""
        for directory in caches() or [PREBUILT]:
            with suppress(OSError):  # read-only or full
                for target, code in codes.items():
                    _write(directory / self._file(target), code)
                for path in directory.glob(f"{self.name}.*.kernel"):
                    if path.name.split(".")[1] != self.version:
                        path.unlink(missing_ok=True)
                return COMPILED
        return UNSAVED


def _write(path: Path, code: bytes) -> None:
    """In one step, so that no other process sees a part of the file."""
    draft = path.with_name(f"{path.name}.{os.urandom(6).hex()}")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.write_bytes(_checksum(path.name, code) + code)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
