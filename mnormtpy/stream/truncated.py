"""truncnorm's and tmvtnorm's samplers."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.sampling.interval import fill_truncated
from mnormtpy._engine import linalg
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.sampling import rejection
from mnormtpy._input import boxes, checks, defaults, matrices
from mnormtpy._input.labels import aligned, entrywise, paired
from mnormtpy._input.recycled import ABOVE_MINUS_INFINITY, BELOW_INFINITY
from mnormtpy._input.samples import (
    FINITE,
    SPREAD,
    Need,
    Rng,
    draw_count,
    parameter,
    require,
    sample_size,
    source,
)
from mnormtpy.mnormt.rmtruncnorm import rmtruncnorm
from mnormtpy.mvtnorm.probability import pmvnorm
from mnormtpy.stream.univariate import Numbers

_ALGORITHMS = ("rejection", "gibbs", "gibbsR")
_PLAIN = (int, float)
_IN_ORDER = Need("at least 0", lambda x: x >= 0)


def rtruncnorm(
    n: Numbers,
    a: Numbers = -math.inf,
    b: Numbers = math.inf,
    mean: Numbers = 0,
    sd: Numbers = 1,
    *,
    rng: Rng = None,
) -> Floats:
    """Draw normals on intervals (Geweke 1991), as truncnorm's `rtruncnorm` does.

    The draws are R's but for two cases. If b equals the mean and a is within 1.4 standard
    deviations of it, R wrongly draws uniforms. On a very narrow interval over 38 standard
    deviations out, R would reject more than a thousand proposals for each draw.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length. As in R, a parameter that is longer
        than a positive n sets the number instead.
    a, b : array_like
        The limits, recycled along the draws. They may be infinite, None or equal.
    mean, sd : array_like
        Means and standard deviations before truncation, recycled likewise.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rtruncnorm(2, a=[0, 40], rng=mn.RStream(1)).round(5)
    array([ 0.18364, 40.04999])
    """
    a, b, mean, sd = entrywise(a=a, b=b, mean=mean, sd=sd)
    given = {"a": _limit(a, "a", -math.inf), "b": _limit(b, "b", math.inf), "mean": mean, "sd": sd}
    lengths = [
        checks.real_array(x, k).size for k, x in given.items() if type(x) not in (int, float)
    ]
    size = draw_count(n)
    size = size and max([size, *lengths])
    low = parameter(given["a"], "a", size, BELOW_INFINITY)
    high = parameter(given["b"], "b", size, ABOVE_MINUS_INFINITY)
    with np.errstate(over="ignore"):
        require(high - low, "b - a", _IN_ORDER)
    centre, spread = parameter(mean, "mean", size, FINITE), parameter(sd, "sd", size, SPREAD)
    return source(rng).twister().run(fill_truncated, size, low, high, centre, spread)


def _limit(value: Any, name: str, absent: float) -> Any:
    return value if type(value) in _PLAIN else boxes.limit(value, name, absent)


def rtmvnorm(
    n: int,
    mean: ArrayLike = 0,
    sigma: ArrayLike | None = None,
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
    D: ArrayLike | None = None,
    H: ArrayLike | None = None,
    algorithm: str = "rejection",
    *,
    burn_in_samples: int = 0,
    start_value: ArrayLike | None = None,
    thinning: int = 1,
    rng: Rng = None,
    progress: bool = False,
) -> Floats:
    """Draw from a multivariate normal with lower ≤ D x ≤ upper, as tmvtnorm's `rtmvnorm` does.

    Parameters
    ----------
    n : int
        The number of draws.
    mean : array_like
        The mean before truncation: d numbers, or one for all coordinates.
    sigma, H : array_like, optional
        Either the covariance matrix before truncation or its inverse, positive definite.
        The default is the identity.
    lower, upper : array_like
        The limits, which may be infinite.
    D : array_like, optional
        A d × d matrix of full rank. The default is the identity.
    algorithm : {"rejection", "gibbs", "gibbsR"}
        "rejection" gives independent rows. They are R's if at most two coordinates have limits,
        unless under one proposal in 1000 fits and over a million are needed. Otherwise they come
        from `rmtruncnorm(method="exact")`. The other two are one Markov chain, which is R's
        unless d = 1, where R mistakes the variance for the standard deviation.
    burn_in_samples, thinning : int
        The chain's number of sweeps to discard first, and for each row that is kept.
    start_value : array_like, optional
        Where x begins, or with `D`, as in R, where D (x - mean) begins. By default at the lower
        limit if that is finite, else at the upper limit, else at 0.
    rng, progress
        As in `rmtruncnorm`.

    Returns
    -------
    ndarray of shape (n, d)
        As in R, a chain with d = 1 is a vector.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rtmvnorm(2, sigma=[[1, 0.5], [0.5, 1]], lower=0, rng=mn.RStream(1)).round(4)
    array([[0.6619, 0.8393],
           [1.5612, 0.7678]])
    """
    is_chain = checks.abbreviated(algorithm, "algorithm", _ALGORITHMS) != "rejection"
    burnin = checks.count(burn_in_samples, "burn_in_samples")
    thinning, progress = checks.count(thinning, "thinning", 1), checks.flag(progress, "progress")
    if H is not None and sigma is not None:
        raise TypeError("sigma and H are both given, but only one of them may be")
    name, matrix = ("sigma", sigma) if H is None else ("H", H)
    if matrix is None:
        matrix = defaults.identity(mean=mean, lower=lower, upper=upper)
    if D is None:
        matrix, mean, lower, upper, start_value = aligned(
            name, matrix, "mean lower upper start_value", mean, lower, upper, start_value
        )
    else:  # the limits go by its rows
        matrix, mean, D = aligned(name, matrix, "mean D", mean, D)
        D, lower, upper, start_value = paired(
            "D lower upper start_value", D, lower, upper, start_value
        )
    if H is not None:
        matrix = linalg.inverse_of_factor(matrices.cholesky(matrices.square(matrix, "H"), "H"))
    names = boxes.Names("mean", name)
    box = boxes.one_box(lower, upper, mean, matrix, math.inf, names, boxes.LARGE)
    size, origin = sample_size(n, box.d), np.zeros(box.d)
    if D is not None:
        D = checks.finite(matrices.of_size(matrices.square(D, "D"), "D", box.d), "D")
        with np.errstate(all="ignore"):
            origin, scale = D @ box.mean, D @ box.scale @ D.T
        names = boxes.Names("D mean", f"D {name} D'")
        box = boxes.one_box(box.lower, box.upper, origin, scale, math.inf, names, boxes.LARGE)
    start, law = _start(start_value, box, origin), (box.mean, box.scale, box.lower, box.upper)
    if is_chain:
        rows = rmtruncnorm(size, *law, start, burnin, thinning, rng=rng, progress=progress)
    elif rejection.is_feasible(size, share := _share(box)):
        rows = rejection.draw(size, box, share, source(rng), progress)
    else:
        rows = rmtruncnorm(size, *law, method="exact", rng=rng, progress=progress)
    rows = rows.reshape(size, box.d)
    rows = rows if D is None else np.asarray(np.linalg.solve(D, rows.T).T, float)
    return rows[:, 0] if is_chain and box.d == 1 else rows


def _start(value: Any, box: Problem, origin: Floats) -> Floats:
    if value is not None:
        return origin + checks.finite(checks.vector(value, "start_value", box.d), "start_value")
    above = np.where(box.upper < math.inf, box.upper, origin)
    return np.where(box.lower > -math.inf, box.lower, above)


def _share(box: Problem) -> float:
    """The box's probability, or 0 where R's integral takes random numbers and cannot be matched."""
    at = np.flatnonzero(np.isfinite(box.lower) | np.isfinite(box.upper))
    if len(at) in (1, 2):
        part = box.lower[at], box.upper[at], box.mean[at]
        return np.asarray(pmvnorm(*part, sigma=box.scale[at][:, at])).item()
    return 0.0 if len(at) else 1.0
