"""The line that `progress=True` keeps up to date on standard error."""

import sys
import time

_SECONDS_BETWEEN_UPDATES = 0.2


class Progress:
    """A context in which `update` shows how much of a task is done, if `enabled`."""

    def __init__(self, task: str, enabled: bool) -> None:
        self.task = task
        self.enabled = enabled
        self.next_update = self.done = 0.0

    def __enter__(self) -> "Progress":
        self.update(0, 1)
        return self

    def update(self, done: float, whole: float) -> None:
        """Report that `done` out of at most `whole` units of work are finished."""
        if self.enabled and time.monotonic() >= self.next_update:
            self.next_update = time.monotonic() + _SECONDS_BETWEEN_UPDATES
            print(f"\r{self.task}: {done / whole:4.0%}", end="", file=sys.stderr, flush=True)

    def advance(self, units: float, whole: float) -> None:
        """Report that some more units are finished."""
        self.done += units
        self.update(min(self.done, 0.99 * whole), whole)

    def __exit__(self, failure: object, *details: object) -> None:
        if self.enabled:
            print(f"\r{self.task}: {'stopped' if failure else '100%'}", file=sys.stderr, flush=True)
