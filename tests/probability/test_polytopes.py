"""Constraints as people write them: with ties, repeats, hidden equalities and tiny sizes."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import mnormtpy as mn

INF, EYE = math.inf, np.eye
FAMILIES = {
    "normal": lambda d: {},
    "t": lambda d: {"nu": 7},
    "ESN": lambda d: {"lambda_": np.linspace(-1, 2, d), "tau": 0.3},
}
SAMPLERS = pytest.mark.parametrize("method", ["gibbs", "exact", "hmc"])


def simplex(d):
    return {"lower": [0] * d + [-INF], "upper": [INF] * d + [1], "D": np.vstack([EYE(d), [1] * d])}


def mean_of_draws(mu, S, method, n=4000, **limits):
    return mn.rmtruncnorm(n, mu, S, **limits, method=method, rng=mn.RStream(1)).mean(axis=0)


def assert_honest(found, want, within):
    assert abs(found - want) <= found.error + 1e-14 * abs(want)
    assert found.error <= within
    assert found.status == "normal completion"


def rewritten(way, rng, D, lower, upper):
    """The same polytope by other rows."""
    i, j = rng.choice(len(D), 2, replace=False)
    D, lower, upper, factor = D.copy(), lower.copy(), upper.copy(), 10 ** rng.uniform(-6, 6)
    if way == "scale":
        D[i], lower[i], upper[i] = factor * D[i], factor * lower[i], factor * upper[i]
    elif way == "negate":
        D[i], lower[i], upper[i] = -D[i], -upper[i], -lower[i]
    else:
        row, low, high = {
            "repeat": (factor * D[i], factor * lower[i], factor * upper[i]),
            "split": (-D[i], -upper[i], INF),
            "imply": (D[i] + 0.3 * D[j], lower[i] + 0.3 * lower[j], upper[i] + 0.3 * upper[j]),
        }[way]
        upper[i] = INF if way == "split" else upper[i]
        D, lower, upper = np.vstack([D, row]), np.append(lower, low), np.append(upper, high)
    order = rng.permutation(len(D))
    return D[order], lower[order], upper[order]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.integers(0, 10**6),
    st.lists(
        st.sampled_from(["repeat", "scale", "negate", "split", "imply"]), min_size=1, max_size=2
    ),
    st.sampled_from(list(FAMILIES)),
    st.booleans(),
)
def test_rewriting_the_rows_changes_no_result(seed, ways, dist, has_equality):
    rng, d = np.random.default_rng(seed), 3
    A, D, point = rng.normal(size=(d, d)), rng.normal(size=(2, d)), rng.normal(size=d)
    law = {"mu": rng.normal(size=d), "Sigma": A @ A.T + EYE(d), **FAMILIES[dist](d)}
    lower, upper = D @ point - rng.uniform(0.2, 2, 2), D @ point + rng.choice([0.5, INF], 2)
    upper[0] = lower[0] if has_equality else upper[0]
    forms = [(D, lower, upper)] * 2
    for way in ways:
        forms[1] = rewritten(way, rng, *forms[1])
    first, second = (mn.meanvarTMD(*x[1:], **law, dist=dist, D=x[0], details=True) for x in forms)
    sd, error = np.sqrt(first.varcov.diagonal()), first.error + second.error + 1e-9
    assert error < 1e-4
    assert_allclose((second.mean - first.mean) / sd, 0, atol=2 * error)
    assert_allclose((second.varcov - first.varcov) / sd / sd[:, None], 0, atol=2 * error)
    chance = mn.pmvESN if dist == "ESN" else mn.pmvnormt
    for complement in False, True:
        p, q = (chance(*x[1:], *law.values(), D=x[0], complement=complement) for x in forms)
        assert abs(p - q) <= 2 * (p.error + q.error) + 1e-12 * p < 1e-5 * p + 1e-300
        assert not has_equality or p == q == complement


@pytest.mark.parametrize("seed", range(6))
def test_a_repeated_point_rises_and_falls(seed):
    t = np.sort(np.random.default_rng(seed).uniform(size=3))
    kernel = np.exp(-abs(np.subtract.outer(t, t)))
    want, twice = mn.pmvnormt(0, INF, 0.1, kernel, D=np.diff(EYE(3), axis=0)), [0, 1, 1, 2]
    for limits in (0, INF), (-INF, 0):
        found = mn.pmvnormt(*limits, 0.1, kernel[twice][:, twice], D=np.diff(EYE(4), axis=0))
        assert found == pytest.approx(want, rel=1e-10)


@pytest.mark.parametrize("family", [{"dist": "normal"}, {"dist": "t", "nu": 4}])
def test_a_censored_value_that_an_observed_one_puts_on_its_limit_is_inside(family):
    rng = np.random.default_rng(1)
    A, y, low, one = rng.normal(size=(2, 2)), rng.normal(size=50), np.full(50, -INF), np.ones(50)
    A = np.vstack([A, -3 * A[0]])
    V, mu = A @ A.T, [0.3, 0.1, -0.9]
    want = mn.censored_loglik(np.c_[y, low], np.c_[y, one], mu[:2], V[:2, :2], **family)
    for a, b in (-3 * y, -low), (low, -3 * y):
        found = mn.censored_loglik(np.c_[y, low, a], np.c_[y, one, b], mu, V, **family)
        assert_allclose(found, want, rtol=1e-12)
    beyond = mn.censored_loglik(np.c_[y, low, 1e-6 - 3 * y], np.c_[y, one, -low], mu, V, **family)
    assert (beyond == -INF).all()


@SAMPLERS
@pytest.mark.parametrize("x", [0.5, 0.1, 0.7, 1 / 3])
def test_an_equality_may_put_an_inequality_on_its_limit(x, method):
    mu, D = [0.1, 0.2, 0.3], np.vstack([np.diff(EYE(3), axis=0), EYE(3)[:2]])
    limits = {"lower": [0, 0, x, x], "upper": [INF, INF, x, x], "D": D}
    want = [x, x, stats.truncnorm(x - 0.3, INF, 0.3).mean()]
    assert_allclose(mn.onlymeanTMD(mu=mu, Sigma=EYE(3), dist="normal", **limits), want, rtol=1e-12)
    assert_allclose(mean_of_draws(mu, EYE(3), method, **limits), want, atol=0.04)


@SAMPLERS
@pytest.mark.parametrize("d", [2, 3, 8])
def test_a_cycle_of_inequalities_is_an_equality(d, method):
    mu, limits = (
        np.linspace(0, 1, d),
        {"lower": 0, "upper": INF, "D": EYE(d) - np.roll(EYE(d), 1, 1)},
    )
    found = mn.meanvarTMD(mu=mu, Sigma=EYE(d), dist="normal", **limits)
    assert_allclose(found.mean, 0.5, rtol=1e-12)
    assert_allclose(found.varcov, 1 / d, rtol=1e-12)
    assert_allclose(mean_of_draws(mu, EYE(d), method, **limits), 0.5, atol=0.04)
    assert mn.pmvnormt(mean=mu, sigma=EYE(d), **limits) == 0


def test_shares_that_are_used_up_leave_the_others_at_zero():
    D = np.vstack([EYE(4), np.ones(4), [1, 1, 0, 0]])
    limits = {"lower": [0, 0, 0, 0, 1, 1], "upper": [INF] * 4 + [1, 1], "D": D}
    found = mn.onlymeanTMD(mu=0.3, Sigma=EYE(4), nu=5, dist="t", **limits)
    assert_allclose(found, [0.5, 0.5, 0, 0], atol=1e-9)


@pytest.mark.parametrize("nu", [None, 3])
@pytest.mark.parametrize("e", [1e-2, 1e-4, 1e-6, 1e-8])
def test_a_wedge_keeps_its_digits(e, nu):
    D, share = [[1, 0], [1, e]], math.atan(e) / 2 / math.pi
    assert_honest(mn.pmvnormt([0, -INF], [INF, 0], 0, EYE(2), nu, D=D), share, 1e-6 * share)
    blunt = mn.pmvnormt(0, INF, 0, EYE(2), nu, D=D)
    assert abs(blunt - (0.5 - share)) <= blunt.error < 1e-7


@pytest.mark.parametrize("e", [1e-4, 1e-8])
def test_a_wedge_has_the_mean_of_a_sector(e):
    limits = {"lower": [0, -INF], "upper": [INF, 0], "D": [[1, 0], [1, e]]}
    angle = math.atan(e)
    want = np.array([2 * math.sin(angle / 2) ** 2, -math.sin(angle)]) * (math.pi / 2) ** 0.5 / angle
    assert_allclose(mn.onlymeanTMD(mu=0, Sigma=EYE(2), dist="normal", **limits), want, rtol=1e-8)
    for method in "gibbs", "exact":
        assert_allclose(mean_of_draws([0, 0], EYE(2), method, **limits), want, rtol=0.05)


def test_a_wedge_that_rounding_blurs_says_so():
    found = mn.pmvnormt([0, -INF], [INF, 0], 0, EYE(2), D=[[1, 0], [1, 1e-12]])
    assert found == pytest.approx(1e-12 / 2 / math.pi, rel=1e-2)
    assert found.status != "normal completion"


def test_the_corner_of_a_cube():
    gap = 2 - (least := 2 - 1e-8)
    found = mn.pmvnormt(
        [0, 0, 0, least], [1, 1, 1, INF], 0, EYE(3), D=np.vstack([EYE(3), [1, 1, 0]])
    )
    want = 0.5 * (gap * stats.norm.pdf(1)) ** 2 * (special.ndtr(1) - 0.5)
    assert_honest(found, want, 1e-5 * want)


@pytest.mark.parametrize("nu", [None, 3])
@pytest.mark.parametrize(("d", "sd"), [(2, 1e6), (3, 1e16), (9, 1e5)])
def test_a_vague_prior_is_flat_on_a_simplex(d, sd, nu):
    S = sd**2 * EYE(d)
    want = mn.dmt(np.zeros(d), np.zeros(d), S, nu or INF, log=True) - math.lgamma(d + 1)
    found = mn.pmvnormt(**simplex(d), mean=0, sigma=S, nu=nu, log=True)
    assert_honest(found, want, 1e-2 if d > 5 else 1e-5)
    moments = mn.meanvarTMD(**simplex(d), mu=0, Sigma=S, nu=nu, dist="t" if nu else "normal")
    flat = stats.dirichlet(np.ones(d + 1))
    assert_allclose(moments.mean, flat.mean()[:d], rtol=2e-2 if d > 5 else 1e-6)
    assert_allclose(moments.varcov.diagonal(), flat.var()[:d], rtol=5e-2 if d > 5 else 1e-5)


@pytest.mark.parametrize("df", [INF, 2])
def test_vague_shares_are_drawn_evenly(df):
    limits = simplex(10) | {"lower": [0] * 10 + [1]}
    x = mn.rmtrunct(3000, np.zeros(10), 1e8 * EYE(10), df, **limits, rng=mn.RStream(1))
    assert_allclose(x.sum(axis=1), 1, rtol=1e-9)
    assert min(stats.kstest(column, stats.beta(1, 9).cdf).pvalue for column in x.T) > 1e-3


def test_trajectories_in_a_thin_polytope_name_the_method_that_works():
    law = [0, 0], EYE(2)
    limits = {"lower": None, "upper": 1e-8, "D": [[1, -1], [-1, 1]]}
    with pytest.raises(ValueError, match='method="exact"'):
        mean_of_draws(*law, "hmc", **limits)
    assert_allclose(mean_of_draws(*law, "exact", **limits), 0, atol=0.04)


def test_a_stack_of_every_shape_equals_its_rows():
    upper = np.array([1, 1e-7, 0, -1e-7, 50])[:, None] + [INF, INF, 0]
    limits = {"lower": [0, 0, -INF], "D": simplex(2)["D"]}
    found = mn.pmvnormt(upper=upper, mean=0.2, sigma=EYE(2), **limits)
    assert found.tolist() == [mn.pmvnormt(upper=x, mean=0.2, sigma=EYE(2), **limits) for x in upper]
    assert (found > 0).tolist() == [True, True, False, False, True]
    means = mn.onlymeanTMD(upper=upper[:3], mu=0.2, Sigma=EYE(2), dist="normal", **limits)
    assert_allclose(means[1:], [[1e-7 / 3] * 2, [0, 0]], rtol=1e-6, atol=1e-15)


def test_every_box_probability_takes_constraints():
    S, mu, D = (
        np.array([[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 1]]),
        [0.1, 0.5, 0.2],
        np.diff(EYE(3), axis=0),
    )
    law = D @ mu, D @ S @ D.T
    assert mn.sadmvn(0, 2, mu, S, D=D) == pytest.approx(mn.sadmvn(0, 2, *law), rel=1e-10)
    assert mn.sadmvt(4, 0, 2, mu, S, D=D) == pytest.approx(mn.sadmvt(4, 0, 2, *law), rel=1e-10)
    assert mn.pmvnorm(0, INF, D=D) == pytest.approx(1 / 6, rel=1e-10)
    for kind in "Kshirsagar", "shifted":
        want = mn.pmvt(0.1, 2, law[0], 4, sigma=law[1], type=kind)
        for rows in D, D[[0, 1, 0]]:
            assert mn.pmvt(0.1, 2, mu, 4, sigma=S, type=kind, D=rows) == pytest.approx(
                want, rel=1e-9
            )
    with pytest.raises(ValueError, match=r"^method"):
        mn.sadmvn(0, 2, mu, S, D=D, method="R")


@pytest.mark.parametrize("variance", [1e12, 1e16])
@pytest.mark.parametrize("d", [2, 3, 4])
def test_a_vague_prior_is_flat_on_a_slanted_cube(d, variance):
    D = EYE(d) + 0.4 * np.random.default_rng(d).uniform(-1, 1, (d, d))
    found = mn.meanvarTMD(0, 1, 0, variance * EYE(d), dist="normal", D=D)
    assert_allclose(found.varcov, np.linalg.inv(D.T @ D) / 12, rtol=0, atol=1e-8)
