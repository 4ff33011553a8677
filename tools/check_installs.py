"""Install the last commit in new environments outside the checkout, and try it in hard settings.

Each Python gets the same wheel and runs the README's example. The first also gets a git URL, and
runs the other checks, with that wheel and with one that has no kernels. Run as root, the read-only
check uses the account `nobody`, which must be able to run that first Python. For x86-64 Linux; it
needs pip 22.3 or later and the package index.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).resolve().parents[1]

PRELUDE = """
import sys, numpy as np, mnormtpy as mn
from mnormtpy._core.compiler.jit import KERNELS
assert mn.__file__.startswith(sys.prefix), mn.__file__
S = 0.5 + 0.5 * np.eye(2)
def compiled():
    return sum(kernel.origin in ("compiled", "unsaved") for kernel in KERNELS)
def small_calls():
    assert abs(mn.pmnorm([0, 0], 0, S) - 1 / 3) < 1e-14
    assert abs(mn.pd_solve(S).sum() - 4 / 3) < 1e-14
    assert abs(mn.runif(1, rng=mn.RStream(1))[0] - 0.2655086631) < 1e-10
"""
README_EXAMPLE = """
from importlib import resources
assert resources.files(mn).joinpath("py.typed").is_file()
m = mn.mom_mtruncnorm(4, 0, 0.5 + 0.5 * np.eye(3), lower=[0, 1, 2])
assert np.allclose(m.cum1, [1.488508568, 1.789065478, 2.420076853], 1e-7, 0), m.cum1  # from R
assert "numba" not in sys.modules
"""
THREADS = """
from concurrent.futures import ThreadPoolExecutor
tasks = [small_calls, lambda: mn.dmnorm([0, 0], 0, S), lambda: mn.rnorm(3)] * 3
with ThreadPoolExecutor(len(tasks)) as pool:
    list(pool.map(lambda task: task(), tasks))
assert all(len(kernel.versions) <= 1 for kernel in KERNELS)
"""
FORK = """
import multiprocessing, warnings
warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)  # BLAS's threads
mn.dmnorm(np.zeros((10**5, 2)), 0, S, workers=2)
with multiprocessing.get_context("fork").Pool(1) as pool:
    pool.apply_async(small_calls).get(timeout=600)
"""
COLD, WARM = "small_calls(); assert compiled()", "small_calls(); assert not compiled()"


def run(*command: Any, **options: Any) -> None:
    subprocess.run(list(map(str, command)), check=True, **options)


def environment_variables(changes: dict[str, Any]) -> dict[str, str]:
    """Ours, less those that would redirect imports or the cache."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "PYTHON", "XDG_"))}
    return kept | {k: str(v) for k, v in changes.items()}


class Environment:
    """A new virtual environment, in which warnings are errors."""

    def __init__(self, python: str, root: Path) -> None:
        run(python, "-m", "venv", "--without-pip", root)
        self.root, self.python = root, root / "bin" / "python"

    def install(self, *requirements: Any) -> None:
        pip = sys.executable, "-m", "pip", "--python", self.python, "--disable-pip-version-check"
        run(*pip, "install", "--quiet", "--no-compile", *requirements, cwd=self.root)

    def start(self, code: str, user: str | None = None, **variables: Any) -> subprocess.Popen:
        command = [self.python, "-W", "error", "-c", PRELUDE + code]
        account = {"user": user, "group": 65534, "extra_groups": []} if user else {}
        return subprocess.Popen(command, cwd="/", env=environment_variables(variables), **account)

    def check(self, code: str, copies: int = 1, **options: Any) -> None:
        """Run some code to its end, in several processes at once if asked."""
        processes = [self.start(code, **options) for _ in range(copies)]
        if status := max((process.wait() for process in processes), key=abs):
            raise subprocess.CalledProcessError(status, code)

    def empty_cache(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.root))

    def test_recorded_calls(self, clone: Path, **variables: Any) -> None:
        self.install("pytest", "matplotlib")
        shutil.copytree(clone / "tests", self.root / "tests", dirs_exist_ok=True)
        arguments = "-m", "pytest", "-q", "-W", "error", "tests/test_reference.py"
        run(self.python, *arguments, cwd=self.root, env=environment_variables(variables))


