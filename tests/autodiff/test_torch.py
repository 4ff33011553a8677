"""`mnormtpy.torch` under autograd. It runs only where PyTorch is installed."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mnormtpy as mn
from tests import families
from tests.autodiff.problems import LOWER, UPPER, WEIGHTS, arguments, gradient

torch = pytest.importorskip("torch")
censored_loglik = pytest.importorskip("mnormtpy.torch").censored_loglik


def variable(value, dtype=torch.float64):
    return torch.tensor(value, dtype=dtype, requires_grad=True)


def log_orthant(rho):
    return censored_loglik(None, 0, 0, [[1, rho], [rho, 1]], dist="normal")


@pytest.mark.parametrize("dist", families.LAWS)
def test_values_and_derivatives_in_every_argument(dist):
    given = arguments(dist)
    logs, slopes = gradient(given, dist)
    tensors = {name: variable(x) for name, x in given.items()}
    (censored_loglik(**tensors, dist=dist) @ torch.tensor(WEIGHTS)).backward()
    for name, x in tensors.items():
        assert_allclose(x.grad.numpy(), slopes[name], 1e-12, 1e-14, err_msg=name, strict=True)
    with torch.no_grad():
        assert_allclose(censored_loglik(**tensors, dist=dist).numpy(), logs, 1e-9)


def test_against_differences_with_constants_and_a_number_for_a_vector():
    def f(mu, root, lambda_, nu):
        return censored_loglik(
            torch.tensor(LOWER), UPPER, mu, root @ root.T, lambda_, nu=nu, dist="ST"
        )

    lambdas = np.outer(WEIGHTS, [1, -0.5])
    assert torch.autograd.gradcheck(f, tuple(map(variable, (0.2, [[1, 0], [0.5, 2]], lambdas, 4))))


def test_single_precision_is_computed_in_double():
    mu = variable(0, torch.float32)
    log = censored_loglik(40, 40 + 1e-9, mu, 1, dist="normal")
    log.backward()
    assert log.dtype == torch.float32 and log.shape == ()
    assert_allclose([log.item(), mu.grad], [stats.norm.logpdf(40) + math.log(1e-9), 40], 2e-7)


def test_without_tensors():
    found = censored_loglik(LOWER, UPPER, **families.LAWS["SN"])
    assert_allclose(found.numpy(), mn.censored_loglik(LOWER, UPPER, **families.LAWS["SN"]), 2e-7)


def test_second_derivatives_are_refused():
    with pytest.raises(NotImplementedError, match="no second derivatives"):
        torch.autograd.functional.hessian(log_orthant, variable(0.5))


def test_bad_input_is_refused_by_name():
    with pytest.raises(ValueError, match=r"^Sigma is indefinite"):
        log_orthant(variable(2.0))
    with pytest.raises(ValueError, match=r"^mu has shape"):
        censored_loglik(0, 1, variable([0, 0, 0]), np.eye(2), dist="normal")
    with pytest.raises(TypeError, match=r"^mu must hold real"):
        censored_loglik(0, 1, torch.tensor(1j), 1, dist="normal")
