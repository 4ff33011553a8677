"""Box probabilities: which method takes which problem.

Kernels sweep the stack first: direct formulas in low dimension, then for "compat" the adaptive
integrator. What they leave, or give too roughly, goes one by one to the lattice rules.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from mnormtpy import _checks, _stacks
from mnormtpy._core import accuracy
from mnormtpy._core.lanes import Floats, Ints
from mnormtpy._core.probability.adaptive import adaptive_normal, adaptive_student
from mnormtpy._core.probability.bivariate import LARGEST
from mnormtpy._core.probability.direct import direct_normal, direct_pairs, direct_student
from mnormtpy._core.probability.stack import BOUNDED, ERROR, MET, MISSING, OUT_ROWS, VALUE, Stack
from mnormtpy._engine import cubature
from mnormtpy._engine.adaptive_rule import adaptive_rule
from mnormtpy._engine.box import Box
from mnormtpy._engine.goal import ABSEPS, PRECISE, Goal
from mnormtpy._engine.progress import Progress
from mnormtpy._engine.threads import run_in_chunks, run_watched
from mnormtpy._engine.tilting import Proposal
from mnormtpy._engine.warn import warn
from mnormtpy._stacks import Names
from mnormtpy.results import NOT_CONVERGED, Probability

LARGEST_COMPAT = 20
SMALLEST_COMPAT = 1e-12
FINER = 3.0  # the panels of a second attempt

_NAMES = ("lower", "upper", "mean", "scale")
_LARGEST_DIRECT = 5  # at the default tolerance, a lattice rule is faster from six on
_NO_OUTPUT = np.empty((OUT_ROWS, 0))
_ROWS_IN_A_PIECE = (2**17, 2**17, 2**16, 2**14, 2**9, 2**5, 1)  # by dimension, for the normal
_DRAWS_IN_A_PIECE = 2 * 10**7
_LEAST_ERROR = 2e-12  # for the rounding of the standardised input, which no estimate sees
SMALLEST_LOG = math.log(SMALLEST_COMPAT)


def _direct_kernel(d: int, df: float, most: int) -> Any:
    return direct_student if df < math.inf else direct_pairs if most < 3 or d < 3 else direct_normal


def direct(
    problems: Stack, n: int, df: float, log: bool, most: int, goal: Goal, finer: float = 1.0
) -> tuple[int, Floats]:
    """The worst fault of a stack, and its results for up to `most` bounded coordinates."""
    d = problems[3].shape[1]
    most = min(most, d)
    kernel, out, faults = _direct_kernel(d, df, most), np.zeros((OUT_ROWS, n)), [0]
    piece = min(_ROWS_IN_A_PIECE[most] // (32 if df < math.inf else 1), 2**26 // d**3 + 1)

    def work(start: int, stop: int) -> None:
        faults.append(kernel(*problems, df, log, most, finer, out, start, stop)[0])

    if n <= piece and goal.workers == 1:
        work(0, n)
    else:
        with Progress("probabilities", goal.progress) as progress:
            run_in_chunks(work, n, piece, goal.workers, progress)
    return min(faults, key=lambda fault: fault or math.inf), out


def adaptive(problems: Stack, rows: Ints, k: int, df: float, goal: Goal, out: Floats) -> None:
    """R's integrator, for the `rows` of a stack, which all have k bounded coordinates."""
    maxpts = goal.maxpts or 2000 * k
    options = (maxpts, ABSEPS if goal.abseps is None else goal.abseps, goal.releps)
    kernel, rule = adaptive_student if df < math.inf else adaptive_normal, adaptive_rule(k - 1)
    piece = _DRAWS_IN_A_PIECE // (maxpts * k)

    def work(start: int, stop: int) -> None:
        run = partial(kernel, *problems, df, rows[start:stop], *rule, options, out)
        if piece:
            run(np.zeros(2, np.int64))
        else:
            run_watched(run, maxpts, Progress("integrating", goal.progress and len(rows) == 1))

    if len(rows) <= piece and goal.workers == 1 and not goal.progress:
        work(0, len(rows))
    else:
        with Progress("integrating", goal.progress) as progress:
            run_in_chunks(work, len(rows), piece, goal.workers if piece else 1, progress)


