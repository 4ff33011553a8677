"""What a function needs that calls itself.

Numba compiles a function anew for each constant that it is called with. The copies of a recursive
function then call one another through a pointer, which is null once they are loaded from Numba's
cache. So every call of such a function must pass its constants through `as_variable`.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def as_variable(typing: Any, x: Any) -> Any:
    """The same value, with the type of any other of its kind."""
    kind = types.unliteral(x)
    return kind(kind), lambda context, builder, signature, values: values[0]
