"""From a density to that of its law truncated to a box."""

import math

from mnormtpy._core.compiler.jit import small_kernel
from mnormtpy._core.compiler.lanes import Floats


@small_kernel
def truncate(points: Floats, lower: Floats, upper: Floats, log: bool, logs: Floats) -> None:
    """Make `logs` the densities, or leave them as logs, with none outside the open box."""
    for at in range(len(logs)):
        row, is_outside = at if len(points) > 1 else 0, False
        for i in range(len(lower)):
            is_outside |= (points[row, i] <= lower[i]) | (points[row, i] >= upper[i])
        if is_outside and not math.isnan(logs[at]):
            logs[at] = -math.inf if log else 0.0
        elif not log:
            logs[at] = math.exp(logs[at])
