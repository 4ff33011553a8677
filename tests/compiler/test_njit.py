"""The public functions inside users' compiled code give what they give in Python."""

import importlib

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError
from numpy.testing import assert_allclose

import mnormtpy as mn
from mnormtpy._njit import bridge
from tests.compiler.processes import after


def problem(d, shift=0.0):
    rng = np.random.default_rng(d)
    S = np.corrcoef(rng.normal(size=(d, 3 * d))).reshape(d, d) * 2
    return shift - rng.uniform(0.5, 2, d), shift + rng.uniform(0.5, 2, d), rng.normal(size=d), S


def probabilities(a, b, m, S):
    return (
        mn.sadmvn(a, b, m, S),
        mn.sadmvn(a, b, m, S, log=True),
        mn.sadmvn(a, np.inf, 0.0, S, complement=True),
        mn.pmnorm(b, m, S),
        mn.sadmvt(4, a, b, m, S),
        mn.pmt(b, m, S, 4.5),
    )


def densities(a, b, m, S):
    inverse = mn.pd_solve(S.T, log_det=True)
    rows = mn.dmnorm(np.vstack((a, b)), m, S)
    return (
        mn.dmnorm(b, m, S),
        mn.dmt(b[::-1], m, S, 3, log=True),
        rows,
        mn.pd_solve(S),
        inverse.log_det,
    )


def moments(a, b, m, S):
    normal, t = mn.meanvarTMD(a, b, m, S, dist="normal"), mn.meanvarTMD(a, b, m, S, nu=5, dist="t")
    g = mn.box_gradient(a, b, m, S)
    return normal.mean, normal.EYY, t.varcov, g.log_probability, g.mean, g.varcov, g.lower, g.upper


def of_mvtnorm(a, b, m, S):
    return (
        mn.pmvnorm(a, b, m, sigma=S),
        mn.pmvnorm(upper=b, mean=m, corr=np.round(S / 2, 12), log=True),
        mn.pmvt(a, b, df=4, sigma=S),
    )


def skew_densities(a, b, m, S):
    return (
        mn.dmvSN(b, m, S, a),
        mn.dmvESN(np.vstack((a, b)), m, S, a, -3, log=True),
        mn.dmvST(b, m, S, a, 4.5),
        mn.dmvEST(b, m, S, a, 0.5, 3, log=True),
    )


def left_to_python(a, b, m, S):
    return (
        mn.censored_loglik(a, b, m, S, dist="normal"),
        mn.censored_loglik(np.vstack((b, b)), b, m, S, m, nu=5, dist="ST"),
        mn.pmvt(a, b, m, 4, sigma=S),
    )


@pytest.mark.parametrize(
    "function", [probabilities, densities, moments, of_mvtnorm, skew_densities, left_to_python]
)
@pytest.mark.slow
def test_results_and_refusals_are_those_of_python(function):
    compiled = numba.njit(function)
    for arguments in [*map(problem, (2, 3, 4, 7)), problem(2, 40.0), problem(3, 12.0)]:
        for ours, expected in zip(compiled(*arguments), function(*arguments), strict=True):
            assert_allclose(ours, expected, rtol=1e-13, atol=1e-15 * np.abs(expected).max())
    a, b, m, S = problem(2)
    for bad in [
        (a, b, m, -S),
        (a, b, np.zeros(3), S),
        (a, b, m, np.triu(S)),
        (a, b, m, S * np.nan),
    ]:
        with pytest.raises(ValueError) as expected:
            function(*bad)
        with pytest.raises(ValueError) as found:
            compiled(*bad)
        assert str(found.value) == str(expected.value)


@pytest.fixture
def passed_on(monkeypatch):
    """The names of the calls that have gone back through Python."""
    names, numbers = [], bridge._numbers
    monkeypatch.setattr(bridge, "_numbers", lambda *x: names.append(x[0]) or numbers(*x))
    return names


def pairs(a, b, m, S):
    return (
        mn.sadmvn(a, b, m, S),
        mn.sadmvn(a, b, m, S, method="R", log=True),
        mn.sadmvt(4, a, b, m, S),
        mn.sadmvt(np.inf, a, b, m, S),
    )


def triples(a, b, m, S):
    return mn.pmnorm(b, m, S), mn.pmt(b, m, S), mn.pmt(b, m, S, 4.0, log=True)


def quintuples(a, b, m, S):
    return mn.sadmvn(a, b, m, S, method="precise"), mn.pmt(b, m, S, 4.5)


