"""Exact gradients of log box probabilities. Pickles name this module and these fields."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.moments import gradient
from mnormtpy._input import boxes, checks
from mnormtpy._input.options import for_moments
from mnormtpy.results import Record

_NAMES = boxes.Names("mean", "varcov")


@dataclass(eq=False, repr=False)
class BoxGradient(Record):
    """The log probability of a box and its derivatives. A stack gives each a leading axis.

    Attributes
    ----------
    log_probability : float
    mean, lower, upper : (d,) ndarray
        The derivatives in these vectors. That in an infinite limit is 0, and that in an observed
        value is shared equally between its two limits.
    varcov : (d, d) ndarray
        The symmetric G for which the change in the log is the sum of G[i, j] dΣ[i, j]. So moving
        one covariance, on both sides of the diagonal, has the derivative 2 G[i, j].
    """

    log_probability: Floats | float
    mean: Floats
    varcov: Floats
    lower: Floats
    upper: Floats


def box_gradient(
    lower: ArrayLike | None,
    upper: ArrayLike | None,
    mean: ArrayLike,
    varcov: ArrayLike,
    *,
    df: float = math.inf,
    tol: float | None = None,
    maxpts: int | None = None,
    smooth: bool = False,
    progress: bool = False,
    workers: int = 1,
) -> BoxGradient:
    """The log probability that a normal or t vector lies in a box, and its gradient.

    The derivatives come from the truncated moments and not from differences, so they are right also
    where the probability underflows.

    Parameters
    ----------
    lower, upper, mean, varcov : array_like
        As in `sadmvn`, single or stacked. The matrix must be positive definite. Equal limits
        are an observed value, and the log is then that of `censored_loglik`.
    df : float
        The degrees of freedom of a t, whose scale matrix is then `varcov`.
    tol, maxpts, smooth, progress, workers
        As in `meanvarTMD`. `tol` also bounds the error of the log probability.

    Returns
    -------
    BoxGradient
        With the fields `log_probability`, `mean`, `varcov`, `lower` and `upper`.

    Warns
    -----
    AccuracyWarning
        If the integration misses its tolerance.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> g = mn.box_gradient(None, 0, [0, 0], [[1, 0.5], [0.5, 1]])
    >>> round(g.log_probability, 6), g.mean.round(6)
    (-1.098612, array([-0.598413, -0.598413]))
    """
    degrees = checks.degrees_of_freedom(df, "df", zero_is_normal=True)
    problem = boxes.box(lower, upper, mean, varcov, degrees, _NAMES)
    options = for_moments(tol=tol, maxpts=maxpts, smooth=smooth, progress=progress, workers=workers)
    if fields := gradient.at_once(problem, options.goal):
        return BoxGradient(*fields)
    with options.running():
        found = gradient.solve(boxes.checked(problem, _NAMES, boxes.OBSERVED), options.goal)
    if problem.n is None:
        return BoxGradient(found.logs.item(), *(x[0] for x in found[1:]))
    return BoxGradient(*found)
