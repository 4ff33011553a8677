"""The faults of R that docs/differences.md lists, and how to know each in a call.

A fault in `REPRODUCED` holds only if committing it here gives R's numbers. The others have no such
model: they hold if the call is of the kind that meets them, and R's result fails in that way.
Where there is a referee, those of `LIKELY` only give a name to what it has found.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import sqrtm
from scipy.special import ndtr, stdtr

import mnormtpy as mn
from mnormtpy.validate._errors import ROUNDING, allowance
from mnormtpy.validate._recording import PACKAGE_OF
from mnormtpy.validate._trial import MEANS, PROBABILITIES, UNFIT, Trial

WRONG, LOST = "mnormt-wrong-values", "mnormt-lost-digits"
REFUSED, ACCEPTED = "mnormt-refusals-that-become-answers", "mnormt-bad-input-that-is-refused"
W, CHANGED, MVTNORM = "momtrunc-wrong-values", "momtrunc-other-changes", "mvtnorm"


class Fault(NamedTuple):
    section: str  # of docs/differences.md
    name: str
    functions: Iterable[str]
    holds: Callable[[Trial], Any]


def find(t: Trial, faults: list[Fault]) -> Fault | None:
    """The first of these faults that the call meets."""
    for fault in faults:
        try:
            if t.name in fault.functions and fault.holds(t):
                return fault
        except UNFIT:
            continue
    return None


def _of(package: str, among: Iterable[str] = PACKAGE_OF) -> tuple[str, ...]:
    return tuple(name for name in among if PACKAGE_OF[name] == package)


_MNORMT, _MOMTRUNC = _of("mnormt"), _of("MomTrunc")
_BOXES = ("pmnorm", "pmt", "sadmvn", "sadmvt", "biv.nt.prob", "ptriv.nt")
_TRUNCATED = ("dmtruncnorm", "dmtrunct", "pmtruncnorm", "pmtrunct")
_TABLES = ("recintab", "mom.mtruncnorm")
_TMD = ("meanvarTMD", "onlymeanTMD", "momentsTMD")
_NORMAL_TWIN = {"t": "normal", "ST": "SN", "EST": "ESN", "SUT": "SUN"}


def _gives_r(t: Trial, result: Any) -> bool:
    """Whether a faulty result is R's, within R's noise if it has any, and nearer than ours."""
    distances = t.distances(t.flat(result))
    noise = allowance(t)[0] if t.call.drew and t.name in _MOMTRUNC else 0
    if not (distances <= t.digits * np.fmax(t.scale, _finite(abs(t.theirs))) + noise).all():
        return False
    return bool((distances / t.scale).max() < t.gaps.max())


def _finite(x: Any) -> Any:
    return np.where(np.isfinite(x), x, 0)


def _only(t: Trial, where: Any) -> bool:
    """Whether all the other entries have R's digits."""
    return t.ours is not None and bool((where | (t.gaps <= t.digits)).all())


def _is_lost_tail(t: Trial) -> bool:
    """Whether R is right but for an absolute rounding error, which swamps a small probability."""
    if t.ours is None:
        return False
    ours, theirs = (2**t.ours, 2**t.theirs) if t.is_log else (t.ours, t.theirs)
    return _only(t, abs(ours - theirs) <= ROUNDING)


def _is_handed_over(t: Trial) -> bool:
    return _gives_r(t, t.again(method="R"))


def _rounded_df(t: Trial) -> bool:
    if t.df == (whole := round(t.df)):
        return False
    if t.name != "dmtrunct":
        return _gives_r(t, t.again(df=whole or np.inf))
    box = t.argument("lower"), t.argument("upper"), t.given["mean"], t.matrix
    ratio = np.divide(mn.sadmvt(t.df, *box), mn.sadmvt(whole, *box))
    return _gives_r(t, t.result + np.log(ratio) if t.is_log else t.result * ratio)


def _wrong_kurtosis_test(t: Trial) -> bool:
    n, d, b2 = t.result.n, np.shape(t.given["data"])[1:], t.result.b2
    d = d[0] if d else 1
    excess = (n + 1) * b2 - (n - 1) * d * (d + 2)
    z = (
        excess
        * np.sqrt((n + 3) * (n + 5) / (n - d - 1))
        / (8 * d * (d + 2) * (n - 3) * (n - d - 1))
    )
    p_b1 = t.theirs[4] if abs(t.theirs[4] - t.result.p_b1) <= ROUNDING else t.result.p_b1
    return _gives_r(t, replace(t.result, p_b1=p_b1, p_b2=2 * ndtr(-abs(z))))


