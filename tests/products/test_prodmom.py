"""`prodmom` against exact rational arithmetic and closed forms."""

import decimal
import math
import signal
import threading
from fractions import Fraction
from functools import cache
from itertools import product

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mnormtpy as mn
from mnormtpy._core.compiler.control import DONE
from mnormtpy._engine.products import route
from mnormtpy._engine.products import route as product_moment
from mnormtpy.results import AccuracyWarning

METHODS = ["auto", "decomposition", "split", "recurrence", "kan", "explicit", "univariate"]
TOLERANCE = Fraction(1, 10**10)


def exact(s, mean, varcov, df=math.inf):
    """Stein's identity in fractions. The t is expanded about its location."""
    mean = [Fraction(float(x)) for x in np.broadcast_to(mean, len(s))]
    varcov = [[Fraction(float(x)) for x in row] for row in varcov]

    def lowered(k, i):
        return (*k[:i], k[i] - 1, *k[i + 1 :])

    @cache
    def normal(k):
        if not any(k):
            return Fraction(1)
        i = np.flatnonzero(k)[0]
        k = lowered(k, i)
        pairs = sum(c * varcov[i][j] * normal(lowered(k, j)) for j, c in enumerate(k) if c)
        return pairs + (mean[i] * normal(k) if df == math.inf else 0)

    if df == math.inf:
        return normal(tuple(s))
    nu, total = Fraction(df), Fraction(0)
    for k in product(*(range(x + 1) for x in s)):
        if central := normal(k):
            scale = math.prod(nu / (nu - r) for r in range(2, sum(k) + 1, 2))
            shift = math.prod(
                math.comb(a, b) * m ** (a - b) for a, b, m in zip(s, k, mean, strict=True)
            )
            total += central * scale * shift
    return total


def assert_exact(s, mean, varcov, df=math.inf, methods=("auto",)):
    wanted = exact(s, mean, varcov, df)
    for method in methods:
        got = mn.prodmom(s, mean, varcov, df=df, method=method)
        assert abs(Fraction(got) - wanted) <= TOLERANCE * abs(wanted), (method, got, float(wanted))


def assert_log(got, wanted):
    with mpmath.workdps(40):
        log = mpmath.log(abs(wanted.numerator)) - mpmath.log(wanted.denominator)
    assert got.sign == (1 if wanted > 0 else -1)
    assert got.log == pytest.approx(float(log), rel=0, abs=1e-10)


def odd_factorial(k):
    return math.prod(range(k, 0, -2))


def random_problem(n, seed=0):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(n, 2 * n))
    return rng.normal(size=n), root @ root.T / (2 * n)


