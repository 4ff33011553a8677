"""Every function of mnormt, live, on seeded problems."""

import numpy as np
import pytest
from compare import assert_streams_in_step, check, set_seeds
from harness import RError, r
from problems import problem

import mnormtpy as mn
from tests.cases import python_name

pytestmark = pytest.mark.needs("mnormt")

every_d = pytest.mark.parametrize("d", range(1, 21))
three_seeds = pytest.mark.parametrize("seed", range(3))
OPTIONS = [{}, {"maxpts": 30000, "abseps": 1e-9}, {"abseps": 0, "releps": 1e-3}]
DEGREES = [1, 4, 15]
MVTNORM_T5 = """function(lower, upper, mean, S)
  c(mvtnorm::pmvt(lower - mean, upper - mean, df = 5, sigma = S, maxpts = 5e4, abseps = 0))"""


def matrix(p):
    """In one dimension R's t functions take a number only."""
    return p.S if len(p.S) > 1 else p.S.item()


@every_d
@pytest.mark.parametrize("log", [False, True])
def test_densities(d, log):
    p = problem(d)
    # R keeps the shape of a one-column x, where we always give a vector.
    points = p.points.squeeze()
    for x in (points[0], points):
        check("dmnorm", x, p.mean, p.S, log)
        check("dmnorm", x, varcov=matrix(p), log=log)
        for df in (0.7, 5, np.inf):
            check("dmt", x, p.mean, matrix(p), df, log)
    check("dmnorm", points, points[::-1], p.S, log)


@every_d
@three_seeds
def test_box_probabilities(d, seed):
    p = problem(d, seed)
    for options in OPTIONS:
        check("sadmvn", *p.box, p.mean, p.S, **options)
        check("sadmvt", DEGREES[seed], *p.box, p.mean, p.S, **options)


@pytest.mark.parametrize("d", [4, 5, 8])
@pytest.mark.parametrize("df", [1, 2, 3, 6, np.inf])
def test_an_orthant_whose_limits_all_tie(d, df):
    law = np.zeros(d), np.zeros(d), problem(d).S
    check(*(("pmt", *law, df) if df < np.inf else ("pmnorm", *law)))  # R's pmt fails at Inf


@pytest.mark.parametrize(
    ("abseps", "status"), [(1e-3, "normal completion"), (1e-12, "accuracy non achieved")]
)
def test_both_statuses(abseps, status):
    p = problem(6, open_sides=0)
    for call in (["sadmvn"], ["sadmvt", 5]):
        assert check(*call, *p.box, p.mean, p.S, abseps=abseps).attributes["status"] == status


@every_d
@three_seeds
def test_distribution_functions(d, seed):
    p = problem(d, seed)
    for x in (p.points[0], p.points[:1], p.points):
        check("pmnorm", x, p.mean, p.S, **OPTIONS[seed])
        check("pmt", x, p.mean, matrix(p), DEGREES[seed], **OPTIONS[seed])


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("df", [0, 1, 2, 7, 30, np.inf])
def test_two_and_three_dimensions(df, seed):
    p = problem(2, seed, open_sides=0)
    check("biv.nt.prob", df, *p.box, p.mean, p.S)
    check("biv.nt.prob", df, [p.lower[0], -np.inf], [np.inf, p.upper[1]], p.mean, p.S)
    p = problem(3, seed)
    check("ptriv.nt", df, p.points[0], p.mean, p.S)


@every_d
def test_truncated_normal(d):
    p = problem(d, width=max(1, d / 4))  # so that R's integrals are good enough to keep
    for x in (p.points[0], p.points):
        check("dmtruncnorm", x, p.mean, p.S, *p.box)
        check("dmtruncnorm", x, p.mean, p.S, *p.box, log=True)
        check("pmtruncnorm", x, p.mean, p.S, *p.box)


@pytest.mark.parametrize("d", range(1, 11))
def test_truncated_t(d):
    p = problem(d)
    for x in (p.points[0], p.points):
        check("dmtrunct", x, p.mean, matrix(p), 5, *p.box)
        check("dmtrunct", x, p.mean, matrix(p), 5, *p.box, log=True)
        check("pmtrunct", x, p.mean, matrix(p), 5, *p.box)


