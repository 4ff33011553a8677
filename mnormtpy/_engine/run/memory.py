"""How much memory this process may take."""

import ctypes
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

_UNKNOWN = 2.0**44

# Until a process has freed one large block, glibc hands smaller ones back to the system at once,
# and a loop pays for their pages in every call: a quarter of the time of `MCmeanvarTMD`. These
# 16 MB are never touched.
np.empty(2**21)


@cache
def available(root: Path = Path("/")) -> float:
    """The bytes of the machine or of its container, where the system tells."""
    limits = [_UNKNOWN]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(AttributeError, OSError):
        limits.append(_of_windows())
    for path in _control_files(root):
        with suppress(ValueError, OSError):
            limits.append(int(path.read_text()))
    return min(limit for limit in limits if limit > 0)


def _control_files(root: Path) -> list[Path]:
    """The limits of this process's control groups and of their parents, in versions 2 and 1."""
    groups, mount = [Path(".")], root / "sys/fs/cgroup"
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            group = Path(line.split(":", 2)[-1].lstrip("/"))
            groups += [group, *group.parents]
    new = [mount / group / "memory.max" for group in set(groups)]
    return new + [mount / "memory" / group / "memory.limit_in_bytes" for group in set(groups)]


def _of_windows() -> int:
    status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its size, then the physical memory
    ctypes.windll.kernel32.GlobalMemoryStatusEx(status)  # type: ignore[attr-defined]
    return int(status[1])
