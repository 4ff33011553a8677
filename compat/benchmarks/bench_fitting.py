"""Time gradients, a probit fit and calls from compiled code, warm and on one thread.

Prints Markdown tables, and fails if a target is missed. The table beside `slpmvnorm` needs
mvtnorm 1.2 or later.
"""

import sys

from analyses import script
from harness import duration, evaluate, print_table, r, ratio, time_call, time_python, time_r

# isort: split
import numba
import numpy as np
from problems import problem

import mnormtpy as mn

GRADIENT_COST, FIT_GAIN, LOOP_GAIN = 2, 5, 4
PROBIT = script("probit")
SCORES = "slpmvnorm(a, b, mean = m, chol = C, M = M, seed = 1)"
FACTOR = "function(C) ltMatrices(C[lower.tri(C, diag = TRUE)], diag = TRUE)"


def gradient_costs():
    def row(d, nu):
        p = problem(d)
        data = {"a": p.lower, "b": p.upper, "m": p.mean, "S": p.S, "nu": nu}
        family = "dist='normal'" if nu == np.inf else "nu=nu, dist='t'"
        ours = time_call("box_gradient(a, b, m, S, df=nu)", data)
        return d, nu, ours, time_call(f"meanvarTMD(a, b, m, S, {family})", data)

    rows = [row(d, nu) for nu in (np.inf, 5) for d in (2, 4, 6, 10)]
    cells = [(str(d), f"{nu:g}", duration(x), duration(y), ratio(x, y)) for d, nu, x, y in rows]
    print_table("Cost", ["d", "df", "`box_gradient`", "`meanvarTMD`", "Ratio"], cells)
    return all(x <= GRADIENT_COST * y for *_, x, y in rows)


def probit_fit():
    data = dict(zip("XY", PROBIT["simulate"](), strict=True)) | PROBIT
    exact, differences = (time_python(f"fit(X, Y, {x})", data) for x in (True, False))
    row = duration(differences), duration(exact), ratio(differences, exact)
    print_table("Probit fit", ["Finite differences", "`box_gradient`", "Ratio"], [row])
    return differences >= FIT_GAIN * exact


def scores():
    """The probit likelihood at its maximum, as R's Monte Carlo points M grow."""
    evaluate("library(mvtnorm)")
    if not r("function() exists('slpmvnorm')"):
        return print("\nThis mvtnorm has no slpmvnorm.")
    X, Y = PROBIT["simulate"]()
    (B, S), (a, b) = PROBIT["fit"](X, Y), PROBIT["limits"](Y)
    true = mn.box_gradient(a, b, X @ B, S, tol=1e-9)
    in_r = {"a": a.T, "b": b.T, "m": (X @ B).T, "C": np.linalg.cholesky(S)}

    def error(logs, in_mean):
        squares = np.mean((logs - true.log_probability) ** 2), np.mean((in_mean - true.mean) ** 2)
        return f"{np.sqrt(max(squares)):.0e}"

    found, data = mn.box_gradient(a, b, X @ B, S), {"a": a, "b": b, "m": X @ B, "S": S}
    ours = time_call("box_gradient(a, b, m, S)", data)
    rows = [("`box_gradient`", error(found.log_probability, found.mean), duration(ours), "")]
    call = SCORES.replace("= C", f"= ({FACTOR})(C)")
    for M in (25, 250, 2500, 25000):
        got = r(f"function(a, b, m, C, M) {call}[c('logLik', 'mean')]", **in_r, M=M)
        theirs, off = time_r(call, in_r | {"M": M}), error(got["logLik"], got["mean"].T)
        rows.append((f"`slpmvnorm`, M = {M:,}", off, duration(theirs), ratio(theirs, ours)))
    return print_table("Likelihood and scores", ["Call", "Error", "Time", "R / ours"], rows)


def total(lower, uppers, mean, S):
    result = 0.0
    for upper in uppers:
        result += mn.sadmvn(lower, upper, mean, S)
    return result


def compiled_loop():
    p, n = problem(2, open_sides=0), 10_000
    uppers = p.upper + np.random.default_rng(1).random((n, 2))
    arguments = {"arguments": (p.lower, uppers, p.mean, p.S)}
    plain, compiled = (
        time_python("f(*arguments)", arguments | {"f": f}) / n for f in (total, numba.njit(total))
    )
    row = duration(plain), duration(compiled), ratio(plain, compiled)
    print_table("Bivariate `sadmvn` in a loop", ["Python", "`@njit`", "Ratio"], [row])
    return plain >= LOOP_GAIN * compiled


if __name__ == "__main__":
    met = [gradient_costs(), probit_fit(), compiled_loop()]
    scores()
    sys.exit(not all(met))
