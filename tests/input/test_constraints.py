"""Limits on D x become limits on hidden coordinates."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from mnormtpy._input import constraints, families

INF = math.inf
MU, SKEW = np.array([0.5, -1, 2]), np.array([1, -2, 0.5])
S = np.array([[1, -0.5, 0.9], [-0.5, 2, -0.3], [0.9, -0.3, 4]])
D = np.array([[-1.0, 1, 0], [0, -1, 1]])


def normal(lower, upper, D, mu=MU, Sigma=S):
    return constraints.box(lower, upper, D, mu, Sigma, INF, families.NAMES)


def assert_same(got, want):
    assert (got.n, got.hidden, got.selection) == (want.n, want.hidden, want.selection)
    for x, y in zip(got.arrays, want.arrays, strict=True):
        assert_allclose(x, y, atol=1e-14)


def test_constraints_come_between_x_and_the_selection_variables():
    family = "EST", MU, S, SKEW, 0.7, None, 4
    law, got = families.joint(None, None, family), constraints.joint([0, 1], 3, D, family)
    onto = np.insert(np.eye(4), 3, np.c_[D, [0, 0]], axis=0)
    assert (got.shown, got.hidden, got.selection, got.df) == (3, 3, 1, 4)
    assert_allclose(got.scale, onto @ law.scale @ onto.T, atol=1e-14)
    assert_allclose(got.mean, onto @ law.mean)
    assert_array_equal([got.lower, got.upper], [[-INF] * 3 + [0, 1, 0], [INF] * 3 + [3, 3, INF]])


@pytest.mark.parametrize("stacked", range(4))
def test_each_argument_may_be_a_stack(stacked):
    single = [np.zeros(2), np.ones(2), MU, S]
    stack = [np.array([x, 2 * x, 3 * x]) if i == stacked else x for i, x in enumerate(single)]
    got = normal(*stack[:2], D, *stack[2:])
    assert got.n == 3
    for at in range(3):
        row = [x[at] if i == stacked else x for i, x in enumerate(stack)]
        assert_same(got.row(at), normal(*row[:2], D, *row[2:]))


def test_other_forms_of_d():
    assert_same(normal(0, 1, D[0]), normal(0, 1, D[:1]))
    assert_same(normal(0, 1, sparse.csr_array(D)), normal(0, 1, D))
    assert_same(normal(0, 1, [1, -2], 0, 1), normal(0, 1, [[1], [-2]], 0, 1))
    assert normal(0, 1, np.empty((0, 3))).d == 3
    assert normal(0, 1, D, np.empty((0, 3))).n == 0


def test_a_contrast_of_repeated_points_is_a_constant():
    repeated = S[np.ix_([0, 1, 1], [0, 1, 1])] / 3
    assert not normal(-1, 1, D, 0, repeated).scale[4].any()


def test_columns_follow_the_matrix_and_limits_the_rows():
    Sigma, mu = pd.DataFrame(S, list("abc"), list("abc")), pd.Series(MU, list("abc"))
    frame = pd.DataFrame(D, ["up", "on"], list("abc"))[list("cab")]
    lower = pd.Series({"on": 1, "up": 0})
    assert_same(normal(lower, 3, frame, mu, Sigma), normal([0, 1], 3, D))
    with pytest.raises(ValueError, match=r"mu lacks the labels of Sigma"):
        normal(lower, 3, frame, MU, Sigma)
    with pytest.raises(ValueError, match=r"D lacks the labels of Sigma"):
        normal(0, 3, D, mu[::-1], Sigma)
    with pytest.raises(ValueError, match=r"upper lacks the labels of D"):
        normal(lower, [3, 4], frame, mu, Sigma)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 1, D.T), r"D has shape \(3, 2\), but must be a matrix with 3 columns"),
        ((0, 1, D * math.nan), "D holds nan"),
        ((0, 1, D * 1e200), "overflows"),
        ((0, 1, D * 1e-200), "underflows"),
        (([0, 0, 0], 1, D), r"lower has shape \(3,\).*its 2 rows"),
        (([0, 2], 1, D), "at index 1"),
        ((np.zeros((4, 2)), 1, D, np.zeros((5, 3))), "lower holds 4, mu holds 5"),
        ((0, 1, np.ones((2001, 3))), "D has 2001 rows"),
        ((0, 1, D, MU, -S), "Sigma has the negative variance"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        normal(*arguments)
