"""The memory limit behind the refusals is found on each kind of system."""

import ctypes
from types import SimpleNamespace

import pytest

from mnormtpy._engine.run.memory import available


@pytest.mark.parametrize(
    "files",
    [
        {"memory.max": "4096"},
        {"memory/memory.limit_in_bytes": "4096"},
        {"memory/job/step/memory.limit_in_bytes": "4096", "memory/memory.limit_in_bytes": "9999"},
        {"job/memory.max": "4096", "job/step/memory.max": "max"},
    ],
)
def test_control_groups(tmp_path, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": "4:memory:/job/step"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert available(tmp_path) == 4096


def test_windows(tmp_path, monkeypatch):
    kernel32 = SimpleNamespace(GlobalMemoryStatusEx=lambda status: status.__setitem__(1, 8192))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    assert available(tmp_path) == 8192
