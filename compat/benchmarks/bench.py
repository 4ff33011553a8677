"""Time mnormtpy beside R and SciPy, warm and on one thread. Prints Markdown tables.

Usage: python -m benchmarks.bench [mnormt] [scipy] [momtrunc] [batches] [kan-robotti]
"""

import sys

from harness import duration, evaluate, print_table, ratio, time_call, time_python, time_r, version

# isort: split
import numpy as np
from problems import problem
from scipy import linalg, stats

import mnormtpy as mn

# Each call is valid R and, once the function is renamed, valid Python.
NORMAL_CDF = "stats.multivariate_normal.cdf(b, m, S, lower_limit=a, maxpts=2000 * d, abseps=1e-6)"
ROWS_CDF = "stats.multivariate_normal.cdf(X, m, S, abseps=1e-6)"
T_CDF = "stats.multivariate_t.cdf(b, m, S, 4, lower_limit=a, maxpts=2000 * d)"
MNORMT = [  # the call, d, the number of rows n, and SciPy's nearest call
    ("dmnorm(b, m, S)", 5, 1, "stats.multivariate_normal.pdf(b, m, S)"),
    ("dmnorm(X, m, S)", 5, 200_000, "stats.multivariate_normal.pdf(X, m, S)"),
    ("dmt(X, m, S, 4)", 5, 200_000, "stats.multivariate_t.pdf(X, m, S, 4)"),
    *[("sadmvn(a, b, m, S)", d, 1, NORMAL_CDF) for d in (2, 3, 5, 10, 20)],
    *[("sadmvt(4, a, b, m, S)", d, 1, T_CDF) for d in (5, 10, 20)],
    ("biv.nt.prob(4, a, b, m, S)", 2, 1, T_CDF),
    ("ptriv.nt(4, b, m, S)", 3, 1, "stats.multivariate_t.cdf(b, m, S, 4)"),
    ("pmnorm(X, m, S)", 2, 5000, ROWS_CDF),
    ("pmnorm(X, m, S)", 3, 500, ROWS_CDF),
    ("pmt(X, m, S, 4)", 2, 500, "stats.multivariate_t.cdf(X, m, S, 4)"),
    ("dmtruncnorm(X, m, S, a, b)", 3, 5000, None),
    ("pmtruncnorm(X, m, S, a, b)", 2, 5000, None),
    ("dmtrunct(X, m, S, 4, a, b)", 3, 5000, None),
    ("pmtrunct(X, m, S, 4, a, b)", 2, 5000, None),
    *[("mom.mtruncnorm(4, m, S, a, b)", d, 1, None) for d in (2, 3, 5)],
    ("recintab(k, a, b, m, S)", 3, 1, None),
    ("mom2cum(M)", 3, 1, None),
    ("rmnorm(n, m, S)", 5, 200_000, "stats.multivariate_normal.rvs(m, S, n, rng)"),
    ("rmt(n, m, S, 4)", 5, 200_000, "stats.multivariate_t.rvs(m, S, 4, n, rng)"),
    ("rmtruncnorm(n, m, S, a, b, start=m)", 5, 50_000, None),
    ("sample_Mardia_measures(X)", 5, 2000, None),
    ("pd.solve(S)", 5, 1, "linalg.inv(S)"),
]
SCIPY = [  # a short list for those who come from SciPy, in the same form
    ("dmnorm(b, m, S)", 5, 1, "stats.multivariate_normal.pdf(b, m, S)"),
    ("dmnorm(X, m, S)", 5, 200_000, "stats.multivariate_normal.pdf(X, m, S)"),
    ("pmnorm(X, m, S)", 2, 5000, ROWS_CDF),
    *[("sadmvn(a, b, m, S)", d, 1, NORMAL_CDF) for d in (3, 10)],
    *[("sadmvt(4, a, b, m, S)", d, 1, T_CDF) for d in (3, 10)],
    ("rmnorm(n, m, S)", 5, 200_000, "stats.multivariate_normal.rvs(m, S, n, rng)"),
    ("rmt(n, m, S, 4)", 5, 200_000, "stats.multivariate_t.rvs(m, S, 4, n, rng)"),
]
MOMTRUNC = [
    *[("pmvnormt(a, b, m, S)", d, 1) for d in (2, 5, 10)],
    ("dmvEST(X, m, S, b, 0.5, 5)", 3, 100_000),
    ("pmvESN(a, b, m, S, b, 0.5)", 3, 1),
    ("rmvSN(n, m, S, b)", 3, 100_000),
    *[("meanvarTMD(a, b, m, S, dist='normal')", d, 1) for d in (2, 3, 5, 10)],
    ("meanvarTMD(a, b, m, S, nu=5, dist='t')", 3, 1),
    ("meanvarTMD(a, b, m, S, b, 0.5, dist='ESN')", 3, 1),
    ("meanvarTMD(a, b, m, S, b, 0.5, nu=5, dist='EST')", 3, 1),
    ("onlymeanTMD(a, b, m, S, dist='normal')", 5, 1),
    ("MCmeanvarTMD(a, b, m, S, dist='normal', n=n)", 3, 10_000),
    ("momentsTMD(k, a, b, m, S, dist='normal')", 4, 1),
    ("momentsFMD(k, m, S, dist='normal')", 4, 1),
    ("meanvarFMD(m, S, dist='normal')", 50, 1),
    ("cdfFMD(b, m, S, dist='normal')", 3, 1),
]
BATCHES = [
    ("sadmvn(a, b, m, S)", 2, 1_000_000),
    ("sadmvn(a, b, m, S)", 5, 500),
    ("pmvnormt(a, b, m, S, 4)", 3, 5000),
    ("meanvarTMD(a, b, m, S, dist='normal')", 3, 50_000),
]
KAN_ROBOTTI = [  # the law, d, the order in each coordinate, and the seconds in their paper
    ("truncated", 4, 5, 0.97),
    ("truncated", 5, 5, 10.1),
    ("folded", 4, 5, 3.7),
    ("folded", 5, 5, 45.2),
    ("lower-truncated", 6, 4, 29),
]


