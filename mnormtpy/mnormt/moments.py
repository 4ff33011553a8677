"""Moments and cumulants of the truncated normal."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine import observed
from mnormtpy._engine.moments import central, tables
from mnormtpy._engine.moments.cumulants import HIGHEST_ORDER, at_once, summarise
from mnormtpy._engine.moments.exponents import exponents
from mnormtpy._engine.moments.tables import Tables, reported
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import ABSEPS, Goal
from mnormtpy._input import boxes, checks, orders
from mnormtpy._input.labels import aligned
from mnormtpy._input.options import for_probability
from mnormtpy.cumulants import Cumulants, UnivariateCumulants

_NAMES, _SHORT_NAMES = boxes.Names("mean", "varcov"), boxes.Names("mu", "S", "a", "b")
_REMEDY = "lower it, or pass table=False for cumulants alone"


def recintab(
    kappa: ArrayLike,
    a: ArrayLike,
    b: ArrayLike,
    mu: ArrayLike,
    S: ArrayLike,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    *,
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
        The mean and the covariance matrix, which may be singular.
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
    S, kappa, a, b, mu = aligned("S", S, "kappa a b mu", kappa, a, b, mu)
    box = boxes.one_box(a, b, mu, S, math.inf, _SHORT_NAMES, boxes.SINGULAR)
    rows = orders.for_an_array(kappa, "kappa", box.d, "lower it")
    options = for_probability(
        method=method, maxpts=maxpts, abseps=abseps, releps=releps, progress=progress
    )
    if not (table := tables.at_once(box, rows, options.goal)):
        with options.running():
            table = reported(Tables(box, options.goal).table(rows, np.zeros(box.d)), "kappa")
    return _as_array(table.values * math.exp(table.log_mass), rows.highest)


def mom_mtruncnorm(
    powers: ArrayLike = 4,
    mean: ArrayLike | None = None,
    varcov: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    cum: bool = True,
    maxpts: int | None = None,
    abseps: float = ABSEPS,
    releps: float = 0,
    *,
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
        The mean and the covariance matrix before truncation, which may be singular. Required.
    lower, upper : array_like, optional
        The limits: a number or d numbers. Equal limits are an observed value, to condition on.
    cum : bool
        Whether to give the cumulants, up to the smallest of `powers` and 4.
    maxpts, abseps, releps
        For "compat", as in `sadmvn`, for each face of the box. For "precise", `releps` or else
        `abseps` is the tolerance, as a fraction of each moment's scale.
    method : {"compat", "R", "precise"}
        "compat" gives R's digits, unless integration error or cancellation would spoil them.
        "R" gives them even then.
    table : bool
        Whether to give `mom`. Its size is the product of ``powers + 1``, so leave it out for the
        cumulants of more than about seven coordinates.
    progress : bool
        Whether a long call shows its progress on standard error.

    Returns
    -------
    Cumulants or UnivariateCumulants
        The fields of `mom2cum`, after `mom`: ``mom[i, j]`` is E[X₁ⁱ X₂ʲ]. All come from one
        method, which the attribute `method` names.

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
    varcov, powers, mean, lower, upper = aligned(
        "varcov", varcov, "powers mean lower upper", powers, mean, lower, upper
    )
    box = boxes.box(lower, upper, mean, varcov, math.inf, _NAMES, False)
    options = for_probability(
        method=method, maxpts=maxpts, abseps=abseps, releps=releps, progress=progress
    )
    if cum is table is True and type(powers) is int and not options.goal.is_explicit:
        found = at_once(box, powers)
        if found is not None:
            return _from(found, options.goal.method)
    if cum is table is True and (both := _of_a_pair(box, powers, options.goal)) is not None:
        return both
    box = observed.conditioned(boxes.checked(box, _NAMES, boxes.ANY_ROW))[0]
    with options.running():
        return _by_tables(box, powers, cum, table, options.goal)


def _of_a_pair(box: Problem, powers: Any, goal: Goal) -> Cumulants | UnivariateCumulants | None:
    """What `_by_tables` gives in two dimensions, if both of its tables come at once."""
    if box.d != 2 or type(powers) is not int or not 0 < powers <= HIGHEST_ORDER:
        return None
    if not (raw := tables.at_once(box, exponents((powers, powers)), goal)):
        return None
    origin = np.minimum(np.maximum(raw.values[1 : powers + 2 : powers], box.lower), box.upper)
    if not (moments := tables.at_once(box, exponents((powers, powers), powers), goal, origin)):
        return None
    tensor = moments.values[central.tensor_positions(2, powers)]
    result = summarise(tensor, origin, univariate=False, is_regular=True)
    result.mom = _as_array(raw.values, (powers, powers))
    return _from(result, raw.method)


def _by_tables(
    box: Problem, powers: Any, cum: Any, table: Any, goal: Goal
) -> Cumulants | UnivariateCumulants:
    d, known = box.d, Tables(box, goal)
    is_regular = known.is_regular and bool(known.varies.all())
    wants_cumulants = checks.flag(cum, "cum")
    if not checks.flag(table, "table"):
        if not wants_cumulants:
            raise ValueError("cum and table are both False, but one of them must be True")
        order, origin = (
            orders.for_cumulants(powers, d, HIGHEST_ORDER),
            central.rough_moments(box).mean,
        )
        moments = reported(central.tensor(known, order, origin), "powers")
        return _from(
            summarise(moments.values, origin, univariate=d == 1, is_regular=is_regular),
            moments.method,
        )

    rows = orders.for_an_array(powers, "powers", d, _REMEDY)
    raw, order = known.table(rows, np.zeros(d)), min(*rows.highest, HIGHEST_ORDER)
    if not (wants_cumulants and order):
        mom = _as_array(reported(raw, "powers").values, rows.highest)
        return _from(UnivariateCumulants(mom) if d == 1 else Cumulants(mom), raw.method)
    if raw.method == "precise":
        known.hand_over()
    means = reported(raw, "powers").values[rows.positions(np.eye(d, dtype=np.int64))]
    origin = np.minimum(np.maximum(means, box.lower), box.upper)
    moments = reported(central.tensor(known, order, origin), "powers")
    if moments.method != raw.method:  # R's errors spoil only the cumulants, but both must agree
        known.hand_over()
        raw = reported(known.table(rows, np.zeros(d)), "powers")
    result = summarise(moments.values, origin, univariate=d == 1, is_regular=is_regular)
    result.mom = _as_array(raw.values, rows.highest)
    return _from(result, raw.method)


def _from(result: Cumulants | UnivariateCumulants, method: str) -> Cumulants | UnivariateCumulants:
    if method != result.method:
        result.method = method
    return result


def _as_array(values: Floats, highest: tuple[int, ...]) -> Floats:
    return values.reshape([power + 1 for power in reversed(highest)]).T.copy()
