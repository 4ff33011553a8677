"""Measured error against time, beside mnormt, mvtnorm, tmvtnorm, SciPy and mvn-moments.

Needs `pip install mvn-moments`. Each tool's effort is raised until it is exact or slow, on two
boxes and two distribution functions of each dimension. A point is their root mean square error
and mean time on one thread. Prints Markdown tables and draws error-vs-time.png here.
"""

import argparse
import math
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import harness  # before NumPy, to get one thread
import mvn_moments
import numpy as np
from matplotlib.figure import Figure
from scipy.stats import multivariate_normal

import mnormtpy as mn

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))

from tests.oracles.chain import Chain  # noqa: E402
from tests.oracles.problems import factor_law, general_law  # noqa: E402

DIMENSIONS = (2, 3, 4, 5, 7, 10, 15, 20)
EXACT, USELESS = 1e-13, 1e-2  # the oracles resolve no smaller error, and nobody wants a larger one
SLOW = 0.05  # seconds a call, after which a rival's sweep ends
PATIENCE = 4  # so that every tool shows a slope, and we get to the best error of each rival
POINTS = [100 * 4**k for k in range(9)]
RELEPS = [10 ** (-k / 2) for k in range(3, 27)]


class Problem(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    mean: np.ndarray
    S: np.ndarray
    probability: float
    moments: tuple[np.ndarray, np.ndarray]


class Tool(NamedTuple):
    """`run(problem, effort, n)` gives the result and the seconds that n calls took."""

    name: str
    run: Callable
    efforts: Sequence
    applies: Callable[[Problem], bool] = lambda problem: True

    @property
    def is_ours(self):
        return self.name.startswith("mnormtpy")


class Point(NamedTuple):
    """One effort of one tool, with an entry for each problem: NaN where it does not apply."""

    errors: np.ndarray
    times: np.ndarray

    def summary(self, rows=None):
        rows = ~np.isnan(self.times) if rows is None else rows
        return max(math.sqrt(np.mean(self.errors[rows] ** 2)), EXACT), self.times[rows].mean()


def problems(d):
    """Any covariance up to d = 4, and then two factors or a Markov chain."""
    rng = np.random.RandomState(d)
    for is_box, is_chain in [(True, False), (True, True), (False, False), (False, True)]:
        if d <= 4:
            law = general_law(rng, d, "plain")
        else:
            law = (
                Chain(rng.uniform(-0.8, 0.9, d - 1)) if is_chain else factor_law(rng, d, 2, "plain")
            )
        upper = rng.uniform(0, 2, d)
        lower = upper - (rng.uniform(1.5, 4, d) if is_box else np.inf)
        with np.errstate(divide="ignore"):
            log_mass, *moments = law.solve(np.array([lower, upper, upper - lower]), math.inf, d)
        yield Problem(lower, upper, np.zeros(d), law.scale(), math.exp(log_mass), moments)


def in_python(call, prepare=lambda effort: effort, read=lambda result: result):
    def run(problem, effort, n):
        arguments = (*problem[:4], prepare(effort))
        start = time.perf_counter()
        for _ in range(n):
            result = call(*arguments)
        seconds = time.perf_counter() - start
        return read(result), seconds

    return run


def in_r(call, prepare="effort", read="as.numeric(result)"):
    function = harness.evaluate(
        f"""compiler::cmpfun(function(lower, upper, mean, S, effort, n) {{
          effort <- {prepare}
          start <- Sys.time()
          for (i in seq_len(n)) result <- {call}
          stop <- Sys.time()
          list({read}, as.numeric(stop - start, units = "secs"))
        }})"""
    )
    return lambda problem, effort, n: harness.r(function, *problem[:4], effort, n)


def mvn_moments_solver(order, read):
    """A reused solver, which is the package's fastest way."""

    def prepare(samples):
        config = mvn_moments.MomentsConfig()
        config.genz.samples, config.bivariate.relative_tolerance = samples, samples**-2.0
        return mvn_moments.MomentsSolver(config)

    return in_python(lambda a, b, m, S, solver: solver.compute(m, S, a, b, order), prepare, read)


def normalised(result):
    mean = result.first / result.zeroth
    return mean, result.second / result.zeroth - np.outer(mean, mean)


def is_cdf(problem):
    return np.isinf(problem.lower).all()


def up_to(d):
    return lambda problem: len(problem.mean) <= d


def scipy_cdf(lower, upper, mean, S, maxpts):
    return multivariate_normal.cdf(
        upper, mean, S, maxpts=maxpts, abseps=1e-15, lower_limit=lower, rng=1
    )


GENZ_BRETZ = "GenzBretz(maxpts = effort, abseps = 0)"
PMVNORM = "pmvnorm(lower, upper, mean, sigma = S, algorithm = effort)"


def probability_tools():
    return [
        Tool(
            "mnormtpy precise",
            in_python(lambda a, b, m, S, e: mn.sadmvn(a, b, m, S, releps=e, method="precise")),
            RELEPS,
        ),
        Tool(
            "mnormtpy compat",
            in_python(lambda a, b, m, S, e: mn.sadmvn(a, b, m, S, maxpts=e, abseps=0)),
            POINTS,
        ),
        Tool("mnormt", in_r("sadmvn(lower, upper, mean, S, maxpts = effort, abseps = 0)"), POINTS),
        Tool("mvtnorm GenzBretz", in_r(PMVNORM, GENZ_BRETZ), POINTS),
        Tool(
            "mvtnorm Miwa",
            in_r(PMVNORM, "Miwa(steps = effort)"),
            [16, 64, 256, 1024, 4096],
            lambda problem: len(problem.mean) <= (7 if is_cdf(problem) else 5),
        ),
        Tool(
            "mvtnorm TVPACK",
            in_r(PMVNORM, "TVPACK(abseps = effort)"),
            [1e-3, 1e-6, 1e-14],
            lambda problem: len(problem.mean) <= 3 and is_cdf(problem),
        ),
        Tool("SciPy", in_python(scipy_cdf), POINTS),
        Tool(
            "mvn-moments", mvn_moments_solver(mvn_moments.Order.ZEROTH, lambda x: x.zeroth), POINTS
        ),
    ]


def moment_tools():
    def cumulants(lower, upper, mean, S, releps):
        return mn.mom_mtruncnorm(
            2, mean, S, lower, upper, releps=releps, method="precise", table=False
        )

    def meanvar(lower, upper, mean, S, _):
        return mn.meanvarTMD(lower, upper, mean, S, dist="normal")

    return [
        Tool(
            "mnormtpy precise",
            in_python(cumulants, read=lambda x: (x.cum1, x.order2.cum2)),
            RELEPS,
        ),
        Tool("mnormtpy meanvarTMD", in_python(meanvar, read=lambda x: (x.mean, x.varcov)), [None]),
        Tool(
            "mnormt",
            in_r(
                "mom.mtruncnorm(2, mean, S, lower, upper, maxpts = effort, abseps = 0)",
                read="list(result$cum1, result$order2$cum2)",
            ),
            POINTS[1:],
            up_to(5),
        ),
        Tool(
            "tmvtnorm",
            in_r(
                "mtmvnorm(mean, S, lower, upper, pmvnorm.algorithm = effort)",
                GENZ_BRETZ,
                "unname(result)",
            ),
            POINTS[1:],
            up_to(10),
        ),
        Tool("mvn-moments", mvn_moments_solver(mvn_moments.Order.ALL, normalised), POINTS),
    ]


def probability_error(got, problem):
    return abs(got / problem.probability - 1)


def moment_error(got, problem):
    mean, covariance = problem.moments
    sd = np.sqrt(covariance.diagonal())
    return np.vstack([abs(got[0] - mean) / sd, abs(got[1] - covariance) / np.outer(sd, sd)]).max()


def measure(tool, problem, effort):
    """The result, and the best time of a call."""
    result, seconds = tool.run(problem, effort, 1)
    n = math.ceil(1e-3 / seconds)
    repeats = 4 if seconds < 5e-3 else 1 if seconds < 1 or tool.is_ours else 0
    return result, min([seconds, *(tool.run(problem, effort, n)[1] / n for _ in range(repeats))])


def sweep(tool, cases, error_of):
    points = []
    for effort in tool.efforts:
        point = Point(*np.full((2, len(cases)), np.nan))
        for i, problem in enumerate(cases):
            if tool.applies(problem):
                result, point.times[i] = measure(tool, problem, effort)
                point.errors[i] = np.nan_to_num(error_of(result, problem), nan=1.0)
        points.append(point)
        error, seconds = point.summary()
        is_owed_more = tool.is_ours or len(points) < 3
        if error <= EXACT or seconds > SLOW * (PATIENCE if is_owed_more else 1):
            break
    return points


def frontier(summaries):
    """The pairs of error and time that no other beats on both, fastest first."""
    best = []
    for error, seconds in sorted(summaries, key=lambda pair: pair[::-1]):
        if not best or error < best[-1][0]:
            best.append((error, seconds))
    return best


def speed_ups(ours, theirs):
    """For each useful point of a rival, its error and its time over ours at no larger error."""
    rows = ~np.isnan(theirs[0].times)
    own = [point.summary(rows) for point in ours]
    return [
        (error, seconds / min((t for e, t in own if e <= error), default=math.inf))
        for error, seconds in frontier(point.summary() for point in theirs)
        if error <= USELESS
    ]


def report(title, tools, curves):
    rivals, rows, losses = [tool.name for tool in tools if not tool.is_ours], [], []
    for d, found in curves.items():
        ours = [point for tool in tools if tool.is_ours for point in found[tool.name]]
        rows.append([str(d)])
        for name in rivals:
            pairs = speed_ups(ours, found[name]) if name in found else []
            ratios = sorted(ratio for _, ratio in pairs)
            ends = dict.fromkeys(f"{float(f'{x:.2g}'):,g}×" for x in ratios[:1] + ratios[-1:])
            rows[-1].append(" to ".join(ends))
            losses += [(d, name, error, ratio) for error, ratio in pairs if ratio < 1]
    harness.print_table(f"{title}: their time over ours, at equal error", ["d", *rivals], rows)
    print("\nWhere we are not the fastest:\n" if losses else "\nWe are the fastest throughout.")
    for d, name, error, ratio in losses:
        verdict = f"is {1 / ratio:.1f}× faster" if ratio else "is beyond the end of our sweep"
        print(f"- d = {d}, error {error:.0e}: {name} {verdict}")


def plot(studies):
    figure = Figure(figsize=(13, 12), layout="constrained")
    names = list(dict.fromkeys(tool.name for _, _, tools, _ in studies for tool in tools))
    colours = dict(zip(names, ["k", "0.55", *(f"C{i}" for i in range(7)), "C9"], strict=True))
    lines = {}
    for part, (title, unit, tools, curves) in zip(figure.subfigures(2), studies, strict=True):
        part.suptitle(title, fontweight="bold")
        part.supylabel(unit, fontsize="medium")
        part.supxlabel("seconds a call", fontsize="medium")
        panels = part.subplots(2, 4, sharex=True, sharey=True).flat
        for axes, (d, found) in zip(panels, curves.items(), strict=False):
            for tool in (tool for tool in tools if tool.name in found):
                errors, times = np.transpose(frontier(x.summary() for x in found[tool.name]))
                style = {"marker": "s", "zorder": 3} if tool.is_ours else {"marker": "o"}
                (lines[tool.name],) = axes.loglog(
                    times, errors, color=colours[tool.name], markersize=4, **style
                )
            axes.set(title=f"d = {d}", ylim=(EXACT / 4, 0.1))
            axes.grid(alpha=0.3)
    names = sorted(lines, key=lambda name: not name.startswith("mnormtpy"))
    figure.legend([lines[name] for name in names], names, loc="outside lower center", ncols=5)
    figure.savefig("error-vs-time.png", dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("d", type=int, nargs="*", help="only these dimensions, and no figure")
    chosen = parser.parse_args().d
    harness.evaluate("suppressMessages({library(mnormt); library(tmvtnorm)}); set.seed(1)")
    cases, studies = {d: list(problems(d)) for d in chosen or DIMENSIONS}, []
    for title, unit, tools, error_of in [
        ("Probability", "relative error", probability_tools(), probability_error),
        ("Mean and covariance", "error in standard deviations", moment_tools(), moment_error),
    ]:
        curves = {
            d: {t.name: sweep(t, group, error_of) for t in tools if any(map(t.applies, group))}
            for d, group in cases.items()
        }
        report(title, tools, curves)
        studies.append((title, unit, tools, curves))
    if not chosen:
        plot(studies)


if __name__ == "__main__":
    main()
