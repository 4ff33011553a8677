"""The functions of the R package mnormt, and `rmtrunct`."""

from mnormtpy.mnormt.density import dmnorm, dmt
from mnormtpy.mnormt.mardia import sample_Mardia_measures, sample_mardia_measures
from mnormtpy.mnormt.mom2cum import mom2cum
from mnormtpy.mnormt.moments import mom_mtruncnorm, recintab
from mnormtpy.mnormt.pd_solve import pd_solve
from mnormtpy.mnormt.plot_fxy import plot_fxy
from mnormtpy.mnormt.probability import biv_nt_prob, pmnorm, pmt, ptriv_nt, sadmvn, sadmvt
from mnormtpy.mnormt.random import rmnorm, rmt
from mnormtpy.mnormt.rmtruncnorm import rmtruncnorm, rmtrunct
from mnormtpy.mnormt.truncated import dmtruncnorm, dmtrunct, pmtruncnorm, pmtrunct

# fmt: off
__all__ = [
    "dmnorm", "dmt", "pmnorm", "pmt", "sadmvn", "sadmvt", "biv_nt_prob", "ptriv_nt", "rmnorm",
    "rmt", "dmtruncnorm", "pmtruncnorm", "dmtrunct", "pmtrunct", "rmtruncnorm", "rmtrunct",
    "mom_mtruncnorm", "recintab", "mom2cum", "pd_solve", "sample_mardia_measures",
    "sample_Mardia_measures", "plot_fxy",
]
# fmt: on
