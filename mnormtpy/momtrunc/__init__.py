"""The functions of the R package MomTrunc, and others in its style."""

from mnormtpy.momtrunc.folded import meanvarFMD, momentsFMD
from mnormtpy.momtrunc.folded_density import pdfFMD
from mnormtpy.momtrunc.generating import mgfFMD, mgfTMD
from mnormtpy.momtrunc.partition import conditionalESN, marginalESN
from mnormtpy.momtrunc.probability import cdfFMD, pmvESN, pmvEST, pmvnormt, pmvSN, pmvST
from mnormtpy.momtrunc.skew_density import dmvESN, dmvEST, dmvSN, dmvST
from mnormtpy.momtrunc.skew_random import rmvESN, rmvEST, rmvSN, rmvST
from mnormtpy.momtrunc.truncated import MCmeanvarTMD, meanvarTMD, momentsTMD, onlymeanTMD

# fmt: off
__all__ = [
    "pmvnormt", "pmvSN", "pmvESN", "pmvST", "pmvEST", "cdfFMD", "dmvSN", "dmvESN", "dmvST",
    "dmvEST", "rmvSN", "rmvESN", "rmvST", "rmvEST", "meanvarTMD", "onlymeanTMD", "MCmeanvarTMD",
    "momentsTMD", "meanvarFMD", "momentsFMD", "pdfFMD", "mgfTMD", "mgfFMD", "marginalESN",
    "conditionalESN",
]
# fmt: on
