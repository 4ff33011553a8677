"""Singular laws: which variables determine the others, and which a box leaves room to be large."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats

_NO_VARIANCE = 1e-11  # on the scale of correlations


def correlations(scale: Floats) -> tuple[Floats, Floats]:
    """Standard deviations, with 1 for a constant, and the matrix on their scale."""
    sd = np.sqrt(scale.diagonal())
    sd[sd == 0] = 1.0
    return sd, scale / sd / sd[:, None]


def is_regular(correlation: Floats) -> bool:
    """Whether no variable is determined by the others, up to rounding."""
    try:
        return bool(
            np.linalg.cholesky(correlation).diagonal().min(initial=1.0) ** 2 > 1e3 * _NO_VARIANCE
        )
    except np.linalg.LinAlgError:
        return False


def skeleton(correlation: Floats, first: np.ndarray | None = None) -> np.ndarray:
    """Which variables are far from dependent and determine the others. Some may come `first`."""
    from scipy.linalg import lapack

    weights = np.ones(len(correlation)) if first is None else np.where(first, 4.0, 1.0)
    _, pivots, rank, _ = lapack.dpstrf(correlation * weights * weights[:, None], tol=_NO_VARIANCE)
    return np.isin(np.arange(len(correlation)), pivots[:rank] - 1)


def confined(lower: Floats, upper: Floats, scale: Floats) -> tuple[np.ndarray, int]:
    """Which coordinates cannot be large in a box, and how many dimensions they span.

    Under a regular law those have two limits. Under a singular one, one-sided limits can also close
    each other in, and so confine any combination of their coordinates.
    """
    has_lower, has_upper = lower > -math.inf, upper < math.inf
    closed, correlation = has_lower & has_upper, correlations(scale)[1]
    if is_regular(correlation):
        return closed, int(closed.sum())
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.abs(values)))[:, values > _NO_VARIANCE]
    sided = np.flatnonzero(has_lower != has_upper)
    if (count := len(sided)) and root.size:
        from scipy.optimize import linprog

        # A way to infinity that leaves as many of the one-sided limits behind as it can.
        walls = np.hstack([root[sided] * np.where(has_upper[sided, None], 1, -1), np.eye(count)])
        fixed = np.pad(root[closed], ((0, 0), (0, count)))
        cost, ranges = (
            np.append(np.zeros(root.shape[1]), -np.ones(count)),
            [(-1e6, 1e6)] * root.shape[1],
        )
        way = linprog(
            cost, walls, np.zeros(count), fixed, np.zeros(len(fixed)), ranges + [(0, 1)] * count
        )
        closed[sided] = way.success and way.x[-count:] < 0.5
    _, sizes, axes = np.linalg.svd(root[closed], full_matrices=False)
    span = axes[sizes**2 > _NO_VARIANCE]
    return ((root - root @ span.T @ span) ** 2).sum(axis=1) < 100 * _NO_VARIANCE, len(span)
