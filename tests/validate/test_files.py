"""The file of calls, the command line and the report."""

import json
import os
import pickle
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import mnormtpy as mn
from mnormtpy.validate import RECORDER, RecordingError, arguments, replay
from mnormtpy.validate.__main__ import main
from mnormtpy.validate._recording import PACKAGE_OF, python_name
from tests.validate.recordings import HEADER, line

REFERENCE = Path(__file__).parent.parent / "reference"
SAMPLE = REFERENCE / "calls-v1.jsonl"
HALF = line("pmnorm", {"x": 0, "mean": 0, "varcov": 1}, 0.5)


def verdicts(report):
    return {name: (part.calls, part.verdict) for name, part in report.functions.items()}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "calls.jsonl"


def test_a_recording_in_format_1_still_opens():
    report = replay(SAMPLE)
    assert verdicts(report) == {
        "dmnorm": (2, "R's digits"),
        "mom.mtruncnorm": (1, "R's digits"),
        "pd.solve": (2, "R's digits"),
        "pmnorm": (1, "R's digits"),
        "pmvnorm": (1, "within R's error"),
        "rmnorm": (1, "R's digits"),
        "rmt": (1, "R's digits"),
        "sadmvn": (2, "fault of R"),
    }
    assert report.versions["mnormt"] == "2.1.1"
    capped, drew = report.notes
    assert capped.endswith("not recorded: dmnorm.") and drew.endswith(": pmvnorm.")


def test_a_stored_report_still_opens():
    stored, fresh = pickle.loads((REFERENCE / "report-v1.pickle").read_bytes()), replay(SAMPLE)
    assert verdicts(stored) == verdicts(fresh) and not stored.ok
    assert stored.functions["sadmvn"].findings[0].python.startswith("mn.sadmvn(lower=9.0")
    assert vars(stored).keys() == vars(fresh).keys()
    assert json.loads(stored.to_json())["functions"]["sadmvn"]["verdicts"]["fault of R"] == 1
    assert "Upper tails" in str(stored)
    assert pickle.loads(pickle.dumps(fresh)) == fresh


@pytest.mark.parametrize(
    "change",
    [
        lambda x: b"\xef\xbb\xbf" + x,
        lambda x: x.replace(b"\n", b"\r\n"),
        lambda x: x.replace(b"\n", b"\r"),
        lambda x: x.replace(b"\n", b" \n\n"),
        lambda x: x.rstrip(),
        lambda x: x.replace(b"positive", b"p\xf6sitive"),
    ],
    ids=["BOM", "CRLF", "CR", "blank lines", "no last newline", "Latin-1"],
)
def test_files_as_editors_save_them(path, change):
    path.write_bytes(change(SAMPLE.read_bytes()))
    report = replay(path)
    assert verdicts(report) == verdicts(replay(SAMPLE))
    assert len(report.notes) == 2


def test_recordings_can_be_joined(path):
    path.write_bytes(2 * (b"\xef\xbb\xbf" + SAMPLE.read_bytes()))
    assert verdicts(replay(path))["rmnorm"] == (2, "R's digits")


def test_a_last_line_may_be_cut_anywhere(path):
    last = line("pmnorm", {"x": np.inf}, error='a "brace" } and a \\ in é').rstrip()
    for end in range(1, len(last)):
        path.write_text(HEADER + HALF + last[:end])
        report = replay(path)
        assert verdicts(report) == {"pmnorm": (1, "R's digits")}
        assert report.notes == ["Line 3, the last, is cut short and was not checked."]


