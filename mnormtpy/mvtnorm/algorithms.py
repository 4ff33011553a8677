"""mvtnorm's choices of algorithm. Here each is the precise method, at some tolerance."""

from dataclasses import dataclass
from typing import Any

from mnormtpy._engine.run.goal import ABSEPS, NotGiven
from mnormtpy._input import checks


class _NotGivenCount(int):
    """As `NotGiven`, for a number of points."""


LOOSE_ABSEPS, MAXPTS = NotGiven(1e-3), _NotGivenCount(25000)
_NAMES = ("GenzBretz", "Miwa", "TVPACK")


class _WithTolerance:
    """Pickles hold plain numbers, and say whether `abseps` was given."""

    abseps: float

    def __getstate__(self) -> dict[str, Any]:
        if type(self.abseps) is NotGiven:
            return vars(self) | {"abseps": float(self.abseps), "is_given": False}
        return vars(self) | {"is_given": True}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Format 1 does not say. R's default then counts as not given, which is the tighter reading.
        default = type(self).abseps
        if not vars(self).pop("is_given", type(self.abseps) is not float or self.abseps != default):
            vars(self)["abseps"] = default


@dataclass(frozen=True)
class GenzBretz(_WithTolerance):
    """R's lattice rule.

    Parameters
    ----------
    maxpts : int
        With ``smooth=True``, the fixed number of points, unless it is R's default. Otherwise not
        used: the integration goes on until it meets its tolerance.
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
class TVPACK(_WithTolerance):
    """R's formulas for two and three dimensions. An `abseps` that is given sets the tolerance.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> round(mn.pmvnorm(upper=[0, 0, 0], algorithm=mn.TVPACK(abseps=1e-12)), 12)
    0.125
    """

    abseps: float = ABSEPS


def fixed_points(algorithm: Any, maxpts: Any, smooth: Any) -> Any:
    """The maxpts that `goal` is to have. R's budget is far too small to be a cap here."""
    if type(maxpts) is not _NotGivenCount:
        maxpts = checks.count(maxpts, "maxpts", least=1)
    elif smooth is False or (maxpts := getattr(algorithm, "maxpts", MAXPTS)) == MAXPTS:
        return None
    return maxpts if checks.flag(smooth, "smooth") else None


def tolerances(algorithm: Any, abseps: Any, releps: Any) -> tuple[Any, Any]:
    """The abseps and releps of an algorithm, unless the call has its own, as `goal` takes them."""
    if isinstance(algorithm, str | type) and getattr(algorithm, "__name__", algorithm) in _NAMES:
        algorithm = None  # R also takes the name or the function, for its defaults
    elif not (algorithm is None or isinstance(algorithm, GenzBretz | Miwa | TVPACK)):
        raise TypeError(f"algorithm is {algorithm!r}, but must be GenzBretz(), Miwa() or TVPACK()")
    if type(abseps) is NotGiven:
        abseps = getattr(algorithm, "abseps", ABSEPS)
    if type(releps) is int and releps == 0:
        releps = getattr(algorithm, "releps", 0)
    return abseps, releps
