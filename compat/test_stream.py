"""`sample` and `rt` draw R's numbers, and leave the stream where R does."""

import numpy as np
import pytest
from compare import assert_streams_in_step, set_seeds
from harness import r
from numpy.testing import assert_allclose, assert_array_equal

import mnormtpy as mn

WEIGHTS = {
    "none": lambda n: None,
    "distinct": lambda n: np.random.default_rng(n).exponential(size=n),
    "tied": lambda n: np.arange(n) % 3 + 1.0,
    "equal": np.ones,
    "steep": lambda n: 0.97 ** np.arange(n),
}


@pytest.fixture(params=["Rejection", "Rounding"])
def kind(request):
    """Both streams in one state, with the sampler of R 3.6 or that of earlier versions."""
    r("set.seed", 4, **{"sample.kind": request.param})
    mn.set_seed(4, sample_kind=request.param)
    set_seeds(5)  # the kind lasts
    assert_array_equal(mn.default_stream().random_seed, r("function() .Random.seed"))
    yield
    r("RNGkind", **{"sample.kind": "Rejection"})
    mn.set_seed(5, sample_kind="Rejection")


@pytest.mark.parametrize("n", [1, 2, 10, 199, 201, 1000, 70_000])
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("replace", [False, True])
def test_sample(kind, n, weights, replace):
    for size in (0, 1, min(n, 2), min(n, 300)):
        arguments = n, size, replace, WEIGHTS[weights](n)
        assert_array_equal(mn.sample(*arguments), r("sample", *arguments))
        assert_streams_in_step()


@pytest.mark.parametrize(
    "arguments",
    [
        (9,),
        (4.5,),
        ([3.5, 1, 7],),
        ([0.5],),
        (2e7, 5000),
        (1e7, 3),
        (2e7, 1),
        (2**31 - 1, 4),
        (2**31, 4),
        (3e9, 4),
        (1e15, 4, True),
    ],
)
def test_other_populations(kind, arguments):
    assert_array_equal(mn.sample(*arguments), r("sample", *arguments))
    assert_streams_in_step()


@pytest.mark.parametrize(
    "arguments", [(3,), (0.4,), (np.inf,), ([1, 7.5, np.inf],), (5, 1.5), ([2, 9], [0, -1, 3])]
)
def test_rt(arguments):
    set_seeds(2)
    assert_allclose(mn.rt(50, *arguments), r("rt", 50, *arguments), 1e-15)
    assert_streams_in_step()
