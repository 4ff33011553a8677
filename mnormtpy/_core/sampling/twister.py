"""The Mersenne Twister MT19937 (Matsumoto and Nishimura 1998), one word for each uniform.

A state is 624 unsigned 32-bit words, then the number of them used since the last twist, and then
two flags that choose among R's algorithms. So a kernel needs nothing but this array.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from mnormtpy._core.compiler.jit import inline, inner, unfused_inline, unfused_kernel
from mnormtpy._core.compiler.lanes import Floats

State: TypeAlias = NDArray[np.uint32]

WORDS = 624
ROUNDS = WORDS + 1  # the flag for choosing an item by rounding a uniform, as R did before 3.6
MENDS_BINOMIAL = WORDS + 2  # the flag for the right signs in the binomial algorithm's last test
_LAG = 397
_IN_PLACE_OF_ZERO = 0.5 * 2.328306437080797e-10


# Numba widens integers to 64 bits. Narrowing each step doubles the words in a vector register.
@inline
def _twisted(word: Any, following: Any, lagged: Any) -> Any:
    joined = uint32((word & 0x80000000) | (following & 0x7FFFFFFF))
    return uint32(lagged ^ (joined >> 1) ^ (0x9908B0DF if following & 1 else 0))


@inner
def _twist(state: State) -> None:
    for i in range(WORDS - _LAG):
        state[i] = _twisted(state[i], state[i + 1], state[i + _LAG])
    for i in range(_LAG - 1):
        at = i + (WORDS - _LAG)
        state[at] = _twisted(state[at], state[at + 1], state[i])
    state[WORDS - 1] = _twisted(state[WORDS - 1], state[0], state[_LAG - 1])
    state[WORDS] = 0


@inline
def _as_uniform(word: Any) -> float:
    word = uint32(word ^ (word >> 11))
    word = uint32(word ^ ((word << 7) & 0x9D2C5680))
    word = uint32(word ^ ((word << 15) & 0xEFC60000))
    word = uint32(word ^ (word >> 18))
    return max(word * 2.0**-32, _IN_PLACE_OF_ZERO)


@inline
def words_used(state: State) -> int:
    """Since the last twist. A caller reads it once, as other threads may share the state."""
    return np.int64(state[WORDS])  # type: ignore[return-value]


@inline
def _ready(state: State) -> int:
    """The place of the next word, after a twist if none is left."""
    used = words_used(state)
    if used < WORDS:
        return used
    _twist(state)
    return 0


@inline
def next_uniform(state: State) -> float:
    """One uniform, strictly between 0 and 1."""
    used = _ready(state)
    state[WORDS] = used + 1
    return _as_uniform(state[used])


@inner
def next_uniforms(state: State, out: Floats, count: int) -> None:
    """Write uniforms to the first `count` places of `out`."""
    done = 0
    while done < count:
        used = _ready(state)
        run = min(WORDS - used, count - done)
        for i in range(run):  # unsigned indices need no test for wrapping, so this vectorises
            out[done + i] = _as_uniform(state[uint64(used + i)])
        state[WORDS] = used + run
        done += run


@inline
def pick(values: Floats, at: int) -> float:
    """The parameter of a draw, where there is one for each or one for all."""
    return values[min(at, len(values) - 1)]


@unfused_inline
def stretch(out: Floats, origin: float, scale: float) -> None:
    """Multiply and then add, as R does."""
    for i in range(len(out) if origin != 0 or scale != 1 else 0):
        out[i] = out[i] * scale + origin


@unfused_kernel
def fill_uniform(state: State, out: Floats, origin: float, scale: float) -> None:
    """Fill `out` with uniforms, times `scale`, plus `origin`."""
    next_uniforms(state, out, len(out))
    stretch(out, origin, scale)
