"""One valid call of every public function, for tests that vary it an argument at a time.

The numbers are multiples of 1/4, so that every float type holds them exactly.
"""

import inspect
from dataclasses import fields, is_dataclass

import numpy as np
from numpy.testing import assert_array_equal

import mnormtpy as mn

MEAN, LOWER, UPPER = [0.25, -0.5, 1.0], [-1.0, -2.0, 0.0], [2.0, 1.0, 3.0]
S = [[2.0, 0.5, -0.25], [0.5, 1.0, 0.25], [-0.25, 0.25, 3.0]]
X = [[0.5, 0.25, 1.0], [1.0, 0.5, 2.0], [1.5, 0.75, 0.5], [0.25, 0.5, 2.5]]
DATA = (np.random.default_rng(0).integers(-20, 20, (12, 3)) / 4).tolist()

BOX, DF, NU, TAU = {"lower": LOWER, "upper": UPPER}, {"df": 5.0}, {"nu": 5.0}, {"tau": -0.5}
NORMAL, STUDENT = {"mean": MEAN, "varcov": S}, {"mean": MEAN, "S": S} | DF
SN = {"mu": MEAN, "Sigma": S, "lambda_": [1.0, -2.0, 0.5]}
ESN, ST, EST = SN | TAU, SN | NU, SN | TAU | NU
PAIR = {"mu": MEAN[:2], "Sigma": [[2.0, 0.5], [0.5, 1.0]], "lambda_": [1.0, -2.0]} | TAU
PAIR_BOX = {"lower": LOWER[:2], "upper": UPPER[:2]}
PAIR_ESN, PAIR_EST = PAIR | {"dist": "ESN"}, PAIR | NU | {"dist": "EST"}
PAIR_X = [row[:2] for row in X]
UNIFIED = {
    "lambda_": [[1.0, 0.5], [-2.0, 0.25]],
    "tau": [-0.5, 1.0],
    "Gamma": [[1.0, 0.25], [0.25, 1.0]],
}

