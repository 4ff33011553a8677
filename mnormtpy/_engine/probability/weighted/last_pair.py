"""Two variables that nearly determine each other, integrated last and as a bivariate probability.

Alone, the second would be a steep wall to all before it. A skew law has such a pair: its selection
variable, and the coordinate that tells most about it.
"""

import math
from functools import cache

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.probability.weighted.draws import GAIN, SPREAD, SQUARE
from mnormtpy._core.special import rough
from mnormtpy._core.special.quadrature import gauss_legendre
from mnormtpy._engine.polytope.matrix import correlations
from mnormtpy._engine.probability.weighted.proposal import Proposal

NONE = np.empty((0, 3))

# Partial correlations. On 48 boxes of 8 to 12 dimensions, a pair gained up to 27 times above the
# first, and lost as often as it gained below. The second bounds the nodes.
_LEAST_LINK, _MOST_LINK = 0.813, 0.9993
_MOST_VARIABLES = 30  # beyond, one pair is a small part of the roughness
_ERROR = 2 * rough.ERROR  # in a pair's probability. It is absolute, so the box must not be rare
_MARGIN = 20.0  # on that, as a proposal overstates its box's probability
_TIGHTEST = 1e-5  # below, the rules have no pair's formula

_rule = cache(gauss_legendre)


def rearranged(usual: Proposal, tolerance: float) -> Proposal:
    """The proposal for a probability with such a pair last, if it has one that pays."""
    box, likelihood = usual.box, math.exp(min(usual.log_scale + usual.log_bound, 0.0))
    if not 3 < box.d == usual.rank <= _MOST_VARIABLES or usual.is_stretched:
        return usual
    if not (tolerance >= _TIGHTEST and tolerance * likelihood > _MARGIN * _ERROR):
        return usual
    inverse = np.asarray(np.linalg.inv(usual.factor), float)
    links = np.triu(np.abs(correlations(inverse.T @ inverse)[1]).round(9), 1)
    if not _LEAST_LINK < links.max() < _MOST_LINK:
        return usual
    proposal = Proposal(box, pair=usual.order[list(divmod(int(links.argmax()), box.d))])
    proposal.least_variance, proposal.absolute_error = usual.least_variance, _ERROR
    return proposal if proposal.ends_in_a_pair else usual


def table(root: Floats, draws: Floats) -> Floats:
    """For a plan, what `fused` needs. The first row has three constants, and the others are nodes.

    The constants are the slope of the last one's sum on the first one's draw, the precision of that
    draw, and the last one's s.d. A node of Sheppard's integral over the correlation has the factors
    on h k and h² + k² in a power of two, and its weight. They are Gauss's in Fisher's z.
    """
    slope = root[-1, -2] * draws[-2, SPREAD]
    precision = 1 - 2 * draws[-1, SQUARE] * slope * slope
    end = math.asinh(draws[-1, GAIN] * slope / math.sqrt(precision))
    nodes, weights = _rule(math.ceil(3 + 5 * abs(end)))  # which leaves an error of about 1e-8
    sinh, cosh = np.sinh(end * nodes), np.cosh(end * nodes)
    columns = sinh * cosh / math.log(2), cosh * cosh / math.log(4), weights * end / cosh / math.tau
    return np.vstack([[slope, precision, math.cosh(end)], np.transpose(columns)])
