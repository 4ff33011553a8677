"""Rows of a stack by nested rules. A t is a mixture of normals over its radius."""

import math

import numpy as np

from mnormtpy._core.compiler.jit import inline, inner, kernel
from mnormtpy._core.compiler.lanes import (
    WIDTH,
    Floats,
    Ints,
    as_variable,
    lane,
    local_floats,
    local_ints,
)
from mnormtpy._core.moments.meanvar import usual_tolerance
from mnormtpy._core.moments.single import Output
from mnormtpy._core.probability.accuracy import (
    ALWAYS_BY_FORMULA,
    BEYOND_A_LATTICE,
    MOMENTS,
    PROBABILITY,
    STUDENT_ALLOWANCE,
)
from mnormtpy._core.probability.nested.normal import Job, cost, integrate
from mnormtpy._core.probability.nested.plan import LEAN, ORIGIN, PLAN_ROWS, Plan, look_ahead, make
from mnormtpy._core.probability.radius import LEAST_DECAY, log_nodes
from mnormtpy._core.probability.radius import plan as radial_plan
from mnormtpy._core.probability.stack import (
    SIZE,
    UNIT,
    Stack,
    Standard,
    blank,
    extent,
    offset,
    read,
)
from mnormtpy._core.probability.structure.recognise import NEARLY, could_be_a_tree
from mnormtpy._core.probability.verdict import PRECISE, RELEPS, Results, allowed, offer
from mnormtpy._core.special.elementary import EPSILON

MOST_WORK = 1.5e6  # nodes of eight lanes: about a third of a second
# A lattice takes as long as so many, over the least variance that the others leave a variable.
_WORK_OF_A_LATTICE, _MOST_STIFFNESS = 1.5e4, 20.0
_WORK_OF_A_PLAN, _TELLING_RADII = 500, 8  # in nodes; and the radii that cost as much as a normal
_OVERRUN = 3.0  # of an estimate: work that is under way is better finished than begun again
_TIGHTEST, _TYPICAL_LOG = 1e-13, -0.3  # a tolerance; and a log probability that is not next to 1
_NO_VARIANCE = 16 * EPSILON  # of the terms of a residual: what rounding leaves of 0
_MOST_RADII = 256  # a box that needs more is left to weighted points
_RADIAL_SHARE = 0.05  # of the tolerance, for the rule over the radius and for what it leaves out

# The rows of `radii`: each one's log, the log of its weight, and that of its part in the result.
_LOG_RADIUS, _LOG_WEIGHT, _LOG_PART = range(3)


@inner
def _move(plan: Plan, form: Standard, radius: float, earlier: float) -> None:
    for i in range(len(plan.order)):
        plan.limits[LEAN, i] *= radius / earlier
        plan.limits[ORIGIN, i] *= radius / earlier
    look_ahead(plan, form, radius)


@inline
def _distance(plan: Plan) -> float:
    """Of the box's mean from 0, in the metric of the law."""
    squares, origin = 0.0, plan.limits[ORIGIN]
    for i in range(len(origin)):
        for j in range(len(origin)):
            squares += origin[i] * plan.inverse[i, j] * origin[j]
    return math.sqrt(squares)


@inner
def _survey(
    plan: Plan, form: Standard, df: float, tolerance: float, job: Job, radii: Floats
) -> int:
    """Fill `radii` from rough integrals, with parts that sum to 1. Returns their number, or 0."""
    k, out = len(plan.order), local_floats((len(plan.order) + 1, len(plan.order) + 1))
    nearest, farthest = extent(form.limits, k)
    distance = _distance(plan)
    typical = 1 / math.sqrt(1 + distance * distance / (df + k))
    if not make(plan, form, typical):
        return 0
    for i in range(k):  # a limit stops to matter once it is small beside what the others leave
        farthest = max(farthest, extent(form.limits, k)[1] * math.sqrt(plan.inverse[i, i]))
    rule, earlier, best = radial_plan(df, k, nearest, farthest, tolerance), typical, -math.inf
    for at in range(_MOST_RADII):
        logs, weights = log_nodes(rule, df, at - at % WIDTH)
        radius, weight = math.exp(lane(logs, at % WIDTH)), lane(weights, at % WIDTH)
        _move(plan, form, radius, earlier)
        value, error = integrate(plan, 1.0, Job(as_variable(0), job.table, job.work), out)
        part = weight + value + math.log1p((typical / radius) ** job.order)
        if error == math.inf:
            return 0
        radii[_LOG_RADIUS, at], radii[_LOG_WEIGHT, at] = math.log(radius), weight
        radii[_LOG_PART, at], best, earlier = part, max(best, part), radius
        if part < best + math.log(0.1 * tolerance) and radius < typical:
            whole = 0.0
            for i in range(at + 1):
                whole += math.exp(radii[_LOG_PART, i] - best)
            for i in range(at + 1):
                radii[_LOG_PART, i] -= best + math.log(whole)
            return at + 1
    return 0


