"""Every export of both packages has a counterpart with the same names, order and defaults."""

import inspect
import math
import re
from inspect import Parameter
from pathlib import Path

import pytest
from harness import r, version

import mnormtpy as mn
from tests.cases import python_name

DEFAULTS = (
    "lapply(%s, function(f) lapply(formals(f), function(x) paste(deparse(x), collapse = '')))"
)
CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None, "Inf": math.inf, "-Inf": -math.inf}
# R declares no default for these, but lets a caller leave them out.
OPTIONAL = {
    "lower": ("dmtruncnorm", "pmtruncnorm", "rmtruncnorm", "dmtrunct", "pmtrunct"),
}


def exports(package):
    """For each export, its arguments and the text of their defaults."""
    if version(package):
        functions = f"mget(getNamespaceExports('{package}'), asNamespace('{package}'))"
    elif package == "MomTrunc":
        functions = (Path(__file__).parent / "momtrunc-signatures.R").read_text()
    else:
        return {}
    return r("function() " + DEFAULTS % functions)


EXPORTS = {package: exports(package) for package in ("mnormt", "MomTrunc")}
FUNCTIONS = [(package, name) for package in EXPORTS for name in sorted(EXPORTS[package])]


def python_default(text):
    """A repeated number is that number, and any other default that needs the dimension is None."""
    if repeated := re.match(r"rep\((.+?),", text):
        text = repeated[1]
    if text in CONSTANTS:
        return CONSTANTS[text]
    return None if re.match(r"diag\(|2000 \* d$", text) else float(text)


def expected_parameters(function, formals):
    kind, optional = Parameter.POSITIONAL_OR_KEYWORD, False
    for name, text in formals.items():
        if name == "...":
            kind = Parameter.KEYWORD_ONLY
            continue
        # Python has no required argument after an optional one, so those default to None.
        optional = optional or bool(text) or function in OPTIONAL.get(name, ())
        default = python_default(text) if text else None if optional else Parameter.empty
        yield python_name(name), kind, default


@pytest.mark.needs("mnormt")
def test_every_export_is_listed():
    assert {package: len(EXPORTS[package]) for package in EXPORTS} == {"mnormt": 21, "MomTrunc": 20}


@pytest.mark.parametrize(("package", "function"), FUNCTIONS)
def test_signature(package, function):
    ours, formals = getattr(mn, python_name(function)), EXPORTS[package][function]
    assert getattr(getattr(mn, package.lower()), python_name(function)) is ours
    parameters = [(p.name, p.kind, p.default) for p in inspect.signature(ours).parameters.values()]
    expected = list(expected_parameters(function, formals))
    assert parameters[: len(expected)] == expected
    extras = {name: kind for name, kind, _ in parameters[len(expected) :]}
    # R hands its dots on, so there these three may be given by position.
    passed_on = "..." in formals and Parameter.VAR_KEYWORD not in extras.values()
    positional = [name for name, kind in extras.items() if kind is Parameter.POSITIONAL_OR_KEYWORD]
    assert positional in ([], ["maxpts", "abseps", "releps"] * passed_on)
    assert not passed_on or {"maxpts", "abseps", "releps"} <= extras.keys()


OTHERS = {
    "mvtnorm": "dmvnorm pmvnorm qmvnorm rmvnorm dmvt pmvt qmvt rmvt GenzBretz Miwa TVPACK",
    "pbivnorm": "pbivnorm",
    "base": "sample",
    "stats": "rt rchisq rbinom rpois rnbinom rmultinom rbeta rcauchy rWishart dnorm pnorm qnorm",
    "truncnorm": "rtruncnorm",
    "tmvtnorm": "rtmvnorm",
    "MASS": "mvrnorm",
}


@pytest.mark.parametrize(
    ("package", "function"),
    [
        pytest.param(package, name, marks=pytest.mark.needs(package))
        for package, names in OTHERS.items()
        for name in names.split()
    ],
)
def test_signature_from_another_package(package, function):
    formals = r("function() " + DEFAULTS % f"list(f = {package}::{function})")["f"]
    ours = inspect.signature(getattr(mn, function)).parameters
    names = [python_name(name) for name in formals if name != "..."]
    assert list(ours)[: len(names)] == names
    for name, text in formals.items():
        if (function, name) == ("rbeta", "ncp"):  # R tells a 0 that is given from its default
            assert ours[name].default is None
        elif choices := re.match(r'c\("(.+?)"', text):
            assert ours[python_name(name)].default == choices[1]
        elif text in CONSTANTS or re.fullmatch(r"[-\d.e]+|rep\(.*", text):
            assert ours[python_name(name)].default == python_default(text), name
