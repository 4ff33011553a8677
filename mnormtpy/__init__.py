"""Multivariate normal, t and skew distributions: a port of R's mnormt, MomTrunc and mvtnorm."""

from mnormtpy import _njit, mnormt, momtrunc, mvtnorm
from mnormtpy.censored import CensoredGradient, censored_gradient, censored_loglik
from mnormtpy.cumulants import (
    Cumulants,
    FourthOrder,
    SecondOrder,
    StandardCumulants,
    ThirdOrder,
    UnivariateCumulants,
)
from mnormtpy.distribution import Distribution
from mnormtpy.gradient import BoxGradient, box_gradient
from mnormtpy.inverse import Inverse
from mnormtpy.mnormt import *  # noqa: F403
from mnormtpy.mnormt.mardia import MardiaMeasures
from mnormtpy.mnormt.plot_fxy import GridValues
from mnormtpy.moment_table import MomentTable
from mnormtpy.momtrunc import *  # noqa: F403
from mnormtpy.momtrunc.partition import ESNParameters
from mnormtpy.mvtnorm import *  # noqa: F403
from mnormtpy.mvtnorm.quantile import Quantile
from mnormtpy.normal import dnorm, pnorm, qnorm
from mnormtpy.product_moments import SignedLog, prodmom, prodmom_terms
from mnormtpy.results import AccuracyWarning, DetailedMeanVar, MeanVar, Probabilities, Probability
from mnormtpy.stream import (
    RStream,
    default_stream,
    mvrnorm,
    rbeta,
    rbinom,
    rcauchy,
    rchisq,
    rexp,
    rgamma,
    rmultinom,
    rnbinom,
    rnorm,
    rpois,
    rt,
    rtmvnorm,
    rtruncnorm,
    runif,
    rWishart,
    sample,
    set_seed,
)

__version__ = "1.1.0"

# fmt: off
__all__ = [
    "prodmom", "prodmom_terms", "SignedLog", "set_seed", "default_stream", "RStream", "runif",
    "rnorm", "rexp", "rgamma", "rchisq", "AccuracyWarning", "Probability", "MeanVar",
    "MomentTable", "Inverse", "Cumulants", "UnivariateCumulants", "SecondOrder", "ThirdOrder",
    "FourthOrder", "StandardCumulants", "MardiaMeasures", "GridValues", "ESNParameters",
    "Probabilities", "DetailedMeanVar", "Quantile", "sample", "rt", "box_gradient", "BoxGradient",
    "rbinom", "rpois", "rnbinom", "rmultinom", "rbeta", "rcauchy", "rWishart", "rtruncnorm",
    "rtmvnorm", "mvrnorm", "dnorm", "pnorm", "qnorm",
    "censored_loglik", "censored_gradient", "CensoredGradient", "Distribution",
]
# fmt: on
__all__ += mnormt.__all__
__all__ += momtrunc.__all__
__all__ += mvtnorm.__all__

_njit.register_with_numba()
