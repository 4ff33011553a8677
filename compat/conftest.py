"""Without R and its packages the suite is skipped, unless CI is set: then it fails."""

import os

import pytest

NEEDED = ("mnormt", "sn", "mvtnorm", "tmvtnorm", "psych")

os.environ["MPLBACKEND"] = "Agg"
pytest.register_assert_rewrite("compare")


def what_is_missing():
    try:
        from harness import version
    except Exception as error:  # rpy2 raises several types when it finds no R
        return f"R or rpy2 is missing ({error!r})"
    absent = [package for package in NEEDED if not version(package)]
    return f"R lacks {', '.join(absent)}" if absent else None


MISSING = what_is_missing()
ADVICE = f"{MISSING}; compat/run installs what the suite needs"


class WithoutR(pytest.File):
    """Stands in for a test module, which could not be imported."""

    def collect(self):
        yield pytest.Function.from_parent(self, name="test_needs_r", callobj=skip_or_fail)


def skip_or_fail():
    if os.environ.get("CI"):
        pytest.fail(ADVICE, pytrace=False)
    pytest.skip(ADVICE)


def pytest_pycollect_makemodule(module_path, parent):
    return WithoutR.from_parent(parent, path=module_path) if MISSING else None


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("compared with")
    if MISSING:
        terminalreporter.line(f"nothing: {ADVICE}")
        return
    from harness import r, version

    terminalreporter.line(r("function() R.version.string"))
    for package in (*NEEDED, "MomTrunc"):
        live = version(package)
        how = f"{live}, live" if live else "not installed, so its recorded results were used"
        terminalreporter.line(f"{package}: {how}")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if not MISSING:
        from matplotlib import pyplot

        pyplot.close("all")
