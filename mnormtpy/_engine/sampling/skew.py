"""Draws of Y given U > 0, for one selection variable: first U, then Y given U."""

import math

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._core.sampling.vectors import place
from mnormtpy._engine import linalg
from mnormtpy._engine.problem import Problem
from mnormtpy._engine.run.progress import Progress
from mnormtpy._engine.run.threads import run_in_chunks
from mnormtpy._engine.sampling.exact import draw
from mnormtpy._engine.sampling.source import Source

_NUMBERS_IN_A_PIECE = 2**16
_ROUNDING = 1e-12


def draw_skew(
    n: int,
    mu: Floats,
    factor: Floats,
    lambda_: Floats,
    tau: float,
    df: float,
    source: Source,
    progress: Progress,
) -> Floats:
    """n × p draws, given the Cholesky `factor` of Sigma.

    Each is mu + Δ v + s (Sigma - ΔΔ')^(1/2) e, for the standardised selection variable v, a
    scale s that is 1 for the normal, and standard normals e. That and their order are R's.
    """
    p, spread = len(mu), math.hypot(1, *lambda_.tolist())
    direction = np.dot(linalg.rotation(factor), lambda_) / spread
    delta = np.dot(factor, direction)
    # A square root of Sigma - ΔΔ', found without forming that difference.
    unseen = 1 - 1 / spread**2 - math.hypot(*direction.tolist()) ** 2  # where Sigma is singular
    rest = math.sqrt(1 / spread**2 + unseen * (unseen > _ROUNDING))
    residual = factor - delta[:, None] * (direction / (1 + rest))
    residual = np.dot(residual, linalg.rotation(residual))
    out = np.empty((n, p))

    def work(start: int, stop: int) -> None:
        rows = out[start:stop]
        np.dot(source.normal(rows.size).reshape(-1, p), residual.T, out=rows)
        place(rows, mu, scales[start:stop], selected[start:stop], delta)

    # With a tiny df, some draws are beyond the doubles.
    with np.errstate(all="ignore"):
        selected, scales = _selection(n, tau / spread, any(lambda_.tolist()), df, source, progress)
        run_in_chunks(work, n, _NUMBERS_IN_A_PIECE // p, progress=progress)
    return out


def _selection(
    n: int, tau: float, skewed: object, df: float, source: Source, progress: Progress
) -> tuple[Floats, Floats]:
    """v / s and s, for a standard normal or t variable v above -tau. The normal has no s."""
    scales = np.empty(0)
    if df < math.inf and tau == 0:
        scales = 1 / np.sqrt(source.gamma(n, df / 2, 2 / df))
    if tau == 0 or (df == math.inf and not skewed):
        return np.abs(source.normal(n)) if skewed else np.zeros(n), scales
    above = Problem(np.array([-tau]), np.array([math.inf]), np.zeros(1), np.ones((1, 1)), df)
    selected = draw(n, above, source, progress).ravel()
    if df == math.inf:
        return selected, scales
    selected = np.nan_to_num(selected)  # so that an infinite draw keeps its direction
    lengths, chi = np.hypot(math.sqrt(df), selected), np.sqrt(source.gamma(n, (df + 1) / 2, 2.0))
    return selected / lengths * chi, lengths / chi
