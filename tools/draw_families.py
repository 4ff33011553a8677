"""Draw `docs/families.png`: the density of each family in two dimensions."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mnormtpy as mn

PICTURE = Path(__file__).parent.parent / "docs" / "families.png"
SIGMA, NU, SHARES = [[1, 0.3], [0.3, 1]], 4, np.array([0.95, 0.75, 0.5, 0.25])
COLUMNS = [
    (("normal", "t"), {}, "no selection"),
    (("SN", "ST"), {"lambda_": [5, 0]}, "λ = (5, 0)"),
    (("ESN", "EST"), {"lambda_": [5, 0], "tau": 5}, "λ = (5, 0), τ = 5"),
    (
        ("SUN", "SUT"),
        {"lambda_": 5 * np.eye(2), "tau": [5, 5], "Gamma": np.eye(2)},
        "λ = 5 I, τ = (5, 5), Γ = I",
    ),
]


def draw(axes, law):
    """Contours that enclose the SHARES: their heights are quantiles of the density at draws."""
    heights = np.quantile(law.pdf(law.rvs(100_000, random_state=1)), 1 - SHARES)
    x, y = np.meshgrid(*2 * [np.linspace(-4.5, 4.5, 241)])
    density = law.pdf(np.dstack([x, y]))
    colours = ["#deebf7", "#9ecae1", "#4292c6", "#08519c"]
    axes.contourf(x, y, density, [*heights, np.inf], colors=colours)
    axes.plot(0, 0, "+", color="darkorange", markersize=9, markeredgewidth=2)
    axes.set(aspect="equal", xticks=[-3, 0, 3], yticks=[-3, 0, 3])


def main():
    figure = Figure(figsize=(10, 6.1), layout="constrained")
    panels = figure.subplots(2, 4, sharex=True, sharey=True)
    for column, (dists, own, words) in zip(panels.T, COLUMNS, strict=True):
        for axes, dist, nu in zip(column, dists, (None, NU), strict=True):
            draw(axes, mn.Distribution(dist, 0, SIGMA, nu=nu, **own))
            axes.set_title(f'"{dist}"{f", ν = {nu}" if nu else ""}\n{words}', fontsize=11)
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    main()
