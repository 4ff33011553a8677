"""Rows with observed, censored and missing values, against conditioning by hand."""

import math
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import mnormtpy as mn
from tests import families
from tests.problems import INF, covariance

DISTS = list(families.LAWS)
EXTENDED = ["ESN", "EST", "SUN", "SUT"]
NORMAL = {"dist": "normal"}
PAIR = np.array([[1, 0.5], [0.5, 1]])


def law_of(rng, dist, p):
    q = 2 if dist in ("SUN", "SUT") else 1
    shape = {
        "lambda_": rng.uniform(-1.5, 1.5, (p, q)),
        "tau": rng.uniform(-1, 1, q),
        "Gamma": families.UNIFIED["Gamma"],
        "nu": families.NU,
    }
    used = {name: x for name, x in shape.items() if name in families.LAWS[dist]}
    return {"mu": rng.normal(size=p), "Sigma": covariance(rng, p), "dist": dist, **used}


def censor(y, kinds):
    """Kinds 0 to 4: observed, censored on the left, on the right, in an interval, and missing."""
    down, up = np.floor(y), np.floor(y) + 1
    return np.choose(kinds, [y, -INF, down, down, -INF]), np.choose(kinds, [y, up, INF, up, INF])


def rows_of(rng, law, n):
    y = law["mu"] + rng.normal(size=(n, np.shape(law["mu"])[-1]))
    return censor(y, rng.choice(5, y.shape, p=[0.5, 0.15, 0.1, 0.1, 0.15]))


def by_hand(lower, upper, mu, Sigma, lambda_=None, tau=0.0, Gamma=1.0, nu=None, dist=None):
    """One row's log-likelihood, mean and covariance, by Schur's complement in the law of (Y, U)."""
    p, log = len(mu), 0.0
    if lambda_ is not None:
        cross, tau = linalg.sqrtm(Sigma) @ lambda_, np.atleast_1d(tau)
        selection = Gamma + lambda_.T @ lambda_
        log = -mn.pmvnormt(0, INF, tau, selection, nu, log=True)
        mu, Sigma = np.r_[mu, tau], np.block([[Sigma, cross], [cross.T, selection]])
        lower, upper = np.r_[lower, 0 * tau], np.r_[upper, INF + tau]
    seen, rest = lower == upper, lower != upper
    mean, varcov = lower.copy(), np.zeros(Sigma.shape)
    centre, scale = mu[rest], Sigma[rest][:, rest]
    if seen.any():
        own, gap = Sigma[seen][:, seen], (lower - mu)[seen]
        slope = np.linalg.solve(own, Sigma[seen][:, rest]).T
        centre, scale = centre + slope @ gap, scale - slope @ own @ slope.T
        if nu:
            log += stats.multivariate_t.logpdf(gap, 0 * gap, own, nu)
            scale, nu = (
                scale * (nu + gap @ np.linalg.solve(own, gap)) / (nu + len(gap)),
                nu + len(gap),
            )
        else:
            log += stats.multivariate_normal.logpdf(gap, cov=own)
    if rest.any():
        box = lower[rest], upper[rest], centre, scale
        found = mn.meanvarTMD(*box, nu=nu, dist="t" if nu else "normal")
        log += mn.pmvnormt(*box, nu, log=True)
        mean[rest], varcov[np.ix_(rest, rest)] = found.mean, found.varcov
    return log, mean[:p], varcov[:p, :p]


def ours(lower, upper, **law):
    found = mn.meanvarTMD(lower, upper, **law)
    return mn.censored_loglik(lower, upper, **law), found.mean, found.varcov


def assert_agree(got, wanted, tolerance):
    for x, y in zip(got, wanted, strict=True):
        assert_allclose(x, y, rtol=tolerance, atol=tolerance, equal_nan=False)


def stacked(results):
    return [np.array(column) for column in zip(*results, strict=True)]


@pytest.mark.parametrize("dist", DISTS)
def test_every_family_is_conditioning_by_hand(dist):
    rng = np.random.default_rng(1)
    law = law_of(rng, dist, 3)
    kinds = np.vstack([np.tile(np.arange(5), (3, 1)).T, rng.choice([0, 0, 0, 1, 2, 3, 4], (25, 3))])
    lower, upper = censor(law["mu"] + rng.normal(size=kinds.shape), kinds)
    wanted = stacked(by_hand(*row, **law) for row in zip(lower, upper, strict=True))
    assert_agree(ours(lower, upper, **law), wanted, 3e-6)
    assert_agree([mn.onlymeanTMD(lower, upper, **law)], wanted[1:2], 3e-6)
    assert_agree(ours(lower[-1], upper[-1], **law), [x[-1] for x in wanted], 3e-6)


