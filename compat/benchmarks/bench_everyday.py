"""Time the calls that scripts make, at default settings, beside R: warm, on one thread.

A row sums three problems: random correlations in a box, equal ones below a corner, and an
autoregression with mixed limits. Where R lacks MomTrunc, its times are estimates, marked ~:
`momtrunc-costs.json` holds those of version 6.1 on the problems of seed 0, as multiples of one
call to mnormt, which is timed here. Prints a Markdown table of the calls and one of their kinds,
and fails if a target is missed.
"""

import argparse
import json
import re
import sys
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from harness import duration, evaluate, print_table, ratio, time_call, time_r, version

# isort: split
import numpy as np

COSTS = json.loads(Path(__file__).with_name("momtrunc-costs.json").read_text())
MEAN_TARGET = 20
LEVEL, AHEAD = 1, 3  # LEVEL where R's call is one C primitive, or gives several digits fewer

# A call, its dimensions, and the speed over R that it should have.
BASE = [
    ("rnorm(1)", [1], LEVEL),
    ("runif(1)", [1], LEVEL),
    ("rgamma(1, 2.5)", [1], LEVEL),
    ("rnorm(100000)", [1], AHEAD),
]
MNORMT = [
    ("dmnorm(b, m, S, log=TRUE)", [1, 2, 20], AHEAD),
    ("dmnorm(Y, m, S)", [3, 30], AHEAD),
    ("dmt(b, m, S, 5)", [3], AHEAD),
    ("dmt(X, m, S, 5)", [3], AHEAD),
    ("pmnorm(b, m, S)", [1, 2, 3, 4, 6], AHEAD),
    ("pmt(b, m, S, 5)", [2, 3, 5], AHEAD),
    ("pmt(Y, m, S, 5)", [2], AHEAD),
    ("sadmvt(5, a, b, m, S)", [2, 3, 10], AHEAD),
    ("biv.nt.prob(5, a, b, m, S)", [2], AHEAD),
    ("ptriv.nt(5, b, m, S)", [3], AHEAD),
    ("dmtruncnorm(m, m, S, a, b)", [2, 5], AHEAD),
    ("dmtruncnorm(X, m, S, a, b)", [3], AHEAD),
    ("pmtruncnorm(m, m, S, a, b)", [2, 4], AHEAD),
    ("dmtrunct(m, m, S, 5, a, b)", [3], AHEAD),
    ("pmtrunct(m, m, S, 5, a, b)", [3], AHEAD),
    ("rmnorm(1, m, S)", [2, 5, 20], AHEAD),
    ("rmnorm(100, m, S)", [3], AHEAD),
    ("rmt(1, m, S, 5)", [3], AHEAD),
    ("rmtruncnorm(1, m, S, a, b)", [3], AHEAD),
    ("rmtruncnorm(1000, m, S, a, b)", [3], AHEAD),
    ("mom.mtruncnorm(2, m, S, a, b)", [1, 2, 4], AHEAD),
    ("recintab(k, a, b, m, S)", [2], AHEAD),
    ("pd.solve(S)", [2, 20], AHEAD),
    ("pd.solve(S)", [200], LEVEL),
    ("sample_Mardia_measures(Y)", [3], AHEAD),
]
MOMTRUNC = [
    ("meanvarTMD(a, b, m, S, dist='normal')", [1, 4, 6, 8, 12, 20], AHEAD),
    ("meanvarTMD(a, b, m, S, nu=5, dist='t')", [1, 2, 4, 6, 8], AHEAD),
    ("meanvarTMD(a, b, m, S, l, dist='SN')", [1, 2, 4, 6], AHEAD),
    ("meanvarTMD(a, b, m, S, l, nu=5, dist='ST')", [2, 4], AHEAD),
    ("onlymeanTMD(a, b, m, S, dist='normal')", [3, 6, 8, 15], AHEAD),
    ("MCmeanvarTMD(a, b, m, S, dist='normal')", [3], AHEAD),
    ("momentsTMD(k, a, b, m, S, dist='normal')", [2], AHEAD),
    ("momentsTMD(k, a, b, m, S, nu=7, dist='t')", [2], AHEAD),
    ("meanvarFMD(m, S, dist='normal')", [2, 5, 10], AHEAD),
    ("meanvarFMD(m, S, nu=5, dist='t')", [3], AHEAD),
    ("meanvarFMD(m, S, l, 0.5, dist='ESN')", [3], AHEAD),
    ("momentsFMD(k, m, S, dist='normal')", [2], AHEAD),
    ("cdfFMD(b, m, S, dist='normal')", [2, 4], AHEAD),
    ("cdfFMD(b, m, S, dist='normal')", [6], LEVEL),
    ("pmvnormt(a, b, m, S)", [2, 4, 20, 50], AHEAD),
    ("pmvnormt(a, b, m, S)", [6, 10], LEVEL),
    ("pmvnormt(a, b, m, S, 5)", [3, 20], AHEAD),
    ("pmvnormt(a, b, m, S, 5)", [5, 10], LEVEL),
    ("pmvSN(a, b, m, S, l)", [2], AHEAD),
    ("pmvSN(a, b, m, S, l)", [5, 8], LEVEL),
    ("pmvESN(a, b, m, S, l, 0.5)", [3], AHEAD),
    ("pmvST(a, b, m, S, l, 5)", [2], AHEAD),
    ("pmvST(a, b, m, S, l, 5)", [4, 5], LEVEL),
    ("dmvSN(b, m, S, l)", [3], AHEAD),
    ("dmvESN(X, m, S, l, 0.5)", [3], AHEAD),
    ("dmvST(b, m, S, l, 5)", [3], AHEAD),
    ("dmvEST(X, m, S, l, 0.5, 5)", [3], AHEAD),
    ("rmvSN(1, m, S, l)", [3], AHEAD),
    ("rmvESN(1000, m, S, l, 0.5)", [3], AHEAD),
    ("rmvST(1, m, S, l, 5)", [3], AHEAD),
    ("rmvEST(1000, m, S, l, 0.5, 5)", [3], AHEAD),
]

