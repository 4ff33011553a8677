"""A stack of problems gives the bits of its single calls."""

import itertools
import math
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mnormtpy as mn
from tests.calls import CALLS, assert_same, call, parameters
from tests.problems import REGIMES, problem

INF = math.inf


def skew(function, **options):
    def run(lower, upper, mean, scale, **more):
        lambda_ = np.linspace(1, -2, np.shape(scale)[-1] if np.ndim(scale) else 1)
        return function(lower, upper, mean, scale, lambda_, **options, **more)

    return run


# Each takes lower, upper, mean and scale, and is tried in these dimensions.
FUNCTIONS = {
    "sadmvn": (mn.sadmvn, 1, 2, 3, 5),
    "sadmvn/log": (partial(mn.sadmvn, log=True), 1, 2, 3),
    "sadmvn/precise": (partial(mn.sadmvn, method="precise"), 1, 2, 3, 4, 6),
    "sadmvt": (partial(mn.sadmvt, 4), 1, 2, 3),
    "sadmvt/fractional": (partial(mn.sadmvt, 2.5), 1, 2, 3),
    "biv_nt_prob": (partial(mn.biv_nt_prob, 0), 2),
    "biv_nt_prob/t": (partial(mn.biv_nt_prob, 5), 2),
    "pmvnormt": (partial(mn.pmvnormt, nu=3, uselog2=True), 1, 2, 3),
    "pmvSN": (skew(mn.pmvSN), 1, 2, 3),
    "pmvESN": (skew(mn.pmvESN, tau=-3, log2=True), 1, 2),
    "pmvST": (skew(mn.pmvST, nu=3.5), 1, 2),
    "pmvEST": (skew(mn.pmvEST, tau=1, nu=4, log=True), 1, 2),
    "meanvarTMD": (partial(mn.meanvarTMD, dist="normal"), 1, 2, 3, 4),
    "meanvarTMD/t": (partial(mn.meanvarTMD, nu=4.5, dist="t"), 1, 2),
    "meanvarTMD/ESN": (skew(mn.meanvarTMD, tau=-1, dist="ESN"), 1, 2),
    "onlymeanTMD": (partial(mn.onlymeanTMD, dist="normal"), 1, 2, 3),
    "onlymeanTMD/EST": (skew(mn.onlymeanTMD, tau=1, nu=5, dist="EST"), 1, 2),
}
every_function = pytest.mark.parametrize(
    ("function", "d"),
    [pytest.param(f, d, id=f"{name}-{d}") for name, (f, *ds) in FUNCTIONS.items() for d in ds],
)


def stacked(n, d, regimes=REGIMES):
    rng = np.random.default_rng([n, d])
    boxes = [problem(rng, d, regimes[i % len(regimes)], open_share=0.3) for i in range(n)]
    return [np.array(part) for part in zip(*boxes, strict=True)]


def fields(result):
    return result.values() if isinstance(result, mn.MeanVar) else [result]


def assert_rows(batch, singles):
    for found, *rows in zip(fields(batch), *map(fields, singles), strict=True):
        assert_array_equal(found, np.array(rows), strict=True)


@every_function
def test_a_stack_equals_its_single_calls_with_any_workers(function, d):
    parts = stacked({1: 37, 2: 11}.get(d, 6), d)
    singles = [function(*box) for box in zip(*parts, strict=True)]
    for workers in (1, 3):
        assert_rows(function(*parts, workers=workers), singles)


@every_function
def test_any_arguments_may_be_shared(function, d):
    n = d + 1 if d < 4 else 2
    parts = stacked(n, d, ["central"])
    parts[:3] = -abs(parts[0]) - 0.5, abs(parts[1]), parts[2] / 4  # so that any mixture is central
    for shared in list(itertools.product([False, True], repeat=4))[1:-1]:
        rows = [x[[0] * n] if is_shared else x for x, is_shared in zip(parts, shared, strict=True)]
        singles = [function(*box) for box in zip(*rows, strict=True)]
        for first in (0, slice(1)):  # without the leading axis, or with one of length 1
            given = [x[first] if one else x for x, one in zip(parts, shared, strict=True)]
            assert_rows(function(*given), singles)