@pytest.mark.parametrize("dist", DISTS)
def test_a_row_is_an_integral_of_the_density(dist):
    """This oracle uses nothing of the package."""
    law, (nodes, weights) = families.LAWS[dist], np.polynomial.legendre.leggauss(40)
    points = np.column_stack([np.full(40, 0.9), nodes])
    weights = weights * families.density(points, **law)
    mean = weights @ points / weights.sum()
    varcov = np.cov(points.T, aweights=weights, bias=True)
    assert_agree(ours([0.9, -1], [0.9, 1], **law), (math.log(weights.sum()), mean, varcov), 1e-8)
    whole = mn.censored_loglik(points, points, **law)
    assert_allclose(whole, np.log(families.density(points, **law)), atol=1e-8)


@pytest.mark.parametrize("dist", EXTENDED)
def test_an_observed_value_is_the_limit_of_narrow_boxes(dist):
    law, width = law_of(np.random.default_rng(2), dist, 3), 1e-4
    kinds = np.array([[0, 1, 4], [3, 0, 0], [2, 0, 3]])
    lower, upper = censor(law["mu"] + [0.3, -0.8, 0.5], kinds)
    margin = (kinds == 0) * width / 2
    log, *moments = ours(lower - margin, upper + margin, **law)
    log = log - (kinds == 0).sum(axis=1) * math.log(width)
    assert_agree(ours(lower, upper, **law), [log, *moments], 3e-6)


@pytest.mark.parametrize("dist", DISTS)
def test_observed_values_come_back_exactly(dist):
    rng = np.random.default_rng(3)
    law = law_of(rng, dist, 3)
    lower, upper = rows_of(rng, law, 12)
    found, seen = mn.meanvarTMD(lower, upper, **law), lower == upper
    assert_array_equal(found.mean[seen], lower[seen])
    assert not found.varcov[seen].any()
    assert_allclose(found.EYY, found.varcov + found.mean[:, None] * found.mean[..., None])


@pytest.mark.parametrize("own", ["mu", "Sigma", "tau", "mu Sigma tau"])
@pytest.mark.parametrize("dist", EXTENDED)
@pytest.mark.parametrize("shared_limits", [False, True])
def test_a_law_for_each_row(dist, own, shared_limits):
    rng = np.random.default_rng(4)
    law = law_of(rng, dist, 2)
    laws = [law | {k: law_of(rng, dist, 2)[k] for k in own.split()} for _ in range(5)]
    stack = law | {k: np.array([each[k] for each in laws]) for k in own.split()}
    limits = (np.array([0.3, -INF]), np.array([0.3, 1])) if shared_limits else rows_of(rng, law, 5)
    rows = zip(*(np.broadcast_to(x, (5, 2)) for x in limits), laws, strict=True)
    wanted = stacked(by_hand(lower, upper, **each) for lower, upper, each in rows)
    assert_agree(ours(*limits, **stack), wanted, 3e-6)


def test_taus_must_be_as_many_as_the_rows():
    y, law = np.zeros((3, 2)), families.LAWS["ESN"]
    flat, column = ([0.1, 0.2, 0.3], [[0.1], [0.2], [0.3]])
    assert_agree(ours(y, y, **law | {"tau": flat}), ours(y, y, **law | {"tau": column}), 0)
    for tau in ([0.1, 0.2], [0.1, np.nan, 0.3], np.zeros((3, 2))):
        with pytest.raises(ValueError, match="tau"):
            mn.censored_loglik(y, y, **law | {"tau": tau})


@pytest.mark.parametrize("dist", DISTS)
def test_tables_and_monte_carlo_condition_too(dist):
    law = law_of(np.random.default_rng(5), dist, 3)
    lower, upper = censor(law["mu"] + [0.3, 1.2, -0.5], np.array([3, 0, 1]))
    _, mean, varcov = by_hand(lower, upper, **law)
    table = mn.momentsTMD(3 if "nu" in law else [1, 2, 2], lower, upper, **law)
    second = varcov + np.outer(mean, mean)
    got = table[0, 0, 0], table[1, 0, 0], table[0, 2, 0], table[1, 0, 1], table[0, 1, 2]
    assert_allclose(got, [1, mean[0], mean[1] ** 2, second[0, 2], mean[1] * second[2, 2]], 1e-5)
    drawn = mn.MCmeanvarTMD(lower, upper, **law, n=10_000, rng=mn.RStream(1))
    assert (abs(drawn.mean - mean) <= 0.04 * np.sqrt(varcov.diagonal()) + 1e-12).all()
    assert_allclose(drawn.varcov, varcov, atol=0.1 * varcov.max())


