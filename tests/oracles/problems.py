"""Seeded problems that the oracles can solve.

Loadings and scales have few bits, so the matrix given to the package is exactly the oracle's.
"""

import json
import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.oracles.chain import Chain
from tests.oracles.factors import Factors
from tests.oracles.orthants import PATTERNS, Orthant

ANSWERS = Path(__file__).parents[1] / "reference" / "oracle-answers.json"
SHOWN = 6  # the coordinates whose moments are recorded
KINDS = (
    "plain",
    "tail",
    "far",
    "narrow",
    "large-mean",
    "near-singular",
    "singular",
    "mixed-scales",
    "negative",
    "orthant",
)
_DIMENSIONS = (1, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 7, 8, 10, 12, 15, 20, 30, 50)
_DEGREES = (0.05, 0.3, 1, 1.7, 2.5, 3, 4, 5.5, 10, 30, 250.5, 1e4, 1e8)
_LARGE = (100, 100, 100, 100, 200, 200, 300, 500, 1000, 2000)
SMALL_COUNT = 4 * len(KINDS) * len(_DIMENSIONS)
COUNT = SMALL_COUNT + len(_LARGE)


class Problem(NamedTuple):
    """The vector mean + units * X in a box, where X follows `law`."""

    index: int
    name: str
    kind: str
    law: Factors | Chain | Orthant
    df: float
    lower: np.ndarray
    upper: np.ndarray
    mean: np.ndarray
    units: np.ndarray

    @property
    def scale(self):
        return self.law.scale() * np.outer(self.units, self.units)

    @property
    def bounded(self):
        return int((np.isfinite(self.lower) | np.isfinite(self.upper)).sum())

    def solve(self):
        """The log probability and, where the oracle has them, the leading moments about `mean`."""
        lower, upper, mean, units = self.lower, self.upper, self.mean, self.units
        limits = np.array([lower - mean, upper - mean, upper - lower]) / units
        closed = np.isfinite(limits[2])
        wanted = self.kind != "singular" and len(mean) <= 50
        wanted &= closed.all() or self.df + closed.sum() >= 2.5
        wanted &= self.df == math.inf or "general" not in self.name or len(mean) < 3
        shown = min(len(mean), SHOWN) if wanted else 0
        with np.errstate(divide="ignore", under="ignore"):
            log_mass, offset, covariance = self.law.solve(limits, self.df, shown)
        if offset is None:
            return {"log": log_mass}
        units = units[:shown]
        return {
            "log": log_mass,
            "offset": (offset * units).tolist(),
            "covariance": (covariance * np.outer(units, units)).tolist(),
        }


def _few_bits(x):
    return np.round(np.asarray(x) * 2.0**18) / 2.0**18


def factor_law(rng, d, count, kind):
    loadings, residual = rng.uniform(-1, 1, (d, count)), rng.uniform(0.3, 1, d)
    if kind == "negative":
        loadings[:, 0], residual = (-1.0) ** np.arange(d), rng.uniform(0.15, 0.4, d)
    if kind in ("near-singular", "singular"):
        rows = rng.permutation(d)[: count + rng.randint(1, 3)]
        residual[rows] = 0 if kind == "singular" else 2.0 ** -rng.randint(4, 12)
    size = np.sqrt((loadings**2).sum(axis=1) + residual**2)
    return Factors(_few_bits(loadings / size[:, None]), _few_bits(residual / size))


def general_law(rng, d, kind):
    root = np.tril(rng.uniform(-1, 1, (d, d)), -1) + np.diag(rng.uniform(0.4, 1, d))
    if kind == "negative":
        root = np.diag(root.diagonal()) - 2 * abs(np.tril(root, -1))
    if kind in ("near-singular", "singular") and d > 1:
        root[-1, -1] = 0 if kind == "singular" else 2.0 ** -rng.randint(4, 12)
    root = _few_bits(root / np.sqrt((root**2).sum(axis=1))[:, None])
    return Factors(root[:, :-1], root[:, -1])


