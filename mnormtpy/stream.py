"""R's random stream, and the univariate samplers that scripts interleave with mnormt's."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mnormtpy import _checks
from mnormtpy._core.lanes import Floats
from mnormtpy._core.sampling.twister import WORDS, State
from mnormtpy._engine.source import (
    PACKAGE_TWISTER,
    Twister,
    TwisterHandle,
    check_sample_fits,
    source,
)

_KIND = 10403  # R's code for Mersenne-Twister, with normals by inversion
_KIND_BEFORE_R_3_6 = 403  # the same but for `sample`, which is not used here
_DISCARDED_SEED_WORDS = 51
_PICKLE_VERSION = 1

# One value or one for each draw. Plain numbers stay floats, as scripts call `runif(1)` in loops.
_Values: TypeAlias = Floats | float


class RStream(TwisterHandle):
    """A random stream of its own that gives R's draws. Pass it to a sampler as `rng=`.

    Threads may share one. A copy or a pickle goes on with the same draws as the original.

    Parameters
    ----------
    seed : int, optional
        As in R's `set.seed`. By default the stream starts from the system's entropy, and does so
        again in a forked process.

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

    def __init__(self, seed: float | None = None) -> None:
        self._twister = Twister(_seeded_state(seed))

    @property
    def random_seed(self) -> NDArray[np.int32]:
        """A copy of the state as R's `.Random.seed`, 626 integers. Assign one to go on from it."""
        with self._twister.lock:
            state = self._twister.state.view(np.int32)
            return np.concatenate(([_KIND], state[WORDS:], state[:WORDS]), dtype=np.int32)

    @random_seed.setter
    def random_seed(self, value: ArrayLike) -> None:
        self._twister.restart(_saved_state(value))

    def __getstate__(self) -> dict[str, Any]:
        return {"version": _PICKLE_VERSION, "random_seed": self.random_seed.tolist()}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        if saved.get("version") != _PICKLE_VERSION:
            raise ValueError(
                f"the saved RStream has version {saved.get('version')!r}, but only version "
                f"{_PICKLE_VERSION} can be read; upgrade mnormtpy"
            )
        self._twister = Twister(_saved_state(saved["random_seed"]))

    def __repr__(self) -> str:
        return f"<RStream: {self.random_seed[1]} of {WORDS} words used>"


Rng: TypeAlias = RStream | np.random.Generator | None


def set_seed(seed: float | None) -> None:
    """Seed the package's stream, as R's `set.seed` does with its default kinds.

    Parameters
    ----------
    seed : int or None
        At most 2**31 - 1 in size; a fraction is dropped. None starts from the system's entropy.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.set_seed(1)
    >>> mn.rnorm(2)
    array([-0.62645381,  0.18364332])
    """
    PACKAGE_TWISTER.restart(_seeded_state(seed))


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


def runif(n: ArrayLike, min: ArrayLike = 0, max: ArrayLike = 1, *, rng: Rng = None) -> Floats:
    """Draw uniforms, as R's `runif` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    min, max : array_like
        Finite limits, recycled along the draws.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.runif(2, max=[1, 10], rng=mn.RStream(1))
    array([0.26550866, 3.721239  ])
    """
    size, draws = _size(n), source(rng)
    low = _parameter(min, "min", size, "finite", _is_finite)
    high = _parameter(max, "max", size, "finite", _is_finite)
    with np.errstate(over="ignore"):
        width = high - low
    _require(width, "max - min", "finite and not negative", _is_spread)
    return _stretched(draws.uniform, size, low, width)


def rnorm(n: ArrayLike, mean: ArrayLike = 0, sd: ArrayLike = 1, *, rng: Rng = None) -> Floats:
    """Draw normals by inversion (Wichura 1988), as R's `rnorm` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    mean, sd : array_like
        Means and standard deviations, recycled along the draws.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rnorm(2, mean=10, rng=mn.RStream(1))
    array([ 9.37354619, 10.18364332])
    """
    size, draws = _size(n), source(rng)
    centre = _parameter(mean, "mean", size, "a number", lambda x: x == x)
    spread = _parameter(sd, "sd", size, "finite and not negative", _is_spread)
    return _stretched(draws.normal, size, centre, spread * _is_finite(centre))


def rexp(n: ArrayLike, rate: ArrayLike = 1, *, rng: Rng = None) -> Floats:
    """Draw exponentials (Ahrens and Dieter 1972), as R's `rexp` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    rate : array_like
        Positive rates, recycled along the draws.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rexp(2, rng=mn.RStream(1))
    array([0.75518183, 1.18164278])
    """
    size, draws = _size(n), source(rng)
    return _stretched(draws.exponential, size, 0.0, _scale_of_rate(rate, size))


def rgamma(
    n: ArrayLike,
    shape: ArrayLike,
    rate: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    *,
    rng: Rng = None,
) -> Floats:
    """Draw gammas (Ahrens and Dieter 1974, 1982), as R's `rgamma` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    shape : array_like
        Shapes, none negative, recycled along the draws.
    rate, scale : array_like, optional
        Either the rates or their reciprocals, recycled likewise. The default is 1.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rgamma(2, 2.5, scale=2, rng=mn.RStream(1))
    array([2.42434324, 8.64542335])
    """
    size, draws = _size(n), source(rng)
    shapes = _parameter(shape, "shape", size, "finite and not negative", _is_spread)
    if scale is None:
        scales = _scale_of_rate(1 if rate is None else rate, size)
    elif rate is None:
        scales = _parameter(scale, "scale", size, "finite and not negative", _is_spread)
    else:
        raise TypeError("rate and scale are both given, but only one of them may be")
    return _skipping_constants(draws.gamma, size, (shapes > 0) & (scales > 0), shapes, scales)


