"""Where samplers get their random numbers: R's stream or a NumPy generator, behind one face."""

import os
import threading
import weakref
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.sampling.gamma import fill_exponential, fill_gamma, fill_gammas, fill_student
from mnormtpy._core.sampling.normal import fill_normal
from mnormtpy._core.sampling.twister import MENDS_BINOMIAL, ROUNDS, WORDS, State, fill_uniform

_DRAWS_IN_A_PART = 2**21

# R's codes for Mersenne-Twister with normals by inversion. The digit before 0403 is 0 if `sample`
# rounds a uniform, as it did before R 3.6. R 4.7 puts another in front.
ROUNDING_KIND, KIND, NEWEST_KIND = 403, 10403, 110403
KINDS = (ROUNDING_KIND, KIND, 100403, NEWEST_KIND)


class Twister:
    """R's Mersenne Twister, giving 1-d arrays of draws.

    `state` is one array for life, and is touched only under `lock`.
    """

    def __init__(self, words: State | None, kind: int, used: int = WORDS) -> None:
        self.lock = threading.RLock()
        self.state = np.empty(MENDS_BINOMIAL + 1, np.uint32)
        self.restart(words, kind, used)
        _TWISTERS.add(self)

    @classmethod
    def around(cls, state: State) -> "Twister":
        """A stream that shares a state which compiled code holds."""
        twister = cls(state[:WORDS], KIND)
        twister.state = state
        return twister

    def restart(self, words: State | None, kind: int, used: int = WORDS) -> None:
        """Go on from `words`, or from the system's entropy. `kind` is one of KINDS."""
        with self.lock:
            self.seeded = words is not None
            if words is None:
                words = np.frombuffer(os.urandom(4 * WORDS), np.uint32)
            self.state[:WORDS] = words
            self.state[WORDS:] = used, kind % 10**5 == ROUNDING_KIND, kind > 10**5

    @property
    def rounds(self) -> bool:
        return bool(self.state[ROUNDS])

    @property
    def mends_binomial(self) -> bool:
        return bool(self.state[MENDS_BINOMIAL])

    @property
    def kind(self) -> int:
        return (ROUNDING_KIND if self.rounds else KIND) + 10**5 * self.mends_binomial

    def uniform(self, n: int, origin: float = 0.0, scale: float = 1.0) -> Floats:
        """Uniforms strictly between 0 and 1, times `scale`, plus `origin`."""
        return self._draw(n, fill_uniform, origin, scale)

    def normal(self, n: int, origin: float = 0.0, scale: float = 1.0) -> Floats:
        """Standard normals, likewise."""
        return self._draw(n, fill_normal, origin, scale)

    def exponential(self, n: int, origin: float = 0.0, scale: float = 1.0) -> Floats:
        """Standard exponentials, likewise."""
        return self._draw(n, fill_exponential, origin, scale)

    def gamma(self, n: int, shape: Floats | float, scale: Floats | float = 1.0) -> Floats:
        """Gammas. Each parameter is one positive finite float, or n of them."""
        if type(shape) is type(scale) is float:
            return self._draw(n, fill_gamma, shape, scale)
        shapes, scales = np.full(n, shape, float), np.full(n, scale, float)
        with self.lock:
            return _in_parts(
                n, lambda out, at: fill_gammas(self.state, out, shapes[at], scales[at])
            )

    def student(self, n: int, df: Floats | float) -> Floats:
        """Central t variates, for one positive df or n."""
        dfs = np.full(n, df, float)
        with self.lock:
            return _in_parts(n, lambda out, at: fill_student(self.state, out, dfs[at]))

    def twister(self) -> "Twister":
        """The stream for samplers that only a kernel implements."""
        return self

    def run(self, fill: Callable[..., None], n: int, *parameters: Floats | float) -> Floats:
        """n draws of `fill(state, out, *arrays)`. Each parameter has one value, or n."""
        arrays = [x if type(x) is np.ndarray else np.array([x]) for x in parameters]
        out = np.empty(n)
        with self.lock:
            if n <= _DRAWS_IN_A_PART:
                fill(self.state, out, *arrays)
                return out
            for start in range(0, n, _DRAWS_IN_A_PART):
                part = slice(start, start + _DRAWS_IN_A_PART)
                fill(self.state, out[part], *(x[part] if len(x) > 1 else x for x in arrays))
        return out

    def _draw(self, n: int, fill: Callable[..., None], first: float, second: float) -> Floats:
        out = np.empty(n)
        with self.lock:
            if n <= _DRAWS_IN_A_PART:
                fill(self.state, out, first, second)
                return out
            for start in range(0, n, _DRAWS_IN_A_PART):
                fill(self.state, out[start : start + _DRAWS_IN_A_PART], first, second)
        return out


