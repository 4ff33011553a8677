"""The ported analyses give the results of their R twins."""

import numpy as np
from analyses import bfi_items, twins
from harness import r
from numpy.testing import assert_allclose

PSYCH = "function(x) psych::polychoric(x, progress = FALSE)$rho"


def test_polychoric_matrix_is_that_of_psych():
    python, _ = twins("polychoric")
    assert_allclose(python["polychoric"](bfi_items()), r(PSYCH, bfi_items()), rtol=0, atol=1e-4)


def test_polychoric_matrix_is_that_of_the_r_script():
    python, scope = twins("polychoric")
    items = bfi_items()[:, ::3]
    assert_allclose(python["polychoric"](items), r(scope["polychoric"], items), rtol=0, atol=2e-5)


def test_censored_em_follows_the_r_script():
    python, scope = twins("censored_em")
    (y, limit), data = python["simulate"](), r(scope["simulate"])
    assert_allclose(y, data["y"], rtol=0, atol=1e-12)
    theirs = r(scope["censored_em"], **data, steps=2)
    mu, Sigma = python["censored_em"](y, limit, steps=2)
    # R's integrals in three dimensions and more leave about 1e-5.
    assert_allclose(mu, theirs["mu"], rtol=0, atol=1e-4)
    assert_allclose(Sigma, theirs["Sigma"], rtol=0, atol=1e-4)


def test_censored_em_recovers_the_law():
    python, _ = twins("censored_em")
    y, limit = python["simulate"](50000)
    mu, Sigma = python["censored_em"](y, limit)
    assert_allclose(mu, range(5), rtol=0, atol=0.02)
    assert_allclose(Sigma, 0.5 ** abs(np.subtract.outer(range(5), range(5))), rtol=0, atol=0.03)
