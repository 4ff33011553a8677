"""The noncentral t and equicoordinate quantiles, against SciPy and quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import mnormtpy as mn
from tests.oracles.kinds import TwoFactors


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(-6, 6), st.floats(-4, 4), st.floats(0.3, 500))
def test_one_coordinate_is_the_noncentral_t_of_scipy(x, delta, df):
    assert mn.pmvt(upper=x, delta=delta, df=df) == pytest.approx(
        stats.nct.cdf(x, df, delta), 1e-8, 1e-14
    )


@pytest.mark.parametrize("df", [0.5, 5, 1e4])
def test_a_huge_noncentrality_is_right_or_refused(df):
    z, weights = special.roots_hermitenorm(40)
    truth = weights @ stats.chi2.cdf(df * ((z + 1000) / 1001) ** 2, df) / weights.sum()
    assert mn.pmvt(lower=1001, delta=1000, df=df) == pytest.approx(truth, 3e-10)
    with pytest.raises(ValueError, match=r"^delta is 1e\+04 standard deviations"):
        mn.pmvt(upper=1e4, delta=1e4, df=df)


@pytest.mark.parametrize(("d", "tolerance"), [(2, 3e-10), (5, 3e-7), (8, 9e-5)])
@pytest.mark.parametrize(("limit", "df"), [(1, 0.6), (2.5, 7.5), (-9, 30), (12, 60)])
def test_a_noncentral_orthant_and_its_complement(d, tolerance, limit, df, either_way):
    delta, rho = np.linspace(-1, 1.5, d), 0.4
    z = np.linspace(-30, 30, 1201)[:, None]
    is_near_one = limit > 10

    def given_radius(s):
        cuts = (limit * np.exp(s) - delta - rho**0.5 * z) / (1 - rho) ** 0.5
        logs = special.log_ndtr(cuts).sum(axis=1)
        values = -np.expm1(logs) if is_near_one else np.exp(logs)
        density = stats.chi.pdf(np.exp(s) * df**0.5, df) * np.exp(s) * df**0.5
        return density * 0.05 * values @ stats.norm.pdf(z[:, 0])

    truth = integrate.quad(given_radius, -60, 4, points=[-8, -2, -1, 0], epsabs=0, epsrel=1e-11)[0]
    p = mn.pmvt(None, limit, delta, df, rho + (1 - rho) * np.eye(d), complement=is_near_one)
    assert abs(p - truth) <= min(tolerance * truth, p.error + 1e-11 * truth)


@pytest.mark.parametrize("p", [1e-12, 0.05, 0.5, 0.95, 1 - 1e-8])
@pytest.mark.parametrize("d", [1, 3, 12])
def test_quantiles_of_independent_coordinates(p, d):
    each = -np.expm1(np.log(p) / d)  # the chance that one coordinate is outside
    one_sided = stats.norm.isf(each) if each < 0.5 else stats.norm.ppf(p ** (1 / d))
    both = 2**0.5 * (special.erfcinv(each) if each < 0.5 else special.erfinv(p ** (1 / d)))
    for tail, expected in {"lower": one_sided, "upper": -one_sided, "both": both}.items():
        found = mn.qmvnorm(p, tail=tail, sigma=4 * np.eye(d)).quantile
        assert found == pytest.approx(
            2 * expected, 1e-4 if d > 3 else 1e-9, 1e-10 * (tail != "both")
        )


@pytest.mark.parametrize("groups", [3, 4])
@pytest.mark.parametrize("p", [0.5, 0.95, 0.9999])
def test_all_pairwise_contrasts_give_the_studentised_range(groups, p):
    i, j = np.triu_indices(groups, 1)
    contrasts = np.eye(groups)[i] - np.eye(groups)[j]
    found = mn.qmvt(p, tail="both", df=20, corr=contrasts @ contrasts.T / 2).quantile
    assert stats.studentized_range.sf(found * 2**0.5, groups, 20) == pytest.approx(1 - p, 1e-3)


def test_a_quantile_that_runs_out_of_steps_says_so():
    with pytest.warns(mn.AccuracyWarning):
        assert mn.qmvt(0.9, corr=0.5 + 0.5 * np.eye(3), maxiter=1).message != "Normal Completion"


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-6, 1e-3])
@pytest.mark.parametrize(("delta", "df"), [(2.13, 9.6), (1.0, 2.0), (5.0, 30.0)])
def test_the_radius_meets_kinks_under_a_singular_matrix(gap, delta, df):
    corr = [[1, 1 - gap], [1 - gap, 1]]

    def given_radius(r):
        normal = mn.pmvnorm([-r, -2 * r], [r, 2 * r], [0, delta], corr)
        return normal * stats.chi.pdf(r, df, scale=df**-0.5)

    kinks = np.add.outer([delta / 3, delta], gap**0.5 * np.array([-6, -2, 0, 2, 6])).ravel()
    truth = integrate.quad(given_radius, 0, 9, points=kinks, epsabs=0, epsrel=1e-11, limit=200)[0]
    got = mn.pmvt([-1, -2], [1, 2], [0, delta], df, corr)
    assert abs(got - truth) <= min(got.error + 1e-11 * truth, 3e-9 * truth)


def test_a_noncentral_box_off_the_support_has_no_probability():
    assert mn.pmvt([1, -np.inf], [np.inf, 0], 0.5, 4, np.ones((2, 2))) == 0


@pytest.mark.parametrize("sd", [30, 1e3, 1e8])
@pytest.mark.parametrize("p", [0.3, 0.45, 0.4999, 0.6])
def test_a_quantile_crosses_the_plateau_between_unequal_scales(sd, p):
    x = mn.qmvnorm(p, sigma=np.diag([1, sd * sd])).quantile
    assert special.ndtr(x) * special.ndtr(x / sd) == pytest.approx(p, 1e-8)


def test_a_quantile_at_a_jump_is_the_least_that_reaches_p():
    assert mn.qmvnorm(0.5, mean=2, sigma=0).quantile == 2
    assert mn.qmvnorm(0.5, tail="upper", mean=2, sigma=0).quantile == 2
    assert mn.qmvnorm(0.6, tail="both", mean=[-1, 0], sigma=np.diag([0, 1])).quantile == 1
    assert mn.qmvnorm(0.9, mean=[1, 0], sigma=np.diag([0, 1])).quantile == pytest.approx(
        1.281551566
    )


@pytest.mark.parametrize(("p", "end"), [(1e-6, -np.inf), (1 - 1e-6, np.inf)])
def test_a_quantile_beyond_the_doubles_says_so(p, end):
    with pytest.warns(mn.AccuracyWarning):
        found = mn.qmvt(p, df=0.01, sigma=1)
    assert (found.quantile, found.message) == (end, "Completion with error > abseps")


@pytest.mark.parametrize(("delta", "df"), [(3, 3), (12, 3), (12, 50)])
def test_a_lattice_follows_a_radius_that_sweeps_the_limits_across_the_law(delta, df):
    law, s = TwoFactors(np.random.default_rng(0), 7, (0.3, 0.7)), np.arange(-4, 2, 0.03)
    weights = 0.03 * stats.chi.pdf(np.exp(s), df, scale=df**-0.5) * np.exp(s)
    want = weights @ [law.chances(-np.inf, (delta + 1) * r - delta)[0] for r in np.exp(s)]
    got = mn.pmvt(None, delta + 1, delta, df, law.corr)
    assert abs(got - want) <= got.error <= 9e-5 * want
