"""The joint problem of a skew family's coordinates and its selection variables."""

import math

from mnormtpy._core.compiler.jit import inline, small_kernel
from mnormtpy._core.compiler.lanes import Floats


@inline
def _append(
    vectors: Floats, p: int, last: Floats, weight: float, shift: float, out: Floats
) -> None:
    d = p + len(last)
    for row in range(len(vectors) // p):
        for i in range(d):
            out[row * d + i] = vectors[row * p + i] if i < p else weight * last[i - p] + shift


@small_kernel
def extend(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    scale: Floats,
    cross: Floats,
    skewness: Floats,
    tau: Floats,
    gamma: Floats,
    joint_lower: Floats,
    joint_upper: Floats,
    joint_mean: Floats,
    joint_scale: Floats,
) -> None:
    """Write the joint stack. `cross` holds the root of each matrix times the p × q `skewness`."""
    p, q = skewness.shape
    _append(lower, p, tau, 0.0, 0.0, joint_lower)
    _append(upper, p, tau, 0.0, math.inf, joint_upper)
    _append(mean, p, tau, 1.0, 0.0, joint_mean)
    for matrix in range(len(scale) // p):
        first, top = matrix * p, matrix * (p + q)
        for i in range(p):
            for j in range(p):
                joint_scale[top + i, j] = scale[first + i, j]
            for j in range(q):
                joint_scale[top + i, p + j] = joint_scale[top + p + j, i] = cross[first + i, j]
        for i in range(q):
            for j in range(q):
                entry = 0.0
                for k in range(p):
                    entry += skewness[k, i] * skewness[k, j]
                joint_scale[top + p + i, p + j] = gamma[i, j] + entry
