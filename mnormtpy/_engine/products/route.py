"""Evaluating a product moment in the cheapest arithmetic that meets the tolerance.

Doubles come first. If range or cancellation defeats them, the same sum is done in wide numbers,
and then in decimals of as many digits as it takes.
"""

import decimal
import math
import operator
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from mnormtpy._core.compiler.control import CELLS, STOP
from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.products import sums, wide
from mnormtpy._core.products.doubles import (
    LARGEST_ORDER,
    in_doubles,
    survey,
)
from mnormtpy._engine.products.counts import Exponents
from mnormtpy._engine.products.plan import (
    Plan,
    descending,
    lay_out,
    noncentral_t_scheme,
    scheme,
)
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_watched
from mnormtpy._engine.run.warn import warn

TOLERANCE = 1e-10
TIME_LIMIT = 600.0  # seconds

_POLLING_SECONDS = 0.2
_FIRST_DIGITS = 76
_GUARD_DIGITS = 12


class _Estimate(NamedTuple):
    """A moment and its error, in units of 2^exponent."""

    value: float
    error: float
    exponent: int


class _Price(NamedTuple):
    """Rough costs in one arithmetic."""

    table_term: float  # seconds
    sum_term: float  # seconds
    number: int  # bytes

    def seconds(self, plan: Plan) -> float:
        return plan.scheme.cost(self.table_term, self.sum_term)

    def affords(self, plan: Plan) -> bool:
        return (
            self.seconds(plan) <= TIME_LIMIT and plan.numbers * self.number <= refusals.MEMORY_LIMIT
        )


_DOUBLES, _WIDE = _Price(1e-9, 3e-8, 16), _Price(1e-8, 6e-8, 32)
_DECIMALS = sums.Arithmetic(
    lambda function: function,
    operator.getitem,
    operator.setitem,
    operator.add,
    operator.mul,
    lambda x, numerator, denominator: x * numerator / denominator,
    operator.not_,
    1,
    operator.getitem,
    operator.setitem,
    operator.itemgetter(STOP),
)


def product_moment(
    exponents: Ints,
    mean: Floats,
    varcov: Floats,
    df: float = math.inf,
    method: str = "auto",
    progress: bool = False,
) -> tuple[float, int]:
    """A moment of a normal or t vector, as x and e in x·2^e. The shapes must agree."""
    random_order, central, vanishes = survey(exponents, mean, varcov)
    if random_order >= df and not vanishes:
        return math.nan, 0
    if vanishes or (central and random_order % 2):
        return 0.0, 0
    if central and not random_order:  # every exponent is zero
        return 1.0, 0

    is_t = df < math.inf
    plan, price, is_quick = _plan(tuple(exponents.tolist()), method, is_t, is_t and not central)
    estimate = None
    if price is _DOUBLES:
        inputs = mean, varcov, df, plan.variables, plan.blocks, plan.links, plan.depth
        if is_quick and not progress:
            value, error, exponent = in_doubles(*inputs, np.zeros(2, np.int64))
        else:
            value, error, exponent = _watch(in_doubles, inputs, plan, price, progress)
        if error <= TOLERANCE * abs(value):
            return value, exponent
        estimate = _Estimate(value, error, exponent)
    return _recover(plan, _inputs(plan, mean, varcov), df, estimate, progress)


@lru_cache(maxsize=4096)
def _plan(
    exponents: Exponents, method: str, is_t: bool, noncentral_t: bool
) -> tuple[Plan, _Price, bool]:
    """The plan, the arithmetic to try first, and whether that is too quick to need watching."""
    positive = descending(exponents)
    about_mean = noncentral_t and method != "kan"
    price = _DOUBLES if sum(positive) <= LARGEST_ORDER and method != "kan" else _WIDE
    work = noncentral_t_scheme(positive) if about_mean else scheme(positive, method)
    if work.cost(price.table_term, price.sum_term) > TIME_LIMIT:
        need = f"{work.cost(1, 1):.1e} terms" if work.cost(1, 1) < 1e300 else "too many terms"
    else:
        plan = lay_out(exponents, work, method, is_t, about_mean)
        if price.affords(plan):
            return plan, price, price.seconds(plan) < _POLLING_SECONDS
        need = f"{plan.numbers * price.number / 2**30:.3g} GB"
    refusals.large_product(need, method)


def _watch(
    function: Callable[..., Any], inputs: tuple[Any, ...], plan: Plan, price: _Price, progress: bool
) -> Any:
    """Run a sum. A long one gets a thread, so that this one can show progress and hear Ctrl-C."""
    with Progress("prodmom", progress) as line:
        if price.seconds(plan) < _POLLING_SECONDS:
            return function(*inputs, np.zeros(CELLS, np.int64))
        return run_watched(partial(function, *inputs), plan.scheme.cost(1, 1), line)


