"""Every public function answers rightly or raises an error that names the argument."""

import inspect
import math
import os
import re
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pytest

import mnormtpy as mn
from tests.calls import (
    CALLS,
    UNIVARIATE_SAMPLERS,
    assert_same,
    call,
    kind,
    leaves,
    numeric,
    parameters,
)

INF, NAN = math.inf, math.nan


def mentions(error, *names):
    return any(re.search(rf"(?<![\w']){name}\b", str(error)) for name in names)


def with_entry(array, entry, at=-1):
    changed = np.array(array, float)
    changed.flat[at] = entry
    return changed


def equicorrelated(d, r=0.5):
    return r + (1 - r) * np.eye(d)


def test_the_table_has_every_public_function():
    public = {name for name in mn.__all__ if inspect.isfunction(getattr(mn, name))}
    assert {name.partition("/")[0] for name in CALLS} == public


def not_numbers(good):
    text, mixed = good.astype(str), good.astype(object)
    mixed.flat[-1] = "1"
    yield from ["1", b"1", text, text.tolist(), mixed, good + 1j, {"a": 1}, {1.0}, object(), len]
    yield from [[[1, 2], [3]], iter([1]), good.astype("timedelta64[s]")]


def faults(name, argument):
    """Values that no reading of the argument makes valid."""
    sort, good = kind(name, argument), numeric(name).get(argument)
    if good is not None:
        yield from not_numbers(good)
    elif sort in ("location", "matrix", "df"):
        return  # this call has no use for it
    if sort in ("points", "location", "lower", "upper", "exponents") and name != "prodmom_terms":
        d = good.shape[-1]
        yield from [np.ones(d + 1), np.ones((5, d + 1)), np.ones((2, 2, d)), np.ones((d, 0))]
        yield from [] if sort == "points" else [[]]
    if sort in ("location", "exponents") and not name.startswith("dm"):  # there a mean is a point
        yield from (with_entry(good, entry) for entry in (NAN, INF, -INF))
    if sort in ("lower", "upper"):
        sign = 1 if sort == "lower" else -1
        yield from (with_entry(good, entry) for entry in (NAN, sign * INF, sign * 50))
    if sort == "matrix":
        yield from (with_entry(good, x, at) for x in (NAN, INF, -INF) for at in (0, 1, -1, -2))
        yield from [-good, with_entry(good, -1e-30), np.triu(good), np.tril(good), good[:-1], []]
        yield from [np.where(np.eye(len(good)), good, 9), good.ravel(), np.empty((0, 0))]
        yield from [good[0], good[None, None], np.where(np.eye(len(good)), 0, good)]
    if sort == "exponents":
        yield from (with_entry(good, entry) for entry in (-1, 0.5, 1e18, 1e300))
    if sort == "df":
        yield from [-1, -INF, NAN, [], [3, 4]]
    if sort == "count":
        yield from [-1, 2.5, NAN, INF, 1e300, "2", [], [2, 3], 1j]
    if sort == "tolerance":
        yield from [-1e-3, NAN, "1e-3", None, [1e-3, 1e-3]]
    if sort == "flag":
        yield from ["no", None, 2, NAN, [], [True, False], np.array([True, False])]
    if sort == "word":
        yield from ["", "Normal", 1, ["normal"], np.array(["compat", "t"])]
    if sort == "rng":
        yield from [1, "seed", np.random, mn.RStream]
    if argument in ("tau", "data", "sqrt", "index", "xlim", "npt", "seed") and good is not None:
        yield from [with_entry(good, INF), np.ones((2, 2, 2))]


@pytest.mark.parametrize("name", CALLS)
def test_faults_are_refused_by_name(name):
    wrong = []
    for argument in parameters(name):
        for value in faults(name, argument):
            try:
                outcome = call(name, **{argument: value})
            except Exception as error:
                outcome = error
            if not (isinstance(outcome, ValueError | TypeError) and mentions(outcome, argument)):
                wrong.append(f"{argument}={value!r:.70} gave {outcome!r:.120}".replace("\n", ""))
    assert not wrong, "\n".join(wrong)