def rchisq(n: ArrayLike, df: ArrayLike, ncp: ArrayLike = 0, *, rng: Rng = None) -> Floats:
    """Draw central chi-squares, as R's `rchisq` does.

    Parameters
    ----------
    n : int or array_like
        The number of draws. A vector stands for its length.
    df : array_like
        Degrees of freedom, none negative, recycled along the draws.
    ncp : array_like
        The non-centrality, which must be 0.
    rng : RStream or numpy.random.Generator, optional
        By default the stream that `set_seed` seeds.

    Returns
    -------
    ndarray of shape (n,)

    Examples
    --------
    >>> import mnormtpy as mn
    >>> mn.rchisq(2, df=5, rng=mn.RStream(1))
    array([2.42434324, 8.64542335])
    """
    size = _size(n)
    _parameter(ncp, "ncp", size, "0: non-central draws are not offered", lambda x: x == 0)
    degrees = _parameter(df, "df", size, "finite and not negative", _is_spread)
    return rgamma(size, degrees / 2, scale=2, rng=rng)


def _seeded_state(seed: float | None) -> State | None:
    if seed is None:
        return None
    value = _checks.number(seed, "seed")
    if abs(value) >= 2**31:
        raise ValueError(f"seed is {value:.0f}, but must be at most 2**31 - 1 in size")
    word = int(value)
    words = [word := (69069 * word + 1) % 2**32 for _ in range(_DISCARDED_SEED_WORDS + WORDS)]
    return np.array([*words[-WORDS:], WORDS], np.uint32)


def _saved_state(random_seed: ArrayLike) -> State:
    saved = _checks.real_array(random_seed, "random_seed")
    if saved.shape != (WORDS + 2,):
        raise ValueError(f"random_seed has shape {saved.shape}, but must be {WORDS + 2} integers")
    _require(saved, "random_seed", "signed 32-bit integers", _is_word)
    kind, used, *words = saved.astype(np.int64).tolist()
    if kind not in (_KIND, _KIND_BEFORE_R_3_6):
        raise ValueError(
            f"random_seed has kind {kind}, but must have {_KIND}: Mersenne-Twister with Inversion"
        )
    if not 1 <= used <= WORDS:
        raise ValueError(f"random_seed has position {used}, but needs one from 1 to {WORDS}")
    if words[0] >= 0 and not any(words[1:]):  # a twist reads only the top bit of the first word
        raise ValueError("random_seed has only zeros for a state, but needs one that R has saved")
    return np.array([*words, used], np.int32).view(np.uint32)


def _is_word(x: Floats) -> Any:
    return (x == np.floor(x)) & (x >= -(2**31)) & (x < 2**31)


def _is_finite(x: _Values) -> Any:
    return (x > -math.inf) & (x < math.inf)


def _is_spread(x: _Values) -> Any:
    return (x >= 0) & (x < math.inf)


def _require(values: _Values, name: str, need: str, is_sound: Callable[[Any], Any]) -> None:
    sound = is_sound(values)
    if sound is not True and not np.all(sound):
        found = np.ravel(values)[np.argmin(sound)]
        raise ValueError(f"{name} holds {found:g}, but must be {need}")


def _size(n: ArrayLike) -> int:
    """The number of draws: the length of a vector, or a number without its fraction."""
    if type(n) is not int:
        array = _checks.real_array(n, "n")
        n = np.floor(array.item()) if array.size == 1 else array.size
    size = _checks.count(n, "n")
    check_sample_fits(size)
    return size


def _parameter(
    value: ArrayLike, name: str, size: int, need: str, is_sound: Callable[[Any], Any]
) -> _Values:
    """A parameter, checked and recycled. A matrix is read by columns, as in R."""
    if (type(value) is float or type(value) is int) and is_sound(number := float(value)):
        return number
    values = _checks.real_array(value, name).ravel(order="F")
    if size and not len(values):
        raise ValueError(f"{name} is empty, but must hold a number")
    _require(values, name, need, is_sound)
    return values if len(values) in (1, size) else np.resize(values, size)


def _scale_of_rate(rate: ArrayLike, size: int) -> _Values:
    return 1 / _parameter(rate, "rate", size, "positive", lambda x: x > 2.0**-1024)


def _skipping_constants(
    draw: Callable[..., Floats], size: int, varies: Any, *parameters: _Values
) -> Floats:
    """Draws where the law `varies` and 0 elsewhere: R spends no random number on a constant."""
    if varies is True or np.all(varies):
        return draw(size, *parameters)
    out, varies = np.zeros(size), np.broadcast_to(varies, size)
    out[varies] = draw(int(varies.sum()), *(np.broadcast_to(x, size)[varies] for x in parameters))
    return out


def _stretched(draw: Callable[[int], Floats], size: int, origin: _Values, scale: _Values) -> Floats:
    out = _skipping_constants(draw, size, scale > 0)
    with np.errstate(over="ignore"):
        out *= scale
        out += origin
    return out