KINDS = {  # a call is of the first kind whose pattern it starts with
    "Single draws of base R": r"(rnorm|runif|rgamma)\(1\b",
    "Other draws": "r(?!ecintab)",
    "Densities": "d",
    "Probabilities of mnormt": "pmnorm|pmt|sadmv|biv|ptriv",
    "Normal and t probabilities of MomTrunc": "pmvnormt|cdfFMD",
    "Skew probabilities": "pmv",
    "Moments of mnormt": r"mom\.|recintab",
    "Moments of MomTrunc": r"\w+[TF]MD",
    "Inverses and Mardia's measures": "pd|sample",
}


class Gain(NamedTuple):
    """R's time over ours for one call."""

    call: str
    d: int
    ratio: float
    is_estimate: bool

    @property
    def kind(self):
        return next(kind for kind, pattern in KINDS.items() if re.match(pattern, self.call))


def summary(label, gains):
    worst, mean = min(gains, key=lambda x: x.ratio), geometric_mean(x.ratio for x in gains)
    return (
        label,
        str(len(gains)),
        "~" * any(x.is_estimate for x in gains) + ratio(mean, 1),
        "~" * worst.is_estimate + ratio(worst.ratio, 1),
        f"`{worst.call.partition('(')[0]}`, d = {worst.d}",
    )


def print_summary(gains):
    kinds = {kind: [x for x in gains if x.kind == kind] for kind in KINDS} | {"All": gains}
    columns = ["Kind", "Calls", "R / ours, mean", "R / ours, worst", "The worst call"]
    print_table("Everyday calls by kind", columns, (summary(*x) for x in kinds.items() if x[1]))


def problems(d, seed):
    rng = np.random.default_rng([d, seed])
    unstructured = np.atleast_2d(np.corrcoef(rng.normal(size=(d, 2 * d + 2))))
    lag = abs(np.arange(d) - np.arange(d)[:, None])
    for S, is_open in [
        ((unstructured + unstructured.T) / 2, False),
        (np.where(lag, 0.5, 1.0), True),
        (0.7**lag, np.arange(d) % 2),
    ]:
        data = {"S": S, "m": rng.uniform(-0.3, 0.3, d), "b": rng.uniform(0.5, 2, d)}
        data["a"] = np.where(is_open, -np.inf, rng.uniform(-2, -0.5, d))
        data |= {"k": np.full(d, 2), "l": rng.uniform(-2, 2, d)}
        yield data | {"X": rng.normal(size=(1000, d)), "Y": rng.normal(size=(100, d))}


def unit_of_the_costs():
    S = np.corrcoef(np.random.default_rng(3).normal(size=(3, 8)))
    data = {"m": np.linspace(-0.3, 0.4, 3), "a": -np.linspace(0.6, 1.8, 3), "b": [2, 1.5, 1]}
    return time_r("mom.mtruncnorm(4, m, S, a, b)", data | {"S": (S + S.T) / 2})


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="only the calls that match")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    evaluate("library(mnormt); suppressMessages(require(MomTrunc))")
    gains, targets = [], []

    def row(call, d, target):
        cases, key = list(problems(d, options.seed)), f"{call} d={d}"
        is_estimate = key in COSTS and not version("MomTrunc")
        if is_estimate:  # the unit is timed anew, since a shared machine changes its speed
            theirs = COSTS[key] * unit_of_the_costs()
        else:
            theirs = sum(time_r(call, x) for x in cases)
        ours, mark = sum(time_call(call, x) for x in cases), "~" * is_estimate
        gains.append(Gain(call, d, theirs / ours, is_estimate))
        targets.append(target)
        times = duration(ours / len(cases)), mark + duration(theirs / len(cases))
        short = f" (target {target}×)" * (theirs / ours < target)
        return f"`{call}`", str(d), *times, mark + ratio(theirs, ours) + short

    rows = (
        row(call, d, target)
        for call, dimensions, target in BASE + MNORMT + MOMTRUNC
        for d in dimensions
        if re.search(options.pattern, f"{call} d={d}")
    )
    print_table("Everyday calls", ["Call", "d", "mnormtpy", "R", "R / ours"], rows)
    print_summary(gains)
    ratios = [x.ratio for x in gains]
    mean, short = geometric_mean(ratios), np.less(ratios, targets).sum()
    slower = np.less(ratios, 1).sum()
    print(f"\n{len(gains)} calls: {slower} slower than R, {short} short of target.")
    print(f"Geometric mean {mean:.1f}×, target {MEAN_TARGET}×.")
    return bool(short or (mean < MEAN_TARGET and not options.pattern))


if __name__ == "__main__":
    sys.exit(main())
