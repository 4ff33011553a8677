"""Identities that probabilities and moments obey for every covariance matrix."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import mnormtpy as mn
from tests.calls import CALLS, assert_same, call, leaves, parameters
from tests.problems import REGIMES, Problem, assert_moments, problem, promised, student

INF = math.inf
SEEDS = 3

every_law = pytest.mark.parametrize("df", [INF, 4.5])
every_regime = pytest.mark.parametrize("regime", REGIMES)
every_size = pytest.mark.parametrize("d", [1, 2, 3, 4, 6])


def problems(d, regime, **options):
    for seed in range({1: 3 * SEEDS, 2: 3 * SEEDS, 3: SEEDS}.get(d, SEEDS // 3)):
        rng = np.random.default_rng([seed, d, REGIMES.index(regime)])
        yield rng, problem(rng, d, regime, **options)


def log_mass(box, df=INF):
    result = mn.sadmvt(df, *box, method="precise", log=True)
    assert result.status == "normal completion"
    return result


def meanvar(box, df=INF):
    return mn.meanvarTMD(*box, **student(df))


def tolerances(d, df, regime):
    """For the difference of two results, each of which may be off."""
    return 2 * np.maximum(promised(d, df), 0 if regime == "central" else (1e-8, 1e-6))


@every_law
@every_regime
@every_size
def test_permuting_reflecting_and_rescaling_change_nothing(d, regime, df):
    for_mass, for_moments = tolerances(d, df, regime)
    for rng, box in problems(d, regime):
        order, factors = (
            rng.permutation(d),
            rng.choice([-1, 1], d) * 2.0 ** rng.integers(-99, 99, d),
        )
        moved, plain = box.take(order).times(factors), meanvar(box, df)
        assert log_mass(moved, df) == pytest.approx(log_mass(box, df), abs=for_mass)
        varcov = plain.varcov[np.ix_(order, order)] * np.outer(factors, factors)
        assert_moments(meanvar(moved, df), plain.mean[order] * factors, varcov, for_moments)


@every_law
@every_regime
@every_size
def test_the_halves_of_a_box_add_up(d, regime, df):
    for_mass, for_moments = tolerances(d, df, regime)
    for rng, box in problems(d, regime):
        whole, is_cut = meanvar(box, df), np.arange(d) == rng.integers(d)
        halves = [
            box._replace(upper=np.where(is_cut, whole.mean, box.upper)),
            box._replace(lower=np.where(is_cut, whole.mean, box.lower)),
        ]
        shares = np.exp([log_mass(half, df) - log_mass(box, df) for half in halves])
        assert shares.sum() == pytest.approx(1, abs=for_mass)
        parts = [meanvar(half, df) for half in halves]
        shifts = np.array([part.mean - whole.mean for part in parts])
        varcov = sum(w * part.varcov for w, part in zip(shares, parts, strict=True))
        varcov += (shares * shifts.T) @ shifts
        assert_moments(whole, whole.mean + shares @ shifts, varcov, for_moments)


@every_law
@every_regime
@pytest.mark.parametrize("d", [1, 2, 3, 5, 12])
def test_the_mean_is_in_the_box_and_the_covariance_is_one(d, regime, df):
    for _, box in problems(d, regime):
        result = meanvar(box, df)
        assert ((box.lower < result.mean) & (result.mean < box.upper)).all()
        assert_array_equal(result.varcov, result.varcov.T)
        sd = np.sqrt(result.varcov.diagonal())
        assert np.linalg.eigvalsh(result.varcov / np.outer(sd, sd)).min() > 0
        assert (sd < (box.upper - box.lower) / 2).all()
        assert_allclose(result.EYY, result.varcov + np.outer(result.mean, result.mean), rtol=1e-12)
        only = mn.onlymeanTMD(*box, **student(df))
        assert_moments(result, only, result.varcov, tolerances(d, df, regime)[1])


@every_law
@pytest.mark.parametrize("d", [1, 2, 3, 4])
def test_a_large_mean_costs_no_digits(d, df):
    for _, box in problems(d, "central"):
        far = Problem(*(x + 2.0**27 for x in box[:3]), box.scale)
        near = Problem(*(x - 2.0**27 for x in far[:3]), box.scale)
        for_mass, for_moments = tolerances(d, df, "central")
        assert log_mass(far, df) == pytest.approx(log_mass(near, df), abs=for_mass)
        expected = meanvar(near, df)
        assert_moments(meanvar(far, df), expected.mean + 2.0**27, expected.varcov, for_moments)


@every_law
@every_regime
@pytest.mark.parametrize("method", ["compat", "precise"])
@pytest.mark.parametrize(("rank", "copies"), [(1, 1), (1, 4), (2, 1), (2, 3), (3, 2)])
def test_a_repeated_coordinate_only_narrows_the_box(rank, copies, method, regime, df):
    for rng, box in itertools.islice(problems(rank, regime, open_share=0), 4):
        index = rng.permutation([*range(rank), *rng.integers(rank, size=copies)])
        wide, slack = box.take(index), rng.choice([0, 0.5, INF], (2, len(index)))
        for i in range(rank):  # some copy holds each limit
            for side in slack:
                side[rng.choice(np.flatnonzero(index == i))] = 0
        wide = wide._replace(lower=wide.lower - slack[0], upper=wide.upper + slack[1])
        wide = wide.times(rng.choice([-4, -1, 0.5, 2], len(index)))
        found = mn.sadmvt(df, *wide, method=method, log=True)
        tolerance = (
            10 * tolerances(len(index), df, regime)[0] if found.method == "precise" else 1e-3
        )
        assert found == pytest.approx(log_mass(box, df), abs=tolerance)


@pytest.mark.parametrize("method", ["compat", "precise"])
@pytest.mark.parametrize("df", [INF, 3])
def test_singular_matrices_with_known_answers(method, df):
    with_sum = [[1, 0, 1], [0, 1, 1], [1, 1, 2]]  # X, Y and X + Y: angles in the plane
    for lower, upper, angle in [
        (0, INF, 90),
        ([0, -INF, 0], [INF, 0, INF], 45),
        ([0, -INF, 0], INF, 135),
        ([0, 0, -INF], [INF, INF, 0], 0),
        ([1, 1, -INF], [INF, INF, 1], 0),
    ]:
        found = mn.sadmvt(df, lower, upper, 0, with_sum, method=method)
        assert found == pytest.approx(angle / 360, abs=3e-9)
    constant = np.diag([1.0, 0])
    for lower, upper, expected in [(-1, 3, 0.5), (3, 4, 0), (-INF, 1, 0)]:
        found = mn.sadmvt(df, [0, lower], [INF, upper], [0, 2], constant, method=method)
        assert found == pytest.approx(expected, abs=1e-15)
    assert mn.pmt([1, 2, 3], 2, 0, df, method=method).tolist() == [0, 1, 1]


@every_regime
@pytest.mark.parametrize("sizes", [(1, 1), (2, 1, 3), (3, 3, 3, 2), (2,) * 15])
def test_independent_blocks_factorise(sizes, regime):
    rng = np.random.default_rng(sizes)
    blocks, order = [problem(rng, d, regime) for d in sizes], rng.permutation(sum(sizes))
    *vectors, scales = zip(*blocks, strict=True)
    whole = Problem(*map(np.concatenate, vectors), linalg.block_diag(*scales)).take(order)
    for_mass, for_moments = len(sizes) * tolerances(3, INF, regime)
    assert log_mass(whole) == pytest.approx(sum(map(log_mass, blocks)), abs=for_mass)
    parts = [meanvar(block) for block in blocks]
    mean = np.concatenate([part.mean for part in parts])[order]
    varcov = linalg.block_diag(*(part.varcov for part in parts))[np.ix_(order, order)]
    for_moments = max(for_moments, promised(min(len(order), 20))[1])
    assert_moments(meanvar(whole), mean, varcov, for_moments)


@every_law
def test_coordinates_without_limits_cost_no_accuracy(df):
    box = problem(np.random.default_rng(1), 30, open_share=0)
    kept = [4, 11, 27]
    is_free = ~np.isin(np.arange(30), kept)
    box.lower[is_free], box.upper[is_free] = -INF, INF
    for_mass, for_moments = tolerances(3, df, "central")
    assert log_mass(box, df) == pytest.approx(log_mass(box.take(kept), df), abs=for_mass)
    whole = meanvar(box, df)
    part = meanvar(box.take([*kept, 0]), df)
    varcov = whole.varcov[np.ix_([*kept, 0], [*kept, 0])]
    assert_moments(part, whole.mean[[*kept, 0]], varcov, for_moments)


DETERMINISTIC = [name for name in CALLS if "rng" not in parameters(name) and name != "set_seed"]


@pytest.mark.slow
def test_calls_repeat_their_bits_and_leave_the_stream_alone():
    box = problem(np.random.default_rng(0), 7, "tail")
    runs = [lambda name=name: call(name) for name in DETERMINISTIC] + [
        lambda: log_mass(box, 2.5),
        lambda: meanvar(box),
        lambda: mn.mom_mtruncnorm(1, box.mean, box.scale, box.lower, box.upper),
    ]
    mn.set_seed(1)
    first = [run() for run in runs]
    assert mn.runif(1) == mn.runif(1, rng=mn.RStream(1))
    for run, expected in reversed(list(zip(runs, first, strict=True))):
        assert_same(run(), expected)


@pytest.mark.parametrize("name", [name for name in CALLS if "log" in parameters(name)])
def test_log_is_the_logarithm(name):
    plain, logs = call(name), call(name, log=True)
    if name.startswith("prodmom"):
        plain, logs = plain * logs.sign, logs.log
    assert_allclose(logs, np.log(plain), rtol=1e-12, atol=1e-13)
    for option in {"log2", "uselog2"} & set(parameters(name)):
        assert_allclose(call(name, **{option: True}), np.log2(plain), rtol=1e-12)


@pytest.mark.parametrize("method", ["compat", "precise"])
@pytest.mark.parametrize("x", [-1e6, -300, -40, -8, 8, 30])
@pytest.mark.parametrize("d", [1, 2, 3, 8])
def test_log_does_not_underflow(d, x, method):
    found = mn.pmnorm([x] * d, 0, np.eye(d), log=True, method=method)
    assert found == pytest.approx(d * stats.norm.logcdf(x), rel=1e-10, abs=1e-14)


@every_regime
@every_size
def test_the_default_method_is_usable_wherever_r_is_not(d, regime):
    for _, box in problems(d, regime):
        for df in (INF, 7):
            default, precise = mn.sadmvt(df, *box), math.exp(log_mass(box, df))
            assert default.method == "precise" or default >= 1e-12
            assert default == pytest.approx(precise, abs=0 if precise < 1e-13 else 1e-3, rel=1e-4)


def hard_moment_problem(rng, d):
    """Between the boxes where R's recurrence is sound and those where it is hopeless."""
    lower, upper, mean, scale = problem(rng, d)
    shift = np.sqrt(scale.diagonal()) * rng.normal(size=d) * rng.choice([0, 1, 2, 4])
    squeezed = np.where(np.isfinite(lower), lower, -INF) + 10 ** rng.uniform(-3, 0.5, d)
    upper = np.where(np.isfinite(lower) & (rng.random(d) < 0.4), squeezed, upper)
    far = rng.choice([0, 0, 30, 1e4])
    return mean + far, scale, lower + shift + far, upper + shift + far


