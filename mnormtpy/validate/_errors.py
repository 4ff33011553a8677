"""How far R's result may be from ours by R's own error, entry by entry, and why."""

import numpy as np
from scipy.special import ndtr

import mnormtpy as mn
from mnormtpy._core.compiler.lanes import Floats
from mnormtpy.results import CONVERGED
from mnormtpy.validate._recording import PACKAGE_OF
from mnormtpy.validate._trial import MEANS, PROBABILITIES, Trial

# R's estimates are meant to hold 99 times in 100, and a script makes thousands of calls.
MARGIN = 3
# The absolute error of R's formulas for probabilities: about ten roundings of a term near 1.
ROUNDING = 2e-15
# Rounding and unreported errors excuse no more than this part of a probability or its complement.
SLIGHT = 1e-3
# MomTrunc gives no estimate. On ordinary boxes its randomised probabilities are off by up to 0.4%,
# and its moments by 1.4% of their scale, or 3.3% for the t. A chain of 10,000 has a standard error
# of up to 0.05.
MOMTRUNC_PROBABILITY, MOMTRUNC_NORMAL, MOMTRUNC_T, MOMTRUNC_CHAIN = 0.01, 0.02, 0.05, 0.2
# Its noise can be far larger where moments cancel, but no more than this part of the scale counts
# as noise. In a fit, one variance ranged from 0.43 to 0.59 over 30 seeds.
MOMTRUNC_WORST = 0.25
R_ABSEPS = R_PTOL = 1e-3  # mvtnorm's defaults
R_ROOM = 40_000  # evaluations, after which mnormt's integrator goes another way than ours
_INTEGRALS = ("pmnorm", "pmt", "sadmvn", "sadmvt")

Allowance = tuple[Floats | float, str]
NONE: Allowance = (0.0, "")


def allowance(t: Trial) -> Allowance:
    """The distance that each entry is allowed, beyond its last digits, and the ground for it."""
    if t.ours is None:
        return NONE
    if t.name in ("qmvnorm", "qmvt"):
        return _quantile(t)
    if PACKAGE_OF[t.name] == "MomTrunc" and t.call.drew and t.name in MEANS + PROBABILITIES:
        return _momtrunc(t, t.ours)
    if t.name in ("pmvnorm", "pmvt"):
        return _mvtnorm(t, t.ours)
    if t.name in _INTEGRALS and t.d > 2 and (found := _mnormt(t, t.ours)) is not NONE:
        return found
    if t.name in PROBABILITIES and not t.is_log:
        return _rounding(t.ours), "Rounding in R's formula"
    if t.name == "rmtruncnorm" and t.d > 2 and "start" not in t.given:
        return _chain(t)
    if t.name.startswith(("dm", "rm", "pd")):
        least, *_, largest = np.repeat(t.eigenvalues, 2)
        lost = min(ROUNDING * largest / max(least, 1e-300), 1e-6)
        return lost * t.scale, "Rounding, with a matrix that is nearly singular"
    return NONE


def noise(t: Trial) -> Floats | float:
    """The distance that R's random numbers can explain, once it is known that we are right.

    MomTrunc finds moments about `mu` from noisy probabilities. So its error goes with the spread of
    the law before truncation, and with how far the box moves the mean.
    """
    if not (t.call.drew and t.name in ("meanvarTMD", "onlymeanTMD", "momentsTMD")):
        return 0.0
    mean, sd = t.spread
    growth = np.exp(t.orders(np.log(np.fmax(np.hypot(t.sd, mean - t.mean[0]) / sd, 1))))
    return np.minimum(growth * allowance(t)[0], MOMTRUNC_WORST * t.scale)


def _rounding(p: Floats) -> Floats:
    return np.minimum(ROUNDING, SLIGHT * p)


def _our_error(t: Trial) -> float:
    return t.result.error if getattr(t.result, "status", None) == CONVERGED else 0.0