def inputs(d, n=1, order=5):
    """A finite box (a, b) about the mean m, and n points X drawn from the law."""
    p = problem(d, open_sides=0)
    X = np.random.default_rng(d).multivariate_normal(np.zeros(d), p.S, n)
    data = {"a": p.lower - p.mean, "b": p.upper - p.mean, "m": p.mean / 4, "S": p.S, "X": X}
    data |= {"d": d, "n": n, "k": np.full(d, float(order))}
    if d == 3:
        data["M"] = mn.mom_mtruncnorm(4, p.mean, p.S, *p.box).mom
    return data


def beside(theirs, ours):
    return duration(theirs), ratio(theirs, ours)


def time_scipy(call, data):
    scope = data | {"stats": stats, "linalg": linalg, "rng": np.random.default_rng(1)}
    return call and time_python(call, scope)


def mnormt_row(call, d, n, scipy_call):
    data = inputs(d, n)
    ours, scipy, in_r = time_call(call, data), time_scipy(scipy_call, data), time_r(call, data)
    return f"`{call}`", str(d), f"{n:,}", duration(ours), *beside(in_r, ours), *beside(scipy, ours)


def scipy_row(call, d, n, scipy_call):
    data = inputs(d, n)
    ours, scipy = time_call(call, data), time_scipy(scipy_call, data)
    return f"`{call.partition('(')[0]}`", str(d), f"{n:,}", duration(ours), ratio(scipy, ours)


def momtrunc_row(call, d, n):
    data = inputs(d, n)
    ours = time_call(call, data)
    in_r = beside(time_r(f"MomTrunc::{call}", data), ours) if version("MomTrunc") else ()
    return f"`{call}`", str(d), f"{n:,}", duration(ours), *in_r


def kan_robotti_row(law, d, order, paper):
    data = inputs(d, order=order)
    if law == "lower-truncated":
        data["b"] = np.full(d, np.inf)
    if law == "folded":
        ours, compat, in_r = time_call("momentsFMD(k, m, S, dist='normal')", data), None, None
    else:
        ours = time_call("momentsTMD(k, a, b, m, S, dist='normal')", data)
        compat, in_r = (time("recintab(k, a, b, m, S)", data) for time in (time_call, time_r))
    times = duration(paper), duration(ours), duration(compat)
    return law, str(d), str(order), *times, *beside(in_r, compat)


def batch_row(call, d, n):
    data = inputs(d, n)
    stacked = call.replace(" m,", " X,")
    loop, alone = time_call(call, data), time_call(stacked, data)
    shared = time_call(stacked[:-1] + ", workers=2)", data)
    times = duration(loop), duration(alone / n), duration(shared / n)
    return f"`{stacked}`", str(d), f"{n:,}", *times, f"{alone / shared:.2f}×"


def main(tables):
    evaluate("library(mnormt)")
    columns = ["Call", "d", "n", "mnormtpy"]
    if "mnormt" in tables:
        others = ["R", "R / ours", "SciPy", "SciPy / ours"]
        rows = (mnormt_row(*case) for case in MNORMT)
        print_table(f"mnormt {version('mnormt')}", columns + others, rows)
    if "scipy" in tables:
        print_table("SciPy", [*columns, "SciPy / ours"], (scipy_row(*case) for case in SCIPY))
    if "momtrunc" in tables:
        others = ["R", "R / ours"] if version("MomTrunc") else []
        title = f"MomTrunc {version('MomTrunc') or '(not installed in R: our times only)'}"
        print_table(title, columns + others, (momtrunc_row(*case) for case in MOMTRUNC))
    if "batches" in tables:
        others = ["Single call", "In a stack", "With 2 workers", "Gain of 2 workers"]
        rows = (batch_row(*case) for case in BATCHES)
        print_table("Time for each problem", columns[:3] + others, rows)
    if "kan-robotti" in tables:
        columns = ["Law", "d", "Order", "Paper", "`momentsTMD`, `momentsFMD`", "`recintab`"]
        columns += ["R's `recintab`", "R / ours"]
        rows = (kan_robotti_row(*case) for case in KAN_ROBOTTI)
        print_table("Kan and Robotti's cases", columns, rows)


if __name__ == "__main__":
    TABLES = {"mnormt", "scipy", "momtrunc", "batches", "kan-robotti"}
    sys.exit(main(sys.argv[1:] or TABLES) if TABLES.issuperset(sys.argv[1:]) else __doc__)
