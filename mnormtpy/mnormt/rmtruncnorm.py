"""Draws from the multivariate normal and t on a box."""

import math
from dataclasses import replace

from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.sampling import truncated
from mnormtpy._engine.sampling.elliptical import dropped
from mnormtpy._input import boxes, checks, rows
from mnormtpy._input.labels import aligned
from mnormtpy._input.samples import Rng, kept_sweeps, source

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
    D: ArrayLike | None = None,
    method: str = "gibbs",
    rng: Rng = None,
    progress: bool = False,
) -> Floats:
    """Draw from a multivariate normal truncated to a box, or to lower < D x < upper.

    Parameters
    ----------
    n : int
        The number of draws.
    mean : array_like
        The untruncated mean: d numbers, one for all coordinates, or a row for each draw.
    varcov : array_like
        The d × d covariance matrix before truncation, which may be singular, or n × d × d for one
        in each draw. A number is a variance.
    lower, upper : array_like, optional
        The limits, which may be infinite, in the shapes of `mean`. By default there are none.
        With a row for each draw, here or in `mean`, the draws are those of a loop over the rows.
        Equal limits are an observed value, on which the draws are conditioned.
    start : array_like, optional
        Where the chain begins, or a row for each draw, which then has a chain of its own. For
        "gibbs" it may lie outside the box, and is by default the truncated mean.
        "hmc" finds its own unless this lies inside.
    burnin : int
        The number of sweeps or trajectories to discard first.
    thinning : int
        The number of sweeps or trajectories for each row that is kept.
    D : array_like, optional
        A matrix of d columns, with any number of rows and any rank. The limits then apply to D x.
    method : {"gibbs", "exact", "hmc"}
        "gibbs" is R's Markov chain (Breslaw 1994; Kotecha and Djurić 1999): with the same seed
        it gives R's draws, and neighbouring rows are dependent. "exact" gives independent rows
        by Botev's (2017) minimax tilting. "hmc" is a chain of exact Hamiltonian trajectories
        (Pakman and Paninski 2014), for strong correlations and many limits. With `D`, equal
        limits or a singular matrix "gibbs" has no chain: it stands for "exact", or for "hmc" if
        under 1% of the proposals are accepted. Neither "exact" nor d = 1 needs a chain, so there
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
        If the Gibbs chain is far too short to cross the law, as with very high correlations.

    Raises
    ------
    ValueError
        For bad input, if the limits miss the law's support, if "exact" would accept too few
        proposals to finish, or if "hmc" would need too many reflections.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.set_seed(1)
    >>> mn.rmtruncnorm(2, 0, [[1, 0.5], [0.5, 1]], lower=15, upper=16, start=15.5)
    array([[15.02274322, 15.01918078],
           [15.11396514, 15.04805018]])
    >>> x = mn.rmtruncnorm(100, 0, [[1, 0.5], [0.5, 1]], lower=0, D=[[-1, 1]], method="hmc")
    >>> bool((x[:, 0] < x[:, 1]).all())
    True
    """
    method = checks.choice(method, "method", ("gibbs", "exact", "hmc"))
    burnin = checks.count(burnin, "burnin")
    thinning = checks.count(thinning, "thinning", least=1)
    if D is None:
        varcov, mean, lower, upper, start = aligned(
            "varcov", varcov, "mean lower upper start", mean, lower, upper, start
        )
    else:
        start = aligned("varcov", varcov, "mean start", mean, start)[2]
    size, box, is_given = rows.truncated(n, lower, upper, D, mean, varcov, math.inf, _NORMAL)
    origin = None if start is None else rows.read(start, "start", box.shown)
    if origin is not None and len(origin) != 1:
        rows.require(size, "draw", start=origin)
        box = replace(box, n=size)
    if method == "gibbs" and not is_given:
        method = "any"
    elif box.d == 1 and method == "hmc":
        method = "gibbs"
    if method == "exact" or box.d == 1 or size == 0:
        burnin, thinning = 0, 1
    kept = range(size) if method == "exact" else kept_sweeps(size, burnin, thinning, box.d)
    with Progress("rmtruncnorm", checks.flag(progress, "progress")) as line:
        return dropped(truncated.draw(kept, box, method, origin, source(rng), line))


def rmtrunct(
    n: int,
    mean: ArrayLike,
    S: ArrayLike,
    df: float,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    *,
    D: ArrayLike | None = None,
    rng: Rng = None,
    progress: bool = False,
) -> Floats:
    """Draw independently from a truncated multivariate t, by minimax tilting.

    mnormt has no such function. The arguments follow `dmtrunct`.

    Parameters
    ----------
    n : int
        The number of draws.
    mean : array_like
        The location: d numbers, one for all coordinates, or a row for each draw.
    S : array_like
        The d × d scale matrix, which may be singular, or n × d × d for one in each draw.
    df : float
        Positive degrees of freedom, whole or not. Infinity gives the normal.
    lower, upper : array_like, optional
        The limits, which may be infinite, in the shapes of `mean`. By default there are none.
        With a row for each draw, here or in `mean`, the draws are those of a loop over the rows.
        Equal limits are an observed value, on which the draws are conditioned.
    D : array_like, optional
        A matrix of d columns, with any number of rows and any rank. The limits then apply to D x.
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
        For bad input, if the limits miss the law's support, or if too few proposals would be
        accepted to finish.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> x = mn.rmtrunct(100, 0, [[1, 0.5], [0.5, 1]], 4, lower=[2, 3], rng=mn.RStream(1))
    >>> x.shape, bool((x > [2, 3]).all())
    ((100, 2), True)
    """
    df = checks.degrees_of_freedom(df, "df")
    size, box, _ = rows.truncated(n, lower, upper, D, mean, S, df, _STUDENT)
    with Progress("rmtrunct", checks.flag(progress, "progress")) as line:
        return dropped(truncated.draw(range(size), box, "exact", None, source(rng), line))