def _law(rng, d, df, kind):
    """A name and a law. Each nested integral costs a factor of hundreds, and the t adds one."""
    normal, regular = df == math.inf, "singular" not in kind
    if kind == "orthant":
        pattern = rng.choice(PATTERNS)
        return pattern, Orthant(pattern, d)
    names = ["one-factor"]
    if normal and d <= 100:
        names += ["two-factor"] * 2
    if regular and (normal or (d <= 5 and rng.rand() < 0.3)):
        names += ["chain"] * 2
    if d <= 2 or (d == 3 and (normal or (regular and rng.rand() < 0.3))):
        names = ["general"]
    if d == 4 and normal and regular and rng.rand() < 0.5 and kind != "far":
        names = ["general"]
    name = rng.choice(names)
    if name == "chain":
        least, most = (-0.97, -0.8) if kind == "negative" else (-0.9, 0.95)
        return name, Chain(_few_bits(rng.uniform(least, most, d - 1)))
    if name == "general":
        return name, general_law(rng, d, kind)
    return name, factor_law(rng, d, 1 if name == "one-factor" else 2, kind)


def _limits(rng, law, d, kind):
    if kind == "orthant":
        return np.zeros(d), np.full(d, np.inf)
    lower, width = rng.uniform(-2, 0.5, d), rng.uniform(1, 4, d)
    if "singular" in kind:  # around a point that the law can reach
        point = law.loadings @ rng.uniform(-2, 2, law.loadings.shape[1])
        lower = point - width * rng.uniform(0.1, 0.9, d)
    elif kind in ("tail", "negative"):
        lower = rng.uniform(0.3, 1, d) * (
            rng.uniform(3, 8) if kind == "tail" else rng.uniform(0, 3)
        )
    elif kind == "far":
        lower = rng.uniform(0.5, 1, d) * rng.choice([15, 40, 100])
    elif d > 50:
        lower, width = rng.uniform(-3.5, -1.5, d), rng.uniform(4, 7, d)
    lower, width = _few_bits(lower), _few_bits(width)
    # Each coordinate is closed, open above, open below or free.
    mixes = [[1, 0, 0, 0], [0, 1, 0, 0], [0.4, 0.25, 0.25, 0.1], [0.5, 0.5, 0, 0]]
    sides = rng.choice(4, d, p=mixes[rng.randint(4)])
    sides[0] %= 3
    if kind == "narrow":
        thin = (rng.rand(d) < rng.choice([0.4, 1])) | (np.arange(d) == rng.randint(d))
        width[thin], sides[thin] = 2.0 ** -rng.randint(5, 24, thin.sum()), 0
    return np.where(sides >= 2, -np.inf, lower), np.where(sides % 2, np.inf, lower + width)


def problem(index):
    """Problem `index` of `COUNT`. A third are t, and only the last few have d above 50."""
    rng = np.random.RandomState(index)  # its stream is frozen
    if index < SMALL_COUNT:
        turn, column = divmod(index, len(_DIMENSIONS))
        kind, d, student = KINDS[turn % len(KINDS)], _DIMENSIONS[column], rng.rand() < 0.35
    else:
        turn = index - SMALL_COUNT
        kind, d, student = ("plain", "orthant", "tail")[turn % 3], _LARGE[turn], turn in (2, 3)
    df = float(rng.choice(_DEGREES)) if student else math.inf
    kind = "plain" if d == 1 and "singular" in kind else kind
    name, law = _law(rng, d, df, kind)
    lower, upper = _limits(rng, law, d, kind)
    spread = 30 if kind == "mixed-scales" else 0
    units = rng.randint(2, 8, d) / 4 * 2.0 ** rng.randint(-spread, spread + 1, d)
    mean = _few_bits(rng.uniform(-1, 1, d)) * units * (1e8 if kind == "large-mean" else 1)
    name = f"{index}-{kind}-{name}-d{d}" + (f"-df{df:g}" if student else "")
    lower, upper = mean + units * lower, mean + units * upper
    return Problem(index, name, kind, law, df, lower, upper, mean, units)


@cache
def answers():
    """What `Problem.solve` gave, by name. `tools/accuracy_study.py --solve` rewrites the file."""
    return json.loads(ANSWERS.read_text())