@pytest.mark.parametrize("name", CALLS)
def test_none_is_a_default_or_is_refused_by_name(name):
    for argument in numeric(name):
        try:
            result = call(name, **{argument: None})
        except (TypeError, ValueError) as error:
            assert mentions(error, "varcov" if argument == "sqrt" else argument)
            continue
        if argument in ("lower", "upper", "a", "b"):
            sign = -1 if kind(name, argument) == "lower" else 1
            assert_same(result, call(name, **{argument: sign * INF}))
        else:
            optional = "pd_solve.x set_seed.seed pmvnormt.nu rmtruncnorm.start rgamma.rate"
            optional += " sample.size sample.prob rt.ncp pbivnorm.y"
            optional += " rtmvnorm.sigma rtmvnorm/gibbs.sigma"
            identity = argument == "Sigma" and re.match("[dr]mv|marginal|conditional", name)
            identity = identity or (argument == "sigma" and name in mn.mvtnorm.__all__)
            assert identity or argument == "split" or f"{name}.{argument}" in optional.split()


@pytest.mark.parametrize("argument", ["df", "maxpts", "abseps", "mean", "S"])
def test_an_integer_beyond_the_doubles_is_refused_by_name(argument):
    with pytest.raises((ValueError, TypeError), match=f"^{argument} "):
        call("sadmvt", **{argument: 10**400})


OVER_ROWS = [(n, a) for n in CALLS for a in CALLS[n] if kind(n, a) == "points"]


@pytest.mark.parametrize(("name", "argument"), OVER_ROWS)
def test_nan_spoils_its_own_point_alone(name, argument):
    points, expected = numeric(name)[argument], call(name)
    points[1, -1] = expected[1] = NAN
    assert_same(call(name, **{argument: points}), expected)
    assert math.isnan(call(name, **{argument: points[1]}))


@pytest.mark.parametrize(("name", "argument"), OVER_ROWS)
def test_no_points_give_no_values(name, argument):
    assert call(name, **{argument: numeric(name)[argument][:0]}).shape == (0,)


@pytest.mark.parametrize("name", [name for name in CALLS if re.match("dm|pd_", name)])
def test_a_singular_matrix_is_refused_where_there_is_no_density(name):
    for argument, good in numeric(name).items():
        if kind(name, argument) == "matrix":
            with pytest.raises(ValueError, match=rf"^{argument} .*positive definite"):
                call(name, **{argument: np.ones(good.shape)})


SIZES = [5e-324, 1e-300, 1e-150, 1e-17, 1e-6, 40.0, 1e4, 1e9, 1e17, 1e99, 1e160, 1e300, 1.7e308]
CONTINUOUS = ("points", "location", "lower", "upper", "matrix", "df")


def extreme_changes(name, rng):
    """One or two arguments with entries from the far ends of the doubles."""
    given = numeric(name)
    free = [a for a in given if kind(name, a) in CONTINUOUS or a in ("tau", "data", "mom")]
    free, changes = free or list(given), {}
    for argument in map(str, rng.choice(free, rng.integers(1, 3))):
        value, sort, size = given[argument].copy(), kind(name, argument), rng.choice(SIZES)
        if sort == "matrix":
            units = np.where(rng.random(len(value)) < 0.6, math.sqrt(size / 4), 1)
            value = value * units * units[:, None]
        elif sort == "df":
            value = size
        else:
            value.flat[rng.integers(value.size)] = rng.choice([size, -size, size * INF, 0])
        changes[argument] = value
    return changes


def implausible(name, arguments, result):
    """What is evidently wrong with a result, if anything."""
    values = [np.asarray(x, float) for x in leaves(result) if isinstance(x, float | np.ndarray)]
    is_heavy = min(arguments.get("df", INF), arguments.get("nu", INF)) <= 4
    may_be_nan = name.startswith(("mom", "recintab", "dm")) or (is_heavy and name[0] in "mMop")
    if name.startswith(("pm", "sadm", "pbiv", "biv", "ptriv", "cdf")):
        return not ((values[0] >= 0) & (values[0] <= 1)).all() and "not a probability"
    if name.startswith(("dm", "pdf", "mgf")) and (values[0] < 0).any():
        return "negative"
    if not may_be_nan and any(np.isnan(x).any() for x in values):
        return "NaN"
    is_boxed = name.startswith(("rmtrunc", "meanvarTMD", "onlymean", "MCmean"))
    if is_boxed and ((values[0] < arguments["lower"]) | (values[0] > arguments["upper"])).any():
        return "outside the box"
    if isinstance(result, mn.MeanVar) and (result.varcov.diagonal() < 0).any():
        return "negative variance"
    return None


