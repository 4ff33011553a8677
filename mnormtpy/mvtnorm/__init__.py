"""The functions of the R package mvtnorm that scripts use, and that of pbivnorm."""

from mnormtpy.mvtnorm.algorithms import TVPACK, GenzBretz, Miwa
from mnormtpy.mvtnorm.density import dmvnorm, dmvt
from mnormtpy.mvtnorm.probability import pbivnorm, pmvnorm, pmvt
from mnormtpy.mvtnorm.quantile import qmvnorm, qmvt
from mnormtpy.mvtnorm.random import rmvnorm, rmvt

# fmt: off
__all__ = [
    "dmvnorm", "pmvnorm", "qmvnorm", "rmvnorm", "dmvt", "pmvt", "qmvt", "rmvt", "GenzBretz", "Miwa",
    "TVPACK", "pbivnorm",
]
# fmt: on
