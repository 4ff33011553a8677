"""The threads and the progress line that a public call may use.

They never change a result, so they travel beside the arguments, in a context variable. The
outermost loop with more than one row takes both, and all work inside it runs alone and silent.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import NamedTuple

from mnormtpy._engine.run.progress import SILENT, Progress


class Crew(NamedTuple):
    """A number of threads, and a line that may be silent."""

    workers: int
    line: Progress


ALONE = Crew(1, SILENT)

_CURRENT = ContextVar("crew", default=ALONE)
_NOTHING = nullcontext()

current = _CURRENT.get


def hired(workers: int, progress: bool) -> AbstractContextManager[None]:
    """The context of a public call. Its line ends with it."""
    return _hired(workers, progress) if progress or workers > 1 else _NOTHING


@contextmanager
def _hired(workers: int, progress: bool) -> Iterator[None]:
    with Progress("", progress) as line, working(Crew(workers, line)):
        yield


@contextmanager
def working(crew: Crew) -> Iterator[None]:
    """The context of the work inside a loop."""
    token = _CURRENT.set(crew)
    try:
        yield
    finally:
        _CURRENT.reset(token)
