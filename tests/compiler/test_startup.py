"""What a new process imports and compiles, and what it says."""

import os
import re

import numba
import pytest

from mnormtpy._core.compiler import dispatchers, jit, loader
from tests.compiler.processes import INVERT, PACKAGE, UNIFORM, after, python

needs_our_pipeline = pytest.mark.skipif(not dispatchers.IS_TESTED, reason="this Numba is untested")


@pytest.fixture(scope="module")
def warmed_up():
    return python("-m", "mnormtpy")


def test_the_import_loads_no_kernel_and_nothing_heavy():
    state = after("")
    assert state["used"] == []
    assert not {"numba", "llvmlite", "matplotlib", "pandas", "scipy"} & set(state["modules"])


def test_a_disabled_compiler_is_named_when_a_kernel_is_missing(copy):
    process = python("-c", f"import mnormtpy as mn; {UNIFORM}", copy=copy, NUMBA_DISABLE_JIT="1")
    assert "RuntimeError: NUMBA_DISABLE_JIT is set" in process.stderr


@pytest.mark.slow
def test_the_command_reports_each_check(warmed_up):
    assert warmed_up.returncode == 0, warmed_up.stdout + warmed_up.stderr
    assert "[1/" in warmed_up.stdout
    assert warmed_up.stdout.count(" ok\n") == warmed_up.stdout.count("[")


@pytest.mark.parametrize("value", ["0.3334", "float('nan')"])
@pytest.mark.slow
def test_the_command_fails_on_a_wrong_value(value):
    process = python(
        "-c",
        "import runpy, mnormtpy as mn, mnormtpy._warmup as warmup\n"
        "warmup.CHECKS = {k: x for k, x in warmup.CHECKS.items() if 'densities' in k}\n"
        f"mn.pd_solve = lambda *arguments: {value}\n"
        "runpy.run_module('mnormtpy', run_name='__main__')",
    )
    assert process.returncode == 1
    assert "WRONG" in process.stdout


