"""The derivatives of censored log-likelihoods in a family's own parameters."""

from typing import NamedTuple

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.special.elementary import EPSILON
from mnormtpy._engine.moments import gradient
from mnormtpy._engine.moments.skew_scores import Basis
from mnormtpy._engine.probability.ratios import df_slope
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run import refusals
from mnormtpy._engine.run.goal import Goal
from mnormtpy._engine.run.warn import warn

_LOST = 8 * EPSILON  # times the magnification: about the most that was seen beside mpmath
_HARMLESS = 1e-6  # the error that the moments of an extreme box are allowed
_HOPELESS = 0.01  # a little further, the selection variables are taken for constants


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
    with np.errstate(all="ignore"):
        p, basis = problem.shown, _sound_basis(problem, goal) if problem.selection else None
        found = gradient.solve(problem, goal)
        mu, lower, upper = (x[:, :p].copy() for x in (found.mean, found.lower, found.upper))
        Sigma, lambda_, tau, Gamma = found.scale, None, None, None
        if basis:
            (Sigma, lambda_, Gamma), tau = basis.in_parameters(Sigma), found.mean[:, p:].copy()
        nu = df_slope.slopes(problem, found.logs, goal) if in_df else None
    out = Scores(found.logs, mu, Sigma, lambda_, tau, Gamma, nu, lower, upper)
    if any(np.isnan(x).any() for x in out if x is not None):
        refusals.extreme_box()
    return out


def _sound_basis(problem: Problem, goal: Goal) -> Basis:
    """The basis, after a warning if rounding matters in it."""
    basis, cause = Basis(problem), "lambda_ is so large, or Sigma so nearly singular, that rounding"
    if not (error := _LOST * basis.magnification) < _HOPELESS:
        raise ValueError(f"{cause} takes all the digits of the derivatives; bound lambda_ in a fit")
    if error > max(_HARMLESS, goal.releps):
        warn(f"{cause} may cause relative errors of {error:.1g}")
    return basis
