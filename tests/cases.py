"""Reading the recorded calls in `reference/`."""

import json
from pathlib import Path

import numpy as np

import mnormtpy as mn

NON_FINITE = {"Inf": np.inf, "-Inf": -np.inf, "NaN": np.nan, "NA": np.nan}


def load(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())["cases"]


def decode(x):
    if isinstance(x, dict):
        return {key: decode(value) for key, value in x.items()}
    if isinstance(x, list):
        return np.array([decode(value) for value in x])
    return NON_FINITE.get(x, x) if isinstance(x, str) else x


def python_name(r_name):
    return "lambda_" if r_name == "lambda" else r_name.replace(".", "_")


def call(case):
    if "seed" in case:
        mn.set_seed(case["seed"])
    arguments = {python_name(key): value for key, value in decode(case["args"]).items()}
    return getattr(mn, python_name(case["fn"]))(**arguments)


def r_arguments(case):
    """Those of a case of mnormt or MomTrunc, less the option that only we have."""
    return {key: value for key, value in decode(case["args"]).items() if key != "method"}


def leaves(got, expected):
    """Pairs of arrays, one for each field that `expected` lists, without axes of length 1."""
    if isinstance(expected, dict):
        for key in expected:
            yield from leaves(got[key], expected[key])
    else:
        yield np.squeeze(np.asarray(got, float)), np.squeeze(np.asarray(expected, float))
