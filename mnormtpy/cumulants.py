"""What `mom2cum` and `mom_mtruncnorm` return. Pickles name this module and these fields."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy.results import Record


@dataclass(eq=False, repr=False)
class SecondOrder(Record):
    """Moments and cumulants of order 2.

    Attributes
    ----------
    m2, cum2 : (d, d) ndarray
        The moments about zero, and the covariance matrix.
    conc_matrix : (d, d) ndarray or None
        The inverse of `cum2`, if that is positive definite.
    log_det_cum2 : float or None
        The logarithm of the determinant of `cum2`, likewise.
    """

    m2: Floats
    cum2: Floats
    conc_matrix: Floats | None = None
    log_det_cum2: float | None = None


@dataclass(eq=False, repr=False)
class ThirdOrder(Record):
    """Moments and cumulants of order 3.

    Attributes
    ----------
    m3, cum3 : (d, d, d) ndarray
        The moments about zero, and the cumulants.
    m3_marginal, centr_mom3_marginal, gamma1_marginal : (d,) ndarray
        Each coordinate's moment about zero, central moment and skewness.
    gamma1_Mardia, beta1_Mardia : float
        Mardia's multivariate skewness, under both its names.
    """

    m3: Floats
    cum3: Floats
    m3_marginal: Floats
    centr_mom3_marginal: Floats
    gamma1_marginal: Floats
    gamma1_Mardia: float
    beta1_Mardia: float


@dataclass(eq=False, repr=False)
class FourthOrder(Record):
    """Moments and cumulants of order 4.

    Attributes
    ----------
    m4, cum4 : (d, d, d, d) ndarray
        The moments about zero, and the cumulants.
    m4_marginal, centr_mom4_marginal, gamma2_marginal : (d,) ndarray
        Each coordinate's moment about zero, central moment and excess kurtosis.
    gamma2_Mardia, beta2_Mardia : float
        Mardia's multivariate kurtosis: its excess over the normal's d(d + 2), and itself.
    """

    m4: Floats
    cum4: Floats
    m4_marginal: Floats
    centr_mom4_marginal: Floats
    gamma2_marginal: Floats
    gamma2_Mardia: float
    beta2_Mardia: float


@dataclass(eq=False, repr=False)
class Cumulants(Record):
    """The cumulants of a random vector, as far as its moments are known.

    Attributes
    ----------
    mom : ndarray or None
        The table of moments, from `mom_mtruncnorm`.
    cum1 : (d,) ndarray or None
        The mean.
    order2, order3, order4 : SecondOrder, ThirdOrder, FourthOrder or None
        The results of each order.
    message : str or None
        Set if the covariance matrix is not positive definite. Higher orders are then left out.
    method : str
        From `mom_mtruncnorm`, the method that gave all of these: "compat", "R" or "precise".
    """

    mom: Floats | None = None
    cum1: Floats | None = None
    order2: SecondOrder | None = None
    order3: ThirdOrder | None = None
    order4: FourthOrder | None = None
    message: str | None = None
    method = "compat"  # as in `Probability`, an attribute and not one of R's fields


@dataclass(eq=False, repr=False)
class StandardCumulants(Record):
    """Skewness and excess kurtosis. Like R's named vector, it also takes positions.

    Attributes
    ----------
    gamma1 : float
        The third cumulant over the cube of the standard deviation.
    gamma2 : float or None
        The fourth cumulant over the square of the variance.
    """

    gamma1: float
    gamma2: float | None = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.values(), dtype)

    def __getitem__(self, name: str | int | slice) -> Any:
        return super().__getitem__(name) if isinstance(name, str) else np.asarray(self)[name]


@dataclass(eq=False, repr=False)
class UnivariateCumulants(Record):
    """The cumulants of one variable, as far as its moments are known.

    Attributes
    ----------
    mom : ndarray or None
        The moments of order 0, 1, ..., from `mom_mtruncnorm`.
    cum, centr_mom : ndarray or None
        The cumulants and the central moments of order 1 to at most 4.
    std_cum : StandardCumulants or None
        Skewness and excess kurtosis.
    message : str or None
        Set, and `cum` is NaN, if the moment of order 0 was not 1.
    method : str
        As in `Cumulants`.
    """

    mom: Floats | None = None
    cum: Floats | float | None = None
    centr_mom: Floats | None = None
    std_cum: StandardCumulants | None = None
    message: str | None = None
    method = "compat"  # as in `Probability`, an attribute and not one of R's fields
