"""Limits so far out that only the power law of a t, or a normal's exponent, is left."""

import math

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import mnormtpy as mn

INF = math.inf
ROWS = np.array([[1, 0, 0], [0.5, 1, 0], [0, 0.3, 1], [1, 1, -0.5]])
SINGULAR = ROWS @ ROWS.T
WITH_THEIR_SUM = np.array([[1.0, 0, 1], [0, 1, 1], [1, 1, 2]])


def log_tail(x, df):
    """Of one t, by the incomplete beta function."""
    with mp.workdps(40):
        return float(mp.log(mp.betainc(df / 2, 0.5, 0, df / (df + mp.mpf(x) ** 2), True) / 2))


def assert_log(found, want, tolerance):
    assert found.status == "normal completion"
    assert abs(found - want) <= tolerance


@pytest.mark.parametrize("df", [0.5, 3, 30])
@pytest.mark.parametrize("law", [{"sigma": SINGULAR}, {"sigma": np.eye(3), "D": ROWS}])
def test_a_singular_t_follows_its_power_law(df, law):
    near, far = (mn.pmvt(None, -x, df=df, log=True, **law) + df * math.log(x) for x in (1e2, 1e3))
    constant = far + (far - near) / 99  # the next term falls as the square
    for x in 1e6, 1e9, 1e50, 1e300:
        assert_log(mn.pmvt(None, -x, df=df, log=True, **law), constant - df * math.log(x), 3e-6)


@pytest.mark.parametrize("df", [0.5, 3])
@pytest.mark.parametrize("x", [1e4, 1e9, 1e18, 1e200])
def test_a_remote_limit_that_others_imply_changes_nothing(df, x):
    want = log_tail(x, df) - math.log(2)
    found = mn.pmvt([x, 0, x / 2], None, df=df, sigma=WITH_THEIR_SUM, log=True)
    assert_log(found, want, 3e-9)


def test_a_remote_singular_box_of_a_noncentral_t():
    pair = mn.pmvt([1e18, 0], None, [0.3, 0], df=3, sigma=np.eye(2), log=True)
    found = mn.pmvt([1e18, 0, 5e17], None, [0.3, 0, 0.3], df=3, sigma=WITH_THEIR_SUM, log=True)
    assert_log(found, pair, 3e-9)


@pytest.mark.parametrize("x", [1e4, 1e9, 1e50])
def test_a_remote_thin_triangle_has_its_area_times_its_density(x):
    df, side, inside = 3, 1e-5, 1 + 1e-5 / 3
    density = -math.log(2 * math.pi) - (df / 2 + 1) * math.log1p((inside * x) ** 2 / df)
    limits = [x, 0, -INF], [INF, INF, x * (1 + side)]
    found = mn.pmvt(*limits, df=df, sigma=np.eye(2), D=[[1, 0], [0, 1], [1, 1]], log=True)
    assert_log(found, density + 2 * math.log(side * x) - math.log(2), 1e-8)


@pytest.mark.parametrize("df", [0, 3])
@pytest.mark.parametrize("x", [1e4, 1e9, 1e50])
@pytest.mark.parametrize("end", [1, 0.99])
def test_a_remote_box_without_room_stays_impossible(df, x, end):
    found = mn.pmvt([x, 0, -INF], [INF, INF, end * x], df=df, sigma=WITH_THEIR_SUM, log=True)
    assert (found, found.status) == (-INF, "normal completion")


@pytest.mark.parametrize("x", [1e9, 1e15, 1e50])
def test_a_remote_singular_normal_has_a_finite_log(x):
    found = mn.pmvnorm([x, 0, -INF], [INF, INF, 2 * x], sigma=WITH_THEIR_SUM, log=True)
    assert found == pytest.approx(special.log_ndtr(-x), rel=1e-13)


def test_quantile_and_mean_far_in_the_tail_of_a_singular_t():
    found = mn.qmvt(1e-6, df=0.5, sigma=SINGULAR, type="shifted")
    near = mn.pmvt(None, -1e4, df=0.5, sigma=SINGULAR)
    assert found.quantile == pytest.approx(-1e4 * (near / 1e-6) ** 2, rel=1e-6)
    near, far = (
        mn.meanvarTMD(None, [-x] * 4, np.zeros(4), SINGULAR, nu=5, dist="t").mean / x
        for x in (1e4, 1e12)
    )
    assert_allclose(far, near, rtol=3e-6)


@pytest.mark.parametrize("df", [1e-9, 1e-2, 0.5])
@pytest.mark.parametrize("x", [5e303, 6e303, 1.7e308])
def test_one_t_up_to_the_largest_double(df, x):
    want = math.exp(log_tail(x, df))
    assert mn.pmvnormt(None, [x], 0, 1, df) == pytest.approx(1 - want, rel=1e-12)
    assert mn.pmvnormt(None, [-x], 0, 1, df) == pytest.approx(want, rel=1e-12)


@pytest.mark.parametrize("df", [1e-9, 1e-2])
@pytest.mark.parametrize("x", [1e60, 6e303, 1.7e308])
def test_huge_limits_beside_small_ones(df, x):
    tail = math.exp(log_tail(x, df))
    for lower, upper, want in (
        ([0, 0, -INF], [INF, INF, -x], tail / 4),
        ([0, 0, -INF], [INF, INF, x], (1 - tail) / 4),
        ([0, 0, -x], [INF, INF, x], -math.expm1(log_tail(x, df) + math.log(2)) / 4),
    ):
        found = mn.pmvnormt(lower, upper, 0, np.eye(3), df)
        assert found.status == "normal completion"
        assert found == pytest.approx(want, rel=1e-8)


@pytest.mark.parametrize("x", [1e60, 6e303, 1.7e308])
@pytest.mark.parametrize("d", [3, 4, 7])
def test_a_tiny_df_leaves_the_signs_of_the_normal(x, d):
    """Either no coordinate has reached the limit, or all are beyond it on their own sides."""
    S, orthant = 0.5 + 0.5 * np.eye(d), 1 / (d + 1)
    beyond = 2 * math.exp(log_tail(x, 1e-9))
    assert mn.pmvnormt(None, [x] * d, 0, S, 1e-9) == pytest.approx(
        1 - beyond * (1 - orthant), rel=1e-7
    )


@pytest.mark.parametrize("skewness", [1e3, 1e4, 1e5, 1e6])
@pytest.mark.parametrize("correlation", [None, 0.3, 0.999])
def test_conditioning_on_a_huge_lambda_is_in_the_error(skewness, correlation):
    S = np.eye(1) if correlation is None else np.array([[1, correlation], [correlation, 1]])
    lambda_ = skewness * np.array([1.0, -1.0][: len(S)])
    root = math.sqrt(1 - (correlation or 0))  # of the eigenvalue along lambda
    for z in -3, -1, 0.5:
        x = z * root * lambda_ / (lambda_ @ lambda_)
        want = math.log(2) + stats.multivariate_normal(cov=S).logpdf(x) + special.log_ndtr(z)
        found = mn.censored_loglik(x, x, 0 * x, S, lambda_, dist="SN")
        assert abs(found - want) <= found.error < 1e-10 * skewness**2
        assert found.status != "normal completion" or found.error < 2e-8


def test_a_huge_lambda_costs_nothing_on_the_thick_side():
    found = mn.censored_loglik(0.5, 0.5, 0, 1, 1e6, dist="SN")
    assert_log(found, math.log(2) + stats.norm.logpdf(0.5), 1e-12)
