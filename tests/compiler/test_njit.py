"""The public functions inside users' compiled code give what they give in Python."""

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError
from numpy.testing import assert_allclose

import mnormtpy as mn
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


@pytest.mark.parametrize("function", [probabilities, densities, moments])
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
        with pytest.raises(ValueError, match=r"mean|mu|varcov|Sigma|x"):
            compiled(*bad)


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
    callee = copy / "_core" / "special" / "cholesky.py"
    callee.write_bytes(callee.read_bytes().replace(b"= math.sqrt(pivot)", b"= pivot"))
    assert after(code, copy=copy)["value"] == [0.0625, 1, 1]
