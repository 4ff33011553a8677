"""Small calls with known answers that between them compile every kernel."""

import multiprocessing
import os
import sys
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, as_completed
from math import atan, erf, gamma, inf, isclose, log, pi, prod, sqrt
from typing import Any, NamedTuple

import numpy as np

import mnormtpy as mn
from mnormtpy._core.compiler import store
from mnormtpy._core.compiler.jit import KERNELS
from mnormtpy._core.compiler.notice import NOTICE


class Check(NamedTuple):
    """A call, its exact value, and the relative error that its method may make."""

    name: str
    call: Callable[[], Any]
    exact: float
    tolerance: float = 1e-9

    def fault(self) -> str:
        """What is wrong with the call's value, if anything."""
        value = float(self.call())
        is_right = isclose(value, self.exact, rel_tol=self.tolerance)
        return "" if is_right else f"{self.name} gave {value!r} for {self.exact!r}"


def _halves(d: int) -> np.ndarray:
    """All correlations one half, which gives the positive orthant the probability 1/(d + 1)."""
    return 0.5 + 0.5 * np.eye(d)


def _average(sampler: Callable[..., Any], *parameters: Any, **options: Any) -> float:
    return float(sampler(40_000, *parameters, **options, rng=mn.RStream(1)).mean())


def _mean(scale: Any, **family: Any) -> float:
    return float(np.mean(mn.meanvarTMD(0, inf, 0, scale, **family).mean))


def _half_normal(mean: Any) -> float:
    return _average(mn.rmtruncnorm, mean, 1, 0)


def _in_a_quadrant(**options: Any) -> float:
    return _average(mn.rmtruncnorm, 0, _S2, 0, **options)


def _walk(d: int, **family: Any) -> Any:
    """The mean of a random walk, given that it stays positive."""
    steps = np.arange(1.0, d + 1)
    return mn.onlymeanTMD(0, inf, 0, np.minimum.outer(steps, steps), **family)


def _variances(scale: Any, nu: float = inf) -> float:
    """Their sum in a box that cuts off next to nothing, for a matrix that has no structure."""
    return float(np.trace(mn.meanvarTMD(-12, 12, 0, scale, nu=nu, dist="t").varcov))


def _square_of_t(df: float) -> float:
    return float(mn.momentsTMD([2], 0, inf, 0, 1, nu=df, dist="t")[2])


_HEAVY_MEAN = sqrt(1.25 / pi) * gamma(0.125) / gamma(0.625)
_HIGH_MOMENT = prod(k / 256 for k in range(1, 600, 2))
_S2, _S3, _S4, _S7 = map(_halves, (2, 3, 4, 7))
_S2_MOMENTS = np.array([[1, 0, 1], [0, 0.5, 0], [1, 0, 1.5]])
# The differences of d + 1 normals from their neighbours, which are all positive if those are
# sorted.
_SORTED7, _SORTED4 = (2 * np.eye(d) - np.eye(d, k=1) - np.eye(d, k=-1) for d in (7, 4))
_ONES = np.ones(2)
_PEAK = 1 / sqrt(2 * pi)
_QUADRANT_MEAN = 2.25 * _PEAK  # of either coordinate of N(0, _S2), given that both are positive
_LOG_TAIL_AT_40 = -800 + log(_PEAK / 40 * (1 - 40**-2 + 3 * 40**-4))
_TINY_CUBE = 1e-20 * _PEAK**4 / sqrt(5)
# By Spitzer's identity, from the chances 1/2, 3/8, ... that a walk stays positive.
_STAYS = [prod(1 - 0.5 / k for k in range(1, n + 1)) for n in range(8)]
_END_OF_A_WALK = _PEAK * sum(_STAYS[7 - n] / sqrt(n) for n in range(1, 8)) / _STAYS[7]
_LOG_ROW = log(_PEAK / 2)
_SQUARE = [[1, 1], [1, -1], [-1, 1], [-1, -1]]
_DRAWS = 0.03  # several standard errors, and the seed is fixed

