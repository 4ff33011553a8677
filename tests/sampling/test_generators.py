"""Base R's other generators have the right laws, on either source and at extreme values."""

import itertools
from math import inf, nan

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import mnormtpy as mn
from mnormtpy._core.sampling import binomial
from mnormtpy._engine.sampling import source

N = 40_000
S = np.array([[2, 0.5, -0.25], [0.5, 1, 0.25], [-0.25, 0.25, 3]])
SIZES = [5e-324, 1e-300, 1e-17, 0.5, 1, 1 + 1e-15, 40, 1e9, 1e17, 1e33, 1e160, 1e300, 1.7e308]


@pytest.fixture(params=[mn.RStream, np.random.default_rng])
def rng(request):
    return request.param(1)


def of_kind(kind):
    stream = mn.RStream(1)
    stream.random_seed = [kind, *stream.random_seed[1:]]
    return stream


def assert_uniform(levels):
    assert stats.kstest(levels, "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("name", "parameters", "law"),
    [
        *[
            ("rbinom", x, stats.binom(*x))
            for x in [(9, 0.7), (61, 0.5), (5000, 0.9), (2 * 10**9, 0.5), (10**10, 1e-9)]
        ],
        *[("rpois", (x,), stats.poisson(x)) for x in (0.3, 9.9, 10, 400)],
        ("rnbinom", (2.5, 0.2), stats.nbinom(2.5, 0.2)),
        ("rnbinom", (inf, None, 4), stats.poisson(4)),
    ],
)
def test_counts_have_their_law(name, parameters, law, rng):
    counts = getattr(mn, name)(N, *parameters, rng=rng)
    assert counts.dtype == np.int64
    assert_uniform(law.cdf(counts) - np.random.default_rng(0).random(N) * law.pmf(counts))


@pytest.mark.parametrize(
    ("name", "parameters", "law"),
    [
        *[("rbeta", x, stats.beta(*x)) for x in [(0.3, 0.6), (4, 0.7), (1, 1), (6, 2), (2, 6)]],
        *[("rbeta", (a, 1e17), stats.gamma(a, scale=1e-17)) for a in (0.5, 2)],
        ("rbeta", (2, 1e300), stats.gamma(2, scale=1e-300)),
        ("rbeta", (1e20, 1e20), stats.norm(0.5, 8e20**-0.5)),
        ("rpois", (1e20,), stats.norm(1e20, 1e10)),
        ("rchisq", (3, 7), stats.ncx2(3, 7)),
        ("rcauchy", (1, 2), stats.cauchy(1, 2)),
        *[
            ("rtruncnorm", x, stats.truncnorm(*x))
            for x in [(-1, 1), (-1.3, 0), (-3, 0.1), (0.3, 4), (2, 2.1), (-inf, -2), (50, 50.00001)]
        ],
        ("rtruncnorm", (0, None, -1e20), stats.expon(scale=1e-20)),
    ],
)
def test_continuous_draws_have_their_law(name, parameters, law, rng):
    assert_uniform(law.cdf(getattr(mn, name)(N, *parameters, rng=rng)))


def test_a_noncentral_beta_is_a_transformed_f(rng):
    x = mn.rbeta(N, 2, 3, 5, rng=rng)
    assert_uniform(stats.ncf.cdf(1.5 * x / (1 - x), 4, 6, 5))


def test_tiny_beta_shapes_keep_the_mass_between_the_ends(rng):
    x = mn.rbeta(10**6, 1e-3, 3e-3, rng=rng)
    for edge in (1e-300, 1e-100, 0.5, 1 - 1e-12):
        assert abs((x <= edge).mean() - special.betainc(1e-3, 3e-3, edge)) < 0.002


@pytest.mark.parametrize("variance", [0.01, 30, 9000, 11_000, 1e7])
def test_a_huge_binomial_is_the_quantile_of_one_uniform(variance):
    size, u = 2**33, mn.runif(300, rng=mn.RStream(1))
    counts = mn.rbinom(300, size, variance / size, rng=mn.RStream(1))
    law = stats.binom(size, variance / size)
    assert ((law.sf(counts) <= u) & (u < law.sf(counts - 1))).all()


def test_the_mended_binomial_test_is_exact_and_the_published_one_is_not():
    plan, law = np.zeros(11), stats.binom(400, 0.3)
    binomial._prepare.py_func(plan, 400.0, 0.3)
    ratio = law.pmf(145) / law.pmf(120)

    def passes(v, is_mended):
        def remainder(x):
            return 1 / (12 * x) - 1 / (360 * x**3)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(binomial, "_remainder", remainder)
            return binomial._is_below.py_func(v, 145.0, plan, is_mended)

    assert passes(ratio * (1 - 1e-9), True)
    assert not passes(ratio * (1 + 1e-9), True)
    assert passes(ratio * 1.001, False)