@pytest.mark.parametrize(("d", "power"), [(1, 4), (1, 12), (2, 4), (2, 8), (3, 4), (4, 2), (5, 2)])
@pytest.mark.slow
def test_by_default_no_moment_is_off_by_a_hundredth_of_its_scale(d, power):
    for seed in range(SEEDS * (10 if d < 4 else 1)):
        law = hard_moment_problem(np.random.default_rng([seed, d]), d)
        default = mn.mom_mtruncnorm(power, *law)
        precise = mn.mom_mtruncnorm(2 * power, *law, cum=False, method="precise", releps=1e-4).mom
        table, scales = precise[(slice(power + 1),) * d], np.sqrt(precise[(slice(0, None, 2),) * d])
        assert (np.abs(default.mom - table) < 0.01 * scales).all(), seed
        mean, varcov = ([default.cum[0]], [[default.cum[1]]]) if d == 1 else (None, None)
        found = mn.MeanVar(mean or default.cum1, None, varcov or default.order2.cum2)
        expected = mn.meanvarTMD(*law[2:], *law[:2], dist="normal")
        assert_moments(found, expected.mean, expected.varcov, 0.01)


@every_regime
@pytest.mark.parametrize("d", [1, 2, 3])
def test_cumulants_are_the_same_without_the_table(d, regime):
    for _, (lower, upper, mean, scale) in itertools.islice(problems(d, regime), 2 * SEEDS):
        full, lean = (
            mn.mom_mtruncnorm(4, mean, scale, lower, upper, method="precise", table=table)
            for table in (True, False)
        )
        assert lean.mom is None
        assert lean.keys() == full.keys()[1:]
        if d == 1:
            units = full.cum[1] ** (np.arange(1, 5) / 2)
            assert_allclose(lean.cum / units, full.cum / units, rtol=1e-12, atol=1e-6)
            continue
        sd = units = np.sqrt(full.order2.cum2.diagonal())
        assert_allclose(lean.cum1 / sd, full.cum1 / sd, rtol=1e-12, atol=1e-6)
        for k in (2, 3, 4):
            units = np.multiply.outer(units, sd)
            found, wanted = (x[f"order{k}"][f"cum{k}"] / units for x in (lean, full))
            assert_allclose(found, wanted, rtol=0, atol=1e-6)
        assert [np.shape(x) for x in leaves(lean)[1:]] == [np.shape(x) for x in leaves(full)[1:]]


