"""The orders of moments that a table is to hold."""

from functools import lru_cache
from typing import Any

from mnormtpy._engine.moments.exponents import Exponents, exponents, row_count
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.refusals import MEMORY_LIMIT
from mnormtpy._input import checks
from mnormtpy._input.families import HEAVY_TAILED

_HIGHEST_ORDER = 10_000
_MOST_AXES = 32  # of a NumPy array, for all its functions


def for_an_array(powers: Any, name: str, d: int, remedy: str) -> Exponents:
    """The entries of one of mnormt's tables."""
    is_plain = type(powers) is int and powers >= 0
    highest = (powers,) * d if is_plain else checks.whole_powers(powers, name, d)
    _check_size(highest, sum(highest), name, remedy)
    if d > _MOST_AXES:
        raise ValueError(
            f"{name} asks for a table of {d} axes, but {_MOST_AXES} is the most; use momentsTMD"
        )
    return exponents(highest)


def for_a_frame(kappa: Any, law: Problem, dist: Any) -> Exponents:
    """The rows of one of MomTrunc's tables, over all coordinates of the joint law."""
    p, orders = law.shown, checks.real_array(kappa, "kappa")
    if orders.size != p and not (orders.size == 1 and dist in HEAVY_TAILED):
        total = ", or be a total order" if dist in HEAVY_TAILED else ""
        raise ValueError(f"kappa has shape {orders.shape}, but must hold {p} exponents{total}")
    highest = checks.whole_powers(orders, "kappa", orders.size)
    order = sum(highest)
    highest = ((order,) * p if dist in HEAVY_TAILED else highest) + (0,) * law.hidden
    _check_size(highest, order, "kappa", "lower it")
    return exponents(highest, order)


def for_cumulants(powers: Any, d: int, most: int) -> int:
    """The order of the cumulants, without a table."""
    order = min(int(checks.exponents(powers, "powers", d).min()), most)
    if 8 * (d + 12) * (d + 1) ** order > MEMORY_LIMIT:
        raise ValueError(
            f"powers asks for {d}**{order} cumulants, which need over 2 GB; "
            "lower it, or use meanvarTMD"
        )
    return order


@lru_cache(maxsize=64)
def _check_size(highest: tuple[int, ...], order: int, name: str, remedy: str) -> None:
    count = row_count(highest, order)
    if min(max(highest), order) > _HIGHEST_ORDER:
        raise ValueError(f"{name} asks for an order above {_HIGHEST_ORDER}; {remedy}")
    if 8 * count * (4 * len(highest) + 24) > MEMORY_LIMIT:
        raise ValueError(f"{name} asks for {count:.3g} moments, which need over 2 GB; {remedy}")
