"""Telling a person who is waiting that the package is compiling."""

import sys
import time
from contextlib import suppress
from typing import Any

_PATIENCE = 2.0  # seconds
_MESSAGE = (
    "mnormtpy: compiling for this processor. It happens once, and the result is cached; "
    "`python -m mnormtpy` compiles everything ahead."
)


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, and this process is no worker."""
    processes = sys.modules.get("multiprocessing")
    if processes is not None and processes.parent_process() is not None:
        return False
    return type(sys.stderr).__module__.startswith("ipykernel") or sys.stderr.isatty()


class Notice:
    """Adds up the time that our functions take to compile, and speaks once if that is long."""

    def __init__(self) -> None:
        self.seconds = self.last = 0.0
        self.depth, self.is_due = 0, True

    def notify(self, event: Any) -> None:
        """Take note that a function has begun or finished compiling."""
        if not event.data["dispatcher"].py_func.__module__.startswith("mnormtpy."):
            return
        now = time.monotonic()
        self.seconds += (now - self.last) * (self.depth > 0)
        self.last, self.depth = now, self.depth + (1 if event.is_start else -1)
        if self.is_due and self.seconds > _PATIENCE and self.depth:
            self.is_due = False
            if _is_watched():
                print(_MESSAGE, file=sys.stderr, flush=True)


NOTICE = Notice()


def listen() -> None:
    """Follow Numba's compile events, if it has them."""
    with suppress(Exception):
        from numba.core import event

        class Listener(event.Listener):
            def on_start(self, happening: Any) -> None:
                with suppress(Exception):  # such as a closed stream, or a function with no module
                    NOTICE.notify(happening)

            on_end = on_start

        event.register("numba:compile", Listener())
