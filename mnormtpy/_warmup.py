"""Small calls with known answers that between them compile every kernel."""

import os
import sys
import time
from collections.abc import Callable
from math import atan, gamma, inf, isclose, log, pi, prod, sqrt
from typing import Any, NamedTuple

import numpy as np

import mnormtpy as mn
from mnormtpy._core.compiler.jit import KERNELS


class Check(NamedTuple):
    """A call, its exact value, and the relative error that its method may make."""

    topic: str
    call: Callable[[], Any]
    exact: float
    tolerance: float = 1e-9


def _halves(d: int) -> np.ndarray:
    """All correlations one half, which gives the positive orthant the probability 1/(d + 1)."""
    return 0.5 + 0.5 * np.eye(d)


def _average(sampler: Callable[..., Any], *parameters: Any, **options: Any) -> float:
    return float(sampler(40_000, *parameters, **options, rng=mn.RStream(1)).mean())


_S2, _S3, _S4, _S7 = map(_halves, (2, 3, 4, 7))
_S2_MOMENTS = np.array([[1, 0, 1], [0, 0.5, 0], [1, 0, 1.5]])
_PEAK = 1 / sqrt(2 * pi)
_QUADRANT_MEAN = 2.25 * _PEAK  # of either coordinate of N(0, _S2), given that both are positive
_LOG_TAIL_AT_40 = -800 + log(_PEAK / 40 * (1 - 40**-2 + 3 * 40**-4))
_SQUARE = [[1, 1], [1, -1], [-1, 1], [-1, -1]]
_DRAWS = 0.03  # several standard errors, and the seed is fixed

# fmt: off
CHECKS = (
    Check("densities", lambda: mn.dmnorm([0, 0], 0, _S2), 1 / (pi * sqrt(3))),
    Check("skew densities", lambda: mn.dmvSN([0, 0], 0, _S2, [1, 2]), 1 / (pi * sqrt(3))),
    Check("inverses", lambda: np.sum(mn.pd_solve(_S2)), 4 / 3),
    Check("bivariate normal", lambda: mn.pmnorm([0, 0], 0, _S2), 1 / 3),
    Check("bivariate rows", lambda: np.sum(mn.pmnorm([[0, 0.0], [0, inf]], 0, _S2)), 5 / 6),
    Check("trivariate normal", lambda: mn.pmnorm([0, 0, 0], 0, _S3), 1 / 4),
    Check("trivariate t", lambda: mn.pmt([0, 0, 0], 0, _S3, 5), 1 / 4),
    Check("far tails", lambda: mn.sadmvn([40, 0], inf, 0, _S2, log=True), _LOG_TAIL_AT_40),
    Check("adaptive rule, normal", lambda: mn.sadmvn(0, inf, 0, _S4), 1 / 5, 1e-3),
    Check("adaptive rule, t", lambda: mn.sadmvt(5, 0, inf, 0, _S4), 1 / 5, 1e-3),
    Check("lattice rule, normal", lambda: mn.pmvnormt(0, inf, 0, _S7), 1 / 8, 1e-4),
    Check("lattice rule, t", lambda: mn.pmvnormt(0, inf, 0, _S7, 5), 1 / 8, 1e-4),
    Check("skew probabilities", lambda: mn.pmvSN(0, inf, 0, 1, 2), 0.5 + atan(2) / pi),
    Check("truncated means", lambda: np.mean(mn.onlymeanTMD(0, inf, 0, _S2, dist="normal")),
          _QUADRANT_MEAN),
    Check("means by cubature", lambda: mn.onlymeanTMD(0, inf, 0, 1, nu=1.25, dist="t"),
          sqrt(1.25 / pi) * gamma(0.125) / gamma(0.625)),
    Check("moment tables", lambda: mn.recintab([1, 0], 0, inf, 0, _S2)[1, 0], _QUADRANT_MEAN / 3),
    Check("moment tables, t", lambda: mn.momentsTMD([2], 0, inf, 0, 1, nu=9, dist="t")[2], 9 / 7),
    Check("moments by cubature", lambda: mn.momentsTMD([2], 0, inf, 0, 1, nu=2.25, dist="t")[2], 9),
    Check("cumulants", lambda: mn.mom2cum(_S2_MOMENTS)["order2"]["cum2"][0, 1], 0.5),
    Check("Mardia's measures", lambda: mn.sample_mardia_measures(_SQUARE)["b2"], 4),
    Check("product moments", lambda: mn.prodmom([2, 2], 0, _S2), 1.5),
    Check("product moments, Kan's sum", lambda: mn.prodmom([2, 2], 0, _S2, method="kan"), 1.5),
    Check("product moments, high order", lambda: mn.prodmom([600], 0, 1 / 256),
          prod(k / 256 for k in range(1, 600, 2))),
    Check("uniform draws", lambda: _average(mn.runif), 0.5, _DRAWS),
    Check("normal draws", lambda: _average(mn.rnorm, 1), 1, _DRAWS),
    Check("exponential draws", lambda: _average(mn.rexp), 1, _DRAWS),
    Check("gamma draws", lambda: _average(mn.rgamma, 3), 3, _DRAWS),
    Check("Gibbs chain", lambda: _average(mn.rmtruncnorm, 0, _S2, 0, inf), _QUADRANT_MEAN, _DRAWS),
    Check("exact draws", lambda: _average(mn.rmtruncnorm, 0, _S2, 0, inf, method="exact"),
          _QUADRANT_MEAN, _DRAWS),
)
# fmt: on


def warm_up() -> bool:
    """Run every check, with a line for each. Returns whether all were right."""
    wrong = 0
    for number, check in enumerate(CHECKS, 1):
        print(f"[{number:2}/{len(CHECKS)}] {check.topic:30}", end="", flush=True)
        start = time.perf_counter()
        value = float(check.call())
        is_right = isclose(value, check.exact, rel_tol=check.tolerance)
        verdict = "ok" if is_right else f"WRONG: {value!r} should be {check.exact!r}"
        print(f"{time.perf_counter() - start:5.1f} s  {verdict}")
        wrong += not is_right
    compiled = sum(len(kernel.stats.cache_misses) for kernel in KERNELS)
    loaded = sum(len(kernel.stats.cache_hits) for kernel in KERNELS)
    print(f"{compiled} kernels compiled, {loaded} found in the cache.")
    if directories := [path for kernel in KERNELS if (path := kernel.stats.cache_path)]:
        print(f"The cache is under {os.path.commonpath(directories)}")
    else:
        print("No directory is writable, so nothing was saved: set NUMBA_CACHE_DIR to one that is.")
    if wrong:
        print(f"{wrong} of {len(CHECKS)} values are wrong.", file=sys.stderr)
    return not wrong
