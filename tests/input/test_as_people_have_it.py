"""pandas labels, rounded and singular matrices, None, and R's looser calls."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mnormtpy as mn
from tests.calls import CALLS, assert_same, call, kind, numeric, parameters

INF = math.inf
BY_COORDINATE = ("points", "location", "lower", "upper", "exponents")


def labelled(name):
    """A call's matrix and vectors as pandas objects, the vectors in reversed order."""
    given, changes = numeric(name), {}
    matrix = next((a for a in given if kind(name, a) == "matrix" or a == "sqrt"), None)
    if matrix is None or "SUN" in name:
        return {}
    labels = list("abc"[: len(given[matrix])])
    for argument, value in given.items():
        if name == "conditionalESN" and argument == "x":
            changes[argument] = pd.Series(value, ["c", "a"]).iloc[::-1]
        elif kind(name, argument) in BY_COORDINATE and value.ndim == 1:
            changes[argument] = pd.Series(value, labels).iloc[::-1]
        elif kind(name, argument) in BY_COORDINATE and value.ndim == 2:
            changes[argument] = pd.DataFrame(value, columns=labels).iloc[:, ::-1]
    return changes and changes | {matrix: pd.DataFrame(given[matrix], labels, labels)}


@pytest.mark.parametrize("name", [name for name in CALLS if labelled(name)])
def test_labels_in_another_order_are_aligned_to_the_matrix(name):
    assert_same(call(name, **labelled(name)), call(name))


S = pd.DataFrame([[1, 0.5], [0.5, 4]], ["a", "b"], ["a", "b"])
MEAN = pd.Series({"b": 3.0, "a": 0.0})


def test_rows_of_the_matrix_and_column_vectors_are_aligned_too():
    expected = mn.pmnorm([1, 1], [0, 3], S.to_numpy())
    assert mn.pmnorm(1, MEAN, S.iloc[::-1]) == expected
    assert mn.pmnorm([1, 1], MEAN.to_frame(), S) == expected


def test_an_unlabelled_vector_among_shuffled_ones_is_refused():
    with pytest.raises(ValueError, match=r"^x lacks the labels of varcov.*ambiguous"):
        mn.pmnorm([1, 2], MEAN, S)
    with pytest.raises(ValueError, match=r"^mean has the labels of x.*ambiguous"):
        mn.pmnorm(MEAN.iloc[::-1], MEAN, S.to_numpy())


@pytest.mark.parametrize("index", [["x", "y"], [1, 0], ["a", "a"]])
def test_other_labels_and_mere_positions_are_ignored(index):
    matrix = S.reset_index(drop=True).set_axis([0, 1], axis=1) if index == [1, 0] else S
    mean = pd.Series([3.0, 0.0], index)
    assert mn.pmnorm([1, 2], mean, matrix) == mn.pmnorm([1, 2], [3, 0], S.to_numpy())


def rank_two():
    angles = np.linspace(0, 2, 5)
    return np.cos(angles - angles[:, None])


@pytest.mark.parametrize("saved", [rank_two().round(6), rank_two().astype(np.float32)])
def test_a_singular_matrix_survives_being_saved(saved):
    assert np.linalg.eigvalsh(saved.astype(float))[0] < -1e-9
    exact = mn.pmnorm(np.full(5, 2), 0, rank_two())
    assert mn.pmnorm(np.full(5, 2), 0, saved) == pytest.approx(exact, abs=1e-5)
    assert mn.sadmvn(None, 2, 0, [saved, saved]) == pytest.approx([exact] * 2, abs=1e-5)
    assert mn.prodmom([2, 2, 0, 0, 0], 0, saved) == pytest.approx(1 + 2 * math.cos(0.5) ** 2, 1e-5)
    assert_allclose(np.cov(mn.rmnorm(20000, 0, saved, rng=mn.RStream(1)).T), saved, atol=0.04)


def test_an_asymmetry_in_the_sixth_decimal_is_rounding():
    expected = 0.25 + math.asin(0.3333335) / (2 * math.pi)
    assert mn.pmnorm([0, 0], 0, [[1, 0.333333], [0.333334, 1]]) == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 0.3], [0.31, 1]], r"0\.3 at \[0, 1\] and 0\.31 at \[1, 0\].* 0\.01 .*S \+ S\.T"),
        ([[1, 0.3], [0, 1]], "only one triangle is filled"),
        ([[1, 1.001], [1.001, 1]], r"eigenvalue -0\.001, chiefly in the coordinates \[0, 1\]; "),
        ([np.eye(2), [[1, 2], [2, 1]]], r"^varcov\[1\] is indefinite"),
        ([[1, 0], [0, -2]], r"negative variance -2 at \[1, 1\]"),
    ],
)
def test_a_faulty_matrix_is_described(matrix, words):
    with pytest.raises(ValueError, match=words):
        mn.sadmvn(0, 1, 0, matrix)


SINGULAR = np.array([[1, 2, 0], [2, 4, 0], [0, 0, 0.0]])


@pytest.mark.parametrize(
    ("name", "more"),
    [("rmnorm", ()), ("rmt", (30,)), ("rmvSN", ([0, 0, 0],)), ("rmvST", ([0, 0, 0], 30))],
)
def test_samplers_draw_from_a_singular_matrix(name, more):
    x = getattr(mn, name)(20000, [0, 0, 7], SINGULAR, *more, rng=mn.RStream(1))
    assert_allclose(x[:, 1], 2 * x[:, 0], atol=1e-12)
    assert (x[:, 2] == 7).all()
    assert x[:, 0].std() == pytest.approx(1, abs=0.06)


