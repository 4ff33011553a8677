"""Samplers inside users' compiled code give Python's draws, and leave the stream where it does."""

import warnings

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError
from numpy import inf, nan
from numpy.testing import assert_allclose

import mnormtpy as mn
from mnormtpy._njit import bridge
from tests.compiler.processes import after

S = np.array([[2.0, 0.5, -0.25], [0.5, 1.0, 0.25], [-0.25, 0.25, 3.0]])
MEAN, LOWER, UPPER = np.array([[0.25, -0.5, 1], [-1, -inf, 0], [2, 1, inf]])
SINGULAR = np.ones((3, 3))


@pytest.fixture
def passed_on(monkeypatch):
    """The names of the calls that have gone back through Python."""
    names, called = [], bridge._called
    monkeypatch.setattr(bridge, "_called", lambda *x: names.append(x[0]) or called(*x))
    return names


def outcome(function, arguments, **options):
    """The draws or the error, the warnings, and the stream afterwards."""
    stream = mn.RStream(3, **options)
    with warnings.catch_warnings(record=True, action="always") as said:
        try:
            result = function(*arguments, stream)
        except (ValueError, TypeError) as error:
            result = repr(error)
    return result, [str(x.message) for x in said], stream.random_seed.tolist()


def assert_same(compiled, arguments, rtol=0.0, **options):
    (ours, *rest), (expected, *expected_rest) = (
        outcome(f, arguments, **options) for f in (compiled, compiled.py_func)
    )
    assert rest == expected_rest, arguments
    if isinstance(expected, str):
        assert ours == expected
    else:
        assert ours.dtype == expected.dtype
        assert_allclose(ours.ravel(), expected.ravel(), rtol, rtol, err_msg=str(arguments))


