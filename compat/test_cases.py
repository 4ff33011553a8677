"""The recorded calls of both packages, made again in R where R has the package.

A case holds R's result `r`, whether that is right (`r_ok`), R's own noise (`r_err`), and the
`truth` where that is known.
"""

import numpy as np
import pytest
from compare import assert_same
from harness import Attributed, RError, r, version

from tests.cases import call, decode, leaves, load, r_arguments

FILES = {"mnormt-2.1.1": "mnormt", "mnormt-defects": "mnormt", "momtrunc-6.1": "MomTrunc"}
# r_err is the worst of a few seeds, rounded to one digit.
NOISE_MARGIN = 3
REFUSED = "error"


def cases(r_ok):
    return [
        pytest.param(package, case, id=f"{package}:{case['id']}")
        for name, package in FILES.items()
        for case in load(name)
        if case.get("r_ok", True) == r_ok
    ]


def r_result(package, case):
    if not version(package):
        return REFUSED if case["r"] is None else decode(case["r"])
    r("function(p) library(p, character.only = TRUE)", package)
    r("set.seed", case.get("seed", 1))
    try:
        result = r(f"{package}::{case['fn']}", **r_arguments(case))
    except RError:
        return REFUSED
    return result.value if isinstance(result, Attributed) else result


def our_result(case):
    try:
        return call(case)
    except ValueError:
        return REFUSED


def agree(case, result, expected, noise=0.0):
    """Whether `result` has the fields of `expected`, within the case's tolerance plus `noise`."""
    if isinstance(result, str) or isinstance(expected, str):
        return isinstance(result, str) and isinstance(expected, str)
    for got, wanted in leaves(result, expected):
        # Noise is relative, but for tables of moments it is absolute below 1.
        floor = noise * (wanted.size > 1 or isinstance(expected, dict))
        tolerances = case["rtol"] + noise, case["atol"] + floor
        if got.shape != wanted.shape or not np.allclose(got, wanted, *tolerances, equal_nan=True):
            return False
    return True


def fields_of(result, recorded):
    """The part of a live result that the recording lists."""
    if isinstance(result, dict) and isinstance(recorded, dict):
        return {name: fields_of(result.get(name, np.nan), recorded[name]) for name in recorded}
    return result


@pytest.mark.parametrize(("package", "case"), cases(r_ok=True))
def test_agrees_with_r(package, case):
    ours, theirs = call(case), fields_of(r_result(package, case), case["r"])
    assert agree(case, ours, theirs, NOISE_MARGIN * case.get("r_err", 0))


@pytest.mark.parametrize(("package", "case"), cases(r_ok=False))
def test_right_where_r_is_wrong(package, case):
    truth = decode(case["truth"])
    assert agree(case, our_result(case), truth)
    theirs = fields_of(r_result(package, case), truth)
    assert not agree(case, theirs, truth), "R no longer has this defect"


@pytest.mark.needs("mnormt")
@pytest.mark.parametrize(
    "case",
    [case for case in load("near-one") if case["id"].startswith("default-")],
    ids=lambda case: case["id"],
)
def test_method_r_gives_the_number_of_r_next_to_one(case):
    ours = call(case | {"args": case["args"] | {"method": "R"}})
    theirs = r(f"mnormt::{case['fn']}", **decode(case["args"]))
    assert_same(case["fn"], ours, theirs.value)
    assert ours.status == theirs.attributes["status"]
    # A rule's large weights magnify rounding in its estimate of the error.
    assert ours.error == pytest.approx(theirs.attributes["error"], rel=1e-3, abs=1e-12)
    assert 1 - ours == pytest.approx(1 - theirs.value, rel=1e-6)
