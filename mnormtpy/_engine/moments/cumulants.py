"""From a tensor of moments to the results of `mom2cum` and `mom_mtruncnorm`."""

import math
from functools import lru_cache

import numpy as np

from mnormtpy._core.compiler.lanes import Floats, Ints
from mnormtpy._core.moments.cumulants import (
    CENTRAL3,
    CENTRAL4,
    GAMMA1,
    GAMMA2,
    MEAN,
    RAW3,
    RAW4,
    convert,
)
from mnormtpy._core.moments.univariate import HIGHEST_POWER, fill_moments
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.warn import warn
from mnormtpy.cumulants import (
    Cumulants,
    FourthOrder,
    SecondOrder,
    StandardCumulants,
    ThirdOrder,
    UnivariateCumulants,
)

HIGHEST_ORDER = 4


@lru_cache(maxsize=8)
def exponent_tensor(d: int, k: int) -> Ints:
    """The exponents of x in each entry of (1, x)^(⊗k): (d + 1,) * k + (d,). Only read it."""
    units = np.eye(d + 1, d, -1, np.int64)
    exponents = np.zeros(d, np.int64)
    for _ in range(k):
        exponents = exponents[..., None, :] + units
    return exponents


def summarise(
    tensor: Floats, origin: Floats, *, univariate: bool, is_regular: bool = True
) -> Cumulants | UnivariateCumulants:
    """Cumulants from the symmetric `tensor` E[(1, x - origin)^(⊗k)], of shape (d + 1,) * k, k <= 4.

    It warns if the covariance is not positive definite, though the law `is_regular`.
    """
    d, k = len(origin), tensor.ndim
    if k == 0:
        return UnivariateCumulants() if univariate else Cumulants()
    shape2, shape3, shape4 = (d * (k >= 2),) * 2, (d * (k >= 3),) * 3, (d * (k >= 4),) * 4
    m2, m3, m4 = np.empty(shape2), np.empty(shape3), np.empty(shape4)
    cum2, cum3, cum4 = np.empty(shape2), np.empty(shape3), np.empty(shape4)
    marginals, concentration = np.empty((7, d)), np.empty(shape2)
    log_det, skewness, kurtosis = convert(
        tensor.ravel(), origin, marginals, m2, m3, m4, cum2, cum3, cum4, concentration
    )
    if (singular := math.isnan(log_det)) and is_regular:
        fault = "variance that is not positive" if d == 1 else "singular or indefinite covariance"
        warn(f"the moments give a {fault}")

    if univariate:
        column = marginals[:, 0].tolist()
        cum = np.concatenate((marginals[MEAN], cum2, cum3, cum4), axis=None)
        central = np.array([0.0, *cum2.flat, column[CENTRAL3], column[CENTRAL4]][:k])
        standard = StandardCumulants(*column[GAMMA1 : GAMMA1 + k - 2]) if k >= 3 else None
        return UnivariateCumulants(None, cum, central, standard)

    result = Cumulants(None, marginals[MEAN])
    if singular:
        result.order2 = SecondOrder(m2, cum2)
        result.message = "Warning: input array 'mom' appears problematic"
        return result
    if k >= 2:
        result.order2 = SecondOrder(m2, cum2, concentration, log_det)
    if k >= 3:
        margins = marginals[RAW3], marginals[CENTRAL3], marginals[GAMMA1]
        result.order3 = ThirdOrder(m3, cum3, *margins, skewness, skewness)
    if k >= 4:
        margins = marginals[RAW4], marginals[CENTRAL4], marginals[GAMMA2]
        result.order4 = FourthOrder(m4, cum4, *margins, kurtosis, kurtosis + d * (d + 2))
    return result


def at_once(box: Problem, power: int) -> UnivariateCumulants | None:
    """The moments of one normal up to a low power, with their cumulants, if nothing is unusual."""
    if len(box.mean) != 1 or not 0 < power <= HIGHEST_POWER:
        return None
    out, k = np.empty(9 + power), min(power, HIGHEST_ORDER)
    if not fill_moments(box.lower, box.upper, box.mean, box.scale, out):
        return None
    standard = None
    if k >= 3:
        variance, third, fourth = out[5:8].tolist()
        standard = StandardCumulants(
            third / variance**1.5, fourth / variance**2 if k == 4 else None
        )
    return UnivariateCumulants(out[8:], out[4 : 4 + k], out[:k], standard)
