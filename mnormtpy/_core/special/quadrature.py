"""Quadrature rules that kernels hold as constants."""

import numpy as np

from mnormtpy._core.compiler.lanes import Floats


def gauss_legendre(n: int) -> Floats:
    """The nodes and the weights of the n-point rule on (0, 1), as two rows."""
    nodes, weights = np.polynomial.legendre.leggauss(n)
    return np.array([(nodes + 1) / 2, weights / 2])
