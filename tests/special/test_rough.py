"""The eight-digit normal functions, against SciPy's."""

import numba
import numpy as np
import pytest
from scipy import special

from mnormtpy._core.compiler.lanes import WIDTH, load, store
from mnormtpy._core.special import rough


@numba.njit
def _fill(x, out):
    for at in range(0, len(x), WIDTH):
        store(out, (0, at), rough.tail(load(x, at)))
        store(out, (1, at), rough.beyond(rough.depth(load(x, at))))


def values(x):
    _fill(x, out := np.empty((2, len(x))))
    return out


def test_tails_have_eight_digits_near_the_centre_and_lose_them_slowly():
    x = np.linspace(-20, 20, 2**16)
    assert (abs(values(x)[0] / special.ndtr(-abs(x)) - 1) < rough.ERROR * (1 + x * x / 16)).all()


def test_quantiles_likewise():
    p = np.concatenate([np.geomspace(1e-55, 0.5, 2**15), np.linspace(1e-3, 0.5, 2**15)])
    want = -special.ndtri(p)
    assert (abs(values(p)[1] - want) < 1.5 * rough.ERROR * (1 + (want / 5) ** 4)).all()


def test_tails_meet_at_the_centre_and_end_in_zero():
    assert (
        values(np.array([0, -0.0, 21, -30, np.inf, -np.inf, 1e300, 22]))[0].tolist()
        == [0.5] * 2 + [0] * 6
    )


@pytest.mark.parametrize("step", [1.5e-8, 1e-3])
def test_differences_of_tails_give_the_density(step):
    x = np.linspace(0, 6, 2**16)
    got = values(x)[0] - values(x + step)[0]
    want = step * np.exp(-0.5 * (x + step / 2) ** 2) / np.sqrt(2 * np.pi)
    assert abs(got / want - 1).max() < 3e-6
