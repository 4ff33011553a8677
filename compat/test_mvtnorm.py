"""mvtnorm's functions and pbivnorm, live."""

import numpy as np
import pytest
from compare import assert_streams_in_step, set_seeds
from harness import r
from numpy.testing import assert_allclose
from problems import problem

import mnormtpy as mn

pytestmark = pytest.mark.needs("mvtnorm")
dimensions = pytest.mark.parametrize("d", [1, 2, 3, 5, 8])
FINE = "function(...) mvtnorm::%s(..., algorithm = mvtnorm::GenzBretz(1e6, 1e-5))"


def correlation(S):
    return S / np.sqrt(np.outer(S.diagonal(), S.diagonal()))


@dimensions
@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("dmvnorm", {}),
        ("dmvnorm", {"log": True}),
        ("dmvt", {}),
        ("dmvt", {"df": 0, "log": False}),
        ("dmvt", {"df": 4.5}),
    ],
)
def test_densities(d, function, options):
    p = problem(d)
    theirs = r(f"mvtnorm::{function}", p.points, p.mean, p.S, **options)
    assert_allclose(getattr(mn, function)(p.points, p.mean, p.S, **options), theirs, 1e-11)


@dimensions
@pytest.mark.parametrize("n", [1, 7])
@pytest.mark.parametrize("method", ["eigen", "svd", "chol"])
@pytest.mark.parametrize("old_order", [False, True])
def test_normal_draws(d, n, method, old_order):
    p = problem(d)
    set_seeds(d)
    arguments = n, p.mean, p.S, method, old_order
    assert_allclose(
        mn.rmvnorm(*arguments), r("mvtnorm::rmvnorm", *arguments), 0, 1e-11, strict=True
    )
    assert_streams_in_step()


@pytest.mark.parametrize("method", ["eigen", "svd"])
def test_singular_draws(method):
    factor = np.random.default_rng(1).normal(size=(4, 2))
    set_seeds(1)
    arguments = {"sigma": factor @ factor.T, "method": method}
    assert_allclose(mn.rmvnorm(5, **arguments), r("mvtnorm::rmvnorm", 5, **arguments), 0, 2e-7)


@dimensions
@pytest.mark.parametrize("df", [0, 1, 4.5, np.inf])
@pytest.mark.parametrize(
    "options", [{}, {"type": "Kshirsagar"}, {"type": "shifted", "method": "chol"}]
)
def test_t_draws(d, df, options):
    p = problem(d)
    set_seeds(d)
    arguments = 6, p.S, df, p.mean
    assert_allclose(
        mn.rmvt(*arguments, **options), r("mvtnorm::rmvt", *arguments, **options), 1e-10, 1e-11
    )
    assert_streams_in_step()


@pytest.mark.parametrize("d", [2, 3, 5, 8])
@pytest.mark.parametrize("matrix", ["corr", "sigma"])
@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("pmvnorm", {}),
        ("pmvt", {}),
        ("pmvt", {"df": 0}),
        ("pmvt", {"df": 6}),
        ("pmvt", {"df": 6, "type": "shifted"}),
    ],
)
def test_probabilities(d, matrix, function, options):
    p = problem(d)
    options = options | {matrix: correlation(p.S) if matrix == "corr" else p.S}
    set_seeds(1)
    theirs = r(FINE % function, *p.box, p.mean, **options)
    ours = getattr(mn, function)(*p.box, p.mean, **options)
    assert abs(ours - theirs.value) <= 3 * theirs.attributes["error"] + ours.error + 1e-9


@pytest.mark.parametrize("d", [2, 4])
@pytest.mark.parametrize("tail", ["lower.tail", "upper.tail", "both.tails"])
@pytest.mark.parametrize(
    ("function", "options"),
    [
        ("qmvnorm", {}),
        ("qmvnorm", {"mean": 0.3}),
        ("qmvt", {"df": 9}),
        ("qmvt", {"df": 9, "delta": 0.3}),
    ],
)
def test_quantiles(d, tail, function, options):
    options = {k: np.full(d, x) if k in ("mean", "delta") else x for k, x in options.items()}
    options["corr"] = correlation(problem(d).S)
    set_seeds(1)
    theirs = r(f"mvtnorm::{function}", 0.9, tail=tail, **options)
    ours = getattr(mn, function)(0.9, tail=tail, **options)
    assert theirs.keys() <= set(ours.keys())
    assert ours.quantile == pytest.approx(theirs["quantile"], abs=0.01)
    # R's own search is coarse, but its integral can vouch for more digits.
    q, far = np.full(d, ours.quantile), np.full(d, np.inf)
    box = {"lower.tail": (-far, q), "upper.tail": (q, far), "both.tails": (-q, q)}[tail]
    mass = r(FINE % function.replace("q", "p"), *box, **options)
    assert abs(mass.value - 0.9) <= 3 * mass.attributes["error"] + 1e-7


def test_loose_calls_that_r_accepts():
    p = problem(3)
    theirs = r("mvtnorm::dmvt", p.points, p.mean, p.S, type="s")
    assert_allclose(mn.dmvt(p.points, p.mean, p.S, type="s"), theirs, 1e-11)
    for function in ("qmvnorm", "qmvt"):
        found = []
        for options in ({}, {"tol": 0.5}):
            set_seeds(1)
            theirs = r(f"mvtnorm::{function}", 0.9, sigma=p.S, **options)["quantile"]
            found.append((theirs, getattr(mn, function)(0.9, sigma=p.S, **options).quantile))
        assert found[0] == found[1]


@pytest.mark.needs("pbivnorm")
def test_pbivnorm():
    rng = np.random.default_rng(1)
    (x, y), rho = rng.normal(0, 2, (2, 600)), rng.uniform(-1, 1, 600)
    rho[:2] = -1, 1
    for arguments in [(x, y, rho), (x, y[:3], 0.4), (x[0], y[0], rho), (np.column_stack([x, y]),)]:
        assert_allclose(mn.pbivnorm(*arguments), r("pbivnorm::pbivnorm", *arguments), 0, 1e-12)
