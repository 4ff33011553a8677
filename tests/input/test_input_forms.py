"""Every form of input gives the result of a clean array, and results stand on their own."""

import copy
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mnormtpy as mn
from tests.calls import CALLS, assert_same, call, kind, leaves, numeric

VECTORS = ("location", "lower", "upper", "exponents")


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    view = np.zeros(array.nbytes + 1, np.uint8)[1:].view(float).reshape(array.shape)
    view[...] = array
    return view


def tuples(items):
    return tuple(map(tuples, items)) if isinstance(items, list) else items


def forms(array):
    """The same numbers in other containers, types and layouts."""
    yield "array", array.copy()
    yield "tuples", tuples(array.tolist())
    yield "read-only", read_only(array)
    yield "unaligned", unaligned(array)
    yield "strided", np.stack([array, array + 9], axis=-1)[..., 0]
    yield "masked", np.ma.array(array)
    for number in (Fraction, Decimal):
        yield number.__name__, np.vectorize(number, otypes=[object])(array).tolist()
    whole = (array == np.round(array)).all()
    signed = ["i1", "i4", "i8"] if whole else []
    unsigned = ["u1", "u8"] if whole and (array >= 0).all() else []
    for dtype in ["f2", "f4", "g", ">f8", "O", *signed, *unsigned]:
        yield dtype, array.astype(dtype)[()]
    if array.ndim == 0:
        return
    yield "reversed", np.flip(np.flip(array).copy())
    yield "Fortran", np.asfortranarray(array)
    yield "memoryview", memoryview(array.copy())
    labelled = (pd.Series, pd.DataFrame)[array.ndim - 1](array, index=range(len(array), 0, -1))
    yield "pandas", labelled
    yield "nullable", labelled.astype("Float64")
    if array.ndim == 1:
        yield "Index", pd.Index(array)
    else:
        yield "list of rows", list(array)
        yield "np.matrix", array.view(np.matrix)


def vector_forms(array):
    yield "row", array[None]
    yield "column", array[:, None]
    yield "frame", pd.DataFrame(array)
    yield "nested column", array[:, None].tolist()


@pytest.mark.parametrize("name", CALLS)
def test_every_form_gives_the_same_bits(name):
    expected = call(name)
    for argument, array in numeric(name).items():
        is_vector = kind(name, argument) in VECTORS
        for form, value in [*forms(array), *(vector_forms(array) if is_vector else [])]:
            if name != "plot_fxy" or form in ("strided", "i4", "pandas"):  # drawing is slow
                assert_same(call(name, **{argument: value}), expected, f"{argument} as {form}")


def arguments_of(*kinds):
    return [(n, a) for n in CALLS for a in CALLS[n] if kind(n, a) in kinds]


@pytest.mark.parametrize(("name", "argument"), arguments_of("points"))
def test_one_point_in_any_shape_gives_a_float(name, argument):
    point, expected = numeric(name)[argument][0], call(name)[0]
    for form, value in [("vector", point), *vector_forms(point)]:
        result = call(name, **{argument: value})
        assert isinstance(result, float), form
        assert result == expected, form


@pytest.mark.parametrize(("name", "argument"), arguments_of("lower", "upper", "location"))
def test_scalars_are_repeated_and_ranges_are_vectors(name, argument):
    d, first = len(CALLS[name][argument]), {"lower": -4, "upper": 2}.get(kind(name, argument), 1)
    steps = range(first, first + d)
    assert_same(call(name, **{argument: steps}), call(name, **{argument: np.array(steps, float)}))
    if argument not in ("lambda_", "x"):  # these set a dimension
        expected = call(name, **{argument: [first] * d})
        for scalar in (first, np.float32(first), [first], [[first]], np.array(first)):
            assert_same(call(name, **{argument: scalar}), expected, repr(scalar))


@pytest.mark.parametrize(("name", "argument"), arguments_of("matrix"))
def test_a_matrix_may_be_asymmetric_by_rounding(name, argument):
    matrix = numeric(name)[argument]
    matrix[0, 1] *= 1 + 1e-15
    for found, wanted in zip(
        *map(leaves, (call(name, **{argument: matrix}), call(name))), strict=True
    ):
        if isinstance(wanted, float | np.ndarray):
            assert_allclose(found, wanted, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", CALLS)
def test_input_is_neither_changed_nor_shared_with_the_result(name):
    given = numeric(name)
    result = call(name, **given)
    for argument, array in numeric(name).items():
        assert_same(given[argument], array, argument)
        for leaf in leaves(result):
            assert not (isinstance(leaf, np.ndarray) and np.shares_memory(leaf, given[argument]))


@pytest.mark.parametrize("name", CALLS)
def test_writing_to_a_result_changes_nothing_else(name):
    first, expected = call(name), copy.deepcopy(call(name))
    arrays = [leaf for leaf in leaves(first) if isinstance(leaf, np.ndarray)]
    for i, array in enumerate(arrays):
        assert not any(np.shares_memory(array, other) for other in arrays[:i])
        array[...] = 7
    assert_same(call(name), expected)


@pytest.mark.parametrize("name", [name for name in CALLS if name not in ("mom2cum", "plot_fxy")])
def test_arrays_changed_in_place_are_read_afresh(name):
    given = numeric(name)
    call(name, **given)
    for argument, array in given.items():
        if kind(name, argument) in ("matrix", "location", "upper") and argument != "Gamma":
            array *= 2
    assert_same(call(name, **given), call(name, **{k: v.tolist() for k, v in given.items()}))


@pytest.mark.parametrize("name", CALLS)
def test_results_pickle_and_print(name):
    result = call(name)
    for protocol in (2, pickle.HIGHEST_PROTOCOL):
        assert_same(pickle.loads(pickle.dumps(result, protocol)), result)
    assert_same(copy.deepcopy(result), result)
    assert " object at 0x" not in repr(result)


@pytest.mark.parametrize(
    "missing",
    [
        np.ma.array([[0, 1], [2, 3]], mask=[[0, 0], [1, 0]]),
        pd.DataFrame([[0, 1], [pd.NA, 3]], dtype="Int64"),
        [[0, 1], [None, 3]],
    ],
    ids=["masked", "NA", "None"],
)
def test_a_missing_coordinate_is_nan(missing):
    for function in (mn.dmnorm, mn.pmnorm):
        expected = function([[0, 1], [np.nan, 3]], 0, np.eye(2))
        assert_same(function(missing, 0, np.eye(2)), expected)


@pytest.mark.parametrize("function", [mn.meanvarTMD, mn.meanvarFMD, mn.MCmeanvarTMD])
@pytest.mark.parametrize("dist", ["normal", "t", "ESN", "SUT"])
@pytest.mark.filterwarnings("ignore:.* is ignored, as dist")
def test_a_scalar_sigma_gives_floats_and_a_matrix_gives_arrays(function, dist):
    law = {"mu": 1, "lambda_": 1, "tau": 1, "Gamma": 1, "nu": 5, "dist": dist}
    for Sigma in (2, 2.0, np.float32(2), np.array(2.0)):
        assert [type(x) for x in function(Sigma=Sigma, **law).values()] == [float] * 3
    assert [x.shape for x in function(Sigma=[[2]], **law).values()] == [(1,), (1, 1), (1, 1)]
