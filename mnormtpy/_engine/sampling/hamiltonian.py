"""A Hamiltonian chain for a normal on a box, whose matrix may be singular."""

import math
from functools import partial

import numpy as np

from mnormtpy._core.compiler.lanes import WIDTH, Floats
from mnormtpy._core.sampling.hamiltonian import MOST_REFLECTIONS, run_trajectories
from mnormtpy._engine.polytope import centre, limits, matrix
from mnormtpy._engine.polytope.shape import Shape
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_stoppable
from mnormtpy._engine.sampling.source import Source

_WARM_UP = 20  # trajectories from our own start; each about halves the error of its energy
_NUMBERS_IN_A_BLOCK = 2**15
_FREE_STAYS, _MOVES_FOR_A_STAY = 3, 10
_RIDGE, _OFF_THE_SUPPORT = 1e-8, 1e-3  # a variance that says nothing of a start, and 10 of its s.d.
_WALLS_IN_A_REFLECTION, _FLOPS_FOR_A_WALL = 30, 10  # measured, beside the exact sampler


class _Polytope:
    """The box as walls: the vector is mean + sd * (root z), where normals z > levels.

    z is standard normal, with as many coordinates as the matrix has rank.
    """

    def __init__(self, box: Problem) -> None:
        self.box, (self.sd, correlation) = box, matrix.correlations(box.scale)
        self.root = matrix.factor(correlation)[0]
        with np.errstate(over="ignore"):
            levels = np.array([box.lower - box.mean, box.mean - box.upper]) / self.sd
        sides, axes = np.nonzero(limits.varying(box) & (levels > -math.inf))
        lengths = np.linalg.norm(self.root[axes], axis=1)
        self.normals = np.ascontiguousarray(self.root[axes] * ((1 - 2 * sides) / lengths)[:, None])
        self.levels = levels[sides, axes] / lengths

    def points(self, z: Floats) -> Floats:
        """The shown coordinates of rows of z."""
        box, shown = self.box, slice(self.box.shown)
        x = box.mean[shown] + self.sd[shown] * (z @ self.root[shown].T)
        return np.clip(x, box.lower[shown], box.upper[shown])

    def located(self, x: Floats) -> Floats | None:
        """The z of some shown coordinates, unless they lie off the support or outside a wall."""
        root = self.root[: len(x)]
        with np.errstate(all="ignore"):
            offset = (x - self.box.mean[: len(x)]) / self.sd[: len(x)]
            z: np.ndarray = np.linalg.solve(
                root.T @ root + _RIDGE * np.eye(root.shape[1]), offset @ root
            )
            is_near = np.abs(root @ z - offset).max() < _OFF_THE_SUPPORT
            return z if is_near and (self.normals @ z > self.levels).all() else None

    def inner_point(self) -> Floats:
        """A z well inside the walls. Without one, they are too close for the matrix to tell."""
        with np.errstate(all="ignore"):
            found = centre.find(centre.Walls(self.normals, self.levels))
        if found is None:
            refusals.many_reflections(MOST_REFLECTIONS)
        return found.z


def flops(thin: Shape, trajectories: int) -> float:
    """About what a chain costs. In a trajectory, it meets a wall once for each gap of the way."""
    reflections = float((1 / thin.gaps()).sum())
    each = _FLOPS_FOR_A_WALL * (_WALLS_IN_A_REFLECTION + len(thin.axes)) * reflections
    return (trajectories + _WARM_UP) * each if reflections < MOST_REFLECTIONS / 4 else math.inf


def draw(
    kept: range, box: Problem, start: Floats | None, source: Source, progress: Progress
) -> Floats:
    """The shown coordinates after the trajectories `kept`, counted from 0."""
    walls = _Polytope(box)
    z = None if start is None else walls.located(start)
    first = 0 if z is not None else -_WARM_UP
    z = walls.inner_point() if z is None else z
    m, rank = walls.normals.shape
    cosines = np.zeros((m, m + -m % WIDTH))
    cosines[:, :m] = walls.normals @ walls.normals.T
    run = partial(run_trajectories, walls.normals, walls.levels, cosines)
    sample, done, spare, whole = np.empty((len(kept), box.shown)), 0, _FREE_STAYS, kept[-1] + 1
    count = _WARM_UP  # blocks grow, so that a hopeless chain is refused soon
    while first < whole:
        count = min(2 * count, _NUMBERS_IN_A_BLOCK // (rank + 1) + 1, whole - first)
        rows = np.vstack([z, source.normal(count * rank).reshape(count, rank)])
        spare += count // _MOVES_FOR_A_STAY
        spare -= run_stoppable(partial(run, rows, spare), True)
        if spare < 0:
            refusals.many_reflections(MOST_REFLECTIONS)
        chosen = walls.points(rows[1 + kept[done] - first :: kept.step])
        sample[done : done + len(chosen)] = chosen
        z, done, first = rows[-1], done + len(chosen), first + count
        progress.update(max(first, 0), whole)
    return sample
