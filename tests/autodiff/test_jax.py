"""`mnormtpy.jax` under JAX's transformations, and in NumPyro."""

import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mnormtpy as mn
from tests import families
from tests.autodiff.problems import LOWER, UPPER, WEIGHTS, arguments, gradient

jax = pytest.importorskip("jax")
jnp, censored_loglik = jax.numpy, pytest.importorskip("mnormtpy.jax").censored_loglik


@pytest.fixture(autouse=True)
def doubles():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


def log_orthant(rho):
    return censored_loglik(None, 0, 0, [[1, rho], [rho, 1]], dist="normal")


def its_slope(rho):
    return 1 / np.sqrt(1 - rho**2) / (np.pi / 2 + np.arcsin(rho))


@pytest.mark.parametrize("dist", families.LAWS)
def test_values_and_derivatives_in_every_argument(dist):
    given = arguments(dist)
    logs, slopes = gradient(given, dist)

    def total(x):
        return censored_loglik(**x, dist=dist) @ WEIGHTS

    assert_allclose(censored_loglik(**given, dist=dist), logs, 1e-9)
    assert_allclose(jax.jit(total)(given), logs @ WEIGHTS, 1e-9)
    for f in jax.grad(total), jax.jit(jax.grad(total)), jax.jit(jax.jacfwd(total)):
        for name, found in f(given).items():
            assert_allclose(found, slopes[name], 1e-12, 1e-14, err_msg=name, strict=True)


@pytest.mark.parametrize("name", arguments("SUT"))
def test_vmap_over_any_argument(name):
    given = arguments("SUT")
    factors = np.array([[1.0, 1.25, 1.5], [0.5, 0.75, 1.75]])
    values = np.multiply.outer(factors, given[name])
    if name == "Gamma":
        values[..., [0, 1], [0, 1]] = 1
    if name in ("lower", "upper"):
        values = np.add.outer(factors if name == "upper" else -factors, given[name])

    def total(x):
        return censored_loglik(**given | {name: x}, dist="SUT") @ WEIGHTS

    totals, slopes = jax.jit(jax.vmap(jax.vmap(jax.value_and_grad(total))))(values)
    assert_allclose(jax.vmap(total)(values[0]), totals[0], 1e-6)
    for at in np.ndindex(factors.shape):
        logs, wanted = gradient(given | {name: values[at]}, "SUT")
        assert_allclose(totals[at], logs @ WEIGHTS, 1e-6)
        assert_allclose(slopes[at], wanted[name], 1e-6, 1e-9)


def test_vmap_over_rows_and_a_number_for_a_vector():
    law = families.LAWS["ST"]

    def one(mu, lower, upper):
        return censored_loglik(lower, upper, **law | {"mu": mu})

    found = jax.vmap(jax.grad(one), (None, 0, 0))(0.25, LOWER, UPPER)
    wanted = mn.censored_gradient(LOWER, UPPER, **law | {"mu": 0.25}).mu.sum(axis=1)
    assert_allclose(found, wanted, 1e-12, strict=True)


@pytest.mark.parametrize("n", [0, 1, 3])
def test_one_dimension_and_short_stacks(n):
    mu = jnp.linspace(-1, 1, n)
    found = jax.jit(jax.grad(lambda x: censored_loglik(0, None, x, 1, dist="normal").sum()))(mu)
    assert_allclose(found, stats.norm.pdf(mu) / stats.norm.cdf(mu), 1e-12, strict=True)


@pytest.mark.parametrize("has_doubles", [True, False])
def test_single_precision_is_computed_in_double(has_doubles):
    jax.config.update("jax_enable_x64", has_doubles)

    def f(mu):  # single precision cannot tell these limits apart, nor hold the probability
        return censored_loglik(40, 40 + 1e-9, mu, 1, dist="normal")

    log, slope = jax.jit(jax.value_and_grad(f))(jnp.float32(0))
    assert log.dtype == slope.dtype == np.float32
    assert_allclose([log, slope], [stats.norm.logpdf(40) + math.log(1e-9), 40], 2e-7)


def test_doubles_for_a_block_of_code():
    jax.config.update("jax_enable_x64", False)
    with jax.enable_x64(True):
        rho = jnp.linspace(-0.9, 0.9, 5000)
        assert_allclose(jax.jit(jax.vmap(jax.grad(log_orthant)))(rho), its_slope(rho), 1e-12)


