"""No state of the cache fails a call, and no stale kernel is ever used."""

import ast
import compileall
import os
import shutil

import pytest

from tests.compiler.processes import INVERT, PACKAGE, UNIFORM, after, cache_files, needs_stored_code

pytestmark = needs_stored_code


@pytest.mark.slow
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


@pytest.mark.slow
def test_processors_share_a_cache_without_sharing_a_file(copy, tmp_path):
    shared = {"copy": copy, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    other = "import llvmlite.binding as llvm; llvm.get_host_cpu_name = lambda: 'x86-64'"
    targets = [{}, {"before": other}, {"NUMBA_CPU_NAME": "generic"}]
    compiled = [after(UNIFORM, **shared, **target)["compiled"] for target in targets * 2]
    assert compiled == [["fill_uniform"]] * 3 + [[]] * 3
    assert len(cache_files(tmp_path / "cache")) == 2
    assert not cache_files(copy)


@pytest.mark.slow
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
    """It looks for the full names of modules in `_core`."""
    for path in (PACKAGE / "_core").rglob("*.py"):
        if path.parent.name == "compiler":  # the whole folder is in every digest
            continue
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                assert all(
                    x.name.startswith("mnormtpy._core.") or "mnormtpy" not in x.name
                    for x in node.names
                ), path
            elif isinstance(node, ast.ImportFrom) and (node.level or "mnormtpy" in node.module):
                assert (node.level, node.col_offset) == (0, 0), path
                assert node.module.startswith("mnormtpy._core."), path
                assert (PACKAGE.parent / f"{node.module.replace('.', '/')}.py").is_file(), path


@pytest.mark.slow
def test_damaged_files_are_compiled_again(copy):
    after(UNIFORM, copy=copy)
    (path,) = copy.rglob("*.kernel")
    whole = path.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:1000] + bytes(500) + whole[1500:]):
        path.write_bytes(damaged)
        assert after(UNIFORM, copy=copy)["compiled"] == ["fill_uniform"]
    assert after(UNIFORM, copy=copy)["compiled"] == []


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
@pytest.mark.slow
def test_a_full_disk_saves_nothing_and_a_cache_that_takes_nothing_is_used(copy, tmp_path):
    full = {
        "before": "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))",
        "XDG_CACHE_HOME": str(tmp_path / "home"),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    assert after(INVERT, copy=copy, **full)["value"] == 0.25
    assert not list(tmp_path.rglob("*.kernel*"))
    after(INVERT, copy=copy)
    for path in [*copy.rglob("*.kernel"), copy / "_core" / "__pycache__"]:
        path.chmod(0o555)
    assert after(INVERT, copy=copy, **full)["compiled"] == []
    (copy / "_core" / "__pycache__").chmod(0o755)


@pytest.mark.slow
def test_an_install_without_sources_works_and_caches(copy):
    compileall.compile_dir(copy, quiet=1, legacy=True)
    for path in list(copy.rglob("*.py")):
        path.unlink()
    states = [after(INVERT, copy=copy) for _ in range(2)]
    assert [(x["value"], x["compiled"]) for x in states] == [(0.25, ["invert"]), (0.25, [])]
