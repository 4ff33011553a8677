"""Every pair of options meets in some call, which must agree with the plain one."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mnormtpy as mn

INF, MET, WIDTH = np.inf, "normal completion", 1e-5
CHOICES = {
    "dist": ("normal", "t", "SN", "ESN", "ST", "EST", "SUN", "SUT"),
    "d": (3, 6),
    "structure": ("none", "chain", "factor", "blocks"),
    "stack": (False, True),
    "observed": (False, True),
    "D": (False, True),
    "smooth": (False, True),
    "complement": (False, True),
    "log": (False, True),
    "tolerance": (None, "abseps", "releps"),
    "workers": (1, 2),
}


def pairs(case):
    return set(itertools.combinations(case.items(), 2))


def covering(seed):
    """Few cases among which every two values of different options meet."""
    rng, cases = np.random.default_rng(seed), []
    values = [(name, x) for name, own in CHOICES.items() for x in own]
    left = {(a, b) for a, b in itertools.combinations(values, 2) if a[0] != b[0]}
    while left:
        tried = [{k: x[rng.integers(len(x))] for k, x in CHOICES.items()} for _ in range(60)]
        cases.append(max(tried, key=lambda case: len(pairs(case) & left)))
        left -= pairs(cases[-1])
    return cases


def correlations(rng, d, structure):
    if structure == "chain":
        times = np.cumsum(rng.uniform(0.2, 1.5, d))
        return np.exp(-abs(times - times[:, None]))
    loadings = rng.uniform(-0.55, 0.55, (d, 1 if structure == "factor" else 3))
    out = loadings @ loadings.T
    if structure == "blocks":
        out[:2, 2:] = out[2:, :2] = 0
    np.fill_diagonal(out, 1)
    return out


class Call:
    """A random law and box for a case, and the arguments that its options make of them."""

    def __init__(self, case, seed):
        rng, d, dist = np.random.default_rng(seed), case["d"], case["dist"]
        self.case, self.rng = case, rng
        self.law = {"mu": rng.normal(0, 0.3, d), "Sigma": correlations(rng, d, case["structure"])}
        if dist[0] in "SE":
            self.law["lambda_"] = rng.uniform(-1, 1, (d, 2) if dist[:2] == "SU" else d)
        if dist[0] == "E":
            self.law["tau"] = rng.normal()
        if dist[:2] == "SU":
            self.law |= {"tau": rng.normal(size=2), "Gamma": [[1, 0.3], [0.3, 1]]}
        if dist[-1] in "tT":
            self.law["nu"] = rng.choice([5, 7.5])
        self.lower = np.where(rng.random(d) < 0.5, -INF, rng.uniform(-2, -0.5, d))
        self.upper = rng.uniform(0.3, 2, d)
        # The plain call stands for an observed value by a narrow interval around it.
        self.plain = self.lower.copy(), self.upper.copy()
        if case["observed"]:
            self.lower[1] = self.upper[1] = 0.4
            self.plain[0][1], self.plain[1][1] = 0.4 - WIDTH / 2, 0.4 + WIDTH / 2

    def limits(self, takes_d=True):
        """With D, the same box by rows that are shuffled, scaled, reflected and one repeated."""
        if not (self.case["D"] and takes_d):
            return {"lower": self.lower, "upper": self.upper}
        axes = np.append(self.rng.permutation(len(self.lower)), 0)
        factors = self.rng.choice([-2, -1, 0.5, 4], len(axes))
        lower, upper = np.sort(np.array([self.lower, self.upper])[:, axes] * factors, axis=0)
        return {"lower": lower, "upper": upper, "D": np.eye(len(axes) - 1)[axes] * factors[:, None]}

    def found(self, function, fields, arguments):
        """The fields of one call, which must be the same among other rows and on other threads."""
        arguments |= {"smooth": self.case["smooth"], "details": True}
        alone = fields(function(**arguments))
        if self.case["stack"]:
            # Its neighbours are next to 1, without limits, and remote.
            lower, upper = arguments["lower"], arguments["upper"]
            arguments["lower"] = [lower - 4 * (lower < upper), lower, 0 * upper.clip(0, 1) - INF]
            arguments["upper"] = [upper + 4 * (lower < upper), upper, 0 * upper.clip(0, 1) + INF]
            arguments["lower"].append(lower)
            arguments["upper"].append(upper)
            mean = "mean" if "mean" in arguments else "mu"
            arguments[mean] = arguments[mean] + np.array([[0], [0], [0], [5]])
            if self.case["dist"][0] == "E":
                arguments["tau"] = [0, arguments["tau"], 1, -6]
        among = fields(function(**arguments, workers=self.case["workers"]))
        for ours, theirs in zip(alone, among, strict=True):
            assert_array_equal(ours, theirs[1] if self.case["stack"] else theirs)
        return alone


def of_a_probability(result):
    return np.asarray(result), result.error, result.status


def of_moments(result):
    return result.mean, result.varcov, result.error, result.status


def check_probability(case, seed):
    call, dist = Call(case, seed), case["dist"]
    tolerance = {case["tolerance"]: 1e-3} if case["tolerance"] else {}
    plain = mn.censored_loglik(*call.plain, **call.law, dist=dist)
    likelihood = call.limits(takes_d=False) | call.law | tolerance | {"dist": dist}
    value, error, _ = call.found(mn.censored_loglik, of_a_probability, likelihood)
    assert abs(value + case["observed"] * np.log(WIDTH) - plain) <= 2 * (error + plain.error) + 1e-9
    if dist[:2] == "SU":  # MomTrunc has no other function for their boxes
        return
    law = call.law
    if dist in ("normal", "t"):
        law = {"mean": law["mu"], "sigma": law["Sigma"], "nu": law.get("nu")}
    function = getattr(mn, "pmvnormt" if "mean" in law else f"pmv{dist}")
    flags = {"log": case["log"], "complement": case["complement"]}
    value, error, status = call.found(
        function, of_a_probability, call.limits() | law | tolerance | flags
    )
    inside = 0.0 if case["observed"] else np.exp(plain)
    value, error = (np.exp(value), np.exp(value) * error) if case["log"] else (value, error)
    wanted = 1 - inside if case["complement"] else inside
    assert abs(value - wanted) <= 2 * (error + inside * plain.error) + 1e-12
    assert error <= 2e-3
    assert status == MET


def check_moments(case, seed):
    call = Call(case, seed)
    law = call.law | {"dist": case["dist"]}
    plain = mn.meanvarTMD(*call.plain, **law, details=True)
    tolerance = {"tol": 3e-3} if case["tolerance"] else {}
    mean, varcov, error, status = call.found(
        mn.meanvarTMD, of_moments, call.limits() | law | tolerance
    )
    assert_allclose(mean, plain.mean, rtol=0, atol=3 * (error + plain.error) + 1e-8)
    assert_allclose(varcov, plain.varcov, rtol=0, atol=3 * (error + plain.error) + 1e-8)
    assert error <= 3e-3
    assert status == MET


@pytest.mark.parametrize("check", [check_probability, check_moments])
@pytest.mark.parametrize(("seed", "case"), list(enumerate(covering(0))))
def test_every_pair_of_options(check, case, seed):
    check(case, seed)
