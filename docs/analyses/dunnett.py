"""Dunnett's test of four treatments against a control: p-values, intervals and power."""

import numpy as np

import mnormtpy as mn


def simulate():
    mn.set_seed(7)
    group = mn.sample(np.repeat(range(5), [24, 19, 27, 22, 31]))
    return np.array([0, 0.2, 0.5, 0.8, -0.1])[group] + mn.rt(len(group), 30), group


def dunnett(y, group, level=0.95, effect=(0, 0, 0.5, 0.5)):
    n = np.bincount(group)
    means = np.bincount(group, y) / n
    df = len(y) - len(n)
    s = np.sqrt(np.sum((y - means[group]) ** 2) / df)
    V = np.diag(1 / n[1:]) + 1 / n[0]
    sd = np.sqrt(np.diag(V))
    corr = V / np.outer(sd, sd)
    estimate, se = means[1:] - means[0], s * sd
    p = [mn.pmvt(-t, t, df=df, corr=corr, complement=True) for t in abs(estimate / se)]
    q = mn.qmvt(level, tail="both.tails", df=df, corr=corr).quantile
    power = mn.pmvt(-q, q, delta=effect / se, df=df, corr=corr, complement=True)
    return {
        "p": np.array(p),
        "lower": estimate - q * se,
        "upper": estimate + q * se,
        "power": power,
    }


if __name__ == "__main__":
    for name, value in dunnett(*simulate()).items():
        print(name, value)
