"""mvtnorm's choices of algorithm. Here each is the precise method, at some tolerance."""

from dataclasses import dataclass
from typing import Any

from mnormtpy._engine.run.goal import ABSEPS

# R's defaults. Only these very objects mean "not given", and leave our default tolerance.
LOOSE_ABSEPS = 1e-3
_TVPACK_ABSEPS = 1e-6
_NAMES = ("GenzBretz", "Miwa", "TVPACK")


@dataclass(frozen=True)
class GenzBretz:
    """R's lattice rule.

    Parameters
    ----------
    maxpts : int
        Not used: the integration goes on until it meets its tolerance.
    abseps, releps : float
        If either is given, the integration stops at an error of ``max(abseps, releps * p)``.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.pmvnorm(upper=[0] * 8, algorithm=mn.GenzBretz(abseps=1e-9)).error <= 1e-9
    True
    """

    maxpts: int = 25000
    abseps: float = LOOSE_ABSEPS
    releps: float = 0


@dataclass(frozen=True)
class Miwa:
    """R's grid rule. Its `steps`, `checkCorr` and `maxval` have no use here.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.pmvnorm(upper=[0, 0], algorithm=mn.Miwa(steps=512)), 12)
    0.25
    """

    steps: int = 128
    checkCorr: bool = True
    maxval: float = 1000


@dataclass(frozen=True)
class TVPACK:
    """R's formulas for two and three dimensions. An `abseps` that is given sets the tolerance.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.pmvnorm(upper=[0, 0, 0], algorithm=mn.TVPACK(abseps=1e-12)), 12)
    0.125
    """

    abseps: float = _TVPACK_ABSEPS


def tolerances(algorithm: Any, abseps: Any, releps: Any) -> tuple[Any, Any]:
    """The abseps and releps of an algorithm, unless the call has its own, as `goal` takes them."""
    if isinstance(algorithm, str | type) and getattr(algorithm, "__name__", algorithm) in _NAMES:
        algorithm = None  # R also takes the name or the function, for its defaults
    elif not (algorithm is None or isinstance(algorithm, GenzBretz | Miwa | TVPACK)):
        raise TypeError(f"algorithm is {algorithm!r}, but must be GenzBretz(), Miwa() or TVPACK()")
    if abseps is LOOSE_ABSEPS:
        abseps = getattr(algorithm, "abseps", ABSEPS)
    if type(releps) is int and releps == 0:
        releps = getattr(algorithm, "releps", 0)
    return ABSEPS if abseps is LOOSE_ABSEPS or abseps is _TVPACK_ABSEPS else abseps, releps