def _is_empty(proposal: Proposal) -> bool:
    """Whether a box misses the subspace that a singular law lives on, or only touches it."""
    from scipy.optimize import linprog

    rows = np.vstack([-proposal.factor, proposal.factor])
    bounds = np.concatenate([-proposal.limits[0], proposal.limits[1]])
    finite, norms = np.isfinite(bounds), np.linalg.norm(rows, axis=1)
    cost, free = np.append(np.zeros(proposal.rank), -1), [(None, None)] * proposal.rank
    ball = linprog(
        cost, np.column_stack([rows, norms])[finite], bounds[finite], bounds=[*free, (None, 1)]
    )
    return bool(ball.success and ball.x[-1] < 1e-12)


def _by_blocks(
    box: Box, blocks: list[Ints], tolerance: float, goal: Goal
) -> tuple[float, float, bool]:
    share = tolerance / max(sum(len(block) > 1 for block in blocks), 1)
    value, error = 0.0, 0.0
    for block in blocks:
        own = min(share or math.inf, PRECISE.tolerance(accuracy.PROBABILITY, len(block), box.df))
        part = box.margin(block)
        result = probability(part[:4], box.df, goal._replace(abseps=None, releps=own), True, _NAMES)
        value, error = value + result, error + result.error
    return value, error, error <= max(tolerance, goal.relative(value), -1e-14 * value)


def _robust(box: Box, goal: Goal, first: tuple[float, float]) -> tuple[float, float, bool]:
    """The log probability, its error and whether that suffices, given a `first` such estimate."""
    box = box.margin(box.bounded() & (box.scale.diagonal() > 0))
    k = len(box.mean)
    tolerance = float(goal.tolerance(accuracy.PROBABILITY, k, box.df))
    blocks = box.independent_blocks()
    if len(blocks) > 1:
        return _by_blocks(box, blocks, tolerance, goal)
    value, error = first
    if 2 <= k <= LARGEST and tolerance < 1e-6 and (k > 3 or goal.is_explicit):
        out = direct(box[:4], 1, box.df, True, k, PRECISE, FINER)[1]
        if out[ERROR, 0] < error:
            value, error = out[VALUE, 0], out[ERROR, 0]
    if error <= max(tolerance, goal.relative(value)):
        return value, error, True
    proposal = Proposal(box)
    if error <= tolerance * cubature.allowance(proposal) and not goal.is_explicit:
        return value, error, True
    if proposal.rank < k and _is_empty(proposal):
        return -math.inf, 0.0, True
    result = cubature.integrate(proposal, cubature.Task(), tolerance, goal)
    if error < result.error:
        return value, error, result.met
    return result.log_mass, result.error, result.met


def _finish(
    problem: Stack, df: float, goal: Goal, log: bool, value: float, error: float
) -> tuple[float, float, bool]:
    """`_robust`, from and to the scale that `log` names."""
    first = (value, error)
    if not log:
        first = (math.log(value), error / value) if value > 0 else (0.0, math.inf)
    with np.errstate(all="ignore"):
        value, error, met = _robust(
            Box(*problem, df), goal, first if first[1] < 0.1 else (0.0, math.inf)
        )
    if log:
        return value, error, met
    return math.exp(value), math.exp(value) * error if error < math.inf else error, met


def _suffices(value: Any, error: Any, k: Any, df: float, goal: Goal, log: bool) -> Any:
    """Whether a direct result is as good as the precise method promises."""
    allowed = goal.tolerance(accuracy.PROBABILITY, k, df)
    if log:
        return (error <= allowed) | (error <= 0) | (error < -1e-15 * value)
    return error <= np.maximum(allowed * value, goal.abseps or 0.0)


def _keeps_compat(value: Any, error: Any, log: bool) -> Any:
    """Whether a direct result has R's digits, and R's value is large enough to be of use."""
    if log:
        return (value >= SMALLEST_LOG) & (error <= 1e-9)
    return (value >= SMALLEST_COMPAT) & (
        (error <= 1e-10 * value) | ((error <= 1e-13) & (error <= 1e-7 * value))
    )


def _on_scale(value: Any, error: Any, log: bool) -> tuple[Any, Any]:
    value = np.minimum(value, 1.0)
    return (np.log(value), error / value) if log else (value, error)


def _is_precise(goal: Goal, df: float) -> bool:
    return goal.precise or (df < math.inf and not df.is_integer())


