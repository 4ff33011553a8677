"""R's stream: draws recorded from R 4.2.2, NumPy's Twister as a twin, and saved states."""

import copy
import multiprocessing
import os
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import mnormtpy as mn

# After set.seed(42) in R: the sum of 20,000 draws, the last of them, and the next runif(1).
RECORDED = [
    ("runif", (-3, 7), 39598.121625895146, 6.812982613220811, 0.8776073509361595),
    ("runif", ([1, 2], 2), 34989.40227040206, 2.0, 0.5283896382898092),
    ("rnorm", (1, [2, 0, 1]), 19753.1915693277, 1.0, 0.5551130352541804),
    ("rexp", (3,), 6741.15983010424, 0.0841942211727001, 0.1668517580255866),
    ("rgamma", (0.05,), 1064.3391496714964, 7.1265494130959675e-09, 0.5812868152279407),
    ("rgamma", (1,), 20157.420657989587, 0.33067487142004437, 0.37319948500953615),
    ("rgamma", (3.686,), 74116.12269009749, 1.5575118455945245, 0.45776136475615203),
    ("rgamma", (13.022,), 261121.15584959302, 7.5380367140579825, 0.8402082074899226),
    ("rgamma", (500,), 10002262.699116684, 518.8789307535505, 0.4166573961265385),
    ("rgamma", ([0, 0.3, 4],), 28719.24504022913, 0.4185454464490701, 0.4882696457207203),
    ("rgamma", (2.2, 3.3), 13480.752064186187, 0.5667111399266571, 0.3647534898482263),
    ("rchisq", (7.3,), 146761.7258845686, 6.9342987055056735, 0.3472682973369956),
]


@pytest.mark.parametrize(("name", "parameters", "total", "last", "following"), RECORDED)
def test_draws_are_those_of_r(name, parameters, total, last, following):
    mn.set_seed(42)
    draws = getattr(mn, name)(20_000, *parameters)
    assert draws.sum() == pytest.approx(total, rel=1e-12)
    assert draws[-1] == pytest.approx(last, rel=1e-14)
    assert mn.runif(1)[0] == following


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(1 - 2**31, 2**31 - 1), st.lists(st.integers(0, 1400), max_size=4))
def test_uniforms_and_state_follow_numpys_twister(seed, sizes):
    stream, twin = mn.RStream(seed), np.random.MT19937()
    key = stream.random_seed[2:].view(np.uint32)
    twin.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}
    for size in sizes:
        assert np.array_equal(mn.runif(size, rng=stream), twin.random_raw(size) / 2**32)
    assert stream.random_seed[1] == twin.state["state"]["pos"]
    assert np.array_equal(stream.random_seed[2:].view(np.uint32), twin.state["state"]["key"])


def test_normals_invert_pairs_of_uniforms():
    u = mn.runif(20_002, rng=mn.RStream(3))
    expected = special.ndtri((np.floor(2**27 * u[::2]) + u[1::2]) / 2**27)
    np.testing.assert_allclose(mn.rnorm(10_001, rng=mn.RStream(3)), expected, rtol=1e-14)


def test_a_zero_word_gives_a_positive_uniform_and_a_far_normal():
    stream = mn.RStream(1)
    state = stream.random_seed
    state[1], state[3:6] = 1, 0
    stream.random_seed = state
    least = 0.5 * 2.328306437080797e-10
    assert mn.runif(1, rng=stream)[0] == least
    assert mn.rnorm(1, rng=stream)[0] == pytest.approx(special.ndtri(least / 2**27), rel=1e-14)


def test_a_long_call_equals_short_ones():
    shapes, stream = np.resize([0.5, 2.0, 30.0], 2**21 + 5), mn.RStream(1)
    parts = [mn.rgamma(part, part, rng=stream) for part in np.array_split(shapes, 2)]
    assert np.array_equal(mn.rgamma(shapes, shapes, rng=mn.RStream(1)), np.concatenate(parts))


def test_a_constant_spends_no_draw():
    stream = mn.RStream(1)
    assert (
        mn.rnorm(2, 5, 0, rng=stream).tolist() == mn.runif(2, 5, 5, rng=stream).tolist() == [5, 5]
    )
    assert mn.rchisq(1, 0, rng=stream)[0] == 0
    assert mn.rnorm(1, np.inf, rng=stream)[0] == np.inf
    assert mn.runif(1, rng=stream)[0] == 0.26550866314209998


def test_a_seed_loses_its_fraction():
    assert np.array_equal(mn.RStream(-7.9).random_seed, mn.RStream(-7).random_seed)


@pytest.fixture
def rounding():
    mn.set_seed(1, sample_kind="Rounding")
    yield
    mn.set_seed(1, sample_kind="default")


def test_the_sample_kind_lasts_until_another_is_named(rounding):
    assert mn.sample(10).tolist() == [3, 4, 5, 7, 2, 8, 9, 6, 10, 1]
    mn.set_seed(None)
    mn.set_seed(42)
    assert mn.sample(10).tolist() == [10, 9, 3, 6, 4, 8, 5, 1, 2, 7]
    assert mn.sample(5, rng=mn.RStream(1)).tolist() == [1, 4, 3, 5, 2]
    saved = mn.default_stream().random_seed
    mn.set_seed(1, sample_kind="Rej")
    assert mn.sample(5).tolist() == [1, 4, 3, 5, 2]
    mn.default_stream().random_seed = saved
    mn.set_seed(1)
    assert mn.sample(5).tolist() == [2, 5, 4, 3, 1]


