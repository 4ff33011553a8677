"""Verdicts on R's recorded results, and on the same results once they are spoilt."""

import json
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import mnormtpy as mn
from mnormtpy.validate import _faults
from mnormtpy.validate._recording import PACKAGE_OF
from mnormtpy.validate.report import DIFFERS, FAULT, SAME, WITHIN
from tests.cases import decode, load
from tests.validate import recordings
from tests.validate.recordings import line

ROOT = Path(__file__).parent.parent.parent
MOMTRUNC = [case for case in load("momtrunc-6.1") if not case["fn"].startswith("rm")]
S = np.array([[1, 0.5], [0.5, 2]])
CHAIN = 0.6 ** abs(np.subtract.outer(range(4), range(4)))


@pytest.fixture
def outcome(tmp_path):
    return partial(recordings.outcome, tmp_path / "calls.jsonl")


def recorded(case, factor=1.0):
    """A line for one of MomTrunc's results, perhaps multiplied."""

    def spoilt(x, name=""):
        if isinstance(x, dict):
            return {key: spoilt(item, key) for key, item in x.items()}
        if case["fn"] == "onlymeanTMD":  # a mean may be near 0
            return x + factor - 1
        return x if name.startswith("k") else x * factor

    call = case["fn"], decode(case["args"])
    if case["r"] is None:
        return line(*call, error="refused")
    return line(*call, spoilt(decode(case["r"])), drew=recordings.is_random(case))


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case["id"])


@each([case for case in MOMTRUNC if case["r_ok"]])
def test_momtrunc_where_it_is_right(case, outcome):
    is_random = recordings.is_random(case)
    assert outcome(recorded(case))[0] in (SAME, WITHIN if is_random else SAME)
    assert outcome(recorded(case, 1.2 if is_random else 1 + 1e-5))[0] in (DIFFERS, FAULT)


@each([case for case in MOMTRUNC if not case["r_ok"]])
def test_momtrunc_where_it_is_wrong(case, outcome):
    verdict, reason = outcome(recorded(case))
    if case["id"].startswith(("020", "170")):  # W12 is noise, and with these seeds it is small
        assert verdict == WITHIN
    else:
        assert verdict == FAULT and f"{case['defect']}:" in reason


@each([case for case in MOMTRUNC if case.get("defect") in ("W1", "W2", "W3", "W17")])
def test_a_known_fault_does_not_cover_another_difference(case, outcome):
    verdict, reason = outcome(recorded(case, 1.2))
    assert verdict == (DIFFERS if case["fn"] == "dmvEST" else FAULT)  # a density has no referee
    assert f"{case['defect']}:" not in reason


def test_r_s_estimate_counts_only_where_the_integrations_can_part(outcome):
    def verdict(upper, factor):
        given = {"x": upper, "mean": 0, "varcov": CHAIN}
        p = mn.pmnorm(**given)
        return outcome(line("pmnorm", given, p + p.error / 2, {"error": factor * p.error}))[0]

    untied, tied = [0.1, 0.5, 0.3, 0.9], [0.5] * 4
    assert verdict(untied, 1) == verdict(untied, 1.1) == verdict(tied, 1) == DIFFERS
    assert verdict(tied, 1.1) == WITHIN


def test_a_changed_status_is_a_difference(outcome):
    given = {"x": [0.1, 0.5, 0.3, 0.9], "mean": 0, "varcov": CHAIN}
    text = line("pmnorm", given, mn.pmnorm(**given), {"status": "oversize"})
    assert outcome(text) == (DIFFERS, "The status differs")


@pytest.mark.parametrize(
    ("shift", "error", "drew", "verdict"),
    [
        (2e-4, 1e-4, True, WITHIN),
        (4e-4, 1e-4, True, FAULT),
        (1e-6, np.nan, True, FAULT),
        (1e-6, 1e-15, False, FAULT),
        (np.nan, np.inf, True, FAULT),
        (1e-3, np.inf, True, FAULT),
    ],
)
def test_mvtnorm_is_held_to_its_estimate(outcome, shift, error, drew, verdict):
    orthant = {"upper": [0, 0, 0], "corr": 0.5 + 0.5 * np.eye(3)}
    assert (
        outcome(line("pmvnorm", orthant, 1 / 4 + shift, {"error": error}, drew=drew))[0] == verdict
    )


@pytest.mark.parametrize(("p", "level", "verdict"), [(0.95, 0.951, WITHIN), (0.95, 0.953, DIFFERS),
                                                     (0.9999, 0.9995, DIFFERS)])  # fmt: skip
def test_a_quantile_is_judged_by_its_level(outcome, p, level, verdict):
    result = {"quantile": mn.qmvnorm(level, sigma=S).quantile, "f.quantile": 1e-5}
    assert outcome(line("qmvnorm", {"p": p, "sigma": S}, result, drew=True))[0] == verdict


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
@pytest.mark.parametrize("function", ["dmnorm", "pd.solve", "meanvarTMD", "recintab"])
def test_units_hide_no_difference(outcome, function, unit):
    a, b, V = np.zeros(2), unit * np.array([1.0, 2]), unit**2 * S
    given = {
        "dmnorm": {"x": 10 * b, "mean": a, "varcov": V},
        "pd.solve": {"x": V},
        "meanvarTMD": {"lower": a, "upper": b, "mu": a, "Sigma": V, "dist": "normal"},
        "recintab": {"kappa": [2, 1], "a": a, "b": b, "mu": a, "S": V},
    }[function]
    result = getattr(mn, function.replace(".", "_"))(**given)
    fields = dict(result) if function == "meanvarTMD" else {"": np.array(result)}
    beyond = FAULT if function == "meanvarTMD" else DIFFERS
    for array in fields.values():
        for i in range(array.size):
            for factor, verdict in [(1 + 1e-12, SAME), (1 + 1e-4, beyond)]:
                array.flat[i] *= factor
                assert outcome(line(function, given, fields.get("", fields)))[0] == verdict
                array.flat[i] /= factor


