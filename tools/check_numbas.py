"""Run the self-check with our compiler pipeline on each series of Numba that it claims to serve.

To try a new series, add it to `TESTED_SERIES` in `mnormtpy/_core/compiler/dispatchers.py` and name
it here. If it passes, let the build have it too, in pyproject.toml. The series are installed beside
this Python's own packages, in a temporary directory.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from mnormtpy._core.compiler.dispatchers import TESTED_SERIES

CHECKOUT = Path(__file__).resolve().parents[1]

CHECK = """
import sys, numba, pytest
from mnormtpy._core.compiler import internals
from mnormtpy._core.compiler.jit import KERNELS
from mnormtpy._warmup import faults
assert numba.__version__.startswith(sys.argv[1] + "."), numba.__version__
assert not (found := faults()), found
assert {kernel.origin for kernel in KERNELS} == {"compiled"}
status = pytest.main(["-q", "-p", "no:cacheprovider", "tests/test_reference.py"])
assert internals.FAILURES == [], internals.FAILURES
sys.exit(status)
"""


def passes(series: str) -> bool:
    with tempfile.TemporaryDirectory() as place:
        install = ["-m", "pip", "install", "-q", "--no-compile", "--only-binary=:all:", "--target"]
        subprocess.run([sys.executable, *install, place, f"numba=={series}.*"], check=True)
        variables = os.environ | {"PYTHONPATH": place, "NUMBA_CACHE_DIR": f"{place}/cache"}
        command = [sys.executable, "-c", CHECK, series]
        return subprocess.run(command, cwd=CHECKOUT, env=variables).returncode == 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("series", nargs="*", default=TESTED_SERIES, help="such as 0.68")
    failed = 0
    for series in parser.parse_args().series:
        failed += not (is_right := passes(series))
        print(f"Numba {series}: {'ok' if is_right else 'FAILED'}", flush=True)
    sys.exit(bool(failed))