@pytest.mark.slow
@pytest.mark.parametrize(("function", "most"), [(pairs, 2), (triples, 3), (quintuples, 5)])
def test_what_formulas_settle_stays_compiled(function, most, passed_on):
    compiled = numba.njit(function)
    for d, bounded in [(d, d) for d in range(1, most + 2)] + [(3, 2), (9, 2), (32, 1)]:
        a, b, m, S = problem(d)
        a[bounded:], b[bounded:] = -np.inf, np.inf
        passed_on.clear()
        assert_allclose(compiled(a, b, m / 4, S), function(a, b, m / 4, S), rtol=1e-13)
        assert bool(passed_on) == (bounded > most), (d, bounded)


@pytest.mark.slow
@pytest.mark.parametrize("function", [densities, moments, of_mvtnorm, skew_densities])
def test_small_densities_and_moments_stay_compiled(function, passed_on):
    compiled = numba.njit(function)
    for d in (1, 2, 3, 4, 5):
        compiled(*problem(d))
    assert passed_on == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mnormtpy.AccuracyWarning")
def test_smooth_is_passed_on():
    def function(a, b, m, S):
        return (
            mn.sadmvn(a, b, m, S, smooth=True),
            mn.pmnorm(b, m, S, smooth=True),
            mn.meanvarTMD(a, b, m, S, dist="normal", smooth=True).mean[0],
            mn.box_gradient(a, b, m, S, smooth=True).mean[0],
        )

    compiled = numba.njit(function)
    for d in (2, 6):
        assert compiled(*problem(d)) == function(*problem(d))


@pytest.mark.slow
def test_a_missed_tolerance_warns():
    @numba.njit
    def box(S, maxpts):
        return mn.sadmvn(-1.0, 2.0, 0.0, S, maxpts, releps=1e-8, method="precise")

    @numba.njit
    def rows(x, S):
        return mn.pmnorm(x, 0.0, S, 300, 1e-12)

    with pytest.warns(mn.AccuracyWarning, match="sadmvn missed") as said:
        box(problem(30)[3], 300)
    assert said[0].filename == __file__
    with pytest.warns(mn.AccuracyWarning, match="pmnorm missed"):
        rows(np.ones((2, 5)), problem(5)[3])
    box(problem(3)[3], 10**6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "function",
    [
        lambda x, S: mn.box_gradient(x, np.inf, 0.0, S),
        lambda x, S: mn.meanvarTMD(x, np.inf, 0.0, S, dist="normal"),
        lambda x, S: mn.sadmvn(x, np.inf, 0.0, S),
        lambda x, S: mn.dmnorm(x, 0.0, S),
        lambda x, S: mn.dmnorm(np.vstack((x, x)), 0.0, S),
    ],
)
def test_a_vector_that_python_takes_for_a_stack_is_refused(function):
    compiled = numba.njit(function)
    with pytest.raises(ValueError, match="one entry for each row"):
        compiled(np.zeros(2), np.ones((1, 1)))


@pytest.mark.slow
def test_a_flag_may_be_an_integer_only_as_in_python():
    box = numba.njit(lambda S, log: mn.sadmvn(0.0, 1.0, 0.0, S, log=log))
    density = numba.njit(lambda S, log: mn.dmnorm(np.zeros(2), 0.0, S, log))
    for compiled in (box, density):
        assert compiled(np.eye(2), 1) == pytest.approx(np.log(compiled(np.eye(2), 0)))
        for log in (2, -1, 10**12):
            with pytest.raises(TypeError, match=f"^log is {log}, but must be True or False"):
                compiled(np.eye(2), log)


PARALLEL = """
import warnings, numba, numpy as np

@numba.njit(nogil=True)
def term(lower, S):
    return mn.sadmvn(lower, np.inf, 0.0, S, log=True)

@numba.njit(parallel=True)
def terms(lower, S):
    out = np.zeros((len(lower), 2))
    for i in numba.prange(len(lower)):
        out[i, 0] = term(lower[i], S)
        out[i, 1] = mn.box_gradient(lower[i], np.inf, 0.0, S).upper[1]
    return out

lower, S, value = np.zeros((100, 2)), np.array([[1, 0.5], [0.5, 1]]), {}
lower[[3, 60], 0] = np.nan  # in the share of the first thread, and of another
with warnings.catch_warnings(record=True, action="always") as said:
    out = terms(lower, S)
value["rows"] = [np.flatnonzero(np.isnan(column)).tolist() for column in out.T]
value["sum"], value["said"] = np.nansum(out), [str(x.message) for x in said]
with warnings.catch_warnings(record=True, action="error") as shown:
    value["indefinite"] = [int(np.isnan(terms(lower, -S)).sum()), len(shown)]
try:
    term(lower[3], S)
except ValueError as error:
    value["serial"] = str(error)
"""


