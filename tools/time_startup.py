"""Time start-up in new processes, with an empty cache and a warm one. Exits with 1 on a miss.

It works on a byte-compiled copy of the package, as an installer would leave it, and touches no
existing cache. Unix only.
"""

import argparse
import compileall
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

IMPORTS = "import numpy as np, mnormtpy as mn; "
BIVARIATE = ["-c", IMPORTS + "mn.pmnorm([0, 1], 0, 0.5 + 0.5 * np.eye(2))"]
README = ["-c", IMPORTS + "mn.mom_mtruncnorm(4, 0, 0.5 + 0.5 * np.eye(3), lower=[0, 1, 2])"]
EVERYTHING = ["-m", "mnormtpy"]
TRIVIAL = ["-c", "import trivial; trivial.increment(1.0)"]
TRIVIAL_SOURCE = "import numba\n\n@numba.njit(cache=True)\ndef increment(x):\n    return x + 1\n"

COLD = {"bivariate pmnorm": (BIVARIATE, 8), "README example": (README, 30)}
WARM = {"bivariate pmnorm": BIVARIATE, "README example": README, "trivial": TRIVIAL}
SECONDS_FOR_EVERYTHING, WARM_RATIO = 180, 1.5


def children_cpu_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def report(name: str, figure: float, limit: float, unit: str) -> bool:
    verdict = "ok" if figure <= limit else "MISSED"
    print(f"{name:44}{figure:7.2f}{unit}  target {limit}{unit}  {verdict}", flush=True)
    return figure <= limit


def main(work: Path) -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu", action="store_true", help="use CPU time, on a busy machine")
    parser.add_argument("--quick", action="store_true", help="skip compiling everything")
    parser.add_argument("--repeats", type=int, default=7, help="of warm runs; the best counts")
    options = parser.parse_args()
    clock = children_cpu_time if options.cpu else time.perf_counter

    package = Path(__file__).parents[1] / "mnormtpy"
    shutil.copytree(package, work / "mnormtpy", ignore=shutil.ignore_patterns("__pycache__"))
    (work / "trivial.py").write_text(TRIVIAL_SOURCE)
    compileall.compile_dir(work, quiet=1)

    def seconds(arguments: list[str], cache: str) -> float:
        env, start = os.environ | {"NUMBA_CACHE_DIR": str(work / "caches" / cache)}, clock()
        command = [sys.executable, *arguments]
        subprocess.run(command, cwd=work, env=env, stdout=subprocess.DEVNULL, check=True)
        return clock() - start

    cold = COLD if options.quick else COLD | {"everything": (EVERYTHING, SECONDS_FOR_EVERYTHING)}
    met = [
        report(f"empty cache, {name}", seconds(arguments, name), limit, " s")
        for name, (arguments, limit) in cold.items()
    ]
    seconds(TRIVIAL, "trivial")
    # Taking turns spreads any disturbance over all three.
    rounds = [{name: seconds(WARM[name], name) for name in WARM} for _ in range(options.repeats)]
    best = {name: min(times[name] for times in rounds) for name in WARM}
    baseline = best.pop("trivial")
    print(f"{'warm cache, one trivial Numba function':44}{baseline:7.2f} s")
    for name, figure in best.items():
        met.append(
            report(f"warm cache, {name} ({figure:.2f} s)", figure / baseline, WARM_RATIO, " ×")
        )
    return all(met)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        sys.exit(0 if main(Path(directory)) else 1)
