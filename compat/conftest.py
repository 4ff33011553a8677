"""A test is skipped if R or a package that it `needs` is missing. If CI is set, it fails."""

import os
import traceback
import warnings

import pytest

PACKAGES = (
    "future.apply",
    "mnormt",
    "mvtnorm",
    "multcomp",
    "pbivnorm",
    "psych",
    "sn",
    "tmvtnorm",
    "truncnorm",
    "MASS",
)

os.environ["MPLBACKEND"] = "Agg"
pytest.register_assert_rewrite("compare")

try:
    # A worker of pytest-xdist inherits the variables that R has set, and rpy2 warns of each.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Environment variable")
        from harness import r, version
except Exception as error:  # rpy2 raises several types when it finds no R
    if "rpy2" not in "".join(traceback.format_exception(error)):
        raise
    NO_R = f"R or rpy2 is missing ({error!r})"
else:
    NO_R = None


def skip_or_fail(reason=NO_R):
    advice = f"{reason}; compat/README.md says how to install what the suite needs"
    if os.environ.get("CI"):
        pytest.fail(advice, pytrace=False)
    pytest.skip(advice)


class WithoutR(pytest.File):
    """Stands in for a test module, which could not be imported."""

    def collect(self):
        yield pytest.Function.from_parent(self, name="test_needs_r", callobj=skip_or_fail)


def pytest_pycollect_makemodule(module_path, parent):
    return WithoutR.from_parent(parent, path=module_path) if NO_R else None


def pytest_runtest_setup(item):
    needed = [package for mark in item.iter_markers("needs") for package in mark.args]
    if absent := [package for package in needed if not version(package)]:
        skip_or_fail(f"R lacks {', '.join(absent)}")


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("compared with")
    if NO_R:
        terminalreporter.line(f"nothing: {NO_R}")
        return
    terminalreporter.line(r("function() R.version.string"))
    for package in (*PACKAGES, "MomTrunc"):
        instead = "its recorded results were used" if package == "MomTrunc" else "not compared"
        how = f"{live}, live" if (live := version(package)) else f"not installed, so {instead}"
        terminalreporter.line(f"{package}: {how}")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if not NO_R:
        from matplotlib import pyplot

        pyplot.close("all")
