"""How often the errors of complements are honest, and how far off 1 - p is by each method.

Prints a Markdown table, and fails below 99% coverage or where 1 - p breaks its promise. It takes
a few minutes.
"""

import math
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

import mnormtpy as mn
from tests.oracles.complements import nested, one_factor, unstructured

COVERAGE, PROMISES = 0.99, {"compat": 0.02, "precise": 0.01}
DEGREES = (math.inf, math.inf, 5, 40)
GROUPS = {
    "One factor, 2 to 5": (one_factor, (2, 3, 4, 5), 32),
    "One factor, 6 to 10": (one_factor, (6, 8, 10), 32),
    "One factor, 15 to 50": (one_factor, (15, 20, 50), 16),
    "Unstructured, 2 to 4": (lambda seed, d, df: nested(seed, d), (2, 3, 4), 12),
    "Unstructured, 6 to 10": (unstructured, (6, 8, 10), 20),
    "Unstructured, 15 and 20": (unstructured, (15, 20), 12),
}


def score(case):
    """Whether the complement is covered or said it missed, then relative errors."""
    arguments = case.df, case.lower, case.upper, 0, case.scale
    q = mn.sadmvt(*arguments, complement=True)
    gaps = (-math.expm1(mn.sadmvt(*arguments, method=x, log=True)) for x in PROMISES)
    errors = [abs(x / case.value - 1) for x in (q, case.value + case.doubt, *gaps)]
    return abs(q - case.value) <= q.error + case.doubt, q.status != "normal completion", *errors


def main():
    print(
        "| Matrix, d | Problems | Within `.error` | Said it missed | Worst error | Oracle's doubt"
        " | Worst 1 − p, default | Worst 1 − p, precise |\n|---" + "|--:" * 7 + "|"
    )
    everything = []
    for name, (oracle, dimensions, count) in GROUPS.items():
        cases = (oracle(i, d, DEGREES[i % 4]) for d in dimensions for i in range(count))
        scores = np.array([score(case) for case in cases])
        covered, missed = scores[:, :2].sum(axis=0).astype(int)
        error, doubt, *gaps = scores[:, 2:].max(axis=0)
        cells = name, len(scores), covered, missed, f"{error:.0e}", f"{doubt:.0e}"
        print("|", " | ".join(map(str, [*cells, *(f"{x:.2%}" for x in gaps)])), "|", flush=True)
        everything.extend(scores)
    scores = np.array(everything)
    return bool(scores[:, 0].mean() < COVERAGE or (scores[:, 4:] > [*PROMISES.values()]).any())


if __name__ == "__main__":
    sys.exit(main())
