"""Draws from the skew-normal and skew-t laws, and from their extended forms."""

from typing import Any

from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.sampling.skew import at_once, draw_skew
from mnormtpy._input import checks, rows
from mnormtpy._input.families import plain_skew
from mnormtpy._input.samples import sample_size, source


def rmvSN(
    n: int,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    *,
    rng: Any = None,
    progress: bool = False,
) -> Floats:
    """Independent draws from the skew-normal law of `dmvSN`.

    After `set_seed`, they are those that R draws after the same `set.seed`.

    Parameters
    ----------
    n : int
        The number of draws.
    mu : array_like
        The location: a number, p numbers, or a row for each draw.
    Sigma : array_like, optional
        The p × p scale matrix, which may be singular. The default is the identity.
    lambda_ : array_like
        The p skewness parameters. Required.
    rng : RStream or numpy.random.Generator, optional
        The source of random numbers. The default is the stream that `set_seed` seeds.
    progress : bool
        Whether to show on standard error how much is done.

    Returns
    -------
    ndarray
        n × p.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rmvSN(2, lambda_=[2, -1], rng=mn.RStream(1)).round(4)
    array([[ 0.4491,  0.9529],
           [ 0.1293, -0.7203]])
    """
    return _sample(n, "SN", mu, Sigma, lambda_, None, None, rng, progress)


def rmvESN(
    n: int,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike = 0,
    *,
    rng: Any = None,
    progress: bool = False,
) -> Floats:
    """Independent draws from the extended skew-normal law of `dmvESN`.

    With tau = 0 they are those of `rmvSN`. Otherwise they differ from R's, which are dependent.

    Parameters
    ----------
    n : int
        The number of draws.
    mu : array_like
        The location: a number, p numbers, or a row for each draw.
    Sigma : array_like, optional
        The p × p scale matrix, which may be singular. The default is the identity.
    lambda_ : array_like
        The p skewness parameters. Required.
    tau : array_like
        The extension parameter, or one for each draw. It may be very negative.
    rng : RStream or numpy.random.Generator, optional
        The source of random numbers. The default is the stream that `set_seed` seeds.
    progress : bool
        Whether to show on standard error how much is done.

    Returns
    -------
    ndarray
        n × p. As in R, it is a vector if tau is not 0 and n or p is 1.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rmvESN(5, lambda_=[2, -1], tau=-1, rng=mn.RStream(1)).shape
    (5, 2)
    """
    return _sample(n, "ESN", mu, Sigma, lambda_, tau, None, rng, progress)


def rmvST(
    n: int,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    nu: float | None = None,
    *,
    rng: Any = None,
    progress: bool = False,
) -> Floats:
    """Independent draws from the skew-t law of `dmvST`.

    They differ from R's, which do not follow this law.

    Parameters
    ----------
    n : int
        The number of draws.
    mu : array_like
        The location: a number, p numbers, or a row for each draw.
    Sigma : array_like, optional
        The p × p scale matrix, which may be singular. The default is the identity.
    lambda_ : array_like
        The p skewness parameters. Required.
    nu : float
        The degrees of freedom: any positive number. Required.
    rng : RStream or numpy.random.Generator, optional
        The source of random numbers. The default is the stream that `set_seed` seeds.
    progress : bool
        Whether to show on standard error how much is done.

    Returns
    -------
    ndarray
        n × p.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rmvST(5, lambda_=[2, -1], nu=4, rng=mn.RStream(1)).shape
    (5, 2)
    """
    return _sample(n, "ST", mu, Sigma, lambda_, None, nu, rng, progress)


def rmvEST(
    n: int,
    mu: ArrayLike = 0,
    Sigma: ArrayLike | None = None,
    lambda_: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    nu: float | None = None,
    *,
    rng: Any = None,
    progress: bool = False,
) -> Floats:
    """Independent draws from the extended skew-t law of `dmvEST`.

    With tau = 0 they are those of `rmvST`. They differ from R's, which do not follow this law.

    Parameters
    ----------
    n : int
        The number of draws.
    mu : array_like
        The location: a number, p numbers, or a row for each draw.
    Sigma : array_like, optional
        The p × p scale matrix, which may be singular. The default is the identity.
    lambda_ : array_like
        The p skewness parameters. Required.
    tau : array_like
        The extension parameter, or one for each draw. It may be very negative. Required.
    nu : float
        The degrees of freedom: any positive number. Required.
    rng : RStream or numpy.random.Generator, optional
        The source of random numbers. The default is the stream that `set_seed` seeds.
    progress : bool
        Whether to show on standard error how much is done.

    Returns
    -------
    ndarray
        n × p. As in R, it is a vector if tau is not 0 and n or p is 1.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rmvEST(5, lambda_=[2, -1], tau=-1, nu=4, rng=mn.RStream(1)).shape
    (5, 2)
    """
    return _sample(n, "EST", mu, Sigma, lambda_, tau, nu, rng, progress)


def _sample(
    n: Any, dist: str, mu: Any, Sigma: Any, lambda_: Any, tau: Any, nu: Any, rng: Any, progress: Any
) -> Floats:
    if type(n) is int and progress is False:
        plain = plain_skew(mu, dist, mu, Sigma, lambda_, tau, nu)
        if plain and (found := at_once(n, mu, Sigma, lambda_, *plain, source(rng))) is not None:
            return found
    law, means, taus = rows.skew(dist, mu, Sigma, lambda_, tau, nu, singular=True)
    size, skewness = sample_size(n, len(law.mu)), law.lambda_.ravel()
    rows.require(size, "draw", mu=means, tau=taus)
    with Progress(f"rmv{dist}", checks.flag(progress, "progress")) as line:
        sample = draw_skew(
            size, means.ravel(), law.factor, skewness, taus, law.df, source(rng), line
        )
    return sample.ravel() if taus.any() and 1 in sample.shape else sample
