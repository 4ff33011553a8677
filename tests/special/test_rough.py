"""The single-precision functions, against SciPy's doubles."""

import numba
import numpy as np
import pytest
from scipy import special, stats

from mnormtpy._core.compiler.lanes import SINGLES, load, store
from mnormtpy._core.special import rough

ROUNDING = 2.0**-23


@numba.njit
def _fill(x, p, out):
    for at in range(0, len(x), SINGLES):
        own, share = load(x, at), load(p, at)
        store(out, (0, at), rough.exp(own))
        store(out, (1, at), rough.density(own))
        store(out, (2, at), rough.tail(own))
        store(out, (3, at), rough.log(share))
        store(out, (4, at), rough.quantile(share, 1.0 - share))


@pytest.fixture(scope="module")
def values():
    x, p = np.linspace(-12, 12, 2**14, dtype="f4"), np.geomspace(1e-35, 0.999, 2**14, dtype="f4")
    _fill(x, p, out := np.empty((5, len(x)), "f4"))
    return x.astype(float), p.astype(float), *out.astype(float)


def test_relative_errors_are_a_few_roundings_of_the_exponent(values):
    x, _, exp, density, tail, *_ = values
    for got, want in [
        (exp, np.exp(x)),
        (density, stats.norm.pdf(x)),
        (tail, special.ndtr(-abs(x))),
    ]:
        assert (abs(got / want - 1) < 4 * ROUNDING * (1 + abs(np.log(want)))).all()


def test_the_bias_of_a_tail_is_the_stated_one(values):
    x, tail = values[0], values[4]
    errors = (tail / special.ndtr(-abs(x)) - 1)[abs(x) < 3].reshape(16, -1)
    assert abs(errors.mean(axis=1)).max() < rough.ERROR


def test_log_and_quantile(values):
    p, log, quantile = values[1], *values[5:]
    np.testing.assert_allclose(log, np.log(p), 2 * ROUNDING, 2 * ROUNDING)
    np.testing.assert_allclose(quantile, special.ndtri(p), 4 * ROUNDING, 6 * ROUNDING)