@pytest.mark.parametrize(("old", "new"), [(10403, 110403), (403, 100403)])
def test_the_kinds_of_r_4_7_change_only_rare_binomials(old, new):
    before, after = of_kind(old), of_kind(new)
    assert_array_equal(mn.sample(1000, rng=before), mn.sample(1000, rng=after))
    assert_array_equal(mn.rnorm(9, rng=before), mn.rnorm(9, rng=after))
    assert (after.random_seed[0], after.__getstate__()["random_seed"][0]) == (new, new)
    differs = mn.rbinom(10**6, 400, 0.3, rng=before) != mn.rbinom(10**6, 400, 0.3, rng=after)
    assert differs.argmax() > 100


@pytest.mark.parametrize("name", ["rbinom", "rpois", "rnbinom", "rbeta", "rtruncnorm", "rcauchy"])
def test_a_sample_is_its_draws_one_by_one_in_parts_of_any_size(name, monkeypatch):
    values = [[100, 3, 0], [0.4, 0.9]] if "binom" in name else [[0.5, 3, 20], [25, 40]]
    values, stream = values[: 1 if name == "rpois" else 2], mn.RStream(1)
    rows = zip(*(np.resize(x, 60).tolist() for x in values), strict=True)
    singly = [getattr(mn, name)(1, *row, rng=stream)[0] for row in rows]
    assert getattr(mn, name)(60, *values, rng=mn.RStream(1)).tolist() == singly
    monkeypatch.setattr(source, "_DRAWS_IN_A_PART", 7)
    assert getattr(mn, name)(60, *values, rng=mn.RStream(1)).tolist() == singly
    assert getattr(mn, name)(0, *values).shape == (0,)


def test_extreme_parameters_end_with_draws_in_the_support(rng):
    first, second = np.array(list(itertools.product(SIZES, SIZES)) * 20).T
    n = len(first)
    beta = mn.rbeta(n, first, second, rng=rng)
    assert ((beta >= 0) & (beta <= 1)).all()
    assert (mn.rpois(n, first, rng=rng) >= 0).all()
    assert (mn.rchisq(n, first, second, rng=rng) >= 0).all()
    assert (mn.rnbinom(n, first, np.clip(second, 1e-300, 1), rng=rng) >= 0).all()
    size = np.floor(np.minimum(first, 2**53))
    counts = mn.rbinom(n, size, np.minimum(second, 1), rng=rng)
    assert ((counts >= 0) & (counts <= size)).all()
    ends = [-inf, *(-x for x in SIZES[::-2]), 0, *SIZES[::2], inf]
    cases = itertools.product(itertools.combinations(ends, 2), ends[1:-1], [0, *SIZES])
    a, b, mean, sd = np.array([(*limits, m, s) for limits, m, s in cases]).T
    x = mn.rtruncnorm(len(a), a, b, mean, sd, rng=rng)
    assert ((a <= x) & (x <= b)).all()


def test_constants_take_no_random_number():
    stream = mn.RStream(1)
    assert mn.rbinom(3, [0, 4, 4], [0.5, 0, 1], rng=stream).tolist() == [0, 0, 4]
    assert mn.rnbinom(2, [0, 3], mu=[2, 0], rng=stream).tolist() == [0, 0]
    assert mn.rbeta(3, [0, inf, inf], [1, 1, inf], rng=stream).tolist() == [0, 1, 0.5]
    assert mn.rtruncnorm(2, [2, 0], 2, 1, [1, 0], rng=stream).tolist() == [2, 1]
    assert_array_equal(stream.random_seed, mn.RStream(1).random_seed)


@pytest.mark.parametrize("size", [7, 3000, 10**11])
def test_multinomial_columns_have_the_right_moments(size, rng):
    p = np.array([0.1, 0, 0.6, 0.3, 0])
    counts = mn.rmultinom(N, size, 5 * p, rng=rng)
    assert (counts.sum(axis=0) == size).all()
    assert_allclose(counts.mean(axis=1) / size, p, atol=0.8 / np.sqrt(size * N / 9))
    assert_allclose(np.cov(counts) / size, np.diag(p) - np.outer(p, p), atol=0.007)


@pytest.mark.parametrize(("d", "df"), [(1, 0.4), (3, 2.5), (8, 11)])
def test_quadratic_forms_of_a_wishart_are_chi_squares(d, df, rng):
    scale, direction = 0.5 + np.diag(np.arange(d) + 0.5), np.cos(np.arange(d))
    draws = mn.rWishart(5000, df, scale, rng=rng)
    assert_array_equal(draws, draws.transpose(1, 0, 2))
    forms = np.einsum("i,ijn,j->n", direction, draws, direction) / (direction @ scale @ direction)
    assert_uniform(stats.chi2.cdf(forms, df))


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-12, 1, 1e9], [1e9, 1e-12, 1], [1, 0, 1]])
def test_mvrnorm_has_the_covariance_in_any_units(units, rng):
    scale = S * np.outer(units, units)
    exact = mn.mvrnorm(9, 0, scale, empirical=True, rng=rng)
    assert_allclose(np.cov(exact.T), scale, rtol=1e-5)
    assert_allclose(np.cov(mn.mvrnorm(10 * N, 0, scale, rng=rng).T), scale, rtol=0.06)


