"""Moment generating functions of the truncated and folded normal families.

Multiplying a normal density by exp(t'x) moves its mean by Σt. So each function is a ratio of box
probabilities (Kan and Robotti 2017, sections 3 and 4).
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.moments.folding import orthant_signs
from mnormtpy._engine.probability import route
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import PART
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.warn import warn
from mnormtpy._input import checks, families
from mnormtpy._input.labels import aligned
from mnormtpy._input.options import Options, for_probability
from mnormtpy._probability import presented

_MOST_ORTHANTS = 2**14
_LARGEST_EXPONENT = 1e300


def mgfTMD(
    t: ArrayLike,
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike | None = None,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    nu: float | None = None,
    dist: str | None = None,
    *,
    Gamma: ArrayLike | None = None,
    log: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> float | Floats:
    """The moment generating function E[exp(t'Y)] of a vector truncated to a box.

    Parameters
    ----------
    t : array_like
        One argument of p coordinates, or n as rows.
    lower, upper, mu, Sigma, lambda_, tau, nu, dist, Gamma, progress, workers
        As in `meanvarTMD`, without stacks. `dist` is "normal", "SN", "ESN" or "SUN".
    log : bool
        Whether to give the logarithm, which is the cumulant generating function.

    Returns
    -------
    float or ndarray
        A float for one argument, and n values for n. An argument with a NaN gives NaN.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.mgfTMD(1, lower=0, mu=0, Sigma=1, dist="normal"), 6)
    2.774286
    """
    Sigma, t, lower, upper, mu, lambda_ = aligned(
        "Sigma", Sigma, "t lower upper mu lambda_", t, lower, upper, mu, lambda_
    )
    box = _box(lower, upper, dist, mu, Sigma, lambda_, tau, Gamma, nu)
    options, (arguments, missing) = (
        for_probability(progress=progress, workers=workers),
        _arguments(t, box),
    )
    with options.running():
        logs = _log_integrals(box, np.vstack([np.zeros(len(box.mean)), arguments]))
    if logs[0] == -math.inf:
        refusals.extreme_box()
    return _result(logs[1:] - logs[0], arguments, box, missing, log)


def mgfFMD(
    t: ArrayLike,
    mu: ArrayLike,
    Sigma: ArrayLike,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    nu: float | None = None,
    dist: str | None = None,
    *,
    Gamma: ArrayLike | None = None,
    log: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> float | Floats:
    """The moment generating function E[exp(t'|Y|)] of the absolute values of a vector.

    Parameters
    ----------
    t, mu, Sigma, lambda_, tau, nu, dist, Gamma, log, progress, workers
        As in `mgfTMD`. At most 14 coordinates of `t` may differ from 0, as each doubles the work.

    Returns
    -------
    float or ndarray
        As from `mgfTMD`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.mgfFMD(1, 0, 1, dist="normal"), 6)
    2.774286
    """
    Sigma, t, mu, lambda_ = aligned("Sigma", Sigma, "t mu lambda_", t, mu, lambda_)
    whole = _box(None, None, dist, mu, Sigma, lambda_, tau, Gamma, nu)
    options, (arguments, missing) = for_probability(workers=workers), _arguments(t, whole)
    folded = np.flatnonzero(arguments.any(axis=0))
    if 2 ** len(folded) > _MOST_ORTHANTS:
        raise ValueError(
            f"t differs from 0 in {len(folded)} coordinates, but 14 is the most, as each "
            "doubles the work; average exp(t'|Y|) over draws instead"
        )
    logs = np.full(len(arguments), -math.inf)
    with Progress("mgfFMD", checks.flag(progress, "progress")) as line, options.running():
        for signs in orthant_signs(len(folded), len(folded)):
            low, high, signed = whole.lower.copy(), whole.upper.copy(), arguments.copy()
            low[folded[signs > 0]] = high[folded[signs < 0]] = 0
            signed[:, folded] *= signs
            logs = np.logaddexp(logs, _log_integrals(whole.within(low, high), signed))
            line.advance(1, 2 ** len(folded))
    logs -= _log_integrals(whole, np.zeros((1, len(whole.mean))))
    return _result(logs, arguments, whole, missing, log)


def _box(lower: Any, upper: Any, dist: Any, *family: Any) -> Problem:
    if isinstance(dist, str) and dist in families.HEAVY_TAILED:
        raise ValueError(
            f"dist is {dist!r}, but must be a normal family: 'normal', 'SN', 'ESN' or 'SUN'"
        )
    return families.one_joint(lower, upper, dist, *family)


def _arguments(t: Any, law: Problem) -> tuple[Floats, Any]:
    """Rows of t over the joint law's coordinates, with 0 for NaN, and which rows had a NaN."""
    rows = checks.points(t, "t", law.d - law.selection)[0]
    known = checks.finite(np.where(np.isnan(rows), 0, rows), "t")
    return np.pad(known, ((0, 0), (0, law.selection))), np.isnan(rows).any(axis=1)


def _log_integrals(box: Problem, arguments: Floats) -> Floats:
    """The log of the integral of exp(t'x) times the density over the box, for each row t."""
    with np.errstate(over="ignore", invalid="ignore"):
        shifts = arguments @ box.scale
        exponents = (arguments * (box.mean + 0.5 * shifts)).sum(axis=1)
    if not (np.abs(exponents) < _LARGEST_EXPONENT).all():
        raise ValueError("t is so large that t'Σt overflows, but must be smaller")
    moved = Problem(box.lower, box.upper, (box.mean + shifts).ravel(), box.scale, n=len(shifts))
    return exponents + presented(route.estimate(moved, PART), Options(PART))


def _result(
    logs: Floats, arguments: Floats, law: Problem, missing: np.ndarray, log: Any
) -> float | Floats:
    # The log is a difference of terms of the size of t'Σt / 2.
    errors = EPSILON * ((arguments @ law.scale) * arguments).sum(axis=1)
    if (errors > 1e-8 + 1e-12 * np.abs(logs)).any():
        warn(f"t is so large that rounding causes a relative error of {errors.max():.1g}")
    with np.errstate(over="ignore"):
        values = np.where(missing, math.nan, logs if checks.flag(log, "log") else np.exp(logs))
    return values.item() if len(values) == 1 else values
