"""Time the generators and the normal functions beside R, warm and on one thread.

Prints Markdown tables, and fails if a bulk call is slower than in R. Both sides are timed by the
processor's clock, in turns, so that a busy machine moves the ratios little.
"""

import sys
import time
import timeit

from harness import duration, evaluate, print_table, r, ratio, to_r

# isort: split
import numpy as np

import mnormtpy as mn

CALLS = [  # the call, and n in bulk
    ("rbinom(n, 1, p)", 100_000),
    ("rbinom(n, 40, 0.4)", 100_000),
    ("rbinom(n, 1000, 0.4)", 100_000),
    ("rbinom(n, 1000, p)", 100_000),
    ("rbinom(n, 1e10, 0.4)", 2000),
    ("rpois(n, 0.5)", 100_000),
    ("rpois(n, 8)", 100_000),
    ("rpois(n, 50)", 100_000),
    ("rpois(n, w)", 100_000),
    ("rnbinom(n, 3, 0.2)", 100_000),
    ("rmultinom(n, 20, b)", 20_000),
    ("rbeta(n, 2, 5)", 100_000),
    ("rbeta(n, 0.5, 0.7)", 100_000),
    ("rbeta(n, w, 3)", 100_000),
    ("rcauchy(n)", 100_000),
    ("rchisq(n, 3, 2)", 100_000),
    ("rWishart(n, 7, S)", 10_000),
    ("rWishart(n, 3, S2)", 10_000),
    ("rWishart(n, 60, S50)", 100),
    ("rtruncnorm(n, 0, Inf, x)", 100_000),
    ("rtruncnorm(n, -1, 1)", 100_000),
    ("rtmvnorm(n, m2, S2, m2)", 10_000),
    ("rtmvnorm(n, m, S, m)", 10_000),
    ("rtmvnorm(n, m, S, m, algorithm='gibbs')", 10_000),
    ("mvrnorm(n, m, S)", 100_000),
    ("dnorm(x)", 100_000),
    ("dnorm(x, 1, 2, TRUE)", 100_000),
    ("pnorm(x)", 100_000),
    ("pnorm(x, 1, 2, TRUE, TRUE)", 100_000),
    ("qnorm(p)", 100_000),
]


def inputs(n):
    rng, S = np.random.default_rng(0), 0.5 + 0.5 * np.eye(5)
    vectors = {"p": rng.random(n), "x": rng.normal(size=n), "w": 30 * rng.random(n)}
    data = vectors if n > 1 else {name: x.item() for name, x in vectors.items()}
    data |= {"S": S, "S2": S[:2, :2].copy(), "m": np.zeros(5), "m2": np.zeros(2)}
    return data | {"n": n, "S50": 0.5 + 0.5 * np.eye(50), "b": np.arange(1.0, 6.0)}


def seconds(call, n):
    """For R and for us."""
    data, scope = inputs(n), evaluate("new.env(parent = globalenv())")
    for name, value in data.items():
        scope[name] = to_r(value)
    loop = evaluate(f"compiler::cmpfun(function(.n) for (.i in seq_len(.n)) {call})", envir=scope)
    names = vars(mn) | data | {"TRUE": True, "Inf": np.inf}
    ours = timeit.Timer(call, timer=time.process_time, globals=names)
    ours.timeit(1)

    def theirs(count):
        return timeit.timeit(lambda: loop(count), timer=time.process_time, number=1)

    count = 1 + int(0.02 / max(theirs(1), ours.timeit(1), 1e-5))
    return np.min([(theirs(count), ours.timeit(count)) for _ in range(9)], axis=0) / count


def share_of_equal_draws(d, trials=100):
    rng, equal = np.random.default_rng(d), 0
    for seed in range(trials):
        root = rng.normal(size=(d, d + 2))
        law = np.zeros(d), root @ root.T
        r("set.seed", seed)
        equal += np.allclose(mn.mvrnorm(3, *law, rng=mn.RStream(seed)), r("mvrnorm", 3, *law))
    return f"{equal} of {trials}"


def main():
    evaluate("suppressMessages({library(MASS); library(truncnorm); library(tmvtnorm)})")
    slower = []

    def rows():
        for call, n in CALLS:
            (theirs, ours), one = seconds(call, n), seconds(call, 1)
            slower.extend([call] * bool(ours > theirs))
            bulk = duration(theirs), duration(ours), ratio(theirs, ours)
            yield f"`{call}`", f"{n:,}", *bulk, *map(duration, one)

    columns = ["Call", "n", "R", "mnormtpy", "Speed", "R, n = 1", "mnormtpy, n = 1"]
    print_table("Generators and normal functions", columns, rows())
    print_table(
        "Random matrices for which mvrnorm gives R's values",
        ["d", "Equal"],
        ((str(d), share_of_equal_draws(d)) for d in (2, 3, 4, 5, 10, 20, 50)),
    )
    return f"Slower than R: {', '.join(slower)}" if slower else 0


if __name__ == "__main__":
    sys.exit(main())