def _unit_tau(t: Trial) -> float:
    return t.given.get("tau", 0) / np.sqrt(1 + np.sum(np.square(t.given["lambda_"])))


def _one_more_df(t: Trial) -> bool:
    ratio = stdtr(t.df + 1, _unit_tau(t)) / stdtr(t.df, _unit_tau(t))
    p = t.again(nu=t.df + 1)
    return _gives_r(t, p + np.log2(ratio) if t.is_log else p * ratio)


def _misplaced_tau(t: Trial) -> bool:
    z = np.ravel((t.points - t.mean) / t.sd)
    root = np.sqrt((t.df + 1) / (t.df + z * z))
    tau, slant = t.given["tau"], np.ravel(t.given["lambda_"]) * z
    ratio = stdtr(t.df + 1, tau + slant * root) / stdtr(t.df + 1, (tau + slant) * root)
    return t.d == 1 and _gives_r(t, t.result * ratio)


def _normal_for_tau(t: Trial) -> bool:
    if t.given.get("dist", "ESN") != "ESN" or _unit_tau(t) > -35:
        return False
    slant = np.ravel(t.given["lambda_"])
    delta = sqrtm(t.matrix) @ slant / np.sqrt(1 + slant @ slant)
    law = {"mu": t.mean[0] - _unit_tau(t) * delta, "Sigma": t.matrix - np.outer(delta, delta)}
    return _gives_r(t, t.again(**law, lambda_=0 * slant, tau=0))


def _normal_for_nu(t: Trial) -> bool:
    return t.df >= 200 and _gives_r(t, t.again(None, "nu", dist=_NORMAL_TWIN[t.given["dist"]]))


def _unscaled_delta(t: Trial) -> bool:
    return t.d == 1 and _gives_r(t, t.again(delta=t.given["delta"] * t.sd[0]))


def _tails_without_mean(t: Trial) -> bool:
    if t.d > 1 or not t.given["tail"].startswith("b"):
        return False
    return _gives_r(t, t.again(p=(1 + t.given["p"]) / 2, tail="lower.tail", **_squared(t)))


def _squared(t: Trial) -> dict[str, Any]:
    return {"sigma": t.matrix**2} if "sigma" in t.given else {}


# fmt: off
REPRODUCED = [
    Fault(WRONG, "The log density outside the box is 0", ("dmtruncnorm", "dmtrunct"),
          lambda t: t.is_log and _gives_r(t, np.where(np.isneginf(t.result), 0, t.result))),
    Fault(WRONG, "Infinite df drops the limits", ("dmtrunct", "pmtrunct"),
          lambda t: t.df == np.inf and _gives_r(t, t.again(None, "lower", "upper"))),
    Fault(WRONG, "The test of kurtosis has a wrong scale", ("sample_Mardia_measures",),
          _wrong_kurtosis_test),
    Fault(WRONG, "Only the first point is used", ("pmnorm", "pmt"),
          lambda t: t.d == 1 and t.ours is None and _gives_r(t, t.result[0])),
    Fault(WRONG, "df is rounded in the normaliser only", ("dmtrunct",), _rounded_df),
    Fault(REFUSED, "A fractional df is rounded", (*_BOXES, "pmtrunct"), _rounded_df),
    Fault(W, "W1: pmvST and pmvEST use nu + 1", ("pmvST", "pmvEST"), _one_more_df),
    Fault(W, "W2: dmvEST misplaces tau for p = 1", ("dmvEST",), _misplaced_tau),
    Fault(W, "W3: dmvEST ignores tau if lambda = 0", ("dmvEST",),
          lambda t: not np.any(t.given["lambda_"]) and _gives_r(t, t.again(tau=0))),
    Fault(W, "W10: A very negative tau gives a normal", ("dmvESN", "pmvESN", "cdfFMD", *MEANS),
          _normal_for_tau),
    Fault(W, "W11: A large nu gives a normal", ("cdfFMD", *MEANS), _normal_for_nu),
    Fault(MVTNORM, "In one dimension, the noncentrality is not scaled", ("pmvt",), _unscaled_delta),
    Fault(MVTNORM, "In one dimension, a variance is taken for a standard deviation", ("qmvnorm",),
          lambda t: t.d == 1 and _gives_r(t, t.again(**_squared(t)))),
    Fault(MVTNORM, "In one dimension, two tails ignore the mean", ("qmvnorm", "qmvt"),
          _tails_without_mean),
    Fault(MVTNORM, "In one dimension, a quantile ignores type", ("qmvt",),
          lambda t: t.d == 1 and _gives_r(t, t.again(None, "type"))),
]