def probability(
    problem: Stack, df: float, goal: Goal, log: bool, names: Names, closed: int = 2
) -> Probability:
    """One probability. For "compat", R has formulas for up to `closed` bounded coordinates."""
    precise = goal.precise or (df < math.inf and not df.is_integer())
    most, d = _LARGEST_DIRECT if precise else closed, len(problem[0])
    fault, value, error, bounded = _direct_kernel(d, df, most)(
        *problem, df, log, most, 1.0, _NO_OUTPUT, 0, 1
    )
    if fault and not (fault == MISSING and not names[0]):
        _stacks.refuse(fault, problem, names)
    if not precise and (error == 0 or _keeps_compat(value, error, log)):
        result = Probability(value)
        result.error = error
        return result
    k, met = int(bounded), True
    if not precise and closed < k <= LARGEST_COMPAT:
        out = np.zeros((OUT_ROWS, 1))
        adaptive(problem, np.zeros(1, np.int64), k, df, goal, out)
        precise = not out[VALUE, 0] >= SMALLEST_COMPAT
        if precise:
            return probability(problem, df, goal.handed_over(), log, names)
        value, error = _on_scale(out[VALUE, 0], out[ERROR, 0], log)
        met = bool(out[MET, 0])
    else:
        precise, goal = True, goal.handed_over()
        if error and not _suffices(value, error, k, df, goal, log):
            value, error, met = _finish(problem, df, goal, log, value, error)
        if k and not goal.is_explicit and value > -math.inf:
            error = max(error, _LEAST_ERROR * (1 if log else value))
    result = Probability(value)
    result.error = float(error)
    if precise:
        result.method = "precise"
    if not met:
        result.status = NOT_CONVERGED
    return result


def probabilities(
    problems: Stack, n: int, df: float, goal: Goal, log: bool, names: Names, closed: int = 2
) -> Floats:
    """The rows VALUE and ERROR for a stack, each column as `probability` would give it.

    Where `names` has no lower limits the upper ones are points, which may be NaN.
    """
    precise = _is_precise(goal, df)
    fault, out = direct(problems, n, df, log, _LARGEST_DIRECT if precise else closed, goal)
    if fault and not (fault == MISSING and not names[0]):
        _stacks.refuse(fault, problems, names)
    left = np.flatnonzero(
        (out[ERROR] > 0) & (precise | ~_keeps_compat(out[VALUE], out[ERROR], log))
    )
    bounded = out[BOUNDED, left].astype(np.int64)
    integrated = (closed < bounded) & (bounded <= LARGEST_COMPAT) & (not precise)
    for k in np.unique(bounded[integrated]).tolist() if integrated.any() else ():
        rows = left[bounded == k]
        adaptive(problems, rows, k, df, goal, out)
        usable = out[VALUE, rows] >= SMALLEST_COMPAT
        rows, handed = rows[usable], rows[~usable]
        out[VALUE, rows], out[ERROR, rows] = _on_scale(out[VALUE, rows], out[ERROR, rows], log)
        out[VALUE, handed], out[ERROR, handed] = 0.0, math.inf
        integrated[bounded == k] = usable
    goal, left, bounded = goal.handed_over(), left[~integrated], bounded[~integrated]
    left = left[
        ~_suffices(out[VALUE, left], out[ERROR, left], bounded, df, goal, log) & (bounded > 0)
    ]
    quiet, missed = goal._replace(progress=goal.progress and n == 1, workers=1), []

    def work(start: int, stop: int) -> None:
        for row in left[start:stop]:
            result = probability(_stacks.problem(problems, row), df, quiet, log, names)
            out[VALUE, row], out[ERROR, row] = result, result.error
            if result.status == NOT_CONVERGED:
                missed.append(row)

    if len(left):
        with Progress("hard probabilities", goal.progress and n > 1) as progress:
            run_in_chunks(work, len(left), 1, goal.workers, progress)
    if missed:
        warn(f"{len(missed)} of {n} probabilities missed their tolerance, first at {min(missed)}")
    return out[: ERROR + 1]


def evaluate(
    problems: Stack, n: int | None, df: float, goal: Goal, log: Any, names: Names, closed: int = 2
) -> Probability | Floats:
    """What a public function returns: a `Probability` if n is None, and else n values."""
    log = log is not False and _checks.flag(log, "log")
    if n is None:
        return probability(problems, df, goal, log, names, closed)
    return probabilities(problems, n, df, goal, log, names, closed)[VALUE].copy()


def log_probabilities(
    lower: Floats, upper: Floats, mean: Floats, scale: Floats, df: float
) -> Floats:
    """Precise logs, for vectors of shape (1 or n, d) and matrices of shape (1 or n, d, d)."""
    problems, n = _stacks.stack(lower, upper, mean, scale, _NAMES)
    return probabilities(problems, 1 if n is None else n, df, PRECISE, True, ("", *_NAMES[1:]))[
        VALUE
    ]
