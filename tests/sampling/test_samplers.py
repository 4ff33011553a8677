"""The multivariate samplers, against slow twins that take the same random numbers."""

import math
import tracemalloc
from statistics import NormalDist

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mnormtpy as mn

INF = math.inf
MEAN = np.array([1.0, -2.0, 0.5])
VARCOV = np.array([[1.0, 0.6, -0.5], [0.6, 4.0, 0.3], [-0.5, 0.3, 2.0]])
LOWER, UPPER = np.array([0.5, -INF, -1.0]), np.array([INF, -2.5, 0.0])


def equicorrelated(d, r):
    return np.full((d, d), r) + (1 - r) * np.eye(d)


@pytest.mark.parametrize("df", [0.7, 4.5, INF])
def test_rmt_takes_all_chi_squares_and_then_rows_of_normals(df):
    n, stream = 12_000, mn.RStream(1)
    divisor = np.sqrt(mn.rchisq(n, df, rng=stream) / df)[:, None] if df < INF else 1
    steps = mn.rnorm(3 * n, rng=stream).reshape(n, 3) @ np.linalg.cholesky(VARCOV).T
    sample = mn.rmt(n, MEAN, VARCOV, df, rng=mn.RStream(1))
    np.testing.assert_allclose((sample - MEAN) * divisor, steps, rtol=0, atol=1e-13)


def test_sqrt_is_used_as_given_and_replaces_varcov():
    root = np.array([[1.0, 2.0], [3.0, 6.0]])
    expected = 5 + mn.rnorm(8, rng=mn.RStream(1)).reshape(4, 2) @ root
    np.testing.assert_allclose(mn.rmnorm(4, 5, VARCOV, root, rng=mn.RStream(1)), expected)


def test_a_numpy_generator_gives_the_t():
    steps = mn.rmt(5000, MEAN, VARCOV, 3.5, rng=np.random.default_rng(1)) - MEAN
    distances = np.sum(steps @ np.linalg.inv(VARCOV) * steps, axis=1)
    assert stats.kstest(distances / 3, stats.f(3, 3.5).cdf).pvalue > 1e-3


def test_extreme_df_is_quiet():
    assert np.isinf(mn.rmt(20, 0, 1, 1e-4, rng=mn.RStream(1))).any()
    assert np.std(mn.rmt(2000, 0, 1, 1.7e308, rng=mn.RStream(1))) == pytest.approx(1, abs=0.1)


SAMPLERS = {
    "rmnorm": lambda n, S, **more: mn.rmnorm(n, 0, S, **more),
    "rmt": lambda n, S, **more: mn.rmt(n, 0, S, 3, **more),
    "gibbs": lambda n, S, **more: mn.rmtruncnorm(n, 0, S, 0, start=1, **more),
    "exact": lambda n, S, **more: mn.rmtruncnorm(n, 0, S, 0, method="exact", **more),
    "hmc": lambda n, S, **more: mn.rmtruncnorm(n, 0, S, 0, method="hmc", **more),
    "rmtrunct": lambda n, S, **more: mn.rmtrunct(n, 0, S, 3, 0, **more),
}


@pytest.mark.parametrize("name", SAMPLERS)
def test_shapes_drop_axes_as_in_r(name):
    shapes = [SAMPLERS[name](n, np.eye(d)).shape for d in (1, 3) for n in (0, 1, 2)]
    assert shapes == [(0,), (1,), (2,), (0, 3), (3,), (2, 3)]


@pytest.mark.parametrize("name", SAMPLERS)
def test_rng_and_progress_do_not_change_the_draws(name, capsys):
    mn.set_seed(4)
    own = SAMPLERS[name](5, VARCOV, rng=mn.RStream(4), progress=True)
    assert capsys.readouterr().err.endswith("100%\n")
    assert np.array_equal(SAMPLERS[name](5, VARCOV), own)
    assert capsys.readouterr().err == ""


