"""Labels of any library are aligned or refused, and hidden values are never used."""

import math
from collections import deque

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mnormtpy as mn
from tests.calls import CALLS, assert_same, call
from tests.input.test_as_people_have_it import labelled

ABC, CAB = list("abc"), list("cab")
S = pd.DataFrame([[1, 0.5, 0.2], [0.5, 4, -0.3], [0.2, -0.3, 2]], ABC, ABC)
MEAN = pd.Series([0.0, 3, -1], ABC)
X = pd.DataFrame([[0.5, 2, 0], [1, 1, -2], [0, 4, 1], [-1, 3, 0.5]], list("pqrs"), ABC)
DENSITIES = stats.multivariate_normal(MEAN, S).pdf(X)


def as_xarray(x):
    return xr.DataArray(x.to_numpy(), dict(zip("ij", x.axes, strict=False)))


def as_polars(x):
    table = x.to_frame().T if x.ndim == 1 else x
    return pl.DataFrame({label: column.to_numpy() for label, column in table.items()})


def as_arrow(x):
    return pa.table(as_polars(x).to_dict(as_series=False))


def as_rows(x):
    """A list of Series, each in an order of its own."""
    if x.ndim == 1:
        return x
    return [row.iloc[np.roll(range(len(row)), i)] for i, (_, row) in enumerate(x.iterrows())]


FORMS = [as_xarray, as_polars, as_arrow, as_rows]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", [name for name in CALLS if labelled(name)])
def test_every_function_aligns_every_kind_of_table(name, form):
    changes = {argument: form(value) for argument, value in labelled(name).items()}
    assert_same(call(name, **changes), call(name))


@pytest.mark.parametrize(
    "form", [*FORMS, lambda x: deque(as_rows(x)), lambda x: dd.from_pandas(x, 1, sort=False)]
)
def test_libraries_may_be_mixed(form):
    assert_allclose(mn.dmnorm(form(X[CAB]), MEAN, S), DENSITIES, 1e-13)
    assert_allclose(mn.dmnorm(X, MEAN.iloc[::-1], form(S.loc[CAB, CAB])), DENSITIES, 1e-13)
    with pytest.raises(ValueError, match=r"^mean lacks the labels of varcov"):
        mn.dmnorm(form(X[CAB]), MEAN.to_numpy(), S)
    with pytest.raises(ValueError, match=r"^mean has the labels of x.*varcov lacks"):
        mn.dmnorm(form(X[CAB]), MEAN, S.to_numpy())


def test_a_stack_of_matrices_follows_its_first():
    expected = mn.sadmvn(None, MEAN.to_numpy(), 0, [S.to_numpy(), 2 * S.to_numpy()])
    assert_array_equal(mn.sadmvn(None, MEAN[CAB], 0, [S, 2 * S.loc[CAB, ABC[::-1]]]), expected)
    cube = xr.DataArray([S.loc[CAB], 2 * S.loc[CAB]], {"n": [7, 8], "i": CAB, "j": ABC})
    assert_array_equal(mn.sadmvn(None, MEAN[CAB], 0, cube), expected)


def test_a_list_with_some_labels_is_taken_only_if_no_order_differs():
    rows = [X.iloc[0].tolist(), X.iloc[1]]
    assert_allclose(mn.dmnorm(rows, MEAN, S), DENSITIES[:2], 1e-13)
    with pytest.raises(ValueError, match=r"^x has the labels of varcov.*ambiguous"):
        mn.dmnorm([rows[0], rows[1][CAB]], MEAN, S)
    with pytest.raises(ValueError, match=r"^x has the labels of another item.*ambiguous"):
        mn.dmnorm([*rows, rows[1][CAB]], 0, S.to_numpy())


def test_rows_in_two_orders_and_a_transposed_square_are_refused():
    with pytest.raises(ValueError, match=r"^mean has the row labels of x"):
        mn.dmnorm(X, X.iloc[::-1], S)
    with pytest.raises(ValueError, match=r"^mean has the labels of x"):
        mn.dmnorm(X["a"], X["b"].iloc[::-1], [[1.0]])
    with pytest.raises(ValueError, match=r"^x has the labels of varcov on its rows"):
        mn.dmnorm(X.iloc[:3].T, MEAN, S)


def test_a_vector_of_variances_gives_the_order():
    variances = pd.Series(np.diag(S), ABC)
    assert_allclose(mn.dmnorm(0, MEAN[CAB], variances), stats.norm.pdf(0, MEAN, variances**0.5))


@pytest.mark.parametrize("own", [list("uvw"), ABC])
@pytest.mark.parametrize(("dist", "nu"), [("SUN", None), ("SUT", 5)])
def test_selection_variables_are_aligned_to_gamma(own, dist, nu):
    skewness = pd.DataFrame([[1, 0, -2], [0.5, 1, 0], [0, 0.3, 1]], ABC, own)
    tau = pd.Series([0.5, -1, 0], own)
    Gamma = pd.DataFrame([[1, 0.6, 0], [0.6, 1, -0.2], [0, -0.2, 1]], own, own)

    def density(skewness, tau, Gamma):
        return mn.pdfFMD([1, 1, 1], MEAN, S, skewness, tau, dist, nu, Gamma=Gamma)

    expected = density(skewness.to_numpy(), tau.to_numpy(), Gamma.to_numpy())
    assert density(skewness.iloc[::-1, [1, 2, 0]], tau.iloc[::-1], Gamma.iloc[::-1]) == expected
    assert density(skewness.iloc[::-1], tau, Gamma) == expected
    with pytest.raises(ValueError, match=r"^lambda_ lacks the labels of Gamma"):
        density(skewness.to_numpy(), tau.iloc[::-1], Gamma)
    with pytest.raises(ValueError, match=r"^lambda_ has the labels of tau.*Gamma lacks"):
        density(skewness, tau.iloc[::-1], Gamma.to_numpy())


