"""Multivariate normal, t and skew distributions: a port of R's mnormt and MomTrunc."""

from mnormtpy.cumulants import (
    Cumulants,
    FourthOrder,
    SecondOrder,
    StandardCumulants,
    ThirdOrder,
    UnivariateCumulants,
)
from mnormtpy.inverse import Inverse
from mnormtpy.mnormt import (
    biv_nt_prob,
    dmnorm,
    dmt,
    dmtruncnorm,
    dmtrunct,
    mom2cum,
    mom_mtruncnorm,
    pd_solve,
    plot_fxy,
    pmnorm,
    pmt,
    pmtruncnorm,
    pmtrunct,
    ptriv_nt,
    recintab,
    rmnorm,
    rmt,
    rmtruncnorm,
    rmtrunct,
    sadmvn,
    sadmvt,
    sample_Mardia_measures,
    sample_mardia_measures,
)
from mnormtpy.mnormt.mardia import MardiaMeasures
from mnormtpy.mnormt.plot_fxy import GridValues
from mnormtpy.moment_table import MomentTable
from mnormtpy.momtrunc import (
    MCmeanvarTMD,
    cdfFMD,
    conditionalESN,
    dmvESN,
    dmvEST,
    dmvSN,
    dmvST,
    marginalESN,
    meanvarFMD,
    meanvarTMD,
    mgfFMD,
    mgfTMD,
    momentsFMD,
    momentsTMD,
    onlymeanTMD,
    pdfFMD,
    pmvESN,
    pmvEST,
    pmvnormt,
    pmvSN,
    pmvST,
    rmvESN,
    rmvEST,
    rmvSN,
    rmvST,
)
from mnormtpy.momtrunc.partition import ESNParameters
from mnormtpy.product_moments import SignedLog, prodmom, prodmom_terms
from mnormtpy.results import AccuracyWarning, MeanVar, Probability
from mnormtpy.stream import RStream, default_stream, rchisq, rexp, rgamma, rnorm, runif, set_seed

__version__ = "1.0.0"

# fmt: off
__all__ = [
    "dmnorm", "dmt", "pmnorm", "pmt", "sadmvn", "sadmvt", "biv_nt_prob", "ptriv_nt", "rmnorm",
    "rmt", "dmtruncnorm", "pmtruncnorm", "dmtrunct", "pmtrunct", "rmtruncnorm", "rmtrunct",
    "mom_mtruncnorm", "recintab", "mom2cum", "pd_solve", "sample_mardia_measures",
    "sample_Mardia_measures", "plot_fxy",
    "pmvnormt", "pmvSN", "pmvESN", "pmvST", "pmvEST", "cdfFMD", "dmvSN", "dmvESN", "dmvST",
    "dmvEST", "rmvSN", "rmvESN", "rmvST", "rmvEST", "meanvarTMD", "onlymeanTMD", "MCmeanvarTMD",
    "momentsTMD", "meanvarFMD", "momentsFMD", "pdfFMD", "mgfTMD", "mgfFMD", "marginalESN",
    "conditionalESN",
    "prodmom", "prodmom_terms", "SignedLog", "set_seed", "default_stream", "RStream", "runif",
    "rnorm", "rexp", "rgamma", "rchisq", "AccuracyWarning", "Probability", "MeanVar",
    "MomentTable", "Inverse", "Cumulants", "UnivariateCumulants", "SecondOrder", "ThirdOrder",
    "FourthOrder", "StandardCumulants", "MardiaMeasures", "GridValues", "ESNParameters",
]
# fmt: on