def edited(**fields):
    return json.dumps(json.loads(HALF) | fields) + "\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HALF[:40] + "\n" + HALF, "not one JSON object"),
        (HALF.strip() + HALF.strip(), "not one JSON object"),
        ("[1]\n", "not a JSON object"),
        ("[" * 100_000 + "\n", "recursion"),
        ("{}\n", '"function" is missing'),
        (HALF.replace('"result"', '"Result"'), 'either "result" or "error"'),
        (HALF.replace('"mean"', '"x"'), "twice"),
        (edited(function="set_seed"), "not a function that can be replayed"),
        (edited(function="__import__"), "not a function that can be replayed"),
        (edited(function="plot_fxy"), "not a function that can be replayed"),
        (edited(function=["pmnorm"]), "must be a string"),
        (edited(arguments=[0]), "must be an object"),
        (edited(result=["0,5"]), "only numbers"),
        (edited(result=[[0.5]]), "only numbers"),
        (edited(result={"values": [1], "dim": [2, 2]}), "there are 1 values"),
        (edited(result={"list": {}, "class": "RStream"}), "class 'RStream' is not among"),
        (edited(seconds=-1), "must be a time"),
        (edited(drew="no"), "must be a flag"),
        (edited(function="rmnorm"), '"stream" is missing'),
        (edited(function="rmnorm", stream=[10403, 1], after=[1, 1]), "an earlier line"),
        ('{"words":[1]}\n', "needs 624"),
        (HEADER.replace(":1", ":2"), "version 2.*upgrade"),
    ],
    ids=lambda x: x[-30:],
)
def test_a_bad_line_is_named_with_its_cause(path, text, cause):
    path.write_text(HEADER + HALF + text)
    with pytest.raises(RecordingError, match=f"calls.jsonl, line 3: .*{cause}"):
        replay(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no recorded call"),
        (HEADER.encode(), "no recorded call"),
        (HALF.encode(), "line 1: not the header"),
        (b"x,y\n1,2\n", "line 1: not one JSON object"),
        ((HEADER + HALF).encode("utf-16"), "line 1: .*UTF-16"),
    ],
)
def test_a_file_without_calls_never_passes(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(RecordingError, match=cause):
        replay(path)


@pytest.mark.parametrize("sample", [SAMPLE, REFERENCE / "real-calls.jsonl"], ids=["v1", "real"])
def test_damage_never_crashes(path, sample):
    rng, lines = np.random.default_rng(0), sample.read_text().splitlines()
    lines = [text for text in lines if len(text) < 2000 and '"stream"' not in text]
    outcomes = set()
    for _ in range(400):
        entry = json.loads(lines[rng.integers(2, len(lines))])
        place = entry
        while isinstance(place[key := rng.choice(list(place))], dict) and rng.random() < 0.7:
            place = place[key]
        place[key] = [None, "x", True, [], {"list": {}}, [1, "NA"], -1, 0][rng.integers(8)]
        path.write_text(HEADER + json.dumps(entry) + "\n")
        outcomes.add(main([str(path), *["--json"] * int(rng.integers(2))]))
    assert outcomes == {0, 1, 2}


def test_text_from_the_file_is_neither_run_nor_printed_raw(path):
    code = "__import__('sys').exit(7)"
    given = {"x": 0, "mean": 0, "varcov": 1}
    path.write_text(
        HEADER
        + line("pmnorm", given | {"x": code}, 0.5)
        + line("dmnorm", given | {f"y={code},z": 1}, 0.5)
        + line("pmt", {"x": 0, "S": 1}, error="\x1b[2J")
    )
    report = replay(path)
    assert "\x1b" not in str(report)
    for name in ("pmnorm", "dmnorm"):
        with pytest.raises((TypeError, ValueError)):
            eval(report.functions[name].findings[0].python)


def test_the_line_of_python_repeats_the_call(path):
    x, S = np.random.default_rng(0).normal(size=(100, 2)), [[1, 0.1], [0.1, 1 / 3]]
    box = {"lower": [-np.inf, -0.0], "upper": [1 / 3, np.inf], "sigma": S}
    entry = json.loads(line("pmvnorm", box, 0.9))
    entry["arguments"]["algorithm"] = {"list": {"steps": 64}, "class": "Miwa"}
    path.write_text(HEADER + line("dmnorm", {"x": x, "varcov": S}, x[:, 0]) + json.dumps(entry))
    large, small = (part.findings[0].python for part in replay(path).functions.values())
    assert len(large) < 200 + len(str(path)) and "arguments" not in small
    assert eval(large).tolist() == mn.dmnorm(x, 0, S).tolist()
    assert eval(small) == mn.pmvnorm(**box)
    with pytest.raises(ValueError, match="no call there"):
        arguments(path, 1)


@pytest.mark.parametrize(
    ("function", "given", "field", "index", "place"),
    [
        ("meanvarTMD", {}, "varcov", (1, 0), "$varcov[2, 1] R"),
        ("meanvarFMD", {}, "varY", (0, 0), "$varY[1, 1] R"),
        ("meanvarTMD", {}, "mean", 1, "$mean[2] R"),
        ("momentsTMD", {"kappa": [1, 1]}, "E[k]", 3, "$`E[k]`[4] R"),
    ],
)
def test_a_place_in_a_result_is_given_as_in_r(path, function, given, field, index, place):
    given = given | {"mu": [0, 1], "Sigma": np.eye(2), "dist": "normal"}
    ours = getattr(mn, function)(**given)
    names = ("muY", "EYY", "varY") if field == "varY" else ours
    result = {name: np.array(ours[name]) for name in names}
    result[field][index] += 0.5
    path.write_text(HEADER + line(function, given, result))
    assert replay(path).functions[function].findings[0].detail.startswith(place)


def test_a_place_keeps_an_axis_of_length_1(path):
    given = {"kappa": [1, 0, 2], "a": [0] * 3, "b": [1] * 3, "mu": [0] * 3, "S": np.eye(3)}
    result = np.reshape(mn.recintab(**given), (2, 1, 3))
    result[1, 0, 2] *= 2
    path.write_text(HEADER + line("recintab", given, result))
    assert replay(path).functions["recintab"].findings[0].detail.startswith("[2, 1, 3] R")


def test_exit_statuses_and_json(path, capsys):
    path.write_text(HEADER + HALF)
    assert main([str(path), "--progress"]) == 0
    printed = capsys.readouterr()
    assert "All agree with R: 1 call." in printed.out and "replay: 100%" in printed.err

    path.write_text(HEADER + HALF + edited(result=["NaN"]))
    assert main([str(path), "--json"]) == 1
    report = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    (finding,) = report["functions"]["pmnorm"]["findings"]
    assert (report["ok"], finding["line"], finding["difference"]) == (False, 3, None)

    assert main([str(path) + ".absent"]) == main([str(path.parent)]) == main([__file__]) == 2
    assert not capsys.readouterr().out
    assert main(["--recorder"]) == 0
    assert Path(capsys.readouterr().out.strip()).read_text().count("record_calls <- function") == 1


def test_a_replay_leaves_the_stream_alone():
    mn.set_seed(5)
    replay(SAMPLE)
    assert mn.runif(1) == mn.runif(1, rng=mn.RStream(5))


def test_memory_does_not_grow_with_the_calls(path):
    def peak(n):
        path.write_text(HEADER + "".join(HALF + edited(result=1 + i) for i in range(n)))
        tracemalloc.start()
        assert replay(path).functions["pmnorm"].verdicts["differs"] == n
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(10)
    assert peak(600) < peak(100) + 50_000  # 1,000 calls more would keep 700,000 bytes


def test_the_recorder_watches_every_function_of_r_that_we_offer():
    listed = RECORDER.read_text().split("offered <- ")[1].split("algorithms")[0].split('"')[1::2]
    assert listed == list(PACKAGE_OF)
    assert {python_name(name) for name in listed} <= set(mn.__all__)


@pytest.mark.slow
def test_the_module_runs_and_the_package_does_not_import_it():
    def run(*words):
        env = os.environ | {"PYTHONIOENCODING": "ascii"}
        return subprocess.run([sys.executable, *words], env=env, capture_output=True).returncode

    assert run("-m", "mnormtpy.validate", str(SAMPLE)) == 1
    assert run("-c", "import sys, mnormtpy; sys.exit('mnormtpy.validate' in sys.modules)") == 0
