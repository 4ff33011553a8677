"""Draws from the multivariate normal and t on a box."""

import math

from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.moments.central import truncated_mean
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.sampling import exact, gibbs
from mnormtpy._engine.sampling.elliptical import dropped
from mnormtpy._input import boxes, checks, matrices
from mnormtpy._input.labels import aligned
from mnormtpy._input.samples import Rng, kept_sweeps, sample_size, source

_NORMAL, _STUDENT = boxes.Names("mean", "varcov"), boxes.Names("mean", "S")


def rmtruncnorm(
    n: int,
    mean: ArrayLike,
    varcov: ArrayLike,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    start: ArrayLike | None = None,
    burnin: int = 5,
    thinning: int = 1,
    *,
    method: str = "gibbs",
    rng: Rng = None,
    progress: bool = False,
) -> Floats:
    """Draw from a multivariate normal truncated to a box.

    Parameters
    ----------
    n : int
        The number of draws.
    mean : array_like
        The mean before truncation: d numbers, or one for all coordinates.
    varcov : array_like
        The d × d covariance matrix before truncation, positive definite.
    lower, upper : array_like, optional
        The limits of the box, which may be infinite. By default there are none.
    start : array_like, optional
        Where the chain begins, inside the box or not. By default at the truncated mean.
    burnin : int
        The number of sweeps to discard first.
    thinning : int
        The number of sweeps for each row that is kept.
    method : {"gibbs", "exact"}
        "gibbs" is R's Markov chain (Breslaw 1994; Kotecha and Djurić 1999): with the same seed
        it gives R's draws, and neighbouring rows are dependent. "exact" gives independent rows
        by Botev's (2017) minimax tilting. Neither "exact" nor d = 1 needs a chain, so there
        `start`, `burnin` and `thinning` have no effect.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.
    progress : bool
        Whether to show progress on standard error.

    Returns
    -------
    ndarray of shape (n, d)
        A vector if n or d is 1.

    Warns
    -----
    AccuracyWarning
        If the chain is far too short to cross the law, as with very high correlations.

    Raises
    ------
    ValueError
        For bad input, or if "exact" would accept too few proposals to finish.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.set_seed(1)
    >>> mn.rmtruncnorm(2, 0, [[1, 0.5], [0.5, 1]], lower=15, upper=16, start=15.5)
    array([[15.02274322, 15.01918078],
           [15.11396514, 15.04805018]])
    """
    method = checks.choice(method, "method", ("gibbs", "exact"))
    burnin = checks.count(burnin, "burnin")
    thinning = checks.count(thinning, "thinning", least=1)
    varcov, mean, lower, upper, start = aligned(
        "varcov", varcov, "mean lower upper start", mean, lower, upper, start
    )
    box = boxes.one_box(lower, upper, mean, varcov, math.inf, _NORMAL, boxes.LARGE)
    d = box.d
    origin = None if start is None else checks.finite(checks.vector(start, "start", d), "start")
    size, draws = sample_size(n, d), source(rng)
    if d == 1:
        origin, burnin, thinning = box.mean, 0, 1
    with Progress("rmtruncnorm", checks.flag(progress, "progress")) as line:
        if method == "exact" or size == 0:
            return dropped(exact.draw(size, box, draws, line))
        kept = kept_sweeps(size, burnin, thinning, d)
        factor = matrices.cholesky(box.scale, "varcov")
        origin = truncated_mean(box) if origin is None else origin
        return dropped(gibbs.draw(kept, box, factor, origin, draws, line))


def rmtrunct(
    n: int,
    mean: ArrayLike,
    S: ArrayLike,
    df: float,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    rng: Rng = None,
    progress: bool = False,
) -> Floats:
    """Draw independently from a multivariate t truncated to a box, by minimax tilting.

    mnormt has no such function. The arguments follow `dmtrunct`.

    Parameters
    ----------
    n : int
        The number of draws.
    mean : array_like
        The location before truncation: d numbers, or one for all coordinates.
    S : array_like
        The d × d scale matrix, positive definite.
    df : float
        Positive degrees of freedom, whole or not. Infinity gives the normal.
    lower, upper : array_like, optional
        The limits of the box, which may be infinite. By default there are none.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.
    progress : bool
        Whether to show progress on standard error.

    Returns
    -------
    ndarray of shape (n, d)
        A vector if n or d is 1.

    Raises
    ------
    ValueError
        For bad input, or if too few proposals would be accepted to finish.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> x = mn.rmtrunct(100, 0, [[1, 0.5], [0.5, 1]], 4, lower=[2, 3], rng=mn.RStream(1))
    >>> x.shape, bool((x > [2, 3]).all())
    ((100, 2), True)
    """
    box = boxes.one_box(
        lower, upper, mean, S, checks.degrees_of_freedom(df, "df"), _STUDENT, boxes.LARGE
    )
    with Progress("rmtrunct", checks.flag(progress, "progress")) as line:
        return dropped(exact.draw(sample_size(n, box.d), box, source(rng), line))
