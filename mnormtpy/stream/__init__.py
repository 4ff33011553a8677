"""R's random stream. Pickles name this module."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mnormtpy._core.sampling.twister import WORDS, State
from mnormtpy._engine.sampling.source import (
    KIND,
    KINDS,
    NEWEST_KIND,
    PACKAGE_TWISTER,
    ROUNDING_KIND,
    Twister,
    TwisterHandle,
)
from mnormtpy._input import checks
from mnormtpy._input.samples import Need, Rng, require
from mnormtpy.stream.choice import sample
from mnormtpy.stream.counts import rbinom, rmultinom, rnbinom, rpois
from mnormtpy.stream.multivariate import mvrnorm, rWishart
from mnormtpy.stream.truncated import rtmvnorm, rtruncnorm
from mnormtpy.stream.univariate import rbeta, rcauchy, rchisq, rexp, rgamma, rnorm, rt, runif

__all__ = [
    "RStream",
    "Rng",
    "default_stream",
    "set_seed",
    "rchisq",
    "rexp",
    "rgamma",
    "rnorm",
    "rt",
    "runif",
    "sample",
    "mvrnorm",
    "rWishart",
    "rbeta",
    "rbinom",
    "rcauchy",
    "rmultinom",
    "rnbinom",
    "rpois",
    "rtmvnorm",
    "rtruncnorm",
]

_DISCARDED_SEED_WORDS = 51
_PICKLE_VERSION = 1
_SAMPLE_KINDS = {"Rejection": KIND, "Rounding": ROUNDING_KIND, "default": KIND}

_WORD = Need("signed 32-bit integers", lambda x: (x == np.floor(x)) & (x >= -(2**31)) & (x < 2**31))


class RStream(TwisterHandle):
    """A random stream of its own that gives R's draws. Pass it to a sampler as `rng=`.

    Threads may share one. A copy or a pickle goes on with the same draws as the original.

    Parameters
    ----------
    seed : int, optional
        As in R's `set.seed`. By default the stream starts from the system's entropy, and does so
        again in a forked process.
    sample_kind : {"Rejection", "Rounding", "default"}, optional
        "Rounding" gives the `sample` of R before 3.6. By default "Rejection".

    Examples
    --------
    >>> import mnormtpy as mn
    >>> stream = mn.RStream(1)
    >>> saved = stream.random_seed
    >>> mn.runif(2, rng=stream)
    array([0.26550866, 0.3721239 ])
    >>> stream.random_seed = saved
    >>> mn.runif(2, rng=stream)
    array([0.26550866, 0.3721239 ])
    """

    def __init__(self, seed: float | None = None, *, sample_kind: str | None = None) -> None:
        self._twister = Twister(_seeded_words(seed), _kind(sample_kind))

    @property
    def random_seed(self) -> NDArray[np.int32]:
        """A copy of the state as R's `.Random.seed`, 626 integers. Assign one to go on from it."""
        with self._twister.lock:
            kind, state = self._twister.kind, self._twister.state.view(np.int32)
            return np.concatenate(([kind, state[WORDS]], state[:WORDS]), dtype=np.int32)

    @random_seed.setter
    def random_seed(self, value: ArrayLike) -> None:
        self._twister.restart(*_saved_state(value))

    def __getstate__(self) -> dict[str, Any]:
        return {"version": _PICKLE_VERSION, "random_seed": self.random_seed.tolist()}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        if saved.get("version") != _PICKLE_VERSION:
            raise ValueError(
                f"the saved RStream has version {saved.get('version')!r}, but only version "
                f"{_PICKLE_VERSION} can be read; upgrade mnormtpy"
            )
        self._twister = Twister(*_saved_state(saved["random_seed"]))

    def __repr__(self) -> str:
        return f"<RStream: {self.random_seed[1]} of {WORDS} words used>"


def set_seed(seed: float | None, *, sample_kind: str | None = None) -> None:
    """Seed the package's stream, as R's `set.seed` does with its default generator.

    Parameters
    ----------
    seed : int or None
        At most 2**31 - 1 in size; a fraction is dropped. None starts from the system's entropy.
    sample_kind : {"Rejection", "Rounding", "default"}, optional
        "Rounding" gives the `sample` of R before 3.6, and the other two that of later versions.
        As in R, the kind lasts until another is named.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.set_seed(1)
    >>> mn.rnorm(2)
    array([-0.62645381,  0.18364332])
    >>> mn.set_seed(1, sample_kind="Rounding")
    >>> mn.sample(5)
    array([2, 5, 4, 3, 1])
    >>> mn.set_seed(1, sample_kind="default")
    >>> mn.sample(5)
    array([1, 4, 3, 5, 2])
    """
    with PACKAGE_TWISTER.lock:
        PACKAGE_TWISTER.restart(_seeded_words(seed), _kind(sample_kind, PACKAGE_TWISTER.rounds))


def default_stream() -> RStream:
    """The package's own stream: the one that `set_seed` seeds and `rng=None` draws from.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.set_seed(1)
    >>> mn.default_stream().random_seed[:4].tolist()
    [10403, 624, -169270483, -442010614]
    """
    stream = RStream.__new__(RStream)
    stream._twister = PACKAGE_TWISTER
    return stream


def _kind(sample_kind: str | None, has_rounded: bool = False) -> int:
    if sample_kind is None:
        return ROUNDING_KIND if has_rounded else KIND
    return _SAMPLE_KINDS[checks.abbreviated(sample_kind, "sample_kind", tuple(_SAMPLE_KINDS))]


def _seeded_words(seed: float | None) -> State | None:
    if seed is None:
        return None
    value = checks.number(seed, "seed")
    if abs(value) >= 2**31:
        raise ValueError(f"seed is {value:.0f}, but must be at most 2**31 - 1 in size")
    word = int(value)
    words = [word := (69069 * word + 1) % 2**32 for _ in range(_DISCARDED_SEED_WORDS + WORDS)]
    return np.array(words[-WORDS:], np.uint32)


def _saved_state(random_seed: ArrayLike) -> tuple[State, int, int]:
    saved = checks.real_array(random_seed, "random_seed")
    if saved.shape != (WORDS + 2,):
        raise ValueError(f"random_seed has shape {saved.shape}, but must be {WORDS + 2} integers")
    require(saved, "random_seed", _WORD)
    kind, used, *words = saved.astype(np.int64).tolist()
    if kind not in KINDS:
        raise ValueError(
            f"random_seed has kind {kind}, but must have {KIND} or {NEWEST_KIND}: "
            "Mersenne-Twister with Inversion"
        )
    if not 1 <= used <= WORDS:
        raise ValueError(f"random_seed has position {used}, but needs one from 1 to {WORDS}")
    if words[0] >= 0 and not any(words[1:]):  # a twist reads only the top bit of the first word
        raise ValueError("random_seed has only zeros for a state, but needs one that R has saved")
    return np.array(words, np.int32).view(np.uint32), kind, used
