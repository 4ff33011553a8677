"""A box as the samplers take it: with its equalities settled, and with some volume."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mnormtpy._engine import observed
from mnormtpy._engine.linalg import cholesky
from mnormtpy._engine.polytope.shape import Shape, with_a_point
from mnormtpy._engine.problem import Problem

_ALIKE = 1e-4  # in standard deviations: no sample could show a smaller difference


def settled(box: Problem) -> tuple[Problem, Shape | None]:
    """The box given its equalities, stated or implied, and its shape if that is thin."""
    box = _conditioned(box)
    if not is_singular(box):
        return box, None
    if (shape := with_a_point(box)).is_flat:
        return settled(shape.flattened())
    return box, shape if shape.is_thin else None


def is_singular(box: Problem) -> bool:
    """Whether it surely is. Seeded draws under any other matrix must stay as they were released."""
    return box.hidden > box.selection or cholesky(box.scale)[0] != 0


def _conditioned(box: Problem) -> Problem:
    """Seeded draws follow the rounding of the matrix, which serves unless the root differs."""
    given = observed.conditioned(box)[0]
    if box.root is None or given is box:
        return given
    with suppress(ValueError):
        other, sd = (
            observed.conditioned(replace(box, root=None))[0],
            np.sqrt(given.scale.diagonal()),
        )
        is_near = (np.abs(other.mean - given.mean) <= _ALIKE * sd) | (sd == 0)
        if is_near.all() and (np.abs(other.scale - given.scale) <= _ALIKE * sd * sd[:, None]).all():
            return replace(given, mean=np.where(sd > 0, other.mean, given.mean), scale=other.scale)
    return given