@inner
def _mixed(
    plan: Plan, form: Standard, df: float, tolerance: float, job: Job, moments: Floats
) -> tuple[float, float]:
    """The log probability and the error, for a plan that has been made.

    `moments` gets E[1/r²] in its corner, then the means below it, and beside them the covariances.
    """
    k, radii, count = len(plan.order), local_floats((3, _MOST_RADII)), 1
    out, own = local_floats((k + 1, k + 1)), local_floats((k + 1,))
    radii[_LOG_RADIUS, 0] = radii[_LOG_WEIGHT, 0] = radii[_LOG_PART, 0] = error = 0.0
    if df < math.inf:
        error = _RADIAL_SHARE * tolerance
        count, tolerance = _survey(plan, form, df, error, job, radii), tolerance - 2 * error
    for a in range(k + 1):
        for b in range(k + 1):
            moments[a, b] = 0.0
    whole, earlier = -math.inf, math.exp(radii[_LOG_RADIUS, max(count - 1, 0)])
    allotted = error
    for at in range(count - 1, -1, -1):
        radius, part = math.exp(radii[_LOG_RADIUS, at]), math.exp(radii[_LOG_PART, at])
        # A stage mostly does better than it must, and later radii may spend what it has saved.
        allotted += 0.5 * tolerance * (part + 1 / count)
        own_tolerance = max(allotted - error, 0.5 * tolerance * part) / part
        if own_tolerance > 10:
            error += part
            continue
        _move(plan, form, radius, earlier)
        value, doubt = integrate(plan, min(own_tolerance, 0.5), job, out)
        if doubt == math.inf:
            return 0.0, math.inf
        value, error, earlier = value + radii[_LOG_WEIGHT, at], error + part * doubt, radius
        whole = max(whole, value) + math.log1p(math.exp(-abs(whole - value)))
        # Each radius joins the mixture so far, by its share of their mass.
        share = math.exp(value - whole)
        moments[0, 0] += share * (1 / (radius * radius) - moments[0, 0])
        for a in range(1, k + 1 if job.order else 0):
            own[a] = (plan.limits[ORIGIN, a - 1] + out[a, 0]) / radius - moments[a, 0]
            moments[a, 0] += share * own[a]
            for b in range(1, a + 1):
                inside = (out[a, b] - out[a, 0] * out[b, 0]) / (radius * radius)
                between = (1 - share) * own[a] * own[b]
                moments[a, b] += share * (inside + between - moments[a, b])
                moments[b, a] = moments[a, b]
    return min(whole, 0.0), error if count else math.inf


@inner
def _regress(
    scale: Floats, first: int, a: int, form: Standard, plan: Plan, links: Floats, slopes: Floats
) -> bool:
    """Fill coordinate a's covariances with the plan's variables, and its slopes on them.

    Returns whether they leave it some variance.
    """
    k, own = len(plan.order), -1
    for i in range(k):
        axis = form.kept[plan.order[i]]
        links[i] = scale[first + a, axis] * form.limits[UNIT, axis]
        own = i if axis == a else own
    residual, size = scale[first + a, a], math.sqrt(scale[first + a, a])
    for i in range(k):
        slopes[i] = 1 / form.limits[UNIT, a] if i == own else 0.0
        for j in range(k if own < 0 else 0):
            slopes[i] += plan.inverse[i, j] * links[j]
        residual, size = residual - slopes[i] * links[i], size + abs(slopes[i])
    # Beside a narrow box, the rounding of a variance that is 0 could outweigh all.
    return own < 0 and residual > _NO_VARIANCE * size * size


@inner
def _write(
    stack: Stack, row: int, form: Standard, plan: Plan, moments: Floats, out: Output
) -> None:
    """The moments of the coordinates that are shown. Those without limits follow by regression.

    Slopes are found anew for each pair: those of thousands of coordinates would overflow the stack.
    """
    (lower, upper, mean, scale), (means, seconds, covariances) = stack, out
    k, d, p = len(plan.order), scale.shape[1], seconds.shape[1]
    first = offset(scale, d, row)
    links, slopes, others = local_floats((k,)), local_floats((k,)), local_floats((k,))
    for a in range(p):
        is_free, shift = _regress(scale, first, a, form, plan, links, slopes), 0.0
        for i in range(k):
            shift += slopes[i] * moments[i + 1, 0]
        low, high = lower[offset(lower, d, row) + a], upper[offset(upper, d, row) + a]
        means[row * p + a] = min(max(mean[offset(mean, d, row) + a] + shift, low), high)
        for b in range(a + 1):
            are_free = _regress(scale, first, b, form, plan, links, others) and is_free
            explained, rest = 0.0, 0.5 * scale[first + a, b] + 0.5 * scale[first + b, a]
            for i in range(k):
                rest -= slopes[i] * links[i]
                for j in range(k):
                    explained += slopes[i] * moments[i + 1, j + 1] * others[j]
            covariance = explained + (moments[0, 0] * rest if are_free else 0.0)
            covariances[row * p + a, b] = covariances[row * p + b, a] = covariance
            second = covariance + means[row * p + a] * means[row * p + b]
            seconds[row * p + a, b] = seconds[row * p + b, a] = second