UNIVARIATE = {
    "runif": lambda n, x, y, s: mn.runif(n, -x, y, rng=s),
    "rnorm": lambda n, x, y, s: mn.rnorm(n, x, y, rng=s),
    "rexp": lambda n, x, y, s: mn.rexp(n, x, rng=s),
    "rgamma": lambda n, x, y, s: mn.rgamma(n, x, y, rng=s),
    "rgamma/scale": lambda n, x, y, s: mn.rgamma(n, x, scale=y, rng=s),
    "rchisq": lambda n, x, y, s: mn.rchisq(n, x, rng=s) + mn.rchisq(n, x, y, rng=s),
    "rt": lambda n, x, y, s: np.append(mn.rt(n, x, rng=s), mn.rt(n, x, y, rng=s)),
    "rbeta": lambda n, x, y, s: mn.rbeta(n, x, y, rng=s),
    "rcauchy": lambda n, x, y, s: mn.rcauchy(n, x, y, rng=s),
    "rtruncnorm": lambda n, x, y, s: mn.rtruncnorm(n, y, x, 1, y, rng=s),
    "rbinom": lambda n, x, y, s: mn.rbinom(n, x, y, rng=s),
    "rpois": lambda n, x, y, s: mn.rpois(n, x, rng=s),
    "rnbinom": lambda n, x, y, s: mn.rnbinom(n, x, y, rng=s) + mn.rnbinom(n, x, mu=y, rng=s),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", UNIVARIATE)
def test_generators(name, passed_on):
    compiled, rng = numba.njit(UNIVARIATE[name]), np.random.default_rng(1)
    for n, first, second in [(1, 1, 1), (700, 1, 1), (7, 7, 1), (7, 1, 7), (7, 7, 7), (7, 2, 3)]:
        assert_same(compiled, (n, rng.integers(1, 60, first) * 1.0, rng.uniform(0.1, 0.9, second)))
    assert passed_on == []
    usual = np.array([3.0, 0.5])
    for value in [0.0, -1.0, 0.5, 1e-12, 1e17, inf, nan]:
        assert_same(compiled, (4, np.array([3, value]), usual[1:]))
        assert_same(compiled, (4, usual[:1], np.array([0.5, value])))
    for n, x in [(0, usual[:1]), (-1, usual[:1]), (2, np.empty(0)), (2, np.arange(1.0, 5))]:
        assert_same(compiled, (n, x, usual[1:]))


@pytest.mark.slow
def test_counts_too_large_for_an_integer_are_refused():
    with pytest.raises(ValueError, match="call it from Python"):
        numba.njit(UNIVARIATE["rpois"])(1, np.array([1e20]), np.ones(1), mn.RStream(1))


@pytest.mark.slow
def test_scalars_of_any_type_and_fastmath_change_no_draw():
    def draws(x, y, s):
        return np.concatenate(
            (mn.rnorm(3, x, y, rng=s), mn.runif(3, rng=s), mn.rgamma(3, y, rng=s))
        )

    compiled = numba.njit(fastmath=True)(draws)
    assert_same(compiled, (np.float32(0.3), np.int32(3)))
    assert_same(compiled, (np.float32(nan), np.int32(3)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["Rejection", "Rounding"])
def test_sample(kind, passed_on):
    plain = numba.njit(lambda x, size, replace, s: mn.sample(x, size, replace, rng=s))
    weighted = numba.njit(lambda x, size, replace, p, s: mn.sample(x, size, replace, p, rng=s))
    weights, items = np.array([1.0, 4, 0, 4, 2, 0.5]), np.array([2**60 + 1, 4, -1, 7, 7, 0])
    for size, replace in [(1, False), (5, False), (40, True)]:
        assert_same(plain, (6, size, replace), sample_kind=kind)
        assert_same(plain, (items, size, replace), sample_kind=kind)
        assert_same(plain, (np.array([9]), size, replace), sample_kind=kind)
        assert_same(weighted, (items, size, replace, weights), sample_kind=kind)
    assert_same(numba.njit(lambda x, s: mn.sample(x, rng=s)), (weights,), sample_kind=kind)
    assert passed_on == []
    for arguments in [(6, 7, False), (0, 1, False), (6, -1, True), (6, 0, True), (10**9, 3, False)]:
        assert_same(plain, arguments, sample_kind=kind)
    for p in weights, -weights, 0 * weights, weights[:3], weights * nan:
        assert_same(weighted, (items, 6, False, p), sample_kind=kind)
    assert_same(weighted, (np.arange(300), 9, True, np.arange(300.0)), sample_kind=kind)


VECTORS = {
    "rmnorm": lambda n, m, S, s: mn.rmnorm(n, m, S, rng=s),
    "rmnorm/sqrt": lambda n, m, S, s: mn.rmnorm(n, m, sqrt=S, rng=s),
    "rmt": lambda n, m, S, s: mn.rmt(n, m, S, 4.5, rng=s),
    "rmvnorm": lambda n, m, S, s: mn.rmvnorm(n, m, S, rng=s),
    "rWishart": lambda n, m, S, s: mn.rWishart(n, 4, S, rng=s),
    "rmultinom": lambda n, m, S, s: mn.rmultinom(n, 20, np.abs(m), rng=s),
    "rmtruncnorm": lambda n, m, S, s: mn.rmtruncnorm(n, m, S, LOWER, UPPER, 0.5, 2, 3, rng=s),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", VECTORS)
def test_vectors(name, passed_on):
    compiled = numba.njit(VECTORS[name])
    for n, mean, matrix in [
        (1, MEAN, S),
        (50, 40 * MEAN, S + np.triu(S, 1) * 1e-15),
        (3, MEAN, S * 1e-8),
    ]:
        assert_same(compiled, (n, mean, matrix), 1e-12)
    assert passed_on == []
    nearly_singular = SINGULAR + 1e-5 * np.eye(3)
    for matrix in (
        SINGULAR,
        nearly_singular,
        -S,
        np.triu(S),
        S * nan,
        S[:2].copy(),
        S[:2, :2].copy(),
    ):
        assert_same(compiled, (2, MEAN, matrix), 1e-9)
    for n, mean in [(0, MEAN), (-1, MEAN), (9000, MEAN), (2, MEAN * nan), (2, MEAN[:2])]:
        assert_same(compiled, (n, mean, S), 1e-12)


@pytest.mark.slow
def test_a_single_row_or_column_is_a_vector_where_the_types_show_it():
    @numba.njit
    def draws(n, s):
        return (
            mn.rmnorm(1, MEAN, S, rng=s),
            mn.rmtruncnorm(n, 1, 2.0, 0, rng=s),
            mn.rmtruncnorm(1, MEAN, S, LOWER, rng=s),
            mn.rmnorm(n, np.outer(np.arange(n), MEAN), S, rng=s),
        )

    for ours, expected in zip(*(f(4, mn.RStream(1)) for f in (draws, draws.py_func)), strict=True):
        assert ours.shape == expected.shape
        assert_allclose(ours, expected, 1e-12)


def test_a_stream_goes_in_and_out_as_itself():
    @numba.njit
    def step(stream):
        return stream, mn.runif(1, rng=stream)[0], mn.runif(1, rng=mn.default_stream())[0]

    mn.set_seed(2)
    stream, first, default = step(mn.RStream(1))
    assert [first, mn.runif(1, rng=stream)[0]] == mn.runif(2, rng=mn.RStream(1)).tolist()
    assert [default, *step(mn.default_stream())[1:]] == mn.runif(3, rng=mn.RStream(2)).tolist()


GLOBAL = mn.RStream(1)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda s: mn.rnorm(1), r"default_stream\(\)"),
        (lambda s: mn.rmnorm(1, MEAN, S), r"default_stream\(\)"),
        (lambda s: mn.rnorm(1.5, rng=s), "must be an integer"),
        (lambda s: mn.rnorm(1, S, rng=s), "1-d array"),
        (lambda s: mn.runif(1, rng=GLOBAL), "pass it in as an argument"),
    ],
)
def test_what_compiled_code_cannot_take_is_refused_by_name(function, message):
    with pytest.raises(TypingError, match=message):
        numba.njit(function)(mn.RStream(1))


