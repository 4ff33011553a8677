"""Time `prodmom` on Table 6 of Kan and Pan, beside its other methods and thewalrus.

Needs `pip install thewalrus`. Prints Markdown tables, and fails if a target is missed.
`--all` adds the slow formulas, which take another minute.
"""

import math
import os
import sys
import timeit
from functools import partial

os.environ["NUMBA_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
from thewalrus import hafnian_repeated

import mnormtpy as mn

CASES = {
    "(5,)*5": (5,) * 5,
    "(15,)+(1,)*10": (15,) + (1,) * 10,
    "(40,)+(1,)*10": (40,) + (1,) * 10,
    "(10,)*5": (10,) * 5,
}
OTHER_CASES = {"(2, 2)": (2, 2), "(100,)*3": (100,) * 3, "(2,)*10": (2,) * 10, "(1,)*20": (1,) * 20}
METHODS = ["auto", "decomposition", "recurrence"]
SLOW_METHODS = ["kan", "univariate", "explicit"]
TARGETS = {"thewalrus": 20, "recurrence": 1}
ROUNDS = 100


def best_seconds(calls):
    """The best time of each call. They take turns, so that all meet the same noise."""
    best, spent = dict.fromkeys(calls, math.inf), dict.fromkeys(calls, 0.0)
    for name in list(calls) * ROUNDS:
        if spent[name] < 1:
            number = max(1, int(0.001 / best[name]))
            seconds = timeit.timeit(calls[name], number=number)
            best[name], spent[name] = min(best[name], seconds / number), spent[name] + seconds
    return best


def problem(n):
    """Means and covariances of both signs."""
    rng = np.random.default_rng(n)
    root = rng.normal(size=(n, 2 * n))
    return rng.normal(size=n), root @ root.T / (2 * n)


def measure(s, methods, with_thewalrus):
    """One column of a table, and the speed-ups that have targets."""
    mean, varcov = problem(len(s))
    calls = {method: partial(mn.prodmom, s, mean, varcov, method=method) for method in methods}
    if with_thewalrus:
        calls["thewalrus"] = partial(hafnian_repeated, varcov, s, mu=mean, loop=True)
    values = {name: call() for name, call in calls.items()}
    seconds = best_seconds(calls)
    speedups = {name: seconds[name] / seconds["auto"] for name in TARGETS if name in calls}
    column = {f"{name}, µs": f"{1e6 * x:,.1f}" for name, x in seconds.items()}
    column |= {f"{name} / auto": f"{x:,.1f}×" for name, x in speedups.items()}
    if with_thewalrus:
        gap = abs(values["thewalrus"] / values["auto"] - 1)
        column["thewalrus, relative difference"] = f"{gap:.0e}"
    return column, speedups


def report(cases, methods, with_thewalrus):
    """Print a table, and return the speed-ups of each case."""
    results = [measure(s, methods, with_thewalrus) for s in cases.values()]
    print("\n| `s` |", " | ".join(f"`{case}`" for case in cases), "|")
    print("|---|" + "--:|" * len(cases))
    for row in results[0][0]:
        print(f"| {row} |", " | ".join(column[row] for column, _ in results), "|")
    return [speedups for _, speedups in results]


def main():
    speedups = report(CASES, METHODS + SLOW_METHODS * ("--all" in sys.argv), with_thewalrus=True)
    report(OTHER_CASES, METHODS, with_thewalrus=False)
    missed = [name for name, least in TARGETS.items() if any(x[name] <= least for x in speedups)]
    return f"Missed the target against {' and '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main())
