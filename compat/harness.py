"""Calling R through rpy2, and timing both languages. Import it before NumPy to get one thread."""

import os
import timeit
from functools import cache
from typing import Any, NamedTuple

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import numpy as np  # noqa: E402
from rpy2 import rinterface  # noqa: E402
from rpy2.rinterface_lib.embedded import RRuntimeError  # noqa: E402

import mnormtpy  # noqa: E402

rinterface.initr()
evaluate = rinterface.evalr
evaluate("options(mc.cores = 1, warn = -1, show.error.messages = FALSE); pdf(NULL)")

RError = RRuntimeError
ATTRIBUTES = ("error", "status", "log.det")


class Attributed(NamedTuple):
    """An R value that carries some of `ATTRIBUTES`."""

    value: Any
    attributes: dict


def to_r(x):
    """Numbers and arrays as R's. Only an array of integers becomes R's integer type."""
    if x is None:
        return rinterface.NULL
    if isinstance(x, rinterface.Sexp | str | bool):
        return x
    array = np.asarray(x)
    if array.ndim and array.dtype.kind == "i":
        vector = rinterface.IntSexpVector(array.ravel("F").tolist())
    else:
        vector = rinterface.FloatSexpVector(array.astype(float).ravel("F").tolist())
    if array.ndim > 1:
        vector.do_slot_assign("dim", rinterface.IntSexpVector(array.shape))
    return vector


def from_r(x):
    """Named lists and vectors as dicts, other vectors as arrays, and one number as a float."""
    if x.typeof == rinterface.RTYPES.NILSXP:
        return None
    attributes = {name: x.do_slot(name) for name in x.list_attrs()}
    if x.typeof == rinterface.RTYPES.VECSXP:
        value = [from_r(item) for item in x]
    elif x.typeof == rinterface.RTYPES.STRSXP:
        value = x[0] if len(x) == 1 else list(x)
    else:
        value = np.array(rinterface.baseenv["as.double"](x).memoryview() if len(x) else [])
        if "dim" in attributes:
            value = value.reshape(tuple(attributes["dim"]), order="F")
        elif len(value) == 1 and "names" not in attributes:
            value = float(value[0])
    if "names" in attributes:
        return dict(zip(attributes["names"], value, strict=True))
    kept = {name: from_r(attributes[name]) for name in ATTRIBUTES if name in attributes}
    return Attributed(value, kept) if kept else value


def r(function, /, *args, **kwargs):
    """Call an R function, or R code that gives one, on Python values."""
    function = evaluate(function) if isinstance(function, str) else function
    kwargs = {name: to_r(value) for name, value in kwargs.items()}
    return from_r(function(*map(to_r, args), **kwargs))


@cache
def version(package):
    """The version of an R package, or None if R cannot load it."""
    return r(
        "function(p) if (requireNamespace(p, quietly = TRUE)) format(packageVersion(p))", package
    )


def best_seconds(run):
    """Seconds a call, where `run(n)` times n calls: the best of 5 batches, or of 2 slow ones."""
    count = 1
    while (seconds := run(count)) < 0.03:
        count *= 4
    return min(seconds, *(run(count) for _ in range(4 if seconds < 1 else 1))) / count


def time_r(code, data):
    """Seconds that the R `code` takes on the variables `data`, by R's own clock."""
    scope = evaluate("new.env(parent = globalenv())")
    for name, value in data.items():
        scope[name] = to_r(value)
    loop = evaluate(
        f"""compiler::cmpfun(function(.n) {{
          .start <- Sys.time()
          for (.i in seq_len(.n)) {code}
          as.numeric(Sys.time() - .start, units = "secs")
        }})""",
        envir=scope,
    )
    return best_seconds(lambda count: loop(count)[0])


def time_python(code, data):
    """Seconds that the Python `code` takes on the variables `data`, once compiled."""
    timer = timeit.Timer(code, globals=data)
    timer.timeit(1)
    return best_seconds(timer.timeit)


def time_call(call, data):
    """Seconds that mnormtpy takes for a call that is valid R and, once renamed, valid Python."""
    name, arguments = call.split("(", 1)
    function = getattr(mnormtpy, name.replace(".", "_"))
    return time_python(f"f({arguments}", data | {"f": function, "TRUE": True})


def duration(seconds):
    if seconds is None:
        return ""
    unit, size = next((u for u in [("s", 1), ("ms", 1e-3)] if seconds >= u[1]), ("µs", 1e-6))
    return f"{three_digits(seconds / size)} {unit}"


def ratio(theirs, ours):
    return "" if theirs is None else f"{three_digits(theirs / ours)}×"


def three_digits(x):
    return f"{float(f'{x:.3g}'):,g}"


def print_table(title, columns, rows):
    """Print a Markdown table, each row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|---|{'--:|' * (len(columns) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
