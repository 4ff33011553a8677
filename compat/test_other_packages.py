"""MomTrunc's functions against the R packages sn and tmvtnorm, live, where they overlap."""

import numpy as np
import pytest
from harness import Attributed, r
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
