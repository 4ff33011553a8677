"""Moments and cumulants of the truncated normal."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy import _checks, _stacks
from mnormtpy._core.lanes import Floats
from mnormtpy._engine import central
from mnormtpy._engine.box import Box
from mnormtpy._engine.cumulants import HIGHEST_ORDER, summarise
from mnormtpy._engine.exponents import check_size, exponents
from mnormtpy._engine.goal import ABSEPS, goal
from mnormtpy._engine.tables import Tables, reported
from mnormtpy.cumulants import Cumulants, UnivariateCumulants

_MOST_AXES = 32  # of a NumPy array, for all its functions


def recintab(
    kappa: ArrayLike,
    a: ArrayLike,
    b: ArrayLike,
    mu: ArrayLike,
    S: ArrayLike,
    *,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    method: str = "compat",
    progress: bool = False,
) -> Floats:
    """The integrals of x₁^k₁ ⋯ x_d^k_d times a normal density over a box, for all k <= kappa.

    Parameters
    ----------
    kappa : array_like
        The highest exponent of each coordinate.
    a, b : array_like
        The lower and upper limits, which may be infinite: a number or d numbers.
    mu, S : array_like
        The mean and the positive definite covariance matrix.
    maxpts, abseps, releps, method, progress
        As in `mom_mtruncnorm`.

    Returns
    -------
    ndarray of shape kappa + 1
        Entry ``[i, j]`` has the exponents (i, j). The first is the probability of the box.

    References
    ----------
    Kan, R. and Robotti, C. (2017). On moments of folded and truncated multivariate normal
    distributions. *Journal of Computational and Graphical Statistics* 26, 930-934.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.recintab(2, 0, float("inf"), 0, 1).round(6)
    array([0.5     , 0.398942, 0.5     ])
    """
    box = _box(a, b, mu, S, ("a", "b", "mu", "S"))
    highest = _table_powers(kappa, "kappa", len(box.mean), "lower it")
    tables = Tables(box, goal(method, maxpts, abseps, releps, progress))
    table = reported(tables.table(exponents(highest), np.zeros(len(highest))), "kappa")
    return _as_array(table.values * math.exp(table.log_mass), highest)


def mom_mtruncnorm(
    powers: ArrayLike = 4,
    mean: ArrayLike | None = None,
    varcov: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    cum: bool = True,
    *,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    method: str = "compat",
    table: bool = True,
    progress: bool = False,
) -> Cumulants | UnivariateCumulants:
    """Moments and cumulants of a normal vector truncated to a box.

    Parameters
    ----------
    powers : array_like
        The highest exponent: one for all coordinates, or one for each.
    mean, varcov : array_like
        The mean and the positive definite covariance matrix before truncation. Required.
    lower, upper : array_like, optional
        The limits: a number or d numbers.
    cum : bool
        Whether to give the cumulants, up to the smallest of `powers` and 4.
    maxpts, abseps, releps
        For "compat", as in `sadmvn`, for each face of the box. For "precise", `releps` or else
        `abseps` is the tolerance, as a fraction of each moment's scale.
    method : {"compat", "precise"}
        "compat" gives R's digits, unless integration error or cancellation would spoil them.
    table : bool
        Whether to give `mom`. Its size is the product of ``powers + 1``, so leave it out for the
        cumulants of more than about seven coordinates.
    progress : bool
        Whether a long call shows its progress on standard error.

    Returns
    -------
    Cumulants or UnivariateCumulants
        The fields of `mom2cum`, after `mom`: ``mom[i, j]`` is E[X₁ⁱ X₂ʲ].

    Warns
    -----
    AccuracyWarning
        If the precise method misses its tolerance.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> m = mn.mom_mtruncnorm(4, 0, [[1, 0.5], [0.5, 2]], lower=0)
    >>> m.cum1.round(6)
    array([0.877994, 1.241671])
    >>> m.mom.shape, round(m["order3"]["gamma1.Mardia"], 4)
    ((5, 5), 1.5779)
    """
    box = _box(lower, upper, mean, varcov, ("lower", "upper", "mean", "varcov"))
    d, options = len(box.mean), goal(method, maxpts, abseps, releps, progress)
    wants_cumulants = _checks.flag(cum, "cum")
    if not _checks.flag(table, "table"):
        if not wants_cumulants:
            raise ValueError("cum and table are both False, but one of them must be True")
        order = min(int(_checks.exponents(powers, "powers", d).min()), HIGHEST_ORDER)
        if 8 * (d + 12) * (d + 1) ** order > _checks.MEMORY_LIMIT:
            raise ValueError(
                f"powers asks for {d}**{order} cumulants, which need over 2 GB; "
                "lower it, or use meanvarTMD"
            )
        origin = central.rough_mean(box)
        moments = central.tensor(Tables(box, options), order, origin)
        return summarise(reported(moments, "powers").values, origin, univariate=d == 1)

    highest = _table_powers(
        powers, "powers", d, "lower it, or pass table=False for cumulants alone"
    )
    tables, order = Tables(box, options), min(*highest, HIGHEST_ORDER)
    values = reported(tables.table(exponents(highest), np.zeros(d)), "powers").values
    mom = _as_array(values, highest)
    if not (wants_cumulants and order):
        return UnivariateCumulants(mom) if d == 1 else Cumulants(mom)
    means = mom.ravel()[[stride // mom.itemsize for stride in mom.strides]]
    origin = np.minimum(np.maximum(means, box.lower), box.upper)
    moments = reported(central.tensor(tables, order, origin), "powers")
    result = summarise(moments.values, origin, univariate=d == 1)
    result.mom = mom
    return result


def _box(lower: Any, upper: Any, mean: Any, scale: Any, names: _stacks.Names) -> Box:
    matrix = _stacks.within_limit(_checks.square(scale, names[3]), names[3])
    _checks.cholesky(matrix, names[3])
    centre = _checks.finite(_checks.vector(mean, names[2], len(matrix)), names[2])
    return Box(
        *_checks.limits(lower, upper, len(matrix), f"{names[0]} {names[1]}"),
        centre,
        matrix,
        math.inf,
    )


def _table_powers(powers: Any, name: str, d: int, remedy: str) -> tuple[int, ...]:
    is_plain = type(powers) is int and powers >= 0
    highest = (powers,) * d if is_plain else tuple(_checks.exponents(powers, name, d).tolist())
    check_size(highest, sum(highest), name, remedy)
    if d > _MOST_AXES:
        raise ValueError(
            f"{name} asks for a table of {d} axes, but {_MOST_AXES} is the most; use momentsTMD"
        )
    return highest


def _as_array(values: Floats, highest: tuple[int, ...]) -> Floats:
    return values.reshape([power + 1 for power in reversed(highest)]).T.copy()
