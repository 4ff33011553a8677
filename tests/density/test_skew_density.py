"""The skew densities, against their formulas in mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mnormtpy as mn

S = np.array([[1, 0.5], [0.5, 2]])
INF = math.inf


def t_cdf(x, nu):
    tail = mp.betainc(nu / 2, 0.5, 0, nu / (nu + x * x), regularized=True) / 2
    return tail if x < 0 else 1 - tail


def exact_log(x, mu, Sigma, lambda_, tau, nu):
    with mp.workdps(80):
        p, nu, lambda_ = len(x), mp.mpf(nu), mp.matrix(list(lambda_))
        values, vectors = mp.eigsy(mp.matrix(Sigma.tolist()))
        inverse_root = vectors * mp.diag([1 / mp.sqrt(v) for v in values]) * vectors.T
        z = inverse_root * (mp.matrix(list(x)) - mp.matrix(list(mu)))
        squares, limit = mp.fdot(z, z), tau + mp.fdot(lambda_, z)
        standard, rest = tau / mp.sqrt(1 + mp.fdot(lambda_, lambda_)), -mp.log(mp.fprod(values)) / 2
        if nu == INF:
            ratio = mp.ncdf(limit) / mp.ncdf(standard)
            return float(rest - squares / 2 - p * mp.log(2 * mp.pi) / 2 + mp.log(ratio))
        ratio = t_cdf(limit * mp.sqrt((nu + p) / (nu + squares)), nu + p) / t_cdf(standard, nu)
        rest += mp.loggamma((nu + p) / 2) - mp.loggamma(nu / 2) - p * mp.log(nu * mp.pi) / 2
        return float(rest - (nu + p) / 2 * mp.log1p(squares / nu) + mp.log(ratio))


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    st.integers(0, 10**6),
    st.integers(1, 4),
    st.sampled_from([0, 1, 30]),
    st.sampled_from([0, 0.7, -1.3, -25, 40]),
    st.sampled_from([0.3, 1, 4.5, 350, INF, INF]),
)
def test_formula(seed, p, skewness, tau, nu):
    rng = np.random.default_rng(seed)
    sd = 10.0 ** rng.uniform(-6, 6, p)
    Sigma = np.corrcoef(rng.normal(size=(p, 3 * p + 2))) * np.outer(sd, sd)
    x, mu, lambda_ = rng.normal(size=(3, p)) * [sd, sd, np.full(p, skewness)]
    expected = exact_log(x, mu, (Sigma + Sigma.T) / 2, lambda_, tau, nu)
    got = mn.dmvEST(x[None], mu, Sigma, lambda_, tau, nu, log=True)
    assert_allclose(got, [expected], rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("lambda_", [0.5, 1, 7])
@pytest.mark.parametrize("tau", [-60, -1e3, -1e6])
def test_very_negative_tau_costs_no_more_than_rounding_x(lambda_, tau):
    x = -tau * lambda_ / (1 + lambda_**2) + np.array([-1, 0, 0.3, 2]) / math.hypot(1, lambda_)
    expected = [exact_log([one], [0], np.eye(1), [lambda_], tau, INF) for one in x]
    got = mn.dmvESN(x, lambda_=lambda_, tau=tau, log=True)
    assert_allclose(got, expected, rtol=0, atol=-2e-15 * tau)


def test_half_normal_limit():
    got = mn.dmvESN([-1.5, 0.5, 2], lambda_=1e12, tau=-1e12)
    expected = [0, 0, float(mp.npdf(2) / mp.ncdf(-1))]
    assert_allclose(got, expected, rtol=1e-14)


def test_skew_t_far_out():
    x, law = [1e200, -3e200], ([0, 0], S, [2, 1], -1, 3)
    assert mn.dmvEST(x, *law, log=True) == pytest.approx(exact_log(x, *law), rel=1e-14)


def test_special_cases():
    x = np.random.default_rng(0).normal(size=(9, 2))
    assert_array_equal(mn.dmvSN(x, 1, S, [2, -1]), mn.dmvESN(x, 1, S, [2, -1], 0))
    assert_array_equal(mn.dmvST(x, 1, S, [2, -1], 3), mn.dmvEST(x, 1, S, [2, -1], 0, 3))
    assert_allclose(mn.dmvESN(x, 1, S, [0, 0], -1e9), mn.dmnorm(x, 1, S), rtol=1e-14)
    assert_allclose(mn.dmvST(x, 1, S, [0, 0], 2.5), mn.dmt(x, 1, S, 2.5), rtol=1e-14)
    assert_allclose(mn.dmvST(x, 1, S, [2, -1], 1e15), mn.dmvSN(x, 1, S, [2, -1]), rtol=1e-10)


@pytest.mark.parametrize("nu", [4, INF])
@pytest.mark.parametrize("tau", [-1, 1])
def test_points_that_are_not_finite(tau, nu):
    x = [[INF, 0], [-INF, INF], [math.nan, 0], [1, 1]]
    expected = [0, 0, math.nan, mn.dmvEST([1, 1], 0, S, [1, 0], tau, nu)]
    assert_allclose(mn.dmvEST(x, 0, S, [1, 0], tau, nu), expected, rtol=1e-14)


def test_shapes():
    assert type(mn.dmvSN([1, 2], lambda_=[1, 1])) is type(mn.dmvSN(1, lambda_=1)) is float
    rows = mn.dmvSN([[1, 2], [3, 4]], lambda_=[1, -1])
    assert_array_equal(mn.dmvSN([1, 2, 3, 4], lambda_=[[1], [-1]]), rows, strict=True)
    assert mn.dmvST([], lambda_=[1, 1], nu=3).shape == (0,)


def test_refusals():
    with pytest.raises(ValueError, match=r"^x has shape"):
        mn.dmvSN([1, 2, 3], lambda_=[1, 1])
    with pytest.raises(ValueError, match=r"^Sigma has the negative variance"):
        mn.dmvSN([1, 2], 0, -S, [1, 1])
    with pytest.raises(ValueError, match=r"^tau has shape"):
        mn.dmvESN([1, 2], 0, S, [1, 1], [1, 1])
    with pytest.raises(TypeError, match=r"^lambda_ is required"):
        mn.dmvSN([1, 2])
    with pytest.raises(TypeError, match=r"^nu is required"):
        mn.dmvST(1, lambda_=1)


@pytest.mark.parametrize("nu", [3.5, INF])
@pytest.mark.parametrize("stacked", [{1}, {0, 2}, {0, 1}, {0, 1, 2}], ids=str)
def test_a_mean_and_a_tau_for_each_point(stacked, nu):
    rng = np.random.default_rng(0)
    stacks = rng.normal(size=(5, 2)), rng.normal(size=(5, 2)), 3 * rng.normal(size=5)
    x, mu, tau = (part if i in stacked else part[0] for i, part in enumerate(stacks))
    rows = [[part[at * (i in stacked)] for i, part in enumerate(stacks)] for at in range(5)]
    want = [float(exact_log(y, m, S, [2, -1], t, nu)) for y, m, t in rows]
    assert_allclose(mn.dmvEST(x, mu, S, [2, -1], tau, nu, log=True), want, rtol=1e-12)


def test_rows_must_agree():
    with pytest.raises(ValueError, match="x has 3 and mu has 4 rows"):
        mn.dmvSN(np.zeros((3, 2)), np.zeros((4, 2)), S, [2, -1])
