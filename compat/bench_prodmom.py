"""Time `prodmom` on Table 6 of Kan and Pan, beside its other methods and thewalrus.

Needs `pip install thewalrus`. Prints a Markdown table, and fails if a target is missed.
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
METHODS = ["auto", "decomposition", "recurrence"]
SLOW_METHODS = ["kan", "univariate", "explicit"]
TARGETS = {"thewalrus": 20, "recurrence": 1}
ROUNDS = 7


def best_seconds(calls):
    """The best time of each call. They take turns, so that all meet the same noise."""
    first = {name: timeit.timeit(call, number=1) for name, call in calls.items()}
    best = dict(first)
    for name in [name for name in calls if first[name] < 1] * ROUNDS:
        number = math.ceil(0.01 / best[name])
        best[name] = min(best[name], timeit.timeit(calls[name], number=number) / number)
    return best


def measure(s, methods):
    """One column of the table, and the speed-ups that have targets."""
    rng = np.random.default_rng(len(s))
    root = rng.normal(size=(len(s), 2 * len(s)))
    mean, varcov = rng.normal(size=len(s)), root @ root.T / root.shape[1]
    calls = {method: partial(mn.prodmom, s, mean, varcov, method=method) for method in methods}
    calls["thewalrus"] = partial(hafnian_repeated, varcov, s, mu=mean, loop=True)
    values = {name: call() for name, call in calls.items()}
    seconds = best_seconds(calls)
    speedups = {name: seconds[name] / seconds["auto"] for name in TARGETS}
    column = {f"{name}, µs": f"{1e6 * x:,.1f}" for name, x in seconds.items()}
    column |= {f"{name} / auto": f"{x:,.1f}×" for name, x in speedups.items()}
    column["thewalrus, relative difference"] = (
        f"{abs(values['thewalrus'] / values['auto'] - 1):.0e}"
    )
    return column, speedups


def main():
    methods = METHODS + SLOW_METHODS * ("--all" in sys.argv)
    columns, speedups = zip(*(measure(s, methods) for s in CASES.values()), strict=True)
    print("| `s` |", " | ".join(f"`{case}`" for case in CASES), "|")
    print("|---|" + "--:|" * len(CASES))
    for row in columns[0]:
        print(f"| {row} |", " | ".join(column[row] for column in columns), "|")
    missed = [name for name, least in TARGETS.items() if any(x[name] <= least for x in speedups)]
    return f"Missed the target against {' and '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main())
