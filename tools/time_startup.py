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
WARM_UP = ["-m", "mnormtpy"]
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


def main(work: Path) -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the jobs that match")
    parser.add_argument("--repeats", type=int, default=3, help="of each job; the best counts")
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

    def cells(job: list[str], target: float, cache: str | None = None) -> str:
        """The job's best time and its ratio. Taking turns spreads a disturbance over both."""
        turns = [(seconds(job, cache), seconds(TRIVIAL, cache)) for _ in range(options.repeats)]
        own, trivial = map(min, zip(*turns, strict=True))
        missed = f" (target {target}×)" * (own > target * trivial)
        return f"{own:.2f} s | {own / trivial:.2f}×{missed}"

    jobs = {call: (["-c", PRELUDE + call], target) for call, target in CALLS.items()}
    jobs["python -m mnormtpy"] = WARM_UP, EVERYTHING
    print("| Job | Empty cache | Ratio | Warm cache | Ratio |\n|---|--:|--:|--:|--:|")
    filled, is_met = tempfile.mkdtemp(dir=work), True
    for job in (TRIVIAL, WARM_UP):
        seconds(job, filled)
    for name, (job, target) in jobs.items():
        if re.search(options.pattern, name):
            warm = "|" if job is WARM_UP else cells(job, WARM, filled)
            print(line := f"| `{name}` | {cells(job, target)} | {warm} |", flush=True)
            is_met &= "target" not in line
    return is_met


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        sys.exit(0 if main(Path(directory)) else 1)
