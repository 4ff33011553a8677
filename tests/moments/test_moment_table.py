"""The table of moments: R's rows and columns, and the ways to read it."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mnormtpy as mn
from tests.families import LAWS


@pytest.fixture
def table():
    """Of independent normals with means 1 and 3 and variances 1."""
    return mn.momentsTMD([2, 1], mu=[1, 3], Sigma=np.eye(2), dist="normal")


def labels(table):
    return " ".join("".join(map(str, row)) for row in table.exponents)


@pytest.mark.parametrize("dist", LAWS)
def test_rows_come_in_the_order_of_r(dist):
    rows = "00 10 01 20 11 02 30 21 12 03" if "nu" in LAWS[dist] else "00 10 20 01 11 21"
    assert labels(mn.momentsTMD([2, 1], 0, 1, **LAWS[dist])) == rows
    folded = "21 11 01 20 10 00" if dist in ("SN", "ESN", "SUN") else rows
    assert labels(mn.momentsFMD([2, 1], **LAWS[dist])) == folded


@pytest.mark.parametrize("function", [mn.momentsTMD, mn.momentsFMD])
def test_for_the_t_only_the_total_order_counts(function):
    for kappa in (2, [2, 0, 0], [0, 1, 1]):
        table = function(kappa, mu=0, Sigma=np.eye(3), nu=5, dist="t")
        assert labels(table) == "000 100 010 001 200 110 101 020 011 002"
    with pytest.raises(ValueError, match=r"^kappa .*3 exponents"):
        function(2, mu=0, Sigma=np.eye(3), dist="normal")


@pytest.mark.parametrize("function", [mn.momentsTMD, mn.momentsFMD])
@pytest.mark.parametrize("dist", LAWS)
def test_zero_exponents_give_one_row(function, dist):
    assert np.asarray(function([0, 0], **LAWS[dist])).tolist() == [[0, 0, 1]]


@pytest.mark.parametrize("kappa", [[0, 2, 1], [2, 0, 1], [0, 0, 3]])
def test_folded_rows_keep_their_labels_when_a_coordinate_drops_out(kappa):
    sd = np.array([1, 2, 3])
    table = mn.momentsFMD(kappa, 0, np.diag(sd**2), dist="normal")
    standard = np.array([1, math.sqrt(2 / math.pi), 1, math.sqrt(8 / math.pi)])
    expected = (standard[table.exponents] * sd**table.exponents).prod(axis=1)
    assert_allclose(table["E[k]"], expected, rtol=1e-9)


def test_columns_by_name(table):
    assert list(table) == list(dict(table)) == table.columns == ["k1", "k2", "E[k]"]
    assert len(table) == 6
    assert table["k1"].tolist() == [0, 1, 2, 0, 1, 2]
    assert table["k2"].tolist() == [0, 0, 0, 1, 1, 1]
    assert_allclose(table["E[k]"], [1, 1, 2, 3, 3, 6], rtol=1e-14)


@pytest.mark.parametrize("key", [(2, 1), [2, 1], np.array([2, 1]), (2.0, np.int8(1))], ids=repr)
def test_moments_by_exponents(table, key):
    assert type(table[key]) is float
    assert table[key] == pytest.approx(6, rel=1e-14)


@pytest.mark.parametrize(
    "key",
    ["k0", "k3", "", 1, (1, 2), (-1, 0), (0.5, 1), (1, 1, 0), None, slice(2), ("k1", "k2")],
    ids=repr,
)
def test_other_keys_are_refused(table, key):
    with pytest.raises(KeyError):
        table[key]


def test_one_exponent_is_no_row_number():
    backwards = mn.momentsFMD(2, 0, 4, lambda_=1, dist="SN")
    assert (backwards[0], backwards[2]) == pytest.approx((1, 4))


def test_as_array_and_data_frame(table):
    array, frame = np.asarray(table), table.to_pandas()
    assert_array_equal(array, np.column_stack([table[name] for name in table]), strict=True)
    assert np.asarray(table, np.float32).dtype == np.float32
    with pytest.raises(ValueError, match="copy"):
        np.asarray(table, copy=False)
    assert isinstance(frame, pd.DataFrame)
    assert frame.columns.tolist() == table.columns
    assert [dtype.kind for dtype in frame.dtypes] == ["i", "i", "f"]
    assert_array_equal(frame, array)
    array[:], frame.iloc[:] = 0, 0
    assert table[0, 0] == 1


def test_printing(table):
    assert repr(table).splitlines()[::6] == ["k1  k2  E[k]", " 2   1     6"]
    long = repr(mn.momentsTMD([9, 9], 0, 1, 0, np.eye(2), dist="normal")).splitlines()
    assert long[-1] == "... 100 rows in all"
    assert len({len(line) for line in long[:-1]}) == 1