@pytest.mark.slow
@pytest.mark.parametrize("layer", ["omp", "workqueue"])
def test_a_parallel_loop_gives_nan_and_warns_where_it_cannot_raise(layer):
    if layer == "omp":
        pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    value = after(PARALLEL, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="2")["value"]
    assert value["rows"] == [[3, 60]] * 2
    assert value["sum"] == pytest.approx(98 * np.log(1 / 3))
    assert ["lower holds NaN" in message for message in value["said"]] == [True] * 4
    assert value["indefinite"] == [200, 200]
    assert value["serial"].startswith("lower holds NaN")


@pytest.mark.slow
def test_a_parallel_loop_with_problems_that_are_passed_on():
    @numba.njit(parallel=True)
    def loop(lowers, S):
        out = np.empty(len(lowers))
        for i in numba.prange(len(lowers)):
            out[i] = mn.sadmvn(lowers[i], np.inf, 0.0, S, log=True)
        return out

    lowers, S = np.linspace([-2, -1], [30, 40], 200), problem(2)[3]
    assert_allclose(loop(lowers, S), mn.sadmvn(lowers, np.inf, 0, S, log=True), 1e-13)


def test_a_stack_is_refused_when_compiling():
    with pytest.raises(TypingError, match="one problem"):
        numba.njit(lambda S: mn.sadmvn(0.0, 1.0, 0.0, S))(np.ones((2, 1, 1)))
    for shape in [(2, 2, 2), (2, 0, 2)]:
        with pytest.raises(TypingError, match="one problem"):
            numba.njit(lambda x, S: mn.dmnorm(x, 0.0, S))(np.ones(shape), np.eye(2))
    with pytest.raises(TypingError, match="single number"):
        numba.njit(lambda S: mn.pmnorm(0.0, 0.0, S, log=S[0]))(np.eye(2))


def test_single_precision_arguments_are_widened_first():
    def calls(x, df, S):
        moments = mn.meanvarTMD(-x, x, x, S, nu=df, dist="t")
        return mn.pnorm(x, x / 2, x), mn.qnorm(x), mn.pmt(x, x / 2, S, df), moments.mean[0]

    x, df, S = np.float32(0.3), np.float32(4.1), problem(2)[3]
    assert_allclose(numba.njit(calls)(x, df, S), calls(x, df, S), rtol=1e-14)


def test_compiled_code_warns_of_an_unused_parameter():
    @numba.njit
    def mean(skewness, S):
        return mn.meanvarTMD(0, 1, 0, S, skewness, dist="normal").mean

    plain = mean(np.zeros(2), np.eye(2))
    with pytest.warns(UserWarning, match="lambda_ is ignored"):
        assert_allclose(mean(np.ones(2), np.eye(2)), plain)


@pytest.mark.slow
def test_a_cached_caller_of_pnorm_notices_an_upgrade(copy):
    (copy.parent / "user.py").write_text(
        "import numba, mnormtpy as mn\n@numba.njit(cache=True)\ndef f(x):\n    return mn.pnorm(x)\n"
    )
    code = (
        "import user, warnings\n"
        "with warnings.catch_warnings(record=True, action='always') as said:\n"
        "    value = [user.f(0.0), len(user.f.stats.cache_hits), len(said)]"
    )
    assert [after(code, copy=copy)["value"] for _ in range(2)] == [[0.5, 0, 0], [0.5, 1, 0]]
    with (copy / "_njit" / "normal.py").open("a") as source:
        source.write("# another version\n")
    assert after(code, copy=copy)["value"] == [0.5, 1, 1]


@pytest.mark.slow
def test_a_cache_of_the_user_never_gives_stale_results(copy):
    (copy.parent / "user.py").write_text(
        "import numba, numpy as np, mnormtpy as mn\n"
        "@numba.njit(cache=True)\n"
        "def invert(x):\n    return mn.pd_solve(np.full((1, 1), x))[0, 0]\n"
    )
    code = (
        "import user, warnings\n"
        "with warnings.catch_warnings(record=True, action='always') as said:\n"
        "    value = [user.invert(4.0), len(user.invert.stats.cache_hits), len(said)]"
    )
    assert [after(code, copy=copy)["value"] for _ in range(2)] == [[0.25, 0, 0], [0.25, 1, 0]]
    with (copy / "_njit" / "bridge.py").open("a") as source:
        source.write("# another version\n")
    assert after(code, copy=copy)["value"] == [0.25, 1, 1]
    callee = copy / "_core" / "special" / "cholesky.py"
    callee.write_bytes(callee.read_bytes().replace(b"= math.sqrt(pivot)", b"= pivot"))
    assert after(code, copy=copy)["value"] == [0.0625, 1, 1]


@pytest.mark.parametrize("name", ["bivariate", "direct", "plackett", "recognise", "uncorrelated"])
def test_the_modules_that_caches_of_release_ffd1a44_name_can_be_imported(name):
    assert importlib.import_module(f"mnormtpy._core.probability.{name}")
