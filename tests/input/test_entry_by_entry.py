"""Labels of arguments that are paired entry by entry, and parameters that a family lacks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mnormtpy as mn

TABLE = pd.DataFrame(np.random.default_rng(0).uniform(0.1, 0.9, (4, 3)), list("wxyz"), list("abc"))
FIRST, SECOND = pd.Series([1.0, 5, 20], list("abc")), pd.Series([0.25, 0.5, 0.75], list("abc"))


@pytest.mark.parametrize("function", [mn.dnorm, mn.pnorm, mn.qnorm])
def test_a_table_is_paired_by_its_labels(function):
    x = TABLE.to_numpy()
    assert_array_equal(function(TABLE, TABLE.iloc[::-1, ::-1]), function(x, x))
    by_column = function(x, np.tile(x.mean(0), (4, 1)), np.tile(x.std(0, ddof=1), (4, 1)))
    assert_allclose(function(TABLE, TABLE.mean(), TABLE.std()[::-1]), by_column)
    assert_allclose(function(TABLE, TABLE.mean(axis=1)[::-1]), function(x, x.mean(1)))
    assert_array_equal(function(0.5, TABLE, TABLE.iloc[:, ::-1]), function(0.5, x, x))
    with pytest.raises(ValueError, match="sd lacks the labels"):
        function(TABLE, TABLE.iloc[:, ::-1], x)
    with pytest.raises(ValueError, match="transpose it"):
        function(TABLE[:3], TABLE[:3].T)


@pytest.mark.parametrize(
    "name", ["rnorm", "rgamma", "rchisq", "rt", "rbeta", "rcauchy", "rbinom", "rnbinom"]
)
def test_samplers_pair_their_parameters_by_label(name):
    found, wanted = (
        getattr(mn, name)(6, FIRST, x, rng=mn.RStream(1)) for x in (SECOND[::-1], SECOND.to_numpy())
    )
    assert_array_equal(found, wanted)


@pytest.mark.parametrize("function", [mn.runif, mn.rtruncnorm])
def test_limits_are_paired_by_label(function):
    found = function(3, FIRST, (FIRST + 1)[::-1], rng=mn.RStream(1))
    assert ((found > FIRST) & (found < FIRST + 1)).all()


@pytest.mark.parametrize("codes", [[0, 1, 2], [False, True], [1, 2, 3], list("abc")])
@pytest.mark.parametrize("normalize", [False, True])
def test_counted_values_weigh_their_own_items(codes, normalize):
    y = pd.Series(codes[:-1] + codes[-1:] * 10**4)
    for items in np.unique(y), pd.Series(codes), codes[::-1]:
        found = mn.sample(items, 20, True, y.value_counts(normalize), rng=mn.RStream(1))
        assert set(found) == {codes[-1]}


def test_the_row_numbers_of_a_sorted_table_are_not_items():
    weights = pd.DataFrame({"w": [0.0, 0.0, 1.0]}).sort_values("w", ascending=False).w
    assert set(mn.sample(np.arange(3), 9, True, weights)) == {0}


@pytest.mark.parametrize(
    "call",
    [
        lambda **law: mn.meanvarTMD(0, 1, **law).mean,
        lambda **law: mn.onlymeanTMD(0, 1, D=[[1, 1]], **law),
        lambda **law: mn.censored_loglik(0, 1, **law),
        lambda **law: mn.pdfFMD([1, 1], **law),
        lambda **law: mn.meanvarFMD(**law).mean,
        lambda **law: mn.mgfTMD([1, 1], 0, 1, **law),
    ],
)
@pytest.mark.parametrize("name", ["lambda_", "tau", "Gamma", "nu"])
def test_a_parameter_that_the_family_lacks_gives_a_warning(call, name):
    law = {"mu": [0, 0], "Sigma": np.eye(2), "dist": "normal"}
    plain = call(**law, **{name: [0, 0]})
    with pytest.warns(UserWarning, match=f"{name} is ignored, as dist 'normal'") as said:
        assert_array_equal(call(**law, **{name: 3}), plain)
    assert [x.filename for x in said] == [__file__]
