"""Which sampler takes which truncated law."""

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine import linalg, observed
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.progress import SILENT, Progress
from mnormtpy._engine.sampling import exact, gibbs, hamiltonian, support
from mnormtpy._engine.sampling.source import Source


def draw(
    kept: range, box: Problem, method: str, start: Floats | None, source: Source, progress: Progress
) -> Floats:
    """The shown coordinates of a row for each step of a chain that is `kept`.

    A stack has a problem for each row, and gives the draws of a loop over them. `start` then has
    one row or as many. The method "any" is what "gibbs" comes to when there is no such chain.
    """
    n = len(kept)
    if box.n is None and n:
        return _of_one_law(kept, box, method, None if start is None else start[0], source, progress)
    if method == "gibbs" and n:
        if start is None:
            gibbs.warn_if_short(box, kept[0] + 1)
        found = _in_one_kernel(kept[0] + 1, box, start, source, progress)
        if found is not None:
            return found
    sample = np.empty((n, box.shown))
    for at in range(n):
        own = None if start is None else start[at % len(start)]
        sample[at] = _of_one_law(kept[:1], box.row(at), method, own, source, SILENT)
        progress.update(at, n)
    return sample


def _in_one_kernel(
    sweeps: int, box: Problem, start: Floats | None, source: Source, progress: Progress
) -> Floats | None:
    """`gibbs.draw_each`. In one dimension, observed rows are left out, as they need no draw."""
    seen = observed.marks(box)
    if not seen.any():
        return gibbs.draw_each(sweeps, box, start, source, progress)
    if box.d > 1 or seen.all() or not box.scale.all():
        return None
    sample, rest = np.resize(box.lower, seen.shape), np.flatnonzero(~seen)
    sample[rest] = gibbs.draw_each(sweeps, box.rows(rest), None, source, progress)
    return sample


def _of_one_law(
    kept: range, box: Problem, method: str, start: Floats | None, source: Source, progress: Progress
) -> Floats:
    box, thin = support.settled(box)
    if method == "gibbs":
        fault, factor = linalg.cholesky(box.scale)
        if not fault:
            return gibbs.draw(kept, box, factor, start, source, progress)
    found, n = None, len(kept)
    if method == "exact":
        found = exact.draw(n, box, source, progress, thin)
    elif method != "hmc":
        chain = 0.0 if thin is None else hamiltonian.flops(thin, kept[-1])
        found = exact.draw_if_quick(n, box, source, progress, thin, chain)
    if found is None:
        return hamiltonian.draw(kept, box, start, source, progress)
    return np.ascontiguousarray(found[:, : box.shown])
