"""Time mvtnorm's functions, pbivnorm and `sample` beside R, warm and on one thread.

Prints Markdown tables, and fails if a target is missed.
"""

import sys

from harness import duration, evaluate, print_table, r, ratio, time_call, time_r, version

# isort: split
import numpy as np
from problems import problem

import mnormtpy as mn

CALLS = [  # the call, d, the number of rows n, and the speed over R that it should have
    ("dmvnorm(b, m, S)", 5, 1, 3),
    ("dmvnorm(X, m, S)", 5, 100_000, 3),
    ("dmvt(b, m, S, 4)", 5, 1, 3),
    ("dmvt(X, m, S, 4)", 5, 100_000, 3),
    ("rmvnorm(n, m, S)", 5, 1, 3),
    ("rmvnorm(n, m, S)", 5, 100_000, 3),
    ("rmvnorm(n, m, S, 'chol')", 20, 100, 3),
    ("rmvt(n, S, 4)", 5, 1, 3),
    ("rmvt(n, S, 4)", 5, 100_000, 3),
    *[("pmvnorm(a, b, m, sigma=S)", d, 1, 1) for d in (2, 3, 5, 20)],
    *[("pmvt(a, b, df=8, sigma=S)", d, 1, 1) for d in (2, 3, 5, 20)],
    *[("pmvt(a, b, m, 8, sigma=S)", d, 1, 1) for d in (2, 4, 5, 10)],
    ("pmvnorm(a, b, m, sigma=S, abseps=1e-3)", 10, 1, 1),
    ("pmvt(a, b, df=8, sigma=S, abseps=1e-3)", 10, 1, 1),
    ("pmvt(a, b, m, 8, sigma=S, abseps=1e-3)", 10, 1, 1),
    ("pbivnorm(x, y, rho)", 2, 1, 1),
    ("pbivnorm(x, y, rho)", 2, 100_000, 1),
    ("pbivnorm(x, y, 0.2)", 2, 100_000, 1),
    ("rt(n, 5)", 1, 100_000, 1),
    ("sample(n)", 1, 10, 1),
    ("sample(n)", 1, 100_000, 1),
    ("sample(n, n, TRUE, w)", 1, 100_000, 1),
]
QUANTILES = [
    "qmvnorm(0.95, corr=R)",
    "qmvt(0.95, tail='both.tails', df=20, corr=R)",
]
QUANTILE_TARGET, SINGULAR_TARGET = 10, 0.5
SIZES, PAIRS = np.array([19, 27, 22, 31, 24]), [(0, 1), (0, 2), (0, 4), (1, 3), (2, 3)]


def inputs(d, n):
    p, rng = problem(d, open_sides=0), np.random.default_rng(d)
    data = {"a": p.lower - p.mean, "b": p.upper - p.mean, "m": p.mean / 4, "S": p.S, "n": n}
    data |= dict(zip("xy", rng.normal(size=(2, n)), strict=True))
    return data | {"X": rng.normal(size=(n, d)), "rho": rng.uniform(-1, 1, n), "w": rng.random(n)}


def correlation(S):
    return S / np.sqrt(np.outer(S.diagonal(), S.diagonal()))


def quantile_error(x, call, R):
    """How far the probability at x is from 0.95."""
    lower, df = (-x, 20) if "both" in call else (None, 0)
    return abs(mn.pmvt(lower, x, df=df, corr=R, abseps=1e-7) - 0.95)


def main():
    evaluate("library(mvtnorm); library(pbivnorm); set.seed(1)")
    missed = []

    def beside(theirs, ours, target):
        missed.append(theirs / ours < target)
        return duration(ours), ratio(theirs, ours) + f" (target {target}×)" * missed[-1]

    def row(call, d, n, target):
        data = inputs(d, n)
        theirs = time_r(call, data)
        cells = duration(theirs), *beside(theirs, time_call(call, data), target)
        return f"`{call}`", str(d), f"{n:,}", *cells

    def quantile_row(call, d):
        data = {"R": correlation(problem(d).S)}
        theirs, in_r = time_r(call, data), r(f"function(R) replicate(5, {call}$quantile)", **data)
        error = np.sqrt(np.mean([quantile_error(x, call, **data) ** 2 for x in in_r]))
        own = quantile_error(eval(call, vars(mn) | data).quantile, call, **data)
        cells = duration(theirs), *beside(theirs, time_call(call, data), QUANTILE_TARGET)
        return f"`{call}`", str(d), *cells, f"{error:.0e}", f"{own:.0e}" if own > 1e-7 else "< 1e-7"

    def singular_row():
        contrasts = np.array([np.eye(5)[i] - np.eye(5)[j] for i, j in PAIRS])
        data = {"R": correlation(contrasts / SIZES @ contrasts.T), "b": np.ones(5)}
        theirs = time_r("pmvt(-b, b, df=90, corr=R, abseps=1e-4)", data)
        ours = time_call("sadmvt(90, -b, b, 0, R)", data)
        return "Five contrasts of rank 4", duration(theirs), *beside(theirs, ours, SINGULAR_TARGET)

    times = ["R", "mnormtpy", "R / ours"]
    title = f"mvtnorm {version('mvtnorm')} and pbivnorm {version('pbivnorm')}"
    print_table(title, ["Call", "d", "n", *times], (row(*case) for case in CALLS))
    columns = ["Call", "d", *times, "R's error", "Ours"]
    rows = (quantile_row(call, d) for call in QUANTILES for d in (3, 5, 7, 10))
    print_table("Quantiles", columns, rows)
    print_table("`sadmvt` beside `pmvt` with `abseps=1e-4`", ["Problem", *times], [singular_row()])
    return any(missed)


if __name__ == "__main__":
    sys.exit(main())
