"""A law with a root, given the rows whose limits are equal."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.observed import OFF_THE_SUPPORT
from mnormtpy._engine.polytope import limits, matrix
from mnormtpy._engine.polytope.matrix import MARGIN, ROUNDINGS, Root
from mnormtpy._engine.problem import Problem


def given(stack: Problem) -> tuple[Problem, Floats, Ints]:
    """The stack with them as constants; -inf where they disagree, or else 0; and their ranks."""
    seen = stack.lower.reshape(-1, stack.d) == stack.upper.reshape(-1, stack.d)
    if len(stack.scale) == stack.d and (seen == seen[0]).all():
        parts = [_alike(stack, seen[0])]
    else:
        parts = [_alike(stack.row(at), seen[at % len(seen)]) for at in range(stack.count)]
    lower, upper, mean, scale, *root, logs, ranks = map(np.concatenate, zip(*parts, strict=True))
    kind = stack.df, stack.count, stack.hidden, stack.selection
    found = Problem(lower, upper, mean, scale, *kind, root=Root(*root))
    return limits.without_constants(found), logs, ranks


def _alike(stack: Problem, seen: np.ndarray) -> tuple[np.ndarray, ...]:
    """For one matrix and one pattern: the arrays, those of the root, logs and ranks."""
    d, n, df = stack.d, stack.count, stack.df
    rows, blur, slack = stack.rooted()
    lower, upper, mean, slack = (
        np.broadcast_to(x.reshape(-1, d), (n, d)) for x in (*stack.arrays[:3], slack)
    )
    units = np.where((sd := matrix.lengths(rows)) > 0, sd, 1.0)
    pivots, rest, blur, slopes = matrix.without(rows / units[:, None], blur / units, seen)
    values = (lower - mean)[:, pivots] / units[pivots]
    distances = matrix.lengths(values @ np.linalg.pinv(rows[pivots] / units[pivots, None], 0.0).T)[
        :, None
    ]
    doubts = (slack + ROUNDINGS * np.abs(lower))[:, pivots] / units[pivots]
    expected = mean + units * (values @ slopes.T)
    slack = slack + units * (doubts @ np.abs(slopes.T) + blur * distances)
    # Values that a user has typed agree with fewer digits than rounding would leave.
    allowed = MARGIN * slack + OFF_THE_SUPPORT * sd * np.minimum(10 * distances, 1.0)
    agree = (np.abs(lower - expected) <= allowed)[:, seen].all(axis=1)
    growth = np.sqrt((df + distances**2) / (df + len(pivots))) if df < math.inf else np.ones((1, 1))
    rest = growth[:, :, None] * (rest * units[:, None])
    return (
        np.where(seen, -math.inf, lower).ravel(),
        np.where(seen, math.inf, upper).ravel(),
        np.where(seen, lower, expected).ravel(),
        (rest @ rest.transpose(0, 2, 1)).reshape(-1, d),
        rest.reshape(len(rest) * d, -1),
        (growth * blur * units).ravel(),
        slack.ravel(),
        np.where(agree, 0.0, -math.inf),
        np.full(n, len(pivots)),
    )
