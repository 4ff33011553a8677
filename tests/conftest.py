import signal

import pytest

from mnormtpy._engine.probability import structure


@pytest.fixture(autouse=True, scope="session")
def hear_interrupts():
    """A shell starts background jobs with SIGINT ignored, but some tests press Ctrl-C."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(params=["structure", "no structure"])
def either_way(request, monkeypatch):
    """Many oracles use chains or one factor, so their tests also run with those methods off."""
    if request.param == "no structure":
        monkeypatch.setattr(structure, "find", lambda box: None)
