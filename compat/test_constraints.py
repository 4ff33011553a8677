"""Draws with D= against those of tmvtnorm, live."""

import numpy as np
import pytest
from harness import evaluate, r
from problems import problem
from scipy import stats

import mnormtpy as mn

pytestmark = pytest.mark.needs("tmvtnorm")
N, THINNING, DF = 5000, 10, 6
ORDER = np.diff(np.eye(4), axis=0)
CONSTRAINTS = {
    "ordered": (np.r_[ORDER, np.ones((1, 4))], [0, 0, 0, -np.inf], [np.inf] * 4),
    "simplex": (np.r_[np.eye(4), np.ones((1, 4))], [-1] * 4 + [-np.inf], [np.inf] * 4 + [1]),
    "fewer rows": (ORDER[:2], [0, -1], [2, 0]),
}
START = {"ordered": [0, 1, 2, 3], "simplex": [0, 0, 0, 0], "fewer rows": [0, 1, 0.5, 0]}


def assert_same_law(ours, theirs, D):
    views = np.c_[np.eye(4), D.T]
    assert stats.ks_2samp(ours @ views, theirs @ views).pvalue.min() > 1e-4


@pytest.mark.parametrize("method", ["gibbs", "exact", "hmc"])
@pytest.mark.parametrize("name", CONSTRAINTS)
def test_normal_draws_have_the_law_of_tmvtnorm(name, method):
    law, (D, *limits) = problem(4), CONSTRAINTS[name]
    lower, upper, start = (np.array(x, float) for x in (*limits, START[name]))
    evaluate("set.seed(1)")
    chain = {"start.value": start, "burn.in.samples": 100, "thinning": THINNING}
    theirs = r("tmvtnorm::rtmvnorm2", N, law.mean, law.S, lower, upper, D, **chain)
    more = {"thinning": 3, "D": D, "method": method, "rng": mn.RStream(1)}
    assert_same_law(mn.rmtruncnorm(N, law.mean, law.S, lower, upper, **more), theirs, D)


def test_t_draws_have_the_law_of_tmvtnorm():
    """Its t takes no D, so it draws D x for a square one."""
    law, (D, *limits) = problem(4), CONSTRAINTS["ordered"]
    lower, upper, scale = *np.array(limits, float), D @ law.S @ D.T
    evaluate("set.seed(1)")
    images = r("tmvtnorm::rtmvt", N, D @ law.mean, (scale + scale.T) / 2, DF, lower, upper)
    ours = mn.rmtrunct(N, law.mean, law.S, DF, lower, upper, D=D, rng=mn.RStream(1))
    assert_same_law(ours, np.linalg.solve(D, images.T).T, D)