@pytest.mark.parametrize("second", [jax.hessian, lambda f: jax.jit(jax.grad(jax.grad(f)))])
def test_second_derivatives_are_refused(second):
    with pytest.raises(NotImplementedError, match="no second derivatives"):
        second(log_orthant)(0.5)


def test_bad_values_raise_or_spoil_only_their_own_call():
    with pytest.raises(ValueError, match=r"^Sigma is indefinite"):
        jax.grad(log_orthant)(2.0)
    with pytest.warns(RuntimeWarning, match="Sigma is indefinite"):
        found = np.array(jax.vmap(jax.grad(log_orthant))(jnp.array([0.5, 2, -0.25])))
    assert_allclose(found, [its_slope(0.5), np.nan, its_slope(-0.25)])


@pytest.mark.parametrize(
    "bad", [{"upper": np.nan}, {"lower": [0, 0, 0]}, {"dist": "T"}, {"nu": -1}, {"tol": 0}]
)
def test_bad_constants_and_shapes_are_refused_while_tracing(bad):
    given = families.LAWS["t"] | {"lower": 0, "upper": 1} | bad
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} "):
        jax.eval_shape(lambda mu: censored_loglik(**given | {"mu": mu}), jnp.zeros(2))


def test_labels_are_aligned_or_refused():
    Sigma = pd.DataFrame(families.SIGMA, list("ab"), list("ab"))
    rows = [pd.DataFrame(x, columns=list("ab"))[list("ba")] for x in (LOWER, UPPER)]
    found = censored_loglik(*rows, 0, Sigma, nu=jnp.array(4.0), dist="t")
    assert_allclose(found, mn.censored_loglik(LOWER, UPPER, 0, families.SIGMA, nu=4, dist="t"))
    with pytest.raises(ValueError, match=r"^mu lacks the labels"):
        censored_loglik(*rows, jnp.zeros(2), Sigma, dist="normal")


def test_options_reach_the_integrator():
    K = 1 / (1 + abs(np.subtract.outer(range(8), range(8))))
    options = {"dist": "normal", "smooth": True, "maxpts": 2**15}
    f = partial(censored_loglik, None, 1, Sigma=K, **options)
    assert f(jnp.zeros(8)) == mn.censored_loglik(None, 1, 0, K, **options)
    assert (jax.grad(f)(jnp.zeros(8)) == mn.censored_gradient(None, 1, 0, K, **options).mu).all()


def test_a_posterior_in_numpyro_against_quadrature():
    """Pairs of yes-or-no answers with a common mean and a correlation, in single precision."""
    numpyro = pytest.importorskip("numpyro")
    from numpyro.infer import MCMC, NUTS

    jax.config.update("jax_enable_x64", False)
    counts, yes = np.array([22, 7, 5, 12]), np.array([[1, 1], [1, 0], [0, 1], [0, 0]], bool)
    box = np.where(yes, 0, -np.inf), np.where(yes, np.inf, 0)

    def model():
        mean = numpyro.sample("mean", numpyro.distributions.Normal())
        rho = numpyro.sample("rho", numpyro.distributions.Uniform(-1, 1))
        logs = censored_loglik(*box, mean, [[1, rho], [rho, 1]], dist="normal")
        numpyro.factor("answers", logs @ counts)

    chain = MCMC(NUTS(model), num_warmup=200, num_samples=1500, progress_bar=False)
    chain.run(jax.random.key(0))
    mean, rho = np.meshgrid(np.linspace(-1, 1.5, 101), np.linspace(-0.6, 0.99, 160))
    both, one = stats.skewnorm.cdf(mean, np.sqrt((1 - rho) / (1 + rho))), stats.norm.cdf(mean)
    logs = np.log([both, one - both, one - both, 1 - 2 * one + both]).T @ counts
    weights = np.exp(logs.T) * stats.norm.pdf(mean)
    for name, grid in ("mean", mean), ("rho", rho):
        draws, centre = np.array(chain.get_samples()[name]), np.average(grid, weights=weights)
        sd = math.sqrt(np.average((grid - centre) ** 2, weights=weights))
        assert draws.mean() == pytest.approx(centre, abs=0.15 * sd)
        assert draws.std() == pytest.approx(sd, 0.12)
