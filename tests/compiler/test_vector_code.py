"""The integrands compile to operations on vectors, and call no scalar library function."""

import re

import numba
import numpy as np
import pytest

from mnormtpy._core.compiler.jit import inner
from mnormtpy._core.compiler.lanes import load, splat, total
from mnormtpy._core.probability.formulas.bivariate import pair
from mnormtpy._core.probability.formulas.plackett import WORK_SHAPE
from mnormtpy._core.probability.separation import separation
from mnormtpy._core.probability.stack import Standard
from mnormtpy._core.special import rough
from mnormtpy._core.special.interval import draw

pytestmark = pytest.mark.skipif(numba.config.BOUNDSCHECK, reason="the checks add scalar code")


def adaptive_integrand():
    evaluate = separation(student=False)[1]
    vector, matrix, whole = np.ones(1), np.ones((1, 1)), np.ones(1, np.int64)
    arguments = Standard(matrix, matrix, whole), 1.0, matrix, vector, (matrix, whole, whole), matrix
    evaluate.dispatcher.compile(tuple(map(numba.typeof, arguments)))
    return evaluate


def bivariate_integrand():
    numba.njit(lambda work, n: total(pair(work, n, splat(0.4), n < 0)[0]))(np.zeros(WORK_SHAPE), 0)
    return pair


def tilted_integrand():
    @inner
    def step(x, wanted):
        return draw(x, x, (x, x, x), x, x, wanted)

    numba.njit(lambda x: total(step(splat(x), x > 0)[0]))(0.5)
    return step


def rough_integrand():
    @inner
    def step(x):
        return rough.tail(rough.beyond(rough.depth(rough.tail(x))))

    numba.njit(lambda x: total(step(load(x, 0))))(np.ones(8))
    return step


@pytest.mark.parametrize(
    "build", [adaptive_integrand, bivariate_integrand, tilted_integrand, rough_integrand]
)
def test_arithmetic_is_in_lanes(build):
    function = build().dispatcher
    code = str(function.overloads[function.signatures[0]].library._get_module_for_linking())
    operands = re.findall(r"= f(?:mul|add|sub|div)(?: contract)? (<|double|float)", code)
    assert operands.count("<") > 10 * (len(operands) - operands.count("<")) + 50
    assert not re.search(r"call .*@(llvm\.)?(exp|log|erfc?|pow)\b", code)
