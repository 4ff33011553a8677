"""The low moments of one truncated normal by quadrature, in which nothing cancels."""

import math

from mnormtpy._core.compiler.jit import small_kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, load, local_floats, store, total
from mnormtpy._core.special.elementary import exp
from mnormtpy._core.special.quadrature import gauss_legendre

HIGHEST_POWER = 8

_RULE = gauss_legendre(2 * WIDTH)
_PANELS = 8
_FALL = 120.0  # twice the fall of the log density beyond which even the highest power has no mass


@small_kernel
def fill_moments(lower: Floats, upper: Floats, mean: Floats, scale: Floats, out: Floats) -> bool:
    """Write the central moments 1 to 4, the cumulants 1 to 4, and the moments from order 0 on.

    Returns False if the numbers are unusual, or the results are not finite.
    """
    sd, centre = math.sqrt(scale[0, 0]), min(max(mean[0], lower[0]), upper[0])
    near = (centre - mean[0]) / sd
    reach = _FALL / (abs(near) + math.sqrt(near * near + _FALL))
    start, stop = max((lower[0] - centre) / sd, -reach), min((upper[0] - centre) / sd, reach)
    if not (lower[0] < upper[0] and 1e-60 < sd < 1e60 and stop - start > 1e-12):
        return False
    count, width = 2 * WIDTH * _PANELS, (stop - start) / _PANELS
    nodes, mass, shift = local_floats((2, count)), 0.0, 0.0
    for at in range(0, count, WIDTH):
        x = start + width * (at // (2 * WIDTH) + load(_RULE, (0, at % (2 * WIDTH))))
        weight = load(_RULE, (1, at % (2 * WIDTH))) * exp(-x * (near + 0.5 * x))
        store(nodes, (0, at), x * sd)
        store(nodes, (1, at), weight)
        mass, shift = mass + total(weight), shift + total(weight * x * sd)
    shift /= mass
    sums = local_floats((len(out), WIDTH))
    for i in range(len(out)):
        store(sums, i, 0.0)
    for at in range(0, count, WIDTH):
        x, central = load(nodes, (0, at)), load(nodes, (1, at)) * (1 / mass)
        raw = central
        for i in range(4):
            central *= x - shift
            store(sums, i, load(sums, i) + central)
        for i in range(9, len(out)):
            raw *= x + centre
            store(sums, i, load(sums, i) + raw)
    for i in range(len(out)):
        out[i] = total(load(sums, i))
    out[0], out[4], out[5], out[6], out[8] = 0.0, centre + shift, out[1], out[2], 1.0
    out[7] = out[3] - 3 * out[1] * out[1]
    return math.isfinite(out[len(out) - 1])