def verdict(name, changes):
    """What went wrong with a call on extreme input, if anything."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            result = call(name, **changes)
    except mn.AccuracyWarning:
        return None
    except Exception as error:
        is_clear = type(error) in (ValueError, TypeError) and mentions(error, *CALLS[name])
        return None if is_clear else repr(error)
    return implausible(name, CALLS[name] | changes, result)


WITHOUT_A_LAW = {*UNIVARIATE_SAMPLERS, "plot_fxy", "prodmom_terms", "set_seed", "default_stream"}


@pytest.mark.parametrize("name", [name for name in CALLS if name not in WITHOUT_A_LAW])
@pytest.mark.slow
def test_extreme_numbers_give_a_plausible_answer_or_a_clear_error(name):
    rng = np.random.default_rng(list(name.encode()))
    trials = (extreme_changes(name, rng) for _ in range(20))
    wrong = [f"{changes}: {fault}" for changes in trials if (fault := verdict(name, changes))]
    assert not wrong, "\n".join(wrong)


@pytest.mark.parametrize("name", CALLS)
def test_results_do_not_depend_on_uninitialised_memory(name, monkeypatch):
    expected, empty = call(name), np.empty

    def filled_with_nan(*arguments, **options):
        array = empty(*arguments, **options)
        if array.dtype == float:
            array.fill(NAN)
        return array

    monkeypatch.setattr(np, "empty", filled_with_nan)
    assert_same(call(name), expected)


def unstructured(d):
    return equicorrelated(d) + np.cos(np.subtract.outer(range(d), range(d)))


def normal(d):
    return {"mu": 0, "Sigma": equicorrelated(d), "dist": "normal"}


OVERSIZED = {
    "sadmvn": (lambda: mn.sadmvn(0, 1, 0, unstructured(2001)), "split"),
    "sadmvt": (lambda: mn.sadmvt(3, 0, 1, 0, unstructured(2001)), "split"),
    "pmnorm": (lambda: mn.pmnorm(np.zeros(2001), 0, unstructured(2001)), "split"),
    "dmtruncnorm": (lambda: mn.dmtruncnorm(np.ones(2001), 0, unstructured(2001), 0), "split"),
    "pmvnormt": (lambda: mn.pmvnormt(0, 1, 0, unstructured(2001)), "split"),
    "pmvSN": (lambda: mn.pmvSN(0, 1, 0, unstructured(2001), np.ones(2001)), "split"),
    "meanvarTMD": (
        lambda: mn.meanvarTMD(0, 1, **normal(2001) | {"Sigma": unstructured(2001)}),
        "split",
    ),
    "mgfTMD": (
        lambda: mn.mgfTMD(np.ones(2001), 0, 1, **normal(2001) | {"Sigma": unstructured(2001)}),
        "split",
    ),
    "wide table": (lambda: mn.mom_mtruncnorm(4, 0, equicorrelated(20), 0), "table=False"),
    "cumulants": (lambda: mn.mom_mtruncnorm(4, 0, equicorrelated(300), 0, table=False), "lower"),
    "high order": (lambda: mn.mom_mtruncnorm(10**9, 0, 1, 0), "lower"),
    "recintab": (lambda: mn.recintab(1000, 0, 1, 0, equicorrelated(4)), "lower"),
    "momentsTMD": (lambda: mn.momentsTMD([3] * 30, 0, 1, **normal(30)), "lower"),
    "t table": (lambda: mn.momentsTMD(500, 0, 1, 0, np.eye(6), nu=3, dist="t"), "lower"),
    "momentsFMD": (lambda: mn.momentsFMD([1] * 30, **normal(30)), "lower"),
    "pdfFMD": (lambda: mn.pdfFMD(np.ones(60), **normal(60)), "fewer"),
    "mgfFMD": (lambda: mn.mgfFMD(np.ones(40), **normal(40)), "draws"),
    "prodmom": (lambda: mn.prodmom([50] * 30, 1, equicorrelated(30)), "lower"),
    "npt": (lambda: call("plot_fxy", npt=10**6), "npt"),
    "thinning": (lambda: call("rmtruncnorm", thinning=10**15), "lower"),
}


@pytest.mark.parametrize("job", OVERSIZED)
def test_oversized_jobs_are_refused_with_a_remedy(job):
    run, remedy = OVERSIZED[job]
    with pytest.raises(ValueError, match=remedy):
        run()


@pytest.mark.parametrize("name", [name for name in CALLS if "n" in CALLS[name]])
def test_a_sample_beyond_memory_is_refused(name):
    with pytest.raises(ValueError, match=r"^n .*in parts"):
        call(name, n=10**15)


@pytest.mark.parametrize("name", [name for name in CALLS if "progress" in parameters(name)])
def test_progress_changes_nothing_and_stays_on_standard_error(name, capsys):
    quiet = call(name)
    assert capsys.readouterr() == ("", "")
    assert_same(call(name, progress=True), quiet)
    shown = capsys.readouterr()
    assert shown.out == ""
    assert shown.err.count("\n") <= 4  # a line for each stage, not for each integral


# Each of these would take from many seconds to hours.
LONG_CALLS = [
    "mn.sadmvn(-1, 2, 0, S(15), maxpts=10**9, abseps=0",
    "mn.sadmvn(-1, 2, 0, S(100), method='precise', releps=1e-9, maxpts=10**10",
    "mn.pmnorm(rows(10**5, 8), 0, S(8)",
    "mn.pmt(rows(10**5, 8), 0, S(8), 2.5, workers=2",
    "mn.pmtruncnorm(rows(10**5, 8), 0, S(8), -5",
    "mn.pmvEST(-5, rows(10**6, 3), 0, S(3), [1, 2, 3], 1, 2.5",
    "mn.meanvarTMD(-5, rows(10**5, 6), 0, S(6), dist='normal'",
    "mn.meanvarFMD(rows(1, 200), S(200), np.ones(200), 1, 4.5, 'EST'",
    "mn.momentsFMD([1] * 10, 1, S(10), dist='normal'",
    "mn.mom_mtruncnorm(1, 0, S(8), -1, 2, maxpts=10**9, abseps=0",
    "mn.mom_mtruncnorm(2, 0, S(8), -1, 2, method='precise', releps=1e-12, maxpts=10**10",
    "mn.mgfFMD(np.ones(12), 0, S(12), dist='normal'",
    "mn.pdfFMD(abs(rows(10**4, 18)), 0, S(18), dist='normal'",
    "mn.rmtruncnorm(2, 0, S(5), 0, burnin=10**9",
    "mn.rmtrunct(10**5, 0, S(300), 3, 0",
    "mn.censored_loglik(-5, rows(10**5, 8), 0, S(8), dist='normal'",
    "mn.censored_gradient(-5, rows(10**5, 8), 0, S(8), np.ones(8), nu=4, dist='ST'",
    "mn.box_gradient(-5, rows(10**5, 8), 0, S(8)",
    "mn.prodmom([1] * 30, 1, S(30)",
]

# It interrupts itself once the call has shown progress, which is after any compilation.
INTERRUPTED = """
import io, os, signal, sys, threading, time
import numpy as np
import mnormtpy as mn

