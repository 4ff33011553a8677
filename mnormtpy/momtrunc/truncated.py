"""Moments of the eight families, truncated to a box."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy import _checks, _stacks
from mnormtpy._core.lanes import Floats
from mnormtpy._engine import exact_sampler, moments
from mnormtpy._engine.goal import Goal, goal
from mnormtpy._engine.progress import Progress
from mnormtpy._engine.source import check_sample_fits, source
from mnormtpy._engine.tables import Tables, reported
from mnormtpy.moment_table import MomentTable
from mnormtpy.momtrunc._boxes import (
    NAMES,
    is_scalar,
    joint_box,
    joint_stack,
    mean_var,
    warn_of_rounding,
)
from mnormtpy.momtrunc._family import SYMMETRIC, df_of, family
from mnormtpy.momtrunc._tables import as_table, rows_for
from mnormtpy.results import MeanVar
from mnormtpy.stream import Rng


def meanvarTMD(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike | None = None,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    Gamma: ArrayLike | None = None,
    nu: float | None = None,
    dist: str | None = None,
    *,
    progress: bool = False,
    workers: int = 1,
) -> MeanVar:
    """The mean, second moments and covariance of a vector truncated to a box.

    Parameters
    ----------
    lower, upper : array_like, optional
        The limits: a number, p numbers, or a stack of shape (n, p).
    mu : array_like
        The location, in the same shapes. Required.
    Sigma : array_like
        The positive definite p × p scale matrix, or a stack of shape (n, p, p). Required.
    lambda_ : array_like
        The skewness: p numbers, or p × q for "SUN" and "SUT".
    tau : array_like
        The extension: a number for "ESN" and "EST", q numbers for "SUN" and "SUT".
    Gamma : array_like
        The q × q correlation matrix of the selection variables of "SUN" and "SUT".
    nu : float
        The degrees of freedom of "t", "ST", "EST" and "SUT": any positive number.
    dist : {"normal", "t", "SN", "ESN", "ST", "EST", "SUN", "SUT"}
        The family. Required. Arguments that it does not use are ignored.
    progress : bool
        Whether a long call shows its progress on standard error.
    workers : int
        The number of threads that share a stack. It does not change the result.

    Returns
    -------
    MeanVar
        `mean`, `EYY` and `varcov`, with a leading axis for a stack. They are floats if `Sigma` is
        a number. A moment that does not exist is NaN.

    Warns
    -----
    AccuracyWarning
        If the integration misses its tolerance.

    References
    ----------
    Galarza, C. E., Matos, L. A., Dey, D. K. and Lachos, V. H. (2020). On moments of folded and
    doubly truncated multivariate extended skew-normal distributions. arXiv:2009.13488.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> m = mn.meanvarTMD([5, 5], [6, 6], 0, [[1, -0.5], [-0.5, 1]], dist="normal")
    >>> m.mean.round(6), m.varcov.diagonal().round(6)
    (array([5.096884, 5.096884]), array([0.00915, 0.00915]))
    """
    options = goal(progress=progress, workers=workers)
    out, p = _moments(lower, upper, (dist, mu, Sigma, lambda_, tau, Gamma, nu), options, 2)
    d = out.shape[-1]
    if out.ndim == 2 and p == d > 1:  # the call that loops make
        return MeanVar(out[0], out[1 : d + 1], out[d + 1 : -1])
    mean, second, covariance = moments.split(out)
    parts = mean[..., :p].copy(), second[..., :p, :p].copy(), covariance[..., :p, :p].copy()
    return MeanVar(*(_as_floats(x, out.ndim == 3) if is_scalar(Sigma) else x for x in parts))


def onlymeanTMD(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike | None = None,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    Gamma: ArrayLike | None = None,
    nu: float | None = None,
    dist: str | None = None,
    *,
    progress: bool = False,
    workers: int = 1,
) -> Floats | float:
    """The mean of a vector truncated to a box.

    Parameters
    ----------
    lower, upper, mu, Sigma, lambda_, tau, Gamma, nu, dist, progress, workers
        As in `meanvarTMD`.

    Returns
    -------
    ndarray or float
        The `mean` of `meanvarTMD`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.onlymeanTMD(-1, 2, 0, 1, nu=2, dist="t"), 6)
    0.242641
    """
    options = goal(progress=progress, workers=workers)
    out, p = _moments(lower, upper, (dist, mu, Sigma, lambda_, tau, Gamma, nu), options, 1)
    mean = out[..., 0, :p].copy()
    return _as_floats(mean, out.ndim == 3) if is_scalar(Sigma) else mean


def MCmeanvarTMD(
    lower: ArrayLike | None = -math.inf,
    upper: ArrayLike | None = math.inf,
    mu: ArrayLike | None = None,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    Gamma: ArrayLike | None = None,
    nu: float | None = None,
    dist: str | None = None,
    n: int = 10000,
    *,
    rng: Rng = None,
    progress: bool = False,
) -> MeanVar:
    """A Monte Carlo estimate of `meanvarTMD`, from independent draws.

    Parameters
    ----------
    lower, upper, mu, Sigma, lambda_, tau, Gamma, nu, dist, progress
        As in `meanvarTMD`, without stacks.
    n : int
        The number of draws. The covariance has the divisor n - 1.
    rng : RStream or numpy.random.Generator, optional
        The source of random numbers. The default is the package's stream.

    Returns
    -------
    MeanVar
        As from `meanvarTMD`.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> m = mn.MCmeanvarTMD(40, None, 0, 1, dist="normal", rng=mn.RStream(1))
    >>> round(m.mean, 1)
    40.0
    """
    law = family(dist, mu, Sigma, lambda_, tau, Gamma, nu)
    box, size, p = joint_box(law, lower, upper), _checks.count(n, "n", least=2), law.p
    check_sample_fits(size, 2 * len(box.mean))
    with Progress("MCmeanvarTMD", progress) as line:
        sample = exact_sampler.draw(size, *box, source(rng), line)[:, :p]
    has_mean, has_second = box.existence()
    with np.errstate(over="ignore", invalid="ignore"):  # in moments that do not exist
        centred = sample - sample[0]
        shift = centred.mean(axis=0)
        centred -= shift
        covariance = np.where(has_second[:p, :p], centred.T @ centred / (size - 1), math.nan)
    return mean_var(np.where(has_mean[:p], sample[0] + shift, math.nan), covariance, Sigma)


def momentsTMD(
    kappa: ArrayLike,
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
    progress: bool = False,
) -> MomentTable:
    """A table of the moments E[Y₁^k₁ ⋯ Yₚ^kₚ] of a vector truncated to a box.

    Parameters
    ----------
    kappa : array_like
        For the normal families, the highest exponent of each coordinate. For the t families, the
        highest total order, or p numbers that sum to it.
    lower, upper, mu, Sigma, lambda_, tau, nu, dist, Gamma, progress
        As in `meanvarTMD`, without stacks.

    Returns
    -------
    MomentTable
        For the normal families the first exponent varies fastest, and for the t families the rows
        go by total order. A moment that does not exist is NaN.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.momentsTMD(2, -1, 2, 0, 1, lambda_=1, nu=2, dist="ST")
    k1       E[k]
     0          1
     1  0.5151317
     2  0.7507487
    """
    law = family(dist, mu, Sigma, lambda_, tau, Gamma, nu)
    box, rows = joint_box(law, lower, upper), rows_for(kappa, law, str(dist))
    table = Tables(box, goal(progress=progress)).table(rows, np.zeros(len(box.mean)))
    warn_of_rounding(law, box[:4], 1)
    return as_table(rows, reported(table, "kappa").values, law.p, str(dist))


def _moments(
    lower: Any, upper: Any, given: tuple[Any, ...], options: Goal, order: int
) -> tuple[Floats, int]:
    """The engine's results for the arguments of `family`, and p."""
    dist, law = given[0], None
    if type(dist) is str and dist in SYMMETRIC:  # then the kernel makes all the checks
        lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
        df, (problems, n) = (
            df_of(dist, given[-1]),
            _stacks.stack(lower, upper, given[1], given[2], NAMES),
        )
    else:
        law = family(*given, stack=True)
        df, (problems, n) = law.df, joint_stack(law, lower, upper)
    # A large lambda_ may have rounded a joint law to singular.
    out = moments.moments(
        problems, 1 if n is None else n, df, order, options, NAMES, law is not None
    )
    if law is not None:
        warn_of_rounding(law, problems, len(out))
    return out[0] if n is None else out, out.shape[-1] if law is None else law.p


def _as_floats(array: Floats, stacked: bool) -> Any:
    return array.ravel() if stacked else array.item()
