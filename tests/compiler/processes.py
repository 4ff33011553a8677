"""Running the package in a new process."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import mnormtpy as mn
from mnormtpy._core.compiler import loader

PACKAGE = Path(mn.__file__).parent
needs_stored_code = pytest.mark.skipif(not loader.targets(), reason="Numba runs the kernels here")
REPORT = """
import json, sys
from mnormtpy._core.compiler.jit import KERNELS
def names(holds):
    return sorted(kernel.py_func.__name__ for kernel in KERNELS if holds(kernel))
def is_compiled(kernel):
    if kernel.origin == "numba":
        return any(x.stats.cache_misses for x in kernel.versions.values() if hasattr(x, "stats"))
    return kernel.origin in ("compiled", "unsaved")
print(json.dumps({
    "compiled": names(is_compiled),
    "used": names(lambda kernel: kernel.versions),
    "unused": names(lambda kernel: not kernel.versions),
    "overloaded": names(lambda kernel: len(kernel.versions) > 1),
    "origins": sorted({kernel.origin for kernel in KERNELS} - {""}),
    "modules": [name for name, module in sys.modules.items() if module],
    "value": globals().get("value"),
}))
"""
# Two of the smallest kernels. `invert` calls `cholesky`, which is in another file.
INVERT, UNIFORM = "value = mn.pd_solve([[4.0]]).item()", "mn.runif(1)"


def python(*arguments, copy=None, stderr=subprocess.PIPE, **variables):
    """Run Python on the package under test, or on a `copy` of it that has its own cache."""
    env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    if copy:
        env = {name: value for name, value in env.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, "-W", "error", *arguments]
    cwd = (copy or PACKAGE).parent
    return subprocess.run(
        command, cwd=cwd, env=env | variables, stdout=subprocess.PIPE, stderr=stderr, text=True
    )


def after(code, before="", **options):
    """The state of a new process that has run some code."""
    process = python("-c", f"{before}\nimport mnormtpy as mn\n{code}\n{REPORT}", **options)
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout.splitlines()[-1])


def cache_files(directory):
    return {path.name for path in directory.rglob("*.kernel")}
