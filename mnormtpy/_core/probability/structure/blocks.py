"""The normal probability of a box whose blocks are chains or have one factor, at several radii."""

import math

import numpy as np

from mnormtpy._core.compiler.jit import allocating, kernel
from mnormtpy._core.compiler.lanes import Floats, Ints, lane, splat
from mnormtpy._core.probability.stack import DRIFT, SIZE, START, STOP
from mnormtpy._core.probability.structure.chain import chain_log
from mnormtpy._core.probability.structure.factor import factor_log
from mnormtpy._core.probability.structure.recognise import (
    BEGIN,
    END,
    IS_CHAIN,
    LINK,
    REST,
    TABLE_ROWS,
)
from mnormtpy._core.special.elementary import EPSILON, ROUNDINGS_OF_A_TAIL
from mnormtpy._core.special.interval import log_mass

SIGN = DRIFT  # the row of a block's own table that tells which variables are reflected
_NO_WAY_OUT = 36.5  # with every limit this far, the chance of leaving underflows


@allocating
def block_at(table: Floats, block: Ints, radius: float) -> tuple[Floats, float]:
    """A block's own table at a radius, and the least distance from 0 out to a limit.

    Some variables of a chain are reflected, so that all its links are positive.
    """
    own, sign, nearest = np.empty((TABLE_ROWS, block[END] - block[BEGIN])), 1.0, math.inf
    for i in range(own.shape[1]):
        at = block[BEGIN] + i
        link = table[LINK, at]
        sign = -sign if block[IS_CHAIN] and link < 0 else sign
        first = sign * (radius * table[START, at] - table[DRIFT, at])
        second = sign * (radius * table[STOP, at] - table[DRIFT, at])
        own[START, i], own[STOP, i] = min(first, second), max(first, second)
        own[SIZE, i], own[SIGN, i], own[REST, i] = radius * table[SIZE, at], sign, table[REST, at]
        own[LINK, i] = abs(link) if block[IS_CHAIN] else link
        nearest = min(nearest, min(-own[START, i], own[STOP, i]))
    return own, nearest


@kernel
def fill_logs(table: Floats, blocks: Ints, radii: Floats, out: Floats, control: Ints) -> None:
    """Write the log probabilities, and below them their errors. One of inf means a failure."""
    for at in range(len(radii)):
        out[0, at] = out[1, at] = 0.0
        for index in range(len(blocks)):
            own, nearest = block_at(table, blocks[index], radii[at])
            if nearest > _NO_WAY_OUT:
                continue
            if own.shape[1] == 1:
                logs = log_mass(splat(own[START, 0]), splat(own[STOP, 0]), splat(own[SIZE, 0]))
                value = lane(logs, 0)
                error = EPSILON * min(50 - 4 * value, -ROUNDINGS_OF_A_TAIL * value)
            elif blocks[index, IS_CHAIN]:
                value, error = chain_log(own, nearest, control)
            else:
                value, error = factor_log(own, nearest, control)
            out[0, at] += value
            out[1, at] += error if abs(value) < math.inf else math.inf
