"""The quantiles of a `Distribution` of one coordinate."""

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mnormtpy import AccuracyWarning, Distribution

LEVELS = np.array([1e-300, 1e-100, 1e-20, 1e-8, 1e-3, 0.1, 0.3, 0.5, 0.8, 0.999])
CLOSE = [[1, 0.9], [0.9, 1]]


def assert_inverts(X, levels, tolerance):
    """Each level lies between the tails at the doubles next to its quantile."""
    for quantile, tail in (X.ppf, X.cdf), (X.isf, X.sf):
        x = quantile(levels)
        low, high = np.sort([tail(x + k * np.spacing(x)) for k in (-4, 4)], axis=0)
        assert (low <= levels * (1 + tolerance)).all()
        assert (high >= levels * (1 - tolerance)).all()


@pytest.mark.parametrize(
    ("X", "peer"),
    [
        (Distribution("normal", 1, 4), stats.norm(1, 2)),
        (Distribution("t", 1, 4, nu=2.5), stats.t(2.5, 1, 2)),
        (Distribution("SN", 1, 4, -3), stats.skewnorm(-3, 1, 2)),
        (Distribution("normal", 0, 1, lower=8), stats.truncnorm(8, inf)),
        (Distribution("normal", 0, 1, lower=-1, upper=2), stats.truncnorm(-1, 2)),
        (Distribution("t", 0, 1, nu=1, lower=0), stats.halfcauchy()),
    ],
    ids=lambda x: getattr(getattr(x, "dist", None), "name", repr(x)),
)
def test_scipy_agrees(X, peer):
    levels = np.linspace(0, 1, 21)
    assert_allclose(X.ppf(levels), peer.ppf(levels), 1e-10, 1e-12)
    assert_allclose(X.isf(levels), peer.isf(levels), 1e-10, 1e-12)
    assert_allclose(X.interval(0.9), peer.interval(0.9), 1e-10)
    assert_allclose(X.median(), peer.median(), 1e-10)


@pytest.mark.parametrize("level", [1e-10, 1e-200])
def test_both_tails_of_a_skew_normal(level):
    """With a skewness of 1, the distribution function is the square of the normal's."""
    X = Distribution("SN", 0, 1, 1)
    with mpmath.workdps(250):
        tails = mpmath.ncdf(X.ppf(level)) ** 2, 1 - mpmath.ncdf(X.isf(level)) ** 2
    assert_allclose(np.array(tails, float), level, 1e-10)


def test_digits_next_to_a_limit_at_zero():
    X = Distribution("ST", 2, 1, 1, nu=4, lower=0)
    assert_allclose(X.ppf([1e-30, 1e-250]), np.array([1e-30, 1e-250]) / X.pdf(0), 1e-10)


@pytest.mark.parametrize(
    "X",
    [
        Distribution("normal", 1e6, 1),
        Distribution("normal", 0, 1e200, lower=0),
        Distribution("normal", -1000, 1, lower=0),
        Distribution("normal", 0, 1, upper=-40),
        Distribution("normal", 0, 1, lower=1, upper=1 + 1e-12),
        Distribution("normal", 3, 1, lower=0, upper=1e-100),
        Distribution("t", 0, 1e-200, nu=1.5),
        Distribution("t", 0, 1, nu=3, lower=1e120),
        Distribution("t", 0, 1, nu=3, lower=-1e10),
        Distribution("SN", 0, 1, -100),
        Distribution("ESN", 0, 1, 2, -40),
        Distribution("EST", 0, 1, 3, -50, nu=4.5),
        Distribution("normal", 0, CLOSE, lower=[None, 30]).marginal(0),
        Distribution("t", 0, CLOSE, nu=2, lower=[None, 1000], upper=[None, 1001]).marginal(0),
    ],
    ids=repr,
)
def test_hard_laws(X):
    assert_inverts(X, LEVELS, 1e-9)


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    st.floats(-20, 20),
    st.floats(-5, 5),
    st.sampled_from([1.3, 4, 30, inf]),
    st.floats(-8, 8) | st.just(-inf),
    st.floats(1e-3, 20) | st.just(inf),
)
def test_quantiles_invert_the_tails(slant, tau, nu, lower, width):
    upper = max(lower, -8) + width
    X = Distribution("EST", 0, 1, slant, tau, nu=nu, lower=lower, upper=upper)
    assert_inverts(X, LEVELS[2:], 1e-8)


def test_a_margin_that_needs_a_lattice():
    S = np.corrcoef(np.random.default_rng(0).normal(size=(8, 24)))
    X = Distribution("normal", 0, S, lower=0).marginal(0)
    assert_inverts(X, np.array([1e-6, 0.4]), 2e-4)
    assert_allclose(X.cdf(X.ppf(LEVELS[1:])), LEVELS[1:], 2e-4)


def test_a_level_does_not_depend_on_the_others():
    X, levels = Distribution("ST", 0, 1, 3, nu=5, lower=-1), np.linspace(0.01, 0.99, 40)
    assert_array_equal(X.ppf(levels)[:12], X.ppf(levels[:12]))
    assert_allclose(X.ppf(levels), [X.ppf(level) for level in levels], 1e-10, 1e-12)


def test_the_ends_and_missing_levels():
    X = Distribution("SN", 0, 1, 2, lower=-1)
    assert_array_equal([X.ppf([0, 1, nan]), X.isf([1, 0, nan])], [[-1, inf, nan]] * 2)
    assert_array_equal([X.ppf(0), X.ppf(1), X.ppf(nan)], [-1, inf, nan])


@pytest.mark.parametrize(("nu", "level"), [(0.1, 1e-100), (1e-9, 0.4)])
def test_a_quantile_beyond_the_doubles(nu, level):
    with pytest.warns(AccuracyWarning):
        assert Distribution("t", 0, 1, nu=nu).isf(level) == inf


def test_a_box_so_remote_that_its_limit_is_every_quantile():
    with pytest.warns(AccuracyWarning):
        assert_allclose(Distribution("normal", 0, 1, lower=1e10).isf(LEVELS), 1e10, 1e-14)
