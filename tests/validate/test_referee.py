"""Disputes: calls recorded from the real packages, and the referee against known values."""

import math
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import mnormtpy as mn
from mnormtpy.validate import _referee, replay
from mnormtpy.validate._referee import CANNOT_TELL, CONFIRMS, NEITHER, SIDES_WITH_R, SPENT
from mnormtpy.validate.report import DIFFERS, FAULT, SAME, WITHIN
from tests.cases import decode, load
from tests.validate.recordings import HEADER, line

REAL = Path(__file__).parent.parent / "reference" / "real-calls.jsonl"
LINES = dict(enumerate(REAL.read_text().splitlines(keepends=True), 1))
NOISE = 12, 13, 32, 33, 34, 35, 65, 69
LOST_DIGITS = 15, 19, 20, 22, 23, 24, 25
IMPOSSIBLE = "An impossible value"
S = np.array([[1, 0.5], [0.5, 2]])
BOX = {"lower": [0, -np.inf], "upper": [1, 0.5], "mu": [0.2, 0], "Sigma": S, "dist": "normal"}


@pytest.fixture
def findings(tmp_path):
    def replayed(text):
        (tmp_path / "calls.jsonl").write_text(HEADER + text)
        (part,) = replay(tmp_path / "calls.jsonl").functions.values()
        return part.findings

    return replayed


@pytest.fixture
def outcome(findings):
    return lambda text: next((x.verdict, x.reason) for x in findings(text))


def spoil(monkeypatch, name, change):
    """Break one of our functions."""
    right = getattr(mn, name)
    monkeypatch.setattr(mn, name, lambda *a, **k: change(right(*a, **k)))


def wider(factor):
    def change(x):
        varcov = factor * x.varcov
        return mn.MeanVar(x.mean, x.EYY + varcov - x.varcov, varcov)

    return change


def test_every_real_call_is_explained():
    report = replay(REAL)
    verdicts = sum((Counter(x.verdicts) for x in report.functions.values()), Counter())
    assert verdicts == {SAME: 14, WITHIN: 23, FAULT: 24}
    assert report.versions["MomTrunc"] == "6.1"


@pytest.mark.parametrize(
    ("numbers", "verdict", "reason"),
    [
        (NOISE, WITHIN, "the referee confirms"),
        (LOST_DIGITS, FAULT, CONFIRMS),  # some are remote, but R has kept their correlations
        ((17, 21, 27), FAULT, IMPOSSIBLE),
        ((26,), FAULT, "W8:"),
        ((49,), FAULT, "W17:"),
        ((64, 67, 68), FAULT, "W19:"),
        ((72, 73, 74), WITHIN, "R's estimate"),
    ],
)
def test_real_disputes(outcome, numbers, verdict, reason):
    for number in numbers:
        found = outcome(LINES[number])
        assert found[0] == verdict and reason in found[1], number


def test_the_report_has_all_three_values(findings):
    (finding,) = findings(LINES[20])
    pattern = r"\$varcov\[2, 2\] R (.*), here (.*), referee (.*) \(standard error (.*)\)"
    theirs, ours, third, error = map(float, re.fullmatch(pattern, finding.detail).groups())
    assert theirs == 0.0867072523715251 and abs(third - ours) < 5 * error < 1e-4
    assert finding.page == "docs/validating.md#the-referee"


@pytest.mark.parametrize("factor", [0.9, 1.1, 3, np.nan])
def test_no_real_dispute_covers_a_fault_of_ours(outcome, monkeypatch, factor):
    spoil(monkeypatch, "meanvarTMD", wider(factor))
    for number in (12, 13, 19, 20, 22, 23, 24, 25, 33, 34, 35, 65, 69):
        verdict, reason = outcome(LINES[number])
        assert verdict == DIFFERS and reason in (SIDES_WITH_R, NEITHER), number


@pytest.mark.parametrize("drew", [False, True])
def test_it_sides_with_r_even_where_r_has_a_known_fault(outcome, monkeypatch, drew):
    given = {"lower": 8, "upper": 9, "mu": 0, "Sigma": 1, "dist": "normal"}
    text = line("meanvarTMD", given, dict(mn.meanvarTMD(**given)), drew=drew)
    spoil(monkeypatch, "meanvarTMD", wider(1.03))
    assert outcome(text) == (DIFFERS, SIDES_WITH_R)


def test_r_s_lost_tails_excuse_none_of_ours(outcome, monkeypatch):
    text = line("pmvnormt", {"lower": 9, "mean": 0, "sigma": 1}, 1.1285884059538405e-19)
    spoil(monkeypatch, "pmvnormt", lambda p: 2 * p)
    assert outcome(text) == (DIFFERS, SIDES_WITH_R)


def test_a_gap_below_its_error_stays_a_difference(outcome):
    given = {"upper": np.zeros(8), "sigma": 0.5 + 0.5 * np.eye(8)}
    assert outcome(line("pmvnormt", given, 1 / 9 + 1e-8)) == (DIFFERS, CANNOT_TELL)


