"""Running the package in a new process."""

import json
import os
import subprocess
import sys
from pathlib import Path

import mnormtpy as mn

PACKAGE = Path(mn.__file__).parent
REPORT = """
import json, sys
from mnormtpy._core.compiler.jit import KERNELS
def names(count):
    return sorted(kernel.__name__ for kernel in KERNELS if count(kernel))
print(json.dumps({
    "compiled": names(lambda kernel: kernel.stats.cache_misses),
    "used": names(lambda kernel: kernel.signatures),
    "unused": names(lambda kernel: not kernel.signatures),
    "overloaded": names(lambda kernel: len(kernel.signatures) > 1),
    "modules": list(sys.modules),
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
    return {path.name for path in directory.rglob("*.nbc")}