# The numbers agree, but R's result has another form.
FORMS = [Fault(W, "W17: Tables repeat rows", ("momentsTMD",), lambda t: t.rows is not None)]

# These too account for R's numbers, but are faults only where R's own error does not cover them.
IMPRECISE = [
    Fault(LOST, "Bivariate tails", (*_BOXES, "pmvnorm", "pmvt", "pbivnorm"),
          lambda t: t.d == 2 and _is_lost_tail(t)),
    Fault(LOST, "Upper tails", _BOXES, _is_lost_tail),
    Fault(MVTNORM, "Upper tails", ("pmvnorm", "pmvt"), _is_lost_tail),
    Fault(W, "W9: Tail probabilities are lost", _of("MomTrunc", PROBABILITIES), _is_lost_tail),
    Fault(LOST, "1 - p", _BOXES, lambda t: t.theirs[t.gaps.argmax()] > 0.5 and _is_handed_over(t)),
    Fault(LOST, "A small probability", _BOXES, _is_handed_over),
    Fault(LOST, "Integration error or cancellation", _TRUNCATED, _is_handed_over),
    Fault(LOST, "Integration error or cancellation", _TABLES, _is_handed_over),
]
# fmt: on


def _remoteness(t: Trial) -> float:
    """How many standard deviations the farthest side of the box is from the mean."""
    lower, upper = t.limits
    return max(lower.max(), -upper.min())


def _is_narrow(t: Trial) -> bool:
    return bool(np.diff(t.limits, axis=0).min() < 0.02)


def _has_large_mean(t: Trial) -> bool:
    return bool((abs(t.mean) / t.sd).max() > 100)


def _has_high_order(t: Trial) -> bool:
    return np.max(t.argument("kappa", "powers", default=0)) > 10


def _is_singular(t: Trial) -> bool:
    return abs(t.eigenvalues[0]) < 1e-12


def _has_options(t: Trial) -> bool:
    is_given = t.argument("maxpts", "abseps", "releps") is not None
    return (
        is_given
        and t.d > 2
        and _only(t, (t.gaps < 0.01) | np.isclose(t.theirs, t.flat(t.result), 0.01, 0))
    )


def _asymmetry(t: Trial) -> float:
    return (abs(t.matrix - t.matrix.T) / np.outer(t.sd, t.sd)).max()


def _has_short(t: Trial, *names: str) -> bool:
    return any(np.size(t.given[name]) % t.d for name in names if t.given.get(name) is not None)


def _is_crude(t: Trial) -> bool:
    if t.name == "onlymeanTMD":
        limits = t.limits * t.sd + t.mean
        hidden = 0 if t.given["dist"] == "normal" else 1 + np.max(t.argument("tau", default=0))
        largest = max(abs(t.theirs).max(), hidden)  # a selection variable's mean counts too
        return not t.is_heavy and largest > 10 * abs(_finite(limits)).max()
    least = {"normal": 10, "SN": 4, "ESN": 4}[t.given["dist"]]
    return t.d >= least and abs(_finite(t.limits)).max() < 0.2


def _is_uncoupled(t: Trial) -> bool:
    """Whether R has dropped a correlation, or given a coordinate the mean that it has alone."""
    theirs = dict(t.fields)
    if t.name == "meanvarTMD":
        root = np.sqrt(abs(theirs["$varcov"].diagonal()))
        return bool(
            ((abs(theirs["$varcov"]) < 1e-5 * np.outer(root, root)) & (t.matrix != 0)).any()
        )
    alone = (  # R also takes a standard deviation for a variance
        t.again(None, "lambda_", "tau", "Gamma", Sigma=np.diag(variances), dist="normal")
        for variances in (t.sd**2, t.sd)
    )
    return any(np.isclose(theirs[""], x, rtol=t.digits, atol=0).any() for x in alone)


def _is_very_skew(t: Trial) -> bool:
    return t.given["dist"] in ("SN", "ESN") and bool(np.linalg.norm(t.given["lambda_"]) > 2)


def _fails_far_out(t: Trial) -> bool:
    points = abs(np.asarray(t.given["x"], float))
    farthest = np.maximum(points, np.abs(t.given["y"])) if "y" in t.given else points.max(axis=-1)
    return _only(t, np.isnan(t.theirs) & (farthest > 30))


