"""plot_fxy: its grid, what reaches the axes, and the reading of R's options."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_rgba

import mnormtpy as mn
from mnormtpy.mnormt._grpar import parse

KINDS = ["contour", "filled.contour", "persp", "image"]


@pytest.fixture(autouse=True)
def figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def plane(points, slope=10):
    return points[:, 0] + slope * points[:, 1]


def plotted(grf, grpar=None, f=plane):
    mn.plot_fxy(f, [0, 2], [0, 1], npt=[5, 3], grf=grf, grpar=grpar)
    plt.gcf().canvas.draw()
    return plt.gcf().axes[0]


def test_the_grid_has_x_varying_fastest():
    grid = mn.plot_fxy(plane, [2, 0], [0, 1, 5, 6], npt=3, slope=100)
    assert grid.x.tolist() == [0, 1, 2]
    assert grid.pts[:4].tolist() == [[0, 0], [1, 0], [2, 0], [0, 1]]
    assert np.array_equal(grid["f.values"], grid.x[:, None] + 100 * grid.y)


def test_a_name_is_sought_in_the_callers_scope_and_in_the_package():
    assert mn.plot_fxy("plane", [0, 1], [0, 1]).f_values[-1, -1] == 11
    grid = mn.plot_fxy("dmnorm", [0, 1], [0, 1], varcov=np.eye(2))
    assert grid.f_values[0, 0] == pytest.approx(0.5 / np.pi)


def test_contours_lie_on_their_levels():
    lines = plotted("contour", 'levels=c(3, 8), col="gray50", drawlabels=F').collections[0]
    for level, path in zip([3, 8], lines.get_paths(), strict=True):
        np.testing.assert_allclose(plane(path.vertices), level)
    assert tuple(lines.get_edgecolor()[0]) == to_rgba("0.5")


def test_nlevels_gives_round_levels():
    assert plotted(None, {"nlevels": 6}).collections[0].levels.tolist() == [0, 2, 4, 6, 8, 10, 12]


def test_a_filled_contour_has_a_key_and_covers_the_values():
    ax = plotted("filled.contour")
    assert len(ax.figure.axes) == 2
    assert ax.collections[0].levels[[0, -1]].tolist() == [0, 12]


def test_an_image_has_x_across():
    cells = plotted("image").collections[0].get_array()
    assert cells[:2].tolist() == [[0, 0.5, 1, 1.5, 2], [5, 5.5, 6, 6.5, 7]]


def test_persp_looks_from_where_r_does():
    ax = plotted("persp", "theta = 10, phi = 25, r = 2.5")
    assert (ax.azim, ax.elev) == (-80, 25)


@pytest.mark.parametrize("grf", KINDS)
def test_titles_and_limits_reach_the_axes(grf):
    ax = plotted(grf, "main='f(a,b)', xlab=\"a\", ylab='b', xlim=c(-1, 3), ylim=c(0, .5), col=2")
    assert (ax.get_title(), ax.get_xlabel(), ax.get_ylabel()) == ("f(a,b)", "a", "b")
    assert (ax.get_xlim(), ax.get_ylim()) == ((-1, 3), (0, 0.5))


@pytest.mark.parametrize("grf", KINDS)
@pytest.mark.parametrize("f", [lambda p: 0 * p[:, 0], lambda p: np.where(p[:, 0], p[:, 1], np.inf)])
def test_flat_and_partly_infinite_functions_draw_without_a_warning(grf, f):
    assert plotted(grf, f=f).collections


def test_a_new_figure_is_opened_unless_ax_or_add_is_given():
    ax = plotted("image")
    mn.plot_fxy(plane, [0, 2], [0, 1], ax=ax)
    mn.plot_fxy(plane, [0, 2], [0, 1], grpar="add=TRUE")
    assert (len(plt.get_fignums()), len(ax.collections)) == (1, 3)
    with pytest.raises(ValueError, match="projection='3d'"):
        mn.plot_fxy(plane, [0, 2], [0, 1], grf="persp", ax=ax)
    assert plotted("image") is not ax


@settings(derandomize=True, deadline=None)
@given(st.text(), st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2))
def test_strings_and_numbers_survive_parsing(text, numbers):
    quoted = text.replace("\\", "\\\\").replace('"', '\\"')
    source = f'a.b = "{quoted}", v=c({", ".join(map(repr, numbers))}) ,n=5L, t=TRUE'
    assert parse(source) == {"a.b": text, "v": numbers, "n": 5, "t": True}


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"grpar": "main=print(1)"}, ValueError, "pass a dict"),
        ({"grpar": "nlevels=2+3"}, ValueError, "pass a dict"),
        ({"grpar": 'main="open'}, ValueError, "name=value"),
        ({"grpar": "lwd=1, lwd=2"}, ValueError, "twice"),
        ({"grpar": "cex.main=2"}, ValueError, "'cex.main', but may have main"),
        ({"grpar": "col='no such'"}, ValueError, "grpar's col"),
        ({"grpar": "xlim=1"}, ValueError, "grpar's xlim"),
        ({"grpar": "nlevels=1e9"}, ValueError, "grpar's nlevels"),
        ({"grpar": 3}, TypeError, "grpar"),
        ({"grf": "surface"}, ValueError, "grf"),
        ({"xlim": 1}, ValueError, "xlim"),
        ({"ylim": [1, 1]}, ValueError, "ylim"),
        ({"ylim": [1, 3, 2]}, ValueError, "increasing"),
        ({"npt": 1}, ValueError, "npt"),
        ({"npt": 1e6}, ValueError, "lower npt"),
        ({"f": "no_such"}, ValueError, "f is 'no_such'"),
        ({"f": 3}, TypeError, "f is a int"),
        ({"f": lambda p: p}, ValueError, "one value for each"),
        ({"f": lambda p: np.nan * p[:, 0]}, ValueError, "nowhere finite"),
        ({"ax": 3}, TypeError, "ax"),
    ],
)
def test_bad_input_is_named_before_a_figure_opens(change, error, message):
    with pytest.raises(error, match=message):
        mn.plot_fxy(**{"f": plane, "xlim": [0, 1], "ylim": [0, 1]} | change)
    assert not plt.get_fignums()


def test_a_missing_matplotlib_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        mn.plot_fxy(plane, [0, 1], [0, 1])