def test_a_stream_keeps_its_sample_kind_in_a_pickle():
    stream = pickle.loads(pickle.dumps(mn.RStream(1, sample_kind="Rounding")))
    assert stream.random_seed[0] == 403
    assert mn.sample(5, rng=stream).tolist() == [2, 5, 4, 3, 1]


@pytest.mark.parametrize(("kind", "error"), [("R", ValueError), ("", ValueError), (0, TypeError)])
def test_a_bad_sample_kind_changes_nothing(rounding, kind, error):
    with pytest.raises(error, match="sample_kind"):
        mn.set_seed(2, sample_kind=kind)
    assert mn.sample(5).tolist() == [2, 5, 4, 3, 1]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # BLAS has threads
def test_a_fork_keeps_the_sample_kind(rounding):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(mn.default_stream).random_seed[0] == 403


def test_own_streams_leave_the_packages_alone():
    mn.set_seed(1)
    mn.rnorm(5, rng=mn.RStream(2)), mn.rnorm(5, rng=np.random.default_rng(2))
    assert mn.runif(1, rng=mn.default_stream())[0] == 0.26550866314209998
    assert mn.runif(1)[0] == 0.37212389963679016


def test_unseeded_streams_differ():
    assert not np.array_equal(mn.runif(4, rng=mn.RStream()), mn.runif(4, rng=mn.RStream()))


@pytest.mark.parametrize(
    ("name", "parameters", "law"),
    [
        ("runif", (2, 5), stats.uniform(2, 3)),
        ("rnorm", (2, 5), stats.norm(2, 5)),
        ("rexp", (4,), stats.expon(scale=0.25)),
        ("rgamma", (0.7, 4), stats.gamma(0.7, scale=0.25)),
        ("rchisq", (3.5,), stats.chi2(3.5)),
    ],
)
def test_a_numpy_generator_gives_the_right_law(name, parameters, law):
    draws = getattr(mn, name)(5000, *parameters, rng=np.random.default_rng(1))
    assert stats.kstest(draws, law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_goes_on_by_itself(clone):
    stream = mn.RStream(5)
    mn.rnorm(700, rng=stream)
    other = clone(stream)
    assert np.array_equal(mn.rexp(700, rng=stream), mn.rexp(700, rng=other))


def test_a_stream_saved_in_format_1_opens():
    """The file holds RStream(1) after one draw. It must open in every release: never rewrite it."""
    stream = pickle.loads(
        (Path(__file__).parents[1] / "reference" / "rstream-v1.pickle").read_bytes()
    )
    assert mn.runif(1, rng=stream)[0] == 0.37212389963679016
    assert np.array_equal(mn.runif(998, rng=stream), mn.runif(1000, rng=mn.RStream(1))[2:])


def test_a_stream_from_a_later_format_is_refused():
    stream = mn.RStream(1)
    with pytest.raises(ValueError, match=r"version 2.*upgrade"):
        stream.__setstate__(stream.__getstate__() | {"version": 2})


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (0, 10407, "kind"),
        (1, 625, "position"),
        (1, -1, "position"),
        (9, 2**31, "32-bit"),
        (9, 0.5, "32-bit"),
        (slice(2, None), 0, "zeros"),
    ],
)
def test_a_bad_state_is_refused_and_changes_nothing(place, value, message):
    stream = mn.RStream(1)
    state = stream.random_seed.astype(float)
    state[place] = value
    with pytest.raises(ValueError, match=message):
        stream.random_seed = state
    assert mn.runif(1, rng=stream)[0] == 0.26550866314209998


def test_threads_share_a_stream_without_losing_or_repeating_draws():
    stream = mn.RStream(1)
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda _: mn.rnorm(5001, rng=stream), range(64)))
    serial = mn.rnorm(64 * 5001, rng=mn.RStream(1))
    assert np.array_equal(np.sort(np.concatenate(parts)), np.sort(serial))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_restarts_all_but_seeded_streams_of_ones_own():
    context = multiprocessing.get_context("fork")
    queue, streams = context.Queue(), [None, mn.RStream(), mn.RStream(1)]
    mn.set_seed(1)
    mn.runif(1)

    def report():
        queue.put([tuple(mn.runif(3, rng=stream)) for stream in streams])

    children = [context.Process(target=report) for _ in range(2)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # BLAS has threads
        for child in children:
            child.start()
    report()
    reports = [queue.get(timeout=60) for _ in range(3)]
    for child in children:
        child.join()
    assert [len(set(draws)) for draws in zip(*reports, strict=True)] == [3, 3, 1]


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: mn.set_seed(2**31), ValueError, "seed"),
        (lambda: mn.set_seed(np.nan), ValueError, "seed"),
        (lambda: mn.set_seed("1"), TypeError, "seed"),
        (lambda: mn.runif(-1), ValueError, "n is -1"),
        (lambda: mn.runif(1e15), ValueError, "in parts"),
        (lambda: mn.runif(2, 1, 0), ValueError, "max - min"),
        (lambda: mn.runif(2, rng=1), TypeError, "RStream"),
        (lambda: mn.rnorm(2, []), ValueError, "mean is empty"),
        (lambda: mn.rnorm(2, 0, -1), ValueError, "sd"),
        (lambda: mn.rexp(2, 0), ValueError, "rate"),
        (lambda: mn.rgamma(2, np.nan), ValueError, "shape"),
        (lambda: mn.rgamma(2, 1, 2, 2), TypeError, "rate and scale"),
        (lambda: mn.rchisq(2, 1, -2), ValueError, "ncp"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
