"""Finite differences and stacks, where one method ends and another begins."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mnormtpy as mn
from tests.problems import INF

STEP, MET = 1.5e-8, "normal completion"


def general(d):
    return np.corrcoef(np.random.default_rng(d).normal(size=(d, 3 * d)))


def chain(links):
    times = np.cumsum(np.r_[0, -np.log(links)])
    return np.exp(-abs(times - times[:, None]))


def slope(f):
    return (f(STEP) - f(0.0)) / STEP


def wide_slope(f, step=1e-2):
    return (f(step) - f(-step)) / (2 * step)


def simplex(d):
    return {"lower": [0] * d + [-INF], "upper": [INF] * d + [1], "D": np.r_[np.eye(d), [[1] * d]]}


@pytest.mark.parametrize("d", [3, 4, 7])
@pytest.mark.parametrize("df", [1, 2, 6])
@pytest.mark.parametrize("how", [{}, {"method": "R"}, {"method": "precise"}, {"smooth": True}])
def test_the_slope_at_a_whole_df(d, df, how):
    def f(h, **how):
        return mn.pmt(np.linspace(0.5, 1.5, d), 0, general(d), df + h, **how)

    wanted = wide_slope(lambda h: f(h, smooth=True))
    assert slope(lambda h: f(h, **how)) == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize("d", [4, 5, 7])
@pytest.mark.parametrize("df", [1, 3, INF])
@pytest.mark.parametrize("method", ["compat", "precise"])
def test_the_slopes_at_an_orthant_whose_limits_all_tie(d, df, method):
    for unit in np.eye(d)[[0, 1, -1]]:
        found = slope(lambda h, unit=unit: mn.pmt(h * unit, 0, general(d), df, method=method))
        wanted = mn.box_gradient(None, 0, 0, general(d), df=df)
        assert found == pytest.approx(wanted.upper @ unit * math.exp(wanted.log_probability), 0.02)


@pytest.mark.parametrize("d", [2, 4, 7])
@pytest.mark.parametrize("smooth", [False, True])
def test_the_slope_at_a_noncentrality_of_zero(d, smooth):
    def f(h):
        return mn.pmvt(None, 1, np.full(d, h), 4, general(d), smooth=smooth)

    assert slope(f) == pytest.approx(wide_slope(f, 0.05), rel=0.01)
    rows = mn.pmvt(None, 1, np.outer([0, 1], np.ones(d)), 4, general(d), smooth=smooth)
    assert rows[0] == f(0.0)


@pytest.mark.parametrize(("d", "top"), [(4, 1), (5, 2.5), (20, 0), (20, 2.5), (12, 6)])
@pytest.mark.parametrize("df", [INF, 5])
@pytest.mark.parametrize("kind", ["chain", "factor"])
def test_the_slopes_off_a_structure(d, top, df, kind):
    C = chain(np.full(d - 1, 0.9)) if kind == "chain" else 0.4 * np.eye(d) + 0.6
    wanted, found = 2 * mn.box_gradient(None, top, 0, C, df=df).varcov[0, 1:], []
    for unit in np.eye(d)[1:]:
        move = np.outer(np.eye(d)[0], unit)
        found.append(
            slope(lambda h, E=move + move.T: mn.pmvnormt(None, top, 0, C + h * E, df, log=True))
        )
    assert_allclose(found, wanted, rtol=0, atol=0.02 * np.linalg.norm(wanted))


@pytest.mark.parametrize("link", [1e-12, 1e-9, 1e-6, 2e-5])
def test_a_weak_link_keeps_a_chain(link):
    links = np.where(np.arange(2499) == 700, link, 0.9)
    found = mn.pmvnormt(None, 1, 0, chain(links), log=True)
    parts = sum(mn.pmvnormt(None, 1, 0, chain(x), log=True) for x in (links[:700], links[701:]))
    assert found.error < 1e-7
    assert found == pytest.approx(parts, abs=1e-8 + link)


def test_tiny_loadings_keep_one_factor_for_moments():
    loadings = np.r_[np.full(40, 0.7), 1e-6, 1e-9]
    C = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    found = mn.meanvarTMD(None, 1, 0, C, dist="normal", details=True)
    assert found.error < 1e-7
    assert found.mean[-1] == pytest.approx(-mn.dnorm(1) / mn.pnorm(1), abs=1e-8)


@pytest.mark.parametrize("df", [INF, 4])
@pytest.mark.parametrize("kind", ["chain", "blocks"])
def test_a_large_gradient_agrees_with_differences(df, kind):
    C = chain(np.full(149, 0.8))
    upper = np.full(150, 1.5)
    if kind == "blocks":  # few limits and no structure
        C, upper = general(150), np.where(np.arange(150) < 4, upper, INF)
    found = mn.box_gradient(-upper - 1, upper, 0.1, C, df=df)

    def f(lower=0, mean=0, scale=1):
        return mn.pmvnormt(lower - upper - 1, upper, 0.1 + mean, scale * C, df, log=True)

    assert found.log_probability == pytest.approx(f(), abs=1e-6)
    assert found.mean.sum() == pytest.approx(wide_slope(lambda h: f(mean=h), 1e-3), 1e-3)
    assert found.lower.sum() == pytest.approx(wide_slope(lambda h: f(lower=h), 1e-3), 1e-3)
    assert np.vdot(found.varcov, C) == pytest.approx(
        wide_slope(lambda h: f(scale=1 + h), 1e-3), 1e-3
    )


@pytest.mark.parametrize("d", [8, 20])
def test_a_smooth_simplex(d):
    """The density of a sum of half-normals, by convolution on a grid."""
    x, weights = np.linspace(0, 1, 2001), np.r_[0.5, np.ones(1999), 0.5] / 2000
    one = density = mn.dnorm(x)
    for _ in range(d - 1):
        density = (
            np.convolve(density, one)[:2001] - (density[0] * one + one[0] * density) / 2
        ) / 2000
    found = mn.pmvnormt(**simplex(d), sigma=np.eye(d), log=True, smooth=True)
    assert abs(found - math.log(weights @ density)) <= found.error < 0.05


def test_a_smooth_complement_that_reaches_one_has_an_error():
    found = [
        mn.pmvnormt(None, -x, 0, general(7), complement=True, smooth=True) for x in range(2, 8)
    ]
    assert max(found) == 1
    assert all(x.error > 0 for x in found)


@pytest.mark.parametrize("law", [{"dist": "normal"}, {"dist": "ST", "nu": 6, "lambda_": [1] * 7}])
def test_smooth_moments_have_no_jumps(law):
    def mean(shift, **how):
        return mn.onlymeanTMD(-1, np.linspace(0, 2, 7), shift, general(7), **law, **how)

    def path(**how):
        return np.array([mean(x, maxpts=2**12, **how) for x in np.linspace(-0.5, 0.5, 101)])

    smooth, usual = path(smooth=True), path(tol=0.1)
    assert 1e-6 < abs(smooth[50] - mean(0.0)).max() < 0.02
    assert abs(np.diff(smooth, 4, axis=0)).max() < 0.01 * abs(np.diff(usual, 4, axis=0)).max()


def test_a_row_has_its_own_rounding_error():
    law = {"mu": 0, "Sigma": np.eye(2), "lambda_": [1e6, 0]}
    rows = mn.pmvSN([[0, 0], [-1, 0]], [[1, 1], [-2e-5, 1]], **law, details=True)
    alone = mn.pmvSN([0, 0], [1, 1], **law)
    assert (rows.value[0], rows.error[0], rows.status[0]) == (alone, alone.error, alone.status)
    assert alone.error < 1e-9
    assert rows.status[1] != MET


@pytest.mark.parametrize("function", [mn.meanvarTMD, mn.MCmeanvarTMD])
def test_an_observed_value_leaves_the_warning_of_a_huge_lambda(function):
    with pytest.warns(mn.AccuracyWarning, match="lambda_ is so large"):
        function([-1, 0.5], [-2e-6, 0.5], 0, np.eye(2), [1e6 / 3, 0], dist="SN")