@pytest.mark.parametrize("method", ["compat", "precise"])
def test_the_table_of_mnormt_conditions_too(method):
    law = law_of(np.random.default_rng(5), "normal", 3)
    lower, upper = censor(law["mu"] + [0.3, 1.2, -0.5], np.array([3, 0, 1]))
    _, mean, varcov = by_hand(lower, upper, **law)
    table = mn.mom_mtruncnorm(2, law["mu"], law["Sigma"], lower, upper, False, method=method).mom
    got = table[1, 0, 0], table[0, 2, 0], table[1, 0, 1]
    assert_allclose(got, [mean[0], mean[1] ** 2, varcov[0, 2] + mean[0] * mean[2]], 1e-8)


@pytest.mark.parametrize("df", [INF, 4.5, 0.7])
def test_the_gradient_is_that_of_the_likelihood(df):
    rng = np.random.default_rng(6)
    law = law_of(rng, "normal", 3)
    kinds = np.array([[0, 0, 0], [0, 1, 2], [3, 0, 4], [0, 0, 3], [1, 2, 3], [4, 4, 0], [4, 4, 4]])
    mu, Sigma = law["mu"] + rng.normal(size=kinds.shape), law["Sigma"]
    (lower, upper), seen = censor(mu + rng.normal(size=kinds.shape), kinds), kinds == 0
    found, step = mn.box_gradient(lower, upper, mu, Sigma, df=df), 1e-4

    def loglik(h, low=0, high=0, mean=0, scale=0):
        moved = lower + h * low, upper + h * high, mu + h * mean, Sigma + h * scale
        return mn.censored_loglik(*moved, nu=df, dist="t")

    def check(derivative, **direction):
        slope = (loglik(step, **direction) - loglik(-step, **direction)) / (2 * step)
        assert_allclose(derivative, slope, rtol=2e-6, atol=2e-6)

    assert_allclose(found.log_probability, loglik(0), atol=1e-8)
    for i, unit in enumerate(np.eye(3)):
        check(found.mean[:, i], mean=unit)
        check((found.lower * ~seen)[:, i], low=unit * ~seen)
        check((found.upper * ~seen)[:, i], high=unit * ~seen)
        check(2 * (found.lower * seen)[:, i], low=unit * seen, high=unit * seen)
        for j, other in enumerate(np.eye(3)[: i + 1]):
            check(2 * found.varcov[:, i, j], scale=np.outer(unit, other) + np.outer(other, unit))
    assert_array_equal(found.lower[seen], found.upper[seen])
    for row, arguments in enumerate(zip(lower, upper, mu, strict=True)):
        alone = mn.box_gradient(*arguments, Sigma, df=df)
        assert_agree(alone.values(), [field[row] for field in found.values()], 1e-8)


