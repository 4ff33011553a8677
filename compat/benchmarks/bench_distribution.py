"""The time of `Distribution.ppf`, as a multiple of SciPy's."""

from harness import print_table, ratio, time_python

# isort: split
import numpy as np
from scipy import stats

import mnormtpy as mn

COUNTS = (1, 2, 10, 100, 1000, 100_000)
LAWS = {
    "skewnorm(3)": (mn.Distribution("SN", 0, 1, 3), stats.skewnorm(3)),
    "skewnorm(-20)": (mn.Distribution("SN", 0, 1, -20), stats.skewnorm(-20)),
    "truncnorm(-1, 2)": (
        mn.Distribution("normal", 0, 1, lower=-1, upper=2),
        stats.truncnorm(-1, 2),
    ),
    "truncnorm(8, inf)": (mn.Distribution("normal", 0, 1, lower=8), stats.truncnorm(8, np.inf)),
}


def cost(laws, count):
    levels = np.random.default_rng(0).uniform(0.001, 0.999, None if count == 1 else count)
    return ratio(*(time_python("law.ppf(levels)", {"law": law, "levels": levels}) for law in laws))


if __name__ == "__main__":
    rows = ([f"`{name}`", *(cost(laws, n) for n in COUNTS)] for name, laws in LAWS.items())
    print_table("Quantiles", ["Levels", *(f"{n:,}" for n in COUNTS)], rows)
