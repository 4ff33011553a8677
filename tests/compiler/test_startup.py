"""What a new process imports, compiles and finds in the cache."""

import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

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


def python(*arguments, copy=None, **variables):
    """Run Python on the package under test, or on a `copy` of it that has its own cache."""
    env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    if copy:
        env = {name: value for name, value in env.items() if not name.startswith("NUMBA_")}
    command = [sys.executable, "-W", "error", *arguments]
    cwd = (copy or PACKAGE).parent
    return subprocess.run(command, cwd=cwd, env=env | variables, capture_output=True, text=True)


def after(code, **options):
    """The state of a new process that has run some code."""
    process = python("-c", f"import mnormtpy as mn\n{code}\n{REPORT}", **options)
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout.splitlines()[-1])


@pytest.fixture
def copy(tmp_path):
    ignore = shutil.ignore_patterns("*.nb[ic]*")
    return shutil.copytree(PACKAGE, tmp_path / "mnormtpy", ignore=ignore)


@pytest.fixture(scope="module")
def warmed_up():
    return python("-m", "mnormtpy")


def cache_files(directory):
    return {path.name for path in directory.rglob("*.nb[ic]")}


def test_the_import_compiles_nothing_and_loads_nothing_heavy():
    state = after(
        "from numba.core.dispatcher import Dispatcher; import gc\n"
        "value = [repr(x) for x in gc.get_objects() if isinstance(x, Dispatcher) and x.signatures]"
    )
    assert state["value"] == []
    heavy = {"matplotlib", "pandas", "scipy.stats", "scipy.special", "scipy.optimize"}
    assert not heavy & set(state["modules"])


def test_the_import_survives_a_disabled_compiler():
    assert python("-c", "import mnormtpy", NUMBA_DISABLE_JIT="1").returncode == 0


def test_the_command_reports_each_check(warmed_up):
    assert warmed_up.returncode == 0, warmed_up.stdout + warmed_up.stderr
    assert warmed_up.stdout.startswith("[ 1/")
    assert warmed_up.stdout.count(" ok\n") == warmed_up.stdout.count("[")


@pytest.mark.parametrize("value", ["0.3334", "float('nan')"])
def test_the_command_fails_on_a_wrong_value(value):
    process = python(
        "-c",
        "import runpy, mnormtpy as mn, mnormtpy._warmup as warmup\n"
        "warmup.CHECKS = [check for check in warmup.CHECKS if check.topic == 'bivariate normal']\n"
        f"mn.pmnorm = lambda *arguments: {value}\n"
        "runpy.run_module('mnormtpy', run_name='__main__')",
    )
    assert process.returncode == 1
    assert "WRONG" in process.stdout


def test_after_the_command_no_use_compiles_anything(warmed_up):
    state = after(
        """
import numpy as np
from mnormtpy._core.compiler.jit import KERNELS
from mnormtpy._warmup import warm_up
from tests.calls import CALLS, call, numeric, parameters

warm_up()
value = [kernel.__name__ for kernel in KERNELS if not kernel.signatures]

def forms(array):
    yield np.broadcast_to(array, array.shape)  # read-only
    yield np.stack([array, array], axis=-1)[..., 0]
    yield array.T.copy().T
    yield array.astype(np.float32)[()]
    if (array == array.round()).all():
        yield array.astype(np.int32)[()]
        yield array.astype(int).tolist()

OPTIONS = {"log": np.True_, "workers": 2, "progress": True, "maxpts": np.int32(10**6), "abseps": 1,
           "releps": np.float32(1e-3), "rng": np.random.default_rng(1)}
for name in CALLS.keys() - {"plot_fxy"}:
    for argument, array in numeric(name).items():
        for form in forms(array):
            call(name, **{argument: form})
    for option in OPTIONS.keys() & parameters(name).keys():
        call(name, **{option: OPTIONS[option]})
"""
    )
    assert state["value"] == [], "the warm-up misses these kernels"
    assert state["overloaded"] == []
    assert state["compiled"] == []


@pytest.mark.parametrize(
    ("code", "kernels"),
    [
        ("mn.pmnorm([0, 1], 0, [[1, 0.5], [0.5, 1]])", ["one"]),
        ("mn.pmnorm([[0, 1], [1, 0]], 0, [[1, 0.5], [0.5, 1]])", ["many", "survey"]),
        ("mn.dmnorm([0, 1], 0, [[1, 0.5], [0.5, 1]])", ["fill_densities"]),
        ("mn.meanvarTMD(0, 1, 0, [[1, 0.5], [0.5, 1]], dist='normal')", ["meanvar"]),
    ],
)
def test_a_call_takes_only_its_own_kernels(code, kernels):
    assert [name for name in after(code)["used"] if name != "factorise"] == kernels


def test_an_edit_renews_the_callers_alone_and_leaves_no_old_files(copy):
    first = after(f"{INVERT}; {UNIFORM}", copy=copy)
    assert (first["value"], first["compiled"]) == (0.25, ["fill_uniform", "invert"])
    before = cache_files(copy)

    callee = copy / "_core" / "special" / "cholesky.py"
    callee.write_bytes(callee.read_bytes().replace(b"= math.sqrt(pivot)", b"= pivot"))
    second = after(f"{INVERT}; {UNIFORM}", copy=copy)
    assert (second["value"], second["compiled"]) == (0.0625, ["invert"])
    assert len(cache_files(copy)) == len(before)
    assert len(cache_files(copy) & before) == len(before) / 2


def test_processors_share_a_cache_without_sharing_a_file(copy, tmp_path):
    shared = {"copy": copy, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    targets = [{}, {"NUMBA_CPU_NAME": "generic"}]
    compiled = [after(UNIFORM, **shared, **target)["compiled"] for target in targets * 2]
    assert compiled == [["fill_uniform"], ["fill_uniform"], [], []]
    assert len(list((tmp_path / "cache").rglob("*.nbi"))) == 2
    assert not cache_files(copy)


def test_calls_work_with_nowhere_to_cache(copy, tmp_path):
    # A file in the place of a directory stops even root.
    for directory in {path.parent for path in copy.rglob("*.py")}:
        shutil.rmtree(directory / "__pycache__", ignore_errors=True)
        (directory / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    state = after(INVERT, copy=copy, HOME=str(home), XDG_CACHE_HOME=str(home))
    assert state["value"] == 0.25
    assert not cache_files(tmp_path)


def test_the_digest_sees_every_import_of_the_kernels():
    """It follows `from mnormtpy._core.<file> import` at the start of a line, and nothing else."""
    for path in (PACKAGE / "_core").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                assert not any(name.name.startswith("mnormtpy") for name in node.names), path
            elif isinstance(node, ast.ImportFrom) and (node.level or "mnormtpy" in node.module):
                assert (node.level, node.col_offset) == (0, 0), path
                assert node.module.startswith("mnormtpy._core."), path
                assert (PACKAGE.parent / f"{node.module.replace('.', '/')}.py").is_file(), path
