"""pd_solve, against exact inverses."""

import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mnormtpy as mn


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([2, 3, 9, 30, 100, 101, 150]), st.floats(-0.9, 0.9))
def test_markov_chain_at_any_scales(seed, d, rho):
    sd = 10.0 ** np.random.default_rng(seed).uniform(-50, 50, d)
    lag, scales = abs(np.subtract.outer(range(d), range(d))), np.outer(sd, sd)
    expected = np.select([lag == 0, lag == 1], [1 + rho**2, -rho])
    expected[0, 0] = expected[-1, -1] = 1
    inverse = mn.pd_solve(rho**lag * scales, log_det=True)
    assert_allclose(inverse * scales * (1 - rho**2), expected, rtol=0, atol=1e-13)
    assert_array_equal(inverse, inverse.T)
    log_det = (d - 1) * math.log1p(-(rho**2)) + 2 * math.fsum(np.log(sd))
    assert inverse.log_det == pytest.approx(log_det, rel=1e-13, abs=1e-11)


def test_number_and_none():
    assert_array_equal(mn.pd_solve(4), [[0.25]], strict=True)
    assert type(mn.pd_solve(4)) is np.ndarray
    assert mn.pd_solve(None) is None


def test_log_det_follows_copies_only():
    inverse = mn.pd_solve(np.diag([4, 16]), log_det=True)
    for twin in (pickle.loads(pickle.dumps(inverse)), copy.deepcopy(inverse), inverse.copy()):
        assert twin.log_det == pytest.approx(math.log(64), rel=1e-15)
        assert_array_equal(twin, np.diag([1 / 4, 1 / 16]))
    assert {type(x) for x in (2 * inverse, inverse @ inverse, inverse[:1])} == {np.ndarray}
    assert type(inverse.sum()) is np.float64


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([[1, 2], [2, 1]], "positive definite"),
        (np.ones((200, 200)), "positive definite"),
        (0, "positive definite"),
        (1e-20 * np.array([[1, 0.8], [0.2, 1]]), "symmetric"),
        ([[1, math.nan], [math.nan, 1]], "finite"),
        (math.inf, "finite"),
        ([1, 2], "square"),
    ],
)
def test_faults(x, message):
    with pytest.raises(ValueError, match=f"^x .* {message}"):
        mn.pd_solve(x)
    assert mn.pd_solve(x, silent=True) is None


def test_oblong_matrix_is_refused_even_when_silent():
    with pytest.raises(ValueError, match="square"):
        mn.pd_solve(np.ones((2, 3)), silent=True)