def test_a_mask_of_coordinates_and_observed_values_are_aligned():
    mask, law = pd.Series([True, False, True], ABC), (MEAN, S, 1 + MEAN, 0.5)
    assert_same(mn.marginalESN(mask[CAB], *law), mn.marginalESN([0, 2], *law))
    observed = pd.Series({"c": 1.0, "a": 2.0})
    assert_same(mn.conditionalESN(observed, mask[CAB], *law), mn.conditionalESN([2, 1], mask, *law))
    with pytest.raises(ValueError, match=r"^x has the labels of mu"):
        mn.conditionalESN(observed, [0, 2], MEAN, S.to_numpy(), 1 + MEAN)


def test_rows_of_a_matrix_are_aligned_before_it_is_read():
    triangle = (S * np.tri(3).T).loc[CAB]
    assert_allclose(mn.dmvnorm(X[CAB], MEAN, triangle, checkSymmetry=False), DENSITIES, 1e-13)
    assert_allclose(mn.dmvnorm(X[CAB], MEAN, as_polars(S), checkSymmetry=False), DENSITIES, 1e-13)
    assert_allclose(mn.pd_solve(S.loc[CAB]), np.linalg.inv(S), 1e-13)
    corr = S / np.sqrt(np.outer(np.diag(S), np.diag(S)))
    assert mn.pmvnorm(upper=MEAN, corr=corr.loc[CAB]) == mn.pmvnorm(upper=MEAN, corr=corr)


def test_pbivnorm_follows_the_order_of_x():
    rho = X["c"] / 3
    expected = mn.pbivnorm(X["a"].to_numpy(), X["b"].to_numpy(), rho.to_numpy())
    assert_array_equal(mn.pbivnorm(X["a"], X["b"].iloc[::-1], as_xarray(rho.iloc[::-1])), expected)
    assert_array_equal(mn.pbivnorm(X[["a", "b"]], rho=rho.iloc[::-1]), expected)
    with pytest.raises(ValueError, match=r"^rho lacks the labels of x"):
        mn.pbivnorm(X["a"], X["b"].iloc[::-1], rho.to_numpy())
    with pytest.raises(ValueError, match=r"^rho has the labels of y"):
        mn.pbivnorm(X["a"].to_numpy(), X["b"].iloc[::-1], rho)


def test_weights_go_with_the_labels_or_the_items():
    only_b = pd.Series({"b": 1.0, "c": 0, "a": 0})
    assert mn.sample(MEAN, 5, True, only_b).tolist() == [3] * 5
    assert mn.sample(as_xarray(MEAN), 5, True, as_xarray(only_b)).tolist() == [3] * 5
    assert mn.sample(ABC, 5, True, only_b).tolist() == ["b"] * 5
    assert mn.sample(3, 5, True, only_b.set_axis([3, 1, 2])).tolist() == [3] * 5
    assert mn.sample(list("xyz"), 5, True, only_b).tolist() == ["x"] * 5


def test_sample_keeps_masks_and_pairs_and_refuses_tables():
    order = mn.sample(3, rng=mn.RStream(4)) - 1
    drawn = mn.sample(np.ma.masked_equal([5, -999, 7], -999), rng=mn.RStream(4))
    assert drawn.tolist() == [[5, None, 7][i] for i in order]
    assert mn.sample(np.ma.masked_equal([999], 999)).tolist() == [None]
    pairs = [(1, 2), (3, 4), (5, 6)]
    assert mn.sample(pairs, rng=mn.RStream(4)).tolist() == [pairs[i] for i in order]
    for form in (pd.DataFrame, as_xarray, as_polars, as_arrow):
        with pytest.raises(TypeError, match=r"^x is a .* must be a vector"):
            mn.sample(form(X))


def test_a_list_of_masked_rows_hides_what_the_array_hides():
    hidden = np.ma.masked_equal(X.to_numpy(), 4)
    expected = np.where([0, 0, 1, 0], math.nan, DENSITIES)
    for rows in (list(hidden), tuple(hidden), [*X.to_numpy()[:2].tolist(), *hidden[2:]]):
        assert_allclose(mn.dmnorm(rows, MEAN.to_numpy(), S.to_numpy()), expected, 1e-13)
    for stack in ([np.eye(3), matrix := np.ma.masked_equal(S.to_numpy(), 4)], [list(matrix)]):
        with pytest.raises(ValueError, match=r"^varcov.* holds nan at \[1, 1\]"):
            mn.sadmvn(0, 1, 0, stack)


@pytest.mark.parametrize("form", FORMS)
def test_mardia_takes_any_table(form):
    data = pd.DataFrame(np.random.default_rng(1).normal(size=(20, 3)), columns=ABC)
    assert_same(mn.sample_mardia_measures(form(data)), mn.sample_mardia_measures(data))


def test_other_libraries_get_the_errors_that_pandas_gets():
    columns = {"a": [0.0], "site": ["north"]}
    for table in (pl.DataFrame(columns), pa.table(columns)):
        with pytest.raises(TypeError, match=r"^x .*column 'site' holds 'north'"):
            mn.dmnorm(table, 0, np.eye(2))
    for other in (pl.DataFrame({"a": [0.0]}).lazy(), xr.Dataset({"a": ("i", [0.0])})):
        with pytest.raises(TypeError, match=r"^x "):
            mn.dmnorm(other, 0, 1)
    values = [1.0, 2, 4, 8, 9]
    assert_same(mn.sample_mardia_measures(pl.Series(values)), mn.sample_mardia_measures(values))
