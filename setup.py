"""The build step that puts compiled kernels into the wheel. All else is in pyproject.toml."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from setuptools import setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

CAN_BUILD = """
from mnormtpy._core.compiler import dispatchers, loader
assert loader.targets() and dispatchers.IS_TESTED, "this platform or this Numba is not served"
"""
# For each kind of processor, and with Numba out of reach, so that no kernel can be missing.
CHECK = """
import sys
sys.modules["numba"] = None
from mnormtpy import _warmup
from mnormtpy._core.compiler import loader
loader.targets()[:] = [loader.targets()[int(sys.argv[1])]]
assert not (faults := _warmup.faults()), faults
"""
STEPS = [["-c", CAN_BUILD], ["-m", "mnormtpy"], ["-c", CHECK, "0"], ["-c", CHECK, "-1"]]
MOST_SECONDS = 1800  # so that a step which hangs cannot hold up the install for ever


class BuildWithKernels(build_py):
    """Runs the self-check in the built package, which saves what it compiles."""

    has_kernels = False

    def run(self) -> None:
        root = Path(self.build_lib).resolve()
        shutil.rmtree(root / "mnormtpy", ignore_errors=True)  # what an earlier build has left
        super().run()
        if self.editable_mode or os.environ.get("MNORMTPY_SKIP_KERNELS", "0") not in ("", "0"):
            return
        variables = {k: x for k, x in os.environ.items() if not k.startswith("NUMBA_")}
        variables["PYTHONPATH"] = os.pathsep.join([str(root), variables.get("PYTHONPATH", "")])
        variables |= {"MNORMTPY_IS_BUILDING": "1", "PYTHONDONTWRITEBYTECODE": "1"}
        try:
            for step in STEPS:
                command = [sys.executable, *step]
                subprocess.run(command, cwd=root, env=variables, check=True, timeout=MOST_SECONDS)
            self.has_kernels = True
        except (subprocess.SubprocessError, OSError):
            print("mnormtpy: the kernels are left out, and will be compiled on first use.")
            shutil.rmtree(root / "mnormtpy" / "_core" / "prebuilt", ignore_errors=True)


class TaggedWheel(bdist_wheel):
    """Kernels tie the wheel to its platform, but to no version of Python."""

    def get_tag(self) -> tuple[str, str, str]:
        has_kernels = self.distribution.get_command_obj("build_py").has_kernels
        return "py3", "none", sysconfig.get_platform().replace("-", "_") if has_kernels else "any"


setup(cmdclass={"build_py": BuildWithKernels, "bdist_wheel": TaggedWheel})
