"""What each release offered still works: names, signatures, fields and seeded draws."""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import numpy as np
import pytest

import mnormtpy as mn
from tests.calls import call, leaves

REFERENCE = Path(__file__).parent / "reference"
RELEASES = [json.loads(path.read_text()) for path in sorted(REFERENCE.glob("release-*.json"))]
REQUIRED = repr(inspect.Parameter.empty)


def released(part):
    return [item for release in RELEASES for item in release[part].items()]


@pytest.mark.parametrize(("name", "module"), released("modules"))
def test_names_stay_where_pickles_look_for_them(name, module):
    assert name in mn.__all__
    assert getattr(importlib.import_module(module), name) is getattr(mn, name)


@pytest.mark.parametrize(("name", "signature"), released("signatures"))
def test_released_calls_bind_as_they_did(name, signature):
    now = dict(inspect.signature(getattr(mn, name)).parameters)
    for position, (argument, kind, default) in enumerate(signature):
        assert repr(now[argument].default) == default
        if kind != "KEYWORD_ONLY":
            assert now[argument].kind.name == kind
        if kind == "POSITIONAL_OR_KEYWORD":
            assert list(now)[position] == argument
    added = now.keys() - {argument for argument, *_ in signature}
    assert all(repr(now[argument].default) != REQUIRED for argument in added)


@pytest.mark.parametrize(("name", "fields"), released("fields"))
def test_results_keep_their_fields(name, fields):
    assert [field.name for field in dataclasses.fields(getattr(mn, name))] == fields


@pytest.mark.parametrize(
    ("name", "changes", "kind", "expected"), [x for release in RELEASES for x in release["draws"]]
)
def test_seeded_draws_stay_and_leave_the_stream_where_they_did(name, changes, kind, expected):
    rng = mn.RStream(7) if kind == "RStream" else np.random.default_rng(7)
    draws = np.concatenate([np.ravel(x) for x in leaves(call(name, rng=rng, **changes))])
    np.testing.assert_allclose(draws[-12:], expected[:-1], rtol=1e-9)
    assert mn.runif(1, rng=rng).item() == expected[-1]
