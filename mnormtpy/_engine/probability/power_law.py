"""A t with limits so far out that its radius would underflow before it reached them.

Only a tiny radius r feels such limits, and there its density is a multiple of r**(df - 1). So
limits that are c times as far out change the probability c**-df times as much.
"""

import math
from dataclasses import replace

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.probability.cases import Case
from mnormtpy._engine.probability.estimates import Estimate
from mnormtpy._engine.problem import Problem

# Sizes of limits are the binary logs of their distances from the mean, in scale units. The power
# law has every digit for those so far beyond the rest and the df. It is not round, as inputs are.
_GAP = 64.3
_WITHIN_REACH = 100.3  # of the radius, in every method


def drawn_in(case: Case) -> Estimate | None:
    """Takes a t with such limits, by boxes with nearer ones."""
    box = case.box
    if box.df == math.inf or box.is_noncentral:
        return None
    ends = np.array([box.lower, box.upper])
    offsets = ends - box.mean
    sizes = np.log2(np.abs(offsets)) - 0.5 * np.log2(box.scale.diagonal())
    finite, bulk = np.sort(sizes[np.isfinite(sizes)]), math.log2(box.df + box.d)
    if not (finite > _WITHIN_REACH).any():
        return None
    distance = sizes[offsets * [[1], [-1]] > 0].max(initial=bulk)
    if (halvings := int(distance - bulk - _GAP)) > 0:  # the whole box is remote
        lower, upper, mean = (np.ldexp(x, -halvings) for x in box.arrays[:3])
        if (lower == upper).any():  # an interval has underflowed
            return None
        root = box.root and box.root._replace(slack=np.ldexp(box.root.slack, -halvings))
        nearer = replace(box, lower=lower, upper=upper, mean=mean, root=root)
        return _mixed(case, [nearer], np.array([-halvings * math.log(2) * box.df]))
    steps = np.append(bulk, np.maximum(finite, bulk))
    gaps = np.where(steps[1:] > distance, np.diff(steps), 0.0)
    if (halvings := int(gaps.max() - _GAP)) <= 0:
        return None
    # The limits beyond the widest gap count in full if they are drawn in, and else not at all.
    is_far, fall = sizes >= finite[gaps.argmax()], halvings * math.log(2) * box.df
    moved = box.mean + np.ldexp(offsets, -halvings), np.copysign(math.inf, offsets)
    boxes = [box.within(*np.where(is_far, x, ends)) for x in moved]
    return _mixed(case, boxes, np.array([-fall, math.log(-math.expm1(-fall))]))


def _mixed(case: Case, boxes: list[Problem], weights: Floats) -> Estimate:
    """The sum of the boxes' probabilities, times factors whose logs are `weights`."""
    own = replace(case.goal.without_r, abseps=None, log=True)
    if case.goal.is_explicit:
        own = replace(own, releps=case.allowed(-1.0))
    results = np.concatenate([case.solve(box, own) for box in boxes])
    logs = results["value"] + weights
    if (value := float(np.logaddexp.reduce(logs))) == -math.inf:
        return Estimate(value, float(results["error"].max()), bool(results["met"].all()))
    shares = np.exp(logs - value)
    error = float(shares @ np.where(shares > 0, results["error"] - EPSILON * weights, 0.0))
    return Estimate(min(value, 0.0), error, results["met"].all() or error <= case.allowed(value))