SIDES = {"bounded": (-1, 2), "half": (0.5, INF), "other half": (-INF, 1), "free": (-INF, INF)}
PAIRS = list(itertools.combinations_with_replacement(SIDES, 2))


@pytest.mark.parametrize(
    ("sides", "nu", "dist"),
    [
        *itertools.product(PAIRS, [0.5, 1, 1.5, 2, 3], ["t"]),
        (("bounded", "bounded"), 0.5, "EST"),
        (("bounded", "half"), 1, "EST"),
        (("half", "free"), 1.5, "EST"),
        (("free", "free"), 2, "EST"),
    ],
    ids=str,
)
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* is ignored, as dist")
def test_a_t_moment_exists_if_its_open_order_is_below_nu_plus_the_bounded_sides(sides, nu, dist):
    lower, upper = np.transpose([SIDES[side] for side in sides])
    law = {"mu": [0.3, -0.2], "Sigma": [[1, 0.5], [0.5, 2]], "lambda_": [1, -1], "tau": 0.5}
    law |= {"lower": lower, "upper": upper, "nu": nu, "dist": dist}
    is_open = np.isinf(upper - lower).astype(int)
    limit = nu + (1 - is_open).sum()
    table = mn.momentsTMD(3, **law)
    assert_array_equal(np.isfinite(table["E[k]"]), table.exponents @ is_open < limit)
    assert not np.isinf(table["E[k]"]).any()
    result = mn.meanvarTMD(**law)
    assert_allclose(result.mean, [table[1, 0], table[0, 1]], rtol=1e-7, atol=1e-8)
    assert_allclose(mn.onlymeanTMD(**law), result.mean, rtol=1e-7, atol=1e-8)
    second = [[table[2, 0], table[1, 1]], [table[1, 1], table[0, 2]]]
    assert_allclose(result.EYY, second, rtol=1e-7, atol=1e-8)
    for found in (result, mn.MCmeanvarTMD(**law, n=50, rng=mn.RStream(1))):
        assert_array_equal(np.isfinite(found.mean), is_open < limit)
        assert_array_equal(np.isfinite(found.varcov), is_open + is_open[:, None] < limit)


@pytest.mark.parametrize("dist", ["t", "ST"])
@pytest.mark.parametrize("nu", [0.5, 1, 1.5, 2, 2.5])
@pytest.mark.filterwarnings("ignore:.* is ignored, as dist")
def test_a_folded_moment_exists_if_its_order_is_below_nu(nu, dist):
    law = {"mu": [0.3, -0.2], "Sigma": [[1, 0.5], [0.5, 2]], "lambda_": [1, -1], "dist": dist}
    table, result = mn.momentsFMD(3, nu=nu, **law), mn.meanvarFMD(nu=nu, **law)
    assert_array_equal(np.isnan(table["E[k]"]), table.exponents.sum(axis=1) >= nu)
    assert_allclose(result.mean, [table[1, 0], table[0, 1]], rtol=1e-7)
    assert_allclose(result.EYY[0], [table[2, 0], table[1, 1]], rtol=1e-7)