# fmt: off
# By topic, the slowest to compile first. A topic's kernels share their callees.
CHECKS = {
    "normal probabilities and moments": [
        Check("a pair", lambda: mn.pmnorm([0, 0], 0, _S2), 1 / 3),
        Check("pairs", lambda: np.sum(mn.pmnorm([[0, 0.0], [0, inf]], 0, _S2)), 5 / 6),
        Check("a triple", lambda: mn.pmnorm([0, 0, 0], 0, _S3), 1 / 4),
        Check("a mean", lambda: _mean(_S2, dist="normal"), _QUADRANT_MEAN),
        Check("a table", lambda: mn.recintab([1, 0], 0, inf, 0, _S2)[1, 0], _QUADRANT_MEAN / 3),
        Check("a t table", lambda: _square_of_t(9), 9 / 7),
        Check("a folded mean", lambda: np.mean(mn.meanvarFMD(0, _S2, dist="t", nu=4).mean), 1),
        Check("a gradient", lambda: mn.box_gradient(0, inf, 0, 1).mean[0], 2 * _PEAK),
        Check("gradients", lambda: mn.box_gradient(0, inf, [0, 0], 1).mean.sum(), 4 * _PEAK),
        Check("triples", lambda: np.sum(mn.pmnorm(np.zeros((2, 3)), 0, _S3)), 1 / 2),
    ],
    "lattice rules": [
        Check("a normal", lambda: mn.pmvnormt(0, inf, 0, _SORTED7), 1 / 40320, 1e-4),
        Check("a t", lambda: mn.pmvnormt(0, inf, 0, _SORTED7, 5), 1 / 40320, 1e-4),
        Check("smooth", lambda: mn.pmvnormt(0, inf, 0, _SORTED7, smooth=True), 1 / 40320, 1e-3),
        Check("variances", lambda: _variances(_SORTED7), 14, 1e-3),
        Check("a mean", lambda: _mean(1, nu=1.25, dist="t"), _HEAVY_MEAN),
        Check("a table", lambda: _square_of_t(2.25), 9),
        Check("draws", lambda: _average(mn.rmtrunct, 0, _S2, inf, 0), _QUADRANT_MEAN, _DRAWS),
    ],
    "nested rules and small tables": [
        Check("a tiny cube", lambda: mn.pmvnormt(0, 1e-5, 0, _SORTED4), _TINY_CUBE, 1e-7),
        Check("a pair's table", lambda: mn.recintab([1, 0], 0, inf, 0, _S2)[0, 0], 1 / 3),
        Check("corners", lambda: np.sum(mn.pbivnorm(0, 0, [0, 0.5])), 1 / 4 + 1 / 3),
    ],
    "structures and censored rows": [
        Check("one factor", lambda: mn.pmvnormt(0, inf, 0, _S7, 5), 1 / 8),
        Check("a chain's mean", lambda: _walk(7, dist="normal")[6], _END_OF_A_WALK),
        Check("a row", lambda: mn.censored_loglik(0, [0, inf], 0, _S2, dist="normal"), _LOG_ROW),
    ],
    "R's integrator": [
        Check("a normal", lambda: mn.sadmvn(0, inf, 0, _S4), 1 / 5, 1e-3),
        Check("a t", lambda: mn.sadmvt(5, 0, inf, 0, _S4), 1 / 5, 1e-3),
        Check("a noncentral t", lambda: mn.pmvt(0, inf, 1, 3), 0.5 + 0.5 * erf(sqrt(0.5))),
        Check("t triples", lambda: np.sum(mn.pmt(np.zeros((2, 3)), 0, _S3, 5)), 1 / 2),
        Check("a t triple", lambda: mn.pmt([0, 0, 0], 0, _S3, 5), 1 / 4),
        Check("faces of a t", lambda: _variances(_SORTED7[:5, :5], 100), 10 / 0.98, 1e-6),
    ],
    "densities, tails and cumulants": [
        Check("a density", lambda: mn.dmnorm([0, 0], 0, _S2), 1 / (pi * sqrt(3))),
        Check("a skew density", lambda: mn.dmvSN([0, 0], 0, _S2, [1, 2]), 1 / (pi * sqrt(3))),
        Check("an inverse", lambda: np.sum(mn.pd_solve(_S2)), 4 / 3),
        Check("a large matrix", lambda: mn.dmnorm(np.zeros(200), 0, np.eye(200)), _PEAK**200),
        Check("a tail", lambda: mn.sadmvn([40, 0], inf, 0, _S2, log=True), _LOG_TAIL_AT_40),
        Check("a skew probability", lambda: mn.pmvSN(0, inf, 0, 1, 2), 0.5 + atan(2) / pi),
        Check("a half-normal", lambda: mn.mom_mtruncnorm(2, 0, 1, 0)["mom"][1], 2 * _PEAK),
        Check("a truncated density", lambda: mn.dmtruncnorm(0, 0, 1, -9), _PEAK),
        Check("a cumulant", lambda: mn.mom2cum(_S2_MOMENTS)["order2"]["cum2"][0, 1], 0.5),
        Check("Mardia's kurtosis", lambda: mn.sample_mardia_measures(_SQUARE)["b2"], 4),
    ],
    "product moments": [
        Check("the default", lambda: mn.prodmom([2, 2], 0, _S2), 1.5),
        Check("Kan's sum", lambda: mn.prodmom([2, 2], 0, _S2, method="kan"), 1.5),
        Check("a high order", lambda: mn.prodmom([600], 0, 1 / 256), _HIGH_MOMENT),
    ],
    "draws": [
        Check("uniforms", lambda: _average(mn.runif), 0.5, _DRAWS),
        Check("normals", lambda: _average(mn.rnorm, 1), 1, _DRAWS),
        Check("exponentials", lambda: _average(mn.rexp), 1, _DRAWS),
        Check("gammas", lambda: _average(mn.rgamma, 3), 3, _DRAWS),
        Check("mixed gammas", lambda: _average(mn.rgamma, [2, 4]), 3, _DRAWS),
        Check("a vector", lambda: np.mean(mn.rmnorm(1, _ONES, 1e-20 * _S2)), 1),
        Check("skew draws", lambda: _average(mn.rmvSN, 0, 1, 1), 1 / sqrt(pi), _DRAWS),
        Check("a skew vector", lambda: mn.rmvSN(1, _ONES, 1e-20 * _S2, _ONES).mean(), 1),
        Check("t draws", lambda: 1 + _average(mn.rt, 9), 1, _DRAWS),
        Check("a permutation", lambda: mn.sample(9).sum(), 45),
        Check("a weighted one", lambda: mn.sample(9, prob=range(1, 10)).sum(), 45),
        Check("aliases", lambda: mn.sample([1] * 300, 9, True, range(1, 301)).sum(), 9),
        Check("a chain", lambda: _in_a_quadrant(start=1), _QUADRANT_MEAN, 0.1),
        Check("a chain for each draw", lambda: _half_normal(np.zeros(40_000)), 2 * _PEAK, _DRAWS),
        Check("trajectories", lambda: _in_a_quadrant(method="hmc"), _QUADRANT_MEAN, _DRAWS),
    ],
    "base R's other laws": [
        Check("binomials", lambda: _average(mn.rbinom, [10, 190], 0.5), 50, _DRAWS),
        Check("multinomials", lambda: _average(mn.rmultinom, 6, [1, 2]), 3),
        Check("Poissons", lambda: _average(mn.rpois, [2, 20]), 11, _DRAWS),
        Check("negative binomials", lambda: _average(mn.rnbinom, 3, mu=5), 5, _DRAWS),
        Check("noncentral draws", lambda: _average(mn.rchisq, 3, 2), 5, _DRAWS),
        Check("betas", lambda: _average(mn.rbeta, [0.5, 2], [1.5, 6]), 0.25, _DRAWS),
        Check("Cauchy draws", lambda: _average(mn.rcauchy, 1, 1e-9), 1, 1e-5),
        Check("Wishart matrices", lambda: _average(mn.rWishart, 4, _S2), 3, _DRAWS),
        Check("half-normals", lambda: _average(mn.rtruncnorm, 0), 2 * _PEAK, _DRAWS),
        Check("a normal function", lambda: mn.pnorm(1), 0.5 + 0.5 * erf(sqrt(0.5))),
        Check("normal functions", lambda: np.sum(mn.dnorm([0, inf])), _PEAK),
    ],
}
# fmt: on


