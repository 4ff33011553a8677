"""Normal variates by inversion (Wichura 1988), from two words of the Twister each.

Nothing is fused and the logarithm is the C library's, so that every bit is reproducible.
"""

import math

import numpy as np

from mnormtpy._core.compiler.jit import unfused_inline, unfused_inner, unfused_kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Real,
    anywhere,
    horner,
    load,
    local_floats,
    local_ints,
    sqrt,
    store,
    where,
)
from mnormtpy._core.sampling.twister import State, next_uniform, next_uniforms, stretch
from mnormtpy._core.special.normal import (
    CENTRAL_ABOVE,
    CENTRAL_BELOW,
    FAR_ABOVE,
    FAR_BELOW,
    OUTER_ABOVE,
    OUTER_BELOW,
)

_BLOCK = 512
CENTRAL_REACH = 0.425
_BELOW_ONE = 1 - 2.0**-53


@unfused_inline
def fine_uniform(leading: float, trailing: float) -> float:
    """One uniform with the digits of two."""
    return min((np.floor(2.0**27 * leading) + trailing) * 2.0**-27, _BELOW_ONE)


@unfused_inline
def central_quantile(offset: Real) -> Real:
    """The quantile of 1/2 + offset, for an offset within CENTRAL_REACH."""
    inner = 0.180625 - offset * offset
    return offset * horner(inner, CENTRAL_ABOVE) / horner(inner, CENTRAL_BELOW)


@unfused_inline
def tail_distance(log_tail: Real) -> Real:
    """The size of the quantile beyond CENTRAL_REACH, from the log of the smaller tail."""
    depth = sqrt(-log_tail)
    distance = horner(depth - 1.6, OUTER_ABOVE) / horner(depth - 1.6, OUTER_BELOW)
    if anywhere(depth > 5.0):
        far = horner(depth - 5.0, FAR_ABOVE) / horner(depth - 5.0, FAR_BELOW)
        distance = where(depth > 5.0, far, distance)
    return distance


@unfused_inline
def next_share(state: State) -> float:
    """The uniform whose quantile is the next normal."""
    return fine_uniform(next_uniform(state), next_uniform(state))


@unfused_inline
def next_normal(state: State) -> float:
    """One standard normal."""
    return quantile(next_share(state))


@unfused_inline
def quantile(p: float) -> float:
    """The standard normal's, to R's last bit."""
    if abs(p - 0.5) <= CENTRAL_REACH:
        return central_quantile(p - 0.5)
    return math.copysign(tail_distance(math.log(min(p, 1.0 - p))), p - 0.5)


@unfused_inner
def next_normals(state: State, out: Floats) -> None:
    """Fill `out` with what `next_normal` would give, in lanes.

    All of a block is first taken to be central. The few in the tails are then gathered and redone.
    """
    uniforms, p, tails = (
        local_floats((2 * _BLOCK,)),
        local_floats((_BLOCK,)),
        local_floats((_BLOCK + WIDTH,)),
    )
    places = local_ints((_BLOCK,))
    for first in range(0, len(out), _BLOCK):
        block = out[first : first + _BLOCK]
        next_uniforms(state, uniforms, 2 * len(block))
        for i in range(len(block)):
            p[i] = fine_uniform(uniforms[2 * i], uniforms[2 * i + 1])
        for i in range(len(block)):
            block[i] = central_quantile(p[i] - 0.5)
        count = 0
        for i in range(len(block)):
            places[count] = i
            count += abs(p[i] - 0.5) > CENTRAL_REACH
        for k in range(count):
            tails[k] = math.log(min(p[places[k]], 1.0 - p[places[k]]))
        store(tails, count, 0.0)
        for k in range(0, count, WIDTH):
            store(tails, k, tail_distance(load(tails, k)))
        for k in range(count):
            block[places[k]] = math.copysign(tails[k], p[places[k]] - 0.5)


@unfused_kernel
def fill_normal(state: State, out: Floats, origin: float, scale: float) -> None:
    """Fill `out` with standard normals, times `scale`, plus `origin`."""
    next_normals(state, out)
    stretch(out, origin, scale)
