"""Recordings made without R, from calls and results that are given."""

import json

import numpy as np

from mnormtpy.validate import replay

HEADER = '{"format":"mnormtpy calls","version":1,"R":"4.2.2"}\n'


def encoded(x):
    if isinstance(x, dict):
        return {"list": {name: encoded(item) for name, item in x.items()}}
    if x is None or isinstance(x, str | bool):
        return x
    x = np.asarray(x, float)
    names = {np.inf: "Inf", -np.inf: "-Inf"}
    values = [names.get(v, v) if v == v else "NaN" for v in x.ravel("F").tolist()]
    return {"values": values, "dim": x.shape} if x.ndim > 1 else values


def line(function, arguments, result=None, /, attributes=None, **fields):
    entry = {"function": function, "arguments": encoded(arguments)["list"], "seconds": 1e-3}
    if "error" not in fields:
        entry["result"] = encoded(result)
    if attributes:
        entry["attributes"] = encoded(attributes)["list"]
    return json.dumps(entry | fields) + "\n"


def outcome(path, text):
    """The verdict and the reason for a recording of one call."""
    path.write_text(HEADER + text)
    (part,) = replay(path).functions.values()
    return part.verdict, part.findings[0].reason if part.findings else ""


def is_random(case):
    """Whether a recorded call of MomTrunc drew random numbers, to judge by its noise."""
    if case["r_ok"]:
        return float(case.get("r_err", 0)) > 1e-9
    return case["defect"] in ("W12", "W17") or (case["defect"] == "W1" and "p1" not in case["id"])
