"""What base R's other laws need of their parameters, and R's recycling of a function's arrays."""

import math
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._input import checks, labels
from mnormtpy._input.samples import Need

NOT_NEGATIVE = Need("a number that is not negative", lambda x: x >= 0)
CHANCE = Need("from 0 to 1", lambda x: (x >= 0) & (x <= 1))
POSITIVE_CHANCE = Need("above 0 and at most 1", lambda x: (x > 2.0**-1024) & (x <= 1))
TRIALS = Need("a whole number from 0 to 2**53", lambda x: (x >= 0) & (x <= 2**53) & _is_whole(x))
BELOW_INFINITY = Need("a number below infinity", lambda x: x < math.inf)
ABOVE_MINUS_INFINITY = Need("a number above minus infinity", lambda x: x > -math.inf)


def _is_whole(x: Any) -> Any:
    return x.is_integer() if type(x) is float else x == np.floor(x)


def together(**given: Any) -> tuple[tuple[int, ...], Any, list[Floats]]:
    """The result's shape, its memory order, and each argument as 1 value or one for each entry.

    As in R, the shape is that of the longest argument, and shorter ones run down its columns.
    """
    values = labels.entrywise(**given)
    arrays = {name: checks.real_array(x, name) for name, x in zip(given, values, strict=True)}
    longest = max(arrays, key=lambda name: (arrays[name].size or math.inf, arrays[name].ndim))
    shape, size = arrays[longest].shape, arrays[longest].size
    varying = {name: x for name, x in arrays.items() if x.size > 1 and size and x.shape != shape}
    for name, array in varying.items():
        if array.ndim > 1:
            raise ValueError(
                f"{name} has shape {array.shape} and {longest} has {shape}, but they must agree: "
                "vectors are recycled as in R, and nothing is broadcast"
            )
    order: Any = "F" if varying else "C"
    flat = [array.ravel(order) for array in arrays.values()]
    return shape, order, [x if len(x) in (1, size) else np.resize(x, size) for x in flat]
