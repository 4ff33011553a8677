"""R runs the examples of its own manual, and a twin of each page makes the same calls here."""

from pathlib import Path

import numpy as np
import pytest
from compare import assert_same, assert_streams_in_step, set_seeds
from harness import r
from numpy import inf
from scipy.linalg import toeplitz
from scipy.special import betaln

import mnormtpy
from tests.cases import python_name

pytestmark = pytest.mark.needs("mnormt")

RUN_EXAMPLES = (Path(__file__).parent / "examples.R").read_text()
PAGES = [name.removesuffix(".Rd") for name in r("function() names(tools::Rd_db('mnormt'))")]

GRID = np.linspace(-2, 4, 21)
MU, SIGMA = np.array([1, 12, 2]), np.array([[1, 2, 0], [2, 5, 0.5], [0, 0.5, 3]])
POINT = np.array([2, 11, 3])
BANDED = toeplitz([1, 1 / 2, 1 / 3])
CENTRE, LOWER, UPPER = [1, -0.5, 0], [-inf, -3, -4], [1.5, inf, 2]
LEPPARD_TALLIS = (np.eye(3) + 1) / 2


def mnorm(mn):
    y = np.cos(2 * GRID) + 10
    points = np.column_stack([GRID, y, GRID + np.sin(3 * y)])
    mn.dmnorm(points, MU, SIGMA)
    mn.dmnorm(MU, MU, SIGMA)
    mn.pmnorm(POINT, MU, SIGMA)
    mn.pmnorm(POINT, MU, SIGMA, maxpts=10000, abseps=1e-10)
    mn.pmnorm(points, MU, SIGMA)
    mnormtpy.set_seed(123)
    mn.rmnorm(5, MU, SIGMA)
    mnormtpy.set_seed(123)
    mn.rmnorm(5, MU, sqrt=np.linalg.cholesky(SIGMA).T)
    eigen = r("eigen", SIGMA, symmetric=True)  # NumPy may choose other signs
    for _ in range(50):
        mn.rmnorm(5, MU, sqrt=(eigen["vectors"] * np.sqrt(eigen["values"])).T)
    mn.sadmvn(POINT, [inf] * 3, MU, SIGMA)
    mn.pmnorm(POINT[:2], MU[:2], SIGMA[:2, :2])
    mn.biv_nt_prob(0, [-inf] * 2, POINT[:2], MU[:2], SIGMA[:2, :2])
    mn.sadmvn([-inf] * 2, POINT[:2], MU[:2], SIGMA[:2, :2])
    mn.pmnorm(0, 1, 9)


def mt(mn):
    y = 2 * GRID + 10
    mn.dmt(np.column_stack([GRID, y, GRID + np.cos(y)]), MU, SIGMA, 4)
    mn.pmt(POINT, MU, SIGMA, 4)
    mn.pmt(POINT, MU, SIGMA, 4, maxpts=10000, abseps=1e-8)
    mn.rmt(10, MU, SIGMA, 4)
    mn.sadmvt(4, POINT, [inf] * 3, MU, SIGMA)
    mn.pmt(POINT[:2], MU[:2], SIGMA[:2, :2], df=5)
    mn.biv_nt_prob(5, [-inf] * 2, POINT[:2], MU[:2], SIGMA[:2, :2])
    mn.sadmvt(5, [-inf] * 2, POINT[:2], MU[:2], SIGMA[:2, :2])


def mtruncnorm(mn):
    law = {"mean": [0.5, -1], "varcov": [[3, 3], [3, 6]], "lower": [-1, -2.8], "upper": [1.5, 1.5]}
    mn.plot_fxy(mnormtpy.dmtruncnorm, [-2, 2], [-3, 2], npt=101, **law)
    mnormtpy.set_seed(1)
    mn.rmtruncnorm(500, **law)
    mnormtpy.set_seed(1)
    mn.rmtruncnorm(1e5, mean=2, varcov=5, lower=-4, upper=3)
    mn.dmtruncnorm(np.linspace(-8, 12, 251), 2, 5, -4, 3)


