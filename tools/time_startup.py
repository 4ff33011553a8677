"""Time new processes to their first result, with the installed package. Exits with 1 on a miss.

Times are the processor's, the least of several runs, and are also given as multiples of a process
that only imports NumPy. Run it after `pip install .`: no cache is used.
"""

import os
import resource
import subprocess
import sys
import tempfile

PRELUDE = "import numpy as np; from mnormtpy import *; E = lambda d: 0.5 + 0.5 * np.eye(d); "
TARGET, RUNS = 3, 7
CALLS = [
    "pmnorm([0, 1], 0, E(2))",
    "rmnorm(5, 0, E(2))",
    "mom_mtruncnorm(4, 0, E(3), [0, 1, 2])",
    "qmvt(0.95, df=20, corr=E(4))",
    "meanvarTMD(-1, 2, 0, E(3), [1, 2, 0], nu=5, dist='ST')",
]


def seconds(code: str) -> float:
    with tempfile.TemporaryDirectory() as empty:
        own = {"NUMBA_CACHE_DIR": empty, "XDG_CACHE_HOME": empty, "OPENBLAS_NUM_THREADS": "1"}
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([sys.executable, "-c", code], cwd=empty, env=os.environ | own, check=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


if __name__ == "__main__":
    print("| First call | Time | Over `import numpy` |\n|---|--:|--:|")
    worst = 0.0
    for call in CALLS:
        # Taking turns spreads a disturbance over both.
        turns = [(seconds(PRELUDE + call), seconds("import numpy")) for _ in range(RUNS)]
        own, floor = map(min, zip(*turns, strict=True))
        print(f"| `{call}` | {own:.2f} s | {own / floor:.1f}× |", flush=True)
        worst = max(worst, own / floor)
    sys.exit(worst > TARGET)