# What follows a slash tells apart several calls of one function.
CALLS = {
    "dmnorm": {"x": X} | NORMAL,
    "dmt": {"x": X} | STUDENT,
    "pmnorm": {"x": X} | NORMAL,
    "pmt": {"x": X} | STUDENT,
    "sadmvn": BOX | NORMAL,
    "sadmvn/precise": BOX | NORMAL | {"method": "precise"},
    "sadmvt": BOX | STUDENT,
    "biv_nt_prob": PAIR_BOX | DF | {"mean": PAIR["mu"], "S": PAIR["Sigma"]},
    "ptriv_nt": {"x": X} | STUDENT,
    "rmnorm": {"n": 4} | NORMAL,
    "rmnorm/sqrt": {"n": 4, "mean": MEAN, "sqrt": np.triu(S).tolist()},
    "rmt": {"n": 4} | STUDENT,
    "dmtruncnorm": {"x": X} | BOX | NORMAL,
    "pmtruncnorm": {"x": X} | BOX | NORMAL,
    "dmtrunct": {"x": X} | BOX | STUDENT,
    "pmtrunct": {"x": X} | BOX | STUDENT,
    "rmtruncnorm": {"n": 4, "start": X[0], "burnin": 2, "thinning": 2} | BOX | NORMAL,
    "rmtruncnorm/exact": {"n": 4, "method": "exact"} | BOX | NORMAL,
    "rmtruncnorm/hmc": {"n": 4, "method": "hmc"} | BOX | NORMAL,
    "rmtrunct": {"n": 4} | BOX | STUDENT,
    "mom_mtruncnorm": {"powers": [2, 3, 2]} | BOX | NORMAL,
    "mom_mtruncnorm/cumulants": {"powers": [4, 4, 4], "table": False} | BOX | NORMAL,
    "recintab": {"kappa": [2, 1, 2], "a": LOWER, "b": UPPER, "mu": MEAN, "S": S},
    "mom2cum": {"mom": [[1.0, 0.5, 2.0], [0.25, 0.5, 1.0], [3.0, 1.0, 7.0]]},
    "pd_solve": {"x": S, "log_det": True},
    "sample_mardia_measures": {"data": DATA},
    "sample_Mardia_measures": {"data": DATA, "correct": True},
    "plot_fxy": {"f": lambda p: p[:, 0] - p[:, 1], "xlim": [0, 1], "ylim": [0, 2], "npt": [3, 4]},
    "pmvnormt": BOX | {"mean": MEAN, "sigma": S, "nu": 2.5},
    "pmvSN": BOX | SN,
    "pmvESN": PAIR_BOX | PAIR,
    "pmvST": PAIR_BOX | {k: PAIR[k] for k in SN} | NU,
    "pmvEST": PAIR_BOX | PAIR | NU,
    "cdfFMD": {"x": PAIR_X} | PAIR_EST,
    "dmvSN": {"x": X} | SN,
    "dmvESN": {"x": X} | ESN,
    "dmvST": {"x": X} | ST,
    "dmvEST": {"x": X} | EST,
    "rmvSN": {"n": 4} | SN,
    "rmvESN": {"n": 4} | ESN,
    "rmvST": {"n": 4} | ST,
    "rmvEST": {"n": 4} | EST,
    "meanvarTMD": BOX | {"mu": MEAN, "Sigma": S, "dist": "normal"},
    "meanvarTMD/EST": PAIR_BOX | PAIR_EST,
    "meanvarTMD/SUN": PAIR_BOX | PAIR | UNIFIED | {"dist": "SUN"},
    "onlymeanTMD": BOX | {"mu": MEAN, "Sigma": S, "dist": "t"} | NU,
    "MCmeanvarTMD": PAIR_BOX | PAIR_EST | {"n": 20},
    "momentsTMD": {"kappa": [2, 1]} | PAIR_BOX | PAIR_ESN,
    "momentsTMD/EST": {"kappa": [2, 1]} | PAIR_BOX | PAIR_EST,
    "meanvarFMD": PAIR_ESN,
    "meanvarFMD/t": {"mu": MEAN, "Sigma": S, "dist": "t"} | NU,
    "momentsFMD": {"kappa": [2, 1]} | PAIR_ESN,
    "pdfFMD": {"x": PAIR_X} | PAIR_EST,
    "mgfTMD": {"t": PAIR_X} | PAIR_BOX | PAIR_ESN,
    "mgfFMD": {"t": PAIR_X} | PAIR_ESN,
    "marginalESN": {"index": [2, 0]} | ESN,
    "conditionalESN": {"x": [0.5, 1.0], "index": [2, 0]} | ESN,
    "prodmom": {"s": [2, 1, 3]} | NORMAL,
    "prodmom/t": {"s": [2, 1, 1], "df": 7.0} | NORMAL,
    "prodmom_terms": {"s": [2, 1, 3], "method": "split", "split": 1},
    "dmvnorm": {"x": X, "mean": MEAN, "sigma": S},
    "dmvt": {"x": X, "delta": MEAN, "sigma": S, "log": False} | DF,
    "pmvnorm": BOX | {"mean": MEAN, "sigma": S},
    "pmvt": BOX | {"delta": MEAN, "sigma": S} | DF,
    "qmvnorm": {"p": 0.75, "mean": MEAN, "sigma": S},
    "qmvt": {"p": 0.75, "delta": MEAN[:2], "sigma": PAIR["Sigma"]} | DF,
    "rmvnorm": {"n": 4, "mean": MEAN, "sigma": S},
    "rmvt": {"n": 4, "delta": MEAN[:2], "sigma": PAIR["Sigma"]} | DF,
    "pbivnorm": {"x": MEAN, "y": UPPER, "rho": 0.5},
    "censored_loglik": {"lower": [0.5, -2.0, 0.0], "upper": [0.5, 1.0, 3.0], "dist": "ESN"} | ESN,
    "censored_gradient": {"lower": [0.5, -2.0], "upper": [0.5, 1.0]} | PAIR_EST,
    "censored_gradient/SUN": PAIR_BOX | PAIR | UNIFIED | {"dist": "SUN"},
    "box_gradient": BOX | NORMAL,
    "box_gradient/t": BOX | NORMAL | DF,
    "sample": {"x": tuple("abcde"), "size": 3, "prob": [1.0, 2.0, 3.0, 2.0, 1.0]},
    "rt": {"n": 4, "df": 3.0, "ncp": 1.0},
    "set_seed": {"seed": 3},
    "default_stream": {},
    "runif": {"n": 4, "min": 1.0, "max": 3.0},
    "rnorm": {"n": 4, "mean": 1.0, "sd": 3.0},
    "rexp": {"n": 4, "rate": 3.0},
    "rgamma": {"n": 4, "shape": 2.0, "rate": 3.0},
    "rchisq": {"n": 4, "df": 3.0, "ncp": 0.0},
    "rbinom": {"n": 4, "size": 90.0, "prob": 0.5},
    "rpois": {"n": 4, "lambda_": 12.0},
    "rnbinom": {"n": 4, "size": 2.5, "prob": 0.25},
    "rmultinom": {"n": 4, "size": 9.0, "prob": [1.0, 2.0, 3.0]},
    "rbeta": {"n": 4, "shape1": 2.0, "shape2": 0.5},
    "rcauchy": {"n": 4, "location": 1.0, "scale": 3.0},
    "rtruncnorm": {"n": 4, "b": 2.0, "mean": 1.0, "sd": 3.0},
    "rWishart": {"n": 4, "Sigma": S} | DF,
    "mvrnorm": {"n": 4, "mu": MEAN, "Sigma": S},
    "rtmvnorm": {"n": 4, "mean": MEAN[:2], "sigma": PAIR["Sigma"]} | PAIR_BOX,
    "rtmvnorm/gibbs": {"n": 4, "mean": MEAN, "sigma": S, "algorithm": "gibbs"} | BOX,
    "dnorm": {"x": MEAN, "mean": 1.0, "sd": 3.0},
    "pnorm": {"q": MEAN, "mean": 1.0, "sd": 3.0},
    "qnorm": {"p": [0.25, 0.5], "mean": 1.0, "sd": 3.0},
}
UNIVARIATE_SAMPLERS = (
    *("runif", "rnorm", "rexp", "rgamma", "rchisq", "rt", "sample"),
    *("rbinom", "rpois", "rnbinom", "rbeta", "rcauchy", "rtruncnorm"),
)
RECYCLING = (*UNIVARIATE_SAMPLERS, "dnorm", "pnorm", "qnorm")

