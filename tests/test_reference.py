"""Recorded calls: R's digits, R's defects with the right values, and exact values.

`reference/README.md` describes the files.
"""

import numpy as np
import pytest

from mnormtpy._engine.probability import structure
from tests.cases import call, decode, leaves, load

FILES = [
    "mnormt-2.1.1",
    "mnormt-defects",
    "momtrunc-6.1",
    "exact",
    "near-one",
    "reports",
    "mvtnorm",
    "gradients",
    "streams",
    "corners",
]
CASES = [pytest.param(case, id=f"{name}:{case['id']}") for name in FILES for case in load(name)]


@pytest.mark.parametrize("case", CASES)
def test_recorded_call(case):
    if case.get("truth") == "error":
        with pytest.raises(ValueError, match="must"):
            call(case)
        return
    pairs = list(leaves(call(case), decode(case["truth"] if "truth" in case else case["r"])))
    if "sdtol" in case:
        sd = np.sqrt(np.diag(np.atleast_2d(pairs[1][1])))
        for (got, expected), unit in zip(pairs, [sd, np.outer(sd, sd)], strict=True):
            assert got.shape == expected.shape
            assert np.abs((got - expected) / unit).max() <= case["sdtol"]
    else:
        for got, expected in pairs:
            np.testing.assert_allclose(got, expected, case["rtol"], case["atol"], strict=True)


@pytest.mark.parametrize(
    "case", [x for x in CASES if x.id.startswith(("exact", "near-one", "gradients"))]
)
def test_exact_values_without_the_structured_methods(case, monkeypatch):
    monkeypatch.setattr(structure, "find", lambda box: None)
    test_recorded_call(case)
