"""`box_gradient` against differences of probabilities, which come by another route."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mnormtpy as mn
from tests.oracles.kinds import TwoFactors


def problem(d, shift=0.0):
    rng = np.random.default_rng(d)
    sd = rng.uniform(0.5, 2, d)
    S = np.corrcoef(rng.normal(size=(d, 3 * d + 1))) * np.outer(sd, sd)
    lower, upper = sd * (shift - rng.uniform(0.3, 2, d)), sd * (shift + rng.uniform(0.3, 2, d))
    upper[1::3], lower[2::4] = np.inf, -np.inf
    return {"lower": lower, "upper": upper, "mean": 0.3 * rng.normal(size=d), "varcov": S}


@pytest.mark.parametrize("df", [np.inf, 6, 2.5, 0.7])
@pytest.mark.parametrize(("d", "shift"), [(1, 0), (2, 0), (3, 0), (4, 0), (2, 50), (3, 45), (7, 0)])
def test_each_field_predicts_a_change(d, shift, df):
    box, rng = problem(d, shift), np.random.default_rng(1)
    gradient = mn.box_gradient(**box, df=df)
    step, tolerance, releps = (1e-4, 2e-6, 1e-11) if d < 7 else (2e-2, 2e-3, 2e-5)

    def log_p(**changes):
        return mn.sadmvt(
            df, *(box | changes).values(), method="precise", releps=releps, abseps=0, log=True
        )

    assert gradient.log_probability == pytest.approx(log_p(), abs=tolerance)
    for field, value in box.items():
        change = rng.normal(size=value.shape) / d
        change = step * (change + change.T) / 2
        difference = (log_p(**{field: value + change}) - log_p(**{field: value - change})) / 2
        predicted = np.sum(gradient[field] * change)
        assert predicted == pytest.approx(difference, rel=tolerance, abs=tolerance * step), field
    assert not gradient.lower[np.isinf(box["lower"])].any()
    assert not gradient.upper[np.isinf(box["upper"])].any()
    assert (gradient.varcov == gradient.varcov.T).all()


@pytest.mark.parametrize("df", [np.inf, 5])
def test_a_stack_is_its_rows(df):
    box, means = problem(3), np.random.default_rng(1).normal(size=(6, 3)) * [1, 1, 30]
    stack = mn.box_gradient(**box | {"mean": means}, df=df, workers=2)
    for row, mean in enumerate(means):
        for field, value in mn.box_gradient(**box | {"mean": mean}, df=df).items():
            assert_allclose(stack[field][row], value, 1e-9, 1e-12)


def test_the_probit_fit_is_that_of_finite_differences():
    script = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "analyses" / "probit.py"))
    data = script["simulate"]()
    for ours, theirs in zip(script["fit"](*data), script["fit"](*data, exact=False), strict=True):
        assert_allclose(ours, theirs, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("box", "log", "mean", "lower", "upper"),
    [
        ((0, 1e-17, 1, 1), math.log(1e-17 * stats.norm.pdf(1)), -1, -1e17, 1e17),
        ((0, 1, 1e17, 1), -5e33, -1e17, 0, 1e17),
        ((1e6, 1e6 + 1e-4, 0, 1), -5e11 - 14.7344, 1e6, -1e6, 1e6 * math.exp(-100)),
        ((-9, 9.5, 0, 1), -1.139083e-19, 1.017899e-18, -1.027977e-18, 1.007794e-20),
    ],
)
def test_narrow_remote_and_nearly_certain_intervals(box, log, mean, lower, upper):
    found = mn.box_gradient(*box)
    assert found.log_probability == pytest.approx(log, 1e-6, 0)
    assert_allclose([found.mean, found.lower, found.upper], [[mean], [lower], [upper]], 1e-3)


@pytest.mark.parametrize("df", [np.inf, 40])
@pytest.mark.parametrize(("d", "height"), [(3, 9), (7, 5)])
def test_next_to_one_the_derivative_in_the_matrix_is_that_of_the_complement(d, height, df):
    law, change = TwoFactors(np.random.default_rng(0), d, (0.85, 0.95)), 1.0 + np.eye(d)
    ends = [
        mn.pmvnormt(None, height, 0, law.corr + h * change, df, complement=True)
        for h in (1e-3, -1e-3)
    ]
    found = mn.box_gradient(None, height, 0, law.corr, df=df)
    assert (found.varcov * change).sum() == pytest.approx((ends[1] - ends[0]) / 2e-3, 0.01, 0)
