"""The line that `progress=True` keeps up to date on standard error."""

import sys
import time

_SECONDS_BETWEEN_UPDATES = 0.2


class Progress:
    """A context in which `update` shows how much of a task is done, if `enabled`.

    Without a task, it shows nothing until one is `begun`.
    """

    def __init__(self, task: str, enabled: bool) -> None:
        self.task, self.enabled, self.width = task, enabled, 0
        self.next_update = self.done = 0.0

    def __enter__(self) -> "Progress":
        return self.begun(self.task) if self.task else self

    def begun(self, task: str) -> "Progress":
        """The same line, for the next task of its call."""
        if self.enabled:
            self.task, self.done = task, 0.0
            self.update(0, 1)
        return self

    def update(self, done: float, whole: float) -> None:
        """Report that `done` out of at most `whole` units of work are finished."""
        if self.enabled and time.monotonic() >= self.next_update:
            self.next_update = time.monotonic() + _SECONDS_BETWEEN_UPDATES
            self._show(f"{done / whole:4.0%}", "")

    def advance(self, units: float, whole: float) -> None:
        """Report that some more units are finished."""
        if self.enabled:
            self.done += units
            self.update(min(self.done, 0.99 * whole), whole)

    def __exit__(self, failure: object, *details: object) -> None:
        if self.width:
            self._show("stopped" if failure else "100%", "\n")

    def _show(self, state: str, end: str) -> None:
        text = f"{self.task}: {state}"
        erased = "\r" + " " * self.width if len(text) < self.width else ""
        self.width = len(text)
        print(f"{erased}\r{text}", end=end, file=sys.stderr, flush=True)


SILENT = Progress("", False)
