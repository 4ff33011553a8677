import signal

import pytest


@pytest.fixture(autouse=True, scope="session")
def hear_interrupts():
    """A shell starts background jobs with SIGINT ignored, but some tests press Ctrl-C."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
