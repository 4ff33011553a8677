"""The whole recurrence for a normal of one or two coordinates, in one call."""

import math

import numpy as np

from mnormtpy._core.compiler.jit import kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, Ints, as_variable, store
from mnormtpy._core.moments.monomials import worst_error
from mnormtpy._core.moments.recurrence import condition, normalise, recur
from mnormtpy._core.probability.formulas.direct import PAIRS
from mnormtpy._core.probability.stack import first_fault
from mnormtpy._core.probability.verdict import Results

WIDE_RANGE = 1e12  # of variances; beyond, products of densities and powers may leave the doubles
SIZE_SHARE = 0.1  # of a coordinate's spread: its absolute mean rarely falls below that

_face_masses = PAIRS.many


@kernel
def small_table(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    scale: Floats,
    origin: Floats,
    signs: Floats,
    faces: Ints,
    axes: Ints,
    exponents: Ints,
    order: int,
    leeway: float,
    tolerances: Floats,
    results: Results,
    values: Floats,
) -> tuple[float, float]:
    """Write the moments. Returns the log mass and the error, which is infinite at any fault.

    The law is summed over reflections with these `signs`. `results` are unsolved ones, for each
    face of each reflection. The others are as `recur` and `worst_error` take them.
    """
    (laws, d), n = signs.shape, len(results)
    means, scales, weights = np.empty((laws, d)), np.empty((laws, d, d)), np.empty(laws)
    sizes, sums, rows = np.empty(d), np.empty((len(values), WIDTH)), np.empty(n, np.int64)
    if first_fault((lower, upper, mean, scale), 0, scales[0]):
        return 0.0, math.inf
    for i in range(d):
        if not 1 / WIDE_RANGE < scale[i, i] < WIDE_RANGE:
            return 0.0, math.inf
        sizes[i] = SIZE_SHARE * min(math.sqrt(scale[i, i]), upper[i] - lower[i])
        for law in range(laws):
            means[law, i], weights[law] = signs[law, i] * mean[i], 1.0
            for j in range(d):
                scales[law, i, j] = signs[law, i] * signs[law, j] * scale[i, j]
    vectors, matrices = np.empty((3, n * d)), np.empty((n * d, d))
    heights = np.empty((2, n))
    condition(lower, upper, means, scales, faces, vectors, matrices, heights)
    for row in range(n):
        rows[row] = row
    _face_masses(
        vectors[0], vectors[1], vectors[2], matrices, math.inf, tolerances, results, d, 1.0, rows
    )
    masses, doubts, errors = np.empty(n), np.empty(n), np.empty(len(values))
    for row in range(n):
        masses[row] = math.exp(results[row].value)
        doubts[row] = masses[row] * results[row].error
    for entry in range(len(values)):
        store(sums, entry, 0.0)
    recur(
        lower,
        upper,
        origin,
        means,
        weights,
        faces,
        axes,
        order,
        vectors,
        matrices,
        heights,
        masses,
        doubts,
        sums,
        as_variable(0),
        laws,
    )
    mass_error = normalise(sums, values, errors)
    if not mass_error < 1:
        return 0.0, math.inf
    return math.log(sums[0, 0]), max(
        worst_error(exponents, values, errors, sizes, leeway), mass_error
    )
