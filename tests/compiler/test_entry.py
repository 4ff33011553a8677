"""The entry point of stored code takes exactly the arguments that it was made for."""

import ctypes
import pickle
import resource
import sys

import numpy as np
import pytest

from mnormtpy._core.compiler import jit, loader, store
from mnormtpy._core.compiler.lanes import Floats
from tests.compiler.processes import needs_stored_code

pytestmark = needs_stored_code


def weigh(x: Floats, factor: float, count: int, flag: bool, more: tuple[float, Floats]):
    room = np.empty(count)
    room[0] = x.sum() * factor + more[0] + more[1].sum()
    return room[0], count + x.ndim, not flag


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(store, "caches", lambda: [tmp_path_factory.getbasetemp() / "kernels"])
        patch.setattr(jit, "KERNELS", [])
        made = jit.kernel(weigh)
        assert made(X, 2.0, 1, True, MORE) == (13.5, 2, False)
        assert made.origin == store.COMPILED
        yield made


X, MORE = np.arange(4.0), (0.5, np.ones(1))


def test_scalars_take_the_types_of_their_annotations(kernel):
    known = len(kernel.versions)
    for factor, count, flag in [(2, np.int32(3), 0), (np.float32(2), 3, np.False_)]:
        found = kernel(X, factor, count, flag, (np.int8(1), MORE[1]))
        assert (found, list(map(type, found))) == ((14.0, 4, True), [float, int, bool])
    assert len(kernel.versions) == known


def test_equal_dtypes_and_subclasses_need_no_other_code(kernel):
    known = len(kernel.versions)
    for x in pickle.loads(pickle.dumps(X)), X.view(type("Other", (np.ndarray,), {})):
        assert kernel(x, 2.0, 1, True, MORE)[0] == 13.5
    assert len(kernel.versions) == known


@pytest.mark.slow
@pytest.mark.parametrize(
    "x",
    [
        X.astype(np.int64),
        X.astype(np.float32),
        X.reshape(2, 2),
        X.reshape(2, 2).T,
        X.repeat(2)[::2],
        np.broadcast_to(X, 4),
    ],
)
def test_another_array_is_never_misread(kernel, x):
    assert kernel(x, 2.0, 1, True, MORE)[:2] == (13.5, 1 + x.ndim)
    assert kernel(X, 2.0, 1, True, (0.5, x))[0] == 18.5


@pytest.mark.parametrize(
    ("factor", "count", "error"),
    [
        ("2", 1, TypeError),
        (2.0, 1.5, TypeError),
        (2.0, 2**70, OverflowError),
        (2.0, 2**58, MemoryError),
    ],
)
def test_a_fault_is_an_exception(kernel, factor, count, error):
    with pytest.raises(error):
        kernel(X, factor, count, True, MORE)


def test_calls_leak_nothing(kernel):
    before = sys.getrefcount(X), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for _ in range(300_000):  # each would keep a page of memory
        kernel(X, 2.0, 512, True, MORE)
    assert sys.getrefcount(X) == before[0]
    assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss < before[1] + 100_000


@pytest.mark.parametrize("offset", ["TYPE", "DATA", "RANK", "SHAPE", "STRIDES", "DTYPE", "FLAGS"])
def test_another_layout_of_arrays_is_noticed(monkeypatch, offset):
    assert loader.targets.__wrapped__()
    monkeypatch.setattr(loader, offset, getattr(loader, offset) - ctypes.sizeof(ctypes.c_void_p))
    assert loader.targets.__wrapped__() == []
