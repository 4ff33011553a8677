"""Our functions against the R packages sn, tmvtnorm and mvtnorm, live, where they overlap."""

import numpy as np
import pytest
from harness import Attributed, r, version
from numpy.testing import assert_allclose
from problems import problem
from scipy.linalg import sqrtm

import mnormtpy as mn

dimensions = pytest.mark.parametrize("p", [1, 2, 3, 4])
NU, TAU = 7, -0.6
# sn and tmvtnorm integrate numerically. These settings make their errors small.
FINE = {"maxpts": 5e5, "abseps": 1e-7}


def numbers(result):
    return np.squeeze(result.value if isinstance(result, Attributed) else result)


def skew_law(p):
    """Points, then one law as (mu, Sigma, lambda) and as sn's (xi, Omega, alpha), and sn's tau."""
    law, shape = problem(p), np.random.default_rng(p).normal(size=p)
    alpha = np.sqrt(law.S.diagonal()) * np.linalg.solve(sqrtm(law.S), shape)
    tau = TAU / np.sqrt(1 + shape @ shape)
    return law.points, (law.mean, law.S, shape), (law.mean, law.S, alpha), tau


@pytest.mark.needs("sn")
@dimensions
def test_skew_densities(p):
    x, ours, theirs, tau = skew_law(p)
    assert_allclose(mn.dmvSN(x, *ours), r("sn::dmsn", x, *theirs), 1e-11)
    assert_allclose(mn.dmvESN(x, *ours, TAU), r("sn::dmsn", x, *theirs, tau), 1e-11)
    assert_allclose(mn.dmvST(x, *ours, NU), r("sn::dmst", x, *theirs, NU), 1e-11)


@pytest.mark.needs("sn")
@dimensions
def test_skew_probabilities(p):
    (x, *_), ours, theirs, tau = skew_law(p)
    for got, expected in [
        (mn.pmvSN(-np.inf, x, *ours), r("sn::pmsn", x, *theirs, **FINE)),
        (mn.pmvESN(-np.inf, x, *ours, TAU), r("sn::pmsn", x, *theirs, tau, **FINE)),
        (mn.pmvST(-np.inf, x, *ours, NU), r("sn::pmst", x, *theirs, NU, **FINE)),
    ]:
        assert_allclose(got, numbers(expected), rtol=0, atol=2e-6)


@pytest.mark.needs("sn")
@pytest.mark.parametrize("p", [1, 2, 3])
def test_unified_skew_normal_moments(p):
    law, shape = problem(p), np.random.default_rng(p).normal(size=(p, 2))
    tau, Gamma = np.array([0.4, -0.7]), np.array([[1, 0.3], [0.3, 1]])
    selection = Gamma + shape.T @ shape
    sd = np.sqrt(selection.diagonal())
    Delta = sqrtm(law.S) @ shape / np.outer(np.sqrt(law.S.diagonal()), sd)
    theirs = law.mean, law.S, Delta, tau / sd, (selection + selection.T) / 2 / np.outer(sd, sd)
    ours = mn.meanvarTMD(mu=law.mean, Sigma=law.S, lambda_=shape, tau=tau, Gamma=Gamma, dist="SUN")
    assert_allclose(ours.mean, numbers(r("sn::sunMean", *theirs)), 1e-8)
    assert_allclose(ours.varcov, r("sn::sunVcov", *theirs), 1e-8)


@pytest.mark.needs("sn")
@dimensions
def test_laws_from_the_parameters_of_sn(p):
    law, alpha = problem(p), 2 * np.random.default_rng(p).normal(size=p)
    x, theirs = law.points, (law.mean, law.S, alpha)
    for own, family, last in ({}, "msn", 0), ({"tau": TAU}, "msn", TAU), ({"nu": NU}, "mst", NU):
        X = mn.Distribution.from_sn(*theirs, **own)
        assert_allclose(X.pdf(x).ravel(), r(f"sn::d{family}", x, *theirs, last), 1e-10)
        expected = numbers(r(f"sn::p{family}", x[0], *theirs, last, **FINE))
        assert_allclose(X.cdf(x[0]), expected, rtol=0, atol=1e-5)


