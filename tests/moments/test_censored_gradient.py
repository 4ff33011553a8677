"""`censored_gradient` against mpmath, and against differences of likelihoods and complements."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mnormtpy as mn
from tests import families
from tests.moments.test_censored import DISTS, PAIR, censor, law_of, rows_of
from tests.problems import INF, covariance

PARAMETERS = ("mu", "Sigma", "lambda_", "tau", "Gamma", "nu")


def family(rng, dist, p):
    """With a vector for lambda_ and a number for tau, unless the family is unified."""
    law = law_of(rng, dist, p)
    if dist not in ("SUN", "SUT"):
        law |= {name: law[name][..., 0] for name in ("lambda_", "tau") if name in law}
    return law


def direction(rng, name, value):
    step = rng.normal(size=np.shape(value))
    if name in ("Sigma", "Gamma"):
        step = (step + step.mT) / 8
    return step * (1 - np.eye(2)) if name == "Gamma" else step


def slope(f, h):
    """Central differences of the fourth order."""
    return (8 * (f(h) - f(-h)) - (f(2 * h) - f(-2 * h))) / (12 * h)


def check(found, loglik, arguments, rtol, atol, h=1e-3):
    """Each field predicts the change of `loglik` in a random direction."""
    rng, n = np.random.default_rng(0), np.size(found.loglik)
    assert_allclose(found.loglik, loglik(**arguments), rtol, atol)
    is_open = np.less(arguments["lower"], arguments["upper"])
    moves = [(name,) for name in arguments if name != "dist"] + [("lower", "upper")]
    for names in moves:
        step = direction(rng, names[0], arguments[names[0]])
        step = step * is_open if names in (("lower",), ("upper",)) else step

        def moved(x, names=names, step=step):
            return loglik(**arguments | {name: arguments[name] + x * step for name in names})

        predicted = sum((found[name] * step).reshape(n, -1).sum(axis=1) for name in names)
        assert_allclose(predicted, slope(moved, h), rtol, atol, err_msg=str(names))


def precise(**arguments):
    return mn.censored_loglik(**arguments, releps=1e-10)


@pytest.mark.parametrize("dist", DISTS)
@pytest.mark.parametrize("p", [1, 3])
def test_each_field_predicts_a_change_of_the_likelihood(dist, p):
    rng = np.random.default_rng(p)
    law = family(rng, dist, p)
    lower, upper = rows_of(rng, law, 25)
    found = mn.censored_gradient(lower, upper, **law)
    check(found, precise, law | {"lower": lower, "upper": upper}, 1e-7, 1e-7)
    assert set(found) == {"loglik", "lower", "upper", *law} - {"dist"}
    assert all(found[name] is None for name in PARAMETERS if name not in law)
    assert all(found[name].shape == (25, *np.shape(law[name])) for name in found if name in law)
    assert all((found[x] == found[x].mT).all() for x in ("Sigma", "Gamma") if x in law)
    assert not found.lower[np.isinf(lower)].any() and not found.upper[np.isinf(upper)].any()
    assert_array_equal(found.lower[lower == upper], found.upper[lower == upper])


@pytest.mark.parametrize("dist", ["t", "EST", "SUN"])
def test_rows_may_have_their_own_laws_and_do_not_depend_on_the_others(dist):
    rng = np.random.default_rng(2)
    laws = [family(rng, dist, 3) for _ in range(12)]
    own = [name for name in laws[0] if name in PARAMETERS[:4]]
    stack = laws[0] | {name: np.array([law[name] for law in laws]) for name in own}
    lower, upper = rows_of(rng, laws[0], 12)
    lower[:4], upper[:4] = [[-INF] * 3, [-80] * 3, [30, -INF, 0], [0] * 3], INF
    upper[2, 0], upper[3, 0] = 31, 1e-7  # so: no limit, next to 1, remote and narrow
    found = mn.censored_gradient(lower, upper, **stack)
    for row, law in enumerate(laws):
        for name, alone in mn.censored_gradient(lower[row], upper[row], **law).items():
            assert_allclose(found[name][row], alone, 0, 1e-7 * np.abs(alone).max(), err_msg=name)
    for name, threaded in mn.censored_gradient(lower, upper, **stack, workers=3).items():
        assert_array_equal(threaded, found[name])
    assert not any(field[0].any() for field in found.values())


def log_density(y, mu, Sigma, lambda_, tau, nu):
    """Of the extended skew-t or skew-normal law, in mpmath."""

    def cdf(x, df):
        if df == INF:
            return mp.ncdf(x)
        tail = mp.betainc(df / 2, 0.5, 0, df / (df + x * x), regularized=True) / 2
        return tail if x < 0 else 1 - tail

    p, (values, vectors) = len(y), mp.eigsy(mp.matrix(Sigma.tolist()))
    inverse_root = vectors * mp.diag([1 / mp.sqrt(x) for x in values]) * vectors.T
    z = inverse_root * mp.matrix((y - mu).tolist())
    squares, lean = mp.fdot(z, z), tau + mp.fdot(lambda_, z)
    log = -sum(map(mp.log, values)) / 2 - mp.log(cdf(tau / mp.sqrt(1 + lambda_ @ lambda_), nu))
    if nu == INF:
        return log - squares / 2 - p * mp.log(2 * mp.pi) / 2 + mp.log(cdf(lean, nu))
    log += mp.loggamma((nu + p) / 2) - mp.loggamma(nu / 2) - p * mp.log(nu * mp.pi) / 2
    chance = cdf(lean * mp.sqrt((nu + p) / (nu + squares)), nu + p)
    return log - (nu + p) / 2 * mp.log1p(squares / nu) + mp.log(chance)


HARD = {
    "ordinary": {},
    "symmetric": {"skewness": 0},
    "large lambda": {"skewness": 500},
    "scales far apart": {"sd": [1e7, 1e-9, 1]},
    "tiny": {"sd": [1e-100] * 3},
    "far out": {"distance": 50},
    "rare selection": {"tau": -100.0},
    "sure selection": {"tau": 30.0},
}


@pytest.mark.parametrize(
    ("case", "nu"),
    [(case, nu) for case in HARD for nu in (INF, 4.5)] + [("ordinary", x) for x in (0.05, 2, 1e5)],
)
def test_observed_rows_against_mpmath(case, nu):
    own = {"sd": [1, 1, 1], "skewness": 2, "distance": 1, "tau": 0.5} | HARD[case]
    rng, sd, size = np.random.default_rng(3), np.array(own["sd"]), max(own["skewness"], 1)
    law = {"mu": sd * rng.normal(size=3), "Sigma": covariance(rng, 3) * np.outer(sd, sd)}
    law |= {"lambda_": own["skewness"] * rng.normal(size=3), "tau": own["tau"], "nu": nu}
    units = {"mu": sd, "Sigma": np.outer(sd, sd), "lambda_": size, "tau": size, "nu": nu}
    away = own["distance"] * sd * rng.normal(size=3)
    for y in law["mu"] + away, law["mu"] - away:  # the thick side and the thin one
        found = mn.censored_gradient(y, y, **law, dist="EST")
        for name in list(law)[: 4 if nu == INF else 5]:
            step = direction(rng, name, law[name]) * units[name]
            with mp.workdps(70):
                exact, h = {key: x * mp.mpf(1) for key, x in law.items()}, mp.mpf("1e-20")
                ends = [log_density(y, **exact | {name: exact[name] + x * step}) for x in (h, -h)]
                wanted = float((ends[0] - ends[1]) / (2 * h))
            floor = 1e-8 / max(nu, 1) if name == "nu" else 1e-8
            assert np.sum(found[name] * step) == pytest.approx(wanted, 1e-8, floor), name
        assert nu < INF or found.nu == 0


@pytest.mark.parametrize("dist", ["ESN", "EST"])
@pytest.mark.parametrize(
    ("lower", "upper", "changes"),
    [
        ([30, -INF], [INF, -20], {}),
        ([30, -1], [31, 1], {}),
        ([-INF, -1], [1, 2], {"lambda_": np.array([300.0, -200.0])}),
        ([0, -1], [INF, 1], {"tau": -50.0}),
        ([-INF, -1], [1, 2], {"nu": 0.3}),
    ],
)
def test_hard_boxes(dist, lower, upper, changes):
    law = families.LAWS[dist]
    law = law | {name: x for name, x in changes.items() if name in law}
    box = {"lower": np.array(lower, float), "upper": np.array(upper, float)}
    check(mn.censored_gradient(**box, **law), precise, law | box, 1e-7, 1e-7, 2e-4)


@pytest.mark.parametrize("dist", ["ESN", "EST"])
def test_a_narrow_interval_is_nearly_an_observed_value(dist):
    law, width = families.LAWS[dist], 2.0**-30
    narrow, seen = (mn.censored_gradient([0.5, -1], [0.5 + x, 1], **law) for x in (width, 0))
    assert narrow.loglik == pytest.approx(seen.loglik + math.log(width), abs=1e-8)
    assert narrow.upper[0] == pytest.approx(1 / width) == -narrow.lower[0]
    for name in law.keys() - {"dist"}:
        assert_allclose(narrow[name], seen[name], 0, 1e-8)


@pytest.mark.parametrize("dist", ["ESN", "EST"])
@pytest.mark.parametrize(("p", "height"), [(2, 4), (2, 9), (2, 25), (5, 12)])
def test_next_to_one_every_field_has_relative_accuracy(dist, p, height):
    law = family(np.random.default_rng(4), dist, p) | ({"nu": 60.0} if dist == "EST" else {})
    box = {"lower": np.where(np.arange(p), -INF, -height), "upper": np.full(p, 1.0 * height)}

    def loglik(dist, **own):
        outside = getattr(mn, f"pmv{dist}")(**own, complement=True, releps=1e-8 if p < 5 else 1e-5)
        return math.log1p(-outside)

    found = mn.censored_gradient(**box, **law)
    assert -0.05 < found.loglik < 0
    assert mn.censored_loglik(**box, **law) == pytest.approx(loglik(**box, **law), 0.01, 0)
    tolerance = 1e-4 if p < 5 else 1e-2
    check(found, loglik, law | box, tolerance, -0.1 * tolerance * found.loglik, 2e-4)


@pytest.mark.parametrize("dist", ["t", "SUN", "SUT"])
def test_next_to_one_in_the_other_families(dist):
    law = families.LAWS[dist] | ({"nu": 80.0} if "nu" in families.LAWS[dist] else {})
    box = {"lower": np.array([-INF, -INF]), "upper": np.array([15.0, INF])}

    def loglik(lower, upper, **own):  # the outside is itself a box
        return math.log1p(-math.exp(precise(lower=[upper[0], -INF], upper=None, **own)))

    found = mn.censored_gradient(**box, **law)
    assert -1e-15 < found.loglik < 0
    check(found, loglik, law | box, 1e-5, -1e-6 * found.loglik, 2e-4)


@pytest.mark.parametrize("options", [{}, {"smooth": True, "maxpts": 2**16}, {"tol": 1e-2}])
def test_on_a_lattice(options):
    law, box = family(np.random.default_rng(5), "ST", 6), {"lower": np.full(6, -INF)}
    box["upper"], tolerance = law["mu"] + 1, options.get("tol", 2e-3)

    def loglik(**arguments):
        return mn.censored_loglik(**arguments, smooth=True, maxpts=2**17)

    check(mn.censored_gradient(**box, **law, **options), loglik, law | box, 0, tolerance)


def test_a_chain_keeps_its_accuracy_in_nu():
    Sigma = 0.7 ** np.abs(np.subtract.outer(range(12), range(12)))
    wanted = slope(lambda h: mn.pmvnormt(None, 0.3, 0, Sigma, 5 + h, log=True), 0.02)
    assert mn.censored_gradient(None, 0.3, 0, Sigma, nu=5, dist="t").nu == pytest.approx(
        wanted, 1e-6
    )


def test_a_long_row():
    rng = np.random.default_rng(6)
    law = family(rng, "ST", 140)
    law["lambda_"] /= 5
    lower, upper = censor(law["mu"] + rng.normal(size=140), np.r_[1, 3, 4, np.zeros(137, int)])
    found = mn.censored_gradient(lower, upper, **law)
    check(found, precise, law | {"lower": lower, "upper": upper}, 1e-5, 1e-6, 1e-4)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32), st.sampled_from(DISTS), st.integers(1, 3))
def test_moving_or_scaling_the_data_with_the_law_changes_only_the_jacobian(seed, dist, p):
    rng = np.random.default_rng(seed)
    law = family(rng, dist, p)
    lower, upper = rows_of(rng, law, 8)
    g = mn.censored_gradient(lower, upper, **law)
    assert_allclose(g.mu + g.lower + g.upper, 0, atol=1e-6)
    limits = np.where(np.isfinite([lower, upper]), [lower, upper], 0)
    scaling = (g.mu * law["mu"] + g.lower * limits[0] + g.upper * limits[1]).sum(axis=1)
    scaling += 2 * (g.Sigma * law["Sigma"]).sum(axis=(1, 2))
    assert_allclose(scaling, -(lower == upper).sum(axis=1), atol=1e-5)


@pytest.mark.parametrize("nu", [INF, 4.5])
def test_box_gradient_is_a_view_of_it(nu):
    rng = np.random.default_rng(7)
    law = family(rng, "normal", 4)
    rows = *rows_of(rng, law, 30), law["mu"], law["Sigma"]
    g = mn.censored_gradient(*rows, nu=nu, dist="t")
    fields = g.loglik, g.mu, g.Sigma, g.lower, g.upper
    for view, field in zip(mn.box_gradient(*rows, df=nu).values(), fields, strict=True):
        assert_array_equal(view, field)


def shapes(*arguments, **named):
    return {name: np.shape(x) for name, x in mn.censored_gradient(*arguments, **named).items()}


def test_shapes():
    found = mn.censored_gradient(0, 1, 0, 1, 2, 0.5, nu=4, dist="EST")
    assert all(type(x) is float for x in found.values()) and len(found) == 8
    assert set(shapes([0, 1, 2], 3, 0, 1, [1, 2, 3], dist="SN").values()) == {(3,)}
    assert shapes([0], [1], [0], [[1]], [2], dist="SN")["Sigma"] == (1, 1)
    unified = shapes(np.zeros((5, 2)), 1, 0, PAIR, [1, 2], 0.5, 1, dist="SUN")
    assert [unified[x] for x in ("upper", "lambda_", "tau", "Gamma")] == [(5, 2)] * 2 + [(5,)] * 2
    empty = shapes(np.empty((0, 2)), 1, **families.LAWS["SUT"])
    assert (empty["nu"], empty["lambda_"], empty["lower"]) == ((0,), (0, 2, 2), (0, 2))
    assert shapes(0, 1, 0, PAIR, np.empty((0, 2)), dist="SN")["Sigma"] == (0, 2, 2)


def test_what_has_no_derivative_is_refused_by_name():
    for dist, name in ("normal", "Sigma"), ("SN", "Sigma"), ("SUN", "Gamma"):
        with pytest.raises(ValueError, match=f"^{name} is singular"):
            mn.censored_gradient(0, 1, **families.LAWS[dist] | {name: np.ones((2, 2))})
    with pytest.raises(ValueError, match=r"^lambda_ "):
        mn.censored_gradient(0, 1, 0, 1, 1e9, dist="SN")


def test_lost_accuracy_is_reported():
    with pytest.warns(mn.AccuracyWarning, match="lambda_ is so large"):
        mn.censored_gradient(0, 1, 0, 1, 1e5, dist="SN")
    with pytest.warns(mn.AccuracyWarning, match="nearly singular"):
        mn.censored_gradient(0, 0, 0, 1 + 1e-12 * np.eye(2), [2, -1], dist="SN")
    law = family(np.random.default_rng(8), "t", 9)
    with pytest.warns(mn.AccuracyWarning) as caught:
        mn.censored_gradient(-1, 1, **law, tol=1e-7, maxpts=1000)
    assert [" nu " in str(x.message) for x in caught] == [False, True]


def test_the_far_end_of_the_doubles():
    """So far out, a t's log density falls by nu times the log of the scale unit."""
    found = mn.censored_gradient(1, 1, 0, 1e-300, 2, nu=5, dist="ST")
    assert found.Sigma == pytest.approx(2.5e300)
