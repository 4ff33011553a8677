"""The points that MomTrunc's densities take, and the values that they give."""

from typing import Any

import numpy as np

from mnormtpy import _checks
from mnormtpy._core.lanes import Floats


def points(x: Any, p: int) -> tuple[Floats, bool]:
    """`_checks.points`, but a long vector is cut into consecutive points."""
    array = _checks.real_array(x, "x")
    if array.ndim == 1 and array.size != p and array.size % p == 0:
        array = array.reshape(-1, p)
    return _checks.points(array, "x", p)


def values(logs: Floats, log: bool, single: bool) -> float | Floats:
    """The densities or their logarithms, as a float for a single point."""
    if not log:
        with np.errstate(over="ignore", under="ignore"):
            np.exp(logs, out=logs)
    return logs.item() if single else logs