USER = """
import numba, numpy as np, mnormtpy as mn

@numba.njit(cache=True)
def draws(sd, stream):
    return mn.rnorm(2, 0, sd, rng=stream)[1] + mn.rexp(1, rng=mn.default_stream())[0]
"""


@pytest.mark.slow
def test_a_caller_is_cached_and_notices_an_upgrade(copy):
    (copy.parent / "user.py").write_text(USER)
    code = """
import user, warnings
def run(f, sd):
    mn.set_seed(2)
    return f(sd, mn.RStream(1))
with warnings.catch_warnings(record=True, action="always") as said:
    is_right = all(run(user.draws, sd) == run(user.draws.py_func, sd) for sd in (1.0, 0.0))
value = [is_right, len(user.draws.stats.cache_hits), bool(said)]
"""
    assert [after(code, copy=copy)["value"] for _ in range(2)] == [
        [True, 0, False],
        [True, 1, False],
    ]
    with (copy / "_njit" / "univariate.py").open("a") as source:
        source.write("# another version\n")
    assert after(code, copy=copy)["value"] == [True, 1, True]


PARALLEL = """
import warnings, numba, numpy as np

@numba.njit(parallel=True)
def chains(streams, shapes, n):
    out = np.zeros((len(shapes), 2))
    for i in numba.prange(len(shapes)):
        stream = streams[np.int64(i) % len(streams)]
        for _ in range(n):
            out[i, 0] += mn.rgamma(50, shapes[i], rng=stream).mean() / n
            out[i, 1] += mn.rnorm(1, rng=stream)[0] / n
    return out

def streams(count):
    return numba.typed.List([mn.RStream(seed) for seed in range(count)])

shapes = np.full(4, 3.0)
gaps = chains(streams(4), shapes, 9) - chains.py_func(list(streams(4)), shapes, 9)
value = {"own": gaps.tolist()}
value["shared"] = chains(streams(1), shapes, 100_000).tolist()
with warnings.catch_warnings(record=True, action="always") as said:
    value["faulty"] = np.isnan(chains(streams(4), shapes * [1, -1, 1, -1], 1)[:, 0]).tolist()
value["said"] = len(said)
"""


@pytest.mark.slow
def test_parallel_chains_may_have_a_stream_each_and_survive_sharing_one():
    value = after(PARALLEL, NUMBA_NUM_THREADS="2", NUMBA_BOUNDSCHECK="1")["value"]
    assert_allclose(value["own"], 0, atol=1e-14)
    assert_allclose(value["shared"], [[3, 0]] * 4, atol=0.1)
    assert (value["faulty"], value["said"]) == ([False, True] * 2, 2)
