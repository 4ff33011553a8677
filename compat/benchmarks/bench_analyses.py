"""Time the analyses of docs/analyses from data to estimates, on one thread.

Prints a Markdown table, and fails if a target is missed.
"""

import sys

from analyses import bfi_items, script, twins
from harness import duration, print_table, ratio, time_python, time_r

POLYCHORIC_TARGET, EM_TARGET = 20, 50


def main():
    python, scope = twins("polychoric")
    items = {"items": bfi_items()}
    polychoric = time_python("polychoric(items)", python | items)
    psych = time_r("psych::polychoric(items, progress = FALSE)", items)
    polychoric_script = time_r("f(items)", items | {"f": scope["polychoric"]})

    python, scope = twins("censored_em")
    data = dict(zip(("y", "limit"), python["simulate"](), strict=True))
    em = time_python("censored_em(y, limit)", python | data)
    em_script = time_r("f(y, limit)", data | {"f": scope["censored_em"]})
    t_em = time_python("censored_t_em(*data, 4)", python | {"data": python["simulate"](nu=4)})

    python = script("skew_mixture")
    mixture = time_python("skew_mixture(*data)", python | {"data": python["simulate"]()})
    data = python["simulate"](laws=python["LAWS_OF_FOUR"])
    mixture_of_four = time_python("skew_mixture(*data)", python | {"data": data})

    python, scope = twins("dunnett")
    data = dict(zip(("y", "group"), python["simulate"](), strict=True))
    dunnett = time_python("dunnett(y, group)", python | data)
    dunnett_script = time_r("f(y, group)", data | {"f": scope["dunnett"]})

    python, scope = twins("probit_gibbs")
    gibbs = []
    for n in 25, 500:
        data = dict(zip("Xy", python["simulate"](n), strict=True))
        ours = time_python("probit_gibbs(X, y, mn.default_stream())", python | data)
        theirs = time_r("f(X, y)", data | {"f": scope["probit_gibbs"]})
        gibbs.append((f"Probit Gibbs sampler, n = {n}", theirs, ours))

    rows = [
        ("Polychoric matrix, beside `psych::polychoric`", psych, polychoric),
        ("The same, beside `polychoric.R`", polychoric_script, polychoric),
        ("Censored EM for the normal", em_script, em),
        ("Censored EM for the t", None, t_em),
        ("Mixture of two skew-normals, p = 2", None, mixture),
        ("The same, p = 4", None, mixture_of_four),
        ("Dunnett's test", dunnett_script, dunnett),
        *gibbs,
    ]
    cells = [(name, duration(r), duration(ours), ratio(r, ours)) for name, r, ours in rows]
    print_table("Ported analyses", ["Analysis", "R", "Python", "R / Python"], cells)
    met = psych / polychoric >= POLYCHORIC_TARGET and em_script / em >= EM_TARGET
    return 0 if met else f"Missed a target: {POLYCHORIC_TARGET}× psych, {EM_TARGET}× for EM"


if __name__ == "__main__":
    sys.exit(main())
