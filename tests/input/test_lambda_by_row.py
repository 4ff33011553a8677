"""A stack may have a lambda_ for each row."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import mnormtpy as mn
from tests.calls import assert_same
from tests.moments.test_censored import PAIR, law_of, rows_of
from tests.problems import covariance

NAMES = list("abc")
S = covariance(np.random.default_rng(0), 3)
LABELLED = pd.DataFrame(S, NAMES, NAMES)
GAMMA = pd.DataFrame(PAIR, list("uv"), list("uv"))


def means(*box, **law):
    return mn.meanvarTMD(*box, **law).mean


@pytest.mark.parametrize("dist", ["SN", "EST", "SUN", "SUT"])
@pytest.mark.parametrize("p", [1, 3])
@pytest.mark.parametrize("also", [(), ("Sigma",), ("mu", "tau")])
def test_a_stack_has_the_bits_of_its_rows(dist, p, also):
    rng = np.random.default_rng(p)
    laws = [law_of(rng, dist, p) for _ in range(6)]
    laws[1]["lambda_"] *= 100  # so that its rounding is estimated, and no other row's
    own = [name for name in ("lambda_", *also) if name in laws[0]]
    stack = laws[0] | {name: np.array([law[name] for law in laws]) for name in own}
    lower, upper = rows_of(rng, laws[0], 6)
    logs, found = (
        mn.censored_loglik(lower, upper, **stack, details=True),
        means(lower, upper, **stack),
    )
    for row, law in enumerate(laws):
        alone = laws[0] | {name: law[name] for name in own}
        log = mn.censored_loglik(lower[row], upper[row], **alone)
        assert (log, log.error) == (logs.value[row], logs.error[row])
        assert_array_equal(means(lower[row], upper[row], **alone), found[row])


@pytest.mark.parametrize(
    "f",
    [
        lambda x: mn.pmvESN(-1, 1, 0, S, x, 0.5),
        lambda x: mn.pmvST(-9, 9, 0, S, x, 30, complement=True),
        lambda x: mn.pmvSN(0, None, 0, S, x, D=[[1, -1, 0]]),
        lambda x: mn.cdfFMD([1, 2, 1], 0, S, x, dist="SN"),
        lambda x: mn.onlymeanTMD(0, 1, 0, S, x, dist="SN", D=[[1, -1, 0]]),
        lambda x: mn.onlymeanTMD(-1, 1, 0, np.ones((3, 3)), x, dist="SN"),
    ],
)
@pytest.mark.parametrize("n", [2, 3])
def test_it_alone_makes_a_stack(f, n):
    lambdas = np.random.default_rng(1).normal(size=(n, 3))
    assert_allclose(f(lambdas), [f(x) for x in lambdas], 1e-12)


def test_its_shapes():
    one = mn.censored_loglik(0, 1, 0, S, [1, 2, 3], dist="SN")
    assert_array_equal(
        mn.censored_loglik(0, 1, 0, S, [[[1], [2], [3]]], dist="SN"), [one], strict=True
    )
    repeated = mn.censored_loglik(np.zeros((2, 3)), 1, 0, S, [[[1], [2], [3]]], dist="SN")
    assert_array_equal(repeated, [one, one], strict=True)
    assert mn.censored_loglik(0, 1, 0, S, np.empty((0, 3)), dist="SN").shape == (0,)
    on_a_line = [mn.pmvSN(0, 1, 0, 1, x) for x in (1, 2, 3)]
    assert_array_equal(mn.pmvSN(0, 1, 0, 1, [1, 2, 3]), on_a_line)


@pytest.mark.parametrize("lambdas", [np.ones((4, 3)), np.ones((5, 2)), [[1, 1, np.nan]] * 5])
def test_a_bad_stack_is_refused_by_name(lambdas):
    with pytest.raises(ValueError, match=r"^lambda_ "):
        mn.censored_loglik(np.zeros((5, 3)), 1, 0, S, lambdas, dist="SN")


def test_functions_of_one_problem_refuse_a_stack():
    with pytest.raises(ValueError, match=r"^lambda_ "):
        mn.momentsTMD([1, 1, 1], 0, 1, 0, S, np.ones((4, 3)), dist="SN")


@pytest.mark.parametrize("f", [mn.censored_loglik, mn.censored_gradient, mn.meanvarTMD])
def test_labels_are_aligned(f):
    lambdas = np.random.default_rng(2).normal(size=(3, 3, 2))
    table = pd.DataFrame(lambdas[..., 0], columns=NAMES)[list("cab")]
    assert_same(f(0, 1, 0, LABELLED, table, dist="SN"), f(0, 1, 0, S, lambdas[..., 0], dist="SN"))
    cube = xr.DataArray(lambdas, {"y": NAMES, "u": list("uv")}, ("row", "y", "u"))
    cube = cube.sel(y=list("cab"), u=list("vu"))
    expected = f(0, 1, 0, S, lambdas, [0.5, 0.5], PAIR, dist="SUN")
    for form in cube, [x.to_pandas() for x in cube]:
        assert_same(f(0, 1, 0, LABELLED, form, [0.5, 0.5], GAMMA, dist="SUN"), expected)


def test_ambiguous_labels_are_refused():
    table = pd.DataFrame(np.eye(3), list("xyz"), NAMES)
    for mu, lambdas, tau, words in [
        (table, table[::-1], 0, "row labels"),
        (0, table, pd.Series([1, 2, 3], list("zyx")), "row labels"),
        (table[list("cab")], np.eye(3), 0, "lacks the labels"),
        (0, table.T, 0, "transpose"),
    ]:
        with pytest.raises(ValueError, match=words):
            mn.censored_loglik(0, 1, mu, LABELLED, lambdas, tau, dist="ESN")
    with pytest.raises(ValueError, match="another order"):
        mn.censored_loglik(0, 1, table.a, 1, table.b[::-1], dist="SN")
