"""Time the matrices that applications make beside mvtnorm, and sequential trials beside rpact.

Prints Markdown tables, for structured and unstructured matrices apart, and then the cost of tails.
"""

import time

from harness import duration, evaluate, print_table, r, ratio, time_call, time_r, version

# isort: split
import numpy as np
from numpy import inf

import mnormtpy as mn

RNG = np.random.default_rng(0)
SKEW = {"m": np.array([1.49, 1.35, 1.47, 1.53]), "S": 0.36 + 0.56 * np.eye(4)}
SKEW |= {"l": np.array([3.2, 2.17, 1.17, -1.43]), "x": np.linspace(-4, 4, 1000)[:, None]}
SKEW["S"][0, 1] = SKEW["S"][1, 0] = 0.3
TAILS = [  # an ordinary call, and its twin on the thin side or far out
    ("pmvESN(None, 2, m, S, l, 0.21)", "pmvESN(None, -0.62, m, S, l, 0.21)"),
    (
        "meanvarTMD(None, 2, m, S, l, 0.21, dist='ESN')",
        "meanvarTMD(None, -0.62, m, S, l, 0.21, dist='ESN')",
    ),
    ("pmvST(None, x, 0, 1, 3, 5)", "pmvST(None, x, 0, 1, 10, 5)"),
    ("meanvarTMD(None, 0, x, 1, dist='normal')", "meanvarTMD(None, -14, x, 1, dist='normal')"),
    ("meanvarTMD(0, 2, x, 1, dist='normal')", "meanvarTMD(0, 0.01, x, 1, dist='normal')"),
]


def looks(d):
    """The test statistics of a sequential trial, or a random walk."""
    times = np.arange(1.0, d + 1)
    return np.sqrt(np.minimum.outer(times, times) / np.maximum.outer(times, times))


def one_factor(d, least, most):
    loadings = RNG.uniform(least, most, d)
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


def field(side):
    points = np.indices([side, side]).reshape(2, -1).T / (side - 1)
    distances = np.linalg.norm(points[:, None] - points, axis=2) / 0.1
    return (1 + distances) * np.exp(-distances) + 0.01 * np.eye(side * side)


def probit(n, p):
    X = RNG.normal(size=(n, p))
    X *= np.sign(1.5 * X @ RNG.normal(size=p) / np.sqrt(p) + RNG.normal(size=n))[:, None]
    return 25 / p * X @ X.T + np.eye(n)


def kernel(n):
    x = np.linspace(0, 1, n)
    return np.exp(-0.5 * ((x - x[:, None]) / 0.04) ** 2)


def once_in_r(call, data):
    """The seconds and the relative error of one call, or of several if it is quick."""
    start = time.perf_counter()
    found = r(f"function({', '.join(data)}) {call}", **data)
    seconds = time.perf_counter() - start
    return time_r(call, data) if seconds < 0.3 else seconds, found.attributes["error"] / found.value


def row(name, S, a, b, df=0, options=""):
    data = {"a": np.full(len(S), float(a)), "b": np.full(len(S), float(b)), "S": S}
    call = f"pmvt(a, b, df={df}, sigma=S"
    theirs, error = once_in_r(f"{call}{options})", data)
    start, found = time.perf_counter(), mn.pmvt(a, b, df=df, sigma=S)
    ours = time.perf_counter() - start
    ours = time_call(f"{call})", data) if ours < 1 else ours
    errors = (f"{x:.0e}" for x in (error, found.error / found))
    return name, str(len(S)), duration(ours), ratio(theirs, ours), *errors


def beside_rpact(d):
    data = {"M": np.outer([-1, 1], np.full(d, 2.7)), "t": np.arange(1, d + 1) / d, "S": looks(d)}
    call = "rpact:::.getGroupSequentialProbabilities(M, t)"
    table = r(f"function(M, t, S) {call}", **data)
    gap = abs(table[1, -1] - table[0, -1] - mn.pmvnorm(-2.7, 2.7, sigma=data["S"]))
    theirs, ours = time_r(call, data), time_call("pmvnorm(-2.7, 2.7, sigma=S)", data)
    return str(d), duration(theirs), duration(ours), ratio(theirs, ours), f"{gap:.0e}"


def main():
    evaluate("library(mvtnorm); set.seed(1)")
    mn.pmvt(0, 1, df=5, sigma=field(8)), mn.pmvt(0, 1, df=5, sigma=looks(8))  # load the kernels
    columns = ["Problem", "d", "mnormtpy", "R / ours", "R's error", "Our error"]
    structured = [
        ("Sequential looks", looks(8), -inf, 2.5),
        ("The same, t with 9 df", looks(8), -inf, 2.5, 9),
        ("Sequential looks, two-sided", looks(20), -2.7, 2.7),
        ("A barrier", looks(250), -inf, 1.8),
        ("Dunnett's test, 9 df", one_factor(8, 0.6, 0.8), -2.6, 2.6, 9),
        ("A random intercept", one_factor(15, 0.85, 0.85), -inf, 0.2),
        ("A portfolio", one_factor(400, 0.3, 0.7), -3.2, inf),
    ]
    print_table("Chains and one factor", columns, (row(*x) for x in structured))
    if version("rpact"):
        heads = ["Looks", "rpact", "mnormtpy", "rpact / ours", "Difference"]
        print_table(f"rpact {version('rpact')}", heads, map(beside_rpact, (3, 8, 20)))
    others = [
        *(("A Matérn field in a band", field(side), -1, 1) for side in (7, 20, 30)),
        *(("The field below 0", field(side), -inf, 0) for side in (20, 30)),
        ("A probit likelihood, 5 slopes", probit(100, 5), 0, inf),
        ("A probit likelihood, 100 slopes", probit(200, 100), 0, inf),
        ("A singular kernel below 2.8", kernel(200), -inf, 2.8),
    ]
    print_table("No structure", columns, (row(*x, 0, ", abseps=0") for x in others))
    times = ((pair[1], *(time_call(call, SKEW) for call in pair)) for pair in TAILS)
    rows = ((f"`{call}`", duration(x), duration(y), ratio(y, x)) for call, x, y in times)
    print_table("Tails", ["Call", "Ordinary", "This", "Ratio"], rows)


if __name__ == "__main__":
    main()
