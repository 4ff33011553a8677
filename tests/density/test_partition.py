"""Marginal and conditional laws, by integration and by the product rule."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mnormtpy as mn

LAW = {"mu": [1, -1], "Sigma": [[1, 0.5], [0.5, 2]], "lambda_": [2, -1], "tau": -0.7}


def test_marginal_is_the_integral():
    other = np.linspace(-12, 14, 601)
    for x in (-3, 0.4):
        integral = np.trapezoid(mn.dmvESN(np.c_[other, np.full(601, x)], **LAW), other)
        assert mn.dmvESN(x, **mn.marginalESN(1, **LAW)) == pytest.approx(integral, rel=1e-12)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 10**6), st.integers(2, 6), st.floats(-20, 5), st.sampled_from([0, 1, 10]))
def test_marginal_times_conditional_is_the_joint(seed, p, tau, orders):
    rng = np.random.default_rng(seed)
    sd = 10.0 ** rng.uniform(-orders, orders, p)
    Sigma = np.corrcoef(rng.normal(size=(p, 3 * p))) * np.outer(sd, sd)
    law, x = (sd * rng.normal(size=p), Sigma, 2 * rng.normal(size=p), tau), sd * rng.normal(size=p)
    index = rng.permutation(p)[: rng.integers(1, p)]
    first = mn.dmvESN(x[index], **mn.marginalESN(index, *law), log=True)
    second = mn.dmvESN(np.delete(x, index), **mn.conditionalESN(x[index], index, *law), log=True)
    assert first + second == pytest.approx(mn.dmvESN(x, *law, log=True), rel=1e-11, abs=1e-11)


def test_all_and_none():
    for law in (mn.marginalESN([True, True], **LAW), mn.conditionalESN([], [], **LAW)):
        for name, value in LAW.items():
            assert_allclose(law[name], value, rtol=1e-14)
    assert_allclose(mn.marginalESN([1, 0], **LAW)["lambda"], [-1, 2], rtol=1e-14)


def test_result_pickles_and_prints():
    law = pickle.loads(pickle.dumps(mn.marginalESN([False, True], **LAW)))
    assert law.mu.tolist() == [-1]
    assert "lambda_: [" in repr(law)


@pytest.mark.parametrize("index", [[], 2, -1, 0.5, [0, 0], [True], np.eye(2), np.nan])
def test_bad_index(index):
    with pytest.raises(ValueError, match=r"^index "):
        mn.marginalESN(index, **LAW)


def test_bad_condition():
    with pytest.raises(ValueError, match=r"^index chooses every"):
        mn.conditionalESN([0, 0], [0, 1], **LAW)
    for x in (np.zeros((2, 2)), np.nan):
        with pytest.raises(ValueError, match=r"^x "):
            mn.conditionalESN(x, 0, **LAW)


@pytest.mark.parametrize("index", [[1], [2, 0]])
def test_rows_of_x_and_of_means_keep_the_product_rule(index):
    rng = np.random.default_rng(0)
    x, mu = rng.normal(size=(2, 6, 3))
    law, rest = (mu, np.cov(rng.normal(size=(3, 9))), [2, -1, 1], -0.7), np.delete(x, index, 1)
    margin, given = mn.marginalESN(index, *law), mn.conditionalESN(x[:, index], index, *law)
    assert (given.mu.shape, given.tau.shape) == (rest.shape, (6,))
    want = [mn.dmvESN(point, mean, *law[1:]) for point, mean in zip(x, mu, strict=True)]
    assert_allclose(mn.dmvESN(x[:, index], **margin) * mn.dmvESN(rest, **given), want, rtol=1e-12)
