"""A Hamiltonian chain for a normal on a box, whose matrix may be singular."""

from functools import partial

import numpy as np

from mnormtpy._core.compiler.lanes import WIDTH, Floats
from mnormtpy._core.sampling.hamiltonian import MOST_REFLECTIONS, run_trajectories
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_stoppable
from mnormtpy._engine.sampling.source import Source
from mnormtpy._engine.sampling.support import Polytope

_WARM_UP = 20  # trajectories from our own start; each about halves the error of its energy
_NUMBERS_IN_A_BLOCK = 2**15
_FREE_STAYS, _MOVES_FOR_A_STAY = 3, 10


def draw(
    kept: range, box: Problem, start: Floats | None, source: Source, progress: Progress
) -> Floats:
    """The shown coordinates after the trajectories `kept`, counted from 0."""
    walls = Polytope(box)
    z = None if start is None else walls.located(start)
    first = 0 if z is not None else -_WARM_UP
    z = walls.centre() if z is None else z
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
