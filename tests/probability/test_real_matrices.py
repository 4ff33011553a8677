"""Smooth kernels, low ranks and strong correlations, and what an optimiser sees of them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

import mnormtpy as mn
from mnormtpy._engine.probability.weighted import proposal
from tests.oracles.kinds import KINDS, TwoFactors, trials

INF, STEP = math.inf, 1.5e-8
GRID = np.linspace(0, 1, 200)
KERNEL = np.exp(-0.5 * ((GRID - GRID[:, None]) / 0.04) ** 2)


@pytest.mark.parametrize("kind", KINDS)
def test_a_few_of_each_kind_are_within_their_error(kind):
    assert [x for x in trials(kind, 5) if not (x.error <= x.reported and x.met)] == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_errors_cover_the_truth_in_each_kind_by_itself(kind):
    found = trials(kind, 100)
    assert sum(x.error <= x.reported for x in found) >= 99
    assert sum(x.met for x in found) >= 99


def splines():
    knots = np.r_[0, 0, 0, np.linspace(0, 1, 18), 1, 1, 1]
    design = BSpline.design_matrix(GRID[::2], knots, 3).toarray()
    return design @ np.linalg.solve(design.T @ design, design.T)


@pytest.mark.parametrize(
    ("scale", "height"), [(KERNEL, 2.8), (splines(), 2.2)], ids=["kernel", "splines"]
)
def test_smooth_processes_agree_with_plain_draws(scale, height):
    values, vectors = np.linalg.eigh(scale)
    root, sd = (vectors * np.sqrt(np.abs(values)))[:, values > 1e-10], np.sqrt(scale.diagonal())
    draws = np.random.default_rng(0).normal(size=(100_000, root.shape[1])) @ root.T
    want = (draws < height * sd).all(axis=1).mean()
    got = mn.pmvnorm(upper=height * sd, sigma=scale)
    assert abs(got - want) < got.error + 4 * math.sqrt(want * (1 - want) / len(draws))
    assert got.status == "normal completion"


def test_a_factor_that_misses_its_matrix_cannot_be_silent(monkeypatch):
    careless = proposal._AS_RELEASED._replace(margin=1e-9)
    monkeypatch.setitem(proposal._PIVOTINGS, proposal.ROUGHLY, [careless])
    assert mn.pmvnormt(None, 2.8, 0, KERNEL, maxpts=2**11).status == "accuracy non achieved"


def slope(f):
    return (f(STEP) - f(0.0)) / STEP


def exchangeable_blocks():
    return np.kron(np.eye(2), TwoFactors(np.random.default_rng(0), 4, (0.5, 0.8)).corr)


STARTS = {
    "identity": np.eye(8),
    "exchangeable": 0.4 + 0.6 * np.eye(8),
    "autoregression": 0.6 ** abs(np.subtract.outer(range(8), range(8))),
    "blocks": exchangeable_blocks(),
    "ring": 0.5 ** np.minimum((lags := abs(np.subtract.outer(range(8), range(8)))), 8 - lags),
}


@pytest.mark.parametrize("name", STARTS)
@pytest.mark.parametrize(("height", "df"), [(1.0, INF), (3.3, INF), (1.0, 6.0)])
def test_slopes_at_the_symmetric_points_where_fits_start(name, height, df):
    scale, change, unit = STARTS[name], np.zeros((8, 8)), np.eye(8)[5]
    change[2, 5] = change[5, 2] = change[3, 4] = change[4, 3] = 1
    want = mn.box_gradient(-height, height + 0.2 * unit, 0, scale, df=df, tol=2e-4)
    size = abs(want.upper).max()

    def log_p(upper=height + 0.2 * unit, mean=0, scale=scale):
        return mn.pmvnormt(-height, upper, mean, scale, df, log=True)

    got = slope(lambda h: log_p(scale=scale + h * change))
    assert got == pytest.approx((want.varcov * change).sum(), abs=0.03 * size)
    assert slope(lambda h: log_p(mean=h * unit)) == pytest.approx(want.mean[5], abs=0.03 * size)
    assert slope(lambda h: log_p(height, h * unit)) == pytest.approx(0, abs=0.03 * size)


def test_the_sampled_outside_has_slopes():
    law = TwoFactors(np.random.default_rng(0), 70, (0.7, 0.9))
    want = np.diff([math.log(law.chances(-INF, 3.2 + h)[1]) for h in (-1e-4, 1e-4)]).item() / 2e-4
    got = slope(lambda h: mn.pmvnorm(upper=3.2 + h, corr=law.corr, complement=True, log=True))
    assert got == pytest.approx(want, 0.02)


LAW = TwoFactors(np.random.default_rng(2), 7, (0.4, 0.85))
SPEEDS, UPPER = np.linspace(0, 2, 7), np.linspace(1.5, 1.4, 7)
PATHS = {
    "normal": lambda x, **more: mn.pmnorm(UPPER, x * SPEEDS, LAW.corr, **more),
    "far tail": lambda x, **more: mn.pmvnorm(UPPER + 7 - 20 * x, None, corr=LAW.corr, **more),
    "heavy t": lambda x, **more: mn.pmt(UPPER, x * SPEEDS, LAW.corr, 1.5 + x, **more),
    "noncentral": lambda x, **more: mn.pmvt(-UPPER, UPPER, 0.5 + x * SPEEDS, 8, LAW.corr, **more),
    "skew": lambda x, **more: mn.pmvST(None, UPPER, x * SPEEDS, LAW.corr, SPEEDS, 5, **more),
    "through a structure": lambda x, **more: mn.pmvnorm(
        upper=1, corr=0.3 + 0.7 * np.eye(7) + x * (LAW.corr - np.eye(7)), **more
    ),
    "outside": lambda x, **more: mn.sadmvn(-3, 3, x * SPEEDS, LAW.corr, complement=True, **more),
    "truncated": lambda x, **more: mn.pmtruncnorm(UPPER, x * SPEEDS, LAW.corr, -1, 3, **more),
}


@pytest.mark.parametrize("name", PATHS)
def test_smooth_results_have_no_jumps_and_an_honest_error(name):
    steps = np.linspace(-0.05, 0.05, 21)
    values = [PATHS[name](x, smooth=True, maxpts=4096, log=True) for x in steps]
    fitted = np.polynomial.Polynomial.fit(steps, values, 8)(steps)
    assert_allclose(values, fitted, rtol=0, atol=1e-7)
    plain = PATHS[name](0.0, log=True)
    assert abs(values[10] - plain) <= values[10].error + plain.error
    assert values[10].status == "normal completion"


def test_smooth_takes_maxpts_as_its_points_and_reports_a_tolerance_that_it_misses():
    def call(**options):
        return mn.pmvnorm(upper=UPPER, corr=LAW.corr, smooth=True, **options)

    assert call(maxpts=1024) == call(maxpts=2047) == call(algorithm=mn.GenzBretz(1024))
    assert call().error < 0.1 * call(maxpts=1024).error
    assert call(maxpts=1024, abseps=1e-9).status == "accuracy non achieved"
    with pytest.raises(ValueError, match=r"^method is 'R', but must not be if smooth"):
        mn.pmnorm(UPPER, 0, LAW.corr, method="R", smooth=True)


def test_a_smooth_result_next_to_one_owns_up_to_the_exits_that_it_cannot_see():
    law = TwoFactors(np.random.default_rng(0), 8, (0.9, 0.96))
    got = mn.pmvnorm(upper=5, corr=law.corr, smooth=True, maxpts=4096, log=True)
    assert abs(got + law.chances(-INF, 5)[1]) <= got.error


@pytest.mark.parametrize(("d", "height"), [(4, -4.0), (8, -4.0), (10, -3.5), (14, -3.3)])
def test_a_small_default_probability_is_right_to_a_tenth_or_says_otherwise(d, height):
    for seed in range(4):
        law = TwoFactors(np.random.default_rng(seed), d, (0.65, 0.95), 0.7)
        want, in_r = law.chances(-INF, height)[0], mn.pmnorm(height, 0, law.corr, method="R")
        got = mn.pmnorm(height, 0, law.corr)
        assert abs(got / want - 1) < 0.1 or got.status != "normal completion"
        assert got == in_r or abs(in_r / want - 1) > 0.03 or want < 1e-12


def test_a_covariance_of_hundreds_of_coordinates_has_no_pair_that_the_points_confuse():
    law = TwoFactors(np.random.default_rng(0), 200, (0.1, 0.3))
    found = mn.meanvarTMD(None, 9, 0, law.corr, dist="normal", details=True, maxpts=2**16, tol=0.1)
    assert abs(found.varcov - law.corr).max() < min(found.error, 0.1)


def test_looking_ahead_does_not_spoil_an_orthant_that_the_tilt_does_well():
    slopes, mean = (
        0.507 * np.arange(1, 8),
        [-2.2158, -1.1567, -0.8701, 0.1701, 0.6936, -0.7326, 1.0261],
    )
    found = mn.pmvnormt(None, 0, mean, np.eye(7) + 1 + np.outer(slopes, slopes), maxpts=2**17)
    assert found.status == "normal completion"
