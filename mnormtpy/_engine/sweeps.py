"""Running the probability kernels over a stack, in pieces that Ctrl-C and threads can use."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mnormtpy._core.control import CELLS
from mnormtpy._core.lanes import Floats, Ints
from mnormtpy._core.probability.adaptive import adaptive_normal, adaptive_student
from mnormtpy._core.probability.direct import direct_normal, direct_pairs, direct_student
from mnormtpy._core.probability.remote import remote_pairs
from mnormtpy._core.probability.stack import MISSING, OUT_ROWS, Stack
from mnormtpy._engine.adaptive_rule import adaptive_rule
from mnormtpy._engine.goal import ABSEPS, Goal
from mnormtpy._engine.progress import Progress
from mnormtpy._engine.threads import Work, run_in_chunks, run_watched

FINER = 3.0  # the panels of a second attempt

_ROWS_IN_A_PIECE = (2**15, 2**15, 2**15, 2**14, 2**9, 2**5, 1)  # by dimension, for the normal
_DRAWS_IN_A_PIECE = 2 * 10**7


def rows_in_a_piece(d: int, bounded: int, df: float) -> int:
    """How many problems the direct formulas can take without a pause."""
    return min(_ROWS_IN_A_PIECE[bounded] // (32 if df < math.inf else 1), 2**26 // d**3)


def sweep(work: Work, n: int, piece: int, goal: Goal, task: str) -> None:
    """`run_in_chunks` with the threads and the progress line of a goal."""
    if n <= piece and goal.workers == 1 and not goal.progress:
        work(0, n)
    else:
        with Progress(task, goal.progress) as progress:
            run_in_chunks(work, n, piece, goal.workers, progress)


def direct_kernel(d: int, df: float, most: int) -> Any:
    """The least kernel that takes up to `most` bounded coordinates of d."""
    return direct_student if df < math.inf else direct_pairs if most < 3 or d < 3 else direct_normal


def direct(
    problems: Stack,
    n: int,
    df: float,
    log: bool,
    most: int,
    goal: Goal,
    finer: float = 1.0,
    review: Callable[[Floats], None] | None = None,
) -> tuple[int, Floats]:
    """The worst fault of a stack, and its results for up to `most` bounded coordinates.

    Each thread passes its pieces of the results to `review`, while they are in its cache.
    """
    d = problems[3].shape[1]
    most = min(most, d)
    kernel, out, faults = direct_kernel(d, df, most), np.empty((OUT_ROWS, n)), [0]

    def work(start: int, stop: int) -> None:
        fault = kernel(*problems, df, log, most, finer, out, start, stop)[0]
        faults.append(fault)
        if review is not None and fault in (0, MISSING):
            review(out[:, start:stop])

    sweep(work, n, rows_in_a_piece(d, most, df), goal, "probabilities")
    return min(faults, key=lambda fault: fault or math.inf), out


def remote(problems: Stack, rows: Ints, goal: Goal) -> Floats:
    """Logs and their errors, for `rows` of a normal stack that have two bounded coordinates."""
    out = np.empty((2, len(rows)))

    def work(start: int, stop: int) -> None:
        part = np.empty((2, stop - start))
        remote_pairs(*problems, rows[start:stop], part)
        out[:, start:stop] = part

    sweep(work, len(rows), rows_in_a_piece(problems[3].shape[1], 3, math.inf), goal, "tails")
    return out


def adaptive(problems: Stack, rows: Ints, k: int, df: float, goal: Goal, out: Floats) -> None:
    """R's integrator, for the `rows` of a stack, which all have k bounded coordinates."""
    maxpts = goal.maxpts or 2000 * k
    options = (maxpts, ABSEPS if goal.abseps is None else goal.abseps, goal.releps)
    kernel, rule = adaptive_student if df < math.inf else adaptive_normal, adaptive_rule(k - 1)
    piece = _DRAWS_IN_A_PIECE // (maxpts * k)

    def work(start: int, stop: int) -> None:
        run = partial(kernel, *problems, df, rows[start:stop], *rule, options, out)
        if piece:
            run(np.zeros(CELLS, np.int64))
        else:
            run_watched(run, maxpts, Progress("integrating", goal.progress and len(rows) == 1))

    sweep(work, len(rows), piece, goal if piece else goal._replace(workers=1), "integrating")
