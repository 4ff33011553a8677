"""The manual says what the package does."""

import doctest
import inspect
import os
import re
import runpy
import shutil
import subprocess
import sys
from decimal import Decimal
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import mnormtpy as mn

ROOT = Path(__file__).parent.parent
README = ROOT / "README.md"
PAGES = [README, ROOT / "compat" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FUNCTIONS = [name for name in mn.__all__ if inspect.isfunction(getattr(mn, name))]
DIFFERENCES = (ROOT / "docs" / "differences.md").read_text(encoding="utf-8")
DEPARTURES = re.findall(r"\| `([^|]+)` \| [^|]+ \| ([^|]+) \|$", DIFFERENCES, re.MULTILINE)


def text_of(page):
    return page.read_text(encoding="utf-8")


def page_named(name):
    return text_of(ROOT / "docs" / f"{name}.md")


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_python_snippets_run_as_shown(page):
    assert all(text.startswith(">>>") for text in text_of(page).split("```python\n")[1:])
    assert doctest.testfile(str(page), module_relative=False, encoding="utf-8").failed == 0


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_leads_to_every_page():
    linked = {ROOT / x for x in re.findall(r"\]\(([^)#]+)\)", text_of(README))}
    assert set(PAGES) - linked == {README}


def test_the_readme_quotes_the_benchmarks():
    quoted = re.findall(r"\| (~?[\d.,]+×) \|$", text_of(README), re.MULTILINE)
    assert quoted
    assert [x for x in quoted if f"| {x} |" not in page_named("benchmarks")] == []


def test_the_overviews_name_functions_that_exist():
    calls = [row.split("|")[2] for row in re.findall(r"^\|.*", page_named("tasks"), re.MULTILINE)]
    in_tasks = set(re.findall(r"`(\w+)[`(]", " ".join(calls))) - {"_"}
    in_help = set(re.findall(r"(?:\w  +|[,;] )(\w+)(?=[,;(\n])", mn.__doc__.split("=\n")[2]))
    assert min(len(in_tasks), len(in_help)) > 20
    assert in_tasks | in_help <= set(mn.__all__)


@pytest.mark.skipif(not shutil.which("Rscript") or os.name != "posix", reason="needs R and sh")
def test_the_commands_that_check_an_r_script(tmp_path):
    if subprocess.run(["Rscript", "-e", "library(mnormt)"], capture_output=True).returncode:
        pytest.skip("R has no mnormt")
    (tmp_path / "analysis.R").write_text("library(mnormt); pmnorm(c(0, 1), c(0, 0), diag(2))")
    commands = page_named("tasks").split("```sh\n")[1].split("```")[0]
    path = {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    report = subprocess.check_output(["sh", "-ec", commands], cwd=tmp_path, env=os.environ | path)
    assert re.search(r"pmnorm +1 .* R's digits", report.decode())


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_recipe_for_lpmvnorm_takes_any_number_of_observations(n):
    recipe = re.search(r"\| `lpmvnorm.*?` \| `(.*)` \|", page_named("moving-from-r"))[1]
    a, S = np.zeros((2, n)), [[1, 0.5], [0.5, 1]]
    names = vars(mn) | {"np": np, "a": a, "b": a + np.inf, "m": a, "S": S}
    assert eval(recipe, names) == pytest.approx(n * np.log(1 / 3))


def test_the_example_script_prints_the_digits_of_r(capsys):
    with np.printoptions():
        runpy.run_path(str(ROOT / "examples" / "leppard_tallis.py"))
    printed = [float(x) for x in re.findall(r"\d\.\d+", capsys.readouterr().out)]
    mean, first_row = (
        [1.488508568, 1.789065478, 2.420076853],
        [0.58869402, 0.100881984, 0.046828924],
    )
    assert printed[:6] == mean + first_row
    assert printed[-2:] == [2.9199127, 3.4122804]


@cache
def names_of_the_differences():
    names = {}
    for example in doctest.DocTestParser().get_examples(DIFFERENCES):
        exec(example.source, names)
    return names


@pytest.mark.parametrize(("call", "shown"), DEPARTURES, ids=[call for call, _ in DEPARTURES])
def test_each_departure_from_r_gives_the_value_shown(call, shown):
    if shown == "ValueError":
        with pytest.raises(ValueError, match=r"must|needs"):
            eval(call, names_of_the_differences())
        return
    value, expected = eval(call, names_of_the_differences()), Decimal(shown)
    plt.close("all")
    if "." in shown:
        assert abs(value - float(expected)) <= 0.51 * 10.0 ** expected.as_tuple().exponent
    else:
        np.testing.assert_equal(float(value), float(expected))


def test_no_departure_escapes_that_test():
    rows = [line for line in DIFFERENCES.splitlines() if line.startswith("|") and "`" in line]
    assert len(rows) == len(DEPARTURES)
    assert all(f"| W{number} |" in DIFFERENCES for number in range(1, 19))


def test_the_api_reference_is_current():
    tool = runpy.run_path(str(ROOT / "tools" / "write_api.py"))
    assert text_of(tool["PAGE"]) == tool["page"](), "run python tools/write_api.py"


def test_the_guide_for_r_users_names_every_function():
    named = re.findall(r"`(\w+)`", page_named("moving-from-r"))
    assert set(FUNCTIONS) - set(named) == {"default_stream"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_docstrings_describe_each_parameter_and_give_an_example(name):
    function = getattr(mn, name)
    text = inspect.getdoc(function)
    section = re.search(r"Parameters\n-+\n(.*?)\n\n\w[\w ]*\n---", text, re.DOTALL)
    entries = re.findall(r"^\S[^:\n]*", section[1], re.MULTILINE) if section else []
    described = {word.strip(" *") for entry in entries for word in entry.split(",")}
    assert described == set(inspect.signature(function).parameters)
    assert ">>>" in text


@pytest.mark.parametrize(
    ("layer", "above"),
    [("_engine", ["_input", "_njit"]), ("_core", ["_input", "_engine", "_njit"])],
)
def test_data_flows_one_way_as_the_architecture_says(layer, above):
    for path in (ROOT / "mnormtpy" / layer).rglob("*.py"):
        assert not [name for name in above if f"mnormtpy.{name}" in text_of(path)], path
