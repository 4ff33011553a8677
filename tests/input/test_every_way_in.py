"""A random call, valid or not, has one outcome: alone, stacked, compiled, pickled or labelled."""

import math
import pickle
from functools import cache, partial

import numba
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mnormtpy as mn
from tests.input.test_tables_and_masks import FORMS

pytestmark = pytest.mark.filterwarnings("ignore::mnormtpy.AccuracyWarning")


# Each takes limits, a mean, a matrix and df, and gives a tuple of numbers or arrays.
def normal_box(a, b, m, S, df):
    return (mn.sadmvn(a, b, m, S),)


def t_box(a, b, m, S, df):
    return (mn.sadmvt(df, a, b, m, S, method="precise", log=True),)


def t_cdf(a, b, m, S, df):
    return (mn.pmt(b, m, S, df),)


def t_density(a, b, m, S, df):
    return (mn.dmt(b, m, S, df, log=True),)


def t_moments(a, b, m, S, df):
    found = mn.meanvarTMD(a, b, m, S, nu=df, dist="t")
    return found.mean, found.varcov


def gradient(a, b, m, S, df):
    found = mn.box_gradient(a, b, m, S)
    return found.log_probability, found.mean, found.varcov, found.lower, found.upper


def with_an_algorithm(algorithm, a, b, m, S, df):
    return (mn.pmvnorm(a, b, m, sigma=S, algorithm=algorithm),)


FUNCTIONS = [normal_box, t_box, t_cdf, t_density, t_moments, gradient]
IN_PYTHON = [*FUNCTIONS, *(partial(with_an_algorithm, x()) for x in (mn.GenzBretz, mn.TVPACK))]


def random_call(seed):
    """Two calls in five have something amiss, which some functions can take and others not."""
    rng = np.random.default_rng(seed)
    d = int(rng.choice([1, 2, 2, 3, 3, 4, 6]))
    root, sd = rng.normal(size=(d, d + 2)), 10 ** rng.uniform(-2, 2, d)
    S = np.corrcoef(root).reshape(d, d) * np.outer(sd, sd)
    m, start = sd * rng.normal(size=d), rng.normal(-1, rng.choice([1, 1, 6]), d)
    a = np.where(rng.random(d) < 0.3, -math.inf, m + sd * start)
    b = np.where(rng.random(d) < 0.2, math.inf, m + sd * (start + rng.uniform(0.1, 4, d)))
    df, i, fault = float(rng.choice([3, 4.5, 30, math.inf])), rng.integers(d), rng.integers(25)
    if fault < 4:
        (a, b, m, S[i])[fault][i] = math.nan
    elif fault < 6:
        a[i], b[i] = m[i], m[i] - sd[i] * (fault == 4)
    elif fault == 6:
        S = 3 * np.outer(sd, sd) - 2 * np.diag(sd**2) if d > 1 else -S
    elif fault == 7:
        S[i, 0] += 0.5 * sd[i] * sd[0]
    elif fault == 8:
        m[i] = math.inf
    elif fault == 9:
        df = float(rng.choice([-1, 0, math.nan]))
    return a, b, m, S, df


def alone(function, *arguments):
    return function(*arguments)


def stacked(function, a, b, m, S, df):
    """The middle row of three."""
    step = np.sqrt(np.abs(np.nan_to_num(S.diagonal())))
    rows = function(a, np.array([np.fmax(a, b) + step, b, np.fmax(a, b) + 2 * step]), m, S, df)
    return [part[1] for part in rows]


def pickled(function, *arguments):
    function, *arguments = pickle.loads(pickle.dumps((function, *arguments)))
    return pickle.loads(pickle.dumps(function(*arguments)))


def labelled(function, a, b, m, S, df):
    """Each vector is in an order of its own, and each argument from some library."""
    rng, names = np.random.default_rng(S.view(np.uint32).ravel()), list("uvwxyz"[: len(S)])
    tables = [pd.Series(x, names).iloc[rng.permutation(len(S))] for x in (a, b, m)]
    forms = [lambda x: x, *FORMS]
    vectors = [forms[rng.integers(len(forms))](table) for table in tables]
    return function(*vectors, forms[rng.integers(len(forms))](pd.DataFrame(S, names, names)), df)


def compiled(function, *arguments):
    return _compiled(function)(*arguments)


_compiled = cache(numba.njit)


def outcome(way, function, arguments):
    try:
        return way(function, *arguments)
    except ValueError as error:
        return str(error)


def assert_agreement(way, function, seeds):
    refused = 0
    for seed in seeds:
        arguments = random_call(seed)
        expected, found = (outcome(x, function, arguments) for x in (alone, way))
        context = f"seed {seed}: {found} for {expected}"
        assert isinstance(found, str) == isinstance(expected, str), context
        if isinstance(expected, str):
            refused += 1
            assert found.replace(" of problem 1", "") == expected, context
            continue
        for ours, theirs in zip(found, expected, strict=True):
            size = np.abs(np.nan_to_num(theirs, posinf=0, neginf=0)).max()
            assert_allclose(ours, theirs, 1e-9, 1e-10 * size, err_msg=context)
    assert 0 < refused < len(seeds) / 2


@pytest.mark.parametrize("way", [stacked, pickled, labelled])
@pytest.mark.parametrize("function", IN_PYTHON)
def test_the_ways_of_python_agree(function, way):
    assert_agreement(way, function, range(60))


@pytest.mark.slow
@pytest.mark.parametrize("function", FUNCTIONS)
def test_compiled_code_agrees(function):
    assert_agreement(compiled, function, range(150))
