"""Time start-up in new processes, with an empty cache and a warm one. Exits with 1 on a miss.

Each time is also given as a multiple of a process that compiles, or loads, one trivial Numba
function. It works on a byte-compiled copy of the package, as an installer would leave it, and
touches no existing cache.
"""

import argparse
import compileall
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TRIVIAL = ["-c", "import trivial; trivial.increment(1.0)"]
TRIVIAL_SOURCE = "import numba\n\n@numba.njit(cache=True)\ndef increment(x):\n    return x + 1\n"
PRELUDE = "import numpy as np; from mnormtpy import *; E = lambda d: 0.5 + 0.5 * np.eye(d); "

SIMPLE, OTHER, EVERYTHING, WARM = 3, 8, 30, 1.3  # the targets
CALLS = {
    "pmnorm([0, 1], 0, E(2))": SIMPLE,
    "dmnorm([0, 1], 0, E(2))": SIMPLE,
    "rmnorm(5, 0, E(2))": SIMPLE,
    "mom_mtruncnorm(4, 0, E(3), [0, 1, 2])": OTHER,
    "pmt([0, 1, 1], 0, E(3), 5)": OTHER,
    "sadmvt(5, -1, 2, 0, E(5))": OTHER,
    "pmvnorm(-1, 2, sigma=E(8))": OTHER,
    "pmvST(-1, 2, 0, E(3), [1, 2, 0], 5)": OTHER,
    "qmvt(0.95, df=20, corr=E(4))": OTHER,
    "rmtruncnorm(5, 0, E(3), 0)": OTHER,
    "meanvarTMD(-1, 2, 0, E(3), dist='normal')": OTHER,
    "meanvarTMD(-1, 2, 0, E(8), nu=5, dist='t')": OTHER,
    "momentsTMD(2, -1, 2, 0, E(2), nu=7, dist='t')": OTHER,
    "meanvarFMD(1, E(3), dist='normal')": OTHER,
    "box_gradient(-1, 2, 0, E(3))": OTHER,
    "prodmom([2, 2, 2], 1, E(3))": OTHER,
}


def cell(seconds: float, trivial: float, target: float) -> str:
    missed = f" (target {target}×)" * (seconds > target * trivial)
    return f"{seconds:.2f} s | {seconds / trivial:.2f}×{missed}"


def main(work: Path) -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the jobs that match")
    parser.add_argument("--repeats", type=int, default=5, help="of short runs; the best counts")
    options = parser.parse_args()

    package = Path(__file__).parents[1] / "mnormtpy"
    shutil.copytree(package, work / "mnormtpy", ignore=shutil.ignore_patterns("__pycache__"))
    (work / "trivial.py").write_text(TRIVIAL_SOURCE)
    compileall.compile_dir(work, quiet=1)

    def seconds(arguments: list[str], cache: str | None = None) -> float:
        env = os.environ | {"NUMBA_CACHE_DIR": cache or tempfile.mkdtemp(dir=work)}
        command, start = [sys.executable, *arguments], time.perf_counter()
        subprocess.run(command, cwd=work, env=env, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - start

    def best(arguments: list[str], cache: str | None = None) -> float:
        return min(seconds(arguments, cache) for _ in range(options.repeats))

    def row(*cells: str) -> bool:
        print(line := f"| {' | '.join(cells)} |", flush=True)
        return "target" not in line

    cold, warm = best(TRIVIAL), best(TRIVIAL, tempfile.mkdtemp(dir=work))
    print("| Job | Empty cache | Ratio | Warm cache | Ratio |\n|---|--:|--:|--:|--:|")
    met = [row("One trivial Numba function", f"{cold:.2f} s", "", f"{warm:.2f} s", "")]
    for call, target in CALLS.items():
        if re.search(options.pattern, call):
            job, cache = ["-c", PRELUDE + call], tempfile.mkdtemp(dir=work)
            first = cell(seconds(job, cache), cold, target)
            met.append(row(f"`{call}`", first, cell(best(job, cache), warm, WARM)))
    if re.search(options.pattern, name := "`python -m mnormtpy`"):
        met.append(row(name, cell(seconds(["-m", "mnormtpy"]), cold, EVERYTHING), "", ""))
    return all(met)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        sys.exit(0 if main(Path(directory)) else 1)
