"""Multivariate normal, t and skew distributions: a port of R's mnormt, MomTrunc and mvtnorm.

The functions have R's names, argument order and defaults. A dot in a name becomes an underscore,
and ``lambda`` becomes ``lambda_``. A box is the region from ``lower`` to ``upper``.

=========================================  ======================================================
To get                                     Call
=========================================  ======================================================
One law as an object, in SciPy's style     Distribution
A density                                  dmnorm, dmt, dmvSN, dmvST, dmtruncnorm
A distribution function                    pmnorm, pmt, pmtruncnorm, pbivnorm
The probability of a box                   pmvnorm, pmvt, sadmvn, sadmvt, pmvSN, pmvST
A p-value, such as Dunnett's               pmvt or pmvnorm, with complement=True
A critical value                           qmvt, qmvnorm
A quantile of a truncated or skew law      Distribution(...).ppf
Truncated moments, or an E step            meanvarTMD, momentsTMD, mom_mtruncnorm
Moments of absolute values, of products    meanvarFMD, momentsFMD; prodmom
A censored likelihood and its gradient     censored_loglik, censored_gradient
Draws, which are R's after set_seed        rmnorm, rmt, rmvnorm, rmtruncnorm, rnorm, sample
Draws under constraints: a monotone curve  rmtruncnorm, with D=
A check of an R script's calls             python -m mnormtpy.validate
=========================================  ======================================================

``help`` of each function gives its parameters and an example. The manual is in the repository, and
starts at docs/tasks.md.

Examples
--------
>>> import mnormtpy as mn
>>> S = [[1, 0.5], [0.5, 1]]
>>> round(mn.pmvnorm(upper=[0, 0], sigma=S), 4)
0.3333
>>> mn.Distribution("normal", [0, 0], S, lower=0).mean().round(4)
array([0.8976, 0.8976])
"""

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
