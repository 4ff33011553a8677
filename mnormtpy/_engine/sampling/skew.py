"""Draws of Y given U > 0, for one selection variable: first U, then Y given U."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.sampling.skew import fill_few_skew, shear
from mnormtpy._core.sampling.vectors import place
from mnormtpy._engine import linalg
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_in_chunks
from mnormtpy._engine.sampling import truncated
from mnormtpy._engine.sampling.elliptical import rows_of
from mnormtpy._engine.sampling.source import Source, Twister

_NUMBERS_IN_A_PIECE = 2**16
_SMALL, _FEW_NUMBERS = 32, 2**9
_GREATEST_DOUBLE = float(np.finfo(float).max)


def at_once(
    n: int, mu: Floats, Sigma: Floats, lambda_: Floats, tau: float, df: float, source: Source
) -> Floats | None:
    """`draw_skew` for a few rows from R's stream. None if anything is unusual."""
    p = len(mu)
    if tau or type(source) is not Twister or p > _SMALL or not 0 < n * p <= _FEW_NUMBERS:
        return None
    sample = np.empty((n, p))
    with source.lock:
        return sample if fill_few_skew(source.state, mu, Sigma, lambda_, df, sample) else None


def draw_skew(
    n: int,
    mu: Floats,
    factor: Floats,
    lambda_: Floats,
    tau: Floats,
    df: float,
    source: Source,
    progress: Progress,
) -> Floats:
    """n × p draws, given a root `factor` of Sigma. The formula is in `_core.sampling.skew`.

    `mu` and `tau` are flat, for one law or for each draw's.
    """
    p, residual, delta = len(factor), factor.copy(), np.empty(len(factor))
    spread = shear(residual, linalg.rotation(factor), lambda_, delta)
    residual = np.dot(residual, linalg.rotation(residual))
    out = np.empty((n, p))

    def work(start: int, stop: int) -> None:
        rows = out[start:stop]
        np.dot(source.normal(rows.size).reshape(-1, p), residual.T, out=rows)
        place(rows, rows_of(mu, p, start, stop), scales[start:stop], selected[start:stop], delta)

    # With a tiny df, some draws are beyond the doubles.
    with np.errstate(all="ignore"):
        selected, scales = _selection(n, tau / spread, any(lambda_.tolist()), df, source, progress)
        run_in_chunks(work, n, _NUMBERS_IN_A_PIECE // p, progress=progress)
    return out


def _selection(
    n: int, tau: Floats, skewed: object, df: float, source: Source, progress: Progress
) -> tuple[Floats, Floats]:
    """v / s and s, for a standard normal or t variable v above -tau. The normal has no s."""
    scales, is_extended = np.empty(0), tau.any()
    if df < math.inf and not is_extended:
        scales = 1 / np.sqrt(source.gamma(n, df / 2, 2 / df))
    if not is_extended or (df == math.inf and not skewed):
        return np.abs(source.normal(n)) if skewed else np.zeros(n), scales
    count = None if len(tau) == 1 else n
    above = Problem(-tau, np.array([math.inf]), np.zeros(1), np.ones((1, 1)), df, count)
    method = "gibbs" if count and df == math.inf else "exact"  # in one dimension both are exact
    selected = truncated.draw(range(n), above, method, None, source, progress).ravel()
    if df == math.inf:
        return selected, scales
    selected = np.clip(
        selected, -_GREATEST_DOUBLE, _GREATEST_DOUBLE
    )  # so that an infinite draw keeps its direction
    lengths, chi = np.hypot(math.sqrt(df), selected), np.sqrt(source.gamma(n, (df + 1) / 2, 2.0))
    return selected / lengths * chi, lengths / chi