def _needs_a_matrix(t: Trial) -> bool:
    """Whether R fails for no other reason than that Sigma is a number."""
    if t.name == "MCmeanvarTMD":
        is_hit = t.given["dist"] not in ("normal", "t")
    else:
        is_hit = "mean" not in t.given if t.name == "pmvnormt" else not np.any(t.given["lambda_"])
    return is_hit and np.ndim(t.argument("Sigma", "sigma", default=[])) == 0


def _is_noisy(t: Trial) -> bool:
    is_small = np.diff(t.limits, axis=0).max() < 0.5
    is_rough = t.df < 4 or t.df % 1 or (t.name == "onlymeanTMD" and t.d <= 2)
    is_remote = t.given.get("dist") == "EST" and _unit_tau(t) < -3
    return t.call.drew and t.df < np.inf and bool(is_small or is_rough or is_remote)


# fmt: off
LIKELY = [
    Fault(WRONG, "Two infinite coordinates of three", ("pmnorm", "pmt", "ptriv.nt"),
          lambda t: t.d == 3 and _only(t, np.isposinf(t.points).sum(axis=1) == 2)),
    Fault(WRONG, "df = 0 with one bounded coordinate", ("biv.nt.prob",),
          lambda t: t.df == 0 and _only(t, np.isnan(t.theirs))),
    Fault(WRONG, "Two exponents of 0", _TABLES,
          lambda t: np.sum(t.argument("kappa", "powers") == 0) > 1
          and _only(t, np.isnan(t.theirs))),
    Fault(WRONG, "An infinite point", ("dmnorm", "dmt"),
          lambda t: _only(t, np.isnan(t.theirs) & np.isinf(t.points).any(axis=1))),
    Fault(WRONG, "Huge limits", _BOXES,
          lambda t: _only(t, abs(_finite(t.limits)).max(axis=(0, 2))
                          > np.where(np.isnan(t.theirs), 30, 1e7))),
    Fault(WRONG, "Huge df", ("dmt", "dmtrunct"),
          lambda t: 1e5 < t.df < np.inf and t.gaps.max() < ROUNDING * t.df * np.log(t.df)),
    Fault(WRONG, "Integer limits are misread", ("rmtruncnorm",),
          lambda t: t.d > 1 and {"mean", "lower", "upper"} & set(t.call.integers)),
    Fault(WRONG, "A singular matrix above d = 3", _BOXES, lambda t: t.d > 3 and _is_singular(t)),
    Fault(REFUSED, "More than 20 dimensions", _BOXES + _TRUNCATED + _TABLES,
          lambda t: t.d > 20 and np.isnan(t.theirs).all()),
    Fault(REFUSED, "A maxpts too small for one rule", _BOXES,
          lambda t: t.call.attributes.get("status") == "oversize"),
    Fault(LOST, "Truncated laws in a tail", (*_TRUNCATED, "rmtruncnorm"),
          lambda t: _remoteness(t) > 5),
    Fault(LOST, "Moments in a tail", _TABLES, lambda t: _remoteness(t) > 5),
    Fault(LOST, "A large mean", _TABLES, _has_large_mean),
    Fault(LOST, "A narrow box", _TABLES, _is_narrow),
    Fault(LOST, "A high order", _TABLES, _has_high_order),
    Fault(WRONG, "Options miss the numerator", ("pmtruncnorm", "pmtrunct"), _has_options),
    Fault(WRONG, "Options miss the faces", _TABLES, _has_options),
    Fault(MVTNORM, "Cholesky's method with a singular matrix", ("rmvnorm", "rmvt"),
          lambda t: t.given["method"].startswith("c") and _is_singular(t)),
    Fault(W, "W5: rmvESN and rmvEST draw a chain", ("rmvESN", "rmvEST"), lambda t: t.given["tau"]),
    Fault(W, "W4: rmvST draws from another law", ("rmvST", "rmvEST"), lambda t: t.df <= 300),
    Fault(W, "W11: A large nu gives a normal", ("rmvST", "rmvEST"), lambda t: t.df > 300),
    Fault(CHANGED, "With lambda = 0, rmvESN skips random numbers", ("rmvESN",),
          lambda t: not np.any(t.given["lambda_"])),
    Fault(MVTNORM, "1 - p", ("pmvnorm", "pmvt"),
          lambda t: t.result > 0.9 and t.d > 2 and 0.9 < t.call.result <= 1),
    Fault(MVTNORM, "pbivnorm at an infinite or huge limit", ("pbivnorm",), _fails_far_out),
    Fault(W, "W15: Moments that do or do not exist", MEANS,
          lambda t: t.is_heavy and t.df <= max(2, np.sum(t.given.get("kappa", 0)))
          and (np.isfinite(t.theirs) != np.isfinite(t.flat(t.result))).any()),
    Fault(W, "W11: A large nu gives a normal", MEANS,
          lambda t: t.is_heavy and t.df >= 300 and np.isnan(t.theirs).any()),
    Fault(W, "W19: A strong skewness gives NaN", ("momentsTMD", "onlymeanTMD"),
          lambda t: _is_very_skew(t) and np.isnan(t.theirs).any()),
    Fault(W, "W14: A fractional nu biases folded moments", ("momentsFMD",),
          lambda t: t.d > 1 and t.df % 1 > 0),
    Fault(W, "W13: Remote boxes of the t cancel", _TMD,
          lambda t: t.is_heavy and _remoteness(t) > 10),
    Fault(W, "W7: Upper tails cancel", _TMD,
          lambda t: not t.is_heavy and t.d == 1 and _remoteness(t) > 6),
    Fault(W, "W8: Remote coordinates count as independent", _TMD,
          lambda t: not t.is_heavy and t.d > 1 and _remoteness(t) >= 5 and _is_uncoupled(t)),
    Fault(W, "W10: A very negative tau loses digits", ("dmvESN", "pmvESN", "cdfFMD", *MEANS),
          lambda t: t.given.get("dist", "ESN") == "ESN" and _unit_tau(t) < -7),
    Fault(W, "W16: Moments cancel", MEANS,
          lambda t: _has_large_mean(t) or _is_narrow(t) or _has_high_order(t)),
    Fault(W, "W6: Orthants get a crude estimate", ("meanvarTMD", "onlymeanTMD"), _is_crude),
    Fault(W, "W12: The t has large random errors", ("pmvnormt", *_TMD), _is_noisy),
]

