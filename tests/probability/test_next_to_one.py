"""1 - p is a p-value: complements, the hand-over next to 1, and the method without one."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import mnormtpy as mn
from mnormtpy._engine.probability import formulas, structure
from mnormtpy._engine.probability.outside import near_one
from tests.calls import CALLS, call, parameters
from tests.oracles import complements

INF = math.inf


def equal(d, r):
    return r + (1 - r) * np.eye(d)


def outside(d, r, lower, upper):
    """By quadrature over the common factor of equal correlations."""

    def given(z):
        low, high = ((x - math.sqrt(r) * z) / math.sqrt(1 - r) for x in (lower, upper))
        leaves = min(special.ndtr(low) + special.ndtr(-high), 1 - 1e-16)
        return -math.expm1(d * math.log1p(-leaves)) * stats.norm.pdf(z)

    edges = np.linspace(-40, 40, 161)
    return sum(integrate.fixed_quad(np.vectorize(given), a, a + 0.5, n=24)[0] for a in edges[:-1])


@pytest.mark.parametrize("name", [name for name in CALLS if "complement" in parameters(name)])
def test_every_probability_has_its_complement(name):
    inside = call(name, **({"method": "precise"} if "method" in parameters(name) else {}))
    assert_allclose(call(name, complement=True), 1 - inside, rtol=1e-6)
    assert_allclose(call(name, complement=True, log=True), np.log1p(-inside), rtol=1e-6)


def test_no_probability_lacks_one():
    names = {name for name in CALLS if name.startswith(("pm", "sadm", "biv", "ptriv", "cdf"))}
    assert all({"complement", "details"} <= parameters(name).keys() for name in names)


@pytest.mark.parametrize(
    ("d", "r", "limit", "tolerance"),
    [(2, 0.9, 30, 1e-8), (3, 0.5, 12, 1e-8), (5, 0.8, 0.5, 1e-7), (8, 0.7, 5, 3e-5),
     (30, 0.6, 4, 2e-3), (150, 0.8, 4.5, 1e-2), (300, 0.1, 7, 1e-2)],
)  # fmt: skip
@pytest.mark.parametrize("sides", [1, 2])
def test_a_complement_has_relative_accuracy(d, r, limit, tolerance, sides):
    lower = -limit if sides == 2 else -INF
    q = mn.sadmvn(lower, limit, 0, equal(d, r), complement=True)
    assert abs(q - outside(d, r, lower, limit)) <= q.error + 1e-12 * q <= tolerance * q
    assert q.status == "normal completion"


@pytest.mark.parametrize(
    "oracle",
    [
        lambda: complements.one_factor(0, 7, 5),
        lambda: complements.nested(1, 3),
        lambda: complements.unstructured(0, 7, INF, power=11),
        lambda: complements.unstructured(1, 6, 5, power=11),
    ],
)
def test_a_complement_is_within_its_error_for_unequal_correlations(oracle):
    case = oracle()
    q = mn.sadmvt(case.df, case.lower, case.upper, 0, case.scale, complement=True)
    assert abs(q - case.value) <= q.error + case.doubt < 2e-3 * q


@pytest.mark.slow
def test_many_t_coordinates_agree_with_a_mixture_over_the_radius():
    radii, weights = np.polynomial.legendre.leggauss(12)
    radii = 0.9 + 0.5 * radii
    weights = 0.5 * weights * stats.chi.pdf(radii, 60, scale=60**-0.5)
    expected = weights @ [outside(140, 0.7, -INF, 4.5 * radius) for radius in radii]
    assert mn.pmvnormt(None, 4.5, 0, equal(140, 0.7), 60, complement=True) == pytest.approx(
        expected, 0.02
    )


def test_the_log_of_a_complement_does_not_underflow():
    expected = math.log(6) + special.log_ndtr(-50)
    assert mn.sadmvn(-50, 50, 0, equal(3, 0.3), complement=True, log=True) == pytest.approx(
        expected, 1e-12
    )
    assert mn.sadmvn(None, None, 0, 1, complement=True, log=True) == -INF


@pytest.mark.parametrize("method", ["compat", "precise"])
@pytest.mark.parametrize(
    ("d", "r", "limit"), [(2, 0.5, 9), (4, 0.9, 5), (6, 0.9, 4.2), (10, 0.99, 2.6)]
)
def test_one_minus_p_is_right_alone_and_in_a_stack(method, d, r, limit):
    matrix, expected = equal(d, r), outside(d, r, -INF, limit)
    alone = mn.sadmvn(None, limit, 0, matrix, method=method, log=True)
    assert -math.expm1(alone) == pytest.approx(expected, rel=0.01, abs=0)
    stack = mn.sadmvn(None, np.outer([0, limit], np.ones(d)), 0, matrix, method=method, log=True)
    assert stack[1] == alone


@pytest.mark.parametrize("r", [0.5, 0.9])
def test_one_minus_p_is_right_down_to_a_half(r):
    limit = np.linspace(2.4, 2.6, 20)
    problem = 3, -limit, limit, 0, r ** abs(np.subtract.outer(range(20), range(20)))
    gap = 1 - mn.sadmvt(*problem, method="precise")
    assert 1 - mn.sadmvt(*problem, method="R") != pytest.approx(gap, 0.04)
    assert 1 - mn.sadmvt(*problem) == pytest.approx(gap, 0.02)


def test_r_is_kept_where_it_is_good_and_on_request_where_it_is_not():
    good, bad = (None, 2.2, 0, equal(4, 0.3)), (None, 4.2, 0, equal(10, 0.99))
    assert mn.sadmvn(*good) == mn.sadmvn(*good, method="R")
    assert [mn.sadmvn(*x).method for x in (good, bad)] == ["compat", "precise"]
    in_r = mn.sadmvn(*bad, method="R")
    assert in_r.method == "R"
    assert 1 - in_r < 0.9 * outside(10, 0.99, -INF, 4.2)
    assert mn.sadmvn(*bad, method="R", complement=True) == pytest.approx(1 - in_r, 1e-9)


@pytest.mark.parametrize("d", [2, 6])
def test_a_skew_law_next_to_one(d):
    """|Y| has the same law with skewness as without."""
    matrix, skewness, expected = equal(d, 0.8), np.linspace(-1, 2, d), outside(d, 0.8, -6, 6)
    assert mn.pmvSN(-6, 6, 0, matrix, skewness, complement=True) == pytest.approx(expected, 1e-4, 0)
    assert 1 - mn.pmvSN(-6, 6, 0, matrix, skewness) == pytest.approx(expected, 0.01, 0)


@pytest.mark.parametrize("d", [1, 2, 5])
def test_a_truncated_law_next_to_one(d):
    matrix = equal(d, 0.9)
    wider = outside(d, 0.9, -INF, 5.2)
    expected = (outside(d, 0.9, -INF, 5) - wider) / (1 - wider)
    arguments = np.full(d, 5), 0, matrix, None, 5.2
    assert mn.pmtruncnorm(*arguments, complement=True) == pytest.approx(expected, 1e-6, 0)
    assert 1 - mn.pmtruncnorm(*arguments) == pytest.approx(expected, 0.02, 0)


def test_a_hand_over_keeps_the_tolerance_of_the_caller(monkeypatch):
    monkeypatch.setattr(structure, "find", lambda box: None)
    matrix = 0.7 ** abs(np.subtract.outer(range(100), range(100)))
    p = mn.sadmvn(-5.2, INF, 0, matrix, abseps=3.5e-6, maxpts=250000)
    assert p.error <= 3.5e-6
    assert 1 - p == pytest.approx(100 * special.ndtr(-5.2), 0.05)
    loose, tight = (mn.sadmvn(-2, 2, 0, matrix[:25, :25], abseps=x) for x in (1e-2, 5e-5))
    assert tight.error <= 5e-5 < loose.error <= 1e-2
    assert mn.sadmvn(-2, 2, 0, matrix[:25, :25], abseps=0).status == "accuracy non achieved"


def test_a_loose_tolerance_leaves_a_tiny_probability_right_to_a_hundredth():
    loose, usual = (mn.sadmvn(5, INF, 0, equal(8, 0.2), **x) for x in ({"abseps": 0.1}, {}))
    assert loose.error <= 0.01 * loose
    assert loose == pytest.approx(usual, 0.01, 0)


@pytest.mark.parametrize("options", [{}, {"log": True}, {"complement": True}, {"method": "R"}])
def test_a_stack_gives_its_details_on_request(options):
    upper, matrix = np.outer([-9, 0, 1, 4], np.ones(6)), equal(6, 0.6)
    found = mn.pmnorm(upper, 0, matrix, details=True, **options)
    singles = [mn.pmnorm(row, 0, matrix, **options) for row in upper]
    assert_allclose(found, singles, rtol=1e-14)
    assert_allclose(found.error, [p.error for p in singles], rtol=1e-14)
    assert [*zip(found.status, found.method, strict=True)] == [
        (p.status, p.method) for p in singles
    ]


def test_the_pieces_of_a_complement_take_no_costlier_method_than_they_need(monkeypatch):
    """In six dimensions, the t's formulas take ten times as long as a lattice of five digits."""
    monkeypatch.setattr(structure, "find", lambda box: None)
    attempt, sizes = formulas.attempt, []

    def watched(problem, goal, results, rows, *options):
        sizes.extend(k for k in results["bounded"][rows] if k <= options[0])
        return attempt(problem, goal, results, rows, *options)

    monkeypatch.setattr(formulas, "attempt", watched)
    found = mn.pmvt(-3, 3, df=20, corr=equal(7, 0.5), complement=True)
    assert found.status == "normal completion"
    assert max(sizes) < 6


@pytest.mark.parametrize("df", [0, 9])
def test_many_dependent_limits_go_by_the_outside(df, monkeypatch):
    """The outside has the same value as the inside, in a stack as alone, and a smaller error."""
    S = np.corrcoef(np.random.default_rng(0).normal(size=(20, 12)))
    limits = np.outer(stats.t(df or 1e9).isf(np.array([0.08, 0.3]) / 40), np.ones(20))
    found, likelier = (mn.pmvt(-x, x, df=df, corr=S, abseps=0.01) for x in limits)
    assert mn.pmvt(-limits, limits, df=df, corr=S, abseps=0.01).tolist() == [found, likelier]
    monkeypatch.setattr(near_one, "_RARE_IF_CROWDED", 0.0)
    inside = mn.pmvt(-limits[0], limits[0], df=df, corr=S, abseps=0.01)
    assert abs(found - inside) <= found.error + inside.error
    assert found.error < inside.error < 0.01 * (1 - found)
