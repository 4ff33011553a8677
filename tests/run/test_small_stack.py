"""No function needs a stack that grows with d: a thread of 128 kB, as musl gives, is enough."""

import hashlib
import math
import os
import pickle
import threading
import traceback
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from mnormtpy._warmup import CHECKS
from tests.calls import CALLS, call, kind, numeric
from tests.compiler.processes import after

STACK = 128 * 1024
SIZES = (32, 48, 64, 2000)  # the first are the largest at which some kernels work on the stack

# These have a fixed dimension, or a table with an axis for each coordinate.
FIXED = ("biv_nt_prob", "ptriv_nt", "recintab", "mom_mtruncnorm")
# Their work grows so fast that they would take minutes, or be refused.
LONGEST = {"pdfFMD": 0, "qmvnorm": 32, "qmvt": 32, "meanvarFMD": 32, "momentsTMD/EST": 32}
LONGEST |= {"rmtrunct": 64, "MCmeanvarTMD": 64}
NAMES = [
    name
    for name in CALLS
    if any(kind(name, argument) == "matrix" or argument == "sqrt" for argument in CALLS[name])
    and not name.startswith(FIXED)
]


def widened(name, d):
    """A call's arguments, with more coordinates that are independent and have no limits."""
    is_cdf = name.startswith(("pm", "cdf"))
    fills = {"lower": -math.inf, "upper": math.inf, "points": math.inf if is_cdf else 0.0}
    changes = {}
    for argument, value in numeric(name).items():
        sort = "location" if argument == "lambda_" else kind(name, argument)
        if argument == "Gamma" or (name, argument) == ("conditionalESN", "x"):
            continue
        if sort == "matrix" or argument == "sqrt":
            changes[argument] = np.eye(d)
            changes[argument][: len(value), : len(value)] = value
        elif sort in (*fills, "location", "exponents"):
            widths = [(0, 0)] * value.ndim
            axis = 0 if argument == "lambda_" else -1
            widths[axis] = 0, d - value.shape[axis]
            changes[argument] = np.pad(value, widths, constant_values=fills.get(sort, 0.0))
    return changes | ({"df": float(d)} if name == "rWishart" else {})


def bounded(name, d):
    """The same with a limit on every coordinate, a matrix without structure, and few points."""
    changes, points = widened(name, d), np.random.default_rng(1).uniform(size=(d, 2))
    matrix = np.eye(d) + 0.5 * np.exp(-9 * np.linalg.norm(points - points[:, None], axis=2))
    changes |= {argument: matrix for argument in changes if kind(name, argument) == "matrix"}
    return changes | {"upper": np.minimum(changes["upper"], 5), "maxpts": 1, "method": "precise"}


JOBS = {
    f"{name} at {d}": (name, partial(widened, name, d))
    for name in NAMES
    for d in SIZES
    if d <= LONGEST.get(name, LONGEST.get(name.partition("/")[0], d))
} | {"all bounded": ("sadmvn", partial(bounded, "sadmvn", 2000))}


def outcome(job):
    """0 if a child process makes the call in a small thread, and else its status or -signal."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    name, changed = JOBS[job]
    results = []
    try:
        warnings.simplefilter("ignore")
        changes = changed()
        threading.stack_size(STACK)
        thread = threading.Thread(target=lambda: results.append(call(name, **changes)))
        thread.start()
        thread.join()
    except Exception:
        traceback.print_exc()
    os._exit(0 if results else 1)


def remembered(svd, directory, matrix):
    """Many calls decompose the same matrix, which is slow. The first child does it for all."""
    path = Path(directory, hashlib.sha256(matrix.tobytes()).hexdigest())
    if not path.exists():
        path.write_bytes(pickle.dumps(svd(matrix)))
    return pickle.loads(path.read_bytes())


def failures(directory):
    """Compiling needs a deep stack, so all kernels are loaded first."""
    for checks in CHECKS.values():
        for check in checks:
            check.call()
    np.linalg.svd = partial(remembered, np.linalg.svd, directory)
    return {job: status for job in JOBS if (status := outcome(job))}


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="a crash must end only a child")
def test_every_function_runs_in_a_small_thread_at_the_largest_dimension(tmp_path):
    code = f"from {__name__} import failures; value = failures({str(tmp_path)!r})"
    assert after(code, OPENBLAS_NUM_THREADS="1")["value"] == {}
