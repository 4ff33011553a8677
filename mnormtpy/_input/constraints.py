"""Limits on D x, as limits on hidden coordinates: the vector is (x, D x, selection variables).

Its matrix is singular, and x has no limits. Without D the problem is the plain one, not yet
`checked`. With D it is, since only here can a message count the rows of D. `allowed` is as in
`boxes.checked`, but a singular matrix always passes.
"""

import math
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.stack import SINGULAR
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.polytope import limits, matrix
from mnormtpy._engine.polytope.matrix import MARGIN, ROUNDINGS, WELL_APART, Root
from mnormtpy._engine.problem import LARGEST_DIMENSION, Problem
from mnormtpy._engine.run import memory
from mnormtpy._input import boxes, checks, families, matrices
from mnormtpy._input.boxes import LARGE, Names
from mnormtpy._input.labels import Labelled, aligned, read

_CANCELLED = math.sqrt(4 * EPSILON)  # of the sum of its terms' sizes: a spread that is rounding
_LEAST_SPREAD = 2e-154  # whose square keeps its digits
_COPIES = 4  # of the joint matrices, that a call holds at a time


def box(
    lower: Any,
    upper: Any,
    D: Any,
    mean: Any,
    scale: Any,
    df: float,
    names: Names,
    stack: bool = True,
    allowed: int = 0,
    is_noncentral: bool = False,
) -> Problem:
    """`boxes.box` with the limits on D x."""
    if D is None:
        return boxes.box(lower, upper, mean, scale, df, names, stack)
    D, lower, upper = _by_rows(D, lower, upper, names)
    scale, mean, D = aligned(names.scale, scale, f"{names.mean} D", mean, D)
    law = boxes.box(None, None, mean, scale, df, names, stack)
    law.is_noncentral = is_noncentral
    return _constrained(law, D, lower, upper, names, stack, allowed)


def joint(
    lower: Any, upper: Any, D: Any, family: tuple[Any, ...], stack: bool = True, allowed: int = 0
) -> Problem:
    """`families.joint` with the limits on D x."""
    if D is None:
        return families.joint(lower, upper, family, stack, singular=True)
    dist, mu, Sigma, lambda_, *rest = family
    D, lower, upper = _by_rows(D, lower, upper, families.NAMES)
    if type(dist) is str and dist in families.SYMMETRIC:
        Sigma, mu, D = aligned("Sigma", Sigma, "mu D", mu, D)
    else:
        listed = f"mu {families.lambda_name(dist, lambda_)} D"
        Sigma, mu, lambda_, D = aligned("Sigma", Sigma, listed, mu, lambda_, D)
    law = families.joint(None, None, (dist, mu, Sigma, lambda_, *rest), stack, singular=True)
    return _constrained(law, D, lower, upper, families.NAMES, stack, allowed)


def columns(D: Any) -> Floats:
    """A vector with an entry for each column of D."""
    shape = D.shape if hasattr(D, "toarray") else checks.real_array(D, "D").shape
    return np.zeros(shape[-1:])


def _by_rows(D: Any, lower: Any, upper: Any, names: Names) -> tuple[Any, Any, Any]:
    """D without the labels of its rows, and the limits in the order of those."""
    D = D.toarray() if hasattr(D, "toarray") else D
    table, rows = read(D, "D"), None
    if table and len(table.axes) == 2:
        weights = checks.real_array(D, "D")
        D, rows = (
            Labelled(weights, [None, table.axes[1]]),
            Labelled(np.zeros(len(weights)), table.axes[:1]),
        )
    return D, *aligned("D", rows, f"{names.lower} {names.upper}", lower, upper)[1:]


def _weights(D: Any, law: Problem, names: Names, allowed: int) -> Floats:
    """D as m × p. A vector is one row, unless p is 1."""
    weights, p = checks.finite(checks.real_array(D, "D"), "D"), law.shown
    if weights.ndim < 2 and p in (1, weights.size):
        weights = weights.reshape(-1, p)
    if weights.shape[1:] != (p,):
        raise ValueError(
            f"D has shape {weights.shape}, but must be a matrix with {p} columns, "
            f"to suit {names.scale}"
        )
    m, count = len(weights), len(law.scale) // law.d
    fitting = int(math.sqrt(memory.available() / (8 * _COPIES * max(count, 1)))) - law.d
    if m > (most := fitting if allowed & LARGE else min(fitting, LARGEST_DIMENSION)):
        raise ValueError(
            f"D has {m} rows, but may have at most {max(most, 0)} here; "
            "drop those that the others imply" + ", or split the stack" * (count > 1)
        )
    return weights