def mtrunct(mn):
    law = [0.5, -1], [[1.5, -1.75], [-1.75, 3]], 4, [-1, -2.5], [2, 1]
    mnormtpy.set_seed(1)
    points = mnormtpy.runif(10, -3, 3).reshape(2, 5).T
    mn.dmtrunct(points, *law)
    mn.pmtrunct(points, *law)


def mom_mtruncnorm(mn):
    mn.mom_mtruncnorm(1, CENTRE, BANDED, LOWER, UPPER)
    mn.mom_mtruncnorm(3, CENTRE, BANDED, LOWER, UPPER)
    mn.mom_mtruncnorm(2, [0, 0, 0], LEPPARD_TALLIS, [0, 1, 2])


def recintab(mn):
    mn.recintab([2, 3, 1], LOWER, UPPER, CENTRE, BANDED)
    mn.recintab([2, 2, 2], [0, 1, 2], [inf] * 3, [0, 0, 0], LEPPARD_TALLIS)


def mom2cum(mn):
    mn.mom2cum(mn.recintab([3, 3], LOWER[:2], UPPER[:2], CENTRE[:2], BANDED[:2, :2]))


def pd_solve(mn):
    mn.pd_solve(toeplitz([4, 3, 2, 1]))
    mn.pd_solve(toeplitz([4, 3, 2, 1]), log_det=True)


def plot_fxy(mn):
    mean, S, window = [0, -1], [[1, 1], [1, 2]], ([-3, 5], [-5, 3])
    normal = {"mean": mean, "varcov": S}
    truncated = normal | {"lower": [-3, -5], "upper": [1, 0]}
    filled = {"grf": "filled.contour"}
    mn.plot_fxy(mnormtpy.dmnorm, *window, **normal, grpar='col="blue", nlevels=6, main="normal"')
    mn.plot_fxy(mnormtpy.dmnorm, *window, **normal, **filled)
    mn.plot_fxy(mnormtpy.dmnorm, *window, **normal, grf="persp", grpar="theta=10, phi=25, r=2.5")
    mn.plot_fxy(
        mnormtpy.dmt, *window, mean=mean, S=S, df=8, npt=101, **filled, grpar="xlim=c(-1,3)"
    )
    mn.plot_fxy(mnormtpy.dmtruncnorm, *window, **truncated, npt=81, grf="image")
    mn.plot_fxy(mnormtpy.pmtruncnorm, *window, **truncated, npt=[61, 81], grf="image")
    mn.plot_fxy(lambda z: betaln(*z.T), [0.1, 2], [0.1, 2], npt=41, grpar='xlab="a", ylab="b"')


def sample_Mardia_measures(mn):
    mnormtpy.set_seed(1)
    mn.sample_Mardia_measures(mn.rmnorm(100, mean=range(1, 4), varcov=BANDED))


class Recorder:
    """Stands in for mnormtpy, and lists the name and result of each call."""

    def __init__(self):
        self.calls = []

    def __getattr__(self, name):
        def recorded(*args, **kwargs):
            result = getattr(mnormtpy, name)(*args, **kwargs)
            self.calls.append((name, result))
            return result

        return recorded


@pytest.mark.parametrize("page", [page for page in PAGES if page != "mnormt-package"])
def test_examples(page):
    set_seeds(7)  # for the examples that set none
    theirs, ours = r(RUN_EXAMPLES, page), Recorder()
    globals()[python_name(page)](ours)
    assert [name for name, _ in ours.calls] == [python_name(name) for name, _ in theirs]
    for i, ((_, got), (function, expected)) in enumerate(zip(ours.calls, theirs, strict=True)):
        assert_same(function, got, expected, f" (call {i + 1})")
    assert_streams_in_step()