def _mvtnorm(t: Trial, p: Floats) -> Allowance:
    error, algorithm = t.call.attributes.get("error"), t.given.get("algorithm")
    if isinstance(algorithm, mn.Miwa) or algorithm == "Miwa":
        return SLIGHT * np.minimum(p, 1 - p), "The tolerance for Miwa's rule"
    is_tvpack = isinstance(algorithm, mn.TVPACK) or algorithm == "TVPACK"
    # Given a seed, R puts the stream back, so the recorder cannot see whether it drew.
    has_formula = is_tvpack or (
        np.isfinite(t.limits).any(axis=0).sum() <= 2 and not np.any(t.argument("delta"))
    )
    drew = t.call.drew or (t.argument("seed") is not None and not has_formula)
    if error is None:  # keepAttr = FALSE
        error = t.argument("abseps", default=getattr(algorithm, "abseps", R_ABSEPS))
        error = error / MARGIN if drew or isinstance(algorithm, mn.TVPACK) else 0
    error = error if 0 <= error < 1 else 0  # not NA
    if not drew:  # a formula, whose "estimate" is a constant
        bound = max(error, ROUNDING) + _our_error(t)
        return np.minimum(bound, SLIGHT * np.minimum(p, 1 - p)), "The error of R's formula"
    return MARGIN * error + _our_error(t) + _rounding(p), "R's estimate of its error"


def _quantile(t: Trial) -> Allowance:
    """R's search stops within ptol of p, on integrals that are good to abseps."""
    if t.d == 1:
        return NONE
    p, algorithm = t.given["p"], t.given.get("algorithm")
    abseps = t.argument("abseps", default=getattr(algorithm, "abseps", R_ABSEPS))
    slack = min(t.argument("ptol", default=R_PTOL) + abseps, 0.1 * min(p, 1 - p))
    ends = [t.again(None, "ptol", "abseps", "algorithm", p=p + s).quantile for s in (-slack, slack)]
    end = max(ends) if t.theirs[0] > t.result.quantile else min(ends)
    return abs(end - t.result.quantile), "R's tolerances for a quantile"


def _momtrunc(t: Trial, ours: Floats) -> Allowance:
    reason = "The tolerance for MomTrunc's random error"
    if t.name == "MCmeanvarTMD":
        return MOMTRUNC_CHAIN * min((1e4 / t.given.get("n", 1e4)) ** 0.5, 3) * t.scale, reason
    if t.name in MEANS:
        return (MOMTRUNC_T if t.is_heavy else MOMTRUNC_NORMAL) * t.scale, reason
    p = 2**ours if t.is_log else ours
    relative = MOMTRUNC_PROBABILITY * np.minimum(1, 10 * (1 - p) / p)  # so a tenth of 1 - p
    return relative * (1 / np.log(2) if t.is_log else p), reason


def _mnormt(t: Trial, p: Floats) -> Allowance:
    """We run R's own algorithm, so its error explains a difference only if the two part ways."""
    twin = t.again(method="R", details=True)
    error = np.ravel(t.call.attributes.get("error", twin.error))
    slight = np.minimum(MARGIN * error + ROUNDING, SLIGHT * np.minimum(p, 1 - p))
    if (t.distances(np.ravel(twin)) <= t.digits * t.scale).all():  # ours was handed over
        return slight, "R's estimate of its error"
    if "error" in t.call.attributes and np.allclose(error, twin.error, rtol=1e-6, atol=0):
        return NONE  # the same estimate, so the same evaluations
    lower, upper = t.limits
    masses = np.sort(np.where(np.isinf(lower) & np.isinf(upper), np.nan, ndtr(upper) - ndtr(lower)))
    parted = (np.diff(masses) <= 1e-12 * masses[:, 1:]).any(axis=1)
    parted |= t.argument("maxpts", default=0) > R_ROOM
    if not parted.any():
        return NONE
    bound = MARGIN * (error + np.ravel(twin.error))
    return np.where(parted, bound, _rounding(p)), "R's estimate of its error"


def _chain(t: Trial) -> Allowance:
    """The chain starts at a mean that R integrates. From that start it must have R's digits."""
    box = t.given.get("lower"), t.given.get("upper")
    start = mn.mom_mtruncnorm(1, t.given["mean"], t.matrix, *box, method="R")["cum1"]
    if (t.distances(t.flat(t.again(start=start))) > t.digits * t.scale).any():
        return NONE
    return t.distances(t.ours), "R's error in the start of the chain"