def _constrained(
    law: Problem, D: Any, lower: Any, upper: Any, names: Names, stack: bool, allowed: int
) -> Problem:
    weights, allowed = _weights(D, law, names, allowed), allowed | SINGULAR
    law = boxes.checked(law, names, allowed)
    (m, p), d = weights.shape, law.d
    if m == 0:
        return law
    with np.errstate(all="ignore"):
        centres = law.mean.reshape(-1, d)[:, :p] @ weights.T
        scales = _joint_scales(law, weights, names.scale)
    if not (np.isfinite(centres).all() and np.isfinite(scales).all()):
        raise ValueError(
            f"D times {names.mean} or {names.scale} overflows or underflows; rescale its rows"
        )
    centre, own = (x[0] if len(x) == 1 else x for x in (centres, scales[:, p : p + m, p : p + m]))
    try:
        part = boxes.box(lower, upper, centre, own, law.df, names, stack)
    except ValueError as error:
        raise ValueError(f"{error}; with D, the limits go by its {m} rows") from None
    boxes.checked(part, names, allowed)
    low, high, mean = (
        _inserted(outer.reshape(-1, d), inner.reshape(-1, m), p)
        for outer, inner in zip(law.arrays[:3], part.arrays[:3], strict=True)
    )
    n = law.n if part.n is None else part.n
    kind = law.df, n, law.hidden + m, law.selection, law.is_noncentral
    problem = Problem(low, high, mean, scales.reshape(-1, d + m), *kind)
    if all(matrix.are_apart(x[p:, p:], WELL_APART) for x in scales):
        return problem
    sizes = np.abs(law.mean.reshape(-1, d))
    slack = _inserted(sizes, sizes[:, :p] @ np.abs(weights.T), p)
    problem.root = Root(*_joint_roots(law, weights, scales), ROUNDINGS * slack)
    return limits.without_constants(problem)


def _joint_roots(law: Problem, weights: Floats, scales: Floats) -> tuple[Floats, Floats]:
    """The rows and blur of each `Root`. Seeded draws keep `_joint_scales` from using them."""
    d, p = law.d, law.shown
    rows, blur = np.zeros((*scales.shape[:2], d)), np.zeros(scales.shape[:2])
    for at, scale in enumerate(law.scale.reshape(-1, d, d)):
        own, doubts = matrix.root(scale)
        rows[at, :, : own.shape[1]] = np.concatenate([own[:p], weights @ own[:p], own[p:]])
        blur[at] = np.concatenate([doubts[:p], np.abs(weights) @ doubts[:p], doubts[p:]])
    # What is a constant to one must be so to the other.
    is_constant = (scales.diagonal(0, 1, 2) == 0) | (matrix.lengths(rows) <= MARGIN * blur)
    rows[is_constant] = scales[is_constant] = scales.transpose(0, 2, 1)[is_constant] = 0.0
    return rows.reshape(-1, d), blur.ravel()


def _joint_scales(law: Problem, weights: Floats, name: str) -> Floats:
    """By way of a root, so that each is semidefinite however much D cancels. NaN at underflow."""
    d, p = law.d, law.shown
    roots = np.reshape([matrices.root(x, name) for x in law.scale.reshape(-1, d, d)], (-1, d, d))
    added = weights @ roots[:, :p]
    terms = np.linalg.norm(roots[:, :p], axis=2) @ np.abs(weights.T)
    spreads = np.hypot.reduce(added, axis=2, initial=0.0)
    added[spreads < _LEAST_SPREAD] = math.nan
    added[spreads <= _CANCELLED * terms] = 0.0
    roots = np.concatenate([roots[:, :p], added, roots[:, p:]], axis=1)
    return roots @ roots.transpose(0, 2, 1)


def _inserted(outer: Floats, inner: Floats, at: int) -> Floats:
    """Flat rows of `outer`, with those of `inner` before column `at`. One row serves for all."""
    outer = outer if len(outer) == len(inner) else outer[:1].repeat(len(inner), axis=0)
    return np.hstack([outer[:, :at], inner, outer[:, at:]]).ravel()
