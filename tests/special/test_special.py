"""The special functions, as floats and in lanes, against mpmath."""

import mpmath as mp
import numba
import numpy as np
import pytest

from mnormtpy._core.compiler.lanes import WIDTH, load, store
from mnormtpy._core.special import elementary, normal

mp.mp.dps = 40


def evaluate(function, *columns):
    """The function on each row, once as floats and once in lanes, which must agree."""
    x, y = (np.resize(c, WIDTH * len(c)) for c in (columns[0], columns[-1]))
    call = function if len(columns) == 2 else numba.njit(lambda x, y: function(x))

    @numba.njit
    def both(x, y, single, lanes):
        for i in range(len(x)):
            single[i] = call(x[i], y[i])
        for i in range(0, len(x), WIDTH):
            store(lanes, i, call(load(x, i), load(y, i)))

    single, lanes = np.empty_like(x), np.empty_like(x)
    both(x, y, single, lanes)
    np.testing.assert_allclose(lanes, single, rtol=1e-13)
    return lanes[: len(columns[0])]


def sweep(smallest, largest):
    return np.concatenate([np.geomspace(smallest, largest, 300), np.linspace(0.01, 8, 300)])


def signed(x):
    return np.concatenate([-x, x])


def exact(function, *columns):
    return np.array([float(function(*map(mp.mpf, row))) for row in zip(*columns, strict=True)])


@pytest.mark.parametrize(
    ("ours", "theirs", "x"),
    [
        (elementary.exp, mp.exp, signed(sweep(1e-20, 707))),
        (elementary.expm1, mp.expm1, signed(sweep(1e-200, 707))),
        (elementary.log, mp.log, sweep(1e-307, 1e308)),
        (elementary.log1p, mp.log1p, np.append(sweep(1e-300, 1e300), -np.geomspace(1e-30, 0.99))),
        (normal.scaled_tail, lambda x: mp.ncdf(-x) * mp.exp(x * x / 2), sweep(1e-20, 1e9)),
    ],
)
def test_within_a_few_ulp(ours, theirs, x):
    np.testing.assert_allclose(evaluate(ours, x), exact(theirs, x), rtol=1e-15)


def test_cdf_is_as_good_as_the_rounding_of_its_argument():
    x = signed(sweep(1e-20, 37))
    assert np.all(abs(evaluate(normal.cdf, x) / exact(mp.ncdf, x) - 1) < 1e-15 + 1e-16 * x * x)


def test_log_cdf():
    x = np.append(-sweep(1e-20, 1e100), np.linspace(0, 30))
    want = exact(lambda x: mp.log1p(-mp.ncdf(-x)) if x > 0 else mp.log(mp.ncdf(x)), x)
    allowed = 2e-15 + 1e-16 * np.maximum(x, 0) ** 2
    assert np.all(abs(evaluate(normal.log_cdf, x) / want - 1) < allowed)


def test_infinite_arguments():
    assert list(evaluate(normal.cdf, np.array([-np.inf, np.inf]))) == [0, 1]
    assert list(evaluate(normal.log_cdf, np.array([-np.inf, np.inf]))) == [-np.inf, 0]


def test_quantile_in_both_tails():
    x = signed(sweep(0.01, 37))
    got = evaluate(normal.quantile, exact(mp.ncdf, x), exact(mp.ncdf, -x))
    np.testing.assert_allclose(got, x, rtol=2e-15, atol=3e-16)


def test_tail_step_inverts_the_far_tail():
    start, drop = (x.ravel() for x in np.meshgrid([5, 9, 40, 1e3, 1e6], [0.01, 1, 5, 40, 700.0]))
    step = evaluate(normal.tail_step, start, drop)
    got = exact(lambda a, h: mp.log(mp.ncdf(-a) / mp.ncdf(-a - h)), start, step)
    np.testing.assert_allclose(got, drop, rtol=1e-14, atol=1e-15)
