"""An install whose kernels came compiled, as in `.ci/run`, and builds that leave them out."""

import shutil
import tomllib
import zipfile
from pathlib import Path

import pytest

from mnormtpy._core.compiler import dispatchers, loader, store
from tests.compiler.processes import INVERT, PACKAGE, UNIFORM, after, python

ROOT = Path(__file__).parents[2]
needs_the_wheel = pytest.mark.skipif(
    not (store.PREBUILT.is_dir() and loader.targets()), reason="this install has no kernels"
)

EVERY_BIT = """
import numpy as np
from mnormtpy._warmup import CHECKS
from tests.calls import CALLS, call, leaves, parameters

mn.set_seed(1)
value = [float(check.call()).hex() for checks in CHECKS.values() for check in checks]
for name in sorted(CALLS.keys() - {"plot_fxy"}):
    mn.set_seed(1)
    value += [repr(np.asarray(x).tolist()) for x in leaves(call(name))]
"""


def as_processor(name, lacking=()):
    """Code that makes this processor seem to be another."""
    return f"""
import llvmlite.binding as llvm
features = llvm.get_host_cpu_features()
features.update(dict.fromkeys({lacking!r}, False))
llvm.get_host_cpu_name, llvm.get_host_cpu_features = lambda: {name!r}, lambda: features
"""


@pytest.fixture
def installed(tmp_path):
    """A copy of the package with its kernels, and an empty cache."""
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(PACKAGE, tmp_path / "mnormtpy", ignore=ignore)


@needs_the_wheel
@pytest.mark.parametrize(
    "settings", [{"before": "import sys; sys.modules['numba'] = None"}, {"NUMBA_DISABLE_JIT": "1"}]
)
def test_no_call_needs_numba(settings):
    state = after(EVERY_BIT, **settings)
    assert (state["origins"], state["unused"]) == ([store.INSTALL], [])
    assert "numba" not in state["modules"]


@needs_the_wheel
def test_a_users_compiled_function_runs_as_python_under_a_disabled_compiler():
    code = "import numba; value = numba.njit(lambda s: mn.runif(1, rng=s)[0])(mn.RStream(1))"
    assert after(code, NUMBA_DISABLE_JIT="1")["value"] == pytest.approx(0.2655086631)


@needs_the_wheel
@pytest.mark.slow
def test_results_have_the_bits_of_kernels_compiled_on_the_spot(copy):
    here = after(EVERY_BIT, copy=copy)
    assert here["origins"] == [store.COMPILED]
    assert after(EVERY_BIT)["value"] == here["value"]


@needs_the_wheel
def test_another_processor_gets_the_portable_code():
    if len(loader.targets()) < 2:
        pytest.skip("this processor cannot run it")
    code = "from mnormtpy._warmup import faults; value = faults()"
    state = after(code, before=as_processor("x86-64"))
    assert (state["origins"], state["value"]) == ([store.INSTALL], [])


@needs_the_wheel
@pytest.mark.slow
def test_a_processor_that_lacks_a_feature_compiles_its_own(installed):
    state = after(INVERT, before=as_processor("x86-64", ("avx2",)), copy=installed)
    assert (state["origins"], state["value"]) == ([store.COMPILED], 0.25)


@needs_the_wheel
@pytest.mark.slow
def test_stale_damaged_and_missing_kernels_are_compiled(installed):
    callee = installed / "_core" / "special" / "cholesky.py"
    callee.write_bytes(callee.read_bytes().replace(b"= math.sqrt(pivot)", b"= pivot"))
    for path in installed.rglob("fill_uniform_*.kernel"):
        path.write_bytes(path.read_bytes()[:-1] + b"?")
    for path in installed.rglob("fill_exponential_*.kernel"):
        path.unlink()
    state = after(f"{INVERT}; {UNIFORM}; mn.rexp(1); mn.rnorm(1)", copy=installed)
    assert (state["value"], state["compiled"]) == (
        0.0625,
        ["fill_exponential", "fill_uniform", "invert"],
    )


@pytest.mark.parametrize("before", ["", "import numba; numba.njit(lambda: 0)()"])
def test_compiled_callers_work_in_either_order_of_import(before):
    code = """
import importlib.util
importlib.util.find_spec("numba")  # as a program does that only looks for it
import numba
value = numba.njit(lambda x: mn.pnorm(x))(0.0), type(numba.__loader__).__name__
"""
    assert after(code, before=before)["value"] == [0.5, "SourceFileLoader"]


def test_the_build_takes_only_a_numba_that_has_been_tested():
    requirements = tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["requires"]
    first, *_, last = dispatchers.TESTED_SERIES
    assert [x for x in requirements if x.startswith(f"numba>={first},<{float(last) + 0.01:.2f};")]


@pytest.mark.slow
@pytest.mark.parametrize("reason", ["skipped", "not served", "wrong value"])
def test_a_build_without_kernels_still_gives_a_wheel(copy, reason):
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy.parent)
    faults = {
        "not served": ("_core/compiler/loader.py", "_has_the_layout = lambda: False"),
        "wrong value": ("_warmup.py", "CHECKS = {'one': [Check('it', lambda: mn.runif(1)[0], 2)]}"),
    }
    if reason in faults:
        with (copy / faults[reason][0]).open("a") as source:
            source.write(faults[reason][1])
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    skip = {"MNORMTPY_SKIP_KERNELS": str(int(reason == "skipped"))}
    process = python("-W", "ignore", "-c", build, copy=copy, **skip)
    assert ("kernels are left out" in process.stdout) == (reason in faults), process.stderr
    (wheel,) = (copy.parent / "dist").glob("*.whl")
    assert wheel.name.endswith("-py3-none-any.whl")
    assert not [name for name in zipfile.ZipFile(wheel).namelist() if name.endswith(".kernel")]
