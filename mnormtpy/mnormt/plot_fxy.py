"""A plot of a function of two variables."""

import inspect
from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import FrameType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import mnormtpy
from mnormtpy._core.compiler.lanes import Floats
from mnormtpy._input import checks
from mnormtpy.mnormt import _graphics
from mnormtpy.mnormt._grpar import graphical_options, increasing
from mnormtpy.results import Record

_MOST_POINTS = 2**24


@dataclass(eq=False, repr=False)
class GridValues(Record):
    """The result of `plot_fxy`.

    Attributes
    ----------
    x, y : ndarray
        The n₁ abscissae and the n₂ ordinates.
    pts : ndarray of shape (n₁n₂, 2)
        The points that the function was given, with x varying fastest.
    f_values : ndarray of shape (n₁, n₂)
        The value at (x[i], y[j]) is `f_values[i, j]`.
    """

    x: Floats
    y: Floats
    pts: Floats
    f_values: Floats


def plot_fxy(
    f: Callable[..., ArrayLike] | str,
    xlim: ArrayLike,
    ylim: ArrayLike,
    *,
    npt: ArrayLike = 51,
    grf: str | None = None,
    grpar: str | Mapping[str, Any] | None = None,
    ax: Any = None,
    **kwargs: Any,
) -> GridValues:
    """Plot a function of two variables on a grid, with matplotlib.

    Parameters
    ----------
    f : callable or str
        It is called once, with a matrix of two columns, and returns a value for each row. A name
        is that of a function in the caller's scope, or else in mnormtpy.
    xlim, ylim : array_like
        Two limits, between which `npt` points are laid; or more than two increasing points.
    npt : int or pair of int
        The number of points between two limits, for both axes or for each.
    grf : {"contour", "filled.contour", "persp", "image"}, optional
        The kind of plot, "contour" by default.
    grpar : str or dict, optional
        Graphical options under R's names: main, xlab, ylab, zlab, xlim, ylim, zlim, col, nlevels,
        levels, drawlabels, lwd, lty, asp, add, theta, phi, r and expand. A string has R's syntax
        and may hold constants and `c(...)` only. It is never evaluated.
    ax : matplotlib.axes.Axes, optional
        Where to draw; "persp" needs 3-d axes. By default on a new figure, which is not shown
        until `matplotlib.pyplot.show` is called.
    **kwargs
        Passed on to `f`.

    Returns
    -------
    GridValues
        With the fields x, y, pts and f_values.

    Examples
    --------
    >>> import mnormtpy as mn
    >>> from matplotlib.figure import Figure
    >>> ax = Figure().add_subplot()
    >>> grid = mn.plot_fxy(lambda p: p[:, 0] * p[:, 1], [0, 1], [0, 4], npt=[2, 3], ax=ax)
    >>> grid.f_values
    array([[0., 0., 0.],
           [0., 2., 4.]])
    """
    kind = checks.choice("contour" if grf is None else grf, "grf", tuple(_graphics.DISPLAYS))
    _graphics.pyplot()  # its absence should show before f is run
    options = graphical_options(grpar)
    if ax is not None:
        _graphics.check_axes(ax, kind)
    function = _named(f, inspect.currentframe()) if isinstance(f, str) else f
    if not callable(function):
        raise TypeError(f"f is a {type(function).__name__}, but must be a function or its name")
    counts = checks.vector(npt, "npt", 2)
    x, y = _axis(xlim, "xlim", counts[0]), _axis(ylim, "ylim", counts[1])
    _check_size(len(x) * len(y))
    points = np.column_stack([np.tile(x, len(y)), np.repeat(y, len(x))])
    values = checks.real_array(function(points.copy(), **kwargs), "the result of f")
    if values.squeeze().shape != (len(points),):
        raise ValueError(
            f"f returned the shape {values.shape}, but must return one value for each of the "
            f"{len(points)} rows of its argument"
        )
    if not np.isfinite(values).any():
        raise ValueError("f is nowhere finite between xlim and ylim, so there is nothing to plot")
    z = values.reshape(len(y), len(x))
    _graphics.draw(kind, ax, x, y, z, options)
    return GridValues(x, y, points, z.T.copy())


def _named(name: str, frame: FrameType | None) -> Any:
    """The function of this name, as seen from the caller of `frame`."""
    caller = frame.f_back if frame else None
    scope = ChainMap(caller.f_locals, caller.f_globals) if caller else ChainMap()
    attribute = name.replace(".", "_")
    for found in (scope.get(attribute), getattr(mnormtpy, attribute, None)):
        if callable(found):
            return found
    raise ValueError(f"f is {name!r}, but must name a function of the caller or of mnormtpy")


def _axis(limits: ArrayLike, name: str, npt: float) -> Floats:
    values = checks.finite(checks.real_array(limits, name), name)
    if values.size < 2 or values.squeeze().ndim != 1:
        raise ValueError(f"{name} has shape {values.shape}, but must be 2 limits or more points")
    if values.size > 2:
        return increasing(values, name).copy()
    _check_size(count := checks.count(npt, "npt", least=2))
    return increasing(np.linspace(values.min(), values.max(), count), f"the grid on {name}")


def _check_size(points: int) -> None:
    if points > _MOST_POINTS:
        raise ValueError(f"the grid has {points} points, but may have 2**24; lower npt")
