"""Box probabilities of a t without correlations: a product of normal ones, over the radius."""

import math

import mnormtpy._core.special.student as student
from mnormtpy._core.compiler.jit import inner
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Lanes,
    lane,
    load,
    maximum,
    minimum,
    splat,
    total,
    where,
)
from mnormtpy._core.probability.formulas.bivariate import LOWER, UPPER
from mnormtpy._core.probability.radius import MOST_NODES, is_spent, nodes, plan
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._core.special.interval import tails
from mnormtpy._core.special.normal import split_mass

Law = tuple[float, float, Floats]  # df, the tolerance of the radius, and the table of that df


@inner
def uncorrelated(work: Floats, level: int, d: int, spread: bool, law: Law) -> tuple[Lanes, Lanes]:
    """The probability of the first d variables of a slab, and a bound on its absolute error.

    With `spread` the lanes take one radius each, and the tolerance is relative.
    """
    df, tolerance, table = law
    if d == 1:
        lower, upper = load(work, (level, LOWER, 0)), load(work, (level, UPPER, 0))
        first, second = student.tails(lower, upper, table)
        return split_mass(lower, upper, first, second)[1], 16 * EPSILON * (first + second)
    nearest, sizes = 0.0, splat(0.0)
    for i in range(d):
        lower, upper = load(work, (level, LOWER, i)), load(work, (level, UPPER, i))
        nearest = max(nearest, lane(maximum(lower, -upper), 0) if spread else 0.0)
        sizes = maximum(sizes, where(abs(lower) < math.inf, abs(lower), 0.0))
        sizes = maximum(sizes, where(abs(upper) < math.inf, abs(upper), 0.0))
    farthest = 0.0
    for i in range(WIDTH):
        farthest = max(farthest, lane(sizes, i))
    rule, value, noise = plan(df, d, nearest, farthest, tolerance), splat(0.0), splat(0.0)
    for start in range(0, MOST_NODES, WIDTH):
        radii, weights = nodes(rule, df, start)
        for at in range(1 if spread else WIDTH):
            radius = radii if spread else splat(lane(radii, at))
            product, error = weights if spread else splat(lane(weights, at)), splat(0.0)
            for i in range(d):
                lower = load(work, (level, LOWER, i)) * radius
                upper = load(work, (level, UPPER, i)) * radius
                first, second = tails(lower, upper)
                mass, near = split_mass(lower, upper, first, second)[1], maximum(lower, -upper)
                near = minimum(maximum(near, 0.0), 40.0)
                error = error * mass + product * (first + second + mass) * (2.0 + near * near)
                product *= mass
            value += splat(total(product)) if spread else product
            noise += splat(total(error)) if spread else error
        size = value if spread else maximum(value, 0.1)
        if is_spent(weights, tolerance * (lane(value, 0) + 1e-280 if spread else 0.1)):
            return value, EPSILON * noise + 10 * tolerance * size
    return value, splat(math.inf)