def test_mvrnorm_forgives_a_negative_eigenvalue_only_within_tol():
    indefinite = [[1, 1.01], [1.01, 1]]
    x = mn.mvrnorm(5, 0, indefinite, tol=0.01, rng=mn.RStream(1))
    assert_allclose(x[:, 0], x[:, 1])
    with pytest.raises(ValueError, match="Sigma is indefinite"):
        mn.mvrnorm(5, 0, indefinite, tol=0.001)


@pytest.mark.parametrize("lower", [[0, -inf, 0.5], [0, -1, 0.5], [9, -inf, -inf]])
@pytest.mark.parametrize("algorithm", ["rejection", "gibbs"])
def test_rtmvnorm_has_the_truncated_mean(lower, algorithm, rng):
    D, mean = np.array([[1, 1, 0], [0, 1, -1], [0, 0, 2]]), np.array([0.5, 0, -0.5])
    H = np.linalg.inv(S)
    x = mn.rtmvnorm(N, mean, None, lower, D=D, H=H, algorithm=algorithm, rng=rng) @ D.T
    assert (x >= np.array(lower) - 1e-12).all()
    exact = mn.meanvarTMD(lower, inf, D @ mean, D @ S @ D.T, dist="normal")
    assert_allclose(x.mean(axis=0), exact.mean, atol=0.12)


def test_the_limits_of_rtmvnorm_go_by_the_labelled_rows_of_d():
    D, lower = pd.DataFrame([[1, 1], [1, -1]], ["sum", "gap"]), pd.Series({"gap": 0, "sum": 2})
    found, plain = (
        mn.rtmvnorm(3, sigma=np.eye(2), lower=x, D=D, rng=mn.RStream(1)) for x in (lower, [2, 0])
    )
    assert_array_equal(found, plain)


def test_shapes_are_those_of_r():
    assert mn.rmultinom(0, 3, [1, 2]).shape == (2, 0)
    assert mn.rWishart(1, 3, S).shape == (3, 3, 1)
    assert (mn.mvrnorm(1, 0, S).shape, mn.mvrnorm(4, 0, 2).shape) == ((3,), (4, 1))
    assert (mn.rtmvnorm(1, sigma=S).shape, mn.rtmvnorm(4, 0, 2).shape) == ((1, 3), (4, 1))
    assert mn.rtmvnorm(4, 0, 2, algorithm="gibbs").shape == (4,)
    assert mn.rtmvnorm(0, sigma=S, lower=0).shape == (0, 3)
    assert mn.rtruncnorm(1, mean=[1, 2, 3]).shape == (3,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        *[(lambda x=x: mn.rbinom(2, x, 0.5), "^size") for x in (2.5, [1, inf], -1, nan, 1e16)],
        *[(lambda x=x: mn.rbinom(2, 3, x), "^prob") for x in (1.5, -0.1, [0, nan], [])],
        *[(lambda x=x: mn.rpois(2, x), "^lambda_") for x in (-1, inf, nan)],
        *[(lambda x=x: mn.rmultinom(2, 3, x), "prob") for x in ([], [0], [2, -1], [nan], [inf])],
        (lambda: mn.rmultinom(2, 3, [1e308, 1e308]), "prob"),
        (lambda: mn.rmultinom(2, 2.5, [1, 1]), "^size"),
        (lambda: mn.rnbinom(2, 3, 0), "^prob"),
        (lambda: mn.rnbinom(2, 3, 0.5, 2), "prob and mu"),
        (lambda: mn.rnbinom(2, 1e-300, mu=1e300), "^mu / size"),
        (lambda: mn.rbeta(2, -1, 1), "^shape1"),
        (lambda: mn.rbeta(2, 1, inf, 0), "^shape2"),
        (lambda: mn.rbeta(2, 0, 0, 0), "^shape1"),
        (lambda: mn.rcauchy(2, 0, -1), "^scale"),
        (lambda: mn.rtruncnorm(2, 2, 1), "^b - a"),
        (lambda: mn.rtruncnorm(2, inf), "^a "),
        (lambda: mn.rtruncnorm(2, [0, nan]), "^a "),
        (lambda: mn.rtruncnorm(2, mean=inf), "^mean"),
        (lambda: mn.rWishart(2, 2, S), "^df"),
        (lambda: mn.mvrnorm(3, 0, S, empirical=True), "^n "),
        (lambda: mn.rtmvnorm(2, 0, S, H=S), "sigma and H"),
        (lambda: mn.rtmvnorm(2, 0, H=-S), "^H "),
        (lambda: mn.rtmvnorm(2, 0, S, D=np.ones((3, 3))), "^D "),
        (lambda: mn.rtmvnorm(2, 0, S, D=np.eye(2)), "^D "),
        (lambda: mn.rtmvnorm(2, 0, S, algorithm="exact"), "^algorithm"),
        (lambda: mn.rtmvnorm(2, 0, S, start_value=[1, 2]), "^start_value"),
    ],
)
def test_bad_parameters_are_refused_by_name(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
