"""Products of powers of points, and the sizes that errors in their averages are measured by."""

import math

import numpy as np

from mnormtpy._core.compiler.jit import kernel
from mnormtpy._core.compiler.lanes import WIDTH, Floats, Ints, load, splat, store, total

MOST_PRODUCTS = 48  # rows; from there BLAS is the faster


@kernel
def fill_monomials(points: Floats, first: Floats, steps: Ints, out: Floats) -> None:
    """out[0] is `first`, and out[i] is the earlier row steps[i, 0] times points[steps[i, 1]]."""
    for p in range(0, len(first), WIDTH):
        store(out, (0, p), load(first, p))
    for i in range(1, len(steps)):
        for p in range(0, len(first), WIDTH):
            store(out, (i, p), load(out, (steps[i, 0], p)) * load(points, (steps[i, 1], p)))


@kernel
def worst_error(
    exponents: Ints, values: Floats, errors: Floats, floors: Floats, leeway: float
) -> float:
    """The largest error in a table of moments, each over an estimate of its absolute moment.

    That estimate comes from the table's own marginal moments, or else from the `floors` of the
    coordinates. Errors in moments above the second are divided by `leeway`.
    """
    count, d = exponents.shape
    highest = 0
    for entry in range(count):
        for j in range(d):
            highest = max(highest, exponents[entry, j])
    sizes = np.empty((d, highest + 1))  # np.zeros is slow to compile
    for j in range(d):
        for power in range(highest + 1):
            sizes[j, power] = 0.0
    for entry in range(1, count):
        axis = used = 0
        for j in range(d):
            if exponents[entry, j]:
                axis, used = j, used + 1
        if used == 1:
            sizes[axis, exponents[entry, axis]] = abs(values[entry])
    for j in range(d):
        sizes[j, 0] = 1.0
        if highest:
            sizes[j, 1] = max(
                sizes[j, 1], math.sqrt(sizes[j, min(2, highest)]) * (highest > 1) or floors[j]
            )
        for power in range(3, highest + 1, 2):
            sizes[j, power] = max(sizes[j, power], sizes[j, power - 1] ** (power / (power - 1)))
    worst = 0.0
    for entry in range(count):
        size, order = 1.0, 0
        for j in range(d):
            size, order = size * sizes[j, exponents[entry, j]], order + exponents[entry, j]
        error = (
            errors[entry]
            / max(max(size, abs(values[entry])), 1e-300)
            / (leeway if order > 2 else 1.0)
        )
        if not (error < math.inf and abs(values[entry]) < math.inf):
            return math.inf
        worst = max(worst, error)
    return worst


@kernel
def weighted_products(points: Floats, weights: Floats, radii: Floats, out: Floats) -> None:
    """The weighted sums of 1, of 1/r² if there are `radii`, of each row and of their products.

    Above MOST_PRODUCTS rows the products are left to BLAS.
    """
    count, weighted = len(points), np.empty(len(weights))
    mass = spread = splat(0.0)
    for p in range(0, len(weights), WIDTH):
        radius = load(radii, p) if len(radii) else splat(1.0)
        mass, spread = mass + load(weights, p), spread + load(weights, p) / radius / radius
    out[0], out[1], at = total(mass), total(spread), 2 + count
    for i in range(count):
        first = splat(0.0)
        for p in range(0, len(weights), WIDTH):
            product = load(points, (i, p)) * load(weights, p)
            first += product
            store(weighted, p, product)
        out[2 + i] = total(first)
        # Two rows at a time, so that the sums need not wait.
        for j in range(0, i + 1 if count <= MOST_PRODUCTS else 0, 2):
            other, a, b, c, d = min(j + 1, i), splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            for p in range(0, len(weights), 2 * WIDTH):
                left, right = load(weighted, p), load(weighted, p + WIDTH)
                a, b = a + left * load(points, (j, p)), b + right * load(points, (j, p + WIDTH))
                c = c + left * load(points, (other, p))
                d = d + right * load(points, (other, p + WIDTH))
            out[at + i * count + j] = out[at + j * count + i] = total(a + b)
            out[at + i * count + other] = out[at + other * count + i] = total(c + d)


@kernel
def largest_error(opens: Ints, most: int, order: int, averages: Floats, errors: Floats) -> float:
    """The largest error in a mean or covariance, in standard deviations, or infinity for a NaN.

    `averages` are those of 1, 1/r², k offsets and their products. A moment counts if it has at
    `most` so many `opens`, which mark the coordinates that lack a limit.
    """
    k, sd = len(opens), np.empty(len(opens))
    worst = whole = max(errors[0], errors[1] / averages[1]) if order == 2 else 0.0
    for i in range(k):
        mean, at = averages[2 + i], 2 + k + i * k
        sd[i] = math.sqrt(averages[at + i] - mean * mean) if 2 * opens[i] <= most else 1 + abs(mean)
        error = errors[2 + i] / sd[i] if opens[i] <= most else 0.0
        worst, whole = max(worst, error), whole + error
        for j in range(i + 1 if order == 2 else 0):
            if opens[i] + opens[j] <= most:
                moved = errors[2 + i] * averages[2 + j] + errors[2 + j] * mean
                error = math.hypot(errors[at + j], moved) / sd[i] / sd[j]
                worst, whole = max(worst, error), whole + error
    return worst if whole >= 0 else math.inf