def serial_chain(sweeps, mean, varcov, lower, upper, start, stream):
    x, precision, rows, normal = np.array(start, float), np.linalg.inv(varcov), [], NormalDist()
    for uniforms in mn.runif(sweeps * len(x), rng=stream).reshape(sweeps, -1):
        for i, u in enumerate(uniforms):
            centre, sd = x[i] - precision[i] @ (x - mean) / precision[i, i], precision[i, i] ** -0.5
            low, high = (normal.cdf((limit[i] - centre) / sd) for limit in (lower, upper))
            x[i] = centre + sd * normal.inv_cdf(low + u * (high - low))
        rows.append(x.copy())
    return np.array(rows)


@pytest.mark.parametrize("varcov", [VARCOV, equicorrelated(3, 0.9999)], ids=["quick", "slow"])
@pytest.mark.parametrize(
    ("n", "burnin", "thinning"), [(1, 0, 1), (9, 0, 1), (9, 5, 2), (333, 1, 3), (3, 7, 11_000)]
)
@pytest.mark.filterwarnings("ignore:the chain cannot mix")
def test_the_chain_is_the_serial_one(varcov, n, burnin, thinning):
    law = MEAN, varcov, MEAN - [1, INF, 2], MEAN + np.array([INF, 0.5, 1]), MEAN + 0.25
    ours, theirs = mn.RStream(2), mn.RStream(2)
    sample = mn.rmtruncnorm(n, *law, burnin, thinning, rng=ours)
    expected = serial_chain(burnin + n * thinning, *law, theirs)[burnin + thinning - 1 :: thinning]
    np.testing.assert_allclose(sample, expected.squeeze(), rtol=0, atol=1e-9)
    assert np.array_equal(ours.random_seed, theirs.random_seed)


@pytest.mark.parametrize("r", [0.5, 0.999])
def test_a_chain_goes_on_from_its_last_row_bit_for_bit(r):
    law, stream = (0, equicorrelated(4, r), [-1, -2, -INF, 25], [30, INF, INF, INF]), mn.RStream(1)
    whole = mn.rmtruncnorm(40_000, *law, 0, 0, rng=mn.RStream(1))
    first = mn.rmtruncnorm(1237, *law, 0, 0, rng=stream)
    rest = mn.rmtruncnorm(40_000 - 1237, *law, first[-1], 0, rng=stream)
    assert np.array_equal(np.vstack([first, rest]), whole)


def test_the_default_start_is_the_truncated_mean():
    law = [0, 0], equicorrelated(2, 0.5), 0, INF
    orthant_mean = 1.5 / (2 * math.sqrt(2 * math.pi)) * 3
    np.testing.assert_allclose(
        mn.rmtruncnorm(2, *law, burnin=0, rng=mn.RStream(1)),
        mn.rmtruncnorm(2, *law, orthant_mean, burnin=0, rng=mn.RStream(1)),
        rtol=1e-12,
    )


def test_one_dimension_needs_no_chain():
    plain = mn.rmtruncnorm(5, 1, 4, 0, 3, rng=mn.RStream(1))
    assert np.array_equal(mn.rmtruncnorm(5, 1, 4, 0, 3, 9, 10**15, 7, rng=mn.RStream(1)), plain)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("width", [1e-200, 1e-9, 0.9e-5, 1.1e-5, 1e-2, 3, INF])
@pytest.mark.parametrize("distance", [-2, 0, 6, 19.9, 20.1, 45, 1e4, 0.9e8, 1e9, 1e40])
def test_draws_invert_the_cdf_in_any_tail_and_at_any_width(distance, width, side):
    lower, upper = sorted([0, side * width])
    draws = mn.rmtruncnorm(12, -side * distance, 1, lower, upper, rng=mn.RStream(7))
    with mp.workdps(300):

        def beyond(x):
            return mp.erfc((mp.mpf(side * x) + distance) / mp.sqrt(2))

        first, last = beyond(lower), beyond(upper)
        shares = [float((beyond(x) - first) / (last - first)) for x in draws.tolist()]
    np.testing.assert_allclose(shares, mn.runif(12, rng=mn.RStream(7)), rtol=0, atol=1e-9)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.lists(st.floats(-1e12, 1e12), min_size=3, max_size=3),
    st.lists(st.floats(-12, 12), min_size=3, max_size=3),
    st.lists(st.floats(-100, 100), min_size=3, max_size=3),
    st.floats(-0.49, 0.999999),
)
@pytest.mark.filterwarnings("ignore:the chain cannot mix")
def test_draws_lie_strictly_inside_the_box(lower, log_widths, log_sds, r):
    lower, sds = np.array(lower), 10.0 ** np.array(log_sds)
    upper = lower + np.maximum(10.0 ** np.array(log_widths), 1e-15 * abs(lower))
    varcov = equicorrelated(3, r) * np.outer(sds, sds)
    sample = mn.rmtruncnorm(20, 0, varcov, lower, upper, 0, rng=np.random.default_rng(1))
    assert ((lower < sample) & (sample < upper)).all()