def _recover(
    plan: Plan, inputs: Floats, df: float, estimate: _Estimate | None, progress: bool
) -> tuple[float, int]:
    """Raise the precision until the moment is accurate, is proved zero, or costs too much."""
    if estimate is None or _WIDE.affords(plan):
        estimate, size = _in_wide_numbers(plan, inputs, df, progress)
        digits = _FIRST_DIGITS
        while estimate.error > TOLERANCE * abs(estimate.value):
            ceiling = math.log2(abs(estimate.value) + estimate.error) + estimate.exponent
            if ceiling < _log2_least_nonzero(plan.order, inputs, df):
                return 0.0, 0
            if not _decimal_price(digits).affords(plan):
                break
            estimate = _in_decimals(plan, inputs, df, size, digits, progress)
            digits *= 2
    if estimate.error > TOLERANCE * abs(estimate.value):
        relative = estimate.error / abs(estimate.value) if estimate.value else math.inf
        warn(
            f"prodmom's relative error may be {relative:.1e}: its terms cancel or underflow, "
            "and more digits would take over ten minutes or 2 GB"
        )
    return estimate.value, estimate.exponent


def _inputs(plan: Plan, mean: Floats, varcov: Floats) -> Floats:
    """0, 1, and the covariances and means in the plan's order."""
    source = plan.variables[:-1, sums.SOURCE]
    matrix = varcov[source][:, source]
    with np.errstate(under="ignore"):
        matrix = matrix + 0.5 * (matrix.T - matrix)
    return np.concatenate(([0.0, 1.0], matrix.ravel(), mean[source]))


def _log2_least_nonzero(order: int, inputs: Floats, df: float) -> int:
    """Doubles are fractions, so the moment is a whole multiple of a number at least this large."""
    bits = max(x.as_integer_ratio()[1].bit_length() - 1 for x in inputs.tolist())
    scale_bits = df.as_integer_ratio()[0].bit_length() if df < math.inf else 0
    return -order * bits - order // 2 * scale_bits


def _scale_ratios(order: int, df: float) -> list[Decimal]:
    """df / (df - 2r), in the current context. Beyond r = df/2 they would only multiply zeros."""
    if df == math.inf:
        return []
    exact = Decimal(df)
    return [exact / (exact - k) if k < df else Decimal(0) for k in range(2, order + 1, 2)]


def _context(digits: int) -> Any:
    """A decimal context that owes nothing to the caller's."""
    limits = decimal.MIN_EMIN, decimal.MAX_EMAX
    return decimal.localcontext(decimal.Context(digits, decimal.ROUND_HALF_EVEN, *limits, traps=[]))


def _arguments(plan: Plan, values: Any, dtype: type) -> tuple[Any, ...]:
    """The layout and workspace for a sum over numbers like `values`, with integers of `dtype`."""
    table = np.empty((plan.places, *values.shape[1:]), values.dtype)
    stack = np.empty((len(plan.variables) + 2 * plan.depth + 1, *values.shape[1:]), values.dtype)
    state: Ints = np.empty((len(sums.STATE_ROWS), len(plan.variables) + plan.depth), dtype)
    layout = (plan.variables,) if plan.is_kan else (plan.variables, plan.blocks, plan.links)
    return values, *(x.astype(dtype) for x in layout), table, stack, state


def _in_wide_numbers(
    plan: Plan, inputs: Floats, df: float, progress: bool
) -> tuple[_Estimate, tuple[float, int]]:
    """The estimate, and the sum of the absolute terms as x and e in x·2^e."""
    lows: list[float] = []
    if df < math.inf:
        with _context(40):
            ratios = _scale_ratios(plan.order, df)
            lows = [float(x - Decimal(float(x))) for x in ratios]
        inputs = np.append(inputs, [float(x) for x in ratios])
    exponents = (np.frexp(inputs)[1] + wide.STEP // 2 - 1) // wide.STEP * wide.STEP
    values = np.zeros((len(inputs), 4))
    values[:, 0] = np.ldexp(inputs, -exponents)
    values[len(inputs) - len(lows) :, 1] = lows
    values[:, 2] = np.abs(values[:, 0])
    values[:, 3] = np.where(inputs, exponents, -np.inf)
    function = wide.wide_kan_sum if plan.is_kan else wide.wide_link_sum
    arguments = _arguments(plan, values, np.int64)
    high, low, size, power = _watch(function, arguments, plan, _WIDE, progress)
    exponent = int(power) if size else 0
    error = (plan.order + len(plan.variables)) * wide.ROUNDOFF * size
    return _Estimate(high + low, error, exponent), (size, exponent)


def _decimal_price(digits: int) -> _Price:
    product = 1e-6 + 2e-11 * digits**2
    return _Price(2e-6 + 1e-8 * digits, 4 * product + 3e-6, 120 + digits // 2)


def _in_decimals(
    plan: Plan, inputs: Floats, df: float, size: tuple[float, int], digits: int, progress: bool
) -> _Estimate:
    function = (sums.kan_sum if plan.is_kan else sums.link_sum)(_DECIMALS)

    def evaluate(control: Ints) -> _Estimate:
        with _context(digits):
            values = [+Decimal(x) for x in inputs.tolist()] + _scale_ratios(plan.order, df)
            value = function(*_arguments(plan, np.array(values), object), control)
            error = (Decimal(size[0]) * Decimal(2) ** size[1]).scaleb(_GUARD_DIGITS - digits)
            exponent = round((abs(value) + error).adjusted() * math.log2(10))
            unit = Decimal(2) ** exponent
            return _Estimate(float(value / unit), float(error / unit), exponent)

    return _watch(evaluate, (), plan, _decimal_price(digits), progress)


def rounded(value: float, exponent: int) -> float:
    """x·2^e as a double, which may be infinite."""
    try:
        return math.ldexp(value, exponent)
    except OverflowError:
        return math.copysign(math.inf, value)
