"""What the functions return. Pickles name this module and these fields, so both are fixed."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from textwrap import indent
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mnormtpy._core.compiler.lanes import Floats

CONVERGED, NOT_CONVERGED = "normal completion", "accuracy non achieved"
COMPLETED, NOT_COMPLETED = "Normal Completion", "Completion with error > abseps"  # in mvtnorm


class AccuracyWarning(UserWarning):
    """A result that cannot carry a `status` missed its tolerance."""


class Probability(float):
    """A probability, or its logarithm, that says how it was computed.

    Attributes
    ----------
    error : float
        An estimate of the absolute error of this number, so of the logarithm if it is one.
    status : str
        "normal completion", or "accuracy non achieved" if the tolerance was missed.
    method : str
        "compat", "R" or "precise": the method that gave the value.
    """

    error: float
    status: str = CONVERGED
    method: str = "compat"

    @property
    def msg(self) -> str:
        """The `status`, in mvtnorm's words."""
        return COMPLETED if self.status == CONVERGED else NOT_COMPLETED


@dataclass(eq=False, repr=False)
class Record:
    """An R list or named vector: `x.gamma1_Mardia` is also `x["gamma1.Mardia"]`.

    As in R, a field that was not computed is None. `keys` lists the others, by their R names.
    """

    def keys(self) -> list[str]:
        """R's `names`."""
        present = (item.name for item in fields(self) if getattr(self, item.name) is not None)
        return [name.replace("_", ".") for name in present]

    def values(self) -> list[Any]:
        """The fields that are present, in R's order."""
        return [self[name] for name in self]

    def items(self) -> list[tuple[str, Any]]:
        """Pairs of R name and value."""
        return [(name, self[name]) for name in self]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __len__(self) -> int:
        return len(self.keys())

    def __getitem__(self, name: str) -> Any:
        attribute = str(name).replace(".", "_")
        is_alias = isinstance(getattr(type(self), attribute, None), property)
        if attribute not in self.__dataclass_fields__ and not is_alias:
            raise KeyError(f"{name!r} is not among {self.keys()}")
        return getattr(self, attribute)

    def __repr__(self) -> str:
        lines = [type(self).__name__]
        for name, value in self.items():
            text = str(value)
            text = "\n" + indent(text, "    ") if "\n" in text else " " + text
            lines.append(f"  {name.replace('.', '_')}:{text}")
        return "\n".join(lines)


@dataclass(eq=False, repr=False)
class Probabilities(Record):
    """The probabilities of a stack with ``details=True``. `np.asarray` gives the values.

    Attributes
    ----------
    value, error, status, method : (n,) ndarray
        For each problem, what a `Probability` holds.
    """

    value: Floats
    error: Floats
    status: NDArray[np.str_]
    method: NDArray[np.str_]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.value, dtype, copy=copy)


@dataclass(eq=False, repr=False)
class MeanVar(Record):
    """A mean vector, the matrix of second moments E[YY'], and the covariance matrix."""

    mean: Floats | float
    EYY: Floats | float
    varcov: Floats | float

    @property
    def muY(self) -> Floats | float:
        """MomTrunc's name for the mean of a folded skew law."""
        return self.mean

    @property
    def varY(self) -> Floats | float:
        """MomTrunc's name for the covariance of a folded skew law."""
        return self.varcov


@dataclass(eq=False, repr=False)
class DetailedMeanVar(MeanVar):
    """A `MeanVar` from ``details=True``, which tells how each problem fared.

    Attributes
    ----------
    error : float or (n,) ndarray
        An estimate of the largest error in the mean and covariance, in standard deviations.
    status : str or (n,) ndarray
        As in `Probability`.
    """

    error: Floats | float
    status: NDArray[np.str_] | str
