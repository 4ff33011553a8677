"""What a `Distribution` takes and refuses, and how it prints and pickles."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal

from mnormtpy import Distribution
from tests.families import LAWS

S, NAMES = np.array([[1, 0.5, 0.2], [0.5, 2, 0.3], [0.2, 0.3, 1]]), ["a", "b", "c"]
FRAME = pd.DataFrame(S, NAMES, NAMES)
X = Distribution("ST", [0, 1, 2], S, [1, 2, -1], nu=5, lower=[0, None, -1])


def backwards(values):
    return pd.Series(values, NAMES)[::-1]


def samples():
    """What `results-distribution-v1.pickle` holds."""
    labelled = Distribution("ST", 0, FRAME, [1, 2, -1], nu=5, lower=0)
    return {
        "Distribution": Distribution(**LAWS["SUT"], lower=[-1, None], upper=2),
        "Distribution after steps": labelled.conditional("b", 1).marginal(["c", "a"]),
    }


def test_stored_laws_still_open():
    path = Path(__file__).parents[1] / "reference" / "results-distribution-v1.pickle"
    stored, x = pickle.loads(path.read_bytes()), pd.Series([0.5, 1], ["a", "c"])
    for name, fresh in samples().items():
        assert repr(stored[name]) == repr(fresh)
        assert stored[name].pdf(x) == fresh.pdf(x) > 0


@pytest.mark.parametrize("dist", LAWS)
def test_a_law_comes_back_from_its_pickle_and_its_text(dist):
    law = Distribution(**LAWS[dist], upper=[1, None]).marginal([1, 0]).conditional(0, 0.5)
    median = law.median()
    assert pickle.loads(pickle.dumps(law)).median() == median
    assert eval(repr(law), {"Distribution": Distribution, "inf": inf}).median() == median


def test_a_large_law_prints_briefly():
    assert len(repr(Distribution("normal", 0, np.eye(100)))) < 200


def test_nothing_changes_a_law():
    given = {"mu": np.zeros(3), "Sigma": S.copy(), "lambda_": np.ones(3), "lower": np.zeros(3)}
    law = Distribution("SN", **given)
    before = repr(law), law.pdf(1), law.mean().tolist()
    for array in *given.values(), law.mean(), law.cov():
        array += 1
    assert (repr(law), law.pdf(1), law.mean().tolist()) == before
    with pytest.raises(AttributeError, match="immutable"):
        law.mu = 1
    with pytest.raises(AttributeError, match="immutable"):
        del law.dim


def test_labels_are_aligned():
    own = {"nu": 5, "lower": backwards([0, -inf, -1])}
    law = Distribution("ST", backwards([0, 1, 2]), FRAME, backwards([1, 2, -1]), **own)
    x = [0.5, 1, 2]
    assert repr(law) == repr(X)
    assert_array_equal(law.pdf(pd.DataFrame([backwards(x)] * 2)), X.pdf([x, x]))
    assert law.cdf(backwards(x)) == law.probability(None, backwards(x)) == X.cdf(x)
    assert law.loglik(backwards(x), None) == X.loglik(x, None)
    assert law.moment(backwards([1, 0, 0])) == X.moment([1, 0, 0])
    assert law.marginal(backwards([True, False, False])).mean() == X.marginal(0).mean()
    pair = pd.Series([0.5, 2], ["a", "c"])
    assert law.marginal(["c", "a"]).pdf(pair) == X.marginal([2, 0]).pdf([2, 0.5])
    assert law.conditional(["c", "a"], pair).mean() == X.conditional([2, 0], [2, 0.5]).mean()
    with pytest.raises(ValueError, match="ambiguous"):
        law.probability(backwards(x), [3, 4, 5])


def test_the_labels_of_a_vector_serve_if_the_matrix_has_none():
    law = Distribution("normal", pd.Series([0, 1, 2], NAMES), S)
    assert law.pdf(backwards([0, 1, 2])) == law.pdf([0, 1, 2])
    assert law.marginal("c").mean() == 2


def test_the_labels_of_sn_are_aligned():
    alpha, Delta = [1, 2, -1], np.array([[0.3, 0.1], [0.2, -0.4], [0, 0.5]])
    expected = Distribution.from_sn(0, S, alpha).mean()
    assert_allclose(Distribution.from_sn(0, FRAME, backwards(alpha)).mean(), expected)
    Gamma = pd.DataFrame([[1, 0.2], [0.2, 1]], ["u", "v"], ["u", "v"])
    links, tau = pd.DataFrame(Delta, NAMES, ["u", "v"]), pd.Series([1, 0], ["v", "u"])
    law = Distribution.from_sun(0, FRAME, links.iloc[::-1, ::-1], tau, Gamma)
    assert_allclose(law.mean(), Distribution.from_sun(0, S, Delta, [0, 1], Gamma.values).mean())


def test_an_unused_parameter_warns_once():
    with pytest.warns(UserWarning, match="tau is ignored") as caught:
        law = Distribution("SN", 0, 1, 2, 1)
    assert len(caught) == 1
    assert repr(pickle.loads(pickle.dumps(law))) == "Distribution('SN', mu=0, Sigma=1, lambda_=2)"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Distribution("skew", 0, 1), "dist"),
        (lambda: Distribution("t", 0, 1), "nu"),
        (lambda: Distribution("normal", nan, 1), "mu"),
        (lambda: Distribution("normal", np.eye(3), S), "mu"),
        (lambda: Distribution("normal", 0, -1), "Sigma"),
        (lambda: Distribution("SN", 0, S, [1, 2]), "lambda_"),
        (lambda: Distribution("normal", 0, 1, lower=1, upper=1), "lower"),
        (lambda: Distribution.from_sn([0, 0], S, 1), "xi"),
        (lambda: Distribution.from_sn(0, S, [1, 2]), "alpha"),
        (lambda: Distribution.from_sn(0, -1, 1), "Omega"),
        (lambda: Distribution.from_sun(0, 1, 1.2, 0, 1), "Delta is too large"),
        (lambda: Distribution.from_sun(0, S, [0.1, 0.1], 0, 1), "Delta has shape"),
        (lambda: Distribution.from_sun(0, 1, 0.5, 0, 2), "Gamma"),
        (lambda: X.pdf([1, 2]), "x has shape"),
        (lambda: X.probability(1, 0), "lower"),
        (lambda: X.probability(np.zeros((2, 3)), np.ones((4, 3))), "lower"),
        (lambda: X.loglik(0, nan), "upper"),
        (lambda: X.rvs(2.5), "size"),
        (lambda: X.rvs(10**13), "size"),
        (lambda: X.rvs(1, "seed"), "random_state"),
        (lambda: X.moment([0.5, 0, 0]), "exponents"),
        (lambda: X.moment(1000), "exponents"),
        (lambda: X.marginal([]), "index"),
        (lambda: X.marginal(3), "index"),
        (lambda: X.marginal("a"), "index"),
        (lambda: X.conditional([0, 1, 2], 1), "index"),
        (lambda: X.conditional(0, -1), "x is -1"),
        (lambda: X.conditional(0, nan), "x holds"),
        (lambda: X.ppf(0.5), "marginal"),
        (lambda: X.sf(0.5), "marginal"),
        (lambda: X.var(), "marginal"),
        (lambda: X.marginal(0).ppf([0.5, 2]), "q holds 2"),
        (lambda: X.marginal(0).interval(95), "confidence"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()
