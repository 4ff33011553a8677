"""The derivatives of censored log-likelihoods in a family's own parameters."""

from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.moments import gradient
from mnormtpy._engine.moments.skew_scores import Basis
from mnormtpy._engine.probability.ratios import df_slope, rounding
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.warn import warn

_LOST = 32 * EPSILON  # times lambda²: the most that was seen beside mpmath, from 1e3 to 1e6
_HARMLESS = 1e-6  # the error that the moments of an extreme box are allowed


class Scores(NamedTuple):
    """Each has a leading axis, and then p for each coordinate and q for each selection variable."""

    loglik: Floats
    mu: Floats
    Sigma: Floats
    lambda_: Floats | None
    tau: Floats | None
    Gamma: Floats | None
    nu: Floats | None
    lower: Floats
    upper: Floats


def solve(problem: Problem, goal: Goal, in_df: bool) -> Scores:
    """For a checked joint problem or a stack. The derivative `in_df` costs as much as the rest."""
    p, found = problem.shown, gradient.solve(problem, goal)
    mu, lower, upper = (x[:, :p].copy() for x in (found.mean, found.lower, found.upper))
    Sigma, lambda_, tau, Gamma = found.scale, None, None, None
    if problem.selection:
        Sigma, lambda_, Gamma = Basis(problem).in_parameters(found.scale)
        tau, error = found.mean[:, p:].copy(), _LOST * rounding.variances(problem).max(initial=0.0)
        if error > max(_HARMLESS, goal.releps):
            warn(f"lambda_ is so large that rounding causes errors of up to {error:.1g}")
    with np.errstate(all="ignore"):
        nu = df_slope.slopes(problem, found.logs, goal) if in_df else None
    return Scores(found.logs, mu, Sigma, lambda_, tau, Gamma, nu, lower, upper)