@pytest.mark.parametrize(
    ("factor", "drew", "verdict"), [(1.1, True, WITHIN), (1.3, True, FAULT), (1.1, False, FAULT)]
)
def test_noise_explains_a_gap_only_so_far(outcome, factor, drew, verdict):
    result = mn.meanvarTMD(**BOX)
    result.varcov[0, 0] *= factor
    assert outcome(line("meanvarTMD", BOX, dict(result), drew=drew))[0] == verdict


def test_noise_does_not_grow_where_nothing_cancels(outcome):
    given = BOX | {"lower": [-4, -6], "upper": [4, 6]}
    result = dict(wider(1.1)(mn.meanvarTMD(**given)))
    assert outcome(line("meanvarTMD", given, result, drew=True)) == (FAULT, CONFIRMS)


@pytest.mark.parametrize(
    ("field", "index", "value"),
    [
        ("mean", 0, 1.01),
        ("mean", 1, -50),
        ("mean", 1, np.nan),
        ("varcov", (0, 0), -1e-3),
        ("varcov", (0, 0), 0.6),
        ("varcov", (1, 1), 5),
        ("EYY", (1, 1), 4.6e35),
        ("EYY", (0, 1), np.inf),
    ],
)
def test_an_impossible_value_needs_no_referee(outcome, monkeypatch, field, index, value):
    monkeypatch.setattr(_referee, "_FUND", 0)
    result = mn.meanvarTMD(**BOX)
    result[field][index] = value
    assert outcome(line("meanvarTMD", BOX, dict(result), drew=True)) == (FAULT, IMPOSSIBLE)


def test_nan_is_right_for_a_moment_that_does_not_exist(outcome, monkeypatch):
    given = {"mu": 0, "Sigma": 1, "nu": 0.5, "dist": "t"}
    spoil(monkeypatch, "onlymeanTMD", lambda mean: 0.0)
    assert outcome(line("onlymeanTMD", given, np.nan))[0] == DIFFERS


def referee_s_value(finding):
    return map(float, re.search(r"referee (.*) \(standard error (.*)\)", finding.detail).groups())


PROBABILITIES = [c for c in load("momtrunc-6.1") if c["fn"].startswith(("pmv", "cdf"))]


@pytest.mark.parametrize("case", PROBABILITIES, ids=lambda case: case["id"])
def test_its_standard_error_covers_the_quadrature_s_value(findings, case):
    given, truth = decode(case["args"]), float(case["truth"])
    is_log = given.get("log2") or given.get("uselog2")
    (finding,) = findings(line(case["fn"], given, truth - 1 if is_log else truth / 2))
    value, error = referee_s_value(finding)
    assert finding.verdict == FAULT
    assert abs(value - truth) <= 5 * error + case["atol"] + case["rtol"] * abs(truth)


@pytest.mark.parametrize(
    ("function", "given", "truth"),
    [
        ("pmvt", {"upper": 1}, 0.75),  # Cauchy's, by default
        ("pmvt", {"upper": [0, 0, 0], "df": 0, "corr": 0.5 + 0.5 * np.eye(3)}, 0.25),
        ("pmvt", {"upper": 0, "delta": 1, "df": 3}, 0.5 * math.erfc(0.5**0.5)),
        ("pmvt", {"upper": 0, "delta": 1, "type": "shifted"}, 0.25),
        ("pmvnorm", {"lower": [-5] * 4, "upper": [5] * 4}, math.erf(5 * 0.5**0.5) ** 4),
    ],
)
def test_it_reads_mvtnorm_s_arguments(findings, function, given, truth):
    (finding,) = findings(line(function, given, truth - 0.3 * min(truth, 1 - truth)))
    value, error = referee_s_value(finding)
    assert finding.verdict == FAULT and abs(value - truth) <= 5 * error + 1e-15


@pytest.mark.parametrize("sigma", [np.ones((2, 2)), np.diag([1, 0])])
def test_a_singular_law_has_no_referee(outcome, sigma):
    given = {"upper": [0, 1], "sigma": sigma}
    assert outcome(line("pmvnorm", given, 0.4)) == (DIFFERS, "The numbers differ")


def test_the_work_on_a_file_is_bounded(findings, monkeypatch):
    drawn, draw = [], _referee.Sampler.draw

    def counted(self, n, copies, rng):
        drawn.append(n * copies * len(self.root))
        return draw(self, n, copies, rng)

    monkeypatch.setattr(_referee.Sampler, "draw", counted)
    monkeypatch.setattr(_referee, "_FUND", 1e5)
    verdicts = {x.reason: x.verdict for x in findings(100 * LINES[24])}
    assert verdicts == {CONFIRMS: FAULT, SPENT: DIFFERS}
    assert sum(drawn) <= 1e5 + 100 * _referee._FOR_EACH_CALL