@pytest.mark.needs("sn")
@pytest.mark.parametrize("alpha", [-8, 0.5, 3])
@pytest.mark.parametrize("nu", [1, 3, 6.5, np.inf])
def test_skew_t_quantiles(alpha, nu):
    levels, X = np.array([0.01, 0.2, 0.5, 0.9, 0.99]), mn.Distribution.from_sn(1, 4, alpha, nu=nu)
    assert_allclose(X.ppf(levels), r("sn::qst", levels, 1, 2, alpha, nu, tol=1e-10), 1e-6, 1e-6)


@pytest.mark.needs("sn")
def test_a_margin_of_a_skew_t():
    law, alpha = problem(3), np.array([2.0, -1, 0.5])
    margin = """function(x, xi, Omega, alpha, nu) {
      law <- sn::makeSECdistr(list(xi = xi, Omega = Omega, alpha = alpha, nu = nu), "ST")
      sn::dmst(x, dp = sn::marginalSECdistr(law, c(1, 3))@dp)
    }"""
    X, x = mn.Distribution.from_sn(law.mean, law.S, alpha, nu=NU), law.points[:, [0, 2]]
    assert_allclose(X.marginal([0, 2]).pdf(x), r(margin, x, law.mean, law.S, alpha, NU), 1e-10)


@pytest.mark.needs("sn")
@pytest.mark.parametrize(("p", "q"), [(1, 2), (2, 1), (2, 2), (3, 2)])
def test_laws_from_the_parameters_of_dsun(p, q):
    law, rng = problem(p), np.random.default_rng(p)
    joint = np.corrcoef(rng.normal(size=(p + q, 8)))
    joint, sd = np.round((joint + joint.T) / 2, 6), np.sqrt(law.S.diagonal())
    Omega = joint[:p, :p] * np.outer(sd, sd)
    theirs = law.mean, Omega, joint[:p, p:], rng.normal(size=q), joint[p:, p:]
    X, x = mn.Distribution.from_sun(*theirs), law.points
    assert_allclose(X.mean(), numbers(r("sn::sunMean", *theirs)), 1e-8)
    assert_allclose(X.cov(), r("sn::sunVcov", *theirs), 1e-8)
    assert_allclose(X.pdf(x).ravel(), numbers(r("sn::dsun", x, *theirs)))
    expected = numbers(r("sn::psun", x, *theirs, **FINE))
    # psun is off by up to 2e-5 here, as mvtnorm's Miwa rule shows.
    assert_allclose(X.cdf(x).ravel(), expected, rtol=0, atol=3e-5)


CHOL = "chol = mvtnorm::ltMatrices(C[lower.tri(C, diag = TRUE)], diag = TRUE)"
ROWS = f"{CHOL}, logLik = FALSE, M = 1e5, seed = 1"


@pytest.mark.needs("mvtnorm")
def test_the_guide_maps_the_likelihoods_of_mvtnorm():
    if not r("function() exists('ldpmvnorm', asNamespace('mvtnorm'))"):
        pytest.skip(f"mvtnorm {version('mvtnorm')} has no ldpmvnorm")
    rng, S = np.random.default_rng(1), problem(4).S
    C, mean, obs = np.linalg.cholesky(S), rng.normal(size=(4, 6)), rng.normal(size=(2, 6))
    a, b = mean - rng.uniform(0.5, 2, (4, 6)), mean + rng.uniform(0.5, 2, (4, 6))
    theirs = r(f"function(a, b, m, C) mvtnorm::lpmvnorm(a, b, m, {ROWS})", a, b, mean, C)
    assert_allclose(mn.censored_loglik(a.T, b.T, mean.T, S, dist="normal"), theirs, atol=5e-3)

    call = f"function(obs, a, b, m, C) mvtnorm::ldpmvnorm(obs, a, b, m, {ROWS})"
    limits = np.vstack([obs, a[2:]]).T, np.vstack([obs, b[2:]]).T
    theirs = r(call, obs, a[2:], b[2:], mean, C)
    assert_allclose(mn.censored_loglik(*limits, mean.T, S, dist="normal"), theirs, atol=5e-3)

    call = f"""function(C, which, given) {{
      law <- mvtnorm::cond_mvnorm({CHOL}, which_given = which, given = given)
      list(law$mean, as.array(law$chol)[, , 1])
    }}"""
    for which in np.array([[1, 2], [2, 4]]):
        lower, upper = np.full((6, 4), -np.inf), np.full((6, 4), np.inf)
        lower[:, which - 1] = upper[:, which - 1] = obs.T
        ours, rest = mn.meanvarTMD(lower, upper, 0, S, dist="normal"), lower[0] < upper[0]
        means, factor = r(call, C, which, obs)
        assert_allclose(ours.mean[:, rest], means.T)
        assert_allclose(ours.varcov[0][rest][:, rest], factor @ factor.T)