# R raises an error, and we answer.
NEEDLESS_ERRORS = [
    Fault(REFUSED, "More than 20 dimensions", ("rmtruncnorm",), lambda t: t.d > 20),
    Fault(WRONG, "Infinite df drops the limits", ("pmtrunct",), lambda t: t.given["df"] == np.inf),
    Fault(REFUSED, "Infinite df above d = 3", ("pmt", "sadmvt"),
          lambda t: t.df == np.inf and t.d > (3 if t.name == "pmt" else 2)),
    Fault(REFUSED, "A df beyond the integers", _BOXES, lambda t: 2**31 <= t.df < np.inf),
    Fault(REFUSED, "Three infinite coordinates", ("pmnorm", "pmt", "ptriv.nt"),
          lambda t: t.d == 3 and np.isposinf(t.points).all(axis=1).any()),
    Fault(REFUSED, "A 1 x 1 matrix", ("dmt", "pmt"), lambda t: np.shape(t.given["S"]) == (1, 1)),
    Fault(REFUSED, "Several points for d = 1", ("dmtrunct", "pmtrunct"),
          lambda t: t.d == 1 and len(t.points) > 1),
    Fault(REFUSED, "A mean for each point", _TRUNCATED, lambda t: len(t.mean) > 1),
    Fault(REFUSED, "Several means for one point", ("dmnorm", "dmt"),
          lambda t: len(t.mean) > 1 == len(t.points)),
    Fault(REFUSED, "A number for a mean or a limit", (*_TABLES, "rmtruncnorm", *_BOXES[4:]),
          lambda t: _has_short(t, "mean", "mu", "lower", "upper", "a", "b")),
    Fault(REFUSED, "A number for a mean or a limit", _TRUNCATED,
          lambda t: _has_short(t, "lower", "upper")),
    Fault(REFUSED, "Asymmetry by rounding", _MNORMT,
          lambda t: "symmetric" in str(t.call.error) and _asymmetry(t) > 0),
    Fault(REFUSED, "A singular matrix in a sampler", ("rmnorm", "rmt"), _is_singular),
    Fault(REFUSED, "No points or no draws", _MNORMT, lambda t: not np.size(t.result)),
    Fault(REFUSED, "A NaN coordinate", _BOXES + _TRUNCATED, lambda t: np.isnan(t.points).any()),
    Fault(W, "W11: A large nu gives a normal", ("momentsTMD",), lambda t: 300 <= t.df < np.inf),
    Fault(W, "W15: Moments that do or do not exist", _TMD, lambda t: t.df == 1),
    Fault(W, "W18: Valid input fails", ("meanvarFMD", "momentsFMD", "onlymeanTMD"),
          lambda t: t.d == 1 or (t.name == "onlymeanTMD" and t.df < 3)),
    Fault(W, "W18: Valid input fails",
          ("MCmeanvarTMD", "pmvnormt", "rmvSN", "rmvESN", "rmvST", "rmvEST"), _needs_a_matrix),
    Fault(W, "W18: Valid input fails", ("dmvSN", "dmvESN", "dmvST", "dmvEST"),
          lambda t: not np.any(t.given["lambda_"]) and np.ndim(t.given["x"]) == 1 < len(t.points)),
    Fault(W, "W19: A strong skewness gives NaN", ("onlymeanTMD",),
          lambda t: _is_very_skew(t) and not _has_short(t, "lower", "upper")),
    Fault(CHANGED, "Any positive nu is taken", ("cdfFMD", *MEANS),
          lambda t: t.df % 1 > 0 or t.df <= max(2, np.sum(t.given.get("kappa", 0)))),
    Fault(CHANGED, "All eight families are folded", ("cdfFMD", "meanvarFMD", "momentsFMD"),
          lambda t: t.given["dist"] in ("ST", "EST")),
    Fault(CHANGED, "A number serves as a limit", _TMD, lambda t: _has_short(t, "lower", "upper")),
    Fault(CHANGED, "cdfFMD takes several points", ("cdfFMD",), lambda t: len(t.points) > 1),
    Fault(CHANGED, "An infinite nu is the normal", ("pmvnormt",),
          lambda t: t.given["nu"] == np.inf),
    Fault(MVTNORM, "A missing coordinate in pbivnorm", ("pbivnorm",),
          lambda t: np.isnan(t.result).any()),
    Fault(MVTNORM, "A fractional df", ("pmvt", "qmvt"), lambda t: t.df % 1 > 0),
    Fault(MVTNORM, "A p of 0 or 1", ("qmvnorm", "qmvt"), lambda t: t.given["p"] in (0, 1)),
    Fault(MVTNORM, "Two tails with p below a half", ("qmvnorm", "qmvt"),
          lambda t: t.given["tail"].startswith("b") and t.given["p"] < 0.5),
]