@inner
def _solve(
    stack: Stack,
    row: int,
    form: Standard,
    k: int,
    df: float,
    tolerance: float,
    job: Job,
    out: Output,
) -> tuple[float, float]:
    """The log mass and the error. The moments are written only if they meet the tolerance."""
    closed, moments = 0, local_floats((k + 1, k + 1))
    for i in range(k):
        closed += form.limits[SIZE, i] < math.inf
    plan = Plan(
        local_ints((k,)),
        local_floats((PLAN_ROWS, k)),
        local_floats((k, k)),
        local_floats((k, k)),
        local_floats((k, k + 1)),
    )
    if df + closed < (2 if job.order else 0) + LEAST_DECAY or not make(plan, form, 1.0):
        return 0.0, math.inf
    job.work[0], allowed_error = MOST_WORK, tolerance
    if k > ALWAYS_BY_FORMULA and tolerance > BEYOND_A_LATTICE:
        stiffest = 1.0
        for i in range(k):
            stiffest = max(stiffest, plan.inverse[i, i])
        job.work[0] = (
            _WORK_OF_A_LATTICE * min(stiffest, _MOST_STIFFNESS) * (1.5 if job.order else 1)
        )
        # A loose tolerance makes a lattice cheap, and these rules too jumpy for a fit.
        usual = (MOMENTS[k] if job.order else PROBABILITY[k]) * (
            STUDENT_ALLOWANCE if df < math.inf else 1.0
        )
        job.work[0], tolerance = job.work[0] * min(usual / tolerance, 1.0), min(tolerance, usual)
    if 2 * cost(plan, tolerance) * (1 if df == math.inf else _TELLING_RADII) > job.work[0]:
        return 0.0, math.inf
    job.work[0] = min(_OVERRUN * job.work[0], MOST_WORK)
    value, error = _mixed(plan, form, df, tolerance, job, moments)
    if job.order and error <= allowed_error:
        _write(stack, row, form, plan, moments, out)
    return value, error


@inline
def _has_blocks(form: Standard, k: int) -> bool:
    """Whether some variables are independent of the others, or nearly so."""
    reached, weak = 1, NEARLY if k > ALWAYS_BY_FORMULA else 0.0  # a bit for each variable
    for _ in range(k):
        for i in range(k):
            for j in range(i):
                both = (1 << i) | (1 << j)
                reached |= both if reached & both and abs(form.correlation[i, j]) > weak else 0
    return reached + 1 < 1 << k


@inline
def _tolerance(
    result: Results, form: Standard, k: int, df: float, order: int, tolerances: Floats
) -> float:
    """0 for a row that is better left to the steps for structures."""
    is_tree = k > ALWAYS_BY_FORMULA and could_be_a_tree(form.correlation, k)
    if (order and is_tree) or (df == math.inf and k > 2 and _has_blocks(form, k)):
        return 0.0
    if order:
        return tolerances[RELEPS] or usual_tolerance(form, k, df, math.inf)
    # What the formulas have found is too large if anything, and so errs on the safe side.
    value = result.value if result.error < math.inf else _TYPICAL_LOG
    return min(allowed(value, k, df, result.harmless, tolerances, 1.0), 0.01)


@kernel
def nested(
    lower: Floats,
    upper: Floats,
    mean: Floats,
    scale: Floats,
    df: float,
    order: int,
    tolerances: Floats,
    table: Floats,
    out: Output,
    results: Results,
    rows: Ints,
) -> tuple[int, int]:
    """Solve some `rows` that have been counted. Returns how many were tried, and settled.

    At `order` 0 these are probabilities. Else their moments go to `out`, as from `meanvar`. After
    about MOST_WORK nodes the other rows are left, so that Ctrl-C is heard.
    """
    stack, form, spent, settled = (lower, upper, mean, scale), blank(scale.shape[1]), 0.0, 0
    for i in range(len(rows)):
        k, result = read(stack, rows[i], i > 0, form)[1], results[rows[i]]
        job, value, error = Job(order, table, np.zeros(2)), 0.0, math.inf
        tolerance = _tolerance(result, form, k, df, order, tolerances)
        if k > 1 and tolerance > _TIGHTEST:
            value, error = _solve(stack, rows[i], form, k, df, tolerance, job, out)
        if order and error <= tolerance:
            result.value, result.error, result.met, result.method = value, error, True, PRECISE
        elif not order and error < math.inf:
            offer(result, value, error, df, tolerances)
        spent, settled = spent + job.work[1] + _WORK_OF_A_PLAN, settled + result.met
        if spent > MOST_WORK:
            return i + 1, settled
    return len(rows), settled