CALLS = {
    "censored_loglik": lambda *box: mn.censored_loglik(*box, **NORMAL),
    "skew": lambda *box: mn.censored_loglik(*box, lambda_=[1, 2], dist="SN"),
    "meanvarTMD": lambda *box: mn.meanvarTMD(*box, **NORMAL),
    "onlymeanTMD": lambda *box: mn.onlymeanTMD(*box, **NORMAL),
    "MCmeanvarTMD": lambda *box: mn.MCmeanvarTMD(*box, **NORMAL),
    "momentsTMD": lambda *box: mn.momentsTMD([1, 1], *box, **NORMAL),
    "box_gradient": mn.box_gradient,
    "censored_gradient": lambda *box: mn.censored_gradient(*box, lambda_=[1, 2], dist="SN"),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_bad_rows_are_refused(call):
    with pytest.raises(ValueError, match=r"(?s)lower.*missing"):
        call([1, np.nan], [1, np.nan], 0, PAIR)
    for limit in (INF, -INF):
        with pytest.raises(ValueError, match=r"lower|upper"):
            call([1, limit], [1, limit], 0, PAIR)
    with pytest.raises(ValueError, match=r"lower|upper"):
        call([1, 2], [1, 0], 0, PAIR)


def test_a_box_probability_stays_zero():
    box = [1, -INF], [1, 0], [0, 0]
    assert mn.sadmvn(*box, PAIR) == mn.sadmvt(4, *box, PAIR) == mn.pmvnorm(*box, sigma=PAIR) == 0
    assert mn.pmvnormt(*box, PAIR, 4) == mn.pmvESN(*box, PAIR, [1, 2], 0.5) == 0


class TestSingular:
    """The law of (X, Y, X + Y), with X and Y independent."""

    LAW = {"mu": 0, "Sigma": [[1, 0, 1], [0, 1, 1], [1, 1, 2]], **NORMAL}  # noqa: RUF012

    def test_limits_on_a_sum_bind_what_is_not_observed(self):
        rest = stats.truncnorm(-0.5, 1)
        log = stats.norm.logpdf(0.5) + math.log(stats.norm.cdf(1) - stats.norm.cdf(-0.5))
        wanted = log, [0.5, rest.mean(), 0.5 + rest.mean()], rest.var() * np.outer(*[[0, 1, 1]] * 2)
        assert_agree(ours([0.5, -INF, 0], [0.5, 1, INF], **self.LAW), wanted, 1e-9)

    def test_a_determined_value_is_inside_its_limits_or_impossible(self):
        wanted = stats.norm.logpdf([0.5, 1]).sum(), [0.5, 1, 1.5], np.zeros((3, 3))
        assert_agree(ours([0.5, 1, 0], [0.5, 1, 2], **self.LAW), wanted, 1e-12)
        assert mn.censored_loglik([0.5, 1, 2], [0.5, 1, 3], **self.LAW) == -INF

    def test_redundant_values_have_moments_but_no_density(self):
        y = [0.5, 1, 1.5]
        assert_array_equal(mn.meanvarTMD(y, y, **self.LAW).mean, y)
        with pytest.raises(ValueError, match="density"):
            mn.censored_loglik(y, y, **self.LAW)

    def test_values_that_disagree_are_impossible(self):
        y = [0.5, 1, 2]
        assert mn.censored_loglik(y, y, **self.LAW) == -INF
        with pytest.raises(ValueError, match="support"):
            mn.meanvarTMD(y, y, **self.LAW)


@pytest.mark.parametrize("dist", ["normal", "EST"])
def test_labels_are_aligned(dist):
    rng, names, other = np.random.default_rng(7), list("abc"), list("cab")
    law = law_of(rng, dist, 3)
    limits = rows_of(rng, law, 6)
    lower, upper = (pd.DataFrame(x, list("uvwxyz"), names)[other] for x in limits)
    named = {k: pd.Series(law[k].ravel(), names)[other] for k in law.keys() & {"mu", "lambda_"}}
    named = law | named | {"Sigma": pd.DataFrame(law["Sigma"], names, names)}
    assert_agree(ours(lower, upper, **named), ours(*limits, **law), 0)
    with pytest.raises(ValueError, match="rows"):
        mn.censored_loglik(lower, upper[::-1], **named)
    if "tau" in law:
        with pytest.raises(ValueError, match="rows"):
            mn.censored_loglik(lower, upper, **named | {"tau": pd.Series(range(6), list("zyxwvu"))})


@pytest.mark.parametrize("dist", ["normal", "ST"])
def test_options_do_not_change_the_result(dist, capsys):
    rng = np.random.default_rng(8)
    law = law_of(rng, dist, 3)
    limits = rows_of(rng, law, 120)
    plain = ours(*limits, **law)
    assert_agree(ours(*limits, **law, workers=2), plain, 0)
    assert_agree(ours(*limits, **law, progress=True), plain, 0)
    assert_agree(ours(*limits, **law, smooth=True), plain, 1e-6)
    assert capsys.readouterr().out == ""
    detailed = pickle.loads(pickle.dumps(mn.censored_loglik(*limits, **law, details=True)))
    assert_array_equal(detailed.value, plain[0])
    assert set(detailed.status) == {"normal completion"}
    assert (detailed.error < 1e-6).all()
    assert_array_equal(mn.meanvarTMD(*limits, **law, details=True).mean, plain[1])


def test_a_missed_tolerance_is_reported():
    rng = np.random.default_rng(9)
    law = law_of(rng, "normal", 9)
    limits = censor(law["mu"] + rng.normal(size=(2, 9)), np.array([[0] * 9, [0] + [1] * 8]))
    strict = law | {"maxpts": 1000, "releps": 1e-9}
    with pytest.warns(mn.AccuracyWarning):
        mn.censored_loglik(*limits, **strict)
    found = mn.censored_loglik(*limits, **strict, details=True)
    assert found.status[0] == "normal completion" != found.status[1]
    row = [x[1] for x in limits]
    assert mn.censored_loglik(*row, **strict).status == found.status[1]
    assert abs(found.value[1] - by_hand(*row, **law)[0]) < found.error[1] < 0.1


@pytest.mark.parametrize("dist", DISTS)
def test_an_empty_stack(dist):
    none = np.empty((0, 2))
    assert [x.shape for x in ours(none, none, **families.LAWS[dist])] == [(0,), (0, 2), (0, 2, 2)]


def test_memory_is_linear_in_the_rows():
    """No row keeps its conditional matrix: these would take 80 kB each."""
    rng = np.random.default_rng(10)
    law = law_of(rng, "normal", 100)

    def peak(n):
        limits = censor(rng.normal(size=(n, 100)), np.eye(100, dtype=int)[np.arange(n) % 3])
        tracemalloc.start()
        mn.censored_loglik(*limits, **law)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(3000) - peak(1000) < 2000 * 8000


@pytest.mark.parametrize("slant", [1e2, 1e4, 1e6, 1e7, 1e12])
def test_the_rounding_of_a_huge_lambda_is_reported(slant):
    law = [0, 0], PAIR, [slant, slant]
    thick, thin = (mn.censored_loglik(y, y, *law, nu=3, dist="ST") for y in (1, -1))
    assert abs(thin - mn.dmvST([-1, -1], *law, 3, log=True)) <= thin.error + 1e-12
    assert (thin.status == "normal completion") == (slant < 1e4)
    assert abs(thick - mn.dmvST([1, 1], *law, 3, log=True)) < 1e-12


def long_row():
    """A field at 1,000 sites, of which 300 are censored: its limits, location and covariance."""
    rng = np.random.default_rng(11)
    sites = rng.random((1000, 2))
    Sigma = np.exp(-np.linalg.norm(sites[:, None] - sites, axis=2) / 0.1) + 0.2 * np.eye(1000)
    y = np.linalg.cholesky(Sigma) @ rng.normal(size=1000)
    limit = np.quantile(y, 0.3)
    return np.where(y < limit, -INF, y), np.maximum(y, limit), np.zeros(1000), Sigma


@pytest.mark.slow
def test_the_likelihood_of_a_long_row():
    lower, y, _, Sigma = row = long_row()
    seen, rest = lower == y, lower < y
    own, cross = Sigma[seen][:, seen], Sigma[seen][:, rest]
    slope = np.linalg.solve(own, cross).T
    wanted = stats.multivariate_normal.logpdf(y[seen], cov=own) + mn.pmvnorm(
        None, y[rest], slope @ y[seen], sigma=Sigma[rest][:, rest] - slope @ cross, log=True
    )
    found = mn.censored_loglik(*row, **NORMAL)
    assert abs(found - wanted) < 2 * found.error < 0.02


@pytest.mark.slow
def test_the_moments_of_a_long_row():
    found = mn.meanvarTMD(*long_row(), **NORMAL)
    assert_agree([found.mean, found.varcov], by_hand(*long_row())[1:], 0.05)


@pytest.mark.parametrize("seed", range(24))
def test_properties_of_random_rows(seed):
    rng = np.random.default_rng(seed)
    law = law_of(rng, DISTS[seed % 8], p := rng.integers(1, 4))
    lower, upper = rows_of(rng, law, 6)
    log, mean, varcov = ours(lower, upper, **law)
    assert ((lower <= mean) & (mean <= upper)).all()
    assert np.linalg.eigvalsh(varcov).min() > -1e-12

    # The order of the coordinates, their origin and their common unit do not matter.
    order, unit = rng.permutation(p), 10 ** rng.uniform(-50, 50)
    moved = law | {"mu": np.zeros(p), "Sigma": unit**2 * law["Sigma"][np.ix_(order, order)]}
    if "lambda_" in law:
        moved["lambda_"] = law["lambda_"][order]
    got = ours(*(unit * (x - law["mu"])[:, order] for x in (lower, upper)), **moved)
    got = got[0] + (lower == upper).sum(axis=1) * math.log(unit), got[1] / unit, got[2] / unit**2
    assert_agree(got, (log, (mean - law["mu"])[:, order], varcov[:, order][..., order]), 3e-6)

    # A missing value is below a cut or above it.
    lower[:, 0], upper[:, 0], cut = -INF, INF, np.where(np.arange(p), INF, law["mu"][0])
    whole = ours(lower, upper, **law)
    below = ours(lower, np.minimum(upper, cut), **law)
    above = ours(np.where(cut < INF, cut, lower), upper, **law)
    shares = [np.exp(part[0] - whole[0])[:, None] for part in (below, above)]
    assert_agree([sum(shares), shares[0] * below[1] + shares[1] * above[1]], [1, whole[1]], 3e-6)
