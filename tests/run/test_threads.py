"""Splitting a loop into pieces and sharing them among threads."""

import threading

import numpy as np
import pytest

import mnormtpy as mn
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_in_chunks


@pytest.mark.parametrize("workers", [1, 2, 3, 5, 10**6])
@pytest.mark.parametrize(("n", "chunk"), [(0, 4), (1, 4), (7, 1), (100, 7), (100, 1000)])
def test_every_row_is_visited_once(n, chunk, workers):
    pieces, before = [], threading.active_count()
    run_in_chunks(lambda start, stop: pieces.append(range(start, stop)), n, chunk, workers)
    assert sorted(row for piece in pieces for row in piece) == list(range(n))
    assert all(0 < len(piece) <= chunk for piece in pieces)
    assert threading.active_count() == before


def test_workers_run_at_the_same_time_under_the_callers_error_state():
    meeting, states = threading.Barrier(3, timeout=30), {}

    def work(start, stop):
        meeting.wait()
        states[threading.get_ident()] = np.geterr()["divide"]

    with np.errstate(divide="ignore"):
        run_in_chunks(work, 3, 100, workers=3)
    assert list(states.values()) == ["ignore"] * 3


@pytest.mark.parametrize("workers", [1, 4])
@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_a_failure_stops_the_work(workers, error):
    started = []

    def work(start, stop):
        started.append(start)
        if start >= 10:
            raise error(start)

    with pytest.raises(error) as caught:
        run_in_chunks(work, 10**9, 1, workers)
    assert len(started) <= 10 + workers
    assert error is KeyboardInterrupt or caught.value.args == (10,)


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", None])
def test_bad_workers_are_refused_even_with_nothing_to_do(workers):
    with pytest.raises((ValueError, TypeError), match="workers"):
        mn.sadmvn(0, np.empty((0, 2)), 0, np.eye(2), workers=workers)


def test_progress_is_shown(capsys):
    run_in_chunks(lambda start, stop: None, 4, 1, progress=Progress("rows", True))
    assert "rows:  25%" in capsys.readouterr().err