_ORIGINS = {
    store.INSTALL: f"came compiled with the install, in {store.PREBUILT}",
    store.CACHE: "were in the cache",
    store.COMPILED: "were compiled now, and saved in the cache",
    store.UNSAVED: "were compiled, but no directory could save them: set NUMBA_CACHE_DIR",
    store.BY_NUMBA: "are compiled and cached by Numba itself, as stored code does not serve here",
}


def faults(*topics: str) -> list[str]:
    """Run the checks of some topics, or of all, and say which are wrong."""
    return [fault for x in topics or CHECKS for check in CHECKS[x] if (fault := check.fault())]


def _try(topic: str) -> tuple[list[str], dict[str, str]]:
    """A topic's faults, and the origin of each kernel that this process has used so far."""
    return faults(topic), {kernel.name: kernel.origin for kernel in KERNELS if kernel.origin}


def warm_up() -> bool:
    """Run the checks on every core, which compiles what is missing. True if all are right."""
    NOTICE.is_due, start, wrong = False, time.perf_counter(), 0
    origins: dict[str, str] = {}
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(cores or 1, len(CHECKS))
    print(f"Checking mnormtpy {mn.__version__} in {workers} processes.", flush=True)
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        jobs = {pool.submit(_try, topic): topic for topic in CHECKS}
        for number, job in enumerate(as_completed(jobs), 1):
            found, used = job.result()
            # One worker finds in the cache what another has just compiled.
            origins = used | origins | {k: x for k, x in used.items() if x != store.CACHE}
            if store.UNSAVED not in used.values():
                found = found or faults(jobs[job])  # again, as a later process will load them
            seconds, wrong = time.perf_counter() - start, wrong + len(found)
            verdict = "WRONG: " + "; ".join(found) if found else "ok"
            print(f"[{number}/{len(CHECKS)}] {jobs[job]:34}{seconds:5.1f} s  {verdict}", flush=True)
    for origin, count in Counter(origins.values()).items():
        print(f"{count} kernels {_ORIGINS[origin]}.")
    if {store.CACHE, store.COMPILED} & set(origins.values()):
        print("The cache is in", " and ".join(str(x) for x in store.caches() if x.is_dir()))
    if wrong:
        print(f"{wrong} values are wrong.", file=sys.stderr)
    return not wrong
