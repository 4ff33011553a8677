"""R's four displays of a surface, in matplotlib. Each takes z[j, i] at (x[i], y[j])."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mnormtpy._core.compiler.lanes import Floats

Options = dict[str, Any]

_MOST_FACETS = 100  # along each side of a perspective plot
_R_EYE_DISTANCE = math.sqrt(3)


def pyplot() -> Any:
    """matplotlib's pyplot, or an error that says how to get it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "plot_fxy needs matplotlib, which mnormtpy's extra 'plot' installs; "
            "or run: pip install matplotlib"
        ) from error
    return plt


def check_axes(ax: Any, kind: str) -> None:
    """Refuse axes that cannot hold this kind of plot."""
    if not isinstance(ax, pyplot().Axes):
        raise TypeError(f"ax is a {type(ax).__name__}, but must be matplotlib Axes")
    if (ax.name == "3d") != (kind == "persp"):
        need = "projection='3d'" if kind == "persp" else "two dimensions"
        raise ValueError(f"ax has the projection {ax.name!r}, but {kind} needs axes with {need}")


def draw(kind: str, ax: Any, x: Floats, y: Floats, z: Floats, options: Options) -> None:
    """Draw on `ax`, or on a new figure. Values that are not finite are left blank."""
    if ax is None and options.get("add"):
        ax = pyplot().gca()
        check_axes(ax, kind)
    if ax is None:
        figure = pyplot().figure(layout="constrained")
        ax = figure.add_subplot(projection="3d" if kind == "persp" else None)
    DISPLAYS[kind](ax, x, y, np.ma.masked_invalid(z), options)
    settings = {"main": "title", "xlab": "xlabel", "ylab": "ylabel", "xlim": "xlim", "ylim": "ylim"}
    ax.set(**{settings[name]: value for name, value in options.items() if name in settings})
    if "asp" in options and kind != "persp":
        ax.set_aspect(options["asp"])


def _contour(ax: Any, x: Floats, y: Floats, z: Any, options: Options) -> None:
    lines = ax.contour(
        x,
        y,
        z,
        levels=_levels(z, options, 10),
        colors=options.get("col", "black"),
        linewidths=options.get("lwd", 1),
        linestyles=options.get("lty", "solid"),
    )
    if options.get("drawlabels", True):
        ax.clabel(lines, fmt="%g", fontsize="x-small")


def _filled_contour(ax: Any, x: Floats, y: Floats, z: Any, options: Options) -> None:
    levels = _levels(z, options, 20)
    if len(levels) < 2:
        raise ValueError("grpar's levels is one number, but filled.contour needs two or more")
    ax.figure.colorbar(ax.contourf(x, y, z, levels=levels, colors=options.get("col")), ax=ax)


def _image(ax: Any, x: Floats, y: Floats, z: Any, options: Options) -> None:
    from matplotlib.colors import ListedColormap

    palette = ListedColormap(options["col"]) if "col" in options else None
    low, high = _z_range(z, options)
    shown = np.ma.masked_outside(z, low, high)
    ax.pcolormesh(x, y, shown, shading="nearest", cmap=palette, vmin=low, vmax=high)


def _persp(ax: Any, x: Floats, y: Floats, z: Any, options: Options) -> None:
    ax.plot_surface(
        *np.meshgrid(x, y),
        z.filled(np.nan),
        rcount=_MOST_FACETS,
        ccount=_MOST_FACETS,
        color=options.get("col", ["white"])[0],
        shade=False,
        edgecolor="black",
        linewidth=0.3 * options.get("lwd", 1),
    )
    # R's theta is 0 when the eye looks along the y axis.
    ax.view_init(elev=options.get("phi", 15), azim=options.get("theta", 0) - 90)
    ax.set_proj_type("persp", focal_length=0.5 * options.get("r", _R_EYE_DISTANCE))
    ax.set_box_aspect((1, 1, options.get("expand", 1)))
    ax.locator_params(nbins=4)
    ax.set(xlabel="x", ylabel="y", zlabel=options.get("zlab", "z"), zlim=_z_range(z, options))


def _z_range(z: Any, options: Options) -> tuple[float, float]:
    low, high = sorted(options.get("zlim", (z.min(), z.max())))
    margin = 0.0 if low < high else 0.1 * abs(low) or 1.0
    return low - margin, high + margin


def _levels(z: Any, options: Options, usual_count: int) -> Any:
    """Round levels that cover the values, about as many as were asked for."""
    from matplotlib.ticker import MaxNLocator

    if "levels" in options:
        return options["levels"]
    # The locator takes a most, where R takes a guide; its steps are up to 2.5 times apart.
    most = math.ceil(1.5 * options.get("nlevels", usual_count))
    return MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(*_z_range(z, options))


DISPLAYS: dict[str, Callable[[Any, Floats, Floats, Any, Options], None]] = {
    "contour": _contour,
    "filled.contour": _filled_contour,
    "persp": _persp,
    "image": _image,
}
