"""Standard bivariate normals below many points, as a pairwise likelihood asks for them."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.probability.formulas.corners import below_points
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import crew
from mnormtpy._engine.run.threads import run_in_chunks

_FEW = 256  # points: so few that one seldom needs the usual route
_POINTS_IN_A_PIECE = 2**16  # a small fraction of a second


def problem(x: Floats, y: Floats, rho: Floats) -> Problem:
    """For the usual route. Each argument has one number or n."""
    n = max(len(x), len(y), len(rho))
    upper, scale = np.empty((n, 2)), np.ones((len(rho), 4))
    upper[:, 0], upper[:, 1], scale[:, 1], scale[:, 2] = x, y, rho, rho
    arrays = np.full(2, -math.inf), upper.ravel(), np.zeros(2), scale.reshape(-1, 2)
    return Problem(*arrays, math.inf, None if n == 1 else n)


def at_once(x: Floats, y: Floats, rho: Floats) -> Floats | None:
    """For a few points, checked or not, if the plain formula gives them all."""
    out = np.empty(len(x))
    return out if len(x) <= _FEW and not below_points(x, y, rho, out) else None


def probabilities(*parts: Floats) -> tuple[Floats, Ints]:
    """Those that the plain formula gives with R's digits, and the rows of the others."""
    out, (workers, line) = np.empty(max(map(len, parts))), crew.current()

    def work(start: int, stop: int) -> None:
        x, y, rho = (part if len(part) == 1 else part[start:stop] for part in parts)
        below_points(x, y, rho, out[start:stop])

    run_in_chunks(work, len(out), _POINTS_IN_A_PIECE, workers, line.begun("probabilities"))
    return out, np.flatnonzero(np.isnan(out))
