"""What it means to agree with mnormt: the same fields, shapes, attributes and digits."""

import numpy as np
from harness import Attributed, r

import mnormtpy as mn
from tests.cases import python_name

MOMENT_FUNCTIONS = ("recintab", "mom.mtruncnorm", "mom2cum")
# R's p.b2 is wrong. docs/differences.md has the right formula, and tests/ holds us to it.
WRONG_IN_R = ("p.b2",)


def assert_same(function, ours, theirs, where=""):
    """Check our result against that of the mnormt function. Ours may have more attributes."""
    if isinstance(theirs, Attributed):
        for name, value in theirs.attributes.items():
            assert_same(function, getattr(ours, python_name(name)), value, f"{where}@{name}")
        assert_same(function, ours, theirs.value, where)
    elif isinstance(theirs, dict):
        assert list(ours.keys()) == [name for name in theirs if theirs[name] is not None], where
        for name in theirs.keys() - WRONG_IN_R:
            assert_same(function, ours[name], theirs[name], f"{where}${name}")
    elif theirs is None or isinstance(theirs, str):
        assert ours == theirs, f"{function}{where}"
    else:
        rtol, atol = (1e-7, 1e-7) if function in MOMENT_FUNCTIONS else (1e-9, 1e-12)
        # R cannot tell a number from a vector of length 1, and these can be either.
        if function.startswith("rm") or where.endswith(("$cum", "$centr.mom")):
            ours, theirs = np.atleast_1d(ours, theirs)
        assert np.shape(ours) == np.shape(theirs), f"{function}{where}"
        np.testing.assert_allclose(ours, theirs, rtol, atol, err_msg=f"{function}{where}")


def check(function, /, *args, **kwargs):
    """Make one call in both languages and compare the results. Returns R's."""
    theirs = r(f"mnormt::{function}", *args, **kwargs)
    renamed = {python_name(name): value for name, value in kwargs.items()}
    assert_same(function, getattr(mn, python_name(function))(*args, **renamed), theirs)
    return theirs


def set_seeds(seed):
    r("set.seed", seed)
    mn.set_seed(seed)


def assert_streams_in_step():
    assert mn.runif(2).tolist() == r("runif", 2).tolist()