_KINDS = {
    "points": "x t",
    "location": "mean mu delta lambda_ start",
    "lower": "lower a",
    "upper": "upper b",
    "matrix": "varcov S Sigma sigma corr Gamma",
    "exponents": "kappa powers s",
    "df": "df nu",
    "count": "n burnin burn_in_samples thinning maxpts workers split",
    "tolerance": "abseps releps",
    "flag": "log log2 uselog2 progress cum table silent log_det correct complement details smooth "
    "keepAttr checkSymmetry trace recycle lower_tail log_p empirical EISPACK",
    "word": "method dist grf tail type",
    "rng": "rng",
}
_KIND_OF = {argument: kind for kind, names in _KINDS.items() for argument in names.split()}


def function(name):
    return getattr(mn, name.partition("/")[0])


def parameters(name):
    return inspect.signature(function(name)).parameters


def kind(name, argument):
    """What sort of thing an argument is, or "other" if it has rules of its own."""
    if name in RECYCLING and _KIND_OF.get(argument) not in ("rng", "flag"):
        return "other"
    special = {
        ("pd_solve", "x"): "matrix",
        ("pbivnorm", "x"): "other",
        ("conditionalESN", "x"): "location",
        ("meanvarTMD/SUN", "lambda_"): "other",
        ("censored_gradient/SUN", "lambda_"): "other",
    }
    return special.get((name, argument), _KIND_OF.get(argument, "other"))


def numeric(name):
    """The numerical arguments of a call, as new float arrays."""
    items = CALLS[name].items()
    return {k: np.array(v, float) for k, v in items if type(v) in (int, float, list)}


def call(name, **changes):
    """Make the call with some arguments replaced, on a fresh random stream."""
    fresh = {"rng": mn.RStream(1)} if "rng" in parameters(name) else {}
    if name == "plot_fxy":
        from matplotlib.figure import Figure

        fresh = {"ax": Figure().add_subplot()}
    result = function(name)(**CALLS[name] | fresh | changes)
    return mn.runif(2) if name == "set_seed" else result


def leaves(result):
    """The arrays, numbers and words that make up a result."""
    if is_dataclass(result):
        return [leaf for item in fields(result) for leaf in leaves(getattr(result, item.name))]
    if isinstance(result, mn.RStream):
        return [result.random_seed]
    extras = ("error", "status", "method", "log_det")
    return [result, *(getattr(result, extra) for extra in extras if hasattr(result, extra))]


def assert_same(result, expected, context=""):
    """Equal in type, shape and every bit."""
    assert type(result) is type(expected), context
    for found, wanted in zip(leaves(result), leaves(expected), strict=True):
        assert_array_equal(found, wanted, strict=True, err_msg=context)