S = lambda d: 0.4 + 0.5 * np.eye(d) + 0.1 * np.cos(np.subtract.outer(range(d), range(d)))
rows = lambda n, d: np.random.default_rng(0).uniform(-3, 3, (n, d))

class Screen(io.StringIO):
    def interrupt(self):
        while self.getvalue().endswith("\\n"):  # between two stages, no line is open
            time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGINT)

    def write(self, text):
        if self.getvalue().count("%") == 1 and "%" in text:
            timer = threading.Timer(0.05, self.interrupt)
            timer.daemon = True
            timer.start()
        return super().write(text)

signal.signal(signal.SIGINT, signal.default_int_handler)
for line in sys.stdin:
    sys.stderr, outcome = Screen(), "finished"
    try:
        eval(line.strip() + ", progress=True)")
        threading.Event().wait(0.5)
    except BaseException as error:
        outcome = repr(error)
    print(outcome, repr(sys.stderr.getvalue()[-30:]), mn.sadmvn(0, np.inf, 0, 1), flush=True)
"""


@pytest.fixture(scope="module")
def interpreter():
    command = [sys.executable, "-c", INTERRUPTED]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        yield process
        process.kill()


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("line", LONG_CALLS)
@pytest.mark.slow
def test_long_calls_show_progress_and_stop_at_ctrl_c(interpreter, line):
    print(line, file=interpreter.stdin, flush=True)
    assert re.fullmatch(
        r"KeyboardInterrupt\(\) .*: stopped\\n' 0.5\n", interpreter.stdout.readline()
    )


def peak_bytes(run):
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "name", [name for name, _ in OVER_ROWS if name[0] == "d" or "norm" in name]
)
def test_memory_is_proportional_to_the_rows(name):
    points = np.tile(numeric(name)["x"], (1000, 1))
    call(name, x=points[:8])
    assert peak_bytes(lambda: call(name, x=points)) < 10 * points.nbytes


def test_a_shared_matrix_is_not_copied_for_each_row():
    d, upper = 40, np.full((2000, 40), INF)
    upper[:, :2] = 1
    mn.sadmvn(-INF, upper[:2], 0, equicorrelated(d))
    assert peak_bytes(lambda: mn.sadmvn(-INF, upper, 0, equicorrelated(d))) < 10 * upper.nbytes
