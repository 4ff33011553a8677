"""The laws of draws or points: one for all of them, or one for each."""

from dataclasses import replace
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.problem import Problem
from mnormtpy._input import boxes, checks, constraints, families
from mnormtpy._input.boxes import ANY_ROW, LARGE, Names
from mnormtpy._input.families import Parameters
from mnormtpy._input.labels import aligned
from mnormtpy._input.samples import sample_size

_ALLOWED = ANY_ROW | LARGE
_ZERO = np.zeros(1)


def read(value: Any, name: str, d: int) -> Floats:
    """Finite vectors as rows."""
    return checks.finite(boxes.vectors(value, name, d), name).reshape(-1, d)


def require(n: int, noun: str, **parts: Floats) -> None:
    """Refuse arguments that have neither one row nor n."""
    for name, part in parts.items():
        if len(part) not in (1, n):
            raise ValueError(
                f"{name} has shape {part.shape}, but needs 1 row or {n}, one for each {noun}"
            )


def common(**parts: Floats) -> int:
    """The number of rows of those arguments that have not just one."""
    counts = {name: len(part) for name, part in parts.items() if len(part) != 1}
    if len(set(counts.values())) > 1:
        found = " and ".join(f"{name} has {n}" for name, n in counts.items())
        raise ValueError(f"{found} rows, but each needs 1 or as many as the others")
    return max(counts.values(), default=1)


def skew(
    dist: str, mu: Any, Sigma: Any, lambda_: Any, tau: Any, nu: Any, singular: bool = False
) -> tuple[Parameters, Floats, Floats]:
    """A law with one selection variable, placed at 0; its rows of mu; and its values of tau."""
    Sigma, mu, lambda_ = aligned("Sigma", Sigma, "mu lambda_", mu, lambda_)
    Sigma = families.identity_by_default(Sigma, lambda_)
    taus = None
    if dist[0] == "E" and type(tau) not in (int, float):
        taus = boxes.vectors(tau, "tau", 1).ravel()
        tau = taus[np.abs(taus).argmax()] if len(taus) else 0.0  # its check serves for all
    law = families.parameters(dist, _ZERO, Sigma, lambda_, tau, None, nu, singular)
    return law, read(mu, "mu", len(law.mu)), law.tau if taus is None else taus


def truncated(
    n: Any, lower: Any, upper: Any, D: Any, mean: Any, scale: Any, df: float, names: Names
) -> tuple[int, Problem, bool]:
    """The number of draws, their checked problem, and whether its matrix is the one given."""
    given = constraints.box(lower, upper, D, mean, scale, df, names, True, _ALLOWED)
    box = boxes.checked(given, names, _ALLOWED) if D is None else given
    is_given = D is None and (box is given or np.array_equal(box.scale, given.scale))
    size = sample_size(n, box.d)
    if box.n not in (None, 1, size):
        listed = zip((names.lower, names.upper, names.mean, names.scale), box.arrays, strict=True)
        name = next(name for name, array in listed if len(array) != box.d)
        raise ValueError(f"{name} has {box.n} rows, but needs 1 or {size}, one for each draw")
    return size, replace(box, n=None) if box.n == 1 else box, is_given