def test_a_singular_skew_law_is_the_limit_of_regular_ones():
    skewness, near = [2, -3, 1], SINGULAR + 1e-10 * np.eye(3)
    x = mn.rmvSN(100_000, 0, SINGULAR, skewness, rng=mn.RStream(1))
    moments = mn.meanvarTMD(None, None, 0, near, skewness, dist="SN")
    assert_allclose(x.mean(axis=0), moments.mean, atol=0.02)
    assert_allclose(np.cov(x.T), moments.varcov, atol=0.05)
    below = mn.pmvSN(None, [0.2, INF, 1], 0, SINGULAR, skewness)
    assert below == pytest.approx((x[:, 0] < 0.2).mean(), abs=0.005)


@pytest.mark.parametrize("name", [name for name in CALLS if "lower" in CALLS[name]])
def test_none_in_a_list_of_limits_is_no_limit(name):
    lower, upper = CALLS[name]["lower"], CALLS[name]["upper"]
    expected = call(name, lower=[-INF, *lower[1:]], upper=[*upper[:-1], INF])
    assert_same(call(name, lower=[None, *lower[1:]], upper=(*upper[:-1], None)), expected)


def test_the_advice_for_a_nan_limit_has_its_sign():
    with pytest.raises(ValueError, match="use -inf or None"):
        mn.sadmvn([math.nan, 0], 1, 0, np.eye(2))


def test_a_vector_of_variances_gives_univariate_values():
    assert_allclose(mn.dmnorm([0, 1], 0, [1, 4]), stats.norm.pdf([0, 1], 0, [1, 2]))
    assert_allclose(mn.dmt([0, 1], [1, 2], [1, 4], 3), stats.t.pdf([0, 1], 3, [1, 2], [1, 2]))
    assert_allclose(mn.pmnorm([0, 1], 0, [1, 4]), stats.norm.cdf([0, 1], 0, [1, 2]))
    assert_allclose(mn.pmt(1, 0, [1, 4], 3), stats.t.cdf(1, 3, 0, [1, 2]))
    with pytest.raises(ValueError, match=r"^x .*varcov is a vector of variances"):
        mn.dmnorm([0, 1, 2], 0, [1, 4])


def test_what_r_passes_on_may_be_given_by_position():
    x, matrix = np.ones(5), 0.5 + 0.5 * np.eye(5)
    assert mn.pmnorm(x, 0, matrix, 1e3) == mn.pmnorm(x, 0, matrix, maxpts=1000)
    assert mn.pmnorm(x, 0, matrix, 1e3) != mn.pmnorm(x, 0, matrix)


def test_what_mvtnorm_passes_on_or_abbreviates():
    assert mn.dmvt([0, 1], type="s") == mn.dmvt([0, 1])
    assert_same(call("qmvnorm", tol=0.5), call("qmvnorm"))
    assert_same(call("qmvt", tol=0.5), call("qmvt"))
    draws = mn.rmvt(3, 4 * np.eye(2), 5, [1, 2], rnorm=np.ones, rng=mn.RStream(1))
    radii = np.sqrt(mn.rchisq(3, 5, rng=mn.RStream(1)) / 5)
    assert_allclose(draws, [1, 2] + 2 / radii[:, None])
    assert_allclose(mn.rmvt(1, 4 * np.eye(2), INF, [1, 2], rnorm=np.ones), [[3, 4]])


def test_a_missing_value_of_pandas_is_nan_and_a_text_column_is_named():
    points = np.array([[0, pd.NA], [0, 0]], object)
    assert_allclose(mn.dmnorm(points, 0, np.eye(2)), [math.nan, 1 / (2 * math.pi)])
    with pytest.raises(TypeError, match=r"^x .*column 'site' holds 'north'"):
        mn.dmnorm(pd.DataFrame({"a": [0.0], "site": ["north"]}), 0, np.eye(2))


FAR = {"lower": 39.0, "upper": INF, "a": 39.0, "b": INF, "x": -39.0}


@pytest.mark.filterwarnings("ignore::mnormtpy.AccuracyWarning")
@pytest.mark.parametrize("name", sorted(CALLS.keys() - {"plot_fxy"}))
def test_numpy_may_be_set_to_raise(name):
    given = numeric(name)
    far = {a: np.full_like(given[a], FAR[a]) for a in FAR.keys() & given.keys()}
    if "x" in far and ("FMD" in name or "trunc" in name):
        far["x"] = -2 * far["x"]
    wide = {
        a: np.full_like(given[a], s * 39) for a, s in (("lower", -1), ("upper", 1)) if a in given
    }
    options = [{}, *({flag: True} for flag in ("log", "complement") if flag in parameters(name))]
    for changes in [{}, wide] + [far] * (name != "pd_solve"):
        for option in options:
            expected = call(name, **changes, **option)
            with np.errstate(all="raise"):
                assert_same(call(name, **changes, **option), expected)


def test_a_chain_at_zero_survives_that_too():
    with np.errstate(all="raise"):
        assert (mn.rmtruncnorm(5, 0, 1, lower=0) > 0).all()
