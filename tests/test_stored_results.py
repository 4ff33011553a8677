"""Results that releases pickled still open, whole."""

import inspect
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import mnormtpy as mn

S = [[1, 0.5], [0.5, 2]]


def make():
    cumulants, univariate = mn.mom_mtruncnorm(4, 0, S, 0), mn.mom_mtruncnorm(4, 0, 1, 0)
    results = [
        *(cumulants, cumulants.order2, cumulants.order3, cumulants.order4),
        *(univariate, univariate.std_cum),
        mn.pmvnormt(0, 1, 0, S),
        mn.meanvarTMD(0, 1, 0, S, dist="normal"),
        mn.momentsTMD([1, 2], 0, 1, 0, S, dist="normal"),
        mn.pd_solve(S, log_det=True),
        mn.prodmom([2, 2], 0, S, log=True),
        mn.marginalESN([0], 0, S, [1, 2], 0.5),
        mn.sample_mardia_measures([1, 2, 3, 5, 8, 13]),
        mn.plot_fxy(mn.dmnorm, [0, 1, 2], [0, 1, 2], varcov=S),
        mn.pmvnormt(0, 1, np.eye(2), S, details=True),
        mn.meanvarTMD(0, 1, 0, S, dist="normal", details=True),
        mn.qmvnorm(0.9, sigma=S),
        mn.box_gradient(0, 1, 0, S),
        mn.censored_gradient([0, 1], 1, 0, S, [1, 2], nu=4, dist="ST"),
        *(mn.GenzBretz(abseps=1e-5), mn.Miwa(), mn.TVPACK()),
    ]
    plt.close("all")
    return {type(result).__name__: result for result in results}


def assert_same(stored, fresh):
    assert type(stored) is type(fresh)
    if isinstance(fresh, np.ndarray) and fresh.dtype.kind in "OU":
        assert stored.tolist() == fresh.tolist()
    elif isinstance(fresh, float | np.ndarray | tuple):
        np.testing.assert_allclose(stored, fresh, rtol=1e-8, atol=1e-10)
    elif not hasattr(fresh, "__dict__"):
        assert stored == fresh
    for name, value in getattr(fresh, "__dict__", {}).items():
        assert_same(getattr(stored, name), value)


@pytest.fixture(scope="module")
def stored():
    paths = (Path(__file__).parent / "reference").glob("results-*.pickle")
    return {k: x for path in paths for k, x in pickle.loads(path.read_bytes()).items()}


def test_stored_results_equal_fresh_ones(stored):
    for name, fresh in make().items():
        assert_same(stored[name], fresh)


def test_every_result_class_is_stored(stored):
    classes = {name for name in mn.__all__ if inspect.isclass(getattr(mn, name))}
    assert classes - set(stored) == {"AccuracyWarning", "RStream"}


@pytest.mark.parametrize("kind", [mn.GenzBretz, mn.TVPACK])
def test_pickled_options_ask_for_the_same_tolerance(kind, stored):
    def error(algorithm):
        corr = np.corrcoef(np.random.default_rng(0).normal(size=(8, 20)))
        return mn.pmvnorm(upper=2, corr=corr, algorithm=algorithm).error

    default, given = kind(), kind(abseps=float(kind.abseps))
    assert error(default) == error(None) != error(given)
    for algorithm in (default, given):
        assert error(pickle.loads(pickle.dumps(algorithm))) == error(algorithm)
    if kind is mn.TVPACK:
        assert error(stored["TVPACK"]) == error(default)
    else:
        assert stored["GenzBretz"].abseps == 1e-5