class NumPySource:
    """The draws of `Twister`, from a NumPy generator by its own algorithms."""

    def __init__(self, generator: np.random.Generator) -> None:
        self.generator = generator

    def uniform(self, n: int, origin: float = 0.0, scale: float = 1.0) -> Floats:
        draws = _in_parts(n, lambda out, _: self.generator.random(out=out))
        return stretched(np.maximum(draws, 2.0**-54, out=draws), origin, scale)

    def normal(self, n: int, origin: float = 0.0, scale: float = 1.0) -> Floats:
        draws = _in_parts(n, lambda out, _: self.generator.standard_normal(out=out))
        return stretched(draws, origin, scale)

    def exponential(self, n: int, origin: float = 0.0, scale: float = 1.0) -> Floats:
        draws = _in_parts(n, lambda out, _: self.generator.standard_exponential(out=out))
        return stretched(draws, origin, scale)

    def gamma(self, n: int, shape: Floats | float, scale: Floats | float = 1.0) -> Floats:
        shapes, scales = np.broadcast_to(shape, n), np.broadcast_to(scale, n)
        return _in_parts(
            n, lambda out, at: np.copyto(out, self.generator.gamma(shapes[at], scales[at]))
        )

    def student(self, n: int, df: Floats | float) -> Floats:
        dfs = np.broadcast_to(np.minimum(df, 1e300), n)
        return _in_parts(n, lambda out, at: np.copyto(out, self.generator.standard_t(dfs[at])))

    def twister(self) -> Twister:
        """A new stream, whose whole state is drawn from the generator."""
        # Seeded draws rest on the generator's giving one word more than is kept.
        words = self.generator.integers(2**32, size=WORDS + 1, dtype=np.uint32)
        return Twister(words[:WORDS], NEWEST_KIND)


class TwisterHandle:
    """The base of `RStream`, by which `source` knows one."""

    _twister: Twister


Source: TypeAlias = Twister | NumPySource

_TWISTERS: weakref.WeakSet[Twister] = weakref.WeakSet()
PACKAGE_TWISTER = Twister(None, KIND)


def stretched(draws: Floats, origin: Floats | float, scale: Floats | float) -> Floats:
    """The draws times `scale` plus `origin`, in place."""
    if not (type(origin) is type(scale) is float and origin == 0 and scale == 1):
        with np.errstate(all="ignore"):
            draws *= scale
            draws += origin
    return draws


def _in_parts(n: int, fill: Callable[[Floats, slice], object]) -> Floats:
    """n draws from `fill(out[part], part)`, in parts so that Ctrl-C is answered."""
    out = np.empty(n)
    for first in range(0, n, _DRAWS_IN_A_PART):
        part = slice(first, first + _DRAWS_IN_A_PART)
        fill(out[part], part)
    return out


def _after_fork() -> None:
    for twister in _TWISTERS:
        twister.lock = threading.RLock()  # the thread that held the old one is gone
        if twister is PACKAGE_TWISTER or not twister.seeded:
            twister.restart(None, twister.kind)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
