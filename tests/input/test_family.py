"""The reduction of the eight families to one joint law."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from mnormtpy._engine import linalg as roots
from mnormtpy._input import families
from mnormtpy._input.families import DISTS

SIGMA = np.array([[1.0, 0.5], [0.5, 2.0]])
GOOD = {
    "dist": "SUT",
    "mu": [1, 2],
    "Sigma": SIGMA,
    "lambda_": [[1, 2], [3, -1]],
    "tau": [0.5, -1],
    "Gamma": [[1, 0.3], [0.3, 1]],
    "nu": 2.5,
}


def family(dist, mu, Sigma, lambda_, tau, Gamma, nu, stack=False):
    law = (dist, mu, Sigma, lambda_, tau, Gamma, nu)
    return families.checked(families.joint(None, None, law, stack=stack))


def covariance(rng, p, orders=0):
    scales = 10.0 ** rng.uniform(-orders, orders, p)
    return np.atleast_2d(np.corrcoef(rng.normal(size=(p, 2 * p + 2)))) * np.outer(scales, scales)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from([0, 3, 12, 70]))
def test_symmetric_root_keeps_every_scale(seed, p, orders):
    rng = np.random.default_rng(seed)
    Sigma, lambda_ = covariance(rng, p, orders), rng.normal(size=p)
    Sigma = (Sigma + Sigma.T) / 2
    with mp.workdps(400):
        values, vectors = mp.eigsy(mp.matrix(Sigma.tolist()))
        cross = vectors * mp.diag(values.apply(mp.sqrt)) * vectors.T * mp.matrix(lambda_.tolist())
    law, sd = family("SN", 0, Sigma, lambda_, None, None, None), np.sqrt(Sigma.diagonal())
    assert_allclose(law.scale[:p, p] / sd, np.array(cross, float).ravel() / sd, rtol=0, atol=1e-13)


@pytest.mark.parametrize("orders", [0, 2, 20])
def test_large_matrices_agree_with_jacobi(monkeypatch, orders):
    rng = np.random.default_rng(orders)
    Sigma, lambda_ = covariance(rng, 60, orders), rng.normal(size=60)
    sd = np.sqrt(Sigma.diagonal())
    jacobi = family("SN", 0, Sigma, lambda_, None, None, None).scale[-1, :-1]
    monkeypatch.setattr(roots, "_LARGEST_FOR_JACOBI", 10)
    large = family("SN", 0, Sigma, lambda_, None, None, None).scale[-1, :-1]
    assert_allclose(large / sd, jacobi / sd, rtol=0, atol=1e-11)


def test_unified_law():
    law, lambda_ = family(**GOOD), np.array(GOOD["lambda_"])
    root = (SIGMA + math.sqrt(1.75) * np.eye(2)) / math.sqrt(3 + 2 * math.sqrt(1.75))
    corner = GOOD["Gamma"] + lambda_.T @ lambda_
    assert (law.selection, law.df, law.mean.tolist()) == (2, 2.5, [1, 2, 0.5, -1])
    expected = np.block([[SIGMA, root @ lambda_], [lambda_.T @ root, corner]])
    assert_allclose(law.scale, expected, rtol=1e-14)


@pytest.mark.parametrize("dist", DISTS)
@pytest.mark.filterwarnings("ignore:.* is ignored, as dist")
def test_unused_arguments_are_ignored(dist):
    law = family(dist, 1, 4, 3, 0.5, 1, 7)
    size = 1 if dist in ("normal", "t") else 2
    assert law.df == (7 if dist[-1] in "tT" else math.inf)
    assert_array_equal(law.mean, [1, 0 if dist in ("SN", "ST") else 0.5][:size])
    assert_array_equal(law.scale, np.array([[4, 6], [6, 10]])[:size, :size])


@pytest.mark.parametrize("dist", ["t", "EST"])
@pytest.mark.filterwarnings("ignore:.* is ignored, as dist")
def test_stacks_equal_single_calls(dist):
    rng = np.random.default_rng(0)
    mus, Sigmas = rng.normal(size=(3, 2)), np.array([covariance(rng, 2, 1) for _ in range(3)])
    rest = ([1, -2], 0.3, None, 4)
    singles = [family(dist, mu, Sigma, *rest) for mu, Sigma in zip(mus, Sigmas, strict=True)]
    for stacked in (mus, mus[:, :, None]):
        law = family(dist, stacked, Sigmas, *rest, stack=True)
        assert_array_equal(law.mean, np.ravel([one.mean for one in singles]), strict=True)
        assert_array_equal(law.scale, np.vstack([one.scale for one in singles]), strict=True)
    for unstacked in (mus[0], mus[:1], mus[:1].T, 0):
        assert (
            family(dist, unstacked, Sigmas, *rest, stack=True).mean.shape == singles[0].mean.shape
        )
    assert family(dist, mus, SIGMA, *rest, stack=True).scale.shape == singles[0].scale.shape
    assert len(family(dist, mus[:0], Sigmas[:0], *rest, stack=True).scale) == 0
    with pytest.raises(ValueError, match="mu holds 2, Sigma holds 3"):
        family(dist, mus[:2], Sigmas, *rest, stack=True)
    with pytest.raises(ValueError, match=r"Sigma.* positive definite"):
        family(dist, 0, [SIGMA, -SIGMA], *rest, stack=True)


@pytest.mark.parametrize("name", GOOD)
def test_missing_arguments_are_named(name):
    with pytest.raises(TypeError, match=f"^{name} is required"):
        family(**GOOD | {name: None})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("dist", "sut"),
        ("mu", [1, 2, 3]),
        ("mu", [1, math.inf]),
        ("mu", np.zeros((3, 2))),
        ("Sigma", [[1, 2], [2, 1]]),
        ("Sigma", [[1, 0.8], [0.2, 1]]),
        ("Sigma", [SIGMA]),
        ("lambda_", [1, 2, 3, 4]),
        ("lambda_", [[1, 2], [3, math.nan]]),
        ("lambda_", [[1, 2], [3, 1e200]]),
        ("tau", []),
        ("tau", np.eye(2)),
        ("tau", [0, -math.inf]),
        ("Gamma", 1),
        ("Gamma", SIGMA),
        ("Gamma", [[1, 2], [2, 1]]),
        ("nu", 0),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=f"^{name} "):
        family(**GOOD | {name: value})
