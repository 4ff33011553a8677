"""mom2cum, against the definitions applied to discrete laws."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import mnormtpy as mn
from mnormtpy._engine.moments.cumulants import exponent_tensor, summarise


def atoms(seed, d):
    rng = np.random.default_rng(seed)
    return rng.exponential(size=(30, d)) @ (np.eye(d) + 0.2 * rng.uniform(size=(d, d))) - 0.5


def table(x, extents):
    exponents = np.moveaxis(np.indices(extents), 0, -1)
    return (x ** exponents[..., None, :]).prod(axis=-1).mean(axis=-1)


def power(x, k):
    return np.einsum(",".join("n" + axis for axis in "ijkl"[:k]) + "->" + "ijkl"[:k], *[x] * k) / 30


def by_definition(x):
    d, y = x.shape[1], x - x.mean(axis=0)
    cov, sd = power(y, 2), y.std(axis=0)
    g = y @ np.linalg.solve(cov, y.T)
    pairings = sum(np.einsum(way + "->ijkl", cov, cov) for way in ("ij,kl", "ik,jl", "il,jk"))
    b1, b2 = (g**3).mean(), (g.diagonal() ** 2).mean()
    raw3, raw4, third, fourth = ((z**k).mean(axis=0) for z in (x, y) for k in (3, 4))
    return {
        "order2": [power(x, 2), cov, np.linalg.inv(cov), np.linalg.slogdet(cov)[1]],
        "order3": [power(x, 3), power(y, 3), raw3, third, third / sd**3, b1, b1],
        "order4": [
            *(power(x, 4), power(y, 4) - pairings, raw4, fourth, fourth / sd**4 - 3),
            *(b2 - d * (d + 2), b2),
        ],
    }


def assert_describes(result, x, k):
    assert result.keys() == ["cum1", "order2", "order3", "order4"][:k]
    assert_allclose(result.cum1, x.mean(axis=0), rtol=1e-13)
    for order, expected in list(by_definition(x).items())[: k - 1]:
        for (name, value), wanted in zip(result[order].items(), expected, strict=True):
            assert_allclose(value, wanted, rtol=1e-10, atol=1e-11, err_msg=name)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 10**6), st.lists(st.integers(2, 6), min_size=2, max_size=4))
def test_tables(seed, extents):
    x, k = atoms(seed, len(extents)), min(min(extents) - 1, 4)
    mom = table(x, extents)
    mom[np.indices(extents).sum(axis=0) > k] = math.nan
    assert_describes(mn.mom2cum(np.asfortranarray(mom)), x, k)


@pytest.mark.parametrize("d", [1, 3, 10])
def test_a_large_origin_costs_no_digits(d):
    x, origin = np.round(atoms(d, d) * 1024) / 1024, np.full(d, 2.0**30)
    tensor = power(np.c_[np.ones(30), x], 4)
    result = summarise(tensor, origin, univariate=False)
    near = by_definition(x)
    assert_allclose(result.order4.cum4, near["order4"][1], rtol=1e-10, atol=1e-11)
    assert_allclose(result.order3.gamma1_Mardia, near["order3"][-1], rtol=1e-10)
    assert_allclose(result.order4.m4, power(x + origin, 4), rtol=1e-14)
    assert_array_equal(result.order4.cum4, result.order4.cum4.transpose(2, 0, 3, 1))


def test_exponent_tensor():
    assert exponent_tensor(3, 4).shape == (4, 4, 4, 4, 3)
    assert exponent_tensor(3, 4)[3, 0, 1, 3].tolist() == [1, 0, 2]


@pytest.mark.parametrize("k", range(1, 6))
def test_poisson(k):
    result = mn.mom2cum([1, 4, 20, 116, 756, 5428][: k + 1])
    assert result.cum.tolist() == [4, 4, 4, 4][:k]
    assert result["centr.mom"].tolist() == [0, 4, 4, 52][:k]
    if k < 3:
        assert result.std_cum is None
    else:
        assert np.asarray(result.std_cum).tolist() == [0.5, 0.25][: k - 2]
        assert result.std_cum[0] == result.std_cum["gamma1"] == 0.5


def test_no_moments():
    assert mn.mom2cum([1]).keys() == mn.mom2cum(np.ones((5, 1))).keys() == []


@pytest.mark.parametrize("first", [2, 1 + 1e-15, math.nan])
def test_table_that_is_not_normalised(first):
    result = mn.mom2cum([[first, 0], [0, 0]])
    assert math.isnan(result.cum)
    assert result.message == "mom[1] must be 1"


def test_singular_covariance():
    with pytest.warns(mn.AccuracyWarning, match="singular") as caught:
        result = mn.mom2cum(np.ones((5, 5)))
    assert caught[0].filename == __file__
    assert result.keys() == ["cum1", "order2", "message"]
    assert result.order2.keys() == ["m2", "cum2"]
    with pytest.warns(mn.AccuracyWarning, match="variance that is not positive"):
        assert mn.mom2cum([1, 2, 3, 4, 5]).cum.tolist() == [2, -1, 2, -6]


def test_nan_spreads_only_to_what_needs_it():
    mom = table(atoms(0, 2), (5, 5))
    mom[3, 0] = math.nan
    result = mn.mom2cum(mom)
    assert np.isnan(result.order3.cum3).sum() == np.isnan(result.order3.m3).sum() == 1
    assert np.isfinite(result.order4.m4).all()
    assert np.isnan(result.order4.gamma2_marginal).tolist() == [True, False]
    mom[1, 1] = math.nan
    with pytest.raises(ValueError, match="mom, up to order 2, holds nan"):
        mn.mom2cum(mom)


@pytest.mark.parametrize("extents", [(5,), (5, 5)])
def test_results_pickle(extents):
    result = mn.mom2cum(table(atoms(0, len(extents)), extents))
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_a_table_and_its_cumulants_come_from_one_method_that_is_named():
    box = 4, 0, [[1, -0.6, -0.1], [-0.6, 1, 0.8], [-0.1, 0.8, 1]], [1.4, 0.5, -0.4]
    for method, named in ("compat", "precise"), ("R", "R"), ("precise", "precise"):
        found = mn.mom_mtruncnorm(*box, method=method)
        again = mn.mom2cum(found.mom).order4.gamma2_Mardia
        assert (found.method, found.order4.gamma2_Mardia) == (named, pytest.approx(again, 1e-5))
    assert mn.mom_mtruncnorm(2, 0, 0.5 + 0.5 * np.eye(3), 0).method == "compat"
