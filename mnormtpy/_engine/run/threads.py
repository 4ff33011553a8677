"""Long loops in pieces, so that Ctrl-C is heard between them and threads can share them."""

import contextvars
import threading
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from mnormtpy._core.compiler.control import CELLS, DONE, STOP
from mnormtpy._core.compiler.lanes import Ints
from mnormtpy._engine.run import crew
from mnormtpy._engine.run.progress import SILENT, Progress

_PIECES_PER_WORKER = 8  # rows differ in cost, and workers in luck
_MOST_THREADS = 256
_IDLE = np.zeros(CELLS, np.int64)  # for kernels that only read their cells

Result = TypeVar("Result")
Work = Callable[[int, int], object]


def run_in_chunks(
    work: Work, n: int, chunk: int, workers: int = 1, progress: Progress | None = None
) -> None:
    """Call `work(start, stop)` over range(n), on at most `chunk` rows at a time.

    The caller is one of the `workers` threads and the others end with the call, so that a later
    fork is safe. If pieces fail, the error is that of the first, as it is with one worker.
    """
    chunk = max(chunk, 1)
    if workers > 1 and n > 1:
        workers = min(workers, n, _MOST_THREADS)
        _share(work, n, min(chunk, -(-n // (workers * _PIECES_PER_WORKER))), workers, progress)
        return
    for start in range(0, n, chunk):
        stop = min(start + chunk, n)
        work(start, stop)
        if progress is not None:
            progress.update(stop, n)


def sweep(work: Callable[[Ints], int], rows: Ints, piece: int, task: str) -> int:
    """The sum of `work` over pieces of `rows`, with the threads and the line of the call."""
    if len(rows) <= 1:
        return work(rows) if len(rows) else 0
    workers, line = crew.current()
    if len(rows) <= piece and workers == 1 and not line.enabled:
        return work(rows)
    counts: list[int] = []

    def take(start: int, stop: int) -> None:
        counts.append(work(rows[start:stop]))

    with crew.working(crew.ALONE):
        run_in_chunks(take, len(rows), piece, workers, line.begun(task))
    return sum(counts)


def _share(work: Work, n: int, chunk: int, workers: int, progress: Progress | None) -> None:
    starts, lock, stopped = iter(range(0, n, chunk)), threading.Lock(), threading.Event()
    failures: dict[int, BaseException] = {}

    def take_pieces(progress: Progress | None) -> None:
        while not stopped.is_set():
            with lock:
                start = next(starts, None)
            if start is None:
                return
            try:
                work(start, min(start + chunk, n))
            except BaseException as error:
                failures[start if isinstance(error, Exception) else -1] = error  # Ctrl-C is first
                stopped.set()
            if progress is not None:
                progress.update(start, n)

    threads = []
    try:
        for _ in range(workers - 1):
            # The copied context carries NumPy's error state and the crew.
            run = contextvars.copy_context().run
            thread = threading.Thread(target=run, args=(take_pieces, None))
            thread.start()
            threads.append(thread)
        take_pieces(progress)
    finally:
        stopped.set()
        for thread in threads:
            thread.join()
    if failures:
        raise failures[min(failures)]


def run_watched(work: Callable[[Ints], Result], whole: float, progress: Progress) -> Result:
    """Run a kernel that cannot pause on another thread, so that this one hears Ctrl-C.

    The kernel takes the cells of `_core.control`, and counts its work towards `whole`.
    """
    from concurrent.futures import ThreadPoolExecutor, wait  # slow to import

    control = np.zeros(CELLS, np.int64)
    with ThreadPoolExecutor(1) as pool:
        try:
            outcome = pool.submit(work, control)
            while not wait([outcome], timeout=0.1).done:
                progress.update(min(int(control[DONE]), whole), whole)
        finally:
            control[STOP] = 1
    return outcome.result()


def run_stoppable(work: Callable[[Ints], Result], is_long: bool) -> Result:
    """Run such a kernel on another thread only if it may be long."""
    return run_watched(work, 1, SILENT) if is_long else work(_IDLE)
