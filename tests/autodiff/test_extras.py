"""JAX and PyTorch are optional."""

import subprocess
import sys


def test_importing_the_package_loads_neither():
    code = "import sys, mnormtpy; sys.exit('jax' in sys.modules or 'torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