@st.composite
def problems(draw):
    """Small whole numbers give singular matrices, zeros and exact cancellation."""
    n, rank = draw(st.integers(1, 5)), draw(st.integers(1, 5))
    s = draw(st.lists(st.integers(0, 12 // n + 1), min_size=n, max_size=n))
    entries = st.lists(st.integers(-2, 2), min_size=n, max_size=n)
    root = np.array(draw(st.lists(entries, min_size=rank, max_size=rank)), float)
    unit = draw(st.sampled_from([1.0, 0.1]))
    return s, draw(st.sampled_from([0, 1, 0.3])) * np.array(draw(entries)), unit * root.T @ root


@settings(derandomize=True, deadline=None, max_examples=300)
@given(problems(), st.sampled_from([math.inf, math.inf, 18.0, 23.7]))
def test_every_method_matches_fractions(problem, df):
    assert_exact(*problem, df, METHODS)


@pytest.mark.parametrize(
    "s",
    [
        [5] * 5,
        [15] + [1] * 8,
        [1] * 13,
        [2] * 7,
        [40, 33],
        [33, 0, 2, 35],
        [6, 6, 6, 6],
        [3, 20, 1, 7, 2],
    ],
)
@pytest.mark.parametrize("central", [False, True])
def test_larger_patterns_match_fractions(s, central):
    mean, varcov = random_problem(len(s))
    assert_exact(s, 0 if central else mean, varcov, methods=METHODS)


@pytest.mark.parametrize("s", [[5] * 5, [15] + [1] * 10, [40] + [1] * 10, [10] * 5])
@pytest.mark.slow
def test_the_benchmark_cases_match_fractions(s):
    assert_exact(s, *random_problem(len(s), len(s)), methods=["auto", "recurrence"])


@pytest.mark.parametrize("s", [(100, 100, 100), (2,) * 10, (1,) * 20])
def test_headline_patterns_by_a_common_factor(s):
    """With zᵢ = 1/4 + (x + eᵢ)/8, the factors are independent given x."""
    n = len(s)
    given_x = [
        math.comb(s[0], k) * odd_factorial(s[0] - k - 1) * (1 - (s[0] - k) % 2)
        for k in range(s[0] + 1)
    ]
    polynomial = np.polynomial.polynomial.polypow(np.array(given_x, object), n)
    moments = [1, 2]
    for k in range(1, sum(s)):
        moments.append(2 * moments[k] + k * moments[k - 1])
    wanted = Fraction(int(polynomial @ np.array(moments, object)), 8 ** sum(s))
    assert mn.prodmom(s, 0.25, (1 + np.eye(n)) / 64) == pytest.approx(
        float(wanted), rel=1e-12, abs=0
    )


@pytest.mark.parametrize("k", [10, 30, 60, 150])
def test_cancellation_is_repaired(k):
    """(x + m)(x - m) is x² - m², and (m + x)(m - x) changes its sign."""
    for m in (1, 5, 12):
        terms = (
            math.comb(k, j) * odd_factorial(2 * j - 1) * (-m * m) ** (k - j) for j in range(k + 1)
        )
        wanted = Fraction(sum(terms)) * (-1) ** k
        for method in METHODS if k <= 30 else ["auto"]:
            assert_log(mn.prodmom(k, m, [[1, -1], [-1, 1]], log=True, method=method), wanted)


def test_a_moment_that_is_all_rounding_error_in_doubles():
    assert_exact([1, 1], [0.1, 0.7], [[1, -0.1 * 0.7], [-0.1 * 0.7, 1]], methods=METHODS)


@pytest.mark.parametrize("method", METHODS)
def test_exact_cancellation_gives_zero(method):
    """Swapping x and y changes the sign of (x + y)⁹(x - y)⁹xy."""
    root = np.array([[1, 1], [1, -1], [1, 0], [0, 1]])
    got = mn.prodmom([9, 9, 1, 1], root @ [0.3, 0.3], 0.7 * root @ root.T, method=method, log=True)
    assert got == (0, -math.inf)


def test_cancellation_too_costly_to_repair_warns(monkeypatch):
    monkeypatch.setattr(product_moment, "TIME_LIMIT", 1e-4)
    with pytest.warns(AccuracyWarning, match="relative error") as record:
        mn.prodmom([151, 149], 12, [[1, -1], [-1, 1]], log=True)
    assert record[0].filename == __file__


def test_the_callers_decimal_context_is_irrelevant():
    with decimal.localcontext(prec=3, traps=[decimal.Inexact, decimal.FloatOperation]):
        assert_exact([40, 41], 7, [[1, -1], [-1, 1]], 100.5)
        with pytest.raises(ValueError, match="lower the exponents"):
            mn.prodmom([1000] * 6, 1, np.eye(6))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("df", [math.inf, 30.0])
def test_scales_far_apart(method, df):
    mean, varcov = random_problem(3)
    scales = np.array([1e150, 1e-150, 1])
    assert_exact([6, 6, 3], mean * scales, varcov * np.outer(scales, scales), df, [method])
    assert_exact([3, 2], [1e-300, 1e100], [[1, 0], [0, 1e-300]], df, [method])
    assert_exact([3, 3], 0, [[1e100, 1e-300], [1e-300, 1e100]], df, [method])
    assert_exact([1, 1], [5e-324, 1.7e308], [[1.7e308, 0], [0, 1.7e308]], df, [method])


def test_high_orders_within_range():
    wanted = Fraction(odd_factorial(2999), 1024**1500)
    assert mn.prodmom(3000, 0, 1 / 1024) == pytest.approx(float(wanted), rel=1e-12, abs=0)


def test_beyond_the_range_of_doubles():
    assert mn.prodmom(400, 0, 1) == math.inf
    assert mn.prodmom(401, -1, 1) == -math.inf
    assert mn.prodmom(4, 0, 1e-300) == 0
    assert_log(mn.prodmom(4, 0, 1e-300, log=True), 3 * Fraction(1e-300) ** 2)
    terms = (math.comb(1001, 2 * j) * odd_factorial(2 * j - 1) * 4**j for j in range(501))
    assert_log(mn.prodmom(1001, -1, 4, log=True), Fraction(-sum(terms)))


def test_t_of_high_order():
    nu = Fraction(400.5)
    wanted = odd_factorial(399) * math.prod(nu / (nu - r) for r in range(2, 401, 2))
    assert_log(mn.prodmom([150, 250], 0, np.ones((2, 2)), df=400.5, log=True), wanted)
    assert_exact([30, 30], *random_problem(2), df=math.nextafter(60, 61), methods=METHODS)


def test_t_moments_that_do_not_exist():
    assert math.isnan(mn.prodmom([2, 2], 0, np.eye(2), df=4))
    assert math.isnan(mn.prodmom(1, 0, 1, df=1))
    assert all(map(math.isnan, mn.prodmom(3, 1, 1, df=2.5, log=True)))


@pytest.mark.parametrize("method", METHODS)
def test_constants(method):
    varcov = np.diag([1.0, 0.0])
    assert mn.prodmom([2, 10], [0, 2], varcov, df=4, method=method) == pytest.approx(
        2048, rel=1e-14
    )
    assert mn.prodmom([9, 1], [1, 0], varcov, df=4, method=method) == 0
    assert mn.prodmom([0, 0], [1, 0], varcov, df=0.5, method=method) == 1


def test_zero_exponents_cost_nothing():
    mean, varcov = random_problem(200)
    s = np.zeros(200, int)
    s[[3, 150]] = 2, 3
    wanted = exact([2, 3], mean[s > 0], varcov[s > 0][:, s > 0])
    assert mn.prodmom(s, mean, varcov) == pytest.approx(float(wanted), rel=1e-10)


def test_input_forms():
    varcov = np.asfortranarray([[2, 1], [1, 2]], dtype=np.float32)
    varcov.flags.writeable = False
    for s in (2, (2, 2), [2.0, 2.0], np.array([[2], [2]], np.uint8)):
        got = mn.prodmom(s, varcov=varcov)
        assert type(got) is float and got == 6


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"s": [1, -1]}, ValueError, "s holds -1"),
        ({"s": [1, 0.5]}, ValueError, "s holds 0.5"),
        ({"s": [1, math.nan]}, ValueError, "s holds nan"),
        ({"s": [1, 1, 1]}, ValueError, "s has shape"),
        ({"s": "ab"}, TypeError, "s must hold"),
        ({"mean": [0, math.inf]}, ValueError, "mean holds inf"),
        ({"mean": [0, 0, 0]}, ValueError, "mean has shape"),
        ({"varcov": None}, TypeError, "varcov is required"),
        ({"varcov": [[1, 2], [2, 1]]}, ValueError, "varcov is indefinite"),
        ({"varcov": [[1, 0], [0.5, 1]]}, ValueError, "varcov holds 0 at .* symmetric"),
        ({"varcov": [[1, 0], [0, math.nan]]}, ValueError, "varcov holds nan"),
        ({"df": 0}, ValueError, "df is 0"),
        ({"method": "fast"}, ValueError, "method is 'fast'"),
        ({"log": "yes"}, TypeError, "log is 'yes'"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        mn.prodmom(**{"s": [1, 1], "mean": 0, "varcov": np.eye(2)} | change)


@pytest.mark.parametrize(
    "s", [[1] * 40, [1] * 100, [50] * 12, [2**31] * 2, [2**31] * 64, range(1, 30)]
)
@pytest.mark.parametrize("method", METHODS)
def test_oversized_jobs_are_refused(s, method):
    with pytest.raises(ValueError, match="lower the exponents"):
        mn.prodmom(s, 1, 1 + np.eye(len(s)), method=method)


def test_progress(capsys):
    assert mn.prodmom([2, 2], 0, np.eye(2), progress=True) == 1
    assert capsys.readouterr().err.endswith("prodmom: 100%\n")


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_a_long_sum_can_be_interrupted(capsys, monkeypatch):
    mn.prodmom(2, 1, 1)
    shares, run_watched = [], route.run_watched

    def watched(work, whole, line):
        def noted(control):
            work(control)
            shares.append(control[DONE] / whole)

        return run_watched(noted, whole, line)

    monkeypatch.setattr(route, "run_watched", watched)
    threads = threading.active_count()
    timer = threading.Timer(0.5, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        mn.prodmom([100] * 3, 1, 1 + np.eye(3), method="explicit", progress=True)
    timer.join()
    assert threading.active_count() == threads
    assert shares[0] < 0.5, "the kernel ran on to its end"
    assert capsys.readouterr().err.endswith("stopped\n")
