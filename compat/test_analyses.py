"""The ported analyses give the results of their R twins."""

import numpy as np
import pytest
from analyses import bfi_items, script, twins
from harness import r
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime
from scipy.special import logsumexp

import mnormtpy as mn

PSYCH = "function(x) psych::polychoric(x, progress = FALSE)$rho"


@pytest.mark.needs("mnormt", "psych")
def test_polychoric_matrix_is_that_of_psych():
    python, _ = twins("polychoric")
    assert_allclose(python["polychoric"](bfi_items()), r(PSYCH, bfi_items()), rtol=0, atol=1e-4)


@pytest.mark.needs("mnormt", "psych")
def test_polychoric_matrix_is_that_of_the_r_script():
    python, scope = twins("polychoric")
    items = bfi_items()[:, ::3]
    assert_allclose(python["polychoric"](items), r(scope["polychoric"], items), rtol=0, atol=2e-5)


@pytest.mark.needs("mnormt")
def test_censored_em_follows_the_r_script():
    python, scope = twins("censored_em")
    (y, limit), data = python["simulate"](), r(scope["simulate"])
    assert_allclose(y, data["y"], rtol=0, atol=1e-12)
    theirs = r(scope["censored_em"], **data, steps=2)
    mu, Sigma = python["censored_em"](y, limit, steps=2)
    # R's integrals in three dimensions and more leave about 1e-5.
    assert_allclose(mu, theirs["mu"], rtol=0, atol=1e-4)
    assert_allclose(Sigma, theirs["Sigma"], rtol=0, atol=1e-4)


@pytest.mark.needs("mnormt")
def test_censored_em_recovers_the_law():
    python, _ = twins("censored_em")
    y, limit = python["simulate"](50000)
    mu, Sigma = python["censored_em"](y, limit)
    assert_allclose(mu, range(5), rtol=0, atol=0.02)
    assert_allclose(Sigma, 0.5 ** abs(np.subtract.outer(range(5), range(5))), rtol=0, atol=0.03)


def test_the_t_em_ends_at_the_maximum_likelihood():
    python = script("censored_em")
    y, limit = python["simulate"](500, nu=4)
    mu, Sigma = python["censored_t_em"](y, limit, 4, steps=30)
    scores = mn.box_gradient(np.where(y > limit, y, -np.inf), y, mu, Sigma, df=4)
    assert max(abs(x.mean(axis=0)).max() for x in (scores.mean, scores.varcov)) < 1e-6
    assert_allclose(mu, range(5), rtol=0, atol=0.15)
    assert_allclose(Sigma, 0.5 ** abs(np.subtract.outer(range(5), range(5))), rtol=0, atol=0.25)


def test_the_skew_mixture_ends_at_the_maximum_likelihood():
    python = script("skew_mixture")
    rows = python["simulate"]()

    def flat(shares, laws):
        return np.hstack([shares[0], *(np.ravel(x) for law in laws for x in law.values())])

    def loglik(theta):
        logs = [
            mn.censored_loglik(*rows, x[:2], x[[2, 3, 3, 5]].reshape(2, 2), x[6:], dist="SN")
            for x in theta[1:].reshape(2, 8)
        ]
        return logsumexp(logs, 0, [[theta[0]], [1 - theta[0]]]).sum()

    found = flat(*python["skew_mixture"](*rows, steps=130))
    truth = flat(python["SHARES"], python["LAWS"])
    assert abs(approx_fprime(found, loglik, 1e-6)).max() < 0.05  # of a sum of 1,000 scores
    assert 0 < 2 * (loglik(found) - loglik(truth)) < 30.6  # the 99% point of chi-squared(15)


MULTCOMP = """function(y, group) {
  fit <- aov(y ~ g, data.frame(y = y, g = factor(group)))
  test <- multcomp::glht(fit, linfct = multcomp::mcp(g = "Dunnett"))
  fine <- mvtnorm::GenzBretz(maxpts = 1e6, abseps = 2e-5)
  set.seed(1)
  p <- summary(test, test = multcomp::adjusted(algorithm = fine))$test$pvalues
  bounds <- confint(test, calpha = multcomp::adjusted_calpha(algorithm = fine))$confint
  list(p = as.vector(p), lower = unname(bounds[, "lwr"]), upper = unname(bounds[, "upr"]))
}"""


@pytest.mark.needs("mvtnorm", "multcomp")
def test_dunnett_is_that_of_multcomp():
    python, _ = twins("dunnett")
    y, group = python["simulate"]()
    ours, theirs = python["dunnett"](y, group), r(MULTCOMP, y, group)
    assert_allclose(ours["p"], theirs["p"], rtol=0, atol=6e-5)
    for side in ("lower", "upper"):
        assert_allclose(ours[side], theirs[side], rtol=0, atol=1e-3)


@pytest.mark.needs("mvtnorm")
def test_dunnett_follows_the_r_script():
    python, scope = twins("dunnett")
    (y, group), data = python["simulate"](), r(scope["simulate"])
    assert_allclose(y, data["y"], rtol=0, atol=1e-12)
    ours, theirs = python["dunnett"](y, group), r(scope["dunnett"], **data)
    for field in ("p", "lower", "upper", "power"):  # R's default error is 1e-3 in a probability
        assert_allclose(ours[field], theirs[field], rtol=0, atol=5e-3)


@pytest.mark.needs("mnormt", "truncnorm")
def test_the_compiled_gibbs_sampler_has_the_draws_of_its_twin():
    python, scope = twins("probit_gibbs")
    theirs = r(
        "function(f, g) list(draws = do.call(f, g()), next_one = runif(1))",
        scope["probit_gibbs"],
        scope["simulate"],
    )
    ours = python["probit_gibbs"](*python["simulate"](), mn.default_stream())
    assert_allclose(ours, theirs["draws"], rtol=0, atol=1e-9)
    assert mn.runif(1).item() == theirs["next_one"]
