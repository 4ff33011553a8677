"""The rows of MomTrunc's tables of moments."""

from typing import Any

import numpy as np

from mnormtpy import _checks
from mnormtpy._core.lanes import Floats
from mnormtpy._engine.exponents import Exponents, check_size, exponents
from mnormtpy.moment_table import MomentTable
from mnormtpy.momtrunc._family import HEAVY_TAILED, Law


def rows_for(kappa: Any, law: Law, dist: str) -> Exponents:
    """The exponents that `kappa` asks for, over all coordinates of the joint law."""
    p, q, orders = law.p, len(law.mean) - law.p, _checks.real_array(kappa, "kappa")
    if orders.size != p and not (orders.size == 1 and dist in HEAVY_TAILED):
        total = ", or be a total order" if dist in HEAVY_TAILED else ""
        raise ValueError(f"kappa has shape {orders.shape}, but must hold {p} exponents{total}")
    highest = tuple(_checks.exponents(orders, "kappa", orders.size).tolist())
    order = sum(highest)
    highest = ((order,) * p if dist in HEAVY_TAILED else highest) + (0,) * q
    check_size(highest, order, "kappa", "lower it")
    return exponents(highest, order)


def as_table(
    rows: Exponents, values: Floats, p: int, dist: str, *, backwards: bool = False
) -> MomentTable:
    """The moments in R's order: by total degree for the t families, else the first axis fastest."""
    labels = rows.rows[:, :p]
    if dist in HEAVY_TAILED:
        order = np.lexsort([*-labels.T[::-1], labels.sum(axis=1)])
        return MomentTable(labels[order], values[order])
    step = -1 if backwards else 1
    return MomentTable(labels[::step].copy(), values[::step].copy())