@every_function
def test_an_empty_stack_gives_empty_results(function, d):
    parts = stacked(2, d, ["central"])
    shapes = [(0, *x.shape[1:]) for x in fields(function(*parts))]
    for empty in range(4):
        given = [x[:0] if i == empty else x[0] for i, x in enumerate(parts)]
        assert [x.shape for x in fields(function(*given, workers=2))] == shapes


@every_function
def test_columns_are_vectors_and_square_limits_are_stacks(function, d):
    *vectors, scale = (x[0] for x in stacked(1, d, ["central"]))
    expected = function(*vectors, scale)
    assert_same(function(*(x[:, None] for x in vectors), scale), expected)
    assert_same(function(*(x[None] for x in vectors), scale), expected)
    assert_rows(function(*vectors, scale[None]), [expected])
    assert_rows(function(*(np.tile(x, (2, 1))[..., None] for x in vectors), scale), [expected] * 2)
    if d > 1:
        assert_rows(function(np.tile(vectors[0], (d, 1)), *vectors[1:], scale), [expected] * d)


@pytest.mark.parametrize("name", [name for name, (_, *ds) in FUNCTIONS.items() if 1 in ds])
@pytest.mark.parametrize("at", range(3))
def test_in_one_dimension_a_vector_is_a_stack(name, at):
    function, given = FUNCTIONS[name][0], [-1.0, 2.0, 0.5, 2.0]
    values = given[at] + np.array([0, 0.25, 0.5])
    singles = [function(*given[:at], x, *given[at + 1 :]) for x in values]
    assert_rows(function(*given[:at], values, *given[at + 1 :]), singles)


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("workers", [1, 3])
def test_one_bad_problem_is_refused_by_name(name, workers):
    function, names = FUNCTIONS[name][0], ["lower", "upper", "mean|mu", "varcov|S|[Ss]igma"]
    for at, entry in [(0, 99), (0, math.nan), (1, math.nan), (2, INF), (3, -1), (3, math.nan)]:
        parts = stacked(20, 2, ["central"])
        parts[1][:] = np.minimum(parts[1], 50)
        parts[at][17].flat[-1] = entry
        with pytest.raises(ValueError, match=rf"\b({names[at]})(\[17\])? "):
            function(*parts, workers=workers)
    for at in range(4):
        parts = stacked(4, 2, ["central"])
        parts[at] = parts[at][:3]
        with pytest.raises(ValueError, match=rf"\b({names[at]}) .*\b3\b"):
            function(*parts, workers=workers)


@pytest.mark.parametrize("method", ["compat", "precise"])
@pytest.mark.parametrize("df", [INF, 4])
@pytest.mark.parametrize("d", [1, 2, 3, 4])
@pytest.mark.parametrize("log", [False, True])
def test_rows_of_points_equal_their_single_calls(d, df, method, log):
    _, points, means, scales = stacked(19 if d < 4 else 6, d)
    points[1, 0], points[2, -1] = -INF, math.nan
    for function in (mn.pmt, partial(mn.pmtrunct, lower=-30, upper=[INF, 3, 1, 2][:d])):
        run = partial(function, S=scales[0], df=df, method=method, log=log)
        singles = [run(*pair) for pair in zip(points, means, strict=True)]
        assert_rows(run(points, means, workers=2), singles)


@pytest.mark.parametrize("name", [name for name in CALLS if "workers" in parameters(name)])
def test_workers_change_nothing(name):
    assert_same(call(name, workers=3), call(name))


def test_a_stack_longer_than_a_piece_of_work():
    parts, repeats = stacked(7, 2, ["central"]), 30_000
    for function in (mn.sadmvn, partial(mn.onlymeanTMD, dist="normal")):
        found = function(*(np.concatenate([x] * repeats) for x in parts), workers=2)
        assert_array_equal(found, np.concatenate([function(*parts)] * repeats))
