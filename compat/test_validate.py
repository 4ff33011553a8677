"""Record in Rscript, replay here: real examples, R's faults, and parallel scripts."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from harness import r

from mnormtpy.validate import RECORDER, replay
from mnormtpy.validate.__main__ import main
from mnormtpy.validate.report import DIFFERS, FAULT, SAME, WITHIN
from tests.cases import load, r_arguments

pytestmark = pytest.mark.needs("mnormt", "mvtnorm")
PRELUDE = """
options(warn = -1, mc.cores = 1); pdf(NULL)
S <- matrix(c(1, 0.5, 0.5, 2), 2); E <- function(d, r = 0.5) r + (1 - r) * diag(d)
run <- function(topic, package) {
  example(topic, package, character.only = TRUE, echo = FALSE, local = new.env())
}
"""


def program(name):
    return shutil.which(name, path=r("function() R.home('bin')"))


@pytest.fixture
def rscript(tmp_path):
    def run(code, record='record_calls("calls.jsonl")'):
        """What the code prints."""
        script = f'{PRELUDE}\nsource("{RECORDER.as_posix()}")\n{record}\n{code}\n'
        (tmp_path / "script.R").write_text(script)
        command = [program("Rscript"), "script.R"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def calls(tmp_path):
    return tmp_path / "calls.jsonl"


def counts(report):
    return {name: part.calls for name, part in report.functions.items()}


def one_by_one(calls):
    """The verdict and the reason for each call."""
    others, single = "", calls.with_name("single.jsonl")
    for text in calls.read_text().splitlines(keepends=True):
        if not text.startswith('{"function"'):
            others += text
            continue
        single.write_text(others + text)
        (part,) = replay(single).functions.values()
        yield part.verdict, part.findings[0].reason if part.findings else ""


def as_r(x):
    if isinstance(x, dict):
        return "list(" + ", ".join(f"`{name}` = {as_r(item)}" for name, item in x.items()) + ")"
    if x is None or isinstance(x, str | bool):
        return {None: "NULL", True: "TRUE", False: "FALSE"}.get(x, f'"{x}"')
    x = np.asarray(x)
    numbers = ", ".join(float(v).hex() for v in x.ravel("F"))
    vector = f"c({numbers})".replace("inf", "Inf").replace("nan", "NaN")
    return f"array({vector}, c{x.shape})" if x.ndim > 1 else vector


def case_as_r(case):
    call = f"do.call({case['fn']}, {as_r(r_arguments(case))})"
    return f"set.seed({case.get('seed', 1)}); x <- try({call}, silent = TRUE)"


EXAMPLES = {
    "sn": (
        'for (topic in c("dmsn", "dmst", "dsun")) print(run(topic, "sn")$value)',
        {"pd.solve", "pmnorm", "pmt", "rmnorm", "rmtruncnorm", "mom.mtruncnorm"},
    ),
    "psych": (
        'data(bock, package = "psych"); print(psych::tetrachoric(lsat6)$rho)\n'
        "print(psych::polychoric(psych::bfi[1:500, 1:3])$rho)",
        {"sadmvn"},
    ),
    "multcomp": (
        'library(multcomp); run("glht", "multcomp")\n'
        'fit <- glht(aov(breaks ~ tension, warpbreaks), mcp(tension = "Tukey"))\n'
        "print(summary(fit)$test$pvalues); print(confint(fit)$confint)",
        {"pmvt", "qmvt"},
    ),
}


@pytest.mark.parametrize(
    "package", [pytest.param(name, marks=pytest.mark.needs(name)) for name in EXAMPLES]
)
def test_real_examples(package, rscript, calls, capsys):
    code, functions = EXAMPLES[package]
    code = f"options(digits = 17); set.seed(1)\n{code}\nprint(runif(1))"
    assert rscript(code, record="") == rscript(code)  # no result and no draw changes
    report = replay(calls)
    assert report.ok, report
    assert functions <= report.functions.keys()
    assert main([str(calls)]) == 0

    # One digit of one probability: the seventh of mnormt's, and the second of a randomised one.
    lines = calls.read_text().splitlines()
    kept = 1 if package == "multcomp" else 6
    pattern = re.compile(rf'"function":"(?:pm|sad).*"result":0\.[1-9]\d{{{kept - 1}}}(\d)')
    number, found = next((i, m) for i, text in enumerate(lines) if (m := pattern.search(text)))
    text, at = lines[number], found.start(1)
    lines[number] = f"{text[:at]}{(int(text[at]) + 5) % 10}{text[at + 1 :]}"
    calls.write_text("\n".join(lines))
    capsys.readouterr()
    assert main([str(calls), "--json"]) == 1
    parts = json.loads(capsys.readouterr().out)["functions"].values()
    failed = [x for part in parts for x in part["findings"] if x["verdict"] != WITHIN]
    verdict = FAULT if package == "multcomp" else DIFFERS  # mnormt's calls have no referee
    assert [(x["verdict"], x["calls"], x["line"]) for x in failed] == [(verdict, 1, number + 1)]


@pytest.mark.needs("sn")
def test_a_fault_of_r_inside_another_package(rscript, calls, capsys):
    rscript("x <- sn::pmsn(c(-9, -9), c(0, 0), E(2, -0.7), c(1, 1))")
    assert main([str(calls)]) == 1
    assert "fault of R. Upper tails (docs/differences.md#mnormt-lost" in capsys.readouterr().out


def test_mnormt_s_recorded_cases(rscript, calls):
    cases = [c for c in load("mnormt-2.1.1") + load("mnormt-defects") if c["fn"] != "plot_fxy"]
    code = [case_as_r(case) for case in cases]
    # Only this case needs R's integers.
    (i,) = (i for i, case in enumerate(cases) if case["id"] == "rtrunc-integer-1")
    code[i] = "x <- rmtruncnorm(2, c(0, 0), E(2), c(1L, 1L), c(3L, 3L))"
    rscript("\n".join(["library(mnormt)", *code]))
    for case, (verdict, _) in zip(cases, one_by_one(calls), strict=True):
        if "method" in case["args"]:  # a small probability, where the default leaves R's digits
            assert verdict in (FAULT, WITHIN), case["id"]
        else:
            assert verdict == (SAME if case.get("r_ok", True) else FAULT), case["id"]


FAULTS = {
    "sadmvn(-Inf, rep(4.2, 10), 0, E(10, 0.99))": "1 - p",
    "pmnorm(rep(-4, 8), 0, E(8, 0.7))": "A small probability",
    "sadmvt(2.5, -1, 2, 0, 1)": "A fractional df is rounded",
    "pmnorm(rep(1, 4), 0, E(4, 1))": "A singular matrix above d = 3",
    "pmnorm(rep(0, 24), 0, E(24))": "More than 20 dimensions",
    "sadmvn(rep(-1, 3), 2, 0, E(3), maxpts = 10)": "too small for one rule",
    "dmnorm(c(1, 1), rbind(0, c(1, 1)), S)": "Several means",
    "mom.mtruncnorm(1, 0, diag(2), 0)": "A number for a mean",
    "rmnorm(3, 0, E(2, 1))": "A singular matrix in a sampler",
    "rmtruncnorm(0, c(0, 0), S, c(0, 0), c(1, 1))": "No points or no draws",
    "pmnorm(rbind(c(0, NA), 0), 0, S)": "A NaN coordinate",
    "pmnorm(c(1, 1, 1), 0, S)": "A point of the wrong length",
    "dmnorm(rep(0, 4), c(0, 0), diag(4))": "A short mean",
    "dmnorm(0, 0, 0)": "A variance of 0",
    "rmnorm(2.5, 0, S)": "A fractional number of draws",
    "pmnorm(1:4, 0, E(4), maxpts = 2500.5)": "A fractional maxpts",
    "pbivnorm::pbivnorm(c(Inf, 1, 1), c(Inf, 1, -Inf), -0.95)": "at an infinite or huge limit",
    "pbivnorm::pbivnorm(cbind(c(1e3, 0), 1e3), rho = -0.95)": "at an infinite or huge limit",
    "pbivnorm::pbivnorm(c(NA, 1), c(1, 1), 0.5)": "A missing coordinate",
}
# Later releases of mvtnorm have mended some of these.
OF_MVTNORM_1_1 = {
    "pmvt(upper = 1, delta = 1.5, sigma = 4, df = 3)": "noncentrality is not scaled",
    "qmvnorm(0.9, mean = 1, sigma = 4)": "a variance is taken",
    "qmvnorm(0.9, tail = 'both', mean = 1, sigma = 1)": "two tails ignore the mean",
    "qmvt(0.9, df = 4, delta = 1, sigma = 1, type = 'shifted')": "ignores type",
    "rmvnorm(3, sigma = E(3, 1), method = 'chol')": "Cholesky's method",
    "dmvnorm(c(0, 1), sigma = E(2, 2), log = TRUE)": "An indefinite matrix",
    "rmvnorm(2, sigma = E(2, 2))": "An indefinite matrix",
    "pmvnorm(c(-1, -2), c(0, 1, 0, 1), sigma = E(4))": "Short limits",
    "pmvnorm(rep(9, 3), corr = E(3))": "Upper tails",
    "pmvt(upper = c(0, 0), df = 2.5, corr = E(2))": "A fractional df",
    "qmvnorm(0.25, tail = 'both.tails', corr = diag(2))": "p below a half",
    "{set.seed(1); pmvnorm(upper = rep(5, 10), corr = E(10, 0.9))}": "1 - p",
    "pmvnorm(upper = c(0, 0, 0), corr = E(3) * lower.tri(E(3), TRUE))": "Only the lower triangle",
    "qmvt(0.9, df = 3, corr = E(3) * lower.tri(E(3), TRUE))": "Only the lower triangle",
    "pmvnorm(upper = c(0, 0, 0), corr = E(3), maxpts = 2500.5)": "A fractional maxpts",
    "qmvnorm(1, corr = E(2))": "A p of 0 or 1",
    "dmvnorm(c(0, 0), sigma = E(2, 1))": "A singular matrix in a density",
}


@pytest.mark.needs("pbivnorm")
def test_the_manual_s_other_faults_are_named(rscript, calls):
    faults = FAULTS | (OF_MVTNORM_1_1 if r("function() packageVersion('mvtnorm') < '1.2'") else {})
    code = [f"x <- try({call}, silent = TRUE)" for call in faults]
    rscript("\n".join(["library(mnormt); library(mvtnorm); set.seed(1)", *code]))
    for (call, name), (verdict, reason) in zip(faults.items(), one_by_one(calls), strict=True):
        assert verdict == FAULT and name in reason, call


AWKWARD = """
library(mnormt); options(digits = 17); set.seed(1)
show <- function(x) print(tryCatch(withVisible(x), error = conditionMessage))
show(rmt(2, rnorm(2), S, 3))                        # the mean is drawn in mid-call
show(rmnorm(2, c(0, 0), S * rexp(1)))
show(dmnorm(rmnorm(1, c(0, 0), S), c(0, 0), S))     # two outermost calls
show(pmnorm(c(0, 1), 0, S, maxpts = sample(1e4, 1)))  # never evaluated
show(pmnorm(c(0, 1), 0, S, maxpts = stop("unused")))
show(dmnorm(stop("the script's own"), 0, S))
box <- function(lower, upper) dmtruncnorm(c(0.5, 0.5), c(0, 0), S, lower, upper)
show(box(c(0, 0)))                                  # upper is missing, at one remove
show(dmnorm(1:2, 0, -S))
show(sapply(1:2, mnormt::dmt, S = 2, df = 3))
show(do.call(pmnorm, list(va = E(4), 1:4, rep(0, 4), 3000, abs = 1e-4)))
show(dmnorm(data.frame(a = 1:2, b = c(0.1, -0)), c(x = 0, y = 1), S))
show(plot_fxy(dmnorm, 0:1, 0:1, npt = 2, varcov = S)$f.values)
show(mvtnorm::pmvnorm(upper = 1:3, corr = E(3), algorithm = mvtnorm::TVPACK))
show(mvtnorm::pmvt(upper = 1:3, df = 3, corr = E(3), keepAttr = FALSE))
closeAllConnections(); setwd(tempdir())
show(rmnorm(400, c(0, 0), S)[400, ])
show(runif(1))
"""


def test_awkward_calls_behave_as_without_the_recorder(rscript, calls):
    assert rscript(AWKWARD, record="") == rscript(AWKWARD)
    report = replay(calls)
    repeated = {"dmnorm": 4, "dmt": 2, "pmnorm": 3, "rmnorm": 3}
    assert counts(report) == repeated | dict.fromkeys(["dmtruncnorm", "pmvnorm", "pmvt", "rmt"], 1)
    (failed,) = (x for p in report.functions.values() for x in p.findings if x.verdict != WITHIN)
    assert "an argument drew" in failed.reason and failed.python.startswith("mn.rmt(")


@pytest.mark.needs("psych", "pbivnorm")
def test_caps_and_stopping(rscript, calls):
    code = f"""
    library(psych); library(mnormt); before <- sadmvn
    record_calls("first.jsonl"); rm(stop_recording); source("{RECORDER.as_posix()}")
    record_calls("calls.jsonl", max_calls = 3)
    x <- tetrachoric(matrix(c(40, 10, 20, 30), 2)); x <- rmnorm(1, 0, 1)
    x <- pbivnorm::pbivnorm(1:2, 0:1, 0.3); alias <- dmnorm
    stop_recording()
    x <- alias(0, 0, 1); x <- dmnorm(0, 0, 1); x <- mvtnorm::dmvnorm(0)
    stopifnot(identical(before, sadmvn), identical(before, get("sadmvn", asNamespace("psych"))),
              bindingIsLocked("sadmvn", asNamespace("mnormt")),
              !any(grepl("function", readLines("first.jsonl"))))
    """
    rscript(code, record="")
    report = replay(calls)
    assert report.ok and counts(report) == {"pbivnorm": 1, "rmnorm": 1, "sadmvn": 3}
    assert report.notes[0].endswith("not recorded: sadmvn.")


@pytest.mark.skipif(r("function() .Platform$OS.type") != "unix", reason="Windows does not fork")
def test_forked_workers_share_the_file(rscript, calls):
    code = """
    library(mnormt); x <- rmnorm(1, 0, S)
    x <- parallel::mclapply(1:100, function(i) rmnorm(300, 0, S), mc.cores = 2)
    x <- rmnorm(1, 0, S)
    """
    rscript(code)
    assert replay(calls).functions["rmnorm"].verdicts[SAME] == 102


# Lines of 6 kB, which take two writes each.
POINTS = "library(mnormt); set.seed(1); X <- replicate(600, matrix(runif(200), ncol = 2), FALSE)\n"
CLUSTER = 'cl <- parallel::makeCluster(2, master = "localhost")\n'


@pytest.mark.skipif(r("function() .Platform$OS.type") != "unix", reason="Windows does not fork")
def test_a_parent_calls_while_its_fork_does(rscript, calls):
    code = """
    job <- parallel::mcparallel(for (i in 1:300) rmnorm(300, 0, S))
    for (i in 1:300) rmnorm(300, 0, S)
    x <- parallel::mccollect(job); x <- parallel::mccollect(parallel::mcparallel(stop_recording()))
    x <- parallel::mclapply(1:2, rmnorm, 0, S, mc.cores = 2)
    """
    rscript("library(mnormt)" + code)
    assert replay(calls).functions["rmnorm"].verdicts[SAME] == 602


def test_a_cluster_s_workers_share_the_file(rscript, calls):
    code = """
    print(sum(unlist(parallel::parLapply(cl, X, dmnorm, c(0, 0), S))), digits = 17)
    x <- rmnorm(1, 0, S); x <- parallel::parLapply(cl, 1:4, rmnorm, 0, S); x <- rmnorm(1, 0, S)
    parallel::stopCluster(cl)
    """
    assert rscript(POINTS + CLUSTER + code, record="") == rscript(POINTS + CLUSTER + code)
    report = replay(calls)
    assert report.ok and counts(report) == {"dmnorm": 600, "rmnorm": 6}


@pytest.mark.needs("future.apply")
def test_futures(rscript, calls):
    code = """
    library(future.apply); plan(cluster, workers = cl); options(future.rng.onMisuse = "error")
    state <- record <- original <- 3  # names that the recorder has too
    print(sum(unlist(future_lapply(X, dmnorm, c(0, 0), S))), digits = 17)
    print(future_sapply(1:2, function(x) dmnorm(x, state, record + original)), digits = 17)
    parallel::stopCluster(cl)
    """
    assert rscript(POINTS + CLUSTER + code, record="") == rscript(POINTS + CLUSTER + code)
    report = replay(calls)
    assert report.ok and counts(report) == {"dmnorm": 602}


def test_a_saved_stand_in_gives_r_s_result_and_records_nothing(rscript, calls):
    rscript('saveRDS(mnormt::dmnorm, "f.rds"); x <- mnormt::dmnorm(1, 0, 1)')
    before = calls.read_text()
    # A copy on another machine can have the owner's process number, but finds no file.
    code = """
    options(warn = 2); f <- readRDS("f.rds"); recorder <- body(f)[[2]][[1]][[2]]
    recorder$state$process <- Sys.getpid()
    stopifnot(f(1:2, 0, S) == mnormt::dmnorm(1:2, 0, S))
    """
    rscript(code, record="")
    assert calls.read_text() == before
    calls.unlink()
    rscript(code, record="")
    assert not calls.exists()


def test_only_a_draw_creates_the_stream(rscript, calls):
    code = """
    x <- mnormt::dmnorm(0, 0, 1); x <- mnormt::pmnorm(1:2, 0, S, maxpts = sample(1e4, 1))
    x <- try(mnormt::dmnorm(stop("no"), 0, 1), silent = TRUE); x <- mvtnorm::dmvnorm(0)
    stopifnot(!exists(".Random.seed"))
    x <- mnormt::rmnorm(2, 0, S); stopifnot(exists(".Random.seed"))
    """
    rscript(code)
    assert list(one_by_one(calls)) == [(SAME, "")] * 4


def test_choices_and_dots_as_r_takes_them(rscript, calls):
    code = """
    library(mvtnorm); set.seed(1)
    wrapper <- function(method = c("eigen", "svd", "chol")) rmvnorm(2, sigma = S, method = method)
    x <- wrapper(); x <- wrapper(NULL); x <- rmvt(2, S, type = c("shifted", "Kshirsagar"))
    x <- rmvt(2, S, meth = "chol", pre = TRUE, check = FALSE); x <- rmvt(2, S, method = NULL)
    x <- dmvt(1:2, type = NULL); x <- pmvt(upper = 1:2, df = 3, corr = E(2), type = NULL)
    x <- qmvt(0.9, df = 3, corr = E(2), tail = c("lower.tail", "upper.tail", "both.tails"))
    x <- pmvnorm(upper = 1:3, corr = E(3), r = 1e-4); x <- mnormt::pmnorm(1:4, 0, E(4), a = 1e-4)
    """
    rscript(code)
    assert [verdict in (SAME, WITHIN) for verdict, _ in one_by_one(calls)] == [True] * 10
