import shutil

import pytest

from tests.compiler.processes import PACKAGE


@pytest.fixture
def copy(tmp_path):
    """A copy of the package with no compiled kernel."""
    ignore = shutil.ignore_patterns("*.nb[ic]*", "*.kernel*")
    return shutil.copytree(PACKAGE, tmp_path / "mnormtpy", ignore=ignore)
