"""Mardia's measures, against their definition and their behaviour under normality."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mnormtpy as mn


def skewed(n, d, seed=0):
    return np.random.default_rng(seed).exponential(size=(n, d))


def measures(data, *arguments):
    return np.asarray(mn.sample_mardia_measures(data, *arguments))


@pytest.mark.parametrize("correct", [False, True])
@pytest.mark.parametrize(("n", "d"), [(4, 1), (9, 2), (257, 3), (700, 11), (90, 60), (1100, 110)])
def test_b1_and_b2_follow_their_definition(n, d, correct):
    data = skewed(n, d)
    centred = data - data.mean(axis=0)
    g = centred @ np.linalg.solve(centred.T @ centred / (n - correct), centred.T)
    expected = np.mean(g**3), np.mean(g.diagonal() ** 2)
    np.testing.assert_allclose(measures(data, correct)[:2], expected, rtol=1e-11)


def test_one_variable_gives_the_adjusted_skewness_and_kurtosis():
    x = skewed(40, 1)[:, 0]
    result = mn.sample_mardia_measures(x)
    assert result.g1 == pytest.approx(stats.skew(x, bias=False) ** 2, rel=1e-12)
    assert result.g2 == pytest.approx(stats.kurtosis(x, bias=False), rel=1e-12)


def test_the_p_values_are_calibrated_under_normality():
    samples = np.random.default_rng(1).normal(size=(4000, 12, 3))
    scores = stats.norm.isf([mn.sample_mardia_measures(x).p_b2 / 2 for x in samples])
    assert np.mean(scores**2) == pytest.approx(1, abs=0.08)  # three standard errors
    samples = np.random.default_rng(2).normal(size=(500, 300, 3))
    p_values = [mn.sample_mardia_measures(x).p_b1 for x in samples]
    assert stats.kstest(p_values, "uniform").pvalue > 1e-3


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 999), st.lists(st.floats(-300, 300), min_size=3, max_size=3))
def test_an_affine_map_changes_nothing(seed, log_units):
    data, mixing = skewed(50, 3, seed), np.random.default_rng(seed).normal(size=(3, 3))
    mapped = (data @ mixing + 7) * 10.0 ** np.array(log_units)
    np.testing.assert_allclose(measures(mapped)[:2], measures(data)[:2], rtol=1e-10)


def test_a_large_mean_or_near_collinearity_costs_few_digits():
    data = np.round(100 * skewed(300, 3))  # whole numbers, so the maps are exact
    np.testing.assert_allclose(measures(data + 1e13), measures(data), rtol=1e-11)
    close = data @ [[1, 1e7, 0], [0, 1, 0], [0, 0, 1]]
    np.testing.assert_allclose(measures(close)[:2], measures(data)[:2], rtol=1e-8)


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("n", [5, 20_000])
def test_collinear_data_is_refused(n, offset):
    a, b = skewed(n, 2).T
    for columns in ([a + offset, b, 0.3 * a - b / 7], [a, b, a + b + offset], [a, b, 0 * a + 0.1]):
        with pytest.raises(ValueError, match="column at index 2"):
            mn.sample_mardia_measures(np.column_stack(columns))


def test_incomplete_rows_are_dropped_and_input_is_kept():
    data = skewed(30, 2)
    holed = np.vstack([[np.nan, np.inf], data, [1, np.nan]])
    before = holed.copy()
    assert np.array_equal(measures(holed), measures(data))
    assert np.array_equal(holed, before, equal_nan=True)


def test_a_data_frame_may_hold_categories_and_missing_values():
    frame = pd.DataFrame(
        {
            "kind": pd.Categorical(["b", "a", None, "c", "a", "c", "c"]),
            "size": pd.array([1, 4, 2, None, 9, 3, 7], "Int64"),
        }
    )
    assert np.array_equal(measures(frame), measures([[1, 1], [0, 4], [0, 9], [2, 3], [2, 7]]))
    assert np.array_equal(measures(frame["kind"]), measures([1, 0, 2, 0, 2, 2]))


def test_the_result_is_a_named_vector():
    result = pickle.loads(pickle.dumps(mn.sample_Mardia_measures(skewed(4, 3))))
    assert result.keys() == ["b1", "b2", "g1", "g2", "p.b1", "p.b2", "n"]
    assert np.asarray(result, float)[[4, 6]].tolist() == [result["p.b1"], 4]
    assert np.isnan(result.p_b2)


def test_memory_is_proportional_to_the_data():
    data = skewed(100_000, 10)
    measures(data[:50])
    tracemalloc.start()
    measures(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * data.nbytes


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        ([1, 2, 3, np.nan], ValueError, "3 complete rows"),
        (skewed(5, 5), ValueError, "5 columns"),
        ([1, 2, 3, np.inf], ValueError, "data holds inf"),
        (np.ones((5, 0)), ValueError, "data has shape"),
        (np.ones((5, 2, 2)), ValueError, "data has shape"),
        (list("abcde"), TypeError, "real numbers"),
    ],
)
def test_bad_data_is_named(data, error, message):
    with pytest.raises(error, match=message):
        mn.sample_mardia_measures(data)
