"""Eight doubles as one value, so that vector code does not depend on the auto-vectoriser.

`Lanes` is LLVM's <8 x double>, which LLVM maps to whatever registers the processor has. It takes
the arithmetic and comparison operators, mixed freely with scalars. The functions here also accept
plain floats, so a formula is written once and compiles for either. Only compiled code can call
them. They are defined in `intrinsics.py`, which needs Numba and so is imported only to compile.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

WIDTH = 8

Lanes: TypeAlias = Any  # eight doubles
Real: TypeAlias = Any  # a float, or lanes
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]


class _Intrinsic:
    """Stands for the function of this name in `intrinsics.py`."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only compiled code can call {self.name}")

    @property
    def _numba_type_(self) -> Any:
        """Numba asks this of any object that compiled code names."""
        from mnormtpy._core.compiler.intrinsics import type_of

        return type_of(self.name)


splat = _Intrinsic("splat")  # (x): the same number in every lane
lane = _Intrinsic("lane")  # (x, index): one lane as a float
total = _Intrinsic("total")  # (x): the sum of the lanes, from first to last
where = _Intrinsic("where")  # (condition, yes, no): a choice lane by lane, without a branch
anywhere = _Intrinsic("anywhere")  # (condition): whether it holds in any lane

minimum = _Intrinsic("minimum")  # (x, bound): the smaller of the two. A NaN in x stays
maximum = _Intrinsic("maximum")  # (x, bound): the larger of the two. A NaN in x stays
sqrt = _Intrinsic("sqrt")
fused = _Intrinsic("fused")  # (x, y, z): x y + z with one rounding, on any processor

# (x, coefficients): a polynomial, given a tuple with the constant term first. The second runs two
# chains of products side by side, which halves the wait.
horner, polynomial = _Intrinsic("horner"), _Intrinsic("polynomial")

exponent_field = _Intrinsic("exponent_field")  # (x): the biased binary exponent of a positive x
significand = _Intrinsic("significand")  # (x): a positive normal x, by a power of two into [1, 2)
# (x): the double whose exponent field holds the low bits of x's significand
bits_to_exponent = _Intrinsic("bits_to_exponent")

load = _Intrinsic("load")  # (array, index): neighbours from there on. An omitted last index is 0
store = _Intrinsic("store")  # (array, index, x): the reverse. A float fills them all
load_shared = _Intrinsic("load_shared")  # (array, index): an integer that other threads may write
# (shape): small arrays that cost nothing and last until their function returns
local_floats, local_ints = _Intrinsic("local_floats"), _Intrinsic("local_ints")

# (x): the same value, with the type of any other of its kind. Numba compiles a function anew for
# each constant that it is called with. The copies of a recursive function then call one another
# through a pointer, which is null once they are loaded from Numba's cache. So every call of such a
# function must pass its constants through this.
as_variable = _Intrinsic("as_variable")
