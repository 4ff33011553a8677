"""Multivariate normal, t and skew distributions: a port of R's mnormt and MomTrunc."""

from mnormtpy import mnormt, momtrunc
from mnormtpy.cumulants import (
    Cumulants,
    FourthOrder,
    SecondOrder,
    StandardCumulants,
    ThirdOrder,
    UnivariateCumulants,
)
from mnormtpy.inverse import Inverse
from mnormtpy.mnormt import *  # noqa: F403
from mnormtpy.mnormt.mardia import MardiaMeasures
from mnormtpy.mnormt.plot_fxy import GridValues
from mnormtpy.moment_table import MomentTable
from mnormtpy.momtrunc import *  # noqa: F403
from mnormtpy.momtrunc.partition import ESNParameters
from mnormtpy.product_moments import SignedLog, prodmom, prodmom_terms
from mnormtpy.results import AccuracyWarning, DetailedMeanVar, MeanVar, Probabilities, Probability
from mnormtpy.stream import RStream, default_stream, rchisq, rexp, rgamma, rnorm, runif, set_seed

__version__ = "1.0.0"

# fmt: off
__all__ = [
    "prodmom", "prodmom_terms", "SignedLog", "set_seed", "default_stream", "RStream", "runif",
    "rnorm", "rexp", "rgamma", "rchisq", "AccuracyWarning", "Probability", "MeanVar",
    "MomentTable", "Inverse", "Cumulants", "UnivariateCumulants", "SecondOrder", "ThirdOrder",
    "FourthOrder", "StandardCumulants", "MardiaMeasures", "GridValues", "ESNParameters",
    "Probabilities", "DetailedMeanVar",
]
# fmt: on
__all__ += mnormt.__all__
__all__ += momtrunc.__all__
