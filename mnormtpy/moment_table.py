"""MomTrunc's data frame of moments. Pickles name this module and these fields: keep both."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints

_SHOWN_ROWS = 30


@dataclass(eq=False, repr=False)
class MomentTable:
    """Moments E[Y₁^k₁ ⋯ Yₚ^kₚ], one row for each k.

    ``table["E[k]"]`` and ``table["k1"]`` are R's columns, ``table[2, 1]`` is the moment with those
    exponents, and ``np.asarray(table)`` has all columns side by side.

    Attributes
    ----------
    exponents : ndarray of shape (rows, p)
    moments : ndarray of shape (rows,)
    """

    exponents: Ints
    moments: Floats

    @property
    def columns(self) -> list[str]:
        """R's column names."""
        return [*(f"k{i + 1}" for i in range(self.exponents.shape[1])), "E[k]"]

    def keys(self) -> list[str]:
        """The column names, so that ``dict(table)`` works."""
        return self.columns

    def to_pandas(self) -> Any:
        """The table as a `pandas.DataFrame`."""
        import pandas

        return pandas.DataFrame(dict(self))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self.columns:
                raise KeyError(f"{key!r} is not among {self.columns}")
            return self.moments if key == "E[k]" else self.exponents[:, self.columns.index(key)]
        wanted, p = np.ravel(key), self.exponents.shape[1]
        if len(wanted) != p or wanted.dtype.kind not in "iuf":
            raise KeyError(f"{key!r} must be a column name or {p} exponents")
        found = np.flatnonzero((self.exponents == wanted).all(axis=1))
        if not len(found):
            raise KeyError(f"the table has no row with exponents {key!r}")
        return float(self.moments[found[0]])

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.moments)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("a MomentTable cannot become an array without a copy")
        return np.column_stack([self.exponents, self.moments]).astype(dtype or float, copy=False)

    def __repr__(self) -> str:
        shown = zip(self.exponents[:_SHOWN_ROWS].tolist(), self.moments, strict=False)
        cells = [self.columns, *([*map(str, k), f"{moment:.7g}"] for k, moment in shown)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in cells]
        return "\n".join(lines + [f"... {len(self)} rows in all"] * (len(self) > _SHOWN_ROWS))
