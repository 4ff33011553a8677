"""Draws from the multivariate normal and t on a box."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy import _checks
from mnormtpy._core.lanes import Floats
from mnormtpy._engine import exact_sampler, gibbs_sampler
from mnormtpy._engine.central import truncated_mean
from mnormtpy._engine.progress import Progress
from mnormtpy._engine.source import source
from mnormtpy.mnormt._sample import dropped, sample_size
from mnormtpy.stream import Rng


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
    method = _checks.choice(method, "method", ("gibbs", "exact"))
    burnin = _checks.count(burnin, "burnin")
    thinning = _checks.count(thinning, "thinning", least=1)
    low, high, centre, matrix, factor = _law(mean, varcov, "varcov", lower, upper)
    d = len(centre)
    origin = None if start is None else _checks.finite(_checks.vector(start, "start", d), "start")
    size, draws = sample_size(n, d), source(rng)
    if d == 1:
        origin, burnin, thinning = centre, 0, 1
    with Progress("rmtruncnorm", progress) as line:
        if size == 0:
            return dropped(np.empty((0, d)))
        if method == "exact":
            sample = exact_sampler.draw(size, low, high, centre, matrix, math.inf, draws, line)
            return dropped(sample)
        sweeps = burnin + size * thinning
        gibbs_sampler.check_chain_ends(sweeps, d)
        if origin is None:
            origin = truncated_mean(low, high, centre, matrix)
        kept = range(burnin + thinning - 1, sweeps, thinning)
        return dropped(gibbs_sampler.draw(kept, low, high, centre, factor, origin, draws, line))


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
    df = _checks.degrees_of_freedom(df, "df")
    low, high, centre, matrix, _ = _law(mean, S, "S", lower, upper)
    size, draws = sample_size(n, len(centre)), source(rng)
    with Progress("rmtrunct", progress) as line:
        if size == 0:
            return dropped(np.empty((0, len(centre))))
        return dropped(exact_sampler.draw(size, low, high, centre, matrix, df, draws, line))


def _law(
    mean: ArrayLike, scale: ArrayLike, name: str, lower: ArrayLike | None, upper: ArrayLike | None
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The limits, the mean, the matrix and its lower Cholesky factor."""
    matrix = _checks.square(scale, name)
    factor = _checks.cholesky(matrix, name)
    centre = _checks.finite(_checks.vector(mean, "mean", len(matrix)), "mean")
    return *_checks.limits(lower, upper, len(matrix)), centre, matrix, factor
