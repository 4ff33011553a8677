"""Run the last commit's self-check and recorded cases on Arm Linux and on Windows, by emulation.

It needs x86-64 Linux, micromamba, and these Debian packages:

    apt-get install --no-install-recommends qemu-user-static libc6-arm64-cross wine wine64

Each platform gets conda-forge's Python and its own wheels from pip. They are kept in `--directory`
with the compiled kernels, so a second run compiles only what has changed.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

CHECKOUT = Path(__file__).resolve().parents[1]

# QEMU cannot start a foreign program from another, so the checks stay in one process.
SELF_CHECK = """
import platform, sys, llvmlite.binding, numba
from mnormtpy._core.compiler import dispatchers
from mnormtpy._warmup import CHECKS, faults
print(sys.platform, platform.machine(), llvmlite.binding.get_host_cpu_name(), numba.__version__)
wrong = 0
for topic in CHECKS:
    print(topic, (found := faults(topic)) or "ok", flush=True)
    wrong += len(found)
print("our pipeline:", dispatchers.IS_TESTED and (dispatchers.internals.FAILURES or "ok"))
sys.exit(bool(wrong))
"""


class Platform(NamedTuple):
    """Its name at conda-forge, its wheels' tags, and its Python and where that is in a prefix."""

    subdirectory: str
    version: str
    tags: list[str]
    emulator: list[str]
    python: str
    packages: str


PLATFORMS = {
    "arm": Platform(
        "linux-aarch64",
        "3.12",
        ["manylinux_2_28_aarch64", "manylinux_2_27_aarch64", "manylinux2014_aarch64"],
        ["qemu-aarch64-static", "-cpu", "neoverse-n1", "-L", "/usr/aarch64-linux-gnu"],
        "bin/python",
        "lib/python3.12/site-packages",
    ),
    # From 3.12 on, Python asks Windows for its version in a way that Wine 8 lacks.
    "windows": Platform(
        "win-64", "3.11", ["win_amd64"], ["wine"], "python.exe", "Lib/site-packages"
    ),
}


def run(*command: Any, **options: Any) -> None:
    subprocess.run(list(map(str, command)), check=True, **options)


def install(platform: Platform, prefix: Path) -> None:
    """Make the environment, unless an earlier run has finished doing so."""
    if (finished := prefix / "finished").exists():
        return
    create = ["micromamba", "create", "-qy", "-c", "conda-forge", "-p", prefix]
    run(*create, "--platform", platform.subdirectory, f"python={platform.version}")
    needed = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"]
    wheels = ["--only-binary=:all:", f"--python-version={platform.version}"]
    wheels += [f"--platform={tag}" for tag in platform.tags]
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-compile", "--upgrade", *wheels]
    # pip reads markers as for this machine, so it would leave out what pytest needs on Windows.
    run(*pip, "--target", prefix / platform.packages, *needed, "pytest", "colorama")
    finished.touch()


def export(target: Path) -> None:
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir()
    archive = subprocess.check_output(["git", "archive", "HEAD"], cwd=CHECKOUT)
    run("tar", "-x", "-C", target, input=archive)


def passes(platform: Platform, place: Path, *arguments: str) -> bool:
    """Run the platform's Python in the exported commit."""
    variables = {k: x for k, x in os.environ.items() if not k.startswith(("NUMBA_", "PYTHON"))}
    variables |= {
        "NUMBA_CACHE_DIR": "../cache",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONUNBUFFERED": "1",
        "PYTHONUTF8": "1",
        "WINEPREFIX": str(place / "wine"),
        "WINEDEBUG": "-all",
        # Windows' own C library, which conda-forge ships: Wine's lacks functions that NumPy calls.
        "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe=d",
    }
    command = [*platform.emulator, place / "python" / platform.python, *arguments]
    # Under Wine, Python starts only if its standard streams are pipes.
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(
        command, cwd=place / "source", env=variables, text=True, **pipes
    ) as child:
        for line in child.stdout or ():
            print(line, end="", flush=True)
    return child.returncode == 0


def check(name: str, place: Path) -> bool:
    platform, start = PLATFORMS[name], time.perf_counter()
    place.mkdir(parents=True, exist_ok=True)
    install(platform, place / "python")
    export(place / "source")
    is_right = passes(platform, place, "-c", SELF_CHECK)
    cases = "tests/test_reference.py", "-k", "not plot"  # matplotlib is not installed there
    is_right &= passes(platform, place, "-m", "pytest", "-q", *cases)
    minutes = (time.perf_counter() - start) / 60
    print(f"{name}: {'ok' if is_right else 'FAILED'} after {minutes:.1f} minutes", flush=True)
    return is_right


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("platforms", nargs="+", choices=PLATFORMS)
    parser.add_argument("--directory", type=Path, help="by default a temporary one")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        directory = (options.directory or Path(temporary)).resolve()
        results = [check(name, directory / name) for name in options.platforms]
    sys.exit(not all(results))
