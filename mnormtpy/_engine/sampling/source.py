"""Where samplers get their random numbers: R's stream or a NumPy generator, behind one face."""

import os
import threading
import weakref
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.sampling.gamma import fill_exponential, fill_gamma
from mnormtpy._core.sampling.normal import fill_normal
from mnormtpy._core.sampling.twister import WORDS, State, fill_uniform

_DRAWS_IN_A_PART = 2**21


class Twister:
    """R's Mersenne Twister, giving 1-d arrays of draws. `state` is touched only under `lock`."""

    def __init__(self, state: State | None) -> None:
        self.lock = threading.RLock()
        self.restart(state)
        _TWISTERS.add(self)

    def restart(self, state: State | None) -> None:
        """Go on from `state`, or from the system's entropy."""
        with self.lock:
            self.seeded = state is not None
            if state is None:
                state = np.frombuffer(bytearray(os.urandom(4 * (WORDS + 1))), np.uint32)
                state[WORDS] = WORDS
            self.state = state

    def uniform(self, n: int) -> Floats:
        """Uniforms strictly between 0 and 1."""
        return self._draw(n, fill_uniform)

    def normal(self, n: int) -> Floats:
        """Standard normals."""
        return self._draw(n, fill_normal)

    def exponential(self, n: int) -> Floats:
        """Standard exponentials."""
        return self._draw(n, fill_exponential)

    def gamma(self, n: int, shape: Floats | float, scale: Floats | float = 1.0) -> Floats:
        """Gammas. Each parameter is one positive finite number, or n of them."""
        return self._draw(n, fill_gamma, shape, scale)

    def _draw(self, n: int, fill: Callable[..., None], *parameters: Floats | float) -> Floats:
        with self.lock:
            return _in_parts(n, partial(fill, self.state), *parameters)


class NumPySource:
    """The draws of `Twister`, from a NumPy generator by its own algorithms."""

    def __init__(self, generator: np.random.Generator) -> None:
        self.generator = generator

    def uniform(self, n: int) -> Floats:
        draws = _in_parts(n, lambda out: self.generator.random(out=out))
        return np.maximum(draws, 2.0**-54, out=draws)

    def normal(self, n: int) -> Floats:
        return _in_parts(n, lambda out: self.generator.standard_normal(out=out))

    def exponential(self, n: int) -> Floats:
        return _in_parts(n, lambda out: self.generator.standard_exponential(out=out))

    def gamma(self, n: int, shape: Floats | float, scale: Floats | float = 1.0) -> Floats:
        def fill(out: Floats, shapes: Floats, scales: Floats) -> None:
            out[:] = self.generator.gamma(shapes, scales, len(out))

        return _in_parts(n, fill, shape, scale)


class TwisterHandle:
    """The base of `RStream`, by which `source` knows one."""

    _twister: Twister


Source: TypeAlias = Twister | NumPySource

_TWISTERS: weakref.WeakSet[Twister] = weakref.WeakSet()
PACKAGE_TWISTER = Twister(None)


def _in_parts(n: int, fill: Callable[..., object], *parameters: Floats | float) -> Floats:
    """n draws from `fill(out, *parameters)`, in parts so that Ctrl-C is answered."""
    out, arrays = np.empty(n), [np.array(x, float, ndmin=1, copy=None) for x in parameters]
    for first in range(0, n, _DRAWS_IN_A_PART):
        part = slice(first, first + _DRAWS_IN_A_PART)
        fill(out[part], *[x if len(x) == 1 else x[part] for x in arrays])
    return out


def _after_fork() -> None:
    for twister in _TWISTERS:
        twister.lock = threading.RLock()  # the thread that held the old one is gone
        if twister is PACKAGE_TWISTER or not twister.seeded:
            twister.restart(None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