def test_tails_hide_no_difference(outcome):
    def verdict(x, p):
        return outcome(line("pmnorm", {"x": x, "mean": 0, "varcov": 1}, p))[0]

    assert verdict(-9, 1.1285884059538405e-19) == SAME
    assert verdict(-9, 2e-19) == FAULT  # which is no pass
    assert verdict(-9, 1e-13) == verdict(6.2, 1) == DIFFERS


def test_other_shapes_and_fields_differ(outcome):
    given = {"mu": [0, 0], "Sigma": S, "dist": "normal"}
    right = {"mean": [0, 0], "EYY": S, "varcov": S}
    assert outcome(line("meanvarTMD", given, right))[0] == SAME
    for wrong in [right | {"mean": 0}, right | {"more": 1}, {"mean": [0, 0]}, None, "text", []]:
        assert outcome(line("meanvarTMD", given, wrong))[0] == DIFFERS


def test_errors(outcome):
    good, bad = ({"x": [0, 0], "mean": [0, 0], "varcov": k * S} for k in (1, -1))
    assert outcome(line("dmnorm", bad, error="no"))[0] == SAME
    assert outcome(line("dmnorm", good, error="no")) == (DIFFERS, "Only R raises an error")
    assert outcome(line("pmnorm", good | {"tol": 1}, 0.3)) == (DIFFERS, "mnormtpy raises an error")
    assert outcome(line("dmnorm", good | {"varcov": S * [np.nan, 1]}, 0.1))[0] == DIFFERS
    entry = json.loads(line("dmnorm", good, error="no"))
    entry["arguments"]["mean"] = {"opaque": "function"}
    assert outcome(json.dumps(entry)) == (DIFFERS, "Not data")


def test_draws_must_leave_the_stream_as_r_does(outcome):
    def verdict(**changes):
        entry = json.loads(draw) | changes
        return outcome(f"{words}\n{json.dumps(entry)}")

    words, draw = (ROOT / "tests/reference/calls-v1.jsonl").read_text().splitlines()[2:4]
    assert verdict() == (SAME, "")
    assert verdict(after=[9, 1]) == (DIFFERS, "The stream is left in another state")
    assert verdict(stream=[10403, 5]) == (DIFFERS, "The numbers differ")
    assert verdict(stream=[10407, *range(6)]) == (DIFFERS, "R used another generator")


def test_momtrunc_s_functions_that_draw(outcome):
    state = {"stream": mn.RStream(1).random_seed.tolist(), "after": [0, 0], "drew": True}
    law, draws = {"n": 3, "mu": 0, "Sigma": 1, "lambda": 2}, [0.1, 0.2, 0.3]
    assert outcome(line("rmvSN", law, draws, **state))[0] == DIFFERS
    assert outcome(line("rmvESN", law | {"tau": 0}, draws, **state))[0] == DIFFERS
    assert "W5" in outcome(line("rmvESN", law | {"tau": 1}, draws, **state))[1]
    assert "W4" in outcome(line("rmvST", law | {"nu": 5}, draws, **state))[1]
    assert "W11" in outcome(line("rmvST", law | {"nu": 301}, draws, **state))[1]
    assert "W11" in outcome(line("rmvEST", law | {"tau": 0, "nu": 301}, draws, **state))[1]
    assert "skips" in outcome(line("rmvESN", law | {"lambda": 0}, draws, **state))[1]
    assert "W18" in outcome(line("rmvSN", law | {"lambda": 0}, error="no", **state))[1]
    assert outcome(line("rmvSN", law, error="no", **state))[0] == DIFFERS

    whole = {"mu": [0, 0], "Sigma": S, "dist": "normal"}
    for shift, verdict in [(0.1, WITHIN), (0.3, FAULT)]:
        result = {"mean": [shift, 0], "EYY": S, "varcov": S}
        assert outcome(line("MCmeanvarTMD", whole, result, **state))[0] == verdict


@pytest.mark.parametrize(("d", "verdict"), [(2, FAULT), (3, WITHIN)])
def test_a_seed_hides_that_r_drew_but_a_formula_stays_one(outcome, d, verdict):
    given = {"upper": [0] * d, "corr": 0.5 + 0.5 * np.eye(d), "seed": 1, "keepAttr": False}
    assert outcome(line("pmvnorm", given, 1 / (d + 1) + 5e-4))[0] == verdict
    assert outcome(line("pmvnorm", given | {"seed": None}, 1 / (d + 1) + 5e-4))[0] == FAULT


def test_each_fault_leads_to_a_section_of_the_manual():
    headings = re.findall(r"^## (.*)", (ROOT / "docs/differences.md").read_text("utf-8"), re.M)
    sections = {heading.lower().replace(":", "").replace(" ", "-") for heading in headings}
    faults = [x for table in vars(_faults).values() if isinstance(table, list) for x in table]
    assert {fault.section for fault in faults} <= sections
    assert {name for fault in faults for name in fault.functions} <= PACKAGE_OF.keys()
    assert {x.name.split(":")[0] for x in faults} >= {f"W{i}" for i in range(1, 20)}