def test_a_chain_scales_with_its_units():
    units = 2.0 ** np.array([-400, 0, 400])
    plain = mn.rmtruncnorm(50, MEAN, VARCOV, LOWER, UPPER, MEAN, rng=mn.RStream(1))
    law = MEAN * units, VARCOV * np.outer(units, units), LOWER * units, UPPER * units
    assert np.array_equal(mn.rmtruncnorm(50, *law, MEAN * units, rng=mn.RStream(1)) / units, plain)


def test_memory_does_not_grow_with_burnin_or_thinning():
    mn.rmtruncnorm(2, MEAN, VARCOV, start=MEAN)
    tracemalloc.start()
    mn.rmtruncnorm(2, MEAN, VARCOV, start=MEAN, burnin=500_000, thinning=250_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6  # all the sweeps would take 24e6


@pytest.mark.parametrize("df", [4, INF])
def test_exact_draws_match_plain_rejection(df):
    stream = mn.RStream(1)
    plain = mn.rmt(60_000, MEAN, VARCOV, df, rng=stream)
    plain = plain[((plain > LOWER) & (plain < UPPER)).all(axis=1)]
    if df == INF:
        sample = mn.rmtruncnorm(4000, MEAN, VARCOV, LOWER, UPPER, method="exact", rng=stream)
    else:
        sample = mn.rmtrunct(4000, MEAN, VARCOV, df, LOWER, UPPER, rng=stream)
    assert stats.ks_2samp(sample, plain).pvalue.min() > 1e-3


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: mn.rmnorm(2, 0), TypeError, "varcov is required"),
        (lambda: mn.rmt(2, 0), TypeError, "S is required"),
        (lambda: mn.rmnorm(2.5, 0, 1), ValueError, "n is 2.5"),
        (lambda: mn.rmnorm(1e14, 0, VARCOV), ValueError, "in parts"),
        (lambda: mn.rmnorm(2, [0, 0], VARCOV), ValueError, "mean has shape"),
        (lambda: mn.rmnorm(2, np.nan, 1), ValueError, "mean holds nan"),
        (lambda: mn.rmnorm(2, 0, np.triu(VARCOV)), ValueError, "symmetric"),
        (lambda: mn.rmnorm(2, sqrt=[1, 2]), ValueError, "sqrt has shape"),
        (lambda: mn.rmt(2, 0, 1, 0), ValueError, "df is 0"),
        (lambda: mn.rmtruncnorm(2, 0, [[1, 2], [2, 1]]), ValueError, "indefinite"),
        (lambda: mn.rmtruncnorm(2, 0, 1, INF, INF), ValueError, "lower must lie below"),
        (lambda: mn.rmtruncnorm(2, 0, VARCOV, start=INF), ValueError, "start holds inf"),
        (lambda: mn.rmtruncnorm(2, 0, VARCOV, thinning=0), ValueError, "thinning is 0"),
        (lambda: mn.rmtruncnorm(2, 0, VARCOV, burnin=1e15), ValueError, "lower burnin"),
        (lambda: mn.rmtruncnorm(2, -1e308, VARCOV, start=1e308), ValueError, "overflowed"),
        (lambda: mn.rmtruncnorm(2, 0, 1, method="precise"), ValueError, "method"),
        (lambda: mn.rmtrunct(2, 0, -1, 3), ValueError, "S has the negative variance"),
        (lambda: mn.rmtrunct(2, 0, 1, -3), ValueError, "df is -3"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