@pytest.mark.slow
def test_after_the_command_no_use_compiles_anything(warmed_up):
    state = after(
        """
import numpy as np
from mnormtpy._core.compiler.jit import KERNELS
from mnormtpy._warmup import CHECKS
from tests.calls import CALLS, call, numeric, parameters

[check.call() for checks in CHECKS.values() for check in checks]
value = [kernel.name for kernel in KERNELS if not kernel.versions]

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
    assert "numba" not in state["modules"] or not loader.targets()


@pytest.mark.parametrize(
    ("code", "kernels"),
    [
        ("mn.pmnorm([0, 1], 0, [[1, 0.5], [0.5, 1]])", ["one"]),
        (
            "mn.pmnorm([[0, 1], [1, 0]], 0, [[1, 0.5], [0.5, 1]])",
            ["exponentiate", "many", "survey"],
        ),
        ("mn.dmnorm([0, 1], 0, [[1, 0.5], [0.5, 1]])", ["fill_densities"]),
        ("mn.meanvarTMD(0, 1, 0, [[1, 0.5], [0.5, 1]], dist='normal')", ["meanvar"]),
    ],
)
def test_a_call_takes_only_its_own_kernels(code, kernels):
    assert [name for name in after(code)["used"] if name != "factorise"] == kernels


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_a_wait_is_announced_once_and_only_on_a_terminal(copy):
    impatient = "import mnormtpy as mn, mnormtpy._core.compiler.notice as x; x._PATIENCE = 0.0; "
    assert python("-c", impatient + "mn.rexp(1)", copy=copy).stderr == ""
    ours, theirs = os.openpty()
    for _ in range(2):  # the second run finds the cache
        assert (
            python("-c", f"{impatient}{INVERT}; {UNIFORM}", copy=copy, stderr=theirs).returncode
            == 0
        )
    assert os.read(ours, 4096).count(b"compiling for this processor") == 1
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    "change",
    [
        "import sys; sys.modules['mnormtpy._core.compiler.internals'] = None",
        "import llvmlite.binding as llvm; llvm.TargetMachine.emit_object = None",
        "import sys; sys.implementation.name = 'another'",
    ],
)
@pytest.mark.slow
def test_plain_caching_takes_over_if_numba_is_not_as_expected(copy, change):
    states = [after(INVERT, copy=copy, before=change) for _ in range(2)]
    assert [(x["value"], x["compiled"]) for x in states] == [(0.25, ["invert"]), (0.25, [])]
    assert list(copy.rglob("*.nbi"))


def as_version(version):
    """Code that makes Numba, once it has checked itself, seem to be another version."""
    return f"import numba; numba.__version__ = {version!r}"


@pytest.mark.parametrize("version", ["0.99.0", "1.0.0", "0.68.0rc1", "0.68.0dev0+5.g1a2b3c4"])
def test_an_untested_numba_never_meets_our_pipeline(version):
    modules = after("import mnormtpy._core.compiler.dispatchers", before=as_version(version))[
        "modules"
    ]
    assert "mnormtpy._core.compiler.internals" not in modules


@pytest.mark.slow
def test_the_whole_warm_up_is_right_under_plain_numba_and_from_its_cache(copy):
    code = """
from mnormtpy._warmup import faults
value = faults()
"""
    first, second = (after(code, before=as_version("0.99.0"), copy=copy) for _ in range(2))
    for state in first, second:
        assert (state["value"], state["unused"]) == ([], [])
        assert "mnormtpy._core.compiler.internals" not in state["modules"]
    assert second["compiled"] == []
    # Such a symbol is a null pointer in a second process, even on a path that no check takes.
    assert not [path for path in copy.rglob("*.nbc") if b"numba.unresolved" in path.read_bytes()]


def test_tools_that_bundle_a_program_can_see_every_import():
    sources = {path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
    assert not [
        path for path, text in sources.items() if re.search("import_module|__import__", text)
    ]


@needs_our_pipeline
@pytest.mark.slow
def test_the_bounds_check_refuses_a_negative_index():
    """Without the check it would be outside the array, so it must not wrap."""
    code = """
import numba, numpy as np
from mnormtpy._core.compiler.jit import inner

def read(x, i): return x[i, 0]
def last(x, i): return x[0][-1] if i else 1.0
def write(x, i): x[1, i] = 1.0

def is_refused(function, i):
    callee = inner(function)
    try:
        numba.njit(lambda x, i: callee(x, i))(np.ones((2, 2)), i)
    except IndexError:
        return True
    return False

value = [[is_refused(function, i) for i in (-1, 0, 2)] for function in (read, last, write)]
"""
    assert after(code, NUMBA_BOUNDSCHECK="1")["value"] == [[True, False, True]] * 3


@needs_our_pipeline
def test_our_pipeline_keeps_the_value_of_each_variable():
    """Some stay out of memory: not one that a loop carries, nor one that a branch may skip."""

    def walk(n, x):
        outer, total, previous = 2.0 * x, 0.0, 0.0
        for i in range(n):
            step = outer * i + previous**2 / 64
            if i % 3 == 0:
                seldom = step - x
            total, previous = total + seldom, step % 7
        return total + step

    inner = jit.inner(walk)
    caller = numba.njit(lambda n, x: inner(n, x))
    for n in range(1, 9):
        assert caller(n, 0.75) == pytest.approx(walk(n, 0.75), rel=1e-14)
    assert dispatchers.internals.FAILURES == []


@needs_our_pipeline
@pytest.mark.slow
def test_numba_compiles_what_our_pipeline_cannot(copy):
    breakage = "import mnormtpy._core.compiler.internals as inside; inside._Lower.lower_call = None"
    state = after(f"{breakage}; {INVERT}; value = value, len(inside.FAILURES) > 0", copy=copy)
    assert state["value"] == [0.25, True]


@pytest.mark.slow
def test_other_compiled_code_never_binds_to_a_callee_inside_a_kernel(tmp_path):
    """LLVM changes the arguments of such a copy, so that calling it by its old name would crash."""
    code = """
import numba, numpy as np
from mnormtpy._core.special import student

mn.dmvST([0, 1], 0, np.eye(2), [1, 1], 3)
table = np.zeros(student.TABLE_SIZE)
numba.njit(lambda df, table: student.prepare(df, table))(1.0, table)
value = numba.njit(lambda x, table: student.tail(x, table))(1.0, table)
"""
    assert after(code, NUMBA_CACHE_DIR=tmp_path, NUMBA_CPU_NAME="generic")[
        "value"
    ] == pytest.approx(0.25)
