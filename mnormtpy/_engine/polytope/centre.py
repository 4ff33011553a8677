"""A point well inside some walls, whose gaps tell the shape of what they enclose."""

import math
from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.polytope import matrix

# A gap in standard deviations. Below, the usual tilt and Hamiltonian chains begin to give out.
THIN = 1e-3

_MOST_STEPS, _SHORT_OF_A_WALL = 200, 0.9  # a step closes a gap tenfold, which bounds their number
_STALLED = 0.7  # of a full step: when walls contradict, the steps get ever shorter
_FIRST_STEPS = 3  # are short anyway, and the test for a contradiction costs several of them
_STIFFEST_SQUARED = 1e10  # beyond, the normal equations keep too few digits of the soft directions
_FARTHEST = 1e5  # times the walls' distance: beyond, only rounding of the matrix reaches them
_CENTRAL = 2.0  # the factor within which a gap is that of the true centre
# The walls were moved out by their rounding, so without room between them some gap is at most twice
# that. The other factor is for the rounding itself.
_NO_ROOM = 4.0


class Walls(NamedTuple):
    """The points z with normals z ≥ levels. The normals have length 1."""

    normals: Floats
    levels: Floats
    blur: Floats | float = 0.0  # the rounding of a normal,
    slack: Floats | float = 0.0  # and of a level


class Centre(NamedTuple):
    """A point, its distance from each wall, and how much of that may be rounding."""

    z: Floats
    gaps: Floats
    rounding: Floats

    def touching(self) -> np.ndarray:
        """Which walls have no room. If any has none, one at least is among these."""
        return self.gaps <= _NO_ROOM * self.rounding


def find(walls: Walls, enough: float = math.inf) -> Centre | None:
    """The point that maximises the normal density times the gaps, or None if the walls leave none.

    Primal-dual Newton steps need no start inside: the gaps are variables of their own, which agree
    with z in the end. The search stops early at a likely point whose gaps are all `enough`.
    """
    normals, levels = walls[:2]
    z, size = np.zeros(normals.shape[1]), max(levels.max(initial=0.0), 1.0)
    gaps, near = np.maximum(-levels, size), min(np.abs(levels).max(initial=0.0) or 1.0, 1.0)
    forces, likely, length = size * (size / gaps), size + 2 * math.sqrt(len(z)), 1.0
    for done in range(_MOST_STEPS):
        distance = math.hypot(*z.tolist())
        rounding = walls.slack + walls.blur * (near + distance) + np.zeros(len(levels))
        room, products = normals @ z - levels + rounding, gaps * forces
        if distance < likely and (room > enough).all():
            return Centre(z, room, rounding)
        # Hamiltonian chains start at the first such point, which need not be `_CENTRAL` from below.
        is_near = (room - gaps > -0.5 * gaps).all() and products.max(initial=0.0) < _CENTRAL
        if is_near and (enough == math.inf or (room * forces * _CENTRAL > 1).all()):
            return Centre(z, room, rounding) if distance < _FARTHEST * size else None
        is_stalled = done >= _FIRST_STEPS and length < _STALLED
        if is_stalled and _contradict(normals, levels - rounding, forces, _FARTHEST * size):
            return None
        # Far from the mean, the weight of the gaps falls to 1 by stages.
        aim, stiffness = max(0.2 * products.mean(), 1.0) / gaps, forces / gaps
        pulls = aim - stiffness * (room - gaps)
        if not np.isfinite(pulls).all():
            return None
        step = _step(normals, stiffness, pulls, z)
        widening = normals @ step + (room - gaps)
        growth = aim - forces - stiffness * widening
        fastest = max((-widening / gaps).max(), (-growth / forces).max())
        length = _SHORT_OF_A_WALL / max(fastest, _SHORT_OF_A_WALL)
        z, gaps, forces = z + length * step, gaps + length * widening, forces + length * growth
    return None


def _contradict(normals: Floats, levels: Floats, forces: Floats, distance: float) -> bool:
    """Whether forces near these weigh the walls into one that shuts out all within a `distance`."""
    weighted = normals * forces[:, None]
    excess = weighted @ np.linalg.lstsq(weighted, np.ones(len(forces)), rcond=None)[0]
    balanced = forces * np.maximum(1 - excess, 0.0)
    rest = math.hypot(*(balanced @ normals).tolist())
    return bool(balanced @ levels > distance * rest)


def _step(normals: Floats, stiffness: Floats, pulls: Floats, z: Floats) -> Floats:
    """Solves (I + normals' stiffness normals) step = normals' pulls - z."""
    from scipy.linalg import lapack, qr_multiply

    roots = np.sqrt(stiffness)
    weighted = normals * roots[:, None]
    if stiffness.max() < _STIFFEST_SQUARED:
        factor = lapack.dpotrf(weighted.T @ weighted + np.eye(len(z)))[0]
        return lapack.dpotrs(factor, pulls @ normals - z)[0]
    # As least squares, with the heavy rows first, which keeps every row's digits.
    rows = np.argsort(-np.append(roots, np.ones(len(z))))
    system, sides = np.vstack([weighted, np.eye(len(z))]), np.append(pulls / roots, -z)
    side, upper, order = qr_multiply(system[rows], sides[rows], pivoting=True)
    return lapack.dtrtrs(upper, side)[0][order.argsort()]


def confined(lower: Floats, upper: Floats, rows: Floats, blur: Floats) -> tuple[np.ndarray, int]:
    """Which coordinates of a `Root` cannot be large in a box, and how many dimensions they span.

    Some have two limits. One-sided limits can also close each other in: moved to 0, they touch.
    """
    has_lower, has_upper = lower > -math.inf, upper < math.inf
    units = np.where((sizes := matrix.lengths(rows)) > 0, sizes, 1.0)
    rows, blur, closed = rows / units[:, None], blur / units, has_lower & has_upper
    rank, signs = 0, np.where(has_lower, 1.0, -1.0)
    while True:
        if closed.any():
            held, rows, blur, _ = matrix.without(rows, blur, closed)
            rank += len(held)
        sizes = matrix.lengths(rows)
        sided = np.flatnonzero((has_lower != has_upper) & (sizes > 0))
        normals = rows[sided] * (signs[sided] / sizes[sided])[:, None]
        with np.errstate(all="ignore"):
            found = find(Walls(normals, np.zeros(len(sided)), blur[sided] / sizes[sided]), THIN)
        if found is None or not found.touching().any():
            return sizes == 0, rank
        closed = np.isin(np.arange(len(rows)), sided[found.touching()])