@pytest.mark.parametrize("d", range(11, 21))
def test_truncated_t_leaves_r_only_where_r_is_off(d):
    """Here R's integrals of the t are off by up to a few percent, so mvtnorm is the judge."""
    p = problem(d)
    x, args = p.points[0], (p.mean, p.S, 5, *p.box)
    set_seeds(d)
    boxes = [(p.lower, upper, p.mean, p.S) for upper in (x, p.upper)]
    part, whole = truths = np.array([r(MVTNORM_T5, *box) for box in boxes])
    r_error = np.abs([r("mnormt::sadmvt", 5, *box).value for box in boxes] / truths - 1).max()
    density = r("mnormt::dmt", x, p.mean, p.S, 5)
    for function, truth in [("dmtrunct", density / whole), ("pmtrunct", part / whole)]:
        assert getattr(mn, function)(x, *args) == pytest.approx(truth, rel=0.01, abs=0)
        if r_error < 2e-3:
            check(function, x, *args)


@pytest.mark.parametrize("d", [2, 3, 5])
def test_points_outside_the_box(d):
    p = problem(d, open_sides=0)
    x = np.array([p.lower - 1, p.lower, p.points[0], p.upper, p.upper + 1])
    for kind in "dp":
        check(f"{kind}mtruncnorm", x, p.mean, p.S, *p.box)
        check(f"{kind}mtrunct", x, p.mean, p.S, 3, *p.box)


@three_seeds
@pytest.mark.parametrize(("d", "order"), [(1, 1), (1, 6), (2, 2), (2, 5), (3, 4), (4, 3), (5, 2)])
def test_moments(d, order, seed):
    p = problem(d, seed)
    table = check("recintab", order + np.arange(d) % 2, *p.box, p.mean, p.S)
    check("mom2cum", table / table.flat[0])
    check("mom.mtruncnorm", order, p.mean, p.S, *p.box)
    check("mom.mtruncnorm", np.arange(d) % 2 + 1, p.mean, p.S, *p.box, cum=False)


@every_d
@pytest.mark.parametrize("n", [1, 7])
def test_samplers(d, n):
    p = problem(d)
    set_seeds(d)
    check("rmnorm", n, p.mean, p.S)
    check("rmnorm", n, p.mean, sqrt=p.S)
    for df in (0.8, 5, np.inf):
        check("rmt", n, p.mean, p.S, df)
    check("rmtruncnorm", n, p.mean, p.S, *p.box, p.points[0])
    check("rmtruncnorm", n, p.mean, p.S, *p.box, p.points[0], burnin=2, thinning=3)
    assert_streams_in_step()


@three_seeds
@pytest.mark.parametrize("d", range(1, 6))
def test_default_start_of_the_chain(d, seed):
    p = problem(d, seed)
    set_seeds(seed)
    check("rmtruncnorm", 5, p.mean, p.S, *p.box)


@every_d
def test_pd_solve(d):
    check("pd.solve", problem(d).S)
    check("pd.solve", problem(d).S, **{"log.det": True})
    check("pd.solve", -problem(d).S, silent=True)


@every_d
@pytest.mark.parametrize("correct", [False, True])
def test_mardia_measures(d, correct):
    data = np.random.default_rng(d).standard_t(30, size=(60, d)) @ problem(d).S
    data[3, 0] = np.nan
    check("sample_Mardia_measures", data, correct)


@pytest.mark.parametrize("grf", ["contour", "filled.contour", "persp", "image"])
def test_plot(grf):
    p = problem(2)
    r("function() library(mnormt)")
    check("plot_fxy", "dmt", [3, -2], [-1, 2], mean=p.mean, S=p.S, df=3, npt=[7, 5], grf=grf)


@pytest.mark.parametrize(
    ("function", "args"),
    [
        ("dmnorm", ([0, 0, 0], 0, np.eye(2))),
        ("dmnorm", ([0, 0], 0, [[1, 2], [2, 1]])),
        ("sadmvn", ([1, 0], [0, 1], 0, np.eye(2))),
        ("sadmvt", (3, [0, 0], [1, 1], [0, np.nan], np.eye(2))),
        ("dmtruncnorm", ([0, 0], [0, 0], np.eye(2), [0, 0], [0, 1])),
        ("mom.mtruncnorm", (-1, 0, 1, 0, 1)),
        ("rmnorm", (1, 0, [[1, 2], [2, 1]])),
        ("pd.solve", ([[1, 0.8], [0.2, 1]],)),
        ("sample_Mardia_measures", ([1, 2, 4],)),
    ],
)
def test_both_refuse(function, args):
    with pytest.raises(RError):
        r(f"mnormt::{function}", *args)
    with pytest.raises(ValueError):
        getattr(mn, python_name(function))(*args)