@pytest.mark.needs("sn")
def test_skew_t_moments():
    _, (mu, Sigma, shape), theirs, _ = skew_law(1)
    ours = mn.meanvarTMD(mu=mu, Sigma=Sigma.item(), lambda_=shape, nu=NU, dist="ST")
    expected = r("sn::st.cumulants", mu, np.sqrt(Sigma.item()), theirs[2], NU, n=2)
    assert_allclose([ours.mean, ours.varcov], numbers(expected), 1e-9)


@pytest.mark.needs("tmvtnorm")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("p", [1, 2, 3, 4, 5])
def test_truncated_normal_moments(p, seed):
    law = problem(p, seed, open_sides=0.25 * (seed > 0))
    r("set.seed", 1)
    theirs = r("tmvtnorm::mtmvnorm", law.mean, law.S, *law.box)
    ours = mn.meanvarTMD(*law.box, law.mean, law.S, dist="normal")
    # From three dimensions tmvtnorm's integrals are randomised, and good to about 1e-3.
    sd, allowed = np.sqrt(law.S.diagonal()), 1e-9 if p < 3 else 3e-3
    assert np.abs((ours.mean - theirs["tmean"]) / sd).max() < allowed
    assert np.abs((ours.varcov - theirs["tvar"]) / np.outer(sd, sd)).max() < allowed


@pytest.mark.needs("tmvtnorm")
@pytest.mark.parametrize("p", [2, 3, 4])
def test_truncated_probabilities(p):
    law = problem(p)
    inner, options = (law.lower, law.points[0]), {"lower": law.lower, "upper": law.upper} | FINE
    r("set.seed", 1)
    for nu, theirs in [
        (None, r("tmvtnorm::ptmvnorm", *inner, law.mean, law.S, **options)),
        (NU, r("tmvtnorm::ptmvt", *inner, law.mean, law.S, NU, **options)),
    ]:
        ours = mn.pmvnormt(*inner, law.mean, law.S, nu) / mn.pmvnormt(*law.box, law.mean, law.S, nu)
        assert_allclose(ours, numbers(theirs), rtol=0, atol=1e-5)


@pytest.mark.needs("tmvtnorm")
@pytest.mark.parametrize("p", [2, 3, 4])
def test_truncated_marginal_densities(p):
    law = problem(p)
    X = mn.Distribution("normal", law.mean, law.S, lower=law.lower, upper=law.upper)
    x = X.rvs(5, random_state=p)
    theirs = {"mean": law.mean, "sigma": law.S, "lower": law.lower, "upper": law.upper}
    r("set.seed", 1)
    allowed = 1e-9 if p < 3 else 3e-3  # as for the moments
    for at in range(p):
        expected = r("tmvtnorm::dtmvnorm.marginal", x[:, at], at + 1, **theirs)
        assert_allclose(X.marginal(at).pdf(x[:, at]), numbers(expected), allowed)
    expected = r("tmvtnorm::dtmvnorm.marginal2", x[:, -1], x[:, 0], p, 1, **theirs)
    assert_allclose(X.marginal([p - 1, 0]).pdf(x[:, [-1, 0]]), numbers(expected), allowed)
