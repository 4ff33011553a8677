"""What the normal and t densities of mnormt and mvtnorm share."""

import math
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._engine.density.elliptical import at_once, densities
from mnormtpy._input import boxes, checks, matrices
from mnormtpy._input.boxes import Names
from mnormtpy._input.labels import aligned

_LOG_TWO_PI = math.log(2 * math.pi)


def of_one_normal(x: Any, mean: Any, variance: Any, log: Any) -> float | None:
    """The density from three arrays of one float, for less than it costs to call a kernel."""
    if type(x) is type(mean) is np.ndarray and x.ndim == x.size == mean.ndim == mean.size == 1:
        point, centre, size = x.item(), mean.item(), variance.item()
        if (
            type(point) is type(centre) is type(size) is float
            and 1e-300 < size < 1e300
            and type(log) is bool
        ):
            value = -0.5 * (
                (point - centre) * (point - centre) / size + math.log(size) + _LOG_TWO_PI
            )
            if value > -1e300:
                return value if log else math.exp(value)
    return None


def density(
    x: Any, mean: Any, scale: Any, names: Names, df: float, log: Any, workers: Any
) -> float | Floats:
    """A float for one point, and n values for n."""
    if (
        checks.is_plain(x, mean, scale)
        and type(log) is bool
        and type(workers) is int
        and workers == 1
    ):
        found = at_once(x, mean, scale, df, log)
        if found is not None:
            return found
    scale, x, mean = aligned(names.scale, scale, f"x {names.mean}", x, mean)
    scale, log = checks.real_array(scale, names.scale), checks.flag(log, "log")
    workers = checks.count(workers, "workers", least=1)
    if scale.ndim == 1 and len(scale) > 1:
        return _on_a_line(*boxes.on_a_line(x, mean, scale, names), names.scale, df, log)
    factor = matrices.cholesky(matrices.square(scale, names.scale), names.scale)
    x, mean, d = checks.real_array(x, "x"), checks.real_array(mean, names.mean), len(factor)
    if d == 1 and x.ndim > 1 and x.shape[1:] != (1,):
        return _elementwise(x, mean, factor, df, log, workers)
    points, single = checks.points(x, "x", d)
    values = densities(
        points, checks.means(mean, names.mean, len(points), d), factor, df, log, workers
    )
    return values.item() if single and len(values) == 1 else values


def _on_a_line(
    x: Floats, mean: Floats, variances: Floats, name: str, df: float, log: bool
) -> Floats:
    if not (is_sound := (variances > 0) & (variances < math.inf)).all():
        raise ValueError(
            f"{name} holds {variances[~is_sound][0]:g}, but must be positive and finite"
        )
    with np.errstate(all="ignore"):
        z = (x - mean) / np.sqrt(variances)
        logs = densities(z[:, None], np.zeros((1, 1)), np.ones((1, 1)), df, True) - 0.5 * np.log(
            variances
        )
        return logs if log else np.exp(logs)


def _elementwise(
    x: Floats, mean: Floats, scale: Floats, df: float, log: bool, workers: int
) -> Floats:
    if mean.size != 1 and mean.shape != x.shape and not (mean.shape == (x.size,) == x.shape[1:]):
        raise ValueError(f"mean has shape {mean.shape}, but must be a number or {x.shape}, like x")
    values = densities(x.reshape(-1, 1), mean.reshape(-1, 1), scale, df, log, workers)
    return values.reshape(x.shape)