# R answers, and we raise an error.
MISSING_ERRORS = [
    Fault(ACCEPTED, "An asymmetric matrix", _MNORMT, lambda t: _asymmetry(t) > 1e-5),
    Fault(ACCEPTED, "An indefinite matrix", _MNORMT, lambda t: t.eigenvalues[0] < -1e-5),
    Fault(CHANGED, "An indefinite matrix", _MOMTRUNC, lambda t: t.eigenvalues[0] < -1e-5),
    Fault(ACCEPTED, "A negative df", _MNORMT, lambda t: t.df < 0),
    Fault(ACCEPTED, "A point of the wrong length", ("pmnorm", "pmt"), lambda t: _has_short(t, "x")),
    Fault(ACCEPTED, "A short mean", _MNORMT, lambda t: 1 < np.size(t.given["mean"]) < t.d),
    Fault(ACCEPTED, "A variance of 0 in a density", ("dmnorm", "dmt"), lambda t: not t.sd.all()),
    Fault(ACCEPTED, "A fractional number of draws", _MNORMT, lambda t: t.given["n"] % 1 > 0),
    Fault(ACCEPTED, "A fractional maxpts", _MNORMT, lambda t: t.given["maxpts"] % 1 > 0),
    Fault(MVTNORM, "A fractional maxpts", _of("mvtnorm"), lambda t: t.given["maxpts"] % 1 > 0),
    Fault(MVTNORM, "Only the lower triangle of corr is read", _of("mvtnorm"),
          lambda t: t.argument("corr") is not None and _asymmetry(t) > 1e-5),
    Fault(MVTNORM, "A singular matrix in a density", ("dmvnorm", "dmvt"), _is_singular),
    Fault(MVTNORM, "An indefinite matrix", ("dmvnorm", "dmvt", "rmvnorm", "rmvt"),
          lambda t: t.eigenvalues[0] < -1e-5),
    Fault(MVTNORM, "Short limits or means", ("pmvnorm", "pmvt"),
          lambda t: any(1 < np.size(t.argument(x)) < t.d
                        for x in ("lower", "upper", "mean", "delta"))),
]
# fmt: on
