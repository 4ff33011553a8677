"""Calls, results and random streams in other processes: joblib's, Dask's and forked ones."""

import multiprocessing
import os
import threading
import warnings

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from joblib.externals.loky import get_reusable_executor
from numpy.testing import assert_array_equal

import mnormtpy as mn
from tests.calls import LOWER, MEAN, S, assert_same, call

# One call for each type of result.
NAMES = ["dmnorm", "sadmvn", "meanvarTMD", "momentsTMD", "mom2cum", "marginalESN"]
NAMES += ["sample_mardia_measures", "rmtruncnorm"]
UPPERS = np.random.default_rng(0).uniform(1, 3, (64, 3))

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def with_joblib():
    # Every array reaches the workers as a read-only memory map, as large ones do by default.
    with joblib.Parallel(n_jobs=2, max_nbytes=0) as parallel:
        yield lambda task, items: parallel(joblib.delayed(task)(item) for item in items)
    get_reusable_executor().shutdown()


def with_dask():
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # nor a fixed port
    options = {"host": "127.0.0.1", "threads_per_worker": 2, "scheduler_kwargs": no_dashboard}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield lambda task, items: client.gather(client.map(task, items, pure=False))


def forked_pool():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # BLAS has threads
        return multiprocessing.get_context("fork").Pool(2)


def with_fork():
    with forked_pool() as pool:
        yield lambda task, items: pool.map_async(task, items, 1).get(timeout=600)


@pytest.fixture(
    scope="module", params=[with_joblib, with_dask, pytest.param(with_fork, marks=needs_fork)]
)
def elsewhere(request):
    """A `map` that runs in worker processes."""
    mn.set_seed(1)  # which they must not all inherit
    for remote_map in request.param():
        assert os.getpid() not in remote_map(process_id, [0, 1])
        yield remote_map


def process_id(_):
    return os.getpid()


def echo(result):
    return result


def invert(matrix):
    inverse = mn.pd_solve(matrix, log_det=True)
    return inverse, inverse.log_det


def batch(uppers):
    return mn.sadmvn(LOWER, uppers, MEAN, S, workers=2)


def draw(rng):
    return mn.rmnorm(2000, 0, 1, rng=rng)


def assert_independent(samples):
    assert len(np.unique(samples)) == np.size(samples)
    assert np.abs(np.corrcoef(samples) - np.eye(len(samples))).max() < 7 / np.sqrt(2000)


@pytest.mark.slow
def test_results_come_back_with_the_same_bits(elsewhere):
    expected = [call(name) for name in NAMES]
    for name, found, wanted in zip(NAMES, elsewhere(call, NAMES), expected, strict=True):
        assert_same(found, wanted, name)


@pytest.mark.slow
def test_results_can_be_sent_to_workers(elsewhere):
    results = [call("sadmvn"), call("meanvarTMD"), call("momentsTMD")]
    for found, wanted in zip(elsewhere(echo, results), results, strict=True):
        assert_same(found, wanted)


def test_an_inverse_comes_back(elsewhere):
    """Dask sends any array as a plain one, so the task must read `log_det` itself."""
    expected = call("pd_solve")
    ((inverse, log_det),) = elsewhere(invert, [S])
    assert_array_equal(inverse, expected)
    assert log_det == expected.log_det


def test_pieces_of_a_stack_make_up_the_whole(elsewhere):
    assert_array_equal(np.concatenate(elsewhere(batch, np.split(UPPERS, 4))), batch(UPPERS))


def test_errors_come_back(elsewhere):
    with pytest.raises(ValueError, match="upper holds NaN"):
        elsewhere(batch, [UPPERS * np.nan])


@pytest.mark.parametrize(
    "streams",
    [lambda: np.random.default_rng(1).spawn(6), lambda: [mn.RStream(i) for i in range(6)]],
    ids=["Generator", "RStream"],
)
@pytest.mark.slow
def test_a_stream_for_each_task_repeats_and_is_independent(elsewhere, streams):
    samples = elsewhere(draw, streams())
    assert_array_equal(samples, [draw(rng) for rng in streams()])
    assert_independent(samples)


def test_workers_without_a_stream_do_not_repeat_each_other(elsewhere):
    assert_independent([draw(mn.RStream(1)), *elsewhere(draw, [None] * 8)])


@needs_fork
def test_a_fork_after_a_threaded_call_can_use_threads():
    before = set(threading.enumerate())
    expected = batch(UPPERS)
    assert set(threading.enumerate()) <= before
    with forked_pool() as pool:
        assert_array_equal(pool.apply_async(batch, [UPPERS]).get(timeout=600), expected)