def readme_example(python: str, root: Path, source: Any) -> None:
    env = Environment(python, root)
    env.install(source)
    env.check(README_EXAMPLE)


def two_processes(env: Environment) -> None:
    cache = env.empty_cache()
    env.check("small_calls()", copies=2, NUMBA_CACHE_DIR=cache)
    env.check(WARM, NUMBA_CACHE_DIR=cache)


def read_only(env: Environment) -> None:
    """With a home directory that is read-only too, and then with one that takes the cache."""
    home, user = env.empty_cache(), "nobody" if os.geteuid() == 0 else None
    run("chmod", "-R", "a+rX,a-w", env.root)  # which does not follow the links to Python
    try:
        env.check(
            f"{COLD}; assert 'compiled' not in [x.origin for x in KERNELS]", user=user, HOME=home
        )
        if user:
            shutil.chown(home, user)
        home.chmod(0o700)
        env.check(COLD, user=user, HOME=home)
        env.check(WARM, user=user, HOME=home)
    finally:
        run("chmod", "-R", "u+w", env.root)


def bundled(env: Environment) -> None:
    """A PyInstaller program finds the kernels of the install."""
    env.install("pyinstaller")
    program = env.root / "program.py"
    program.write_text(PRELUDE + WARM + "; assert 'numba' not in sys.modules")
    run(env.python, "-m", "PyInstaller", "--log-level=ERROR", program, cwd=env.root)
    run(env.root / "dist" / "program" / "program", env=environment_variables({}))


def oldest_dependencies(python: str, root: Path, wheel: Path, clone: Path) -> None:
    project = tomllib.loads((clone / "pyproject.toml").read_text())["project"]
    env = Environment(python, root)
    env.install(wheel, *(bound.replace(">=", "==") for bound in project["dependencies"]))
    env.test_recorded_calls(clone)


def checks(pythons: list[str], work: Path) -> dict[str, Callable[[], None]]:
    clone = work / "clone"
    run("git", "clone", "--quiet", CHECKOUT, clone)
    build = sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", work, clone
    for skip in 0, 1:
        run(*build, env=environment_variables({"MNORMTPY_SKIP_KERNELS": skip}))
    wheel, bare_wheel = (next(work.glob(x)) for x in ("*_x86_64.whl", "*-any.whl"))
    found = {
        f"the wheel on {python}": partial(readme_example, python, work / f"wheel{number}", wheel)
        for number, python in enumerate(pythons)
    }
    full, bare = (Environment(pythons[0], work / name) for name in ("full", "bare"))
    full.install(wheel)
    bare.install(bare_wheel)
    return found | {
        "a git URL": lambda: readme_example(pythons[0], work / "git", f"git+{clone.as_uri()}"),
        "threads that load": lambda: full.check(THREADS),
        "threads that compile": lambda: bare.check(THREADS, NUMBA_CACHE_DIR=bare.empty_cache()),
        "a fork that loads": lambda: full.check(FORK),
        "a fork that compiles": lambda: bare.check(FORK, NUMBA_CACHE_DIR=bare.empty_cache()),
        "two processes": lambda: two_processes(bare),
        "read-only": lambda: read_only(bare),
        "PyInstaller": lambda: bundled(full),
        "generic CPU": lambda: full.test_recorded_calls(clone, NUMBA_CPU_NAME="generic"),
        "oldest dependencies": lambda: oldest_dependencies(pythons[0], work / "old", wheel, clone),
    }


def main(work: Path) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs="*", default=[sys.executable], help="the oldest first")
    parser.add_argument("--only", default="", metavar="REGEX", help="run the checks that match")
    options = parser.parse_args()
    work.chmod(0o755)
    passed = failed = 0
    for name, check in checks(options.pythons, work).items():
        if re.search(options.only, name):
            start = time.perf_counter()
            try:
                check()
                verdict, passed = "ok", passed + 1
            except (subprocess.CalledProcessError, OSError) as error:
                verdict, failed = f"FAILED: {error}", failed + 1
            print(f"{name} ({time.perf_counter() - start:.0f} s): {verdict}", flush=True)
    print(f"{passed} passed, {failed} failed")
    return int(failed > 0 or not passed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        sys.exit(main(Path(directory)))
