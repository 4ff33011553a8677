"""The rows of a fit that are hard or many: remote ones, repeated ones and bivariate ones."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import mnormtpy as mn
from mnormtpy._core.probability.nested.rules import MOST_NODES
from mnormtpy._engine.moments import formulas
from mnormtpy._engine.probability import nested
from mnormtpy._engine.probability.weighted import cubature
from tests.oracles.factors import Factors
from tests.problems import assert_moments, gauss_grid, problem, promised, student

INF = math.inf


@pytest.fixture
def without_points(monkeypatch):
    def refuse(*_):
        raise AssertionError("the row was left to weighted points")

    monkeypatch.setattr(cubature, "integrate", refuse)


def exact(law, lower, upper, df, shown):
    """By the oracle. For a t that takes minutes, so the normals that it has checked are mixed."""
    if df == INF:
        return law.solve(np.array([lower, upper, upper - lower]), df, shown)
    radii = np.exp(np.arange(-5, 1.5, 0.06))
    normals = lower, upper, 0, law.scale() / radii[:, None, None] ** 2
    logs = mn.pmvnormt(*normals, log=True) + np.log(0.06 * radii)
    logs += stats.chi(df, scale=df**-0.5).logpdf(radii)
    if not shown:
        return (special.logsumexp(logs),)
    shares, each = special.softmax(logs), mn.meanvarTMD(*normals, dist="normal")
    gaps = each.mean - (mean := shares @ each.mean)
    varcov = np.tensordot(shares, each.varcov + gaps[:, None] * gaps[:, :, None], 1)
    return special.logsumexp(logs), mean, varcov


def thin_side(seed, d):
    """Two factors, the last variable nearly determined by them, and limits that oppose it."""
    rng = np.random.default_rng([seed, d])
    law = Factors(rng.uniform(-1, 1, (d, 2)), np.append(rng.uniform(0.3, 0.8, d - 1), 0.1))
    upper = np.append(rng.uniform(-7, 1, d - 1), INF)
    lower = np.append(np.where(rng.random(d - 1) < 0.3, upper[:-1] - 2, -INF), rng.uniform(1, 4))
    return law, lower, upper


@pytest.mark.usefixtures("without_points")
@pytest.mark.parametrize(
    ("d", "df"), [(3, INF), (4, INF), (5, INF), (6, INF), (3, 20.5), (4, 20.5)]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_remote_box_is_right_without_a_lattice(seed, d, df):
    law, lower, upper = thin_side(seed, d)
    log_mass, mean, varcov = exact(law, lower, upper, df, d)
    found = mn.pmvnormt(lower, upper, 0, law.scale(), df, log=True)
    assert abs(found - log_mass) <= min(promised(d, df)[0], 2 * found.error + 1e-10)
    moments = mn.meanvarTMD(lower, upper, 0, law.scale(), **student(df))
    assert_moments(moments, mean, varcov, promised(d, df)[1])


@pytest.mark.usefixtures("without_points")
@pytest.mark.parametrize("tol", [None, 1e-4, 1e-3])
def test_a_looser_tolerance_takes_the_same_quick_route(tol):
    S = 0.07 * np.array([[25, 3, -4, 8], [3, 20, 12, 5], [-4, 12, 40, 10], [8, 5, 10, 30]])
    row = [-INF, -INF, -2.5, -INF], [-3.9, -3.9, -2.5, -3.9], [2, 2, 1, 2], S, [-3, 4, 1, 2]
    want = mn.meanvarTMD(*row, dist="SN", tol=1e-9)
    found = mn.meanvarTMD(*row, dist="SN", tol=tol)
    assert_allclose(found.mean, want.mean, atol=0.1 * (tol or 1e-6))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(3, 5), st.sampled_from([INF, 7.5]))
def test_a_remote_box_is_the_mixture_of_its_halves(seed, d, df):
    lower, upper, mean, scale = problem(np.random.default_rng(seed), d, "tail")
    law = {"mu": mean, "Sigma": scale, **student(df)}
    whole = mn.meanvarTMD(lower, upper, **law)
    lows, highs = np.array([lower, lower]), np.array([upper, upper])
    highs[0, 0] = lows[1, 0] = whole.mean[0]
    log_mass = mn.pmvnormt(lower, upper, mean, scale, df, log=True)
    shares = np.exp(mn.pmvnormt(lows, highs, mean, scale, df, log=True) - log_mass)
    for_mass, for_moments = 10 * promised(d, df)
    assert shares.sum() == pytest.approx(1, abs=for_mass + 1e-14 * abs(log_mass))
    gaps = shares @ (mn.onlymeanTMD(lows, highs, **law) - whole.mean)
    assert_allclose(gaps / np.sqrt(whole.varcov.diagonal()), 0, atol=for_moments)


def test_the_tabled_rules_are_those_of_gauss():
    law, lower, upper = thin_side(0, 4)
    mn.pmvnormt(lower, upper, 0, law.scale(), log=True)
    legendre = nested._THREAD.table[:MOST_NODES]
    sizes = np.flatnonzero(legendre[:, 0, 0]) + 1
    assert len(sizes)
    for n in sizes:
        nodes, weights = np.polynomial.legendre.leggauss(n)
        assert_allclose(legendre[n - 1, :2, :n], [(nodes + 1) / 2, np.log(weights / 2)], atol=1e-11)


@pytest.mark.parametrize("df", [2.5, 2.6, 9])
def test_the_faces_of_a_t_give_its_moments(df):
    lower, upper, mean, scale = problem(np.random.default_rng(4), 5, open_share=0)
    points, weights = gauss_grid(lower, upper, 18)
    weights = weights * stats.multivariate_t(mean, scale, df).pdf(points)
    want = np.average(points, 0, weights), np.cov(points.T, aweights=weights, ddof=0)
    assert_moments(mn.meanvarTMD(lower, upper, mean, scale, nu=df, dist="t"), *want, 1e-7)


@pytest.mark.parametrize(("d", "df"), [(8, INF), (12, INF), (11, 15)])
def test_a_nearly_dependent_pair_ends_a_lattice(d, df):
    rng = np.random.default_rng(d)
    loadings, residual = rng.uniform(-0.7, 0.7, (d, 2)), rng.uniform(0.7, 1, d)
    loadings[[1, 4]], residual[[1, 4]] = [[1, 0.3], [-0.9, -0.4]], 0.15
    law, lower, upper = Factors(loadings, residual), np.full(d, -2.5), rng.uniform(1, 2.5, d)
    lower[4], upper[4] = 0, INF
    want = exact(law, lower, upper, df, 0)[0]
    found = mn.pmvnormt(lower, upper, 0, law.scale(), df, log=True)
    assert abs(found - want) <= found.error <= promised(d, df)[0]


def test_equal_costly_rows_are_solved_once(monkeypatch):
    lower, upper, mean, scale = problem(np.random.default_rng(1), 5)
    uppers = upper + np.array([0, 1, 0, 0, 2, 1])[:, None]
    want = [mn.meanvarTMD(lower, x, mean, scale, dist="normal").varcov for x in uppers]
    counts, attempt = [], formulas.attempt
    monkeypatch.setattr(formulas, "attempt", lambda *x: counts.append(len(x[-1])) or attempt(*x))
    assert_array_equal(mn.meanvarTMD(lower, uppers, mean, scale, dist="normal").varcov, want)
    assert counts[0] == 3
    alone = [mn.pmvnormt(lower, x, mean, scale, 4) for x in uppers]
    assert mn.pmvnormt(lower, uppers, mean, scale, 4).tolist() == alone


@pytest.mark.parametrize("n", [2, 9, 17, 300, 3000])
def test_pbivnorm_in_lanes_is_pmnorm_for_each_pair(n):
    rng = np.random.default_rng(n)
    x, y = rng.normal(0, 3, (2, n))
    rho = np.tanh(rng.normal(0, 2, n))
    if n > 9:
        x[:3], y[3], rho[4:8] = (INF, -INF, math.nan), math.nan, (1, -1, 0, 1e-300)
    found = mn.pbivnorm(x, y, rho)
    assert_allclose(found, mn.pbivnorm(x, y, rho, details=True).value, rtol=1e-14)
    assert_array_equal(found, mn.pbivnorm(x[::-1].tolist(), y[::-1], rho[::-1], workers=2)[::-1])
    assert found[-1] == pytest.approx(mn.pmnorm([x[-1], y[-1]], 0, [[1, rho[-1]], [rho[-1], 1]]))
    rho[-1] = 1.5
    with pytest.raises(ValueError, match=r"^rho"):
        mn.pbivnorm(x, y, rho)


@pytest.mark.parametrize("seed", range(5))
def test_a_small_table_is_the_margin_of_a_larger_one(seed):
    lower, upper, mean, scale = problem(
        np.random.default_rng(seed), 3, ("central", "tail")[seed % 2]
    )
    lower[2], upper[2] = -INF, INF
    pair = lower[:2], upper[:2], mean[:2], scale[:2, :2]
    want = mn.recintab([3, 3, 0], lower, upper, mean, scale, method="precise")[..., 0]
    assert_allclose(mn.recintab([3, 3], *pair), want, rtol=1e-7)
    found = mn.mom_mtruncnorm(3, *pair[2:], *pair[:2])
    assert_allclose(found.mom, want / want[0, 0], rtol=1e-7)
    assert_allclose(found.order2.cum2, mn.meanvarTMD(*pair, dist="normal").varcov, rtol=1e-6)
    folded = [mn.momentsFMD([2, 3, 0][:d], mean[:d], scale[:d, :d], dist="normal") for d in (2, 3)]
    assert_allclose(folded[0]["E[k]"], folded[1]["E[k]"], rtol=1e-9)


def test_the_error_of_a_huge_log_is_at_least_its_rounding():
    scale = thin_side(0, 4)[0].scale()
    found = mn.pmvnormt(1e9, INF, 0, scale, log=True)
    assert 0.5 * math.ulp(found) <= found.error < -1e-12 * found
