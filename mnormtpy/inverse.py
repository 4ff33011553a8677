"""What `pd_solve` returns when asked for the determinant. Pickles name this module."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


class Inverse(np.ndarray):
    """The inverse of a matrix. Parts of it and arithmetic on it give plain arrays.

    Attributes
    ----------
    log_det : float
        The log determinant of the matrix that was inverted.
    """

    log_det: float

    def __new__(cls, inverse: ArrayLike, log_det: float) -> "Inverse":
        result = np.asarray(inverse).view(cls)
        result.log_det = log_det
        return result

    def __array_finalize__(self, source: Any) -> None:
        self.log_det = getattr(source, "log_det", np.nan)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __reduce__(self) -> tuple[Any, ...]:
        return Inverse, (np.asarray(self), self.log_det)
